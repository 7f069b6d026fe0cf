"""Every loop that runs on joblib gives the same numbers on each of its built-in backends."""

import numpy as np
import pytest
from joblib import parallel_config

from skdemog import CohortComponentForecaster
from skdemog.baselines import FrozenRates
from skdemog.compose import PerRegion, Scenario, Stacking
from skdemog.datasets import make_population
from skdemog.model_selection import PriorSearchCV, RollingOrigin, backtest
from skdemog.projection import _engine

FRAME = make_population(n_regions=2, first_period=2015, random_state=0).frame
BIRTHS = {f"{n} years": FrozenRates("births", window=n, n_draws=20, random_state=0) for n in (1, 3)}


def results(n_jobs, folder):
    options = {"n_jobs": n_jobs, "random_state": 0}
    parts = [FrozenRates() for _ in range(3)]
    model = CohortComponentForecaster(*parts, n_draws=600, memory=str(folder), **options).fit(FRAME)
    cv = RollingOrigin(2, horizon=1)
    search = PriorSearchCV(BIRTHS["1 years"], {"window": [1, 3]}, cv=cv, n_jobs=n_jobs)
    return {
        "forecast": model.forecast(2027).population.draws,
        "scenario": model.forecast(2027, scenario=Scenario(tfr=2.0)).population.draws,
        "predict": model.predict_draws(FRAME.tail(5).assign(period=2027)),
        "variance": model.variance_shares(2026)["variance"],
        "backtest": backtest(BIRTHS, FRAME, cv, metrics="crps", n_jobs=n_jobs)["crps"],
        "search": search.fit(FRAME).cv_results_["mean_test_score"],
        "stack": Stacking(BIRTHS, cv=cv, **options).fit(FRAME).forecast(2026).draws,
        "regions": PerRegion(BIRTHS["3 years"], **options).fit(FRAME).forecast(2026).draws,
    }


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    return results(1, tmp_path_factory.mktemp("cache"))


@pytest.mark.parametrize("backend", ["sequential", "threading", "multiprocessing", "loky"])
def test_the_backend_changes_no_result(backend, serial, tmp_path, monkeypatch):
    monkeypatch.setattr(_engine, "_WORKING_BYTES", 1)  # more blocks than workers
    with parallel_config(backend, n_jobs=2):
        found = results(2, tmp_path)
    for name, values in serial.items():
        # Variances are added up block by block, and so differ by rounding.
        rounding = 1e-9 if name == "variance" else 0
        np.testing.assert_allclose(found[name], values, rtol=rounding, err_msg=name)
