"""One model for each region, fitted apart."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, repeat
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from sklearn.utils.metaestimators import available_if

from skdemog._utils import FloatArray, IntArray, RandomState
from skdemog.base import (
    BaseForecaster,
    Checked,
    Flow,
    Needs,
    frame_of,
    hand_down,
    match_draws,
    resolve_seed,
    stream,
)
from skdemog.compose._ensemble import Ensemble, agreed, shared_grid
from skdemog.compose._matching import joint_needs, matched_paths
from skdemog.compose._scenario import Scenario
from skdemog.frames import TOTAL
from skdemog.model_selection import run_all
from skdemog.results import Forecast, PopulationForecast

__all__ = ["PerRegion"]


class PerRegion(Ensemble):
    """Fit a copy of a model to each region on its own.

    Nothing is pooled and every region has random numbers of its own, so intervals for sums over
    regions leave out the shocks that regions share. A region's forecast does not depend on which
    other regions are in the frame. In a scenario for whole forecasters, migrants for all regions
    together are divided in proportion to the population, and any other such path holds in each.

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

    @property
    def _reads_accounts(self) -> bool:  # type: ignore[override]
        return getattr(self.estimator, "_reads_accounts", False)

    def _fit(self, frame: pd.DataFrame | Checked) -> None:
        frame = frame_of(frame)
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
        grid = shared_grid(self, {region: member.grid_ for region, member in members.items()})
        self._adopt(members, replace(grid, regions=tuple(regions)))

    def _copy_for(self, region: str, previous: object) -> BaseForecaster:
        """The model with each of its seeds, at any depth, made the region's own."""
        copy = hand_down(self, self.estimator, previous)
        seeds = {
            name: int(stream(resolve_seed(seed), "region", region).integers(2**31 - 1))
            for name, seed in copy.get_params().items()
            if name.rpartition("__")[2] == "random_state" and seed is not None
        }
        return copy.set_params(**seeds)

    @property
    def needs(self) -> Needs:
        """Those of the regions' models, side by side."""
        members = [member.needs for member in self.estimators_.values()]
        return replace(
            joint_needs(members),
            within_groups=_side_by_side([member.within_groups for member in members]),
            start=_side_by_side([member.start for member in members]),
        )

    def paths(self, periods: Sequence[int], draws: IntArray) -> Iterator[Any]:
        """The chosen draws of each period. A region's first period stands in for earlier ones."""
        joint = self.needs

        def of(member: BaseForecaster) -> Iterator[Any]:
            counts = Counter(max(period, member.grid_.periods[0]) for period in periods)
            own = match_draws(member.n_draws_, self.n_draws_)[draws]
            paths = matched_paths(member, joint, tuple(counts), own)
            return chain.from_iterable(map(repeat, paths, counts.values()))

        for regions in zip(*map(of, self.estimators_.values()), strict=True):
            yield partial(_net_migration, regions) if callable(regions[0]) else np.hstack(regions)

    def _reported(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        unknown = np.full((self.n_draws_, 1, *self.grid_.shape[1:3]), np.nan)

        def padded(member: BaseForecaster) -> Iterator[FloatArray]:
            own = [period for period in periods if period >= member.grid_.periods[0]]
            columns = match_draws(member.n_draws_, self.n_draws_)
            values = (draws[columns] for draws in (member._reported(own) if own else ()))
            return chain(repeat(unknown, len(periods) - len(own)), values)

        return map(np.hstack, zip(*map(padded, self.estimators_.values()), strict=True))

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

    def _project(self, until: int, scenario: Scenario | None) -> PopulationForecast:
        ends = {name: member.grid_.periods[-1] for name, member in self.estimators_.items()}
        agreed(self, "last observed year", ends)
        last = pd.DataFrame({"region": list(ends), "period": list(ends.values())})
        sizes = dict(zip(ends, self.predict(last), strict=True))
        results = {}
        for name, member in self.estimators_.items():
            share = sizes[name] / (sum(sizes.values()) or 1)
            own = scenario and scenario._for_region(name, self.grid_, share)
            results[name] = member.forecast(until, scenario=own)

        def join(name: str) -> Any:
            parts = [getattr(result, name) for result in results.values()]
            if isinstance(parts[0], xr.DataArray):
                return xr.concat(parts, "region", join="outer")
            draws = [p.draws.isel(draw=match_draws(p.n_draws, self.n_draws_)) for p in parts]
            return Forecast(xr.concat(draws, "region", join="exact"))

        return self._population_forecast(results, join)


def _side_by_side(arrays: list[FloatArray | None]) -> FloatArray | None:
    """The regions' ``(1, sex, age)`` arrays as one, if all have one."""
    held = [array for array in arrays if array is not None]
    return np.concatenate(held) if len(held) == len(arrays) else None


def _net_migration(flows: Sequence[Flow], population: FloatArray) -> FloatArray:
    regions = np.split(population, len(flows), axis=1)
    return np.hstack([flow(own) for flow, own in zip(flows, regions, strict=True)])


def _fit_region(model: BaseForecaster, rows: pd.DataFrame, region: str) -> BaseForecaster:
    try:
        return model.fit(rows)
    except Exception as error:
        error.add_note(f"In the fit of region {region!r}.")
        raise
