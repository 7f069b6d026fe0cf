"""What the principal-component models share: fitting, simulation and their tables."""

from collections.abc import Iterator, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skdemog._utils import FloatArray, RandomState, check_integer, check_option
from skdemog.base import BaseForecaster
from skdemog.families.principal._drift import Drift
from skdemog.families.principal._paths import Paths
from skdemog.families.principal._series import Order, Series, fit_series
from skdemog.families.principal._svd import decompose
from skdemog.families.principal._trend import CRITERIA, TRENDS, likely_trends
from skdemog.families.principal._walks import fit_walks
from skdemog.frames import Grid
from skdemog.results import Forecast

_MIN_PERIODS = 3
_MINOR = ("auto", "random_walk", "noisy_walk", "drop")


class PrincipalForecaster(BaseForecaster):
    """A model of all cells at once, through the principal components of their time series.

    A model gives its transformed values in ``_table`` and transforms them back in ``_restore``.
    """

    _minor = "random_walk"  # what minor_components="auto" stands for
    _least_width = 0.0  # of a logistic trend, in years
    _returns = True  # whether trend="auto" tries the median, as it always does beside a drift

    # Files of the first release hold neither.
    rivals_: tuple[tuple[Series, ...], ...] | None = None
    drift_: Drift | None = None

    def __init__(
        self,
        n_components: int = 2,
        *,
        trend: str | Sequence[str] = "auto",
        order: str | Order = "auto",
        criterion: str = "bic",
        minor_components: str = "auto",
        n_draws: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.n_components = n_components
        self.trend = trend
        self.order = order
        self.criterion = criterion
        self.minor_components = minor_components
        self.n_draws = n_draws
        self.random_state = random_state

    def _table(self, frame: pd.DataFrame) -> tuple[Grid, FloatArray, FloatArray | float]:
        """The grid, the values to decompose with period last, and their sampling variances."""
        raise NotImplementedError

    def _restore(self, values: FloatArray) -> FloatArray:
        """The ``(draw, region, sex, age)`` quantity from ``(draw, cell)``, which may be reused."""
        raise NotImplementedError

    def _with_derived(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A checked frame with the target, for models that can work it out from other columns."""
        return frame

    def _cell_labels(self) -> dict[str, Sequence[Any]]:
        """The labels along each axis of the cells, in the order of ``_table``."""
        grid = self.grid_
        return {"region": grid.regions, "sex": grid.sexes, "age": grid.ages or (np.nan,)}

    def _fit(self, frame: pd.DataFrame) -> None:
        n_draws, order = self._requested_draws(), self._order()
        check_option("criterion", self.criterion, CRITERIA)
        check_option("minor_components", self.minor_components, _MINOR)
        self.grid_, values, variances = self._table(frame)
        forms = self._forms()
        table, noise = (
            np.broadcast_to(array, values.shape).reshape(-1, values.shape[-1]).T
            for array in (values, variances)
        )
        periods = np.compress(np.isfinite(table).any(axis=1), self.grid_.periods).tolist()
        if len(periods) < _MIN_PERIODS:
            raise ValueError(
                f"{type(self).__name__} needs {self.target_} in at least {_MIN_PERIODS} periods, "
                f"but has it in {periods}. Add earlier years, or use compose.Fixed."
            )

        self.components_ = found = decompose(table, noise, len(forms))
        self.n_components_ = k = min(len(forms), len(found.loadings))
        scores = np.where(found.observed, found.scores.T[:k], np.nan)
        width, criterion = self._least_width / self.grid_.step, self.criterion
        returns = self._returns or self.drift_ is not None
        models = [
            fit_series(one, likely_trends(one, form, criterion, width, returns), order, criterion)
            for one, form in zip(scores, forms, strict=False)
        ]
        self.series_ = tuple(likely[0] for likely in models)
        self.rivals_ = tuple(likely[1:] for likely in models)
        remainder = table - found.centre - found.scores[:, :k] @ found.loadings[:k]
        if self.minor_components == "drop" or k == len(found.loadings):
            remainder = np.zeros_like(remainder)
            noise = remainder
        noisy, thin = self._minor_form() == "noisy_walk", self.drift_ is not None
        self.walks_ = fit_walks(remainder, noise, k, noisy=noisy, thin=thin)
        self.n_draws_ = n_draws

    def _minor_form(self) -> str:
        return self._minor if self.minor_components == "auto" else self.minor_components

    def _models(self) -> list[tuple[Series, ...]]:
        """The likely models of each leading component, the most probable first."""
        rivals = self.rivals_ or [()] * len(self.series_)
        return [(best, *others) for best, others in zip(self.series_, rivals, strict=True)]

    def _forms(self) -> list[str]:
        """The form of each leading component's trend."""
        count = check_integer("n_components", self.n_components, minimum=0)
        forms: Any = self.trend
        forms = list(forms) if isinstance(forms, list | tuple) else [forms] * max(count, 1)
        for form in forms:
            check_option("trend", form, ("auto", *TRENDS))
        if not isinstance(self.trend, str) and len(forms) != count:
            raise ValueError(
                f"trend={self.trend!r} names {len(forms)} trends, but n_components={count}. Pass "
                f"n_components={len(forms)}, or one trend for all components."
            )
        return forms[:count]

    def _order(self) -> Order | None:
        order: Any = self.order
        if isinstance(order, str) and order == "auto":
            return None
        whole = isinstance(order, list | tuple) and all(isinstance(n, Integral) for n in order)
        if not (whole and len(order) == 3 and min(order) >= 0 and order[1] <= 1):
            raise ValueError(
                f"order={order!r} must be 'auto' or (p, d, q) in whole numbers from 0, with d at "
                "most 1. For example: order=(1, 1, 0)."
            )
        return int(order[0]), int(order[1]), int(order[2])

    def _paths(self) -> Paths:
        parts = self.components_, self._models(), self.walks_
        return Paths(*parts, self.n_draws_, self._rng, self.drift_)

    def _times(self, periods: Sequence[int]) -> list[int]:
        return [(period - self.grid_.periods[0]) // self.grid_.step for period in periods]

    def _simulate(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        return map(self._restore, self._paths().cells(self._times(periods)))

    def scored_rows(self, X: pd.DataFrame, y: ArrayLike | None = None) -> pd.DataFrame:
        """The cells of ``X`` that scores use: those with an observed or derived target."""
        check_is_fitted(self)
        return super().scored_rows(self._with_derived(self._check(X)) if y is None else X, y)

    def forecast_scores(self, until: int) -> Forecast:
        """The leading scores behind ``forecast(until)``, over draw, period and component."""
        check_is_fitted(self)
        periods = self.grid_.periods_until(until)
        self._check_size(periods, 2, self.n_components_)  # listed, and then stacked
        scores = np.stack(list(self._paths().scores(self._times(periods))), axis=1)
        coords = {"period": list(periods), "component": np.arange(self.n_components_) + 1}
        return Forecast(xr.DataArray(scores, coords, ("draw", *coords), "score"))

    @property
    def loadings_(self) -> pd.DataFrame:
        """``loading`` by ``component`` and cell: what one unit of score adds to its value."""
        check_is_fitted(self)
        return self._by_component(self._cell_labels(), loading=self.components_.loadings)

    @property
    def scores_(self) -> pd.DataFrame:
        """``score`` and, for leading components, ``trend`` by ``component`` and ``period``."""
        check_is_fitted(self)
        scores = np.where(self.components_.observed, self.components_.scores.T, np.nan)
        trends = np.full_like(scores, np.nan)
        for row, one in zip(trends, self.series_, strict=False):
            row[:] = one.curve(np.arange(len(row)))
        return self._by_component({"period": self.grid_.periods}, score=scores, trend=trends)

    @property
    def explained_variance_(self) -> pd.DataFrame:
        """Each ``component``'s ``variance``, ``share`` and ``cumulative_share``, and its model."""
        check_is_fitted(self)
        variance = self.components_.scores[self.components_.observed].var(axis=0, ddof=1)
        share, n_minor = variance / variance.sum(), len(variance) - self.n_components_
        return self._by_component(
            {},
            variance=variance,
            share=share,
            cumulative_share=share.cumsum(),
            trend=[one.trend.form for one in self.series_] + [self._minor_form()] * n_minor,
            order=[str(one.order) for one in self.series_] + [""] * n_minor,
        )

    @property
    def trends_(self) -> pd.DataFrame:
        """The ``probability`` of each ``trend`` and ``order`` that a leading ``component`` has."""
        check_is_fitted(self)
        rows = [
            (component, one.trend.form, str(one.order), one.probability)
            for component, models in enumerate(self._models(), 1)
            for one in models
        ]
        return pd.DataFrame(rows, columns=["component", "trend", "order", "probability"])

    def _by_component(self, labels: dict[str, Sequence[Any]], **columns: Any) -> pd.DataFrame:
        keys = {"component": range(1, len(self.components_.loadings) + 1), **labels}
        table = pd.MultiIndex.from_product(list(keys.values()), names=list(keys)).to_frame(False)
        return table.assign(**{name: np.ravel(values) for name, values in columns.items()})
