import numpy as np
import pandas as pd
import pytest

from skdemog.frames import check_frame, collapse_ages, combine


def table(ages, period=2020, **values):
    return pd.DataFrame({"age": list(ages), "period": period, **values})


def column(frame, name):
    return frame.dropna(subset=name).set_index("age")[name].to_dict()


def test_tables_join_in_any_order():
    old, new = table([0, 5], 2019, population=50), table([0, 5], population=50)
    totals = pd.DataFrame({"period": [2020], "net_migration": -3})
    frame = combine(old, new, table([0, 5], deaths=1), totals, new)
    pd.testing.assert_frame_equal(frame, combine(totals, table([5, 0], deaths=1), new, old))
    assert len(frame) == 5
    assert frame.loc[frame["age"].isna(), "net_migration"].item() == -3


def test_disagreement_and_a_table_without_values():
    with pytest.raises(ValueError, match=r"disagree on deaths \(1 against 2\)"):
        combine(table([0], deaths=1), table([0], deaths=2))
    with pytest.raises(ValueError, match=r"Table 2 has no value column.*Tote"):
        combine(table([0], deaths=1), table([0], Tote=2))


def test_a_table_that_lost_its_leading_zeros():
    with pytest.raises(ValueError, match="'9461' where an earlier one has '09461'"):
        combine(table([0], region="09461", deaths=1), table([0], region=9461, births=2))


def test_a_common_grouping():
    stocks = table(range(21), population=10)
    deaths = table(["0", "1-4", "5-9", "10-14", "15+"], deaths=[1, 2, 3, np.nan, 5])
    moves = table([0, 5, 10, 15, 20], net_migration=-1)
    frame = combine(stocks, deaths, moves, ages="common")
    assert column(frame, "population") == {0: 50, 5: 50, 10: 50, 15: 60}
    assert column(frame, "deaths") == {0: 3, 5: 3, 15: 5}
    assert column(frame, "net_migration") == {0: -1, 5: -1, 10: -1, 15: -2}


def test_fertile_ages_do_not_cut_the_others_short():
    women = table(range(15, 45, 5), 1999, population=7)
    frame = combine(table(range(0, 90, 5), population=9), women, ages="common")
    assert frame["age"].max() == 85
    births = table(range(15, 45, 5), births=1)
    frame = combine(women, births, ages=[0, 20, 40])
    assert column(frame, "births") == {0: 1, 20: 4, 40: 1}
    assert column(frame, "population") == {20: 28}


def test_a_grouping_that_changes_over_time():
    X = pd.concat([table([0, 5, 10], 2019, deaths=1), table(range(17), deaths=1)])
    assert collapse_ages(X)["deaths"].tolist() == [1, 5, 1, 5, 1, 7]


def test_a_missing_row_makes_its_group_unobserved():
    X = pd.concat(table(range(4), p, region=r, deaths=1) for r in "ab" for p in (2019, 2020))
    np.testing.assert_array_equal(collapse_ages(X[1:], [0, 2])["deaths"], [np.nan] + [2] * 7)


def test_subtotals_are_not_summed_and_true_overlaps_are_refused():
    X = table(["0-4", "5-9", "0-9", "10+"], deaths=[1, 2, 3, 4])
    assert column(collapse_ages(X, [0, 10]), "deaths") == {0: 3, 10: 4}
    with pytest.raises(ValueError, match=r"overlaps.*age=3"):
        collapse_ages(table(["0-4", "3-9", "10+"], deaths=1))


def test_rates_are_weighted():
    X = table([0, 1, 5], mx=[0.1, 0.2, 0.3], exposure=[1, 3, 1])
    assert collapse_ages(X, [0, 5])["mx"].tolist() == pytest.approx([0.175, 0.3])
    with pytest.raises(ValueError, match="mx is a rate"):
        collapse_ages(X.drop(columns="exposure"), [0, 5])


def test_a_wide_group_made_on_request_is_no_gap():
    frame = collapse_ages(table(range(40), population=1), [0, 5, 15, 20, 25, 30])
    assert column(check_frame(frame), "population")[5] == 10


@pytest.mark.parametrize(("ages", "message"), [([0, 3], "Age 3 would split"), (5, "lower bounds")])
def test_impossible_groups(ages, message):
    with pytest.raises(ValueError, match=message):
        collapse_ages(table([0, 5, 10], deaths=1), ages)
