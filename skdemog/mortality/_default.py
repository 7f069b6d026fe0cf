"""The default model of mortality."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from skdemog._utils import FloatArray
from skdemog.accounts import USUAL_DECLINE, ObservedData
from skdemog.base import POSITIVE, PriorSpec
from skdemog.demography import membership
from skdemog.families import MortalityHyperparameters, SmoothRates, past_mortality
from skdemog.priors import LogNormal, Normal

__all__ = ["SmoothMortality"]

_UNIT = 18  # the age groups 0-4 to 85+, over which a Lee-Carter response adds up to one
_USUAL_OPEN_AGE = 85
_LEAST_WEIGHT = 1e-3  # of the mean region's exposure, added so that an empty group has weights
_HIGHEST = 1e3  # the bound on the sum of a region's rates over single ages


class SmoothMortality(SmoothRates):
    r"""Death rates from whatever the frame holds, smooth over age.

    .. math:: \log m_{xtr} = \log m^*_x + \beta_x \kappa_t + s_{xt} + \nu_{rt} + p_{xr}

    The standard :math:`m^*` and the response :math:`\beta` are fixed. The level :math:`\kappa` is a
    random walk with drift, :math:`s` a smooth departure of the age pattern, and :math:`\nu` and
    :math:`p` each region's own level and pattern. It needs ``population`` by age, and reads
    ``deaths`` (by age or as totals, with or without sex), ``mx`` and ``e0``, of the regions or of
    the nation. With none of them it reads the decline of the old cohorts.

    Parameters
    ----------
    exclude_periods : collection of int, optional
        Years that are to say nothing of the level. Clear crises are found without it.
    history_years : int, default=35
        How many years before the last stock are used. Three counts of the population always are.
    volatility : float, default=1
        A factor on the standard deviation of every future shock.
    persistence : float, default=1
        A factor on the half-life of the drift, the slope, and the departures of ages and regions.
    hyperparameters : MortalityHyperparameters, optional
        The other constants of the model, which are reached as ``hyperparameters__<name>``.
    drift_prior : Prior, default=Normal(-0.31, 0.09)
        The mean step of :math:`\kappa`. As in `LeeCarter` on 18 age groups, it is 18 times that of
        the log death rate: the default is a fall of 1.7% a year.
    period_scale_prior : Prior, default=LogNormal(-2, 0.5)
        The standard deviation of those steps.
    trend_scale_prior : Prior, default=LogNormal(-5.3, 0.4)
        That of the AR(1) term in the yearly change of the log rate.
    noise_scale_prior : Prior, default=LogNormal(-4.2, 0.5)
        That of a single year's log rate, as from influenza.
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
    >>> frame = make_population(n_regions=3, random_state=0).frame
    >>> SmoothMortality(random_state=0).fit(frame).sources_["data"]
    'deaths by sex and age, 2000-2024'
    """

    _target = "deaths"
    _quantity = "mx"
    _unit = _UNIT
    _hyperparameters = MortalityHyperparameters
    hyperparameters_: MortalityHyperparameters
    _priors: ClassVar[dict[str, PriorSpec]] = {
        "drift_prior": PriorSpec(Normal(round(-_UNIT * USUAL_DECLINE, 2), 0.09)),
        "period_scale_prior": PriorSpec(LogNormal(-2, 0.5), POSITIVE),
        "trend_scale_prior": PriorSpec(LogNormal(-5.3, 0.4), POSITIVE),
        "noise_scale_prior": PriorSpec(LogNormal(-4.2, 0.5), POSITIVE),
    }

    def _learn(self, data: ObservedData) -> None:
        past = past_mortality(data, self.hyperparameters_)
        _, n_regions, n_sexes, n_ages = data.people.shape
        ages = tuple(age for age in past.ages or () if age < n_ages)
        if ages[:1] != (0,):
            ages = tuple(sorted({*range(0, data.ages[-1], 5), data.ages[1], data.ages[-1]}))
        self.grid_ = replace(data.grid, ages=ages)
        self.path_ages_ = (*ages, *range(ages[-1] + 5, n_ages, 5))
        exposure = data.exposure[-1] + _LEAST_WEIGHT * data.exposure[-1].mean(axis=0)
        into = np.kron(np.eye(n_sexes), membership(self.path_ages_, range(n_ages)))
        oldest = (exposure @ membership(self.path_ages_, range(n_ages)))[..., len(ages) - 1 :]
        self.oldest_ = oldest / oldest.sum(axis=-1, keepdims=True)
        self._fit_rates(
            data, past, exposure.reshape(n_regions, -1), into, np.zeros(len(into)), _HIGHEST
        )
        # Within a low open group the people at risk are only estimated, and so is the level.
        error = self.hyperparameters_.open_group_sd * max(_USUAL_OPEN_AGE - data.ages[-1], 0)
        inside = np.tile(np.array(self.path_ages_) > data.ages[-1], n_sexes)
        self.surface_ = replace(self.surface_, open_group_sd=error * inside)
        assumed = past.assumed + ["the standard level"] * (not past.used)
        method = "SmoothMortality: a falling level, with smooth patterns by age and region"
        self._note_sources(data, ("deaths", "mx", "e0"), method, past.used, assumed)

    def _on_grid(self, path: FloatArray, period: int) -> FloatArray:
        """The rates in the groups of the data, with the open one made up as in the last year."""
        top = self.grid_.shape[2] - 1
        path[..., top] = np.sum(path[..., top:] * self.oldest_, axis=-1)
        return path[..., : top + 1]
