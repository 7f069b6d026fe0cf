"""Simulation-based calibration (Talts et al. 2018).

Draw parameters from the prior, data given them, and sample the posterior. If the program states
that model and the sampler is right, the rank of each true value among the draws is uniform.
"""

from dataclasses import replace

import numpy as np
from scipy import stats

from skdemog import NUTS

N_FITS, N_KEPT, N_BINS = 120, 39, 8
SAMPLER = NUTS(chains=1, warmup=200, draws=8 * N_KEPT, target_accept=0.95)
LEVEL = 0.001  # the chance that a right model fails, over all of its variables


class Priors(dict):
    """The priors of one simulation, by variable."""

    def draw(self, rng):
        return {name: prior._distribution().rvs(random_state=rng) for name, prior in self.items()}

    def data(self):
        return {f"{name}_prior": np.array(prior._encode(), float) for name, prior in self.items()}


def ranks(simulate, sampler=SAMPLER, n_fits=N_FITS):
    """For each variable, the ranks from 0 to `N_KEPT` of its first element's true value.

    `simulate(rng)` gives a `Problem` and the truth by name. A name such as ``"a*b"`` is the product
    of the first elements of two variables.
    """
    found = {}
    for fit in range(n_fits):
        problem, truth = simulate(np.random.default_rng(fit))
        draws = sampler.sample(problem, fit).draws
        for name, value in truth.items():
            factors = [draws[each][0] for each in name.split("*")]
            series = np.prod([x.reshape(len(x), -1)[:, 0] for x in factors], axis=0)
            kept = series[:: len(series) // N_KEPT][:N_KEPT]
            found.setdefault(name, []).append(np.sum(kept < np.ravel(value)[0]))
    return {name: np.array(values) for name, values in found.items()}


def histogram(rank):
    return np.bincount(rank * N_BINS // (N_KEPT + 1), minlength=N_BINS)


def miscalibrated(found):
    """The variables whose ranks are shifted, too wide or narrow, or uneven, with their p-values."""
    uniform = (np.arange(N_KEPT + 1) - N_KEPT / 2) / N_KEPT
    faults = {}
    for name, rank in found.items():
        p = [stats.chisquare(histogram(rank)).pvalue]
        for score in (uniform, uniform**2):
            z = (score[rank].mean() - score.mean()) / score.std() * np.sqrt(rank.size)
            p.append(2 * stats.norm.sf(abs(z)))
        if min(p) < LEVEL / (len(p) * len(found)):
            faults[name] = min(p)
    return faults


def with_data(problem, **data):
    return replace(problem, data={**problem.data, **data})
