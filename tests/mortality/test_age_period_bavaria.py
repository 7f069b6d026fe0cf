import runpy
from pathlib import Path

import pytest

from skdemog.datasets import fetch_bavaria

EXAMPLE = Path(__file__).parents[2] / "examples" / "bavaria.py"


@pytest.mark.slow
@pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("sex", ["female", "male"])
def test_scores_and_life_expectancy_match_the_thesis(offline_data, sex):
    example, data = runpy.run_path(str(EXAMPLE)), fetch_bavaria()
    table, weights = example["scores"](data, sex)
    e0 = example["life_expectancy"](data, sex, weights)

    for metric in ("rps", "mae"):
        assert (table[metric, "ours"] <= 1.03 * table[metric, "published"]).all(), table[metric]
    assert len(e0) == 96
    assert (e0["mean"] - e0["e0"]).abs().mean() < 0.2
