"""The United Nations' model of national total fertility."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import ClassVar

import numpy as np
from scipy.special import expit

from skdemog._utils import FloatArray, RandomState
from skdemog.base import PriorSpec, SampledForecaster
from skdemog.families import (
    Changes,
    change_years,
    five_year_means,
    innovation_share,
    redrawn,
    regional_normals,
    trajectories,
)
from skdemog.fertility._observed import TotalFertilityModel
from skdemog.fertility._phases import LOWEST_ONSET, Phases
from skdemog.frames import Panel
from skdemog.inference import Problem, Sampler
from skdemog.priors import Normal, Prior, Uniform

__all__ = ["TransitionTFR"]

LOWEST_TFR = 0.5
_KAPPA = 2 * np.log(9)
# Sharper logistics thread single observations, which splits a country's posterior into modes.
_NARROWEST = 0.5
_EARLY = 1975
# Below this many observed changes, the recovery takes the published five-year constants.
_FEWEST_RECOVERY_CHANGES = 10
_LONG_RUN, _PERSISTENCE, _RECOVERY_NOISE = 2.1, 0.8859, 0.1016
_BY_REGION = ("onset", "end_level", "first_range", "last_range", "pace", "long_run", "persistence")


class TransitionTFR(TotalFertilityModel, SampledForecaster):
    r"""Total fertility through the transition and after it, hierarchical over countries.

    During the decline (Alkema et al. 2011), :math:`f_{t+1} = f_t - g(f_t) + \varepsilon_t`, with a
    double-logistic decrement :math:`g` for each country. After it, :math:`f` is an AR(1) about the
    country's own long-run level. A trajectory changes phase at its first rise after it has fallen
    to the country's ``end_level``.

    It reads ``tfr``, annual or five-yearly, or derives it from ``asfr`` or births. Its strength
    comes from pooling, so fit it to many countries; `ScaledTFR` then serves the regions of one. A
    past period is predicted from the one before it.

    Parameters
    ----------
    interval : {5, 1}, optional
        The years over which changes are fitted; annual data are forecast annually either way. By
        default 5, between five-year means, or 1 for annual data that span less than 15 years.
    pace_mean_prior : Prior, default=Normal(-1.5, 0.6)
        The mean over countries of the logit of the fastest yearly decline, within (0.05, 0.5).
    end_level_mean_prior : Prior, default=Normal(0.3, 0.8)
        The same for the level at which the decline ends, within (1, 2.5).
    long_run_mean_prior : Prior, default=Uniform(0, 2.1)
        The mean over countries of the long-run level.
    sampler : NUTS, default=NUTS()
    warm_start : bool, default=False
    random_state : int, optional

    Attributes
    ----------
    posterior_ : dict of ndarray
        ``onset``, ``end_level``, ``first_range``, ``last_range``, ``pace``, ``long_run`` and
        ``persistence`` of shape (draw, region), and the pooled parameters. With fewer than ten
        changes after the transition, its published constants stand in for the last two.
    phases_ : Phases
        The positions in ``grid_.periods`` at which each region's decline and recovery start.
    interval_ : int

    Examples
    --------
    >>> from skdemog.datasets import fetch_wpp
    >>> model = TransitionTFR(random_state=0).fit(fetch_wpp(step=5).frame)  # doctest: +SKIP
    >>> model.forecast(until=2050).select(region="840").summary()  # doctest: +SKIP
    """

    _priors: ClassVar[dict[str, PriorSpec]] = {
        "pace_mean_prior": PriorSpec(Normal(-1.5, 0.6)),
        "end_level_mean_prior": PriorSpec(Normal(0.3, 0.8)),
        "long_run_mean_prior": PriorSpec(Uniform(0, 2.1), (0, 4), bounded=True),
    }
    _dims: ClassVar[dict[str, tuple[str, ...]]] = dict.fromkeys(_BY_REGION, ("region",))

    def __init__(
        self,
        *,
        interval: int | None = None,
        pace_mean_prior: Prior | None = None,
        end_level_mean_prior: Prior | None = None,
        long_run_mean_prior: Prior | None = None,
        sampler: Sampler | None = None,
        warm_start: bool = False,
        random_state: RandomState = None,
    ) -> None:
        self.interval = interval
        self.pace_mean_prior = pace_mean_prior
        self.end_level_mean_prior = end_level_mean_prior
        self.long_run_mean_prior = long_run_mean_prior
        self.sampler = sampler
        self.warm_start = warm_start
        self.random_state = random_state

    def _problem(self, panel: Panel) -> tuple[Problem, ...]:
        self.history_ = panel["tfr"]
        tfr, step = self.history_[:, 0, 0], panel.grid.step
        self.interval_ = change_years(self.interval, panel.grid)
        self.phases_ = phases = Phases.of(tfr, step, lag=2 if self.interval_ == 1 else 0)
        tfr = five_year_means(tfr, step) if self.interval_ == 5 else tfr
        changes = Changes.of(tfr, self.interval_ // step)
        after = changes.start >= phases.recovery[changes.region]
        decline = self._decline(
            tfr, changes[~after & (changes.start >= phases.decline[changes.region])]
        )
        if after.sum() < _FEWEST_RECOVERY_CHANGES:
            return (decline,)
        before, later = changes[after].ends(tfr)
        data = {**changes[after].stan_data(), "before": before, "after": later}
        inits = {"persistence_mean": 0.8, "recovery_noise": 0.1}
        return decline, Problem("fertility_recovery", data, inits)

    def _decline(self, tfr: FloatArray, changes: Changes) -> Problem:
        if not len(changes):
            raise ValueError(
                f"No region has tfr in two periods {self.interval_} years apart, from its peak on. "
                "Add more years, or give the rates as a scenario with compose.Fixed."
            )
        start = self.phases_.decline
        level, later = changes.ends(tfr)
        first, unknown = changes.start == start[changes.region], start < 0
        peak = np.fmax(tfr[np.arange(len(tfr)), start], LOWEST_ONSET)
        data = {
            **changes.stan_data(),
            "level": level,
            "change": later - level,
            "years": self.interval_ * (level > 1.0),
            "first": 1.0 * first,
            "early": 1.0 * (~first & (np.array(self.grid_.periods)[changes.start] < _EARLY)),
            "onset_lower": np.where(unknown, 5.5, peak),
            "onset_upper": np.where(unknown, 8.8, peak),
            "n_unknown": int(unknown.sum()),
            "unknown": np.where(unknown, unknown.cumsum(), unknown.sum() + 1),
            "least_peak_noise": 0.01 if self.interval_ == 5 else 0.0045,
            "narrowest": _NARROWEST,
        }
        inits = {
            "pace_mean": -1.5,
            "range_mean": [-1.5, 1.0],
            "first_step_scale": 0.3,
            "noise_fall_above": 0.03,
            "noise_fall_below_raw": 1.5,
        }
        return Problem("fertility_decline", data, inits, least_accept=changes.least_accept)

    def _declining(
        self, tfr: FloatArray, draws: Mapping[str, FloatArray]
    ) -> tuple[FloatArray, FloatArray]:
        """The mean and the standard deviation of the next period's value during the decline."""
        step = self.grid_.step
        curve = expit(_KAPPA * ((tfr - draws["end_level"]) / draws["last_range"] - 0.5))
        curve -= expit(_KAPPA * ((tfr - draws["onset"]) / draws["first_range"] + 0.5))
        above = tfr - draws["peak_noise_level"][:, None]
        fall = np.where(
            above > 0, draws["noise_fall_above"][:, None], draws["noise_fall_below"][:, None]
        )
        noise = np.maximum(draws["peak_noise"][:, None] - fall * np.abs(above), 0.04)
        decrement = step * draws["pace"] * np.maximum(curve, 0) * (tfr > 1)
        return tfr - decrement, noise * np.sqrt(step / self.interval_)

    def _recovering(
        self, tfr: FloatArray, draws: Mapping[str, FloatArray]
    ) -> tuple[FloatArray, FloatArray]:
        """The same after the transition."""
        fraction = self.grid_.step / (self.interval_ if "long_run" in draws else 5)
        level, persistence = (
            draws.get("long_run", _LONG_RUN),
            draws.get("persistence", _PERSISTENCE),
        )
        noise = np.reshape(draws.get("recovery_noise", _RECOVERY_NOISE), (-1, 1))
        mean = level + persistence**fraction * (tfr - level)
        return mean, noise * innovation_share(persistence, fraction)

    def _simulate(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        return self._simulate_regions(periods, slice(None))

    def _simulate_regions(self, periods: Sequence[int], regions: slice) -> Iterator[FloatArray]:
        """Some regions' part of `_simulate`; only values that are drawn again differ from it."""
        grid, history = self.grid_, self.history_[regions, 0, 0]
        draws = {k: x[:, regions] if k in _BY_REGION else x for k, x in self.posterior_.items()}
        last = np.max(np.where(np.isfinite(history), grid.periods, 0), axis=1)
        recovery = np.append(grid.periods, np.inf)[self.phases_.recovery[regions]]
        # What each trajectory remembers: its lowest value, and its value five years ago.
        lowest = np.fmin.reduce(history, axis=1)
        earlier = np.where(last[:, None] - 5 == grid.periods, history, np.nan)
        earlier, turned = np.fmax.reduce(earlier, axis=1), np.array(False)

        def step(period: int, tfr: FloatArray) -> FloatArray:
            nonlocal lowest, earlier, turned
            since = period - grid.step - last
            due = (since >= 0) & (since % 5 == 0)
            lowest = np.where(due, np.minimum(lowest, tfr), lowest)
            turned = turned | (due & (lowest <= draws["end_level"]) & (tfr > earlier))
            earlier = np.where(due, tfr, earlier)
            after = turned | (period > recovery)
            mean, noise = (
                np.where(after, *pair)
                for pair in zip(
                    self._recovering(tfr, draws), self._declining(tfr, draws), strict=True
                )
            )
            ceiling = np.where(after, np.inf, np.maximum(draws["onset"], tfr))
            stream, size = partial(self._rng, "error", period), (self.n_draws_, len(grid.regions))
            first, rng = regional_normals(stream, size, regions)
            return redrawn(mean, noise, rng.standard_normal, LOWEST_TFR, ceiling, first)

        for tfr in trajectories(grid, history, self.n_draws_, periods, step):
            yield tfr[..., None, None]
