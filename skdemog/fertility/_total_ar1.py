"""Total fertility that returns to a level of each region's own."""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray, RandomState, check_option
from skdemog.base import POSITIVE, PriorSpec, SampledForecaster
from skdemog.fertility._observed import TotalFertilityModel
from skdemog.frames import Panel
from skdemog.inference import Problem, Sampler
from skdemog.priors import HalfNormal, LogNormal, Normal, Prior

__all__ = ["TotalFertilityAR1"]


def _stan_data(tfr: FloatArray) -> dict[str, Any]:
    """The data of stan/total_fertility_ar1.stan, from a table of regions by periods."""
    level = np.nanmean(tfr, axis=1)
    centred = tfr - level[:, None]
    region, period = np.nonzero(np.isfinite(tfr))
    values, steps = centred[region, period], np.diff(period)
    pair, gap = (np.diff(region) == 0) & (steps == 1), (np.diff(region) == 0) & (steps > 1)
    before, after = values[:-1], values[1:]
    terms = {
        "n_pairs": np.ones(steps.size),
        "sum_before": before,
        "sum_after": after,
        "squares_before": before**2,
        "squares_after": after**2,
        "products": before * after,
    }
    sums = {name: np.bincount(region[1:], term * pair, len(tfr)) for name, term in terms.items()}
    squares = (sums["squares_before"] + sums["squares_after"]) / 2 + 1e-7 * (sums["n_pairs"] + 1)
    persistence = np.clip(sums["products"] / squares, -0.5, 0.99)
    variance = squares * (1 - persistence**2) / np.maximum(sums["n_pairs"], 1)
    variance[sums["n_pairs"] < 2] = np.median(np.append(variance[sums["n_pairs"] >= 2], 0.01))
    return {
        "R": len(tfr),
        "crude_level": level,
        "crude_persistence": np.arctanh(persistence),
        "crude_scale": np.log(variance) / 2,
        "first": values[np.searchsorted(region, np.arange(len(tfr)))],
        **sums,
        "G": int(gap.sum()),
        "gap_region": region[1:][gap] + 1,
        "gap_steps": steps[gap],
        "gap_odd": steps[gap] % 2,
        "gap_before": before[gap],
        "gap_after": after[gap],
    }


class TotalFertilityAR1(TotalFertilityModel, SampledForecaster):
    r"""A hierarchical autoregression of total fertility (Goes and Engelhardt 2026).

    .. math:: \mathrm{TFR}_{tr} - \mu_r = a_r (\mathrm{TFR}_{t-1,r} - \mu_r) + \sigma_r \omega_{tr}

    :math:`\mu_r`, :math:`\operatorname{atanh} a_r` and :math:`\log \sigma_r` are each normal across
    regions. It reads ``tfr``, and derives it from ``births`` and ``exposure`` or from ``asfr``
    where there is none. For a past period it predicts one step ahead. It suits fertility that
    swings about a level; for a lasting decline use `TransitionTFR`.

    Parameters
    ----------
    correlated : bool, default=True
        Let the regions' future shocks share the correlation that their past ones had. That
        changes no single region's forecast, but widens the intervals of sums over regions. The
        published model has independent shocks.
    level_mean_prior : Prior, default=Normal(2, 2)
    level_spread_prior : Prior, default=HalfNormal(0.5)
        The mean and standard deviation of :math:`\mu_r`, in children per woman.
    persistence_mean_prior : Prior, default=Normal(0.5, 1)
    persistence_spread_prior : Prior, default=HalfNormal(0.3)
        The mean and standard deviation of :math:`\operatorname{atanh} a_r`.
    scale_median_prior : Prior, default=LogNormal(-2.5, 1)
    scale_spread_prior : Prior, default=HalfNormal(0.3)
        The median of :math:`\sigma_r`, and the standard deviation of its logarithm.
    sampler : NUTS or Laplace, default=NUTS()
    warm_start : bool, default=False
    random_state : int, optional

    Attributes
    ----------
    posterior_ : dict of ndarray
        ``level``, ``persistence`` and ``scale`` of shape (draw, region), and the variable of each
        prior.
    correlation_ : float
        The correlation of two regions' future shocks.
    diagnostics_ : Diagnostics

    Examples
    --------
    >>> from skdemog.datasets import make_population
    >>> data = make_population(n_regions=4, random_state=0)
    >>> model = TotalFertilityAR1(random_state=0).fit(data.frame)  # doctest: +SKIP
    >>> model.forecast(until=2040).summary()  # doctest: +SKIP
    """

    _priors: ClassVar[dict[str, PriorSpec]] = {
        "level_mean_prior": PriorSpec(Normal(2, 2)),
        "level_spread_prior": PriorSpec(HalfNormal(0.5), POSITIVE),
        "persistence_mean_prior": PriorSpec(Normal(0.5, 1)),
        "persistence_spread_prior": PriorSpec(HalfNormal(0.3), POSITIVE),
        "scale_median_prior": PriorSpec(LogNormal(-2.5, 1), POSITIVE),
        "scale_spread_prior": PriorSpec(HalfNormal(0.3), POSITIVE),
    }
    _dims: ClassVar[dict[str, tuple[str, ...]]] = dict.fromkeys(
        ("level", "persistence", "scale"), ("region",)
    )

    def __init__(
        self,
        *,
        correlated: bool = True,
        level_mean_prior: Prior | None = None,
        level_spread_prior: Prior | None = None,
        persistence_mean_prior: Prior | None = None,
        persistence_spread_prior: Prior | None = None,
        scale_median_prior: Prior | None = None,
        scale_spread_prior: Prior | None = None,
        sampler: Sampler | None = None,
        warm_start: bool = False,
        random_state: RandomState = None,
    ) -> None:
        self.correlated = correlated
        self.level_mean_prior = level_mean_prior
        self.level_spread_prior = level_spread_prior
        self.persistence_mean_prior = persistence_mean_prior
        self.persistence_spread_prior = persistence_spread_prior
        self.scale_median_prior = scale_median_prior
        self.scale_spread_prior = scale_spread_prior
        self.sampler = sampler
        self.warm_start = warm_start
        self.random_state = random_state

    def _problem(self, panel: Panel) -> Problem:
        check_option("correlated", self.correlated, (True, False))
        self.observed_ = panel["tfr"][:, 0, 0]
        return Problem("total_fertility_ar1", _stan_data(self.observed_))

    def _fit(self, frame: pd.DataFrame) -> None:
        super()._fit(frame)
        level, persistence = (
            self.posterior_[name].mean(axis=0)[:, None] for name in ("level", "persistence")
        )
        away = self.observed_ - level
        shocks = away[:, 1:] - persistence * away[:, :-1]
        shocks /= self.posterior_["scale"].mean(axis=0)[:, None]
        counts, squares = np.isfinite(shocks).sum(axis=0), np.nansum(shocks**2, axis=0)
        products = np.sum(np.nansum(shocks, axis=0) ** 2 - squares)
        correlation = products / max(float((counts - 1) @ squares), 1e-9)
        self.correlation_ = float(np.clip(correlation, 0, 1)) * self.correlated

    def _simulate(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        grid, draws, shared = self.grid_, self.posterior_, self.correlation_
        level, persistence, scale = draws["level"], draws["persistence"], draws["scale"]
        previous = level
        spread: FloatArray = scale / np.sqrt(1 - persistence**2)
        for index, period in enumerate(range(grid.periods[0], periods[-1] + 1, grid.step)):
            noise = self._rng("shocks", period).standard_normal((len(level), level.shape[1] + 1))
            shock = np.sqrt(shared) * noise[:, :1] + np.sqrt(1 - shared) * noise[:, 1:]
            tfr = np.maximum(level + persistence * (previous - level) + spread * shock, 0)
            if period in periods:
                yield tfr[:, :, None, None]
            previous, spread = tfr, scale
            if index < len(grid.periods):
                observed = self.observed_[:, index]
                previous = np.where(np.isnan(observed), tfr, observed)
