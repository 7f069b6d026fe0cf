"""Regions that change their borders, and regions that contain others."""

import numpy as np
import pandas as pd
import pytest

from skdemog.baselines import HamiltonPerry
from skdemog.datasets import make_population
from skdemog.frames import KEYS, boundary_changes, check_frame, combine, to_panel, wholes

COUNTS = ["population", "deaths", "births", "net_migration"]
FRAME = make_population(n_regions=6, first_period=2012, region_size=20_000, random_state=0).frame
FRAME = FRAME.dropna(subset="age")[[*KEYS, *COUNTS]]


def recoded(mapping, frame=FRAME, when="period > 0"):
    region = frame["region"].mask(frame.eval(when), frame["region"].replace(mapping))
    return frame.assign(region=region).groupby(list(KEYS), as_index=False).sum(min_count=1)


def changes(frame):
    panel = to_panel(check_frame(frame), "population")
    found = boundary_changes(panel.grid, panel["population"])
    jumps = [(panel.grid.regions[r], panel.grid.periods[t]) for r, t in np.argwhere(found.jumps)]
    return found, jumps


def test_steady_borders_give_no_message():
    found, jumps = changes(FRAME)
    assert (found.exists.all(), jumps, found.message) == (True, [], "")


@pytest.mark.parametrize("zeros", [False, True])
def test_a_merger_names_both_regions(zeros):
    frame = recoded({"R02": "R01"}, when="period >= 2021")
    if zeros:
        gone = FRAME.query("region == 'R02' and period >= 2021")[list(KEYS)].assign(population=0)
        frame = pd.concat([frame, gone])
    found, jumps = changes(frame)
    assert jumps == [("R01", 2021)]
    assert found.exists[1].tolist() == [year < 2021 for year in range(2012, 2025)]
    people = FRAME.query("period == 2021").groupby("region")["population"].sum()
    assert found.factors.max() == pytest.approx(1 + people["R02"] / people["R01"], rel=0.02)
    assert "'R02' has no people after 2020" in found.message
    assert "combine(frame, regions=" in found.message


def test_a_founded_region_explains_its_parent_s_fall_and_a_new_code_nothing():
    found, jumps = changes(recoded({"R02": "R01"}, when="period < 2018"))
    assert jumps == [("R01", 2018)]
    assert "'R02' has no people before 2018" in found.message
    assert changes(recoded({"R02": "R09"}, when="period >= 2018"))[1] == []


def test_land_that_passes_between_lasting_regions():
    frame = FRAME.copy()
    giver, taker = (frame.eval(f"region == '{r}' and period >= 2019") for r in ("R03", "R04"))
    moved = frame.loc[giver, "population"].to_numpy() // 4
    frame.loc[giver, "population"] -= moved
    assert changes(frame)[1] == []  # nobody gains them, so they may have left
    frame.loc[taker, "population"] += moved
    assert changes(frame)[1] == [("R03", 2019), ("R04", 2019)]


def test_wholes_are_found_at_every_level_under_any_name():
    regions = sorted(set(FRAME["region"]))
    north = recoded(dict.fromkeys(regions[:2], "North")).query("region == 'North'")
    nation = recoded(dict.fromkeys(regions, "Land"))
    assert wholes(FRAME) == {}
    assert wholes(pd.concat([FRAME, nation])) == {"Land": regions}
    assert wholes(pd.concat([FRAME, north, nation])) == {"North": regions[:2], "Land": regions}
    revised = nation.assign(population=(nation["population"] * 1.003).round())
    assert wholes(pd.concat([FRAME, revised])) == {"Land": regions}


@pytest.mark.parametrize("sizes", [(1, 1), (1, 1, 2), (1, 2, 3), (1, 1, 1, 1)])
def test_copies_of_one_region_are_no_wholes(sizes):
    one = FRAME.query("region == 'R01'")
    copies = [
        one.assign(region=i, population=one["population"] * size) for i, size in enumerate(sizes)
    ]
    assert wholes(pd.concat(copies)) == {}


def test_combine_counts_nobody_twice():
    regions = sorted(set(FRAME["region"]))
    north = recoded(dict.fromkeys(regions[:2], "North")).query("region == 'North'")
    nation = recoded(dict.fromkeys(regions, "Land"))
    X = pd.concat([nation, north, FRAME])
    with pytest.warns(UserWarning, match="'Land' is the sum of all others.*'North'"):
        frame = combine(X)
    pd.testing.assert_frame_equal(frame, combine(FRAME, nation.assign(region="total")))
    assert set(combine(X, aggregates=True)["region"]) == {*regions, "Land", "North"}


def test_levels_that_cannot_be_told_apart_draw_a_warning():
    people = [120, 345, 671, 83, 465, 754, 1219]  # four counties, two states and the nation
    with pytest.warns(UserWarning, match="multiple of 'g'"):
        combine(pd.DataFrame({"region": list("abcdefg"), "period": 2020, "population": people}))


@pytest.mark.parametrize(
    ("change", "when", "mapping"),
    [
        ({"R02": "R01"}, "period >= 2021", {"R02": "R01"}),
        ({"R02": "R01"}, "period < 2018", {"R01": ["R01", "R02"]}),
        ({"R01": "N", "R02": "N"}, "period >= 2021", {"R02": "N", "N": "R01"}),
        ({}, "period > 0", {"R02": "R01"}),
    ],
)
@pytest.mark.parametrize("derived", [False, True])
def test_a_mapping_restores_one_region(change, when, mapping, derived):
    X = recoded(change, when=when)
    frame = combine(combine(X) if derived else X, regions=mapping)
    pd.testing.assert_frame_equal(frame, combine(recoded({"R02": "R01"})))


def test_events_restated_on_the_new_borders_and_a_year_under_both_codes():
    new = {"R01": "N", "R02": "N"}
    stocks = pd.concat([FRAME.query("period <= 2020"), recoded(new).query("period >= 2020")])
    stocks = stocks[[*KEYS, "population"]].drop_duplicates()
    frame = combine(stocks, recoded(new).drop(columns="population"), regions=new)
    pd.testing.assert_frame_equal(frame, combine(recoded(new)))


def test_a_member_that_is_unobserved_leaves_the_sum_unobserved():
    X = FRAME.assign(deaths=FRAME["deaths"].mask(FRAME.eval("region == 'R02' and period == 2024")))
    merged = combine(X, regions={"R02": "R01"}).query("region == 'R01'")
    assert set(merged["period"][merged["deaths"].isna()]) - {2012} == {2024}


def test_rates_are_weighted():
    keys = {"region": [1, 2], "period": 2020}
    by_age = pd.DataFrame({**keys, "age": 0, "population": [100, 300], "mx": [0.1, 0.2]})
    totals = pd.DataFrame({**keys, "e0": [70, 80]})
    frame = combine(by_age, totals, regions={3: [1, 2]})
    assert frame[["mx", "e0"]].max().tolist() == pytest.approx([0.175, 77.5])
    with pytest.raises(ValueError, match="no population or exposure"):
        combine(totals, regions={3: [1, 2]})


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        ({"R2": "R01"}, "'R2', which no table has"),
        ({"A": ["R01"], "B": ["R01"]}, "cannot be divided"),
        ({"R01": "R02", "R02": "R01"}, "circle"),
    ],
)
def test_a_bad_mapping(mapping, message):
    with pytest.raises(ValueError, match=message):
        combine(FRAME, regions=mapping)


@pytest.mark.parametrize("other", ["MUENCHEN-LAND", "Munchen Land", "München, Land"])
def test_one_region_spelled_two_ways(other):
    X = FRAME.replace({"region": {"R01": "München-Land"}})
    stocks, events = X[[*KEYS, "population"]], X.drop(columns="population")
    events = events.replace({"region": {"München-Land": other}})
    with pytest.raises(ValueError, match=f"'{other}' where an earlier one has 'München-Land'"):
        combine(stocks, events)
    mended = combine(stocks, events, regions={other: "München-Land"})
    pd.testing.assert_frame_equal(mended, combine(X))
    with pytest.raises(ValueError, match="Write it in one way"):
        check_frame(recoded({"München-Land": other}, X, when="period > 2019"))


def test_like_names_side_by_side_are_two_regions():
    X = FRAME.replace({"region": {"R01": "Habo", "R02": "Håbo"}})
    assert combine(X, X.query("region == 'Habo'"))["region"].nunique() == 6


@pytest.mark.parametrize(
    ("when", "truth"), [("period >= 2022", {"R02": "R01"}), ("period < 2022", {})]
)
def test_hamilton_perry_projects_the_last_borders(when, truth):
    def totals(frame):
        forecast = HamiltonPerry(n_draws=50, random_state=0).fit(frame).forecast(until=2034)
        return forecast.draws.sel(period=2034).sum(["sex", "age"]).mean("draw").to_series()

    with pytest.warns(UserWarning, match="'R02' has no people"):
        found = totals(recoded({"R02": "R01"}, when=when))
    right = totals(recoded(truth)).reindex(found.index, fill_value=0)
    np.testing.assert_allclose(found, right, rtol=0.1)


def test_a_region_near_the_sum_of_two_others_is_kept():
    shape = np.random.default_rng(0).uniform(1, 3, (30, 1))
    counts = np.random.default_rng(1).poisson(shape * [400_000, 600_000, 1_003_000])
    table = pd.DataFrame(counts, pd.RangeIndex(1990, 2020, name="period"), ["A", "B", "C"])

    def tidy(table):
        return table.reset_index().melt("period", var_name="region", value_name="population")

    with pytest.warns(UserWarning, match="'C' is nearly the sum"):
        assert combine(tidy(table)).query("region == 'C'")["population"].sum() == table["C"].sum()
    assert wholes(tidy(table.eval("C = A + B").round(-3))) == {"C": ["A", "B"]}


@pytest.mark.parametrize("stocks", [np.nan, [np.nan] * 3 + [900, 910]])
def test_a_missing_count_leaves_the_sum_empty_in_years_without_stocks(stocks):
    ash = pd.DataFrame({"region": "Ash", "period": range(2016, 2021), "population": stocks})
    elm = ash.assign(region="Elm", deaths=[3, np.nan, 4, 2, 5])
    frame = combine(pd.concat([ash.assign(deaths=10), elm]), regions={"Both": ["Ash", "Elm"]})
    assert frame.dropna(subset="deaths")["deaths"].tolist() == [13, 14, 12, 15]


def test_without_stocks_any_count_shows_that_a_member_exists():
    table = pd.DataFrame({"region": ["Ash", "Elm"] * 2, "period": [2020, 2020, 2021, 2021]})
    frame = combine(table.assign(births=7, deaths=[10, 3, 10, None]), regions={"Elm": "Ash"})
    np.testing.assert_array_equal(frame["deaths"], [13, np.nan])
