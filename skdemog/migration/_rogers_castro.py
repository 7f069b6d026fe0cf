"""The Rogers-Castro model schedule of migration by age."""

from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special
from sklearn.utils.validation import check_is_fitted

from skdemog._utils import FloatArray, RandomState, check_option
from skdemog.base import POSITIVE, PriorSpec, SampledForecaster
from skdemog.families import shares
from skdemog.frames import Grid
from skdemog.inference import Problem, Sampler
from skdemog.migration._schedule import DirichletSchedule, Schedule
from skdemog.priors import LogNormal, Normal, Prior

__all__ = ["RogersCastro"]


class _Peak(NamedTuple):
    """The priors of a peak: log-normal rates about these medians, and a half-normal weight."""

    age: float
    descent: float
    ascent: float
    shape_spread: float
    weight_scale: float


_PEAKS = {
    "labour": _Peak(24, 0.1, 0.3, 0.4, 1),
    "student": _Peak(19.5, 0.7, 1, 0.2, 0.3),
    "retirement": _Peak(65, 0.25, 0.3, 0.2, 0.1),
}
_MIN_AGES = 5
_LEAST_ACCEPT = 0.95  # a heavy peak fixes its own age and shape, which a light one leaves free


def _nodes(grid: Grid) -> tuple[FloatArray, FloatArray]:
    """Ages, and the weights by age group that integrate a curve known at those ages."""
    ages, weights = [], []
    for lower, width in zip(grid.ages or (), grid.widths, strict=True):
        steep = lower < 25 and lower + width > 15
        count = int(np.ceil(width / (1.25 if steep else 2.5 if lower < 70 else 5)))
        points, weight = special.roots_legendre(count)
        ages.append(lower + (points + 1) * width / 2)
        weights.append(weight * width / 2)
    return np.concatenate(ages), linalg.block_diag(*weights)


def _curve(draws: Mapping[str, FloatArray], age: FloatArray) -> FloatArray:
    """The curve of stan/rogers_castro.stan at each age, which becomes the last axis."""
    fall = draws["childhood_descent"][..., None]
    curve = draws["constant_weight"][..., None] / 100
    curve = curve + draws["childhood_weight"][..., None] * fall * np.exp(-fall * age)
    for peak in _PEAKS:
        if f"{peak}_age" in draws:
            weight, mode, descent, ascent = (
                draws[f"{peak}_{name}"][..., None]
                for name in ("weight", "age", "descent", "ascent")
            )
            ratio = descent / ascent
            z = np.minimum(np.log(ratio) - ascent * (age - mode), 50)
            curve += weight * ascent * np.exp(ratio * z - np.exp(z) - special.gammaln(ratio))
    return curve


class RogersCastro(Schedule, SampledForecaster):
    r"""A Bayesian Rogers-Castro schedule for each region and sex.

    .. math::

        r(x) = c + a_1 e^{-\alpha_1 x}
        + \sum_j a_j \exp\{-\alpha_j (x - \mu_j) - e^{-\lambda_j (x - \mu_j)}\}

    The sum holds the labour peak, and the student and retirement peaks if asked for. The curve is
    integrated over each age group and fitted to the mean shares of all years, as in Goes and
    Engelhardt (2026). A draw departs from its curve by a lasting misfit and by yearly noise.

    Parameters
    ----------
    flow : {"out_migration", "in_migration"}, default="out_migration"
        The column of counts by age. Predictions and scores are of its shares.
    student, retirement : bool, default=False
        Add a narrow peak near age 19, or a peak near age 65.
    labour_age_prior : Prior, default=Normal(24, 3)
    student_age_prior : Prior, default=Normal(19.5, 0.7)
    retirement_age_prior : Prior, default=Normal(65, 2)
        The exact age at which each peak is highest.
    misfit_prior : Prior, default=LogNormal(-2.3, 0.5)
        The curve's relative error in an age group of average size.
    sampler : NUTS or Laplace, default=NUTS()
    warm_start : bool, default=False
    random_state : int, optional

    Attributes
    ----------
    shares_ : ndarray of shape (region, sex, age)
        The mean schedule.
    posterior_ : dict of ndarray of shape (draw, region, sex)
        For each peak its ``_age``, ``_descent`` (:math:`\alpha`), ``_ascent`` (:math:`\lambda`) and
        ``_weight`` (its area, about its share of the movers), as in ``labour_age``;
        ``childhood_descent``, ``childhood_weight``, ``constant_weight`` (:math:`100c`) and
        ``misfit``. ``share`` adds an age axis.
    diagnostics_ : Diagnostics

    Examples
    --------
    >>> from skdemog.datasets import make_population
    >>> frame = make_population(n_regions=2, random_state=0).frame
    >>> model = RogersCastro("in_migration", student=True, random_state=0)
    >>> model.fit(frame).posterior_["student_weight"].mean(axis=0)  # doctest: +SKIP
    """

    _priors: ClassVar[dict[str, PriorSpec]] = {
        "labour_age_prior": PriorSpec(Normal(24, 3)),
        "student_age_prior": PriorSpec(Normal(19.5, 0.7)),
        "retirement_age_prior": PriorSpec(Normal(65, 2)),
        "misfit_prior": PriorSpec(LogNormal(-2.3, 0.5), POSITIVE),
    }
    _dims: ClassVar[dict[str, tuple[str, ...]]] = {
        **{
            f"{part}_{name}": ("region", "sex")
            for part in ("constant", "childhood", *_PEAKS)
            for name in ("weight", "age", "descent", "ascent")
        },
        "misfit": ("region", "sex"),
        "share": ("region", "sex", "age"),
    }

    def __init__(
        self,
        flow: str = "out_migration",
        *,
        student: bool = False,
        retirement: bool = False,
        labour_age_prior: Prior | None = None,
        student_age_prior: Prior | None = None,
        retirement_age_prior: Prior | None = None,
        misfit_prior: Prior | None = None,
        sampler: Sampler | None = None,
        warm_start: bool = False,
        random_state: RandomState = None,
    ) -> None:
        self.flow = flow
        self.student = student
        self.retirement = retirement
        self.labour_age_prior = labour_age_prior
        self.student_age_prior = student_age_prior
        self.retirement_age_prior = retirement_age_prior
        self.misfit_prior = misfit_prior
        self.sampler = sampler
        self.warm_start = warm_start
        self.random_state = random_state

    def _fit(self, frame: pd.DataFrame) -> None:
        for name in ("student", "retirement"):
            check_option(name, getattr(self, name), (True, False))
        self._resolve_priors({})
        observed = DirichletSchedule(self.flow).fit(frame)
        self.grid_ = grid = observed.grid_
        if grid.shape[2] < _MIN_AGES:
            raise ValueError(
                f"A Rogers-Castro curve needs at least {_MIN_AGES} age groups, but {self.flow} has "
                f"{list(grid.ages or ())}. Use DirichletSchedule() for so few."
            )
        peaks = [name for name in _PEAKS if getattr(self, name, True)]
        usual = _Peak(*np.transpose([_PEAKS[name] for name in peaks]))
        node, node_weight = _nodes(grid)
        data = {
            "A": grid.shape[2],
            "N": node.size,
            "node": node,
            "node_weight": node_weight,
            "student": int(self.student),
            "retirement": int(self.retirement),
            "usual_age": usual.age,
            "usual_descent": usual.descent,
            "usual_ascent": usual.ascent,
            "shape_spread": usual.shape_spread,
            "weight_scale": np.append([0.3, 0.3], usual.weight_scale),
        }
        inits = {"weight_raw": [5, 6, 30, 0, 0][: 2 + len(peaks)]}
        # Two peaks within a few years trade weight and age along a bent ridge.
        accept = 0.98 if self.student else _LEAST_ACCEPT
        problems = []
        for cell in np.ndindex(grid.shape[:2]):
            own = {
                "root_share": np.sqrt(observed.shares_[cell]),
                "sampling_variance": 0.25 / observed.evidence_[cell].item(),
            }
            problems.append(
                Problem("rogers_castro", data | own, inits, dense=True, least_accept=accept)
            )
        self._sample(problems)

        self._name_draws(peaks)
        self.posterior_["share"] = shares(_curve(self.posterior_, node) @ node_weight.T)
        self.concentration_ = observed.concentration_

    def _name_draws(self, peaks: list[str]) -> None:
        """Give the curves a region and a sex axis, and each component variables of its own."""
        draws = {
            name.removeprefix("peak_"): values.reshape(self.n_draws_, *self.grid_.shape[:2], -1)
            for name, values in self.posterior_.items()
        }
        self.posterior_ = {
            name: draws.pop(name)[..., 0] for name in ("childhood_descent", "misfit")
        }
        for name, values in draws.items():
            parts = ["constant", "childhood", *peaks] if name == "weight" else peaks
            for index, part in enumerate(parts):
                self.posterior_[f"{part}_{name}"] = values[..., index]

    @property
    def shares_(self) -> FloatArray:
        """The mean schedule, of shape (region, sex, age)."""
        check_is_fitted(self)
        return self.posterior_["share"].mean(axis=0)

    def _simulate(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        share, misfit = self.posterior_["share"], self.posterior_["misfit"][..., None]
        lasting = shares(self._rng(self.flow).standard_gamma(share * share.shape[3] / misfit**2))
        for period in periods:
            yield shares(self._rng(self.flow, period).standard_gamma(lasting * self.concentration_))
