"""The models that are calibrated. As a script, it draws the manual's rank plots.

python -m tests.inference.sbc.models docs/ranks.png
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
from scipy import stats

from skdemog import Laplace
from skdemog.inference import _programs
from tests.inference.sbc import counts, curves, harness, series

LAPLACE = Laplace(draws=harness.N_KEPT)
MODELS = {
    simulate.__name__: (simulate, harness.SAMPLER)
    for simulate in (
        series.rate_index,
        series.total_fertility_ar1,
        series.net_migration_ar1,
        series.shared_shock_migration,
        counts.lee_carter,
        counts.lee_carter_from_zero,
        counts.lee_carter_single_ages,
        counts.renshaw_haberman,
        counts.renshaw_haberman_shared,
        counts.age_period_cohort,
        counts.direct_fertility,
        counts.dirichlet_pattern,
        curves.fertility_decline,
        curves.fertility_recovery,
        curves.life_expectancy_gains,
        curves.life_expectancy_gap,
        curves.rogers_castro,
        curves.net_rogers_castro,
    )
} | {
    "lee_carter, Laplace": (counts.sparse_lee_carter, LAPLACE),
    "direct_fertility, Laplace": (counts.direct_fertility, LAPLACE),
}


def plot(found, path):
    """One panel for each model, with a line for each variable: its ranks' excess over uniform."""
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(-(-len(found) // 3), 3, figsize=(9, 12.5), layout="constrained")
    share = np.arange(harness.N_KEPT + 2) / (harness.N_KEPT + 1)
    for panel, (name, ranks) in zip(axes.flat, found.items(), strict=False):
        band = stats.binom.interval(0.99, harness.N_FITS, share)
        panel.fill_between(share, *(np.array(band) / harness.N_FITS - share), color="0.88")
        faults = harness.miscalibrated(ranks)
        for variable, rank in ranks.items():
            below = np.mean(rank[:, None] < np.arange(share.size), axis=0)
            colour = "C3" if variable in faults else "C0"
            panel.plot(share, below - share, color=colour, linewidth=0.8)
        panel.set(title=name, xlim=(0, 1), ylim=(-0.25, 0.25))
    for panel in axes.flat[len(found) :]:
        panel.remove()
    figure.supxlabel("rank of the true value among the draws, as a share")
    figure.supylabel("share of fits below that rank, less the expected share")
    figure.savefig(path, dpi=80)


def ranks_with_a_planted_bug():
    """`rate_index` without the log determinant of its Kalman filter."""
    text = _programs.source("rate_index")
    assert "log(total) + " in text
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "planted.stan").write_text(text.replace("log(total) + ", ""), "utf-8")

        def simulate(rng):
            problem, truth = series.rate_index(rng)
            return replace(problem, program="planted"), truth

        with mock.patch.object(_programs, "STAN_DIRECTORY", Path(folder)):
            return harness.ranks(simulate)


if __name__ == "__main__":
    found = {name: harness.ranks(*model) for name, model in MODELS.items()}
    plot(found | {"rate_index, with a planted bug": ranks_with_a_planted_bug()}, sys.argv[1])
