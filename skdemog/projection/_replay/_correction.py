"""The cohort correction: what the projection's past errors say about its next ones."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from skdemog._utils import FloatArray
from skdemog.demography import graduate, ratio
from skdemog.projection._register import t_inflation
from skdemog.projection._replay._hindcast import Hindcast
from skdemog.projection._run import Run

_PRIOR_WEIGHTS = np.array([1 / 3, 1 / 3])
_PRIOR_CELLS = 50  # the prior weights count for as much as this many typical cells
_DF = 5  # a few overlapping windows leave the size of the errors uncertain


def _predictors(errors: FloatArray) -> FloatArray:
    """The last window's errors and the mean of all, from ``(window, ...)``; zero where unknown."""
    known = np.isfinite(errors)
    mean = np.sum(errors, axis=0, where=known) / np.maximum(known.sum(axis=0), 1)
    return np.stack([np.where(known[-1], errors[-1], mean), mean], axis=-1)


def _weights(x: FloatArray, y: FloatArray) -> FloatArray:
    """Non-negative least squares, drawn towards the prior weights and adding up to at most one."""
    ridge = np.sqrt(_PRIOR_CELLS * (np.mean(x**2) + 1e-12))
    weights, _ = optimize.nnls(np.vstack([x, ridge * np.eye(2)]), np.r_[y, ridge * _PRIOR_WEIGHTS])
    return weights / max(weights.sum(), 1)


def _spread(residual: FloatArray) -> FloatArray:
    """Standard deviations ``(region, 1, age)``: an age times a region, and a quarter its own."""
    own = np.ma.masked_invalid(residual**2).mean(axis=(0, 2))
    by_age = own.mean(axis=0).filled(0) + 1e-12
    smooth = (own / by_age).mean(axis=1, keepdims=True).filled(1) * by_age
    return np.sqrt(np.where(np.ma.getmaskarray(own), smooth, 0.75 * smooth + 0.25 * own))[:, None]


def _shares(scaled: FloatArray) -> FloatArray:
    """By age, the shares of variance that are common to all regions, to both sexes, and to none."""
    _, n_regions, n_sexes, _ = scaled.shape
    total = np.mean(scaled**2, axis=(0, 1, 2))

    def between(groups: FloatArray, count: int) -> FloatArray:
        """The mean product of two different members of a group, from the group's sum."""
        products = np.mean(groups**2, axis=(0, 1)) - count * total
        share = np.clip(ratio(products / max(count * (count - 1), 1), total), 0, 1)
        return (share + share.mean()) / 2

    everywhere = between(scaled.sum(axis=(1, 2))[:, None], n_regions * n_sexes)
    both_sexes = np.maximum(between(scaled.sum(axis=2), n_sexes), everywhere)
    return np.array([everywhere, both_sexes - everywhere, 1 - both_sexes])


@dataclass(frozen=True, eq=False)
class CohortCorrection:
    """Persons to add to each cell over `span` years, and the error that remains.

    Adding all of the last window's error would reproduce the latest observed cohort change, as
    Hamilton and Perry's method does. How much of it recurs is estimated from earlier windows.

    Attributes
    ----------
    weights : ndarray of shape (2,)
        Of the last window's error, and of the mean error of all windows.
    mean, spread, size : ndarray of shape (region, sex, age)
        The correction, the scale of its error, and the population that both were measured on.
    shares : ndarray of shape (3, age)
        Of the error's variance: common to all regions, to a region's sexes, and a cell's own.
    """

    span: int
    weights: FloatArray
    mean: FloatArray
    spread: FloatArray
    size: FloatArray
    shares: FloatArray

    @classmethod
    def estimate(cls, past: Hindcast) -> "CohortCorrection":
        """Regress each window's errors on those of the windows that ended before it began."""
        errors, ends = past.error / np.sqrt(past.size + 1), np.array(past.ends)
        later = np.flatnonzero(ends - past.span >= ends[0])
        weights, residual = _PRIOR_WEIGHTS, errors
        if (known := np.isfinite(errors[later])).any():
            x = np.array([_predictors(errors[ends <= ends[w] - past.span]) for w in later])
            weights = _weights(x[known], errors[later][known])
            residual = errors[later] - x @ weights
        spread, unit = _spread(residual), np.sqrt(past.size[-1] + 1)
        mean = _predictors(errors) @ weights * unit
        shares = _shares(np.nan_to_num(residual / (spread + 1e-12)))
        return cls(past.span, weights, mean, spread * unit, past.size[-1], shares)

    def change(self, run: Run) -> FloatArray:
        """The persons to add to each cell of the run after its last step."""
        plan, people, year = run.plan, run.household_population, run.year
        ages, n_steps = plan.stock.ages, self.span // plan.width
        noise = np.empty((len(people), *self.mean.shape))
        streams = (plan.streams("adjustment", run.draws, "cohorts", key) for key in (year, 0))
        for (rows, rng), (_, lasting) in zip(*streams, strict=True):
            n = len(noise[rows])
            noise[rows] = self.noise(n, rng) * self.inflation(n, lasting) / n_steps**0.5

        # The correction is by age at the end of a window; each cohort gets its part step by step.
        mean = graduate(self.mean, ages, plan.ages, signed=True)
        to_go = -((year - plan.stock.year) // plan.width) % n_steps
        closed = np.arange(len(plan.ages) - 1)
        per_step = np.zeros(mean.shape)
        cohorts = mean[..., :-1] / np.minimum(closed + 1, n_steps)
        per_step[..., : max(len(closed) - to_go, 0)] = cohorts[..., to_go:]
        per_step[..., -1] = mean[..., -1] / n_steps

        # Losses and errors shrink with the cohort, so that a dwindling one is not emptied.
        left = np.minimum((people + 1) / (graduate(self.size, ages, plan.ages) + 1), 1)
        change = graduate(noise, ages, plan.ages, signed=True) * np.sqrt(left)
        change += np.where(per_step < 0, per_step * left, per_step)
        return change

    def noise(self, n_draws: int, rng: np.random.Generator) -> FloatArray:
        """``(draw, region, sex, age)`` errors that add up to zero over the ages.

        The migration model already answers for the error of each region's total.
        """
        n_regions, _, n_ages = self.mean.shape
        everywhere, both_sexes, own = np.sqrt(self.shares)
        errors = own * rng.standard_normal((n_draws, *self.mean.shape))
        errors += both_sexes * rng.standard_normal((n_draws, n_regions, 1, n_ages))
        errors += everywhere * rng.standard_normal((n_draws, 1, 1, n_ages))
        errors *= self.spread
        variance = self.spread**2
        errors -= errors.sum(-1, keepdims=True) * ratio(variance, variance.sum(-1, keepdims=True))
        return errors

    def inflation(self, n_draws: int, rng: np.random.Generator) -> FloatArray:
        """A factor on each trajectory's errors in each region, which makes them Student's t."""
        return t_inflation(_DF, (n_draws, len(self.mean), 1, 1), rng)
