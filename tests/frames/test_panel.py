import numpy as np
import pandas as pd
import pytest

from skdemog.frames import (
    KEYS,
    Grid,
    check_frame,
    check_keys,
    combine,
    locate,
    observed_rows,
    to_panel,
)


def table(regions="ab", sexes="FM", ages=(0, 5), periods=(2000, 2001), **values):
    keys = pd.MultiIndex.from_product([list(regions), list(sexes), ages, periods], names=KEYS)
    return pd.DataFrame(values, keys).reset_index()


def test_arrays_do_not_depend_on_row_order():
    X = table(population=np.arange(16.0))
    panel = to_panel(check_frame(X.sample(frac=1, random_state=0)), "population", also=["mx"])
    assert panel.grid == Grid(("a", "b"), ("female", "male"), (0, 5), (2000, 2001))
    np.testing.assert_array_equal(panel["population"].ravel(), np.arange(16))
    assert np.isnan(panel["mx"]).all()


def test_totals_are_not_counted_twice():
    X = table(["a", "b", "Total"], "FMT", (0, 5, "Total"), deaths=1.0, population=9.0)
    frame = check_frame(X[::-1])
    assert to_panel(frame, "deaths")["deaths"].sum() == 16
    parts = frame.query("region != 'total' and sex != 'total' and age >= 0")
    pd.testing.assert_frame_equal(observed_rows(frame, "deaths"), parts.reset_index(drop=True))


def test_totals_over_ages_need_every_age():
    by_age = table("a", "F", periods=(2000, 2001, 2002), net_migration=[1, 1, 1, 2, 2, np.nan])
    frame = combine(by_age, table("a", "F", [np.nan], [1999, 2000], net_migration=7))
    rows = observed_rows(frame, "net_migration", by_age=False)
    assert rows.set_index("period")["net_migration"].to_dict() == {1999: 7, 2000: 7, 2001: 3}
    assert to_panel(frame, "net_migration", by_age=False).grid.periods == (1999, 2000, 2001)


def test_other_counts_are_summed_to_the_target_grid():
    stocks = table(ages=range(30), population=1.0)
    frame = combine(
        stocks,
        table(sexes="F", ages=(15, 20), births=1.0),
        table(ages=(0, 10), deaths=1.0),
        table(sexes="T", ages=[np.nan], net_migration=1.0),
    )
    assert set(observed_rows(frame, "births")["exposure"]) == {5}
    assert set(observed_rows(frame, "deaths")["exposure"]) == {10, 20}
    assert set(observed_rows(frame, "net_migration", by_age=False)["population"]) == {60}


@pytest.mark.parametrize(
    ("periods", "step"), [((1950, 1955, 1965), 5), ((2000, 2002, 2004), 1), ((2000,), 1)]
)
def test_the_step(periods, step):
    grid = to_panel(check_frame(table(periods=periods, mx=0.1)), "mx").grid
    assert grid.step == step
    assert grid.periods == tuple(range(periods[0], periods[-1] + 1, step))


@pytest.mark.parametrize("until", [2001, 20440, 2030.5, "2030", None])
def test_a_bad_horizon(until):
    with pytest.raises(ValueError, match="must be a calendar year from 2002"):
        Grid(("a",), ("total",), None, (2000, 2001)).periods_until(until)


def test_the_size_limit():
    n = np.arange(3000)
    X = pd.DataFrame({"region": n, "age": n % 100, "period": 1700 + n % 301, "mx": 0.1})
    with pytest.raises(ValueError, match="over the limit of 50,000,000"):
        to_panel(check_frame(X), "mx")


def test_a_target_that_is_not_there():
    frame = check_frame(table(ages=[np.nan], e0=80.0))
    with pytest.raises(ValueError, match=r"no observed 'deaths'; its values are \['e0'\]"):
        to_panel(frame, "deaths")
    with pytest.raises(ValueError, match="needs e0 by age"):
        to_panel(frame, "e0")


def test_locate():
    keys = check_keys(table("b", "MT", (5, np.nan), [2030]))
    cells = locate(Grid(("a", "b"), ("female", "male"), (0, 5), (2000,)), keys)
    assert np.array(cells).tolist() == [[1] * 4, [1, 1, -1, -1], [1, -1, 1, -1], [2030] * 4]
    assert locate(Grid(("b",), ("male",), None, (2000,)), keys).age.tolist() == [-1, 0, -1, 0]
    with pytest.raises(ValueError, match="Unknown region in 4 rows, first at region='b'"):
        locate(Grid(("a",), ("male",), None, (2000,)), keys)


def test_net_migration_by_group_is_carried_and_summed():
    name = "net_migration[citizen=No]"
    frame = check_frame(combine(table(net_migration=1.0, **{name: -2.0})))
    assert set(observed_rows(frame, "net_migration", by_age=False)[name]) == {-4}


@pytest.mark.parametrize("given", [[20], [15, 20]])
def test_group_quarters_at_some_ages_are_in_the_groups_of_the_stocks(given):
    stocks = pd.DataFrame({"age": range(0, 35, 5), "period": 2020, "population": 500})
    frame = combine(stocks, pd.DataFrame({"age": given, "period": 2020, "group_quarters": 80}))
    residents = to_panel(frame, "population", also=["group_quarters"])["group_quarters"]
    assert residents.ravel().tolist() == [80 * (age in given) for age in stocks["age"]]


def test_group_quarters_at_ages_far_apart_need_the_zeros_between_them():
    stocks = pd.DataFrame({"age": range(0, 90, 5), "period": 2020, "population": 500})
    given = pd.DataFrame({"age": range(20, 90, 5), "period": 2020})
    given["group_quarters"] = 80 * given["age"].isin([20, 85])
    with pytest.raises(ValueError, match=r"at the ages \[20\].*rows of zeros"):
        to_panel(combine(stocks, given.iloc[[0, -1]]), "population", also=["group_quarters"])
    panel = to_panel(combine(stocks, given), "population", also=["group_quarters"])
    assert panel["group_quarters"].ravel()[4:].tolist() == given["group_quarters"].tolist()
