"""The default model of fertility."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from skdemog._utils import FloatArray
from skdemog.accounts import FERTILE_AGES, ObservedData
from skdemog.base import POSITIVE, PriorSpec
from skdemog.demography import group_widths, membership
from skdemog.families import FertilityHyperparameters, SmoothRates, past_fertility
from skdemog.priors import LogNormal, Normal

__all__ = ["SmoothFertility"]

_UNIT = 2.5  # about the root of the number of age groups, for a response of unit length


class SmoothFertility(SmoothRates):
    r"""Birth rates from whatever the frame holds, with their level and their timing apart.

    .. math:: \log f_{xtr} = \kappa_t + s_{xt} + \nu_{rt} + p_{xr}

    The log of total fertility :math:`\kappa` is a walk whose slope fades, and which returns
    slowly to its past mean, or from above towards 2.1 children. The age pattern
    :math:`s` goes on shifting for a while, which changes no woman's number of children, and
    :math:`\nu` and :math:`p` are each region's own level and timing. It needs ``population`` by
    age, and reads ``births`` (by the mother's age or as totals, also by the child's sex), ``asfr``
    and ``tfr``, of the regions or of the nation. Where there are none it reads the youngest stock.

    Parameters
    ----------
    exclude_periods : collection of int, optional
        Years that are to say nothing of the level.
    history_years : int, default=35
        How many years before the last stock are used. Three counts of the population always are.
    volatility : float, default=1
        A factor on the standard deviation of every future shock.
    persistence : float, default=1
        A factor on the half-life of the level's departure from its long-run value, of its
        trends, and of the departures of ages and regions.
    hyperparameters : FertilityHyperparameters, optional
        The other constants of the model, which are reached as ``hyperparameters__<name>``.
    drift_prior : Prior, default=Normal(0, 0.005)
        The mean step of :math:`\kappa` times 2.5, which is the unit of `DirectFertility`.
    period_scale_prior : Prior, default=LogNormal(-3.5, 0.5)
        The standard deviation of those steps.
    trend_scale_prior : Prior, default=LogNormal(-3.9, 0.3)
        That of the AR(1) slope of :math:`\kappa`.
    noise_scale_prior : Prior, default=LogNormal(-5.3, 0.5)
        That of a single year's :math:`\kappa`.
    n_draws : int, optional
        By default as many as the sampler keeps.
    sampler : NUTS, default=NUTS()
    warm_start : bool, default=False
    random_state : int, optional

    Attributes
    ----------
    posterior_ : dict of ndarray of shape (n_samples,)
        Each prior's variable, and the last year's ``level`` and ``slope``.
    sources_ : dict of str
    diagnostics_ : Diagnostics

    Examples
    --------
    >>> from skdemog.datasets import make_population
    >>> stocks = make_population(n_regions=3, random_state=0).frame.drop(columns="births")
    >>> SmoothFertility(random_state=0).fit(stocks).sources_["data"]
    'the youngest stock, for 2000-2022'
    """

    _target = "births"
    _quantity = "asfr"
    _unit = _UNIT
    _hyperparameters = FertilityHyperparameters
    hyperparameters_: FertilityHyperparameters
    _priors: ClassVar[dict[str, PriorSpec]] = {
        "drift_prior": PriorSpec(Normal(0, 0.005)),
        "period_scale_prior": PriorSpec(LogNormal(-3.5, 0.5), POSITIVE),
        "trend_scale_prior": PriorSpec(LogNormal(-3.9, 0.3), POSITIVE),
        "noise_scale_prior": PriorSpec(LogNormal(-5.3, 0.5), POSITIVE),
    }

    def _learn(self, data: ObservedData) -> None:
        hyper, (_, n_regions, _, n_ages) = self.hyperparameters_, data.people.shape
        past = past_fertility(data, hyper)
        ages = past.ages if past.ages and len(past.ages) > 1 else tuple(range(*FERTILE_AGES, 5))
        self.grid_ = replace(data.grid, sexes=data.grid.sexes[:1], ages=ages)
        into = membership(ages, range(n_ages))
        into[int(ages[-1] + group_widths(ages)[-1]) :] = 0
        seen = np.flatnonzero(np.isfinite(past.error))
        trend = _timing_trend(past.national, seen, round(hyper.timing_years))
        self._fit_rates(data, past, np.ones((n_regions, n_ages)), into, trend, hyper.highest)
        tfr = past.national.sum(axis=1) * (2 if data.grid.sexes == ("total",) else 1)
        surface = self.surface_
        self.surface_ = replace(
            surface,
            long_run_level=_long_run_level(tfr, hyper.replacement),
            ceiling=np.minimum(surface.ceiling, surface.level + np.log(hyper.largest_rise)),
        )
        assumed = list(past.assumed)
        if data.grid.sexes == ("total",):
            assumed.append(
                "half are women: rates are per person, and children per woman twice that"
            )
        method = "SmoothFertility: level and timing apart, with each region's own"
        self._note_sources(data, ("births", "asfr", "tfr"), method, past.used, assumed)

    def _reversion(self, level: FloatArray, ahead: int) -> FloatArray:
        hyper = self.hyperparameters_
        closed = 1 - hyper.level_persistence  # the share of the gap, in a year
        # The target itself moves down no faster than a fertility transition does.
        lowest = -hyper.fastest_fall * (ahead + 1 / max(closed, 1e-9))
        return closed * (max(self.surface_.long_run_level, lowest) - level)

    def _trend(self, ahead: int) -> FloatArray:
        return self.surface_.trend * self.hyperparameters_.timing_persistence**ahead


def _long_run_level(tfr: FloatArray, replacement: float) -> float:
    """Fertility returns to its mean of the years below replacement, or else falls to that."""
    tfr = np.log(tfr)
    low = tfr[tfr < np.log(replacement)]
    return float((low.mean() if low.size else np.log(replacement)) - tfr[-1])


def _timing_trend(rates: FloatArray, seen: np.ndarray, years: int) -> FloatArray:
    """The yearly tilt of the log rates that raises the mothers' mean age as it has lately risen."""
    age, shares = np.arange(rates.shape[1]), rates / rates.sum(axis=1, keepdims=True)
    mean, last = shares @ age, seen[-1] if seen.size else 0
    shift = (mean[last] - mean[max(last - years, 0)]) / years
    return shift * (age - mean[-1]) / (shares[-1] @ (age - mean[-1]) ** 2)
