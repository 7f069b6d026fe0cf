import operator

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skdemog.results import Forecast

OPERATIONS = [operator.add, operator.sub, operator.mul, operator.truediv]


@pytest.mark.parametrize("operation", OPERATIONS)
def test_operations_pair_draws_and_labels(operation, random_result):
    a, b = random_result.population, random_result.deaths
    shuffled = b.select(region=[1003, 1001, 1005, 1002, 1004])
    assert_allclose(operation(a, shuffled).draws, operation(a.draws.values, b.draws.values))
    assert_allclose(operation(a, 3).draws, operation(a.draws.values, 3))
    assert_allclose(operation(np.float64(3), a).draws, operation(3, a.draws.values))
    one = Forecast(b.draws[:1])
    assert_allclose(operation(one, a).draws, operation(b.draws.values[:1], a.draws.values))


def test_a_difference_of_paired_draws_has_its_own_interval(random_result):
    base = random_result.population
    difference = (base + 2) - base
    table = difference.sum(over=["sex", "age"]).summary()
    assert difference.name == "population_difference"
    assert_allclose(table.loc[:, "mean":], 2 * 2 * 18)


def test_a_selected_label_or_a_total_is_broadcast(random_result):
    people = random_result.population
    change = people - people.select(period=2025)
    assert_allclose(change.draws, people.draws.values - people.draws.values[..., :1])
    surplus = people.select(sex="female") - people.select(sex="male")
    assert "sex" not in surplus.summary()
    assert_allclose((people / people.sum(over="region")).draws.sum("region"), 1)


def test_a_result_adds_up_as_its_parts_do(random_result):
    r = random_result
    share = r.population / r.population.sum(over="age")
    assert_allclose(
        (share * r.deaths).sum("period").draws, (share.draws * r.deaths.draws).sum("period")
    )
    for stock in (r.population - r.deaths, (2 * r.population).rename("people")):
        with pytest.raises(ValueError, match="is a stock"):
            stock.sum(over="period")
    for rate in (r.deaths / r.population, r.mx - r.mx, 1 / r.deaths, r.mx.rename("risk")):
        with pytest.raises(ValueError, match="not a count"):
            rate.sum(over="region")


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda f: f.select(period=[2025]), "only the first has period=2030, 2032"),
        (lambda f: f.sum(over="age"), r"only the first is by age.*sum\(over='age'\)"),
        (lambda f: Forecast(f.draws[:4]), "11 and 4 draws"),
        (lambda f: Forecast(f.draws.assign_coords(years=("period", [1, 1, 1]))), "same step"),
        (lambda f: f.summary(), "not a DataFrame"),
    ],
)
def test_what_does_not_match_is_refused(other, message, random_result):
    with pytest.raises((ValueError, TypeError), match=message):
        random_result.deaths - other(random_result.deaths)
