"""Files written by earlier code; see write_saved_files.py."""

import runpy
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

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


@pytest.mark.parametrize("name", MODELS)
def test_a_saved_model_forecasts_as_it_did(name):
    saved = load(FOLDER / f"{name}.skdemog")
    model = saved["object"]
    assert type(model).__name__ == name
    forecast = getattr(model, "best_estimator_", model).forecast(saved["until"])
    draws = getattr(forecast, "population", forecast).draws
    xr.testing.assert_allclose(draws.isel(period=[-1]), saved["draws"], rtol=1e-6)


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
