import numpy as np
import pytest

from skdemog.inference._programs import STAN_DIRECTORY
from tests.inference.sbc import harness, models


def test_every_program_is_calibrated():
    rng = np.random.default_rng(0)
    covered = {simulate(rng)[0].program for simulate, _ in models.MODELS.values()}
    assert covered == {path.stem for path in STAN_DIRECTORY.glob("*.stan")}


@pytest.mark.parametrize(
    ("centre", "spread", "right"), [(0, 1, True), (0.6, 1, False), (0, 0.6, False), (0, 2, False)]
)
def test_draws_that_are_shifted_narrow_or_wide_are_noticed(centre, spread, right):
    rng = np.random.default_rng(0)
    draws = rng.normal(centre, spread, (harness.N_KEPT, harness.N_FITS))
    rank = np.sum(draws < rng.normal(size=harness.N_FITS), axis=0)
    assert (harness.miscalibrated({"x": rank}) == {}) == right


@pytest.mark.slow
@pytest.mark.parametrize("name", models.MODELS)
def test_the_ranks_are_uniform(name):
    assert harness.miscalibrated(harness.ranks(*models.MODELS[name])) == {}


@pytest.mark.slow
def test_a_planted_bug_is_caught():
    assert harness.miscalibrated(models.ranks_with_a_planted_bug())
