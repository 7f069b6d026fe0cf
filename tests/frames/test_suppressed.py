"""Suppressed counts keep their bounds through every step from a file to the frame."""

from io import StringIO

import numpy as np
import pandas as pd
import pytest

from skdemog.frames import check_frame, collapse_ages, combine, spread_groups, to_panel
from skdemog.io import read_table

NO = np.nan


def cells(frame, name="deaths"):
    return frame[[name, f"{name}_min", f"{name}_max"]].to_numpy()


def assert_cells(frame, expected, name="deaths"):
    np.testing.assert_array_equal(cells(frame, name), expected)


def by_age(values, name="deaths", **keys):
    ages = np.arange(len(values)) * 5
    return pd.DataFrame({"age": ages, "period": 2020, **keys, name: values})


@pytest.mark.parametrize("read", [check_frame, combine, lambda X: read_table(StringIO(X.to_csv()))])
@pytest.mark.parametrize(
    ("mark", "other", "bounds"),
    [
        ("<5", "7", (0, 4)),
        ("<5", "0", (1, 4)),
        ("<=3", "-", (1, 3)),
        ("1-9", "12", (1, 9)),
        ("Suppressed", "12", (0, NO)),
        ("(D)", "0", (1, NO)),
    ],
)
def test_marks_give_bounds(read, mark, other, bounds):
    frame = read(by_age(["30", other, mark, ".."]))
    assert_cells(frame.iloc[[0, 2, 3]], [[30, NO, NO], [NO, *bounds], [NO, NO, NO]])
    assert_cells(check_frame(frame), cells(frame))
    assert_cells(read_table(StringIO(frame.to_csv(index=False))), cells(frame))


def test_the_columns_appear_only_with_a_suppressed_cell():
    assert "deaths_min" not in check_frame(by_age(["30", "..", "x"]))
    assert "deaths_min" not in combine(by_age([30, 12]), suppressed=(1, 9))
    assert "deaths_min" not in check_frame(by_age([3, 4]).assign(deaths_min=NO, deaths_max=NO))


def test_the_range_is_for_the_cells_that_the_count_covers():
    index = pd.MultiIndex.from_product(
        [["A", "B", "C"], ["female", "male"], range(60), [2019, 2020, 2021]],
        names=["region", "sex", "age", "period"],
    )
    X = index.to_frame(index=False).assign(population=np.arange(len(index)) ** 2 % 997 + 100.0)
    events = X.eval("period > 2019 and region != 'C' and not (region == 'B' and period == 2020)")
    covered = {
        "deaths": events & (X["age"] % 5 == 0) & (X["age"] <= 50),
        "births": events & (X["sex"] == "female") & X["age"].between(15, 49),
    }
    hidden = X.eval("age == 20 or (age == 30 and region == 'A')")
    for name, rows in covered.items():
        X[name] = np.where(rows & ~hidden, 25.0, NO)
    frame = combine(X, suppressed=(1, 9))
    for name, rows in covered.items():
        assert frame[f"{name}_max"].eq(9).tolist() == (rows & hidden).tolist()


def test_ages_that_are_hidden_throughout_keep_their_own_groups():
    frame = combine(
        by_age([NO, NO, 14, NO, 50, NO]), by_age([900] * 6, "population"), suppressed=(0, 9)
    )
    assert frame["deaths_max"].eq(9).tolist() == [True, True, False, True, False, True]
    panel = to_panel(frame, "deaths")
    assert panel.grid.ages == (0, 5, 10, 15, 20, 25)
    np.testing.assert_array_equal(panel["deaths"].ravel(), [NO, NO, 14, NO, 50, NO])


def test_absent_rows_get_the_range_only_on_request():
    deaths = pd.concat([by_age([0, 12, NO, 40], region="A"), by_age([0, 11, 15, 30], region="B")])
    deaths, stocks = deaths.iloc[[0, 1, 2, 3, 4, 6, 7]], deaths.drop(columns="deaths")
    stocks = stocks.assign(population=500)
    with pytest.warns(UserWarning, match="absent='suppressed'"):
        assert combine(stocks, deaths, suppressed=(1, 9))["deaths_min"].count() == 1
    frame = combine(stocks, deaths, suppressed=(1, 9), absent="suppressed")
    assert_cells(frame.iloc[[2, 5]], [[NO, 1, 9]] * 2)
    frame = combine(stocks, deaths, suppressed=(1, 9), absent="zero")
    assert_cells(frame.iloc[[2, 5]], [[NO, 1, 9], [0, NO, NO]])


def test_bounds_add_up_over_ages_regions_and_dimensions():
    values = ["41", "1-9", "Suppressed", "0", "10", "..", "20", "30"]
    expected = [[NO, 42, 50], [NO, 1, 9], [NO, NO, NO], [50, NO, NO]]
    assert_cells(collapse_ages(by_age(values), [0, 10, 20, 30]), expected)
    split = pd.DataFrame({"age": np.repeat([0, 5, 10, 15], 2), "period": 2020, "deaths": values})
    two = split.assign(region=["A", "B"] * 4, population=100)
    assert_cells(combine(two, regions={"B": "A"}), expected)
    text = split.assign(cause=["a", "b"] * 4).to_csv(index=False)
    assert_cells(read_table(StringIO(text), sum_over="cause"), expected)


def test_suppressed_births_move_to_the_women():
    stocks = pd.DataFrame({"sex": "F", "age": [0, 15, 20, 25], "period": 2020, "population": 500})
    births = pd.DataFrame({"age": ["<20", "20-24", "25+"], "period": 2020, "births": ["<5", 9, 30]})
    frame = combine(stocks, births)
    assert set(frame["sex"]) == {"female"}
    assert_cells(frame, [[NO, NO, NO], [NO, 0, 4], [9, NO, NO], [30, NO, NO]], "births")


def test_bounds_follow_their_count_to_its_year():
    X = pd.DataFrame(
        {"period": ["2020-01-01", "2021-01-01"], "population": 90, "deaths": [6, "<5"]}
    )
    assert_cells(check_frame(X), [[NO, NO, NO], [6, NO, NO], [NO, 0, 4]])
    deaths = pd.DataFrame({"period": ["2010-2015", "2015-2020"], "deaths": [10, "Suppressed"]})
    assert check_frame(deaths)["span"].tolist() == [5, 5]
    with pytest.warns(UserWarning, match="yearly averages"):
        frame = combine(deaths, pd.DataFrame({"period": range(2010, 2021), "births": 7}))
    assert_cells(frame.query("period == 2020"), [[NO, 0, 9 / 5]])


def test_bounds_survive_the_spreading_of_groups():
    X = pd.DataFrame({"period": 2020, "origin": ["a", "b"], "net_migration": 3, "deaths": "<5"})
    assert_cells(spread_groups(X, "origin"), [[NO, 0, 4]])


def test_a_count_in_one_table_settles_the_bounds_in_another():
    assert combine(by_age(["<5", 8]), by_age([3, 8]))["deaths"].tolist() == [3, 8]
    with pytest.raises(ValueError, match=r"outside its bounds.*age=0"):
        combine(by_age(["<5", 8]), by_age([6, 8]))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"deaths_min": -1}, "negative"),
        ({"deaths_min": 1, "deaths_max": np.inf}, "infinite"),
        ({"deaths_max": 9}, "without deaths_min"),
        ({"deaths_min": 5, "deaths_max": 4}, "deaths_min is above deaths_max"),
        ({"births_min": 1}, "no column births"),
    ],
)
def test_impossible_bounds_are_refused(columns, message):
    with pytest.raises(ValueError, match=message):
        check_frame(by_age([NO, NO]).assign(**columns))


@pytest.mark.parametrize("suppressed", [9, (9, 1), (-1, 4), ("1", "9"), (1, np.inf)])
def test_a_wrong_range_is_refused(suppressed):
    with pytest.raises(ValueError, match=r"as in suppressed=\(1, 9\)"):
        combine(by_age([NO, 12]), suppressed=suppressed)
