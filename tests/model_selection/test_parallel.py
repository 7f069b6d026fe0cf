"""Searches on worker processes: loky, a local Dask cluster, and loops inside loops."""

import os
import signal
from pathlib import Path

import joblib
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.model_selection import GridSearchCV, cross_validate

from skdemog import CohortComponentForecaster
from skdemog.baselines import FrozenRates
from skdemog.compose import PerRegion, Stacking
from skdemog.datasets import make_population
from skdemog.inference._engine import available_cores
from skdemog.metrics import get_scorer
from skdemog.migration import NetMigrationAR1
from skdemog.model_selection import PriorSearchCV, RollingOrigin, backtest, on_dask
from skdemog.priors import Normal

distributed = pytest.importorskip("distributed")

CV = RollingOrigin(2, horizon=[5])
MAE = get_scorer("neg_mae")


@pytest.fixture(scope="module")
def frame():
    return make_population(n_regions=3, first_period=2005, random_state=0).frame


@pytest.fixture(scope="module")
def client():
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        env={"PYTHONPATH": str(Path(__file__).parents[2])},
    )
    with cluster, distributed.Client(cluster) as client:
        yield client


def using(backend):
    return on_dask() if backend == "on_dask" else joblib.parallel_config(backend)


def scores(search, X):
    results = search.fit(X).cv_results_
    return [results[f"split{fold}_test_score"] for fold in range(2)]


def nested(n_jobs):
    """Parts within a forecaster, and members and regions within parts."""
    members = {"short": FrozenRates(), "long": FrozenRates(window=5)}
    parts = Stacking(members, n_jobs=n_jobs), PerRegion(FrozenRates(), n_jobs=n_jobs), FrozenRates()
    return CohortComponentForecaster(*parts, n_draws=20, n_jobs=n_jobs, random_state=0)


@pytest.mark.parametrize(
    ("search", "backend"),
    [(GridSearchCV, "on_dask"), pytest.param(PriorSearchCV, "dask", marks=pytest.mark.slow)],
)
def test_a_search_survives_the_death_of_a_worker(client, frame, tmp_path, search, backend):
    options = {"cv": CV, "refit": False, "error_score": "raise"}
    model, grid = FrozenRates("births", n_draws=20, random_state=0), {"window": [1, 2, 3, 4]}
    driver, marker = os.getpid(), tmp_path / "killed"

    def fatal_once(model, X):
        if model.window == 3 and os.getpid() != driver and not marker.exists():
            marker.write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL if os.name == "posix" else signal.SIGTERM)
        return MAE(model, X)

    workers = set(client.run(os.getpid).values())
    serial = scores(search(model, grid, scoring=MAE, **options), frame)
    with using(backend):
        spread = scores(search(model, grid, scoring=fatal_once, n_jobs=-1, **options), frame)
    assert_array_equal(spread, serial)
    assert int(marker.read_text()) in workers
    client.wait_for_workers(2, timeout=120)


@pytest.mark.slow
def test_an_error_in_a_task_reaches_the_caller(client, frame):
    with on_dask(client), pytest.raises(ValueError, match="window=0"):
        backtest({"m": FrozenRates("births", window=0)}, frame, CV)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["dask", "on_dask"])
def test_nested_loops_on_dask_give_the_serial_backtest(client, frame, backend):
    options = {"cv": CV, "metrics": "mae", "warm_start": False}
    with using(backend):
        spread = backtest({"m": nested(2)}, frame, n_jobs=2, **options)
    assert_frame_equal(spread, backtest({"m": nested(None)}, frame, **options), check_exact=True)


@pytest.mark.slow
@pytest.mark.parametrize("search", [GridSearchCV, PriorSearchCV])
def test_searches_of_a_sampled_model_on_dask_give_the_serial_scores(client, frame, search):
    grid = {"persistence_prior": [None, Normal(0, 1)]}
    search = search(
        NetMigrationAR1("normal", random_state=0), grid, cv=CV, scoring=MAE, refit=False
    )
    serial = scores(search, frame)
    with joblib.parallel_config("dask"):
        assert_array_equal(scores(search.set_params(n_jobs=-1), frame), serial)


@pytest.mark.slow
def test_nested_loops_on_processes_give_the_serial_scores(frame):
    serial, spread = (
        cross_validate(nested(n), frame, cv=CV, scoring=MAE, n_jobs=n, error_score="raise")
        for n in (None, 2)
    )
    assert_array_equal(spread["test_score"], serial["test_score"])


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["loky", "threading", "dask", "on_dask"])
def test_chains_inside_parallel_folds_share_the_cores(client, frame, backend):
    def cores(model, X):
        return available_cores()

    model = FrozenRates("births", n_draws=2)
    with using(backend):
        shares = cross_validate(model, frame, cv=CV, scoring=cores, n_jobs=2)["test_score"]
    assert shares.sum() <= max(joblib.cpu_count(), 2)
    assert cross_validate(model, frame, cv=CV, scoring=cores)["test_score"][0] == joblib.cpu_count()
