"""What `SmoothMortality` and `SmoothFertility` share: a sampled level, and the ages and regions."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from skdemog._utils import FloatArray, IntArray, RandomState, excluded_years
from skdemog.base import SampledForecaster, by_chunks, errors, match_draws
from skdemog.demography import ratio
from skdemog.families._recorded import RecordModel
from skdemog.families.history._rates import PastRates
from skdemog.families.history._record import Record
from skdemog.families.history._settings import FASTEST_FALL, PERSISTENCE, SHAPE_KEEP, UNKNOWN_LEVEL
from skdemog.inference import Problem, Sampler
from skdemog.priors import Prior


@dataclass(frozen=True)
class Dynamics:
    """How a component's log level moves.

    Attributes
    ----------
    unit : float
        The drift and the step are stated this many times as large, as in a Lee-Carter index.
    slope_keep, drift_keep, level_keep : float
        The shares of the slope, the drift and the departure from the goal that are left after a
        year.
    shape_keep : float
        The same for the trend of the age pattern.
    highest : float
        The bound on the sum of a region's rates over single ages.
    """

    unit: float
    slope_keep: float
    drift_keep: float
    level_keep: float
    shape_keep: float
    highest: float


@dataclass(frozen=True, eq=False)
class Surface:
    """The fitted rates on the reported cells, which are the sexes by the age groups.

    Attributes
    ----------
    past : ndarray of shape (year, region, cell)
    base : ndarray of shape (region, cell)
        The last year's rates, which have the log level `anchor`, without the regions' levels.
    goal : float
        The log level to which departures fade.
    weights, response : ndarray of shape (cell,)
        Each cell's share in the level, and how far it moves with it.
    unknown, steps : ndarray of shape (term, cell)
        Roots of the covariance of the last year's age pattern, and of its change in a year.
    trend : ndarray of shape (cell,)
        The pattern's latest yearly change.
    regional : ndarray of shape (term, cell)
        The curves by which a region's pattern differs; `pattern_error` is the error of their
        weights.
    level, level_error : ndarray of shape (region,)
    ceiling : ndarray of shape (region,)
        The most by which a region's log level can rise.
    hidden : ndarray of shape (cell,)
        A lasting error of the log rates that the level does not answer for.
    """

    past: FloatArray
    base: FloatArray
    anchor: float
    goal: float
    weights: FloatArray
    response: FloatArray
    unknown: FloatArray
    steps: FloatArray
    trend: FloatArray
    regional: FloatArray
    pattern_error: FloatArray
    level: FloatArray
    level_error: FloatArray
    level_step: float
    level_noise: float
    ceiling: FloatArray
    hidden: FloatArray | float = 0.0


class SmoothRates(RecordModel, SampledForecaster):
    """Rates whose common level is sampled, about smooth patterns of age and region."""

    _dynamics: ClassVar[Dynamics]
    surface_: Surface

    def __init__(
        self,
        *,
        exclude_periods: Collection[int] | None = None,
        drift_prior: Prior | None = None,
        period_scale_prior: Prior | None = None,
        trend_scale_prior: Prior | None = None,
        noise_scale_prior: Prior | None = None,
        n_draws: int | None = None,
        sampler: Sampler | None = None,
        warm_start: bool = False,
        random_state: RandomState = None,
    ) -> None:
        self.exclude_periods = exclude_periods
        self.drift_prior = drift_prior
        self.period_scale_prior = period_scale_prior
        self.trend_scale_prior = trend_scale_prior
        self.noise_scale_prior = noise_scale_prior
        self.n_draws = n_draws
        self.sampler = sampler
        self.warm_start = warm_start
        self.random_state = random_state

    def _fit_rates(
        self,
        record: Record,
        past: PastRates,
        weights: FloatArray,
        into: FloatArray,
        trend: FloatArray,
        goal: float = 0.0,
    ) -> None:
        """Sample the level, and lay the rates out on ``grid_``.

        The ``(region, cell)`` `weights` average the single ages, which `into` assigns to the
        groups. `trend` is the yearly change of their log rates, and `goal` the log level against
        the last year's.
        """
        n_draws, everyone = self._requested_draws(), weights.sum(axis=0)
        events = past.national[-1] * everyone
        scale = float(events @ past.shape.level / events.sum())
        index = np.log(past.national @ everyone / events.sum())
        excluded = np.isin(record.grid.periods, excluded_years(self.exclude_periods))
        error = np.where(excluded, np.inf, past.error)
        seen, dynamics = np.isfinite(error), self._dynamics
        self._resolve_priors({})
        data = {
            "T": len(index),
            "index": index + past.surprise,
            "error": np.where(seen, error, 0),
            "seen": seen.astype(int),
        }
        data |= {
            "start_error": UNKNOWN_LEVEL,
            "unit": dynamics.unit,
            "slope_keep": dynamics.slope_keep,
        }
        inits = {"period_scale": 0.01 * dynamics.unit, "trend_scale": 0.005, "noise_scale": 0.01}
        self._sample(Problem("rate_index", data, inits))
        self.n_draws_ = self.n_draws_ if self.n_draws is None else n_draws

        def grouped(rates: FloatArray) -> FloatArray:
            return ratio((rates * weights) @ into, weights @ into)

        shares = ratio(events[:, None] * into, events @ into)  # of its group's events
        by_group = events @ into / events.sum()
        base = past.national[-1] * past.pattern
        within = ratio(base, grouped(base) @ into.T)
        self.single_ages_ = within.reshape(*self.grid_.shape[:2], -1)
        national = past.shape.national.T @ shares
        national -= (national @ by_group)[:, None]
        regional = past.shape.regional.T @ shares
        self.surface_ = Surface(
            np.array([grouped(past.expected(t)) for t in range(len(index))]),
            grouped(base),
            float(index[-1]),
            goal,
            by_group,
            past.shape.level @ shares / scale,
            past.root.T @ national,
            past.shape.step * national,
            trend @ shares,
            regional - (regional @ by_group)[:, None],
            past.pattern_error,
            past.levels.mean[-1],
            past.levels.error,
            past.levels.step,
            past.levels.noise,
            np.log(dynamics.highest / base.sum(axis=1)),
        )

    def paths(self, periods: Sequence[int], draws: IntArray) -> Iterator[FloatArray]:
        """The chosen ``(draw, region, sex, age)`` rates of each ascending period."""
        shape = self.grid_.shape
        for (rates,) in by_chunks(partial(self._chunk, periods), draws, self.n_draws_, shape[0]):
            yield rates.reshape(len(rates), *shape[:2], -1)

    def _chunk(
        self, periods: Sequence[int], chunk: int, draws: range
    ) -> Iterator[tuple[FloatArray]]:
        surface, dynamics, rng = self.surface_, self._dynamics, self._rng("paths", chunk)
        own = match_draws(len(self.posterior_["level"]), self.n_draws_)[draws.start : draws.stop]
        level, slope, drift, step, bend, noise = (
            self.posterior_[name][own]
            for name in ("level", "slope", "drift", "period_scale", "trend_scale", "noise_scale")
        )
        drift, step = drift / dynamics.unit, step / dynamics.unit
        bend = bend * (1 - dynamics.slope_keep**2) ** 0.5
        n, n_regions, last = len(draws), len(surface.level), self.grid_.periods[-1]
        shape = errors(rng, (n, len(surface.unknown))) @ surface.unknown
        error = surface.level_error * errors(rng, (n, n_regions))
        # The last two curves carry a region's level and the common one.
        terms = np.zeros((n, n_regions, len(surface.regional) + 2))
        terms[..., :-2] = surface.pattern_error * errors(rng, terms[..., :-2].shape)
        curves = np.vstack([surface.regional, np.ones(len(surface.response)), surface.response])
        hidden = np.exp(errors(rng, (n, 1)) * surface.hidden)
        regions, trend, year = surface.level + error, surface.trend, last
        for period in periods:
            if period <= last:
                past = surface.past[max(period - self.grid_.periods[0], 0)]
                yield (past * np.exp(error[..., None] + shape[:, None]),)
                continue
            while year < period:
                year += 1
                shocks, local = (
                    errors(rng, (3 + len(surface.steps), n)),
                    errors(rng, (2, n, n_regions)),
                )
                slope = dynamics.slope_keep * slope + bend * shocks[0]
                drift, trend = dynamics.drift_keep * drift, dynamics.shape_keep * trend
                lowest = -FASTEST_FALL * (year - last + 1 / max(1 - dynamics.level_keep, 1e-9))
                level = level + (1 - dynamics.level_keep) * (max(surface.goal, lowest) - level)
                level = level + drift + slope + step * shocks[1]
                shape = SHAPE_KEEP * shape + trend + shocks[3:].T @ surface.steps
                regions = PERSISTENCE * regions + surface.level_step * local[0]
            common = (level - surface.anchor + noise * shocks[2])[:, None]
            terms[..., -2] = np.minimum(
                regions + surface.level_noise * local[1], surface.ceiling - common
            )
            terms[..., -1] = common
            rates = np.exp(terms.reshape(n * n_regions, -1) @ curves).reshape(n, n_regions, -1)
            pattern = np.exp(shape)
            rates *= (hidden * pattern / (pattern @ surface.weights)[:, None])[:, None]
            rates *= surface.base
            yield (rates,)
