"""What goes into a sampler and what comes out."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from scipy import sparse

from skdemog._utils import BoolArray, FloatArray
from skdemog.inference._diagnostics import Diagnostics


@dataclass(frozen=True)
class Hierarchy:
    """The layers of a program's parameters, which `Laplace` needs. The others are shared effects.

    Parameters
    ----------
    hyperparameters : tuple of str
        The few variances and the like, given which the effects are close to normal.
    regional : tuple of str
        The effects whose number grows with the regions. Their log density must be concave.
    pattern : sparse array, optional
        Which pairs of regional coordinates meet in a term of the log density; by default none.
    zero_sum : ndarray of bool, optional
        The regional coordinates that sum to zero within each connected group of ``pattern``.
    """

    hyperparameters: tuple[str, ...]
    regional: tuple[str, ...] = ()
    pattern: sparse.csr_array | None = None
    zero_sum: BoolArray | None = None


@dataclass(frozen=True)
class Problem:
    """A Stan program with its data.

    Parameters
    ----------
    program : str
        The name of a file in ``stan/``, without its suffix. Its variables whose names end in
        ``_raw`` only shape the sampler's space, and are left out of the posterior.
    data : mapping
    inits : mapping, optional
        Starting values of some parameters; the others start near zero on the unconstrained scale.
        A value for a parameter of size zero is ignored.
    dense : bool, default=False
        Adapt a dense metric, which suits a few dozen strongly correlated parameters.
    hierarchy : Hierarchy, optional
        Without it, `Laplace` hands the problem to `NUTS`.
    least_accept : float, default=0
        A floor on the ``target_accept`` of `NUTS`, for a posterior that needs small steps.
    """

    program: str
    data: Mapping[str, Any]
    inits: Mapping[str, Any] = field(default_factory=dict)
    dense: bool = False
    hierarchy: Hierarchy | None = None
    least_accept: float = 0.0


@dataclass(frozen=True)
class Tuning:
    """What warm-up learnt, by parameter on the unconstrained scale: the start of a warm refit."""

    position: dict[str, FloatArray]
    variance: dict[str, FloatArray]
    step_size: float | None = None  # None after Laplace, which leaves NUTS nothing to start from
    target_accept: float = 0.0

    @classmethod
    def of(
        cls, spans: Mapping[str, slice], position: FloatArray, variance: FloatArray, *steps: float
    ) -> "Tuning":
        """Split two vectors of the sampler's coordinates by parameter."""
        return cls(
            {name: position[span].copy() for name, span in spans.items()},
            {name: variance[span].copy() for name, span in spans.items()},
            *steps,
        )

    def applied(
        self, spans: Mapping[str, slice], position: FloatArray, variance: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Copies of two such vectors, with what was learnt of each parameter that kept its size."""
        position, variance = position.copy(), variance.copy()
        for name, span in spans.items():
            if name in self.position and self.position[name].size == position[span].size:
                position[span], variance[span] = self.position[name], self.variance[name]
        return position, variance


@dataclass(frozen=True)
class Posterior:
    """Draws and sampler statistics, each of shape ``(chain, draw, ...)``."""

    draws: dict[str, FloatArray]
    stats: dict[str, FloatArray]
    diagnostics: Diagnostics
    engine: str
    tuning: Tuning | None = None


class Sampler(ABC):
    """Base class of the values of an estimator's ``sampler`` argument."""

    @abstractmethod
    def sample(
        self, problem: Problem, seed: int, *, start: Tuning | None = None, label: str = ""
    ) -> Posterior:
        """Draw from the posterior of ``problem``; ``label`` names it in progress bars."""

    @abstractmethod
    def advice(self, diagnostics: Diagnostics) -> str:
        """What to change after a fit that has not converged."""
