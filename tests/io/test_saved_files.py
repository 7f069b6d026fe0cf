"""Files written by earlier code; see write_saved_files.py."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from skdemog import NUTS
from skdemog.io import load
from skdemog.priors import Normal

FOLDER = Path(__file__).with_name("saved")
RESULTS = ["Forecast", "PopulationForecast"]
MODELS = sorted({path.stem for path in FOLDER.glob("*.skdemog")} - {*RESULTS, "unfitted"})


def test_every_public_estimator_has_a_file():
    script = runpy.run_path(str(FOLDER.with_name("write_saved_files.py")))
    missing = set(script["public_estimators"]()) - set(MODELS)
    assert not missing, "run python tests/io/write_saved_files.py"


def differences(now, was):
    """What tells two samples of 8 draws apart, beyond other random numbers.

    The limits are wide enough for skewed cells that all move together. A cell that has no spread
    must keep its value.
    """
    now, was = (draws.values.reshape(len(draws), -1) for draws in (now, was))
    rounding = 1e-6 * np.abs(was).mean(axis=0) + 1e-12
    spread_now, spread_was = (x.std(axis=0) + rounding for x in (now, was))
    t = np.abs(now.mean(axis=0) - was.mean(axis=0)) / np.hypot(spread_now, spread_was) * 7**0.5
    varies = np.maximum(spread_now, spread_was) > 2 * rounding
    ratios = np.log(spread_now / spread_was)[varies]
    found = {
        "the mean of one cell": not t.max() < 8,
        "the means of most cells": varies.any() and np.median(t[varies]) > 4,
        "the spread": varies.any() and abs(np.median(ratios)) > np.log(4.5),
    }
    return [what for what, differs in found.items() if differs]


@pytest.mark.parametrize("name", MODELS)
def test_a_saved_model_forecasts_the_distribution_it_did(name):
    saved = load(FOLDER / f"{name}.skdemog")
    model, was = saved["object"], saved["draws"]
    assert type(model).__name__ == name
    forecast = getattr(model, "best_estimator_", model).forecast(saved["until"])
    now = getattr(forecast, "population", forecast).draws.isel(period=[-1])
    assert now.sizes == was.sizes
    assert all(now.indexes[key].equals(was.indexes[key]) for key in was.dims[1:])
    assert differences(now, was) == []


def test_the_comparison_tells_another_forecast_from_other_random_numbers():
    was = load(FOLDER / "CohortComponentForecaster.skdemog")["draws"]
    mean, spread = was.mean("draw"), was.std("draw", ddof=1)
    noise = was.copy(data=np.random.default_rng(0).normal(size=was.shape))
    now = noise * spread + mean
    assert differences(now, was) == []
    assert differences(now + 6 * spread * (now["age"] == 20), was) == ["the mean of one cell"]
    assert "the means of most cells" in differences(now + 2.5 * spread, was)
    assert differences(noise * spread / 6 + mean, was) == ["the spread"]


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
