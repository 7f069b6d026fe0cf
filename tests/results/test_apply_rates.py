import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from skdemog.results import Forecast

SINGLE = 1000.0 - 7 * np.arange(91)  # a straight line, which the smooth split recovers exactly


def people(width):
    ages = np.arange(0, 91, width)
    counts = np.outer([1, 2], np.add.reduceat(SINGLE, ages))
    return Forecast(xr.DataArray(counts, {"age": ages}, ("draw", "age"), "population"))


def by_age(ages, rates):
    return pd.DataFrame({"age": ages, "rate": rates})


@pytest.mark.parametrize("width", [1, 5])
@pytest.mark.parametrize(
    ("ages", "rates", "spans"),
    [
        (["5-11"], [0.9], [(5, 12)]),
        (["5-11", "16-17", 19, "83+"], [0.9, 0.5, 0.3, 1], [(5, 12), (16, 18), (19, 20), (83, 91)]),
        ([0, 1, 2], [0.1, 0.4, 0.8], [(0, 1), (1, 2), (2, 3)]),
        ([10, 5], [0.5, 1], [(10, 15), (5, 10)]),
        ([65, 75, 85], [0.1, 0.2, 0.5], [(65, 75), (75, 85), (85, 91)]),
        ([0, 20, 65], [0.1, 0.8, 0.2], [(0, 20), (20, 65), (65, 91)]),
        ([6, 12, 18], [1, 0.5, 0], [(6, 12), (12, 18), (18, 91)]),
        ([15, 25, "67+"], [0.2, 0.5, 0.6], [(15, 25), (25, 67), (67, 91)]),
    ],
)
def test_any_age_groups_count_the_people_in_them(width, ages, rates, spans):
    expected = sum(rate * SINGLE[a:b].sum() for rate, (a, b) in zip(rates, spans, strict=True))
    derived = people(width).apply_rates(by_age(ages, rates))
    assert_allclose(derived.sum(over="age").draws, [expected, 2 * expected])


def test_a_selection_knows_where_its_last_group_ends():
    rates = by_age(["7-17", "18+"], [1, 0.5])
    expected = SINGLE[7:18].sum() + SINGLE[18:25].sum() / 2
    chosen = people(5).select(age=slice(5, 20))
    for counts in (chosen, chosen.aggregate(ages=[5, 15])):
        assert_allclose(counts.apply_rates(rates).sum(over="age").draws[0], expected)
    assert_allclose(people(5).select(age=20).apply_rates(rates).draws[0], SINGLE[20:25].sum() / 2)
    with pytest.raises(ValueError, match="before select"):
        people(5).select(age=[5, 40]).apply_rates(rates)


def test_a_split_is_never_negative_unless_the_counts_are():
    spike = Forecast(people(5).draws.where(people(5).draws["age"] == 20, 1.0))
    for age in range(10, 20):
        assert spike.apply_rates(by_age([f"{age}-{age}"], [1])).draws.min() >= 0
    pupils = (-people(5)).apply_rates(by_age(["5-11"], [1]))
    assert_allclose(pupils.sum(over="age").draws[0], -SINGLE[5:12].sum())


def test_rates_by_region_sex_and_year(random_result):
    rows = [(1001, "F", 2020, 0.1), (1001, "F", 2030, 0.3), (1001, "M", 2031, 0.5)]
    rows += [(1002, "F", 2026, 0.2), (1002, "F", 2034, 1), (1002, "M", 2000, 0), (7, "M", 2000, 9)]
    rates = pd.DataFrame(rows, columns=["region", "sex", "period", "rate"]).assign(age="5-9")
    counts = random_result.population.select(region=[1002, 1001])
    derived = counts.apply_rates(rates, name="care_ratio_group")
    expected = [[[0.2, 0.6, 0.8], [0, 0, 0]], [[0.2, 0.3, 0.3], [0.5, 0.5, 0.5]]]
    assert_allclose(derived.sum(over="age").draws, counts.select(age=5).draws * np.array(expected))
    one = counts.select(region=1001, period=2025).apply_rates(rates)
    assert one.draws.equals(derived.select(region=1001, period=2025).draws)
    with pytest.raises(ValueError, match="care_ratio_group is a stock"):
        derived.sum(over="period")


def test_a_number_and_a_forecast_of_rates(random_result):
    counts, mx = random_result.population, random_result.mx
    assert_allclose(counts.apply_rates(0.4).draws, 0.4 * counts.draws)
    old = counts.apply_rates(mx.select(age=slice(60, 70), period=[2032, 2025]))
    assert not old.select(age=[55, 75]).draws.any()
    at = mx.select(age=70).draws.values
    between = at[..., 0] + 5 / 7 * (at[..., 2] - at[..., 0])
    keys = {"age": 70, "period": 2030}
    assert_allclose(old.select(**keys).draws, counts.select(**keys).draws * between)
    women = counts.select(sex="female")
    mothers = women.apply_rates(random_result.asfr).sum(over="age")
    expected = women.draws.values[:, :, 3:10] * random_result.asfr.draws.values[:, :, 0]
    assert_allclose(mothers.draws, expected.sum(axis=2))


def test_rates_that_stop_short_of_the_oldest_warn():
    with pytest.warns(UserWarning, match=r"label it '85\+'"):
        derived = people(5).apply_rates(by_age([80, 85], [1, 1]))
    assert_allclose(derived.sum(over="age").draws[0], SINGLE[80:90].sum())


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ({"region": [1001], "rate": 1}, "no region='1002', '1003'"),
        ({"sex": ["F"], "rate": 1}, "no sex='male'"),
        (
            {"region": [*range(1001, 1006), 1001], "sex": [*"FFFFFM"], "rate": 1},
            "'1002', sex='male'",
        ),
        ({"age": [5, 10, 80], "rate": 1}, "uneven.*age='10-79'"),
        ({"age": ["5-11", "11-17"], "rate": 1}, "overlap"),
        ({"age": [5, None], "rate": 1}, "lack an age"),
        ({"age": ["young"], "rate": 1}, "Cannot read age='young'"),
        ({"age": [5, 5], "rate": 1}, "second rate.*age=5"),
        ({"age": [5, 10], "rate": [1, None]}, "not usable.*age=10"),
        ({"rate": [-1]}, "0 or more"),
        ({"age": [5], "share": 1}, "column 'rate'"),
        ({"year": [2030], "rate": 1}, "'year': 'period'"),
    ],
)
def test_bad_rates(rates, message, random_result):
    with pytest.raises(ValueError, match=message):
        random_result.population.apply_rates(pd.DataFrame(rates))


def test_bad_calls(random_result):
    with pytest.raises(ValueError, match="before the sum over age"):
        random_result.population.sum(over="age").apply_rates(by_age([5], [1]))
    with pytest.raises(ValueError, match="not a count"):
        random_result.mx.apply_rates(2)
    with pytest.raises(ValueError, match="11 and 3 draws"):
        random_result.population.apply_rates(Forecast(random_result.mx.draws[:3]))
    with pytest.raises(TypeError, match="not a dict"):
        random_result.population.apply_rates({5: 1})
