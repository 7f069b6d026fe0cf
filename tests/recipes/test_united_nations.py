import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from skdemog import load, save
from skdemog.base import _forecaster
from skdemog.compose._wiring import plan_of
from skdemog.datasets import fetch_washington, make_population
from skdemog.frames import combine
from skdemog.migration import NetMigrationAR1
from skdemog.projection._engine import block_size
from skdemog.recipes import united_nations

KEYS = ["region", "sex", "age", "period"]
NATION = pd.DataFrame({"period": range(2020, 2056), "tfr": 1.6, "e0": np.linspace(82, 86, 36)})


def office_frame(step):
    """What an office has: a stock by age, and three indicators a region."""
    rng, ages = np.random.default_rng(0), np.arange(0, 101, step)
    stock = pd.MultiIndex.from_product([list("abcd"), ["female", "male"], ages, [2020]], names=KEYS)
    stock = stock.to_frame(index=False)
    students = (stock["region"] == "a") & stock["age"].between(20, 24)
    stock["group_quarters"] = 900.0 * step * students
    stock["population"] = 500 * step * np.exp(-((stock["age"] / 80) ** 5)) + stock["group_quarters"]
    periods = range(2021 - 11 * step, 2021, step) if step == 1 else range(1965, 2020, 5)
    series = pd.MultiIndex.from_product([list("abcd"), periods], names=["region", "period"])
    series = series.to_frame(index=False)
    return combine(
        stock,
        series.assign(sex="female", tfr=1.6, e0=82.0),
        series.assign(sex="male", e0=77.0),
        series.assign(sex="total", net_migration_rate=rng.normal(0.005, 0.002, len(series))),
    )


@pytest.fixture(scope="module", params=[1, 5], ids=["annual", "five-year"])
def model(request):
    model = united_nations(NATION, NATION, n_draws=100, random_state=0)
    return model.fit(office_frame(request.param))


@pytest.fixture(scope="module")
def result(model):
    return model.forecast(until=2040)


def test_the_projection_carries_the_indicators(model, result):
    tfr = result.total_fertility().draws.mean()
    e0 = result.life_expectancy().draws.sel(sex="female", period=2040).mean()
    assert tfr == pytest.approx(1.6, abs=0.02)
    assert e0 == pytest.approx(84.3, abs=0.4)
    net = result.net_migration.draws.sum(["sex", "age"])
    stayers = result.population.draws.sum(["sex", "age"]) - net
    assert (net / stayers).sel(region="b").mean() == pytest.approx(0.005, abs=0.0015)


def test_blocks_share_one_simulation_of_the_totals_and_change_no_draw(model, monkeypatch, tmp_path):
    monkeypatch.setattr(model, "n_draws_", 300)
    calls, simulate = [], NetMigrationAR1._simulate
    monkeypatch.setattr(NetMigrationAR1, "_simulate", lambda *x: calls.append(x) or simulate(*x))
    plan = plan_of(model)
    assert plan.draws_apart
    assert block_size(plan) < 150
    blocks = model.forecast(until=2030, store=tmp_path / "blocks.zarr")
    assert len(calls) == 1
    assert not model["migration"].draws_apart  # the fitted model keeps nothing
    monkeypatch.setattr(_forecaster, "MOST_SERIES", 0)
    assert block_size(plan_of(model)) >= 256
    whole = model.forecast(until=2030)
    for name in ("population", "net_migration", "mx", "asfr"):
        np.testing.assert_array_equal(getattr(blocks, name).draws, getattr(whole, name).draws)


def test_students_do_not_age(result):
    last = result.population.draws.sel(period=2040).mean("draw").sum("sex")
    ratio = last.sel(region="a") / last.sel(region="b")
    assert ratio.sel(age=20) > 2
    assert ratio.sel(age=40) == pytest.approx(1, abs=0.1)


def test_a_saved_model_forecasts_the_same(model, result, tmp_path):
    save(model, tmp_path / "model.skdemog")
    again = load(tmp_path / "model.skdemog").forecast(until=2030).population.draws
    np.testing.assert_array_equal(again, result.population.draws.sel(period=again["period"]))


def test_defaults_need_only_counts():
    frame = make_population(n_regions=4, random_state=0).frame
    counts = frame[[*KEYS, "population", "exposure", "deaths", "births", "net_migration"]]
    model = united_nations(n_draws=200, random_state=0).fit(counts[counts["period"] <= 2019])
    assert model.diagnostics_.converged
    rows = frame[(frame["period"] == 2024) & frame["age"].notna()]
    assert np.median(np.abs(model.predict(rows) / rows["population"] - 1)) < 0.04


@pytest.mark.slow
@pytest.mark.usefixtures("offline_data")
def test_washingtons_age_groups_in_2020():
    script = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "washington.py"))
    scores = script["backtest"](fetch_washington().frame, script["national_models"](2010))
    assert scores.loc[("age groups", "united_nations"), "mae"] <= 650
    assert scores.loc[("age groups", "united_nations"), "coverage_95"] >= 0.88
