import datetime

import numpy as np
import pandas as pd
import pytest

from skdemog.frames import check_frame, check_keys


def read(key, label):
    return check_keys(pd.DataFrame({"period": 2020, key: [label]}))[key].item()


@pytest.mark.parametrize(
    ("lower", "labels"),
    [
        (
            0,
            [0, "0", "0-4", "00-04", "unter 1", "Y_LT5", "<1", "Under 5 years", "Less than 1 year"],
        ),
        (5, [5.0, "5.0", " 5 \u2013 9 ", "5 to 9 years", "5 bis unter 10", "Y5-9", "Y5", "5 ans"]),
        (5, ["5-Jährige", "5 bis unter 10 Jahre", "From 5 to 9 years", "Age 5", "[5, 10)"]),
        (5, [pd.Interval(5, 10, "left"), pd.Interval(5, 9, "both"), pd.Interval(4, 9)]),
        (85, ["85+", "Y_GE85", "85 years and over", "85 Jahre und mehr", "85 oder älter", ">=85"]),
        (85, [pd.Interval(85, np.inf, "left"), pd.Interval(84, np.inf)]),
    ],
)
def test_ages(lower, labels):
    assert [read("age", label) for label in labels] == [lower] * len(labels)


def test_totals():
    for label in ["Total", "INSGESAMT", "All ages", "", None, np.nan, pd.NA]:
        assert np.isnan(read("age", label))
    assert read("region", "Insgesamt") == read("sex", "Both sexes") == read("sex", None) == "total"


def test_sexes():
    assert {read("sex", label) for label in ["F", " Female", "weiblich", "WOMEN"]} == {"female"}
    assert {read("sex", label) for label in ["m", "Male", "Männlich"]} == {"male"}


def test_periods():
    labels = [2019.0, "2019", "2019-12-31", "31.12.2019", "12/31/2019", "2019-2024", "31 Dec 2019"]
    labels += [pd.Timestamp("2019-07-01"), pd.Period("2019", "Y"), datetime.date(2019, 1, 1)]
    assert {read("period", label) for label in labels} == {2019}


def test_regions():
    assert [read("region", x) for x in (9461, 9461.0, " 09461 ")] == ["9461", "9461", "09461"]


@pytest.mark.parametrize(
    ("key", "label"),
    [
        ("age", -1),
        ("age", 2.5),
        ("age", 850),
        ("age", "9-5"),
        ("age", "young"),
        ("sex", 1),
        ("period", 20190),
        ("period", 2019.5),
        ("period", "soon"),
    ],
)
def test_an_unreadable_label_is_shown(key, label):
    with pytest.raises(ValueError, match=f"{key}='?{label}'? cannot be read in 1 row"):
        read(key, label)


def test_suppressed_cells_are_missing_and_a_dash_is_zero():
    X = pd.DataFrame({"period": range(2000, 2006), "in_migration": [".", ":", "x", "-", "7", 8]})
    np.testing.assert_array_equal(check_frame(X)["in_migration"], [np.nan] * 3 + [0, 7, 8])
    with pytest.raises(ValueError, match=r"'1,5' cannot be read.*read_table"):
        check_frame(X.assign(in_migration="1,5"))


def test_categories_an_index_and_any_case():
    ages = pd.cut([2, 7], [0, 5, np.inf], right=False)
    X = pd.DataFrame({" Age": ages, "PERIOD": 2020, "Population": pd.array([3, None], "Int64")})
    frame = check_frame(X.set_index([" Age", "PERIOD"]))
    np.testing.assert_array_equal(frame[["age", "population"]], [[0, 3], [5, np.nan]])
