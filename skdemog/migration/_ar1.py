"""Net migration totals as a hierarchical first-order autoregression."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from skdemog._utils import BoolArray, FloatArray, IntArray, RandomState, check_option
from skdemog.base import POSITIVE, Flow, PriorSpec, SampledForecaster
from skdemog.families import IndicatorModel
from skdemog.frames import Panel, with_net_migration
from skdemog.inference import Problem, Sampler
from skdemog.migration import _skewed
from skdemog.migration._ar1_design import LEAST_SPREAD, NOISE_FLOOR, stan_data, units
from skdemog.migration._capacity import MAX_DENSITY, capacities, within_capacity
from skdemog.migration._columns import latest_population
from skdemog.migration._net_rates import RATE, HistoricalBounds, balanced, to_counts, with_rates
from skdemog.migration._unpooled import draw_region
from skdemog.priors import HalfNormal, Normal, Prior, Uniform

__all__ = ["NetMigrationAR1"]


_BY_REGION = ("level", "persistence", "region_noise")


class NetMigrationAR1(IndicatorModel, SampledForecaster):
    r"""Net migration of each region and sex as a hierarchical AR(1) (Goes and Engelhardt 2026).

    .. math:: N_{tr} - \mu_r = a_r (N_{t-1,r} - \mu_r) + \sigma_r \varepsilon_{tr}

    It reads totals of ``net_migration`` (or the two flows), from rows with no age or summed over
    ages. Each sex is fitted apart. A past period is predicted from the one before it.

    Parameters
    ----------
    errors : {"skew_normal", "normal"}, default="skew_normal"
        The distribution of :math:`\varepsilon`. Skewed errors allow for sudden inflows.
    scale : {"counts", "rates"}, default="counts"
        With ``"rates"`` (Azose and Raftery 2015) it models and forecasts ``net_migration_rate``,
        or net migration over the period's final population less that migration. A projection turns
        each draw's rate into persons on that draw's own population. The priors are then of rates.
    small_regions : float or list of str, optional
        A population below which regions are small, or their labels. They learn from the pooled
        parameters without influencing them.
    bounds : (float, float) or "historical", optional
        Limits on future values. ``"historical"`` keeps the change that rates add up to over one to
        six periods within the extremes that any region has had.
    zero_sum : bool, default=False
        Make future net migration add to zero over the regions, as in a closed system, by sharing
        the surplus in proportion to population.
    area : mapping, optional
        ``{region: square kilometres}``. In a projection, migration then takes none of these regions
        past ``max_density``, counting those outside group quarters.
    max_density : float, default=44_000
    level_mean_prior, level_scale_prior : Prior, optional
        The mean and standard deviation of :math:`\mu_r` over regions, in persons. By default
        ``Normal(0, s)`` and ``HalfNormal(s)``, with ``s`` the root mean square of the data.
    persistence_prior : Prior, optional
        Each :math:`a_r`, truncated to (-1, 1) so that no trajectory explodes. By default
        ``Normal(0, 2)`` for counts and ``Uniform(0, 1)`` for rates.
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

    _priors: ClassVar[dict[str, PriorSpec]] = {
        "level_mean_prior": PriorSpec(None),
        "level_scale_prior": PriorSpec(None, POSITIVE),
        "persistence_prior": PriorSpec(None, (-1, 1), bounded=True),
        "noise_scale_prior": PriorSpec(None, POSITIVE),
        "noise_spread_prior": PriorSpec(HalfNormal(1), POSITIVE),
        "skew_prior": PriorSpec(Normal(1, 1), POSITIVE),
    }
    _dims: ClassVar[dict[str, tuple[str, ...]]] = {
        **{name.removesuffix("_prior"): ("sex",) for name in _priors},
        **dict.fromkeys(_BY_REGION, ("sex", "region")),
    }

    capacity_: FloatArray | None = None

    def __init__(
        self,
        errors: str = "skew_normal",
        *,
        scale: str = "counts",
        small_regions: float | Sequence[str] | None = None,
        bounds: tuple[float, float] | str | None = None,
        zero_sum: bool = False,
        area: Mapping[str, float] | None = None,
        max_density: float = MAX_DENSITY,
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
        self.small_regions = small_regions
        self.bounds = bounds
        self.zero_sum = zero_sum
        self.area = area
        self.max_density = max_density
        self.level_mean_prior = level_mean_prior
        self.level_scale_prior = level_scale_prior
        self.persistence_prior = persistence_prior
        self.noise_scale_prior = noise_scale_prior
        self.noise_spread_prior = noise_spread_prior
        self.skew_prior = skew_prior
        self.sampler = sampler
        self.warm_start = warm_start
        self.random_state = random_state

    @property
    def _quantity(self) -> str:  # type: ignore[override]
        return RATE if self.scale == "rates" else "net_migration"

    def _choose_target(self, frame: pd.DataFrame) -> str:
        check_option("scale", self.scale, tuple(LEAST_SPREAD))
        return self._quantity

    def _with_derived(self, frame: pd.DataFrame) -> pd.DataFrame:
        return with_rates(frame) if self.target_ == RATE else with_net_migration(frame)

    def _panel(self, frame: pd.DataFrame) -> Panel:
        check_option("errors", self.errors, ("skew_normal", "normal"))
        check_option("zero_sum", self.zero_sum, (True, False))
        panel = super()._panel(frame)
        self.history_, grid = panel[self.target_], panel.grid
        self.population_ = self.capacity_ = None
        if self.area is not None:
            self.capacity_ = capacities(self.area, self.max_density, grid.regions)
        if self.zero_sum or isinstance(self.small_regions, Real):
            self.population_ = latest_population(frame, grid)
            if np.isnan(self.population_).any():
                raise ValueError(
                    "zero_sum and a numeric small_regions need the population of every region. Add "
                    "it, or leave zero_sum=False and list the small regions by their labels."
                )
        self.pooled_, self.bounds_ = ~self._small(grid.regions), self._read_bounds(panel)
        if not self.pooled_.any():
            raise ValueError(
                f"small_regions={self.small_regions!r} leaves no region to inform the pooled "
                "parameters. Lower it, or leave it None."
            )
        return panel

    def _small(self, regions: tuple[str, ...]) -> BoolArray:
        small: Any = () if self.small_regions is None else self.small_regions
        if isinstance(small, Real) and self.population_ is not None:
            return self.population_.sum(axis=(1, 2)) < small
        if isinstance(small, str) or (unknown := set(small) - set(regions)):
            raise ValueError(
                f"small_regions must be a population or a list of regions, such as "
                f"{list(regions[:2])}, but has {small if isinstance(small, str) else unknown!r}."
            )
        return np.isin(regions, list(small))

    def _read_bounds(self, panel: Panel) -> HistoricalBounds | FloatArray:
        bounds: Any = (-np.inf, np.inf) if self.bounds is None else self.bounds
        if isinstance(bounds, str) and (bounds, self.scale) == ("historical", "rates"):
            return HistoricalBounds.of(self.history_, panel.grid)
        pair = np.shape(bounds) == (2,) and all(isinstance(bound, Real) for bound in bounds)
        if not (pair and bounds[0] < bounds[1]):
            raise ValueError(
                f"bounds={bounds!r} must be a lowest and a highest value, such as (-0.05, 0.1), or "
                "'historical' with scale='rates'."
            )
        return np.array(bounds, dtype=float)

    def _data_priors(self, panel: Panel) -> Mapping[str, Prior]:
        unit, level_unit = units(self.history_[self.pooled_], LEAST_SPREAD[self.scale])
        return {
            "level_mean_prior": Normal(0, level_unit),
            "level_scale_prior": HalfNormal(level_unit),
            "persistence_prior": Uniform(0, 1) if self.scale == "rates" else Normal(0, 2),
            "noise_scale_prior": HalfNormal(2 * unit),
        }

    def _problem(self, panel: Panel) -> list[Problem]:
        skewed, least = int(self.errors == "skew_normal"), LEAST_SPREAD[self.scale]
        # A few series leave the scales and the skew their priors' tails, which end in walls.
        accept = 0.97 if len(self.history_[self.pooled_]) < 5 else 0.0
        return [
            Problem(
                "net_migration_ar1", stan_data(net, least) | {"skewed": skewed}, least_accept=accept
            )
            for net in self.history_[self.pooled_, :, 0].swapaxes(0, 1)
        ]

    def _sample(self, problem: Problem | Sequence[Problem]) -> None:
        super()._sample(problem)
        draws, (n_regions, n_sexes) = self.posterior_, self.grid_.shape[:2]
        pooled = {
            k: x.reshape(self.n_draws_, n_sexes) for k, x in draws.items() if k not in _BY_REGION
        }
        for name in _BY_REGION:
            sampled, draws[name] = draws[name], np.empty((self.n_draws_, n_sexes, n_regions))
            draws[name][..., self.pooled_] = sampled
        for region, sex in np.ndindex(n_regions, n_sexes):
            if not self.pooled_[region]:
                own = draw_region(
                    self.history_[region, sex, 0],
                    {name: values[:, sex] for name, values in pooled.items()},
                    self.priors_["persistence_prior"],
                    NOISE_FLOOR * LEAST_SPREAD[self.scale],
                    self._rng("small region", region, sex),
                )
                for name, values in own.items():
                    draws[name][:, sex, region] = values

    def _constrained(self, net: FloatArray, earlier: list[FloatArray]) -> FloatArray:
        if isinstance(self.bounds_, HistoricalBounds):
            net = self.bounds_.clip(net, earlier)
        else:
            net = np.clip(net, *self.bounds_)
        if not self.zero_sum or self.population_ is None:
            return net
        persons = self.population_ + 1e-12 if self.target_ == RATE else 1
        return balanced(net * persons, self.population_) / persons

    def _simulate(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        grid = self.grid_
        level, persistence, noise = (
            self.posterior_[name].transpose(0, 2, 1)[..., None] for name in _BY_REGION
        )
        skew = self.posterior_["skew"][:, None] if "skew" in self.posterior_ else 1.0
        net = level
        earlier: list[FloatArray] = []
        for index, period in enumerate(range(grid.periods[0], periods[-1] + 1, grid.step)):
            past = index < len(grid.periods)
            observed = self.history_[..., index] if past else np.array(np.nan)
            if period in periods or np.isnan(observed).any():
                error = _skewed.quantile(self._rng("error", period).random(level.shape), skew)
                net = level + persistence * (net - level) + noise * error
                net = net if past else self._constrained(net, earlier)
            if period in periods:
                yield net
            net = np.where(np.isnan(observed), net, observed)
            earlier = [*earlier[-4:], net]

    def paths(self, periods: Sequence[int], draws: IntArray) -> Iterator[Flow]:
        """For each period, a function from the chosen draws' population to their net migrants."""
        for net in self._once(self._simulate, periods):
            yield partial(self._in_persons, net[draws])

    def _in_persons(self, net: FloatArray, population: FloatArray) -> FloatArray:
        if self.target_ == RATE:
            net = to_counts(net, population)
            net = balanced(net, population) if self.zero_sum else net
        if self.capacity_ is None:
            return net
        return within_capacity(net, population, self.capacity_, self.zero_sum)
