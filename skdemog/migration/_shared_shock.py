"""Net migration totals that rise and fall together in all regions and both sexes."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy import stats

from skdemog._utils import FloatArray, IntArray, RandomState, latest
from skdemog.base import POSITIVE, UNIT, Flow, PriorSpec, SampledForecaster
from skdemog.frames import Panel, with_net_migration
from skdemog.inference import Problem, Sampler
from skdemog.migration._rate_history import RateHistory
from skdemog.priors import Beta, HalfNormal, LogNormal, Prior

__all__ = ["SharedShockMigration"]

_DF = 5
_LARGEST_SHOCK = 6  # scales; it trims one draw in 500, whose tail would empty or double a region
_MEAN_ABSOLUTE_T = 2 * _DF * stats.t.pdf(0, _DF) / (_DF - 1)


class SharedShockMigration(SampledForecaster):
    r"""Net migration rates with skewed shocks that all regions and both sexes share.

    .. math:: r_{tr} = \bar r + \mu_r + \lambda_r f_t + \sigma_r (u_{tr} + e_{tr})

    The shared swing :math:`f` is an AR(1) with skewed Student-t errors, :math:`u` a slowly moving
    regional deviation and :math:`e` noise. It reads totals of ``net_migration`` (or the two flows)
    and of ``population``. On its own it predicts counts on the latest stock; in a projection, on
    each draw's population. A past period is predicted from those before it.

    Parameters
    ----------
    shock_scale_prior : Prior, optional
        The scale of the errors of :math:`f`, as a rate. By default log-normal about 0.7 times
        the standard deviation of the observed swing.
    shock_persistence_prior : Prior, default=Beta(8, 2)
        The autocorrelation of :math:`f`.
    skew_prior : Prior, default=LogNormal(0.3, 0.3)
        One is symmetric; more means sudden inflows.
    level_scale_prior, noise_scale_prior : Prior, optional
        The standard deviation of :math:`\mu_r` and the median of :math:`\sigma_r`, as rates. By
        default half-normal with twice the root mean square of the regions' departures.
    loading_scale_prior, noise_spread_prior : Prior, default=HalfNormal(0.5)
        The standard deviations over regions of :math:`\lambda_r` and :math:`\log \sigma_r`.
    persistence_prior : Prior, default=Beta(6, 2)
        The autocorrelation of :math:`u`.
    lasting_share_prior : Prior, default=Beta(2, 2)
        The share of :math:`u` in the variance of :math:`u + e`.
    sampler : NUTS, default=NUTS()
    warm_start : bool, default=False
        Begin the next fit from this one's tuning, with a shorter warm-up.
    random_state : int, optional

    Attributes
    ----------
    posterior_ : dict of ndarray
        ``level``, ``loading`` and ``region_noise`` of shape (draw, region), and each prior's
        variable.
    history_ : RateHistory

    Examples
    --------
    >>> from skdemog.datasets import make_population
    >>> frame = make_population(n_regions=4, random_state=0).frame
    >>> model = SharedShockMigration(random_state=0).fit(frame)  # doctest: +SKIP
    >>> model.forecast(until=2030).sum(over=["region", "sex"]).summary()  # doctest: +SKIP
    """

    _target = "net_migration"
    _quantity = "net_migration"
    _by_age = False
    _also = ("population",)
    _priors: ClassVar[dict[str, PriorSpec]] = {
        "shock_scale_prior": PriorSpec(None, POSITIVE),
        "shock_persistence_prior": PriorSpec(Beta(8, 2), UNIT),
        "skew_prior": PriorSpec(LogNormal(0.3, 0.3), POSITIVE),
        "level_scale_prior": PriorSpec(None, POSITIVE),
        "loading_scale_prior": PriorSpec(HalfNormal(0.5), POSITIVE),
        "noise_scale_prior": PriorSpec(None, POSITIVE),
        "noise_spread_prior": PriorSpec(HalfNormal(0.5), POSITIVE),
        "persistence_prior": PriorSpec(Beta(6, 2), UNIT),
        "lasting_share_prior": PriorSpec(Beta(2, 2), UNIT),
    }
    _dims: ClassVar[dict[str, tuple[str, ...]]] = dict.fromkeys(
        ("level", "loading", "region_noise"), ("region",)
    )

    def __init__(
        self,
        *,
        shock_scale_prior: Prior | None = None,
        shock_persistence_prior: Prior | None = None,
        skew_prior: Prior | None = None,
        level_scale_prior: Prior | None = None,
        loading_scale_prior: Prior | None = None,
        noise_scale_prior: Prior | None = None,
        noise_spread_prior: Prior | None = None,
        persistence_prior: Prior | None = None,
        lasting_share_prior: Prior | None = None,
        sampler: Sampler | None = None,
        warm_start: bool = False,
        random_state: RandomState = None,
    ) -> None:
        self.shock_scale_prior = shock_scale_prior
        self.shock_persistence_prior = shock_persistence_prior
        self.skew_prior = skew_prior
        self.level_scale_prior = level_scale_prior
        self.loading_scale_prior = loading_scale_prior
        self.noise_scale_prior = noise_scale_prior
        self.noise_spread_prior = noise_spread_prior
        self.persistence_prior = persistence_prior
        self.lasting_share_prior = lasting_share_prior
        self.sampler = sampler
        self.warm_start = warm_start
        self.random_state = random_state

    def _panel(self, frame: pd.DataFrame) -> Panel:
        panel = super()._panel(with_net_migration(frame))
        unknown = np.isnan(latest(panel["population"]).sum(axis=(1, 2)))
        if unknown.any():
            raise ValueError(
                f"SharedShockMigration models rates, but {unknown.sum()} regions have no complete "
                f"population in the years of net_migration, first region="
                f"{panel.grid.regions[unknown.argmax()]!r}. Add it, or use NetMigrationAR1()."
            )
        self.history_ = RateHistory.of(panel[self.target_][:, :, 0], panel["population"][:, :, 0])
        return panel

    def _data_priors(self, panel: Panel) -> Mapping[str, Prior]:
        unit = self.history_.unit
        departure = HalfNormal(2 * max(np.sqrt(np.nanmean(self.history_.departure**2)), unit / 20))
        return {
            "shock_scale_prior": LogNormal(np.log(0.7 * unit), 0.5),
            "level_scale_prior": departure,
            "noise_scale_prior": departure,
        }

    def _problem(self, panel: Panel) -> Problem:
        return Problem("shared_shock_migration", {**self.history_.stan_data(), "df": _DF})

    def _shared(self, n_periods: int) -> Iterator[tuple[FloatArray, FloatArray]]:
        """The swing of each period as predicted from the one before, and as it then turned out."""
        mean, scale, phi, skew = (
            self.posterior_[name][:, None]
            for name in ("shared_mean", "shock_scale", "shock_persistence", "skew")
        )
        observed, swing = self.history_.shared, mean
        for t in range(n_periods):
            rng = self._rng("shock", t)
            size = np.minimum(np.abs(rng.standard_t(_DF, mean.shape)), _LARGEST_SHOCK)
            up = rng.random(mean.shape)
            error = np.where(up < skew**2 / (1 + skew**2), size * skew, -size / skew)
            predicted = (
                mean + phi * (swing - mean) + scale * (error - _MEAN_ABSOLUTE_T * (skew - 1 / skew))
            )
            known = t < len(observed) and np.isfinite(observed[t])
            swing = np.full_like(mean, observed[t]) if known else predicted
            yield predicted, swing

    def _rates(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        """``(draw, region)`` rates, by the Kalman filter of the Stan program.

        Where nothing was observed the filter is fed its own draw, which makes the draws joint.
        """
        history, draws = self.history_, self.posterior_
        wanted = [(period - self.grid_.periods[0]) // self.grid_.step for period in periods]
        level, loading = draws.get("level", 0.0), draws.get("loading", 1.0)
        noise, rho, share = (
            draws.get(name, 0.5) for name in ("region_noise", "persistence", "lasting_share")
        )
        state = np.zeros((self.n_draws_, len(history.departure)))
        variance = share
        for t, (predicted, swing) in enumerate(self._shared(wanted[-1] + 1)):
            if "level" not in draws:  # a single region is the whole
                if t in wanted:
                    yield np.broadcast_to(history.mean + predicted, state.shape)
                continue
            spread = variance + 1 - share
            innovation = np.sqrt(spread) * self._rng("region", t).standard_normal(state.shape)
            if t in wanted:
                yield history.mean + level + loading * predicted + noise * (state + innovation)
            if t < len(history.shared):
                own = (history.departure[:, t] - level - (loading - 1) * swing) / noise
                innovation = np.where(np.isnan(own), innovation, own - state)
            state = rho * (state + variance / spread * innovation)
            variance = rho**2 * variance * (1 - variance / spread) + share * (1 - rho**2)

    def paths(self, periods: Sequence[int], draws: IntArray) -> Iterator[Flow]:
        """For each period, a function from the chosen draws' population to their net migrants."""
        history = self.history_
        for period, rate in zip(periods, self._rates(periods), strict=True):
            by_sex = rate[..., None]
            if len(self.grid_.sexes) > 1:
                error = self._rng("sex", period).standard_normal(rate.shape)
                gap = history.sex_level + history.sex_slope * rate + history.sex_noise * error
                by_sex = np.stack([rate / 2 - gap, rate / 2 + gap], axis=-1)
            yield partial(_counts, by_sex[draws] * ~history.closed[:, None])

    def _population_in(self, period: int) -> FloatArray:
        return self.history_.stocks[:, :, np.searchsorted(self.grid_.periods, period), None]


def _counts(rates: FloatArray, population: FloatArray) -> FloatArray:
    """Counts by sex from ``(draw, region, sex)`` rates per inhabitant of either sex."""
    return rates[..., None] * population.sum(axis=(2, 3), keepdims=True)
