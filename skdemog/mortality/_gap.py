"""The gap between female and male life expectancy (Raftery, Lalic and Gerland 2014)."""

from dataclasses import dataclass, replace

import numpy as np

from skdemog._utils import FloatArray, latest
from skdemog.families import Changes, first_observed, redrawn
from skdemog.frames import Grid
from skdemog.inference import Problem

# The gap is a random walk above these levels of female life expectancy.
_WALK_IN_FIT, _WALK_IN_FORECAST = 83.0, 86.0
_BEND, _WIDEST = 75.0, 18.0
_BASE_YEAR = 1953
# Typical predictors, about which the coefficients' priors are independent, and their scales.
_TYPICAL, _PRIOR_SCALES = (1, 55, 5, 70, 2), (0.3, 0.01, 0.05, 0.01, 0.03)
# By the years in a step; the noise is a scale, degrees of freedom and the random walk's scale.
_COEFFICIENTS = {
    5: (-1.076940553, 0.002739663, 0.942276337, 0.019435863, -0.099589171),
    1: (-0.2572068905, -0.0002524553, 0.9914796728, 0.0049163005, -0.0193942510),
}
_NOISE = {5: (0.3902612, 4.058482, 0.4296343), 1: (0.1723969, 2.311855, 0.3429213)}


def base_level(female: FloatArray, grid: Grid) -> FloatArray:
    """Each region's female life expectancy in 1950-55, or as soon after as it is observed."""
    recent = np.array(grid.periods) + grid.step > _BASE_YEAR
    level = first_observed(np.where(recent, female, np.nan))
    return np.where(np.isnan(level), latest(female), level)


def _predictors(base: FloatArray, gap: FloatArray, female: FloatArray) -> list[FloatArray]:
    return [np.ones(1), base, gap, female, np.maximum(female - _BEND, 0)]


@dataclass(frozen=True)
class Gap:
    """The parameters of one step; arrays have a leading axis of draws, or of length one."""

    coefficients: FloatArray
    scale: FloatArray
    degrees: FloatArray
    walk_scale: FloatArray

    @classmethod
    def published(cls, years: int) -> "Gap":
        """The constants that bayesLife 5.3 uses for regions, for steps of one or five years."""
        return cls(np.array([_COEFFICIENTS[years]]), *np.array(_NOISE[years])[:, None])

    def divided(self, n: int) -> "Gap":
        """The step of which ``n`` make up this one."""
        persistence = np.maximum(self.coefficients[:, 2:3], 0) ** (1 / n)
        coefficients = self.coefficients / sum(persistence**power for power in range(n))
        coefficients[:, 2:3] = persistence
        scale, walk_scale = self.scale / n**0.5, self.walk_scale / n**0.5
        return replace(self, coefficients=coefficients, scale=scale, walk_scale=walk_scale)

    def both_sexes(
        self, female: FloatArray, previous: FloatArray, base: FloatArray, rng: np.random.Generator
    ) -> FloatArray:
        """New ``(draw, region)`` female values beside male ones, given both a period before."""
        gap = previous[..., 0] - previous[..., 1]
        terms = zip(self.coefficients.T[..., None], _predictors(base, gap, female), strict=True)
        mean = np.asarray(sum(coefficient * predictor for coefficient, predictor in terms))
        bounds = np.minimum(gap, 0), np.maximum(gap, _WIDEST)
        degrees = float(np.median(self.degrees))
        regression = redrawn(
            mean, self.scale[:, None], lambda n: rng.standard_t(degrees, n), *bounds
        )
        walk = redrawn(gap, self.walk_scale[:, None], rng.standard_normal, *bounds)
        male = female - np.where(female > _WALK_IN_FORECAST, walk, regression)
        return np.stack([female, male], axis=-1)


def gap_problem(e0: FloatArray, grid: Grid, years: int) -> Problem:
    """The regression on the changes over ``years`` in ``(region, sex, period)`` series."""
    female, gaps = e0[:, 0], e0[:, 0] - e0[:, 1]
    changes = Changes.of(gaps, years // grid.step)
    (before, after), level = changes.ends(gaps), changes.ends(female)[1]
    predictors = _predictors(base_level(female, grid)[changes.region], before, level)
    walk, published = level > _WALK_IN_FIT, Gap.published(years)
    root = np.diag(_PRIOR_SCALES) * years / 5
    root[0, 1:] = -np.diag(root)[1:] * _TYPICAL[1:]
    data = {
        "N": int(np.sum(~walk)),
        "predictors": np.column_stack(np.broadcast_arrays(*predictors))[~walk],
        "gap": after[~walk],
        "n_walk": int(walk.sum()),
        "walk_squares": float(np.sum((after - before)[walk] ** 2)),
        "prior_root": root,
        "published": published.coefficients[0],
        "published_scales": np.append(published.scale, published.walk_scale),
    }
    return Problem("life_expectancy_gap", data, {"gap_scale": 0.4}, dense=True)
