"""What Lee-Carter, Renshaw-Haberman and the age-period-cohort model share."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray, RandomState, check_option, excluded_years
from skdemog.base import POSITIVE, UNIT, CountForecaster, PriorSpec
from skdemog.families import AuditedModel
from skdemog.frames import Panel
from skdemog.inference import Laplace, Problem, Sampler
from skdemog.mortality._design import age_period_problem, cohort_offsets
from skdemog.mortality._regional import ModalPrior, RegionalPrior, SparsePrior
from skdemog.mortality._smooth_ages import MANY_AGES, SmoothAges
from skdemog.priors import Beta, HalfStudentT, Normal, Prior
from skdemog.spatial import adjacency_matrix

_SCALE = PriorSpec(HalfStudentT(5, 1), POSITIVE)
_BY_AGE = ("age_effect", "period_response", "cohort_response")
# What is left each year of the difference between the sexes' trends. The gap between them
# thus moves on for about a decade, and then stays.
_SEX_PERSISTENCE = 0.9


class AgePeriodModel(AuditedModel, CountForecaster):
    """Poisson deaths whose log rate has age, period, cohort and regional terms."""

    _target = "deaths"
    _quantity = "mx"
    _responsive: ClassVar[bool]  # whether ages respond to period and cohort by their own amounts
    sex_persistence_ = 1.0  # in the first release's files
    _priors: ClassVar[dict[str, PriorSpec]] = {
        "drift_prior": PriorSpec(Normal(0, 2)),
        "period_scale_prior": _SCALE,
        "age_scale_prior": _SCALE,
        "region_scale_prior": _SCALE,
        "spatial_share_prior": PriorSpec(Beta(0.5, 0.5), UNIT),
        "noise_scale_prior": _SCALE,
    }
    _dims: ClassVar[dict[str, tuple[str, ...]]] = {
        **dict.fromkeys(_BY_AGE, ("sex", "age")),
        **{name.removesuffix("_prior"): ("sex",) for name in (*_priors, "cohort_scale_prior")},
        "period_index": ("sex", "period"),
        "cohort_effect": ("sex", "cohort"),
        "region_effect": ("sex", "region"),
    }

    def __init__(
        self,
        adjacency: Any = None,
        *,
        region_effect: str | None = None,
        sexes: str = "separate",
        period_start: str = "free",
        exclude_periods: Collection[int] | None = None,
        drift_prior: Prior | None = None,
        period_scale_prior: Prior | None = None,
        age_scale_prior: Prior | None = None,
        region_scale_prior: Prior | None = None,
        spatial_share_prior: Prior | None = None,
        noise_scale_prior: Prior | None = None,
        sampler: Sampler | None = None,
        warm_start: bool = False,
        random_state: RandomState = None,
    ) -> None:
        self.adjacency = adjacency
        self.region_effect = region_effect
        self.sexes = sexes
        self.period_start = period_start
        self.exclude_periods = exclude_periods
        self.drift_prior = drift_prior
        self.period_scale_prior = period_scale_prior
        self.age_scale_prior = age_scale_prior
        self.region_scale_prior = region_scale_prior
        self.spatial_share_prior = spatial_share_prior
        self.noise_scale_prior = noise_scale_prior
        self.sampler = sampler
        self.warm_start = warm_start
        self.random_state = random_state

    @property
    def _has_cohorts(self) -> bool:
        return "cohort_scale_prior" in self._priors

    def _panel(self, frame: pd.DataFrame) -> Panel:
        panel = super()._panel(frame)
        excluded = excluded_years(self.exclude_periods)
        panel["deaths"][..., np.isin(panel.grid.periods, excluded)] = np.nan
        return panel

    def _regional_prior(self) -> RegionalPrior:
        """Set ``region_effect_``, and return that prior in the form that suits the sampler."""
        check_option("region_effect", self.region_effect, (None, "bym2", "iid", "none"))
        self.region_effect_ = self.region_effect or ("iid" if self.adjacency is None else "bym2")
        regions, graph = self.grid_.regions, None
        if self.region_effect_ == "bym2":
            if self.adjacency is None:
                raise ValueError(
                    "region_effect='bym2' needs a graph, but adjacency is None. Pass "
                    f"{type(self).__name__}(adjacency=...), or use region_effect='iid'."
                )
            graph = adjacency_matrix(self.adjacency, regions) if len(regions) > 1 else None
        if self.region_effect_ == "none" or len(regions) == 1:
            return RegionalPrior()
        return (SparsePrior if isinstance(self.sampler, Laplace) else ModalPrior)(graph)

    def _problem(self, panel: Panel) -> list[Problem]:
        check_option("sexes", self.sexes, ("separate", "shared"))
        check_option("period_start", self.period_start, ("free", "zero"))
        regions = self._regional_prior()
        offsets = cohort_offsets(panel.grid) if self._has_cohorts else None
        n_fits = len(panel.grid.sexes) if self.sexes == "separate" else 1
        n_sexes, ages = len(panel.grid.sexes) // n_fits, np.array(panel.grid.ages or (0,), float)
        smooth = len(ages) > (1 if self.sexes == "shared" else MANY_AGES)
        self.sex_persistence_ = _SEX_PERSISTENCE if n_sexes > 1 else 1.0
        parts = (np.split(values, n_fits, axis=1) for values in self._events(panel))
        return [
            age_period_problem(
                *part,
                responsive=self._responsive,
                from_zero=self.period_start == "zero",
                offsets=offsets,
                regions=regions,
                smooth=SmoothAges(ages, n_sexes) if smooth else None,
            )
            for part in zip(*parts, strict=True)
        ]

    def _sample(self, problem: Problem | Sequence[Problem]) -> None:
        super()._sample(problem)
        for name, draws in self.posterior_.items():
            if name in _BY_AGE:
                self.posterior_[name] = draws.reshape(self.n_draws_, *self.grid_.shape[1:3])
            elif self._dims[name] == ("sex",):
                self.posterior_[name] = draws.reshape(self.n_draws_, -1)
        # The sparse form of the regional effect leaves its mean free.
        mean = self.posterior_["region_effect"].mean(axis=2, keepdims=True)
        self.posterior_["region_effect"] -= mean
        self.posterior_["age_effect"] += mean

    def _cohort_effects(self, until: int) -> FloatArray:
        """The fitted cohorts, followed by a new one for each period to come."""
        grid, scale = self.grid_, self.posterior_["cohort_scale"]
        unborn = [
            (scale * self._rng("cohort", period).standard_normal(scale.shape))[..., None]
            for period in range(grid.periods[-1] + grid.step, until + 1, grid.step)
        ]
        return np.concatenate([self.posterior_["cohort_effect"], *unborn], axis=-1)

    def _period_terms(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        """Response times index; ahead of the data, what sets the sexes' responses apart fades."""
        grid, response = self.grid_, self.posterior_["period_response"]
        own, last = response - response.mean(axis=1, keepdims=True), grid.periods[-1]
        walked = range(min(periods[0], last), periods[-1] + 1, grid.step)
        faded = before = self.posterior_["period_index"][..., -1]
        for period, index in zip(walked, self._walk(walked), strict=True):
            if period > last:
                faded, before = (
                    faded + self.sex_persistence_ ** (period - last) * (index - before),
                    index,
                )
            if period in periods:
                lost = index - faded if period > last else 0 * index
                yield response * index[..., None] - own * lost[..., None]

    def _log_rates(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        grid, draws = self.grid_, self.posterior_
        region = draws["region_effect"].transpose(0, 2, 1)[..., None]
        cohorts = self._cohort_effects(periods[-1]) if self._has_cohorts else None
        for period, term in zip(periods, self._period_terms(periods), strict=True):
            by_age = draws["age_effect"] + term
            if cohorts is not None:
                born = cohort_offsets(grid) + (period - grid.periods[0]) // grid.step
                by_age += draws["cohort_response"] * cohorts[..., born]
            yield by_age[:, None] + region
