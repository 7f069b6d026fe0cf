"""What `SmoothMortality` and `SmoothFertility` share: a sampled level, and the ages and regions."""

from collections.abc import Collection, Iterator, Sequence
from functools import partial
from typing import ClassVar

import numpy as np

from skdemog._utils import FloatArray, IntArray, RandomState
from skdemog.accounts import HISTORY_YEARS, ObservedData
from skdemog.base import SampledForecaster, by_chunks, errors, match_draws
from skdemog.families._accounts_model import AccountsModel
from skdemog.families.smooth._fitted import Surface, in_groups, log_level
from skdemog.families.smooth._hyperparameters import RateHyperparameters
from skdemog.families.smooth._rates import PastRates
from skdemog.inference import Problem, Sampler
from skdemog.priors import Prior


class SmoothRates(AccountsModel, SampledForecaster):
    """Rates whose common level is sampled, about smooth patterns of age and region."""

    # The priors state the drift and the steps this many times as large as those of the log rate.
    _unit: ClassVar[float]
    hyperparameters_: RateHyperparameters
    surface_: Surface

    def __init__(
        self,
        *,
        exclude_periods: Collection[int] | None = None,
        history_years: int = HISTORY_YEARS,
        volatility: float = 1.0,
        persistence: float = 1.0,
        hyperparameters: RateHyperparameters | None = None,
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
        self.history_years = history_years
        self.volatility = volatility
        self.persistence = persistence
        self.hyperparameters = hyperparameters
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
        data: ObservedData,
        past: PastRates,
        weights: FloatArray,
        into: FloatArray,
        trend: FloatArray,
        highest: float = np.inf,
    ) -> None:
        """Sample the level, and lay the rates out on ``grid_``; see `in_groups`."""
        hyper, n_draws = self.hyperparameters_, self._requested_draws()
        error = np.where(self._excluded(data), np.inf, past.error)
        seen, level = np.isfinite(error), log_level(past, weights)
        self._resolve_priors({})
        values = {
            "T": len(error),
            "index": level + past.residual,
            "start": level[0],
            "error": np.where(seen, error, 0),
            "seen": seen.astype(int),
            "start_error": hyper.unknown_level_sd,
            "unit": self._unit,
            "slope_persistence": hyper.slope_persistence,
        }
        inits = {"period_scale": 0.01 * self._unit, "trend_scale": 0.005, "noise_scale": 0.01}
        self._sample(Problem("rate_index", values, inits))
        self.n_draws_ = self.n_draws_ if self.n_draws is None else n_draws
        self.surface_, within = in_groups(
            past, weights, into, trend, hyper.pattern_step_sd, highest
        )
        self.single_ages_ = within.reshape(*self.grid_.shape[:2], -1)

    def _reversion(self, level: FloatArray, ahead: int) -> FloatArray | float:
        """The change that draws the log level towards its long-run value, `ahead` years on."""
        return 0.0

    def _trend(self, ahead: int) -> FloatArray | float:
        """The expected change of the log age pattern in that year."""
        return 0.0

    def paths(self, periods: Sequence[int], draws: IntArray) -> Iterator[FloatArray]:
        """The chosen ``(draw, region, sex, age)`` rates of each ascending period."""
        shape = self.grid_.shape
        for (rates,) in by_chunks(partial(self._chunk, periods), draws, self.n_draws_, shape[0]):
            yield rates.reshape(len(rates), *shape[:2], -1)

    def _chunk(
        self, periods: Sequence[int], chunk: int, draws: range
    ) -> Iterator[tuple[FloatArray]]:
        surface, hyper, rng = self.surface_, self.hyperparameters_, self._rng("paths", chunk)
        own = match_draws(len(self.posterior_["level"]), self.n_draws_)[draws.start : draws.stop]
        level, slope, drift, step, slope_sd, noise = (
            self.posterior_[name][own]
            for name in ("level", "slope", "drift", "period_scale", "trend_scale", "noise_scale")
        )
        volatility = self.volatility_
        drift, step, noise = drift / self._unit, volatility * step / self._unit, volatility * noise
        slope_step = volatility * slope_sd * (1 - hyper.slope_persistence**2) ** 0.5
        n, n_regions, last = len(draws), len(surface.level), self.grid_.periods[-1]
        shape = errors(rng, (n, len(surface.pattern_root))) @ surface.pattern_root
        error = surface.level_error * errors(rng, (n, n_regions))
        # The last two curves carry a region's level and the common one.
        terms = np.zeros((n, n_regions, len(surface.regional) + 2))
        terms[..., :-2] = surface.pattern_error * errors(rng, terms[..., :-2].shape)
        curves = np.vstack([surface.regional, np.ones(len(surface.response)), surface.response])
        own_pattern = np.ones((n, 1, len(surface.weights)))
        if surface.patterns_keep_level:
            own_pattern = np.exp(terms[..., :-2] @ surface.regional)
        open_group = np.exp(errors(rng, (n, 1)) * surface.open_group_sd)
        regions, year = surface.level + error, last
        for period in periods:
            if period <= last:
                past = surface.past[max(period - self.grid_.periods[0], 0)]
                yield (past * np.exp(error[..., None] + shape[:, None]),)
                continue
            while year < period:
                year += 1
                shocks, local = (
                    errors(rng, (3 + len(surface.pattern_step_root), n)),
                    errors(rng, (2, n, n_regions)),
                )
                slope = hyper.slope_persistence * slope + slope_step * shocks[0]
                drift = hyper.drift_persistence * drift
                level = (
                    level + self._reversion(level, year - last) + drift + slope + step * shocks[1]
                )
                shape = hyper.pattern_persistence * shape + self._trend(year - last)
                shape += volatility * shocks[3:].T @ surface.pattern_step_root
                local *= volatility
                regions = hyper.regional_persistence * regions + surface.level_step * local[0]
            common = (level + noise * shocks[2])[:, None]
            terms[..., -2] = np.minimum(
                regions + surface.level_noise * local[1], surface.ceiling - common
            )
            terms[..., -1] = common
            rates = np.exp(terms.reshape(n * n_regions, -1) @ curves).reshape(n, n_regions, -1)
            pattern = np.exp(shape)
            weighted = (pattern * surface.weights)[..., None]
            rates *= (open_group * pattern)[:, None]
            rates /= own_pattern @ weighted
            rates *= surface.base
            yield (rates,)
