"""The base class of every model."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from functools import partial
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skdemog._parameters import Parameters, under
from skdemog._utils import FloatArray, IntArray, check_integer
from skdemog.base._chunks import chunk_size
from skdemog.base._needs import MIGRATION, Checked, Needs
from skdemog.base._random import resolve_seed, stream
from skdemog.base._repr import as_call
from skdemog.base._rows import Rows, Simulation
from skdemog.base._shared import MOST_SERIES, Shared
from skdemog.demography import graduate, graduate_fertility, graduate_mortality
from skdemog.frames import (
    VALUES,
    Grid,
    as_pandas,
    check_frame,
    check_keys,
    observed_rows,
    spread_groups,
)
from skdemog.inference import one_blas_thread
from skdemog.metrics import crps, rows_to_score
from skdemog.results import Forecast, check_draws, labelled

T = TypeVar("T")

DEFAULT_DRAWS = 2000
_BLOCK_CELLS = 2**20  # in a period of one block of draws, outside a projection
_EVENTS = {"mx": "deaths", "asfr": "births"}
_ADDITIVE = ("population", "net_migration", "in_migration", "out_migration")


class BaseForecaster(BaseEstimator):
    """The estimator contract.

    A model names its ``_target`` column and the `quantity` that it simulates, and implements
    ``_fit`` and `paths`, through which projections and composites get its draws. A model that
    simulates all its draws at once may write ``_simulate`` instead. Where the quantity is a rate
    and the target its events, predictions are Poisson counts on each row's exposure.

    Attributes
    ----------
    target_ : str
        The column that is predicted and scored.
    grid_ : Grid
        The regions, sexes, ages and periods of the fit.
    n_draws_ : int
    seed_ : int
        The seed that ``random_state`` gave; all later draws derive from it.
    """

    _target: ClassVar[str]
    _quantity: str
    _by_age: bool = True
    _kept: Shared | None = None
    _reads_accounts: bool = False  # it takes the `Checked` tables that a forecaster has read
    _projects: bool = False  # its forecast comes with births, deaths and migration
    _stands_in: bool = False  # it is a default that ``set_params`` put in place of ``None``
    _grouped: bool = False  # a composite saved by release 0.2.0; see `as_grouped`
    # A simple model sets these in place of overriding `needs`; see `skdemog.projection.Part`.
    draws_apart: bool = False
    path_ages_: tuple[int, ...] | None = None
    single_ages_: FloatArray | None = None
    migration_age_: str | None = None

    target_: str
    grid_: Grid
    n_draws_: int
    seed_: int

    def _fit(self, frame: pd.DataFrame) -> None:
        """Learn from a checked frame, and set ``grid_`` and ``n_draws_``."""
        raise NotImplementedError

    def _audit(self, frame: pd.DataFrame) -> None:
        """Warn of flaws in the data, once the fit has accepted them."""

    def _simulate(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        """The quantity as one ``(draw, region, sex, age)`` array for each ascending period."""
        if type(self)._reported is not BaseForecaster._reported:  # a composite
            return self._reported(periods)
        if type(self).paths is BaseForecaster.paths:
            raise NotImplementedError(f"{type(self).__name__} must implement paths or _simulate.")
        return self._report(range(self.n_draws_), periods)

    @property
    def simulates(self) -> str:
        """What the model forecasts, such as ``"mx"``."""
        return self._quantity

    @property
    def needs(self) -> Needs:
        """What the fitted model needs from a projection, and gives to it."""
        moves = self.simulates in MIGRATION
        return Needs(
            ages=self.path_ages_,
            within_groups=None if moves else self.single_ages_,
            start=self.single_ages_ if moves else None,
            migration_age=self.migration_age_,
            draws_apart=self.draws_apart,
        )

    def paths(self, periods: Sequence[int], draws: IntArray) -> Iterator[Any]:
        """The chosen draws of each ascending period; see `skdemog.projection.Part`."""
        check_draws(self.n_draws_, 0, math.prod(self.grid_.shape[:3]))
        everyone = np.array_equal(draws, np.arange(self.n_draws_))
        series = self._once(self._simulate, periods)
        return (values if everyone else values[draws] for values in series)

    def _reported(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        """All draws of each ascending period on ``grid_``, as forecasts hold them."""
        return self._simulate(periods)

    def _report(self, draws: range, periods: Sequence[int]) -> Iterator[FloatArray]:
        """Some draws of each ascending period of `paths`, on ``grid_``."""

        def values(path: Any, period: int) -> FloatArray:
            if callable(path):
                people = self._population_in(period)
                path = path(np.broadcast_to(people, (len(draws), *people.shape)))
            return self._on_grid(path, period)

        return map(values, self.paths(periods, np.arange(draws.start, draws.stop)), periods)

    def _working_cells(self, until: int) -> int:
        """The cells of one draw and period that a simulation up to that year works on."""
        return math.prod(self.grid_.shape[:2]) * len(self.needs.ages or self.grid_.ages or (0,))

    def _block_size(self, n_cells: int) -> int:
        """The draws that are simulated at a time outside a projection."""
        if not self.needs.draws_apart:
            return self.n_draws_
        chunk = chunk_size(len(self.grid_.regions))
        return max(_BLOCK_CELLS // n_cells // chunk, 1) * chunk

    def _blocks(self, n_values: int, until: int) -> Iterable[tuple[slice, Simulation]]:
        """Each block of draws with its simulation, if `n_values` for each draw fit in memory."""
        n_cells = self._working_cells(until)
        size = self._block_size(n_cells)
        check_draws(self.n_draws_, n_values, n_cells, size)
        if size >= self.n_draws_:
            return [(slice(0, self.n_draws_), self._reported)]
        draws = range(self.n_draws_)
        return (
            (slice(i, i + size), partial(self._report, draws[i : i + size])) for i in draws[::size]
        )

    def _check_size(self, periods: Sequence[int], *shape: int) -> None:
        """Refuse all draws at once of a further quantity, which has this shape in each period."""
        check_draws(self.n_draws_, len(periods) * math.prod(shape), math.prod(shape))

    def _on_grid(self, path: Any, period: int) -> FloatArray:
        """One period of `paths` as values in the age groups of ``grid_``."""
        ages, groups = self.needs.ages, self.grid_.ages
        if ages is None or groups is None or ages == groups:
            return path
        if self.simulates == "mx":
            return graduate_mortality(path, ages, groups, sex=self.grid_.sexes)
        if self.simulates == "asfr":
            return graduate_fertility(path, ages, groups)
        return graduate(path, ages, groups, signed=True)

    def _population_in(self, period: int) -> FloatArray:
        """The ``(region, sex, age)`` people to whom migration applies outside a projection."""
        if (start := self.needs.start) is None:
            raise NotImplementedError(
                f"{type(self).__name__} gives migration as a function of the population, and has "
                "no population outside a CohortComponentForecaster. To predict with it alone, let "
                "it implement _population_in(period)."
            )
        return start

    def for_projection(self) -> Self:
        """The model as one projection uses it; see `skdemog.projection.Part`."""
        if self._grouped:
            return as_grouped(self)
        if not self._shares_little() or self.n_draws_ * len(self.grid_.regions) > MOST_SERIES:
            return self
        model = copy(self)
        model.draws_apart, model._kept = True, Shared()
        for name, part in vars(self).items():
            if name.endswith("_") and isinstance(part, BaseForecaster):
                setattr(model, name, part.for_projection())
        return model

    def _shares_little(self) -> bool:
        """Whether only small series need all draws at once, and `_once` simulates those."""
        return False

    def _once(
        self, simulate: Callable[[Sequence[int]], Iterable[T]], periods: Sequence[int]
    ) -> Iterable[T]:
        """``simulate(periods)``, which the blocks of a projection share and must not change."""
        if self._kept is None:
            return simulate(periods)
        return self._kept.get(tuple(periods), lambda: simulate(periods))

    def _choose_target(self, frame: pd.DataFrame) -> str:
        """The target column, for models that can learn from more than one."""
        return self._target

    def _take_role(self, quantities: Sequence[str], frame: pd.DataFrame) -> None:
        """Choose the first of the `quantities` that a forecaster wants and the data allow."""
        if getattr(self, "target", "") is None:
            held = (name for name in quantities if name in frame and frame[name].notna().any())
            self.set_params(target=next(held, quantities[0]))

    def _ignore_cohorts(self) -> None:
        """Obey a forecaster's ``cohort_correction=False``, if the model learns from the cohorts."""

    def _default_parts(self) -> dict[str, "BaseForecaster"]:
        """For a composite, the estimator that ``None`` stands for in each argument."""
        return {}

    def _part(self, name: str) -> "BaseForecaster":
        part = getattr(self, name)
        return self._default_parts()[name] if part is None else part

    def _default_value(self, name: str) -> Any:
        """The part, prior or hyperparameters that ``None`` stands for in an argument, if any."""
        return self._default_parts().get(name)

    def set_params(self, **params: Any) -> Self:
        """Set arguments, also those of a part or a prior (``part__name``), given or default."""
        for name, value in self.get_params(deep=False).items():
            if not (nested := under(name, params)):
                continue
            if (value := params.get(name, value)) is None:
                value = params[name] = self._default_value(name)
            if not hasattr(value, "get_params"):
                raise ValueError(
                    f"{name}__{next(iter(nested))} cannot be set, because {name}={value!r} has no "
                    f"arguments to set in {type(self).__name__}. Pass {name} as a whole."
                )
            if isinstance(value, Parameters):
                params = {k: v for k, v in params.items() if not k.startswith(f"{name}__")}
                params[name] = value.with_params(**nested)
        return super().set_params(**params)

    def _rng(self, name: str, *keys: int) -> np.random.Generator:
        """The stream of one source of randomness. Key it by period, so that horizons agree."""
        return stream(self.seed_, type(self).__name__, self.target_, name, *keys)

    def _events_rng(self, *cell: int) -> np.random.Generator:
        """The stream of the Poisson counts of one cell and period."""
        return self._rng("events", *cell)

    def _requested_draws(self) -> int:
        """The ``n_draws`` argument of a model that has no sampler."""
        n_draws = getattr(self, "n_draws", None)
        return DEFAULT_DRAWS if n_draws is None else check_integer("n_draws", n_draws)

    def fit(self, X: pd.DataFrame, y: ArrayLike | None = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : DataFrame
            The tidy frame. It is left unchanged.
        y : array-like of shape (n_rows,), optional
            The target; by default the model's target column of ``X``.

        Returns
        -------
        self
        """
        self.__dict__.pop("n_draws_", None)  # a fit that fails leaves the model unfitted
        self.__dict__.pop("_grouped", None)
        try:
            shared = X if isinstance(X, Checked) else None
            frame = self._check(X, y) if shared is None else shared.frame
            self.target_ = self._choose_target(frame)
            self.seed_ = resolve_seed(getattr(self, "random_state", 0))
            with one_blas_thread():  # else the last digits, and so the draws, vary with n_jobs
                self._fit(frame if shared is None else shared)
                self._audit(frame)
        except BaseException:
            self.__dict__.pop("n_draws_", None)
            raise
        return self

    def _check(self, X: pd.DataFrame, y: ArrayLike | None = None) -> pd.DataFrame:
        """The checked frame, with ``y`` as its target and one row a cell for grouped migration."""
        X = as_pandas(X)
        if y is not None:
            if np.shape(y) not in ((len(X),), (len(X), 1)):
                raise ValueError(
                    f"y has shape {np.shape(y)}, but X has {len(X)} rows. Pass one value a row."
                )
            X = X.assign(**{self._column_of(X, y): np.ravel(y)})
        for name, column in self.get_params().items():
            if name.rpartition("__")[2] == "group" and column is not None:
                X = spread_groups(X, column)
        return check_frame(X)

    def _column_of(self, X: pd.DataFrame, y: ArrayLike) -> str:
        """Which target ``y`` is, for models that have several: its name, or else the usual one."""
        if self.__sklearn_is_fitted__():
            return self.target_
        name = getattr(y, "name", None)
        if name in VALUES and self._choose_target(X.assign(**{name: np.ravel(y)})) == name:
            return str(name)
        return self._choose_target(X)

    def _rows(self, X: pd.DataFrame) -> Rows:
        check_is_fitted(self)
        return Rows(
            self.grid_,
            check_keys(X, stocks=self.simulates == "population", bands=True),
            additive=self.simulates in _ADDITIVE,
            zero_outside=self.simulates == "asfr",
        )

    @property
    def _counts_events(self) -> bool:
        return _EVENTS.get(self.simulates) == self.target_

    def predict(self, X: pd.DataFrame) -> FloatArray:
        """The predictive mean of the target for each row, past or future.

        Only the keys and, for counts of events, ``exposure`` are read. A row that the model says
        nothing about (no exposure, a period before the data, an age in a model of totals) is NaN.

        Returns
        -------
        ndarray of shape (n_rows,)
        """
        rows = self._rows(X)
        # It keeps no draws, but so many that one period would not fit are a slip, and take hours.
        blocks = self._blocks(math.prod(self.grid_.shape[:3]), rows.cells.period.max(initial=0))
        exposure = rows.exposure(self.target_) if self._counts_events else 1
        mean = np.where(rows.impossible | rows.covered, 0, np.nan)
        for _, simulate in blocks:
            for positions, values in rows.gather(simulate):
                share = values.shape[1] / self.n_draws_
                mean[positions] += share * np.ascontiguousarray(values).mean(axis=1)
        return mean * exposure

    def predict_draws(self, X: pd.DataFrame) -> FloatArray:
        """Draws from the predictive distribution; a column is one joint trajectory.

        A row's draws do not depend on which other rows are asked for, or in what order.

        Returns
        -------
        ndarray of shape (n_rows, n_draws)
        """
        rows = self._rows(X)
        blocks = self._blocks(len(rows.keys), rows.cells.period.max(initial=0))
        exposure = rows.exposure(self.target_) if self._counts_events else None
        draws = np.full((len(rows.keys), self.n_draws_), np.nan)
        draws[rows.impossible] = 0
        for block, simulate in blocks:
            for positions, values in rows.gather(simulate):
                draws[positions, block] = values
        if exposure is None:
            return draws
        draws *= exposure[:, None]
        cells = np.column_stack(rows.cells)
        for row in np.flatnonzero(np.isfinite(draws).all(axis=1) & rows.covered):
            draws[row] = self._events_rng(*cells[row]).poisson(draws[row])
        return draws

    def predict_interval(self, X: pd.DataFrame, level: float = 0.95) -> FloatArray:
        """The central predictive interval of each row.

        Returns
        -------
        ndarray of shape (n_rows, 2)
        """
        if not 0 < level < 1:
            raise ValueError(f"level={level!r} must lie between 0 and 1, such as level=0.95.")
        return np.quantile(self.predict_draws(X), [(1 - level) / 2, (1 + level) / 2], axis=1).T

    def scored_rows(self, X: pd.DataFrame, y: ArrayLike | None = None) -> pd.DataFrame:
        """The cells of ``X`` that scores use: those with an observed target, no total twice."""
        check_is_fitted(self)
        frame = self._check(X, y)
        return observed_rows(frame, self.target_, by_age=self._by_age)

    def score(self, X: pd.DataFrame, y: ArrayLike | None = None) -> float:
        """Minus the mean CRPS over the rows with an observed target; higher is better."""
        rows = rows_to_score(self, X, y)
        return -float(crps(rows[self.target_].to_numpy(), self.predict_draws(rows)))

    def forecast(self, until: int) -> Any:
        """The model's rates or flows on the full grid, from the first period after the data.

        Parameters
        ----------
        until : int
            The last calendar year.

        Returns
        -------
        Forecast
        """
        check_is_fitted(self)
        return self._forecast(self.grid_.periods_until(until))

    def fitted(self) -> Forecast:
        """The model's rates or flows over the periods of its data, as a `Forecast`."""
        check_is_fitted(self)
        return self._forecast(self.grid_.periods)

    def _forecast(self, periods: Sequence[int]) -> Forecast:
        cells = self.grid_.shape[:3]
        blocks = self._blocks(len(periods) * math.prod(cells), periods[-1])
        values = np.empty((len(periods), self.n_draws_, *cells))
        for block, simulate in blocks:
            for own, draws in zip(values, simulate(periods), strict=True):
                own[block] = draws
        return Forecast(labelled(values, self.grid_, periods, self.simulates))

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        return as_call(self)

    def __sklearn_is_fitted__(self) -> bool:
        return "n_draws_" in self.__dict__

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False  # a tidy frame with named columns, never a bare array
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags


class _Grouped(BaseForecaster):
    """Gives a projection the draws that a model reports, and declares only its migrants' age."""

    def __init__(self, model: BaseForecaster) -> None:
        self.model, self.grid_, self.n_draws_ = model, model.grid_, model.n_draws_
        self._quantity, self.migration_age_ = model.simulates, model.needs.migration_age

    def _simulate(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        return self.model._reported(periods)


def as_grouped(model: Any) -> Any:
    """The model as composites of release 0.2.0 projected it: in the age groups that it reports."""
    return _Grouped(model) if model.needs.ages or model.needs.single_years else model
