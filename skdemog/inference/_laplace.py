"""Laplace's approximation, for more regions than NUTS can sample."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import integrate, interpolate, special

from skdemog._utils import FloatArray, check_integer
from skdemog.inference._choice import stanli_fault
from skdemog.inference._curvature import Curvature, Layers
from skdemog.inference._diagnostics import MAX_ERROR, Diagnostics
from skdemog.inference._embedded import Embedded
from skdemog.inference._engine import progress_bar
from skdemog.inference._limits import check_limit, check_memory
from skdemog.inference._marginal import Marginal
from skdemog.inference._nuts import NUTS
from skdemog.inference._problem import Posterior, Problem, Sampler, Tuning
from skdemog.inference._programs import reported
from skdemog.inference._threads import one_blas_thread
from skdemog.inference._warmup import initial_point

_KNOTS = np.array([-3, -1.5, 0, 1.5, 3])  # along each axis, in standard deviations
_BLOCK = 250  # draws that are held at once in the sampler's coordinates
_PAIRS, _REACH = 50, 0.1  # opposite points, and their share of a draw's distance from the mode
_ONWARD, _LEAST_BEND = 2.0, 0.1  # where the error's second slope is taken, in standard deviations


@dataclass(frozen=True)
class Laplace(Sampler):
    """A fast approximation for mortality and fertility in hundreds or thousands of regions.

    The age, period, cohort and regional effects are integrated out. The few hyperparameters are
    drawn from their marginal posterior, skewness included, and the effects from a normal
    distribution given them. It is accurate where each age group has many events over all regions
    together. A model that it does not serve, such as those of migration, is sampled by `NUTS`
    with as many draws, so it can be given to a whole forecaster.

    The draws are independent, so ``diagnostics_`` has no R-hat, and its effective sample sizes are
    the number of draws. ``converged`` says that the search found the posterior's centre, and that
    ``approximation_error``, measured against the exact density, is at most one standard deviation.

    Parameters
    ----------
    draws : int, default=2000
    max_iter : int, default=40
        Newton steps for the hyperparameters.
    max_memory_gb : float, default=8
        A fit that would need more is refused before it starts.
    progress : bool, optional
        Show progress bars. By default long fits show them on a terminal or in a notebook, except
        in parallel searches.

    Examples
    --------
    >>> Laplace(draws=1000).fallback.draws
    250
    """

    draws: int = 2000
    max_iter: int = 40
    max_memory_gb: float = 8
    progress: bool | None = None

    def __post_init__(self) -> None:
        for name, minimum in (("draws", 32), ("max_iter", 1)):
            object.__setattr__(self, name, check_integer(name, getattr(self, name), minimum))
        check_limit(self.max_memory_gb)

    @property
    def fallback(self) -> NUTS:
        """The sampler of the models that declare no hierarchy."""
        return NUTS(
            draws=math.ceil(self.draws / 4),
            max_memory_gb=self.max_memory_gb,
            progress=self.progress,
        )

    @one_blas_thread()
    def sample(
        self, problem: Problem, seed: int, *, start: Tuning | None = None, label: str = ""
    ) -> Posterior:
        """Draw from the approximate posterior of ``problem``."""
        if problem.hierarchy is None:
            return self.fallback.sample(problem, seed, start=start, label=label)
        if fault := stanli_fault():
            raise RuntimeError(
                f"Laplace needs the embedded engine's gradients, but {fault}. Use sampler=NUTS()."
            )
        check_memory(problem, 0, self.max_memory_gb, "Laplace", self.draws)
        model = Embedded(problem)
        layers = Layers(model, problem.hierarchy)
        numbers = 2 * self.draws * model.n_outputs + 6 * (layers.shared.size + _BLOCK) * model.size
        check_memory(problem, numbers, self.max_memory_gb, "Laplace", self.draws)

        point, variance = initial_point(model, problem), np.full(model.size, 0.1)
        if start is not None:
            point, variance = start.applied(model.coordinates, point, variance)
        with progress_bar(self.progress, label) as bar:
            marginal = Marginal(layers, point, np.sqrt(variance[layers.hyper]))
            marginal.search(self.max_iter, bar.update)
            rng = np.random.default_rng(seed)
            draws, density, hyper = _draw(marginal, self.draws, rng)
            error = _error(marginal, hyper, rng)

        found = marginal.centre.settled and marginal.curvature.definite
        distance = marginal.distance if found else math.inf
        variance[layers.hyper] = marginal.spread**2
        return Posterior(
            draws,
            {"log_marginal": density[None]},
            Diagnostics(math.nan, self.draws, self.draws, 0, "all", 0, distance, error),
            "embedded",
            Tuning.of(model.coordinates, marginal.centre.point, variance),
        )

    def advice(self, diagnostics: Diagnostics) -> str:
        """What to change after a fit that has not converged."""
        if not math.isnan(diagnostics.max_rhat):
            return f"NUTS sampled this model. {self.fallback.advice(diagnostics)}"
        if diagnostics.at_mode and diagnostics.approximation_error > MAX_ERROR:
            return "This posterior is too far from normal for Laplace. Use sampler=NUTS()."
        if diagnostics.at_mode:
            return "Take more draws: sampler=Laplace(draws=2000)."
        return f"Use sampler=NUTS(), or search for longer: Laplace(max_iter={2 * self.max_iter})."


def _along(
    marginal: Marginal, axis: FloatArray, uniform: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Draws along one axis of the hyperparameters, as weights on the modes at the knots.

    Returns the weights, the modes' offsets from the centre and the draws' log densities.
    """
    centre = marginal.centre
    nodes = [marginal.moved(knot * axis) if knot else centre for knot in _KNOTS]
    heights = np.maximum([marginal.rise(node) for node in nodes], -200)
    # What is left of the density beside a standard normal one is interpolated, and the tails
    # continue in straight lines, as those of a scale on a logarithmic axis do.
    grid = np.linspace(-6, 6, 481)
    inner = grid.clip(_KNOTS[0], _KNOTS[-1])
    rest = interpolate.PchipInterpolator(_KNOTS, heights + _KNOTS**2 / 2)
    fall = np.maximum(np.sign(inner) * (inner - rest(inner, 1)), 1)
    density = rest(inner) - inner**2 / 2 - fall * np.abs(grid - inner)
    mass = integrate.cumulative_trapezoid(special.softmax(density), initial=0)
    z = np.interp(uniform, mass / mass[-1], grid)
    weights = np.column_stack([np.interp(z, _KNOTS, one) for one in np.eye(_KNOTS.size)])
    offsets = np.array([node.point - centre.point for node in nodes])
    offsets[:, marginal.layers.hyper] = 0
    onward = np.zeros_like(centre.point)
    onward[marginal.layers.hyper] = axis
    return np.column_stack([weights, z]), np.vstack([offsets, onward]), np.interp(z, grid, density)


def _mean(marginal: Marginal, rng: np.random.Generator) -> FloatArray:
    """The effects' mode, moved to their mean by the first-order effect of their skewness."""
    centre, gradient = marginal.centre, marginal.layers.model.gradient
    moves = _REACH * marginal.curvature.draw(_PAIRS, rng)
    around = [gradient(centre.point + move)[1] for move in (*moves, *-moves)]
    pull = (np.mean(around, axis=0) - centre.gradient) / _REACH**2
    spread = moves.std(axis=0) / _REACH
    return centre.point + marginal.curvature.solve(pull).clip(-spread, spread)


def _draw(
    marginal: Marginal, n_draws: int, rng: np.random.Generator
) -> tuple[dict[str, FloatArray], FloatArray, FloatArray]:
    """The program's variables with shape ``(1, n_draws, ...)``, the log marginal densities, and
    the hyperparameters' shifts from the centre."""
    spread = np.sqrt(np.diag(marginal.covariance))
    values, vectors = np.linalg.eigh(marginal.covariance / np.outer(spread, spread))
    axes = (vectors * np.sqrt(values)) @ vectors.T * spread
    parts = [_along(marginal, axis, rng.random(n_draws)) for axis in axes]
    weights, offsets = np.hstack([p[0] for p in parts]), np.vstack([p[1] for p in parts])
    mean = _mean(marginal, rng)
    draws: dict[str, FloatArray] = {}
    for first in range(0, n_draws, _BLOCK):
        block = weights[first : first + _BLOCK]
        points = mean + block @ offsets + marginal.curvature.draw(len(block), rng)
        for name, values in reported(marginal.layers.model.constrain(points)).items():
            if name not in draws:
                draws[name] = np.empty((1, n_draws, *values.shape[1:]))
            draws[name][0, first : first + _BLOCK] = values
    return draws, np.sum([p[2] for p in parts], axis=0), weights @ offsets[:, marginal.layers.hyper]


def _error(marginal: Marginal, shifts: FloatArray, rng: np.random.Generator) -> float:
    """How far the exact density pulls the hyperparameters from their drawn median.

    The slope of their exact marginal is the mean, over the effects, of the joint density's slope
    (Fisher's identity). That takes no determinant and no interpolation, and draws of the effects
    that fit the data worse than a normal distribution promises show in it too. Draws that are too
    narrow make a slope look small, so the steepest is measured again further on, and the result is
    the distance at which it would vanish, less two standard errors of the simulation.
    """
    layers, middle = marginal.layers, np.median(shifts, axis=0)
    # For each hyperparameter, a move of one standard deviation that the others follow.
    axes = np.atleast_2d(np.cov(shifts, rowvar=False)) / shifts.std(axis=0)

    def pulls(shift: FloatArray) -> FloatArray:
        node = marginal.moved(shift)
        if not node.settled:
            return np.full((_PAIRS, len(axes)), np.nan)
        moves = Curvature(layers, node.point, node.gradient).draw(_PAIRS, rng)
        slopes = [layers.model.gradient(node.point + m)[1][layers.hyper] for m in (*moves, *-moves)]
        return np.reshape(slopes, (2, _PAIRS, -1)).mean(axis=0) @ axes

    here = pulls(middle)
    if np.isnan(here).any():
        return math.inf
    beyond_chance = np.abs(here.mean(axis=0)) - 2 * here.std(axis=0) / math.sqrt(_PAIRS)
    worst = int(np.argmax(beyond_chance))
    if beyond_chance[worst] <= 0:
        return 0.0
    side = np.sign(here[:, worst].mean())
    there = pulls(middle + _ONWARD * side * axes[:, worst])
    bend = side * np.mean(here[:, worst] - there[:, worst]) / _ONWARD  # one if the draws are right
    return float(beyond_chance[worst] / np.fmax(bend, _LEAST_BEND))
