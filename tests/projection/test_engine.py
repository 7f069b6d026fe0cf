"""Blocks, threads, stores and clusters all give the same draws."""

import os
import signal
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from skdemog import CohortComponentForecaster, load
from skdemog.base import BaseForecaster
from skdemog.baselines import FrozenRates
from skdemog.compose import Scenario
from skdemog.compose._wiring import plan_of
from skdemog.datasets import make_population
from skdemog.frames import to_panel
from skdemog.model_selection import on_dask
from skdemog.projection import _accounts, _engine

FRAME = make_population(n_regions=20, first_period=2014, census=2019, random_state=0).frame
NAMES = ("population", "births", "deaths", "net_migration", "adjustment", "mx", "asfr")


@pytest.fixture(scope="module", params=["default", "other parts"])
def model(request):
    parts = {} if request.param == "default" else {"mortality": FrozenRates(window=3)}
    return CohortComponentForecaster(**parts, n_draws=150, n_jobs=1, random_state=0).fit(FRAME)


@pytest.fixture(scope="module")
def serial(model):
    return model.forecast(2031)


def assert_same_draws(one, other):
    for name in NAMES:
        xr.testing.assert_equal(getattr(one, name).draws.compute(), getattr(other, name).draws)


def test_threads_change_no_draw(model, serial, monkeypatch):
    monkeypatch.setattr(model, "n_jobs", 3)
    assert_same_draws(model.forecast(2031), serial)


def test_the_size_of_the_blocks_changes_no_draw(model, serial, monkeypatch):
    before = _engine.block_size(plan_of(model))
    monkeypatch.setattr(_engine, "_FEWEST_DRAWS", 128)
    monkeypatch.setattr(_engine, "_WORKING_BYTES", 1)
    assert _engine.block_size(plan_of(model)) != before
    assert_same_draws(model.forecast(2031), serial)


def test_a_store_holds_the_same_draws_and_opens_again(model, serial, tmp_path):
    stored = model.forecast(2031, store=tmp_path / "f.zarr")
    assert stored.population.draws.chunks
    assert_same_draws(stored, serial)
    assert_same_draws(load(tmp_path / "f.zarr"), serial)
    assert load(tmp_path / "f.zarr").sources.equals(model.sources_)


def test_an_interrupted_run_leaves_no_store(model, tmp_path, monkeypatch):
    fill = _accounts.Accounts.fill

    def interrupted(accounts, values, draws, mapper):
        if draws.stop == model.n_draws_:
            raise KeyboardInterrupt
        return fill(accounts, values, draws, mapper)

    monkeypatch.setattr(_accounts.Accounts, "fill", interrupted)
    with pytest.raises(KeyboardInterrupt):
        model.forecast(2031, store=tmp_path / "f.zarr")
    assert not list(tmp_path.iterdir())


def test_predictions_hold_only_their_rows():
    model = CohortComponentForecaster(n_draws=1500, n_jobs=1, random_state=0).fit(FRAME)
    row = FRAME.head(1).assign(period=2026)
    model.predict_draws(row)
    tracemalloc.start()
    model.predict_draws(row)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < model.n_draws_ * model.stock_.single_ages.nbytes / 3


def test_a_cluster_gives_the_same_draws_even_if_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    model = CohortComponentForecaster(n_draws=150, random_state=0).fit(FRAME)
    options = {"scenario": Scenario(tfr={2030: 2.0}), "total": {2028: 1.7e6}}
    serial, mark = model.forecast(2031, **options), str(tmp_path / "killed")

    def sabotage():
        from skdemog.projection._accounts import Accounts

        fill = Accounts.fill

        def fill_or_die(accounts, values, draws, mapper):
            if draws.start and not os.path.exists(mark):
                open(mark, "w").close()
                os.kill(os.getpid(), signal.SIGKILL)
            return fill(accounts, values, draws, mapper)

        Accounts.fill = fill_or_die

    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with distributed.Client(**settings, dashboard_address=None) as client, on_dask(client):
        client.run(sabotage)
        stored = model.forecast(2031, store=tmp_path / "f.zarr", **options)
        in_memory = model.forecast(2031, **options)
    assert Path(mark).exists()
    assert_same_draws(stored, serial)
    assert_same_draws(in_memory, serial)


class SteadyRate(BaseForecaster):
    """A user's own part, which implements nothing but the protocol."""

    _target = "net_migration"
    simulates = "net_migration_rate"

    def _fit(self, frame):
        self.grid_, self.n_draws_ = to_panel(frame, "population").grid, 4

    def paths(self, periods, draws):
        for _ in periods:
            yield np.broadcast_to(
                0.01 * draws[:, None, None, None], (len(draws), *self.grid_.shape[:3])
            )


def test_a_model_of_ones_own_is_a_part():
    frozen = FrozenRates(window=3, n_draws=4)
    model = CohortComponentForecaster(frozen, frozen, SteadyRate(), step=1).fit(FRAME)
    result = model.forecast(2025)
    moved = result.migration.draws.sum(["region", "sex", "age", "period"])
    np.testing.assert_allclose(moved, 0.01 * np.arange(4) * result.jump_off.sum().item())
    assert model["migration"].forecast(2025).name == "net_migration_rate"
