from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from skdemog.frames import Grid
from skdemog.results import Forecast, PopulationForecast

# (region, sex, age), at ages 0, 20, 40 and 65
PEOPLE = np.array([[[10, 20, 20, 10], [10, 10, 10, 10]], [[30, 60, 60, 30], [0, 0, 0, 120.0]]])
AGES = (0, 20, 40, 65)


def forecast(name, values, sexes=("female", "male"), ages=AGES):
    grid = Grid(("a", "b"), sexes, ages, (2020,))
    array = np.broadcast_to(values, (3, *grid.shape[:3]))
    return Forecast.from_periods([array], grid, [2025], name)


@pytest.fixture(scope="module")
def result():
    counts = [
        forecast(name, PEOPLE) for name in ("population", "births", "deaths", "net_migration")
    ]
    mx = forecast("mx", np.reshape([0.01, 0.02], (2, 1, 1)), ages=(0, 1, 20, 40, 65, 90))
    asfr = forecast("asfr", [[[0.1, 0]], [[0.02, 0]]], ("female",), (20, 40))
    history = counts[0].draws[0].assign_coords(period=[2020])
    return PopulationForecast(*counts, mx, asfr, history.isel(period=0), history)


def first_draw(indicator):
    return indicator.draws.values[0].ravel()


def test_indicators_by_hand(result):
    assert_allclose(first_draw(result.support_ratio()), [60 / 20, 120 / 150])
    assert_allclose(first_draw(result.support_ratio(by_sex=True)), [4, 2, 4, 0])
    assert_allclose(first_draw(result.dependency_ratio((20, 40))), [70 / 30, 240 / 60])
    assert_allclose(first_draw(result.median_age()), [40, 65])
    assert_allclose(first_draw(result.median_age(by_sex=True)), [40, 40, 40, 77.5])
    assert_allclose(first_draw(result.life_expectancy()), [100, 100, 50, 50])
    assert_allclose(first_draw(result.total_fertility()), [2, 0.4])


def test_merged_regions_weight_rates_by_those_at_risk(result):
    merged = result.aggregate()
    assert_allclose(first_draw(merged.support_ratio()), 180 / 170)
    assert_allclose(first_draw(merged.total_fertility()), (2 + 3 * 0.4) / 4)
    assert_allclose(first_draw(merged.life_expectancy().select(sex="female")), 1 / 0.0175)
    assert_allclose(first_draw(merged.mx.select(sex="male", age=[1, 90])), [0.01, 2.5 / 130])
    assert_allclose(merged.jump_off[0], PEOPLE.sum(axis=0))
    xr.testing.assert_equal(merged.history.isel(period=-1), merged.jump_off)


def test_working_ages_must_lie_on_the_grid(result):
    with pytest.raises(ValueError, match="Choose from 0, 20, 40, 65"):
        result.support_ratio((15, 65))


def test_tables_and_display(result, tmp_path):
    table = result.summary()
    assert table.query("quantity == 'population'")["median"].tolist() == [100, 300]
    result.to_excel(tmp_path / "a.xlsx")
    sheets = openpyxl.load_workbook(tmp_path / "a.xlsx").sheetnames
    assert sheets == ["totals", "population", "e0", "tfr", "median_age"]
    assert repr(result).startswith("PopulationForecast from 2020, 3 draws")
    assert "<td>400</td>" in result._repr_html_()


def test_migration_and_adjustment_are_the_parts_of_net_migration(random_result):
    result = random_result
    net, adjustment = result.net_migration.draws, result.adjustment.draws
    assert_allclose(result.migration.draws, net - adjustment)
    assert_allclose(result.aggregate().migration.draws[:, 0], (net - adjustment).sum("region"))
    means = result.summary().groupby("quantity", sort=False)["mean"].sum()
    assert means.index[3:].tolist() == ["net_migration", "migration", "adjustment"]
    assert_allclose(means[4:], [(net - adjustment).sum() / 11, adjustment.sum() / 11])
    moved = Forecast(result.migration.draws)
    assert_allclose(replace(result, migration=moved, adjustment=None).adjustment.draws, adjustment)


def test_without_an_adjustment_nothing_is_allocated(result):
    assert not result.adjustment.draws.any()
    assert set(result.adjustment.draws.values.strides) == {0}
    assert np.shares_memory(result.migration.draws.values, result.net_migration.draws.values)
    assert result.migration.name == "migration"


def test_derived_parts_follow_a_replaced_net_migration(result, random_result):
    fewer = replace(result, net_migration=result.net_migration.select(region=["b"]))
    assert fewer.adjustment.draws.shape == fewer.migration.draws.shape == (3, 1, 2, 4, 1)
    assert replace(random_result, assumptions={}).sources is random_result.sources


def test_parts_that_do_not_fit_are_refused(random_result):
    with pytest.raises(ValueError, match="do not add up"):
        replace(random_result, migration=random_result.deaths)
    with pytest.raises(ValueError, match="differ in age"):
        replace(random_result, adjustment=random_result.births)


def test_integer_codes_name_regions(random_result):
    people = random_result.population
    assert people.select(region=1002).draws.equals(people.draws.sel(region="1002"))
    assert people.select(region=slice(1002, 1003.0)).draws.equals(people.draws[:, 1:3])
    by_code = pd.Series([1.0, 1, 2, 2, 2], np.arange(1001, 1006))
    for regions in (by_code, {1: [1001, 1002], 2: np.arange(1003, 1006)}):
        merged = random_result.aggregate(regions).population.select(region=1)
        assert_allclose(merged.draws, people.draws[:, :2].sum("region"))
