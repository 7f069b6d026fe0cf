"""What goes into a sampler and what comes out."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from skdemog._utils import FloatArray
from skdemog.inference._diagnostics import Diagnostics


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
    dense : bool, default=False
        Adapt a dense metric, which suits a few dozen strongly correlated parameters.
    """

    program: str
    data: Mapping[str, Any]
    inits: Mapping[str, Any] = field(default_factory=dict)
    dense: bool = False


@dataclass(frozen=True)
class Tuning:
    """What warm-up learnt, by parameter on the unconstrained scale: the start of a warm refit."""

    position: dict[str, FloatArray]
    variance: dict[str, FloatArray]
    step_size: float
    target_accept: float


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
