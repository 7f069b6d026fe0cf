"""The United Nations' model of national life expectancy."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import ClassVar

import numpy as np
from scipy.special import expit

from skdemog._utils import BoolArray, FloatArray, IntArray, RandomState, check_option
from skdemog.base import PriorSpec, SampledForecaster
from skdemog.families import (
    Changes,
    change_years,
    five_year_means,
    redrawn,
    regional_normals,
    trajectories,
)
from skdemog.frames import Panel
from skdemog.inference import Problem, Sampler
from skdemog.mortality._gap import Gap, base_level, gap_problem
from skdemog.mortality._observed import LifeExpectancyModel
from skdemog.priors import Normal, Prior

__all__ = ["LifeExpectancyGains"]

_KAPPA = 2 * np.log(9)
# Sharper logistics thread single observations, which splits a country's posterior into modes.
_NARROWEST = 10.0
_LOWEST = 20.0
_CRISIS = -5.0
_BY_REGION = ("ranges", "peak_gain", "final_gain")
_GAP = ("gap_coefficients", "gap_scale", "gap_degrees", "gap_walk_scale")


def _relative_noise(e0: FloatArray) -> FloatArray:
    levels = 25, 40, 50, 60, 70, 75, 80, 85
    return np.interp(e0, levels, (0.759, 0.688, 0.620, 0.534, 0.468, 0.413, 0.343, 0.285))


class LifeExpectancyGains(LifeExpectancyModel, SampledForecaster):
    r"""Life expectancy at birth from its gains, hierarchical over countries.

    For women (Raftery et al. 2013), :math:`e_{t+1} = e_t + g(e_t) + \varepsilon_t`, with a
    double-logistic gain :math:`g` for each country and noise that shrinks as :math:`e` rises. Men
    follow by a regression of the gap between the sexes (Raftery, Lalic and Gerland 2014). A frame
    with one sex has the gains alone. Falls of more than five years, the change after such a fall
    and gains of more than ten years (five if annual) are crises, left out of the curves.

    It reads ``e0``, annual or five-yearly, or derives it from ``mx`` or deaths. Its strength comes
    from pooling, so fit it to many countries; `ShiftedLifeExpectancy` then serves the regions of
    one. A past period is predicted from the one before it.

    Parameters
    ----------
    interval : {5, 1}, optional
        The years over which changes are fitted; annual data are forecast annually either way. By
        default 5, between five-year means, or 1 for annual data that span less than 15 years.
    crisis_noise : bool, default=True
        Count the crises, clipped to those limits, towards the noise of the forecast. ``False``
        drops them as bayesLife does, which forecasts a future with none.
    peak_gain_mean_prior : Prior, default=Normal(2.7478, 2.7677)
        The centre over countries of the fastest gain in five years, within (0, 10).
    final_gain_mean_prior : Prior, default=Normal(0.627, 0.0714)
        The same for the gain at the highest levels, within (0, 0.653).
    sampler : NUTS, default=NUTS()
    warm_start : bool, default=False
    random_state : int, optional

    Attributes
    ----------
    posterior_ : dict of ndarray
        ``peak_gain`` and ``final_gain`` of shape (draw, region), ``ranges`` of shape
        (draw, region, 4), the pooled parameters, and those of the gap.
    interval_ : int

    Examples
    --------
    >>> from skdemog.datasets import fetch_wpp
    >>> model = LifeExpectancyGains(random_state=0).fit(fetch_wpp(step=5).frame)  # doctest: +SKIP
    >>> model.forecast(until=2050).select(region="840").summary()  # doctest: +SKIP
    """

    _priors: ClassVar[dict[str, PriorSpec]] = {
        "peak_gain_mean_prior": PriorSpec(Normal(2.7478, 2.7677), (0, 10)),
        "final_gain_mean_prior": PriorSpec(Normal(0.627, 0.0714), (0, 0.653)),
    }
    _dims: ClassVar[dict[str, tuple[str, ...]]] = dict.fromkeys(_BY_REGION, ("region",))

    def __init__(
        self,
        *,
        interval: int | None = None,
        crisis_noise: bool = True,
        peak_gain_mean_prior: Prior | None = None,
        final_gain_mean_prior: Prior | None = None,
        sampler: Sampler | None = None,
        warm_start: bool = False,
        random_state: RandomState = None,
    ) -> None:
        self.interval = interval
        self.crisis_noise = crisis_noise
        self.peak_gain_mean_prior = peak_gain_mean_prior
        self.final_gain_mean_prior = final_gain_mean_prior
        self.sampler = sampler
        self.warm_start = warm_start
        self.random_state = random_state

    def _problem(self, panel: Panel) -> tuple[Problem, ...]:
        check_option("crisis_noise", self.crisis_noise, (True, False))
        self.history_ = panel["e0"]
        self.interval_ = change_years(self.interval, panel.grid)
        e0 = self.history_[:, :, 0]
        if e0.shape[1] == 1:
            return (self._gains(),)
        return self._gains(), gap_problem(e0, panel.grid, self.interval_)

    def _changes(self) -> tuple[Changes, FloatArray, FloatArray, BoolArray]:
        """The first sex's changes, their levels and gains, and which of them are no crisis.

        The gains are clipped to the limits of what is usual.
        """
        e0 = self.history_[:, 0, 0]
        e0 = five_year_means(e0, self.grid_.step) if self.interval_ == 5 else e0
        changes = Changes.of(e0, self.interval_ // self.grid_.step)
        level, later = changes.ends(e0)
        gain = np.clip(later - level, _CRISIS, 10 if self.interval_ == 5 else 5)
        rebound = np.zeros(len(gain), dtype=bool)
        rebound[1:] = (gain[:-1] == _CRISIS) & (np.diff(changes.region) == 0)
        return changes, level, gain, (gain == later - level) & ~rebound

    def _gains(self) -> Problem:
        changes, level, gain, usual = self._changes()
        if not usual.any():
            raise ValueError(
                f"No region has e0 in two periods {self.interval_} years apart that differ by a "
                "few years at most. Add more periods, and check that e0 is in years."
            )
        data = {
            **changes[usual].stan_data(),
            "level": level[usual],
            "gain": gain[usual],
            "weight": 1 / _relative_noise(level[usual]),
            "narrowest": _NARROWEST,
            "share": self.interval_ / 5,
        }
        inits = {
            "total_raw": 75.0,
            "share_raw": np.log([0.8, 1.7, 0.3]),
            "peak_gain_mean": 3.0,
            "final_gain_mean": 0.6,
            "country_scale": [8, 8, 8, 8, 1.5, 0.15],
            "noise_scale": 2.0,
        }
        return Problem("life_expectancy_gains", data, inits, least_accept=changes.least_accept)

    def _forecast_noise(self) -> FloatArray:
        """The noise scale of each draw, pooled with the errors of the crises if they count."""
        scale = self.posterior_["noise_scale"]
        if not self.crisis_noise:
            return scale
        changes, level, gain, usual = self._changes()
        level, expected = level[~usual], self._gain(level[~usual], changes.region[~usual])
        errors = (gain[~usual] - expected * self.interval_ / 5) / _relative_noise(level)
        return np.sqrt((usual.sum() * scale**2 + np.sum(errors**2, axis=1)) / len(usual))

    def _gain(self, e0: FloatArray, regions: IntArray | slice = slice(None)) -> FloatArray:
        """The expected ``(draw, region)`` gain in five years from the regions' levels."""
        ranges, peak, final = (self.posterior_[name][:, regions] for name in _BY_REGION)
        first, second, third, fourth = np.moveaxis(ranges, -1, 0)
        rise = (e0 - first - second / 2) / np.maximum(second, _NARROWEST)
        fall = (e0 - first - second - third - fourth / 2) / np.maximum(fourth, _NARROWEST)
        return peak * expit(_KAPPA * rise) - (peak - final) * expit(_KAPPA * fall)

    def _simulate(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        return self._simulate_regions(periods, slice(None))

    def _simulate_regions(self, periods: Sequence[int], regions: slice) -> Iterator[FloatArray]:
        """Some regions' part of `_simulate`, with the same first errors for the first sex."""
        grid, history = self.grid_, self.history_[regions, :, 0]
        parts = self.interval_ // grid.step
        noise = self._forecast_noise()[:, None] / parts**0.5
        gap = Gap(*map(self.posterior_.__getitem__, _GAP)) if len(grid.sexes) == 2 else None
        base = base_level(history[:, 0], grid)

        def step(period: int, previous: FloatArray) -> FloatArray:
            stream, size = partial(self._rng, "error", period), (self.n_draws_, len(grid.regions))
            first, rng = regional_normals(stream, size, regions)
            e0 = previous[..., 0]
            mean = e0 + self._gain(e0, regions) * grid.step / 5
            scale = noise * _relative_noise(e0)
            e0 = redrawn(mean, scale, rng.standard_normal, _LOWEST, first=first)
            if gap is None:
                return e0[..., None]
            return gap.divided(parts).both_sexes(e0, previous, base, rng)

        for e0 in trajectories(grid, history, self.n_draws_, periods, step):
            yield e0[..., None]
