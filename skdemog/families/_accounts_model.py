"""Models that take whatever the frame holds, through its `ObservedData`."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from skdemog._parameters import Parameters, check_number
from skdemog._utils import BoolArray, check_integer, excluded_years
from skdemog.accounts import ObservedData, as_table, spans, warn_of
from skdemog.base import BaseForecaster, Needs

_LEAST_PERSISTENCE = 0.01


class AccountsModel(BaseForecaster):
    """What the three default parts share: their data, and their top-level arguments.

    Attributes
    ----------
    hyperparameters_ : object
        Those in force, with ``persistence`` applied. The forecast reads only these.
    volatility_ : float
    findings_ : DataFrame
        The flaws of the tables that it read, as `skdemog.checks.audit` lists them.
    sources_ : dict of str
        The ``data`` that were used, the ``method``, what was ``assumed`` and ``passed_over``.
    """

    draws_apart = True
    findings_: pd.DataFrame | None = None
    _reads_accounts = True
    _hyperparameters: ClassVar[type[Parameters]]

    exclude_periods: Collection[int] | None
    history_years: int
    volatility: float
    persistence: float
    hyperparameters: Any

    def _learn(self, data: ObservedData) -> None:
        """Set the fitted attributes."""
        raise NotImplementedError

    @property
    def needs(self) -> Needs:
        """What the fitted model needs from a projection, and gives to it."""
        return replace(super().needs, single_years=True)

    def _default_value(self, name: str) -> Any:
        return (
            self._hyperparameters() if name == "hyperparameters" else super()._default_value(name)
        )

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The arguments; if ``deep``, also each of the hyperparameters, given or default."""
        params = super().get_params(deep)
        if deep and self.hyperparameters is None:
            defaults = self._hyperparameters().get_params()
            params |= {f"hyperparameters__{name}": value for name, value in defaults.items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set arguments, also the hyperparameters (``hyperparameters__name``)."""
        if misplaced := sorted(params.keys() & self._hyperparameters().get_params()):
            raise ValueError(
                f"Invalid parameter {misplaced[0]!r} for {type(self).__name__}. It is one of the "
                f"hyperparameters, so set it as hyperparameters__{misplaced[0]}."
            )
        return super().set_params(**params)

    def _fit(self, frame: pd.DataFrame | ObservedData) -> None:
        given = self._hyperparameters() if self.hyperparameters is None else self.hyperparameters
        if not isinstance(given, self._hyperparameters):
            raise TypeError(
                f"hyperparameters={given!r} must be None or {self._hyperparameters.__name__}(...)."
            )
        values = given.check("hyperparameters").get_params()
        root = 1 / check_number("persistence", self.persistence, _LEAST_PERSISTENCE)
        scaled = {
            name: value**root for name, value in values.items() if name.endswith("persistence")
        }
        self.hyperparameters_: Any = given.with_params(**scaled)
        self.volatility_ = check_number("volatility", self.volatility)
        years = check_integer("history_years", self.history_years)
        if isinstance(frame, ObservedData):  # the forecaster that shares them gives the warning
            self._learn(data := frame.over(years))
        else:
            self._learn(data := ObservedData(frame, years))
            warn_of(data.findings, stacklevel=3)
        self.findings_ = as_table(data.findings)

    def _excluded(self, data: ObservedData) -> BoolArray:
        """Which of the data's years are among ``exclude_periods``."""
        return np.isin(data.grid.periods, excluded_years(self.exclude_periods))

    def _note_sources(
        self,
        data: ObservedData,
        columns: Iterable[str],
        method: str,
        used: list[str],
        assumed: list[str],
    ) -> None:
        notes = [note for name in columns for note in data.notes.get(name, ())]
        if (excluded := np.compress(self._excluded(data), data.grid.periods)).size:
            notes.append(f"{spans(excluded)}: in exclude_periods")
        if (unused := np.setdiff1d(excluded_years(self.exclude_periods), data.grid.periods)).size:
            notes.append(
                f"{spans(unused.astype(int))}: in exclude_periods, but not among the years used"
            )
        self.sources_ = {
            "data": "; ".join(used) or "none",
            "method": method,
            "assumed": "; ".join(assumed),
            "passed_over": "; ".join(notes),
        }
