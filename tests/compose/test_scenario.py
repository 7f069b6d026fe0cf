"""Scenarios, the accounts and the shares of variance, on the default forecaster."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from skdemog import CohortComponentForecaster
from skdemog.baselines import FrozenRates
from skdemog.compose import Fixed, Scenario
from skdemog.datasets import make_population

FRAME = make_population(n_regions=3, first_period=2010, census=2018, random_state=0).frame
ALL = ["region", "sex", "age"]


@pytest.fixture(scope="module")
def model():
    return CohortComponentForecaster(step=1, n_draws=256, random_state=0).fit(FRAME)


@pytest.fixture(scope="module")
def base(model):
    return model.forecast(2034)


def under(model, **changes):
    return model.forecast(2034, scenario=Scenario(**changes))


def median(forecast):
    return forecast.draws.median("draw").squeeze()


def test_an_empty_scenario_changes_nothing(model, base):
    xr.testing.assert_equal(under(model).population.draws, base.population.draws)


def test_fertility_moves_in_a_line_and_only_the_unborn_change(model, base):
    more = under(model, tfr={2030: 2.1})
    tfr = more.aggregate().total_fertility()
    assert_allclose(median(tfr).sel(period=slice(2030, None)), 2.1, atol=0.003)
    assert_allclose(np.diff(median(tfr)[:6], 2), 0, atol=0.003)
    start = 2 * median(tfr)[0] - median(tfr)[1]
    assert_allclose(start, median(base.aggregate().total_fertility())[0], atol=0.03)
    spread = [np.log(r.aggregate().total_fertility().draws).std("draw") for r in (more, base)]
    assert_allclose(*spread, rtol=0.01)
    xr.testing.assert_equal(more.mx.draws, base.mx.draws)
    adults = [r.population.select(period=2034, age=slice(15, None)).draws for r in (more, base)]
    assert_allclose(*(draws.mean("draw") for draws in adults), rtol=0.005)
    gain = (more.population - base.population).sum(over=ALL).select(period=2034).draws
    assert gain.min() > 0
    assert gain.std() < 0.15 * base.population.sum(over=ALL).select(period=2034).draws.std()


def test_life_expectancy_by_region_and_sex_or_held(model, base):
    path = pd.DataFrame({"region": "R02", "sex": ["male"], "period": 2030, "e0": 85})
    e0, before = (median(r.life_expectancy()) for r in (under(model, e0=path), base))
    assert_allclose(e0.sel(region="R02", sex="male", period=[2030, 2034]), 85, atol=0.03)
    assert_allclose(e0.sel(sex="female"), before.sel(sex="female"), atol=1e-3)
    assert_allclose(e0.sel(region="R01"), before.sel(region="R01"), atol=1e-3)
    stalled = median(under(model, e0="constant").life_expectancy())
    assert_allclose(stalled.diff("period"), 0, atol=0.02)
    assert (before[..., -1] - stalled[..., -1] > 0.5).all()
    together = under(model, e0={2030: 84}).aggregate().life_expectancy().draws.sel(period=2032)
    assert together.mean("sex").median().item() == pytest.approx(84, abs=0.03)


def test_migration_paths_factors_and_extras(model, base):
    assert not under(model, migration_factor=0).migration.draws.any()
    net = under(model, net_migration={2028: -2000}).migration.sum(over=ALL)
    assert_allclose(median(net).sel(period=slice(2028, None)), -2000, atol=5)
    assert_allclose(net.draws.std("draw"), base.migration.sum(over=ALL).draws.std("draw"), rtol=0.1)
    extra = under(model, extra_migration=pd.DataFrame({"region": ["R03"], "arrivals": 3000}))
    added = (extra.migration - base.migration).sum(over=["sex", "age"]).select(period=2025)
    assert_allclose(median(added), [0, 0, 3000], atol=1e-3)


def test_factors_on_rates(model, base):
    other = under(model, fertility_factor=1.2, mortality_factor={2026: 0.8})
    assert_allclose(other.asfr.draws, 1.2 * base.asfr.draws)
    assert_allclose((other.mx.draws / base.mx.draws)[0, 0, 0, 0, :3], [0.9, 0.8, 0.8])


def test_certain_removes_the_uncertainty_of_what_is_set(model, base):
    result = under(model, tfr=1.8, net_migration=500, certain=True)
    assert_allclose(result.total_fertility().draws.std("draw"), 0, atol=1e-9)
    assert_allclose(median(result.aggregate().total_fertility()), 1.8, atol=0.003)
    assert_allclose(result.migration.sum(over=ALL).draws, 500, atol=5)
    xr.testing.assert_equal(result.mx.draws, base.mx.draws)


def test_a_scenario_does_not_depend_on_the_horizon(model):
    short, long = (
        model.forecast(until, scenario=Scenario(tfr={2040: 2})) for until in (2027, 2030)
    )
    xr.testing.assert_equal(short.population.draws, long.population.draws[..., :3])


def test_scenarios_work_in_five_year_steps():
    model = CohortComponentForecaster(*3 * [FrozenRates(window=3)], n_draws=64, random_state=0)
    result = under(model.fit(FRAME), tfr=2, net_migration=100)
    assert model.width_ == 5
    assert_allclose(median(result.aggregate().total_fertility()), 2, atol=0.01)
    assert_allclose(median(result.migration.sum(over=ALL)), 500, atol=5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tfr": {2030: 1800}}, "children per woman"),
        ({"e0": 0.01}, "as years"),
        ({"tfr": {2020: 1.8}}, "years from 2025"),
        ({"fertility_factor": -1}, "a factor"),
        ({"tfr": "high"}, "is no path"),
        ({"net_migration": pd.DataFrame({"region": ["Atlantis"], "value": 1})}, "Atlantis"),
        ({"e0": pd.DataFrame({"period": [2030, 2030], "e0": 80})}, "twice"),
    ],
)
def test_a_bad_scenario_is_named(model, changes, message):
    with pytest.raises(ValueError, match=message):
        under(model, **changes)


def test_a_fixed_part_changes_nothing_else(base):
    fixed = CohortComponentForecaster(fertility=Fixed(base.asfr), n_draws=256, random_state=0)
    again = fixed.fit(FRAME).forecast(2034).population.select(period=2034, age=slice(15, None))
    wanted = base.population.select(period=2034, age=slice(15, None))
    assert fixed.register_error_.censuses == (2018,)
    assert_allclose(again.draws, wanted.draws, rtol=0.005, atol=3)


def test_a_census_is_an_adjustment_and_moves_nobody(base):
    moved, adjusted = (f.sum(over=ALL).draws.std("draw") for f in (base.migration, base.adjustment))
    assert adjusted.sel(period=2028) > moved.sel(period=2028)
    assert adjusted.sel(period=2033) == 0
    assert moved.sel(period=2028) < 1.2 * moved.sel(period=2033)
    change = (base.births.draws.sum("age") - base.deaths.draws.sum("age")).cumsum("period")
    change += (base.migration.draws + base.adjustment.draws).sum("age").cumsum("period")
    assert_allclose(base.population.draws.sum("age") - base.jump_off.sum("age"), change, atol=1e-6)


def test_variance_is_owed_to_what_can_reach_an_age(model, base):
    table = model.variance_shares(2034, by="age").query("period == 2034")
    shares = table.pivot(index="age", columns="component", values="share")
    assert_allclose(shares.sum(axis=1), 1)
    assert [shares.loc[age].idxmax() for age in (0, 25, 85)] == [
        "fertility",
        "migration",
        "mortality",
    ]
    assert shares.loc[40, "fertility"] < 0.01
    variance = base.population.select(period=2034).sum(over=["region", "sex"]).draws.var("draw")
    assert_allclose(table.groupby("age")["variance"].sum(), variance, rtol=0.35)
    pupils = model.variance_shares(2026, ages=(5, 15)).set_index("component")["share"]
    assert pupils["fertility"].max() < 0.01


def students(**columns):
    keys = {"sex": ["female", "male"], "age": range(0, 90, 5), "period": range(2015, 2025)}
    frame = pd.MultiIndex.from_product(keys.values(), names=keys).to_frame(index=False)
    away = 4000.0 * (frame["age"] == 20)
    mothers = (frame["sex"] == "female") & frame["age"].between(20, 30)
    births = np.where(mothers, 130.0, np.nan)
    return frame.assign(population=1000 + away, group_quarters=away, births=births, **columns)


@pytest.mark.parametrize("fertility", [None, FrozenRates()], ids=["default", "frozen"])
def test_group_quarters_cost_no_births(fertility):
    model = CohortComponentForecaster(Fixed(0), fertility, Fixed(0), n_draws=400, random_state=0)
    births = model.fit(students()).forecast(2025).births.sum(over=ALL).draws
    assert births.mean() == pytest.approx(390, rel=0.02)


def test_group_quarters_follow_a_given_path():
    plan = pd.DataFrame({"sex": ["female"], "age": 20, "period": 2028, "group_quarters": 6000})
    model = CohortComponentForecaster(Fixed(0), Fixed(0), Fixed(0), step=1)
    held, grown = (model.fit(f).forecast(2030) for f in (students(), pd.concat([students(), plan])))
    more = (grown.population - held.population).sum(over=ALL).draws[0]
    assert_allclose(more, [500, 1000, 1500, 2000, 2000, 2000])
    assert_allclose(grown.migration.sum(over=ALL).draws[0].cumsum(), more)
