"""One model for each region, fitted apart."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, repeat
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from skdemog._utils import FloatArray, IntArray, RandomState
from skdemog.base import BaseForecaster, hand_down, match_draws, resolve_seed, stream
from skdemog.compose._ensemble import Ensemble, agreed, shared_grid
from skdemog.frames import TOTAL
from skdemog.model_selection import run_all
from skdemog.results import Forecast

__all__ = ["PerRegion"]


class PerRegion(Ensemble):
    """Fit a copy of a model to each region on its own.

    Nothing is pooled and every region has random numbers of its own, so intervals for sums over
    regions leave out the shocks that regions share. A region's forecast does not depend on which
    other regions are in the frame.

    Parameters
    ----------
    estimator : estimator
        A component or a whole forecaster.
    sampler : NUTS or Laplace, default=None
    n_draws : int, default=None
    warm_start : bool, default=False
    random_state : int, Generator or None, default=None
        These four are handed down if ``estimator`` has none.
    n_jobs : int, default=None
        Regions fitted at a time. The draws do not depend on it.

    Attributes
    ----------
    estimators_ : dict
        The fitted model of each region.
    diagnostics_, engine_
        The worst diagnostics of the regions, and their engine, if the model is sampled.

    Examples
    --------
    >>> from skdemog.baselines import FrozenRates
    >>> frame = pd.DataFrame({"region": ["a", "b"], "period": 2020, "tfr": [1.4, 1.7]})
    >>> list(PerRegion(FrozenRates()).fit(frame).estimators_)
    ['a', 'b']
    """

    def __init__(
        self,
        estimator: BaseForecaster,
        *,
        sampler: Any = None,
        n_draws: int | None = None,
        warm_start: bool = False,
        n_jobs: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.estimator = estimator
        self.sampler = sampler
        self.n_draws = n_draws
        self.warm_start = warm_start
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _choose_target(self, frame: pd.DataFrame) -> str:
        return hand_down(self, self.estimator)._choose_target(frame)

    def _fit(self, frame: pd.DataFrame) -> None:
        if (seed := getattr(self.estimator, "random_state", None)) is not None:
            self.seed_ = resolve_seed(seed)
        # A model may derive a target that the frame lacks, as total fertility from births.
        held = frame.dropna(subset=self.target_) if self.target_ in frame else frame[:0]
        regions = sorted(set((held if len(held) else frame)["region"]) - {TOTAL}) or [TOTAL]
        rows, previous = frame.groupby("region"), getattr(self, "estimators_", {})
        calls = (
            partial(_fit_region, self._copy_for(r, previous.get(r)), rows.get_group(r), r)
            for r in regions
        )
        members = dict(zip(regions, run_all(calls, self.n_jobs), strict=True))
        self._adopt(members, replace(shared_grid(self, members), regions=tuple(regions)))

    def _copy_for(self, region: str, previous: object) -> BaseForecaster:
        """The model with each of its seeds, at any depth, made the region's own."""
        copy = hand_down(self, self.estimator, previous)
        seeds = {
            name: int(stream(resolve_seed(seed), "region", region).integers(2**31 - 1))
            for name, seed in copy.get_params().items()
            if name.rpartition("__")[2] == "random_state" and seed is not None
        }
        return copy.set_params(**seeds)

    def _simulate(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        unknown = np.full((self.n_draws_, 1, *self.grid_.shape[1:3]), np.nan)

        def padded(member: BaseForecaster) -> Iterator[FloatArray]:
            own = [period for period in periods if period >= member.grid_.periods[0]]
            columns = match_draws(member.n_draws_, self.n_draws_)
            values = (draws[columns] for draws in (member._simulate(own) if own else ()))
            return chain(repeat(unknown, len(periods) - len(own)), values)

        for regions in zip(*map(padded, self.estimators_.values()), strict=True):
            yield np.concatenate(regions, axis=1)

    def _flows(
        self, periods: Sequence[int], draws: IntArray
    ) -> Iterator[Callable[[FloatArray], FloatArray]]:
        sources = [
            member._flows(periods, match_draws(member.n_draws_, self.n_draws_)[draws])
            for member in self.estimators_.values()
        ]
        for flows in zip(*sources, strict=True):

            def net(population: FloatArray, flows: Any = flows) -> FloatArray:
                regions = np.split(population, len(flows), axis=1)
                pairs = zip(flows, regions, strict=True)
                return np.hstack([np.broadcast_to(flow(own), own.shape) for flow, own in pairs])

            yield net

    @available_if(lambda model: model._all_have("predict_log_likelihood"))
    def predict_log_likelihood(self, X: pd.DataFrame, y: ArrayLike | None = None) -> FloatArray:
        """Each row's log probability under each draw of its region's model."""
        region = self._rows(X).cells.region
        values = np.empty((len(X), self.n_draws_))
        for i, member in enumerate(self.estimators_.values()):
            if (own := region == i).any():
                draws = member.predict_log_likelihood(X[own], y if y is None else np.ravel(y)[own])
                values[own] = draws[:, match_draws(member.n_draws_, self.n_draws_)]
        return values

    def forecast(self, until: int) -> Any:
        """The regions' forecasts side by side; a ``PopulationForecast`` for whole forecasters."""
        check_is_fitted(self)
        if not self._projects:
            return super().forecast(until)
        ends = {name: member.grid_.periods[-1] for name, member in self.estimators_.items()}
        agreed(self, "last observed year", ends)
        results = {name: member.forecast(until) for name, member in self.estimators_.items()}

        def join(name: str) -> Any:
            parts = [getattr(result, name) for result in results.values()]
            if isinstance(parts[0], xr.DataArray):
                return xr.concat(parts, "region", join="outer")
            draws = [p.draws.isel(draw=match_draws(p.n_draws, self.n_draws_)) for p in parts]
            return Forecast(xr.concat(draws, "region", join="exact"))

        return self._population_forecast(results, join)


def _fit_region(model: BaseForecaster, rows: pd.DataFrame, region: str) -> BaseForecaster:
    try:
        return model.fit(rows)
    except Exception as error:
        error.add_note(f"In the fit of region {region!r}.")
        raise
