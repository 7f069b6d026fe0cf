"""Net migration totals as a hierarchical first-order autoregression."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray, RandomState, check_option
from skdemog.base import PriorSpec, SampledForecaster
from skdemog.base._sampled import POSITIVE
from skdemog.frames import Panel
from skdemog.inference import Problem, Sampler
from skdemog.migration import _skewed
from skdemog.migration._columns import with_net_migration
from skdemog.priors import HalfNormal, Normal, Prior

__all__ = ["NetMigrationAR1"]


def _moments(net: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each series' mean and standard deviation over the last axis; the latter at least a half."""
    series = np.ma.masked_invalid(net)
    return series.mean(axis=-1).filled(0), np.maximum(series.std(axis=-1).filled(0), 0.5)


def _units(net: FloatArray) -> tuple[float, float]:
    """The size of a typical fluctuation and of a typical level, in persons."""
    mean, spread = _moments(net)
    return float(np.exp(np.log(spread).mean())), float(np.sqrt(np.mean(mean**2 + spread**2)))


def _stan_data(net: FloatArray) -> dict[str, Any]:
    """Everything but the priors, from a ``(region, period)`` array."""
    seen = np.isfinite(net)
    inside = (seen.cumsum(axis=1) > 0) & (seen[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
    missing, steps = inside & ~seen, inside[:, 1:] & inside[:, :-1]
    if not steps.any():
        raise ValueError("No region has net_migration in more than one period. Add earlier years.")
    position = np.zeros(net.shape, dtype=int)
    position[seen] = 1 + np.arange(seen.sum())
    position[missing] = 1 + seen.sum() + np.arange(missing.sum())
    paired = seen[:, 1:] & seen[:, :-1]
    (mean, spread), (unit, level_unit) = _moments(net), _units(net)
    return {
        "R": len(net),
        "unit": unit,
        "level_unit": level_unit,
        "noise_floor": 0.3,
        "n_observed": int(seen.sum()),
        "n_missing": int(missing.sum()),
        "observed": net[seen],
        "missing_centre": mean[missing.nonzero()[0]],
        "missing_spread": spread[missing.nonzero()[0]],
        "N": int(steps.sum()),
        "region": steps.nonzero()[0] + 1,
        "current": position[:, 1:][steps],
        "previous": position[:, :-1][steps],
        "n_steps": paired.sum(axis=1),
        "sum_current": np.sum(net[:, 1:], axis=1, where=paired),
        "sum_previous": np.sum(net[:, :-1], axis=1, where=paired),
        "crude_log_noise": np.log(0.85 * spread / unit),
    }


class NetMigrationAR1(SampledForecaster):
    r"""Net migration of each region and sex as a hierarchical AR(1) (Goes and Engelhardt 2026).

    .. math:: N_{tr} - \mu_r = a_r (N_{t-1,r} - \mu_r) + \sigma_r \varepsilon_{tr}

    It reads totals of ``net_migration`` (or the two flows), from rows with no age or summed over
    ages. Each sex is fitted apart. A past period is predicted from the one before it.

    Parameters
    ----------
    errors : {"skew_normal", "normal"}, default="skew_normal"
        The distribution of :math:`\varepsilon`. Skewed errors allow for sudden inflows.
    scale : {"counts"}, default="counts"
    level_mean_prior, level_scale_prior : Prior, optional
        The mean and standard deviation of :math:`\mu_r` over regions, in persons. By default
        ``Normal(0, s)`` and ``HalfNormal(s)``, with ``s`` the root mean square of the data.
    persistence_prior : Prior, default=Normal(0, 2)
        Each :math:`a_r`, truncated to (-1, 1) so that no trajectory explodes.
    noise_scale_prior : Prior, optional
        The median of :math:`\sigma_r` over regions, in persons. By default ``HalfNormal(2 s)``,
        with ``s`` the geometric mean of the series' standard deviations.
    noise_spread_prior : Prior, default=HalfNormal(1)
        The standard deviation of :math:`\log \sigma_r` over regions.
    skew_prior : Prior, default=Normal(1, 1)
        The skew :math:`\gamma`; one is symmetric.
    sampler : NUTS, default=NUTS()
    warm_start : bool, default=False
        Begin the next fit from this one's tuning, with a shorter warm-up.
    random_state : int, optional

    Attributes
    ----------
    posterior_ : dict of ndarray
        ``level``, ``persistence`` and ``region_noise`` of shape (draw, sex, region), and the
        variable of each other prior.

    Examples
    --------
    >>> from skdemog.datasets import make_population
    >>> frame = make_population(n_regions=4, random_state=0).frame
    >>> NetMigrationAR1(random_state=0).fit(frame).forecast(until=2030).summary()  # doctest: +SKIP
    """

    _target = "net_migration"
    _quantity = "net_migration"
    _by_age = False
    _priors: ClassVar[dict[str, PriorSpec]] = {
        "level_mean_prior": PriorSpec(None),
        "level_scale_prior": PriorSpec(None, POSITIVE),
        "persistence_prior": PriorSpec(Normal(0, 2), (-1, 1), bounded=True),
        "noise_scale_prior": PriorSpec(None, POSITIVE),
        "noise_spread_prior": PriorSpec(HalfNormal(1), POSITIVE),
        "skew_prior": PriorSpec(Normal(1, 1), POSITIVE),
    }
    _dims: ClassVar[dict[str, tuple[str, ...]]] = {
        **{name.removesuffix("_prior"): ("sex",) for name in _priors},
        **dict.fromkeys(("level", "persistence", "region_noise"), ("sex", "region")),
    }

    def __init__(
        self,
        errors: str = "skew_normal",
        *,
        scale: str = "counts",
        level_mean_prior: Prior | None = None,
        level_scale_prior: Prior | None = None,
        persistence_prior: Prior | None = None,
        noise_scale_prior: Prior | None = None,
        noise_spread_prior: Prior | None = None,
        skew_prior: Prior | None = None,
        sampler: Sampler | None = None,
        warm_start: bool = False,
        random_state: RandomState = None,
    ) -> None:
        self.errors = errors
        self.scale = scale
        self.level_mean_prior = level_mean_prior
        self.level_scale_prior = level_scale_prior
        self.persistence_prior = persistence_prior
        self.noise_scale_prior = noise_scale_prior
        self.noise_spread_prior = noise_spread_prior
        self.skew_prior = skew_prior
        self.sampler = sampler
        self.warm_start = warm_start
        self.random_state = random_state

    def _panel(self, frame: pd.DataFrame) -> Panel:
        return super()._panel(with_net_migration(frame))

    def _data_priors(self, panel: Panel) -> Mapping[str, Prior]:
        unit, level_unit = _units(panel[self.target_])
        return {
            "level_mean_prior": Normal(0, level_unit),
            "level_scale_prior": HalfNormal(level_unit),
            "noise_scale_prior": HalfNormal(2 * unit),
        }

    def _problem(self, panel: Panel) -> list[Problem]:
        check_option("errors", self.errors, ("skew_normal", "normal"))
        check_option("scale", self.scale, ("counts",))
        self.history_ = panel[self.target_]
        skewed = int(self.errors == "skew_normal")
        return [
            Problem("net_migration_ar1", {**_stan_data(net), "skewed": skewed})
            for net in self.history_[:, :, 0].swapaxes(0, 1)
        ]

    def _simulate(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        grid = self.grid_
        level, persistence, noise = (
            self.posterior_[name].transpose(0, 2, 1)[..., None]
            for name in ("level", "persistence", "region_noise")
        )
        skew = self.posterior_["skew"][:, None] if "skew" in self.posterior_ else 1.0
        net = level
        for index, period in enumerate(range(grid.periods[0], periods[-1] + 1, grid.step)):
            past = index < len(grid.periods)
            observed = self.history_[..., index] if past else np.array(np.nan)
            if period in periods or np.isnan(observed).any():
                error = _skewed.quantile(self._rng("error", period).random(level.shape), skew)
                net = level + persistence * (net - level) + noise * error
            if period in periods:
                yield net
            net = np.where(np.isnan(observed), net, observed)
