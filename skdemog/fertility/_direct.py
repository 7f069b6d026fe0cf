"""Age-specific fertility, modelled directly."""

from collections.abc import Iterator, Sequence
from typing import ClassVar

from skdemog._utils import FloatArray, RandomState, check_option
from skdemog.base import CountForecaster, PriorSpec
from skdemog.base._sampled import POSITIVE
from skdemog.fertility._design import direct_problem
from skdemog.frames import Panel
from skdemog.inference import Problem, Sampler
from skdemog.priors import HalfStudentT, Normal, Prior

__all__ = ["DirectFertility"]

_SCALE = PriorSpec(HalfStudentT(5, 1), POSITIVE)


class DirectFertility(CountForecaster):
    """DOC"""

    _target = "births"
    _quantity = "asfr"
    _priors: ClassVar[dict[str, PriorSpec]] = {
        "drift_prior": PriorSpec(Normal(0, 2)),
        "period_scale_prior": _SCALE,
        "age_scale_prior": _SCALE,
        "region_scale_prior": _SCALE,
        "noise_scale_prior": _SCALE,
    }
    _dims: ClassVar[dict[str, tuple[str, ...]]] = {
        "age_effect": ("age",),
        "period_response": ("age",),
        "period_index": ("period",),
        "region_effect": ("age", "region"),
    }

    def __init__(
        self,
        *,
        dynamics: str = "local",
        drift_prior: Prior | None = None,
        period_scale_prior: Prior | None = None,
        age_scale_prior: Prior | None = None,
        region_scale_prior: Prior | None = None,
        noise_scale_prior: Prior | None = None,
        sampler: Sampler | None = None,
        warm_start: bool = False,
        random_state: RandomState = None,
    ) -> None:
        self.dynamics = dynamics
        self.drift_prior = drift_prior
        self.period_scale_prior = period_scale_prior
        self.age_scale_prior = age_scale_prior
        self.region_scale_prior = region_scale_prior
        self.noise_scale_prior = noise_scale_prior
        self.sampler = sampler
        self.warm_start = warm_start
        self.random_state = random_state

    def _problem(self, panel: Panel) -> Problem:
        check_option("dynamics", self.dynamics, ("local", "lee_carter"))
        if len(panel.grid.sexes) > 1:
            raise ValueError(
                f"births are given for the sexes {list(panel.grid.sexes)}, but belong to the "
                "mother's rows. Put the births of both sexes on the rows with sex='female'."
            )
        births, exposure = (values[:, 0] for values in self._events(panel))
        return direct_problem(births, exposure)

    def _log_rates(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        draws = self.posterior_
        level = draws["age_effect"][:, None] + draws["region_effect"].transpose(0, 2, 1)
        for index in self._walk(periods):
            yield (level + (draws["period_response"] * index[:, None])[:, None])[:, :, None]
