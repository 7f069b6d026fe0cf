"""Files written by earlier code; see write_saved_files.py."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from skdemog import NUTS
from skdemog.io import load
from skdemog.priors import Normal

FOLDER = Path(__file__).with_name("saved")
RESULTS = ["Forecast", "PopulationForecast"]
MODELS = sorted({path.stem for path in FOLDER.glob("*.skdemog")} - {*RESULTS, "unfitted"})
QUANTILES = runpy.run_path(str(FOLDER.with_name("write_quantiles.py")))
SEEDS = range(64)
FALSE_ALARM = 1e-7  # for one comparison; all files together make about 10,000


def test_every_public_estimator_has_a_file():
    script = runpy.run_path(str(FOLDER.with_name("write_saved_files.py")))
    missing = set(script["public_estimators"]()) - set(MODELS)
    assert not missing, "run python tests/io/write_saved_files.py"


def stored_quantiles(name):
    path = FOLDER / "quantiles" / f"{name}.csv"
    assert path.exists(), "run python tests/io/write_quantiles.py"
    return pd.read_csv(path, index_col="cell")


def differences(draws, quantiles):
    """The cells with more or fewer draws below a stored quantile than chance allows.

    The count is binomial whatever the shape of the distribution, and beta-binomial once the error
    of the stored quantile is allowed for. A cell that has no spread must keep its value.
    """
    assert list(draws) == list(quantiles.index)
    stored, differs = 8 * len(QUANTILES["SEEDS"]), pd.Series(False, quantiles.index)
    for level, quantile in quantiles.items():
        rank, rounding = float(level) * stored, 1e-5 * quantile.abs() + 1e-12
        chance = stats.betabinom(len(draws), rank, stored - rank)
        cumulative = chance.pmf(np.arange(len(draws) + 1)).cumsum()
        fewest, most = np.searchsorted(cumulative, [FALSE_ALARM, 1 - FALSE_ALARM])
        differs |= (draws <= quantile + rounding).sum() < fewest
        differs |= (draws < quantile - rounding).sum() > most
    return list(differs.index[differs])


@pytest.mark.parametrize("name", MODELS)
def test_a_saved_model_forecasts_the_distribution_it_did(name):
    saved = load(FOLDER / f"{name}.skdemog")
    assert type(saved["object"]).__name__ == name.partition("-")[0]
    now, was = QUANTILES["last_period"](saved), saved["draws"]
    assert now.sizes == was.sizes
    assert all(now.indexes[key].equals(was.indexes[key]) for key in was.dims[1:])
    assert differences(QUANTILES["sample"](saved, SEEDS), stored_quantiles(name)) == []


def test_the_comparison_tells_another_forecast_from_other_random_numbers():
    name = "CohortComponentForecaster"
    draws = QUANTILES["sample"](load(FOLDER / f"{name}.skdemog"), range(64, 128))
    was, median = stored_quantiles(name), draws.median()
    assert differences(draws, was) == []
    assert differences(
        draws.assign(**{"age=20": draws["age=20"] + draws["age=20"].std() / 2}), was
    ) == ["age=20"]
    for factor in (1.6, 1 / 1.6):
        assert len(differences(median + factor * (draws - median), was)) > len(was) / 2


@pytest.mark.parametrize("name", RESULTS)
def test_a_saved_result_summarises_as_it_did(name):
    saved = load(FOLDER / f"{name}.skdemog")
    assert type(saved["object"]).__name__ == name
    now = saved["object"].summary().head(len(saved["summary"]))  # new quantities come last
    pd.testing.assert_frame_equal(now, saved["summary"], check_dtype=False)


def test_a_saved_unfitted_model_has_its_arguments():
    model = load(FOLDER / "unfitted.skdemog")["object"]
    assert (model.adjacency, model.drift_prior) == ({"R01": ["R02"]}, Normal(0, 1))
    assert model.sampler == NUTS(chains=1, warmup=30, draws=8)
