"""The sampler's move between no jump at all and a single one, for `JumpLeeCarter`.

With no jump the age pattern follows its prior and hardly ever suits the data, so a jump that is in
doubt has to come and go together with its pattern. A size times a pattern is a positive rise at
each age. Independent exponential rises have a uniform pattern and a posterior in closed form, and
a mixture of them over a range of sizes is the proposal.
"""

import numpy as np
from scipy import special

from skdemog._utils import FloatArray
from skdemog.inference import truncated_normal
from skdemog.mortality.shocks._moves import Jumps

_SIZES = np.geomspace(0.03, 10, 16)  # the mixture's mean sizes, in units of `size_unit`
_LOG_WEIGHTS = np.log(_SIZES / _SIZES.sum())
_RIDGE = 1.0  # keeps the proposal proper at ages with no data; the acceptance ratio undoes it
_TINY = 1e-12


def _propose(
    rng: np.random.Generator, rates: FloatArray, score: FloatArray, known: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Rises by age from the mixture's posterior, and the log of its evidence."""
    spread = (known + _RIDGE) ** -0.5
    z = (score - rates[:, None, None, None]) * spread
    terms = np.log(np.sqrt(2 * np.pi) * spread) + z**2 / 2 + special.log_ndtr(z)
    evidence = terms.sum(axis=3) + (_LOG_WEIGHTS + score.shape[2] * np.log(rates))[:, None, None]
    rate = rates[np.argmax(evidence + rng.gumbel(size=evidence.shape), axis=0), None]
    rise = truncated_normal(rng.random(score.shape), (score - rate) * spread**2, spread)
    return np.maximum(rise, _TINY), np.logaddexp.reduce(evidence, axis=0)


def _log_prior_ratio(
    jumps: Jumps, rates: FloatArray, size: FloatArray, pattern: FloatArray, prior: FloatArray
) -> FloatArray:
    """The model's prior of a size and a pattern over the mixture's, with the ridge taken out."""
    n_ages, mean, scale = prior.size, jumps.mean, jumps.scale
    model = -(((size - mean) / scale) ** 2) / 2 - np.log(np.sqrt(2 * np.pi) * scale)
    model += special.xlogy(prior - 1, pattern).sum(axis=2) - special.log_ndtr(mean / scale)
    model += special.gammaln(prior.sum()) - special.gammaln(prior).sum()
    terms = _LOG_WEIGHTS + n_ages * np.log(rates) - rates * size[..., None]
    mixture = np.logaddexp.reduce(terms, axis=2) + special.xlogy(n_ages - 1, size)
    return model - mixture + _RIDGE * size**2 * np.sum(pattern**2, axis=2) / 2


def move_lone_jump(
    jumps: Jumps, pattern: FloatArray, rest: FloatArray, weight: FloatArray
) -> FloatArray:
    """Add or remove a chain's only jump in ``jumps``, and return the age pattern that goes with it.

    ``rest`` is the improvement less the trend and ``weight`` its precision, both of shape
    ``(chain, population, period, age)``.
    """
    rng, data, n_ages = jumps.rng, jumps.data, pattern.shape[2]
    if not data["candidate"].any():
        return pattern
    period = rng.choice(np.flatnonzero(data["candidate"]))
    present = jumps.jump[:, period]
    alone = jumps.jump.sum(axis=1) == present
    if not alone.any():
        return pattern

    prior = np.ones(n_ages) if data["concentration"] is None else data["concentration"]
    rates, change = n_ages / (_SIZES * data["size_unit"]), jumps.design[..., period, None]
    score, known = np.sum(weight * change * rest, axis=2), np.sum(weight * change**2, axis=2)
    rise, evidence = _propose(rng, rates, score, known)
    size = np.where(present[:, None], jumps.size[..., period], rise.sum(axis=2))
    shape = np.where(present[:, None, None], pattern, rise / rise.sum(axis=2, keepdims=True))
    odds = np.sum(evidence + _log_prior_ratio(jumps, rates, size, shape, prior), axis=1)
    odds += special.logit(jumps.rate)

    moved = alone & jumps.accept(np.where(present, -odds, odds))
    born = moved & ~present
    jumps.jump[moved, period] = born[moved]
    jumps.size[moved, :, period] = (size * born[:, None])[moved]
    free = np.maximum(rng.dirichlet(prior, size.shape), _TINY)
    return np.where(moved[:, None, None], np.where(born[:, None, None], shape, free), pattern)
