"""Prior distributions, given to estimators as constructor arguments.

Priors are frozen values: they compare equal, hash, and reach Stan as data, so changing one
compiles nothing. A prior that is wider than its parameter's range is truncated to it. A search
reaches a prior's own arguments by name, as in ``mortality__drift_prior__loc``.

Examples
--------
>>> from skdemog.priors import Normal
>>> Normal(0, 2) == Normal(loc=0.0, scale=2.0)
True
>>> round(float(Normal(0, 1).logpdf(0.0)), 4)
-0.9189
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from skdemog._parameters import Parameters
from skdemog._utils import FloatArray

__all__ = [
    "Beta",
    "Exponential",
    "Gamma",
    "HalfNormal",
    "HalfStudentT",
    "LogNormal",
    "Normal",
    "Prior",
    "StudentT",
    "Uniform",
]

# The numbering of stan/include/priors.stan.
NORMAL, STUDENT_T, BETA, GAMMA, LOG_NORMAL, UNIFORM = range(1, 7)
_SIGNED_FIELDS = ("loc", "lower", "upper")


@dataclass(frozen=True)
class Prior(Parameters, ABC):
    """Base class of the priors."""

    def __post_init__(self) -> None:
        for field in fields(self):
            value: Any = getattr(self, field.name)
            signed = field.name in _SIGNED_FIELDS
            if (
                not isinstance(value, Real)
                or not math.isfinite(value)
                or (value <= 0 and not signed)
            ):
                raise ValueError(
                    f"{type(self).__name__} needs a finite {'' if signed else 'positive '}number "
                    f"for {field.name}, got {value!r}."
                )
            object.__setattr__(self, field.name, float(value))

    @abstractmethod
    def _distribution(self) -> Any:
        """The frozen SciPy distribution."""

    @abstractmethod
    def _encode(self) -> tuple[float, float, float, float]:
        """The family's number and its three parameters, as Stan reads them."""

    @property
    def support(self) -> tuple[float, float]:
        """The lowest and highest possible value."""
        lower, upper = self._distribution().support()
        return float(lower), float(upper)

    def logpdf(self, x: ArrayLike) -> FloatArray:
        """The log density at ``x``, elementwise."""
        return np.asarray(self._distribution().logpdf(x))


@dataclass(frozen=True)
class Normal(Prior):
    """Normal with mean ``loc`` and standard deviation ``scale``."""

    loc: float = 0.0
    scale: float = 1.0

    def _distribution(self) -> Any:
        return stats.norm(self.loc, self.scale)

    def _encode(self) -> tuple[float, float, float, float]:
        return NORMAL, self.loc, self.scale, 0


@dataclass(frozen=True)
class HalfNormal(Prior):
    """The positive half of a normal with mean zero and standard deviation ``scale``."""

    scale: float = 1.0

    def _distribution(self) -> Any:
        return stats.halfnorm(0, self.scale)

    def _encode(self) -> tuple[float, float, float, float]:
        return NORMAL, 0, self.scale, 0


@dataclass(frozen=True)
class StudentT(Prior):
    """Student's t with ``df`` degrees of freedom, centre ``loc`` and scale ``scale``."""

    df: float
    loc: float = 0.0
    scale: float = 1.0

    def _distribution(self) -> Any:
        return stats.t(self.df, self.loc, self.scale)

    def _encode(self) -> tuple[float, float, float, float]:
        return STUDENT_T, self.df, self.loc, self.scale


@dataclass(frozen=True)
class HalfStudentT(Prior):
    """The positive half of Student's t with ``df`` degrees of freedom and scale ``scale``."""

    df: float
    scale: float = 1.0

    def _distribution(self) -> Any:
        return stats.t(self.df, 0, self.scale)

    def _encode(self) -> tuple[float, float, float, float]:
        return STUDENT_T, self.df, 0, self.scale

    @property
    def support(self) -> tuple[float, float]:
        """The lowest and highest possible value."""
        return 0.0, math.inf

    def logpdf(self, x: ArrayLike) -> FloatArray:
        """The log density at ``x``, elementwise."""
        return np.where(np.asarray(x) >= 0, super().logpdf(x) + math.log(2), -np.inf)


@dataclass(frozen=True)
class Beta(Prior):
    """Beta on (0, 1) with shapes ``a`` and ``b``."""

    a: float
    b: float

    def _distribution(self) -> Any:
        return stats.beta(self.a, self.b)

    def _encode(self) -> tuple[float, float, float, float]:
        return BETA, self.a, self.b, 0


@dataclass(frozen=True)
class Gamma(Prior):
    """Gamma with mean ``shape / rate``."""

    shape: float
    rate: float

    def _distribution(self) -> Any:
        return stats.gamma(self.shape, scale=1 / self.rate)

    def _encode(self) -> tuple[float, float, float, float]:
        return GAMMA, self.shape, self.rate, 0


@dataclass(frozen=True)
class Exponential(Prior):
    """Exponential with mean ``1 / rate``."""

    rate: float = 1.0

    def _distribution(self) -> Any:
        return stats.expon(scale=1 / self.rate)

    def _encode(self) -> tuple[float, float, float, float]:
        return GAMMA, 1, self.rate, 0


@dataclass(frozen=True)
class LogNormal(Prior):
    """A value whose logarithm has mean ``loc`` and standard deviation ``scale``."""

    loc: float = 0.0
    scale: float = 1.0

    def _distribution(self) -> Any:
        return stats.lognorm(self.scale, scale=math.exp(self.loc))

    def _encode(self) -> tuple[float, float, float, float]:
        return LOG_NORMAL, self.loc, self.scale, 0


@dataclass(frozen=True)
class Uniform(Prior):
    """Uniform between ``lower`` and ``upper``."""

    lower: float
    upper: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lower >= self.upper:
            raise ValueError(f"Uniform needs lower < upper, got {self.lower} and {self.upper}.")

    def _distribution(self) -> Any:
        return stats.uniform(self.lower, self.upper - self.lower)

    def _encode(self) -> tuple[float, float, float, float]:
        return UNIFORM, self.lower, self.upper, 0
