import numpy as np
import pandas as pd
import pytest

from skdemog.frames import KEYS, check_frame, check_keys, combine, to_panel


def table(ages=range(0, 45, 5), periods=(2000, 2001, 2002), sexes=("female", "male"), **values):
    keys = pd.MultiIndex.from_product([["01", "02"], sexes, ages, periods], names=KEYS)
    return pd.DataFrame(values or {"population": 100.0, "deaths": 1.0}, keys).reset_index()


def test_rows_keep_their_order_and_the_input_is_unchanged():
    X = table().sample(frac=1, random_state=0).assign(note="x")
    before = X.copy()
    frame = check_frame(X)
    pd.testing.assert_frame_equal(X, before)
    pd.testing.assert_frame_equal(check_frame(frame), frame)
    assert frame[list(KEYS)].to_numpy().tolist() == X[list(KEYS)].to_numpy().tolist()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"deaths": -2}, r"deaths is negative \(-2\)"),
        ({"population": np.inf}, "population is infinite"),
        ({"span": 2.5}, "span is no whole number from 1 to 100"),
    ],
)
def test_a_bad_value_shows_its_row(changes, message):
    X = table()
    X.loc[4, list(changes)] = list(changes.values())
    where = " in 1 row, at region='01', sex='female', age=5, period=2001"
    with pytest.raises(ValueError, match=message + where):
        check_frame(X)


def test_duplicates_are_found_after_parsing():
    X = pd.concat([table(), table().head(2).assign(sex="F")])
    with pytest.raises(ValueError, match=r"Duplicate keys in 2 rows, first at .*period=2000"):
        check_frame(X)


@pytest.mark.parametrize("period", [20190, 201, 2101])
def test_a_mistyped_period(period):
    X = table()
    X.loc[4, "period"] = period
    with pytest.raises(ValueError, match=f"age=5, period={period}"):
        check_frame(X)


@pytest.mark.parametrize(
    "ages",
    [
        [0, 1, *range(5, 40, 5)],
        [0, *range(5, 90, 10)],
        [0, 1, *range(5, 80, 10)],
        [0, *range(15, 50, 5)],
        [0, 18, 25, 30, 50, 65],
        [0, 20, 60, 80],
        [*range(20), 20, 25, 30],
        [0, 3, 6, 10, 15, 18, 20, 25, 30, 40, 50, 65, 75],
    ],
)
def test_irregular_grids_are_no_gaps(ages):
    assert to_panel(check_frame(table(ages)), "deaths").grid.ages == tuple(ages)


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("position", [1, 4, 8])
def test_a_missing_age_is_a_gap_but_an_empty_one_is_not(step, position):
    X = table(range(0, 10 * step, step))
    absent = X["age"] == position * step
    with pytest.raises(ValueError, match=f"gap: no row has age {position * step},"):
        check_frame(X[~absent])
    X.loc[absent, "deaths"] = np.nan
    assert to_panel(check_frame(X), "deaths").grid.ages == tuple(range(0, 10 * step, step))


def test_labels_can_vouch_for_a_wide_group():
    X = table(["0-4", "5-14", "15-19", "20-24", "25-29", "30+"])
    frame = check_frame(combine(X, table([np.nan], net_migration=1.0)).query("period > 2000"))
    assert to_panel(frame, "deaths").grid.ages == (0, 5, 15, 20, 25, 30)


@pytest.mark.parametrize(
    ("ages", "message"),
    [
        (["0-4", "10-14", "15+"], "0-4 and 10-14 of population leave a gap"),
        (["0-4", "3-9", "10+"], "0-4 and 3-9 of population overlap"),
        (["0-4", "5-9", "10+", "5+"], r"5-9 and 5\+ of population overlap"),
        (["0-5", "5-9", "10-14", "15+"], "0-5 and 5-9 of population overlap"),
    ],
)
def test_gaps_and_overlaps_in_labels(ages, message):
    with pytest.raises(ValueError, match=message):
        check_frame(table(ages))


def test_labels_with_shared_bounds():
    assert set(check_frame(table(["0-5", "5-10", "10-15", "15+"]))["age"]) == {0, 5, 10, 15}


@pytest.mark.parametrize("other", [range(41), [0, 1, *range(5, 45, 5)]])
def test_a_grouping_that_changes_over_time_is_an_overlap(other):
    with pytest.raises(ValueError, match=r"overlap.*collapse_ages"):
        check_frame(pd.concat([table(), table(other, periods=[2003])]))


def test_sparse_and_fractional_data_pass():
    X = table(range(30), periods=(2000, 2001, 2003), population=9.5, deaths=0.25)
    X.loc[X["region"] == "02", ["population", "deaths"]] = 0.0
    X = X.sample(frac=0.7, random_state=0)
    assert np.nansum(to_panel(check_frame(X), "deaths")["deaths"]) == X["deaths"].sum()


def test_exposure_uses_this_year_and_the_one_before():
    X = pd.DataFrame({"period": [2000, 2001, 2002, 2003, 2005], "population": [10, 20, 20, 0, 7]})
    exposure = check_frame(X)["exposure"]
    np.testing.assert_allclose(exposure, [10, 10 / np.log(2), 20, 10, 7])
    assert check_frame(X[:2])["exposure"].equals(exposure[:2])
    assert check_frame(X.assign(exposure=3.0))["exposure"].eq(3).all()


@pytest.mark.parametrize("join", [combine, lambda *tables: check_frame(pd.concat(tables))])
def test_births_with_no_sex_belong_to_women(join):
    births = table([15, 20], sexes=["total"], births=4.0)
    panel = to_panel(join(table(), births), "births", also=["exposure"])
    assert panel.grid.sexes == ("female",)
    assert (panel["births"] / panel["exposure"] == 0.04).all()


def test_deaths_of_both_sexes_get_the_exposure_of_both():
    frame = check_frame(combine(table(population=100.0), table(sexes=["total"], deaths=1.0)))
    assert set(frame.dropna(subset="deaths")["exposure"]) == {200}


def test_keys_ignore_targets_and_other_rows():
    X = table(["0-4", "85+"], deaths="secret", exposure=2.0)
    keys = check_keys(pd.concat([X, X]))
    assert list(keys) == [*KEYS, "exposure"]
    pd.testing.assert_frame_equal(check_keys(X[:1]), keys[:1])


def test_what_is_no_frame():
    with pytest.raises(TypeError, match=r"data\.frame"):
        check_frame({"frame": table()})
    with pytest.raises(ValueError, match="no 'period' column"):
        check_frame(table().rename(columns={"period": "year"}))
    with pytest.raises(ValueError, match="no rows"):
        check_frame(table()[:0])


@pytest.mark.parametrize(("library", "kind"), [("pyarrow", "table"), ("polars", "DataFrame")])
def test_tables_of_other_libraries(library, kind):
    X = table(["0-4", "5+", None])
    X.loc[2, "deaths"] = np.nan
    columns = {name: [None if pd.isna(v) else v for v in X[name].tolist()] for name in X}
    other = getattr(pytest.importorskip(library), kind)(columns)
    pd.testing.assert_frame_equal(check_frame(other), check_frame(X))
    pd.testing.assert_frame_equal(combine(other), combine(X))
