"""Running a sampler written in NumPy, for models with discrete parameters that Stan lacks."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np
from scipy import special

from skdemog._utils import BoolArray, FloatArray
from skdemog.inference._diagnostics import MIN_ESS, diagnose
from skdemog.inference._engine import progress_bar
from skdemog.inference._nuts import NUTS
from skdemog.inference._problem import Posterior
from skdemog.priors import BETA, GAMMA, LOG_NORMAL, NORMAL, STUDENT_T

_SWEEPS = 4  # in one iteration
_MAX_BOUNCES = 200
_STUCK_RHAT = 1.5  # chains still this far apart in a third round are in different modes


class Chains(Protocol):
    """Markov chains that advance together."""

    def sweep(self) -> None:
        """Update every parameter once."""

    def draw(self) -> dict[str, FloatArray]:
        """The present values, each of shape ``(chain, ...)``."""


def run_chains(
    build: Callable[[int, np.random.Generator], Chains], lengths: NUTS, seed: int, label: str
) -> Posterior:
    """Run ``build(n_chains, rng)``; like `NUTS`, run on and thin until the draws have converged."""
    chains = build(lengths.chains, np.random.default_rng(seed))
    persevere = lengths.chains * lengths.draws >= 2 * MIN_ESS
    visited: list[dict[str, FloatArray]] = []
    thin = 1
    with progress_bar(lengths.progress, label) as bar:
        while True:
            bar.total = iterations = lengths.warmup + thin * lengths.draws
            while len(visited) < iterations:
                for _ in range(_SWEEPS):
                    chains.sweep()
                visited.append(chains.draw())
                bar.update()
            kept = visited[lengths.warmup + thin - 1 :: thin]
            draws = {name: np.stack([one[name] for one in kept], axis=1) for name in kept[0]}
            final = not persevere or thin == lengths.max_thin
            diagnostics = diagnose(draws, 0, screen=not final)
            if not final and thin >= 3 and diagnostics.max_rhat > _STUCK_RHAT:
                final, diagnostics = True, diagnose(draws, 0)
            if final or diagnostics.converged:
                never: FloatArray = np.zeros((lengths.chains, lengths.draws))
                return Posterior(draws, {"diverging": never}, diagnostics, "gibbs")
            thin = min(max(thin + 1, round(1.4 * thin)), lengths.max_thin)


def _log_prior(x: FloatArray, encoded: tuple[float, ...]) -> FloatArray:
    """What stan/include/priors.stan computes, for ``x`` inside the prior's support."""
    family, a, b, c = encoded
    if family == NORMAL:
        return -0.5 * ((x - a) / b) ** 2
    if family == STUDENT_T:
        return -(a + 1) / 2 * np.log1p(((x - b) / c) ** 2 / a)
    if family == BETA:
        return special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x)
    if family == GAMMA:
        return (a - 1) * np.log(x) - b * x
    if family == LOG_NORMAL:
        return -0.5 * ((np.log(x) - a) / b) ** 2 - np.log(x)
    return np.zeros_like(x)


class Moves:
    """Metropolis steps that are accepted for each element of an array on its own."""

    def __init__(self, data: Mapping[str, Any], rng: np.random.Generator) -> None:
        self.data, self.rng = data, rng

    def prior(self, name: str, x: FloatArray) -> FloatArray:
        """The log prior of a variable, up to a constant."""
        encoded, bounds = self.data[f"{name}_prior"], self.data.get(f"{name}_bounds")
        if bounds is None:
            return _log_prior(x, encoded)
        inside = (bounds[0] < x) & (x < bounds[1])
        return np.where(inside, _log_prior(np.where(inside, x, 0.5), encoded), -1e100)

    def start(self, name: str, shape: tuple[int, ...], most: float) -> FloatArray:
        """Scattered values in the lowest share ``most`` of a bounded variable's range."""
        lower, upper = self.data[f"{name}_bounds"]
        return lower + (upper - lower) * self.rng.uniform(most / 4, most, shape)

    def step(self, shape: tuple[int, ...], scale: FloatArray | float) -> FloatArray:
        """Symmetric steps of several orders of size, which need no tuning."""
        sign, size = self.rng.standard_normal((2, *shape))
        return scale * np.clip(sign * np.exp(0.7 * size), -5, 5)

    def accept(self, gain: FloatArray) -> BoolArray:
        """Whether to move, given the log acceptance ratio."""
        return gain > -self.rng.standard_exponential(gain.shape)

    def choose(
        self,
        old: tuple[FloatArray, ...],
        new: tuple[FloatArray, ...],
        log_jacobian: FloatArray | float = 0,
    ) -> tuple[FloatArray, ...]:
        """The old or the new values; the last of each is the log density."""
        accept = self.accept(new[-1] - old[-1] + log_jacobian)
        return tuple(np.where(accept, *pair) for pair in zip(new, old, strict=True))


def truncated_normal(
    uniform: FloatArray, mean: FloatArray, scale: FloatArray, upper: FloatArray | float = np.inf
) -> FloatArray:
    """Normal quantiles between zero and ``upper``, accurate far out in either tail."""
    low, high = -mean / scale, (upper - mean) / scale
    sign = np.where(low + high > 0, -1.0, 1.0)  # mirrored so as to work in the lower tail
    ends = sign * low, sign * high
    small, large = special.log_ndtr(np.minimum(*ends)), special.log_ndtr(np.maximum(*ends))
    quantile = special.ndtri_exp(large + np.log1p(uniform * np.expm1(small - large)))
    return np.clip(mean + scale * sign * quantile, 0, upper)


def positive_normal_step(
    rng: np.random.Generator, x: FloatArray, precision: FloatArray, score: FloatArray
) -> FloatArray:
    """A move that keeps ``exp(score @ x - x @ precision @ x / 2)`` on ``x >= 0`` invariant.

    It follows the exact Hamiltonian path for a quarter turn and bounces off the walls (Pakman and
    Paninski 2014), which gives an independent draw where no wall is near. Leading axes are batches.
    """
    shape, size = x.shape, x.shape[-1]
    covariance = np.linalg.inv(precision.reshape(-1, size, size))
    mean = (covariance @ score.reshape(-1, size, 1))[..., 0]
    speed = (np.linalg.cholesky(covariance) @ rng.standard_normal((*mean.shape, 1)))[..., 0]
    away, left = x.reshape(mean.shape) - mean, np.full(len(mean), np.pi / 2)
    batch = np.arange(len(mean))
    for _ in range(_MAX_BOUNCES):
        cosine = -mean / np.hypot(away, speed)
        hit = np.arctan2(speed, away) + np.arccos(np.clip(cosine, -1, 1))
        hit = np.where(cosine > -1, np.maximum(hit, 0), np.inf)
        wall = hit.argmin(axis=1)
        time = np.minimum(hit[batch, wall], left)
        cos, sin = np.cos(time)[:, None], np.sin(time)[:, None]
        away, speed = away * cos + speed * sin, speed * cos - away * sin
        left = left - time
        if not left.any():
            break
        normal = covariance[batch, wall]
        speed -= (2 * (left > 0) * speed[batch, wall] / normal[batch, wall])[:, None] * normal
    # A path that is still bouncing is given up, as its reverse would be.
    moved = np.where(left[:, None] > 0, x.reshape(mean.shape), np.maximum(mean + away, 0))
    return moved.reshape(shape)
