"""An age pattern of fertility that leaves its own trend for a common norm."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray, IntArray, check_integer
from skdemog.families import HorizonError, first_observed, observed_mean, shares, up_to
from skdemog.fertility._observed import (
    SHARE,
    PatternModel,
    observed_shares,
    rate_source,
    with_total_fertility,
)
from skdemog.fertility._phases import convergence_years
from skdemog.fertility._standard import MEAN_AGE, smooth_shares
from skdemog.frames import Grid, Panel, positions, to_panel

__all__ = ["ConvergingPattern"]

TotalFertility = Callable[[Sequence[int]], FloatArray]

_FLOOR = 1e-6
_POOLED_BIRTHS = 200  # the weight of all regions' pattern in that of a region with counts
_STEEPEST_TREND = np.log(4)  # keeps a share that rose from next to nothing from taking over


def _curve(name: str, mean_age: Any, grid: Grid) -> FloatArray:
    """The smooth pattern that the argument ``name`` asks for."""
    if not (isinstance(mean_age, Real) and 20 <= float(mean_age) <= 40):
        raise ValueError(
            f"{name}={mean_age!r} must be a mean age of childbearing from 20 to 40, such as "
            f"{name}=30, or one of the other forms in help(ConvergingPattern)."
        )
    return smooth_shares(float(mean_age), grid.ages or ())


def _steadied(panel: Panel) -> FloatArray:
    """``(region, age, period)`` shares, and as a last region those of all regions together."""
    own = panel[SHARE][:, 0]
    births = np.nansum(own / panel["birth_share"][:, 0], axis=1, keepdims=True)
    pooled = observed_mean(own, 0, births + 1e-9)
    weight = np.where(births > 0, births / (births + _POOLED_BIRTHS), 1)
    return np.concatenate([weight * own + (1 - weight) * pooled, pooled[None]])


class ConvergingPattern(PatternModel):
    """Shares of fertility by age that move from their recent trend to a late-childbearing norm.

    The method is that of Ševčíková et al. (2016). On the logit scale it blends the trend of the
    last 14 years (10 in five-year data) with a straight path to the norm. The year of arrival
    depends on each trajectory of total fertility, which `IndirectFertility` supplies; alone, the
    model takes total fertility to stay as it is.

    Parameters
    ----------
    norm : float, list of str or mapping, default=31.5
        The mean age of a smooth pattern; or regions, whose latest patterns are averaged; or
        ``{age: share}`` for each age group.
    base : DataFrame or float, optional
        Where the patterns start: a frame with ``asfr`` or births, such as the nation's, or the mean
        age of a smooth pattern. By default each region's own, or a mean age of 29 if the frame has
        only ``tfr``. Regions with few births or none lean on the pattern of all.
    horizon : int, default=2100
        The year up to which total fertility is read, so that no forecast depends on its own end.

    Attributes
    ----------
    latest_, trend_ : ndarray of shape (region, age)
        The last shares, and the yearly change of their logits.
    norm_ : ndarray of shape (age,)

    Examples
    --------
    >>> frame = pd.DataFrame({"age": [20, 30], "period": 2020, "asfr": [0.12, 0.04]})
    >>> model = ConvergingPattern(norm={20: 0.4, 30: 0.6}).fit(frame)
    >>> model.forecast(until=2150).select(period=2150).summary()["mean"].round(2).tolist()
    [0.4, 0.6]
    """

    def __init__(
        self,
        norm: float | Sequence[str] | Mapping[int, float] = 31.5,
        *,
        base: pd.DataFrame | float | None = None,
        horizon: int = 2100,
    ) -> None:
        self.norm = norm
        self.base = base
        self.horizon = horizon

    def _fit(self, frame: pd.DataFrame) -> None:
        check_integer("horizon", self.horizon)
        total = to_panel(with_total_fertility(frame), "tfr", by_age=False)
        self.total_grid_, self.total_history_ = total.grid, total["tfr"][:, 0, 0]
        self.source_, patterns = self._read_patterns(frame, total.grid)
        source = self.source_
        own = self.base is None and rate_source(frame) is not None
        self.grid_ = replace(
            source if own else total.grid, regions=total.grid.regions, ages=source.ages
        )

        patterns = np.maximum(patterns, _FLOOR)
        latest = first_observed(patterns[..., ::-1])
        latest = np.where(np.isnan(latest), latest[-1], latest)
        # The trend starts at the first pattern within its span.
        years = source.periods[-1] - np.array(source.periods)
        recent = np.where(years <= (14 if source.step == 1 else 10), patterns, np.nan)
        span = first_observed(np.where(np.isnan(recent), np.nan, years))
        change = _logit(latest) - _logit(first_observed(recent))
        trend = np.clip(change, -_STEEPEST_TREND, _STEEPEST_TREND) / np.maximum(span, 10)
        regions = positions(source.regions, pd.Series(self.grid_.regions))
        self.latest_, self.trend_ = shares(latest[regions]), np.nan_to_num(trend[regions])
        self.history_ = np.where(np.isnan(patterns), latest[..., None], patterns)[regions]
        self.norm_ = shares(np.maximum(self._read_norm(latest), _FLOOR))
        self.n_draws_ = 1

    def _read_patterns(self, frame: pd.DataFrame, total: Grid) -> tuple[Grid, FloatArray]:
        if isinstance(self.base, pd.DataFrame):
            panel = observed_shares(up_to(self.base, total))
        elif self.base is None and rate_source(frame):
            panel = observed_shares(frame)
        else:
            grid = replace(total, regions=(), ages=tuple(range(15, 50)), periods=total.periods[-1:])
            mean_age = MEAN_AGE if self.base is None else self.base
            return grid, _curve("base", mean_age, grid)[None, :, None]
        if np.isnan(panel[SHARE]).all():
            raise ValueError(
                "No region has births at a full set of ages in any period, so there is no age "
                "pattern. Write 0 where there were no births, or pass a mean age, as in base=29."
            )
        return panel.grid, _steadied(panel)

    def _read_norm(self, latest: FloatArray) -> FloatArray:
        norm, source = self.norm, self.source_
        if isinstance(norm, Mapping | pd.Series):
            given = pd.Series(norm, dtype=float).sort_index()
            if tuple(given.index) != source.ages or not ((given >= 0).all() and given.sum() > 0):
                raise ValueError(
                    f"norm needs a share of 0 or more for each of the ages {source.ages}, but has "
                    f"{given.to_dict()}."
                )
            return shares(given.to_numpy())
        if not isinstance(norm, list | tuple):
            return _curve("norm", norm, source)
        regions = positions(source.regions, pd.Series(norm, dtype=object))
        if not len(regions) or regions.min() < 0:
            raise ValueError(
                f"norm={norm!r} must list regions that have fertility by age, such as "
                f"{list(source.regions[:3])}."
            )
        return latest[regions].mean(axis=0)

    def _arrival(self, tfr: TotalFertility) -> tuple[FloatArray, FloatArray]:
        """The years in which each trajectory's transition ends and its pattern reaches the norm."""
        grid = self.total_grid_
        past = np.array(grid.periods[:: -5 // grid.step][::-1])
        future = list(range(past[-1] + 5, max(self.horizon, past[-1] + 5) + 1, 5))
        try:
            paths = tfr(future)
        except HorizonError as error:
            future = [year for year in future if year <= error.last]
            paths = tfr(future) if future else np.empty((1, 1, 0))
        observed = self.total_history_[:, np.searchsorted(grid.periods, past)]
        size = len(paths), len(observed)
        paths = np.concatenate(
            [np.broadcast_to(x, (*size, x.shape[-1])) for x in (observed, paths)], axis=-1
        )
        return convergence_years(paths, np.append(past, future), self.source_.periods[-1])

    def _shares_little(self) -> bool:
        return True

    def _shares(
        self, periods: Sequence[int], tfr: TotalFertility, draws: IntArray
    ) -> Iterator[FloatArray]:
        """``(draw, region, 1, age)`` shares, given ``(draw, region, period)`` totals."""
        for patterns, case in self._once(partial(self._patterns, tfr), periods):
            yield patterns[case[draws % len(case)]]

    def _patterns(
        self, tfr: TotalFertility, periods: Sequence[int]
    ) -> Iterator[tuple[FloatArray, IntArray]]:
        """Each period's distinct ``(case, age)`` shares, and the ``(draw, region, 1)`` cases."""
        grid, origin = self.grid_, self.source_.periods[-1]
        for period in (period for period in periods if period <= origin):
            index = max(int(np.searchsorted(self.source_.periods, period, "right")) - 1, 0)
            yield shares(self.history_[..., index]), np.arange(len(self.history_))[None, :, None]
        if periods[-1] <= origin:
            return
        # Trajectories of a region that recover and arrive in the same years share their pattern.
        keys = np.broadcast_arrays(np.arange(len(self.latest_)), *self._arrival(tfr))
        case, cases = pd.MultiIndex.from_arrays([key.ravel() for key in keys]).factorize()
        region, recovery, arrival = (cases.get_level_values(i).to_numpy() for i in range(3))
        latest, trend = self.latest_[region], self.trend_[region]
        ages, start, norm = np.array(grid.ages), _logit(latest), _logit(self.norm_)
        middles, previous = ages + grid.widths / 2, latest
        first = origin + 1 + (grid.periods[0] - origin - 1) % grid.step
        for period in range(first, periods[-1] + 1, grid.step):
            done = np.minimum((period - origin) / (arrival - origin), 1)[..., None]
            converging = _logit(shares(_expit(start + done * (norm - start))))
            trending = _logit(shares(_expit(start + (period - origin) * trend)))
            pattern = shares(_expit(trending + done * (converging - trending)))
            if grid.step == 1:
                pattern = _restrained(pattern, previous, latest, ages)
            peak = previous @ middles
            frozen = (
                (period > recovery) & (peak > self.norm_ @ middles) & (pattern @ middles < peak)
            )
            previous = np.where(frozen[..., None], previous, pattern)
            if period in periods:
                yield previous, case.reshape(*keys[0].shape, 1)

    def _simulate(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        last = first_observed(self.total_history_[:, ::-1])[None, :, None]
        cases = self._patterns(lambda years: np.repeat(last, len(years), axis=-1), periods)
        return (patterns[case] for patterns, case in cases)


def _restrained(
    pattern: FloatArray, previous: FloatArray, latest: FloatArray, ages: FloatArray
) -> FloatArray:
    """No rise in the shares below age 20, and from 45 at most a fivefold one."""
    middle = (ages >= 20) & (ages < 45)
    if middle.all() or not middle.any():
        return pattern
    outer = np.minimum(pattern, np.where(ages < 20, previous, 5 * latest)) * ~middle
    return outer + shares(pattern * middle) * (1 - outer.sum(axis=-1, keepdims=True))


def _logit(values: FloatArray) -> FloatArray:
    share = np.clip(values, _FLOOR, 1 - _FLOOR)
    return np.log(share / (1 - share))


def _expit(values: FloatArray) -> FloatArray:
    """Several times as fast as SciPy's, which uses no vector instructions."""
    return 1 / (1 + np.exp(np.minimum(-values, 700)))
