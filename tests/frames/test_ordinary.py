"""What offices' tables are like: unequal years and groups, unknown ages, absent zeros."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skdemog.baselines import FrozenRates
from skdemog.datasets import make_population
from skdemog.frames import KEYS, check_frame, collapse_ages, combine, to_panel

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FRAME = make_population(
    n_regions=3, first_period=2012, region_size=20_000, age_width=1, random_state=0
).frame.dropna(subset="age")
STOCKS, DEATHS, BIRTHS, MOVES = (
    FRAME[[*KEYS, name]].dropna().astype({"age": int})
    for name in ("population", "deaths", "births", "net_migration")
)
FIVES, ABRIDGED = range(0, 90, 5), [0, 1, *range(5, 90, 5)]


def grouped(table, label):
    return table.assign(age=table["age"].map(label)).groupby(list(KEYS), as_index=False).sum()


def tfr(frame):
    model = FrozenRates("births", window=10, n_draws=2).fit(frame)
    return (model.frozen_ @ model.grid_.widths).mean()


def test_events_with_no_exposure_are_passed_over():
    frame = combine(STOCKS.query("period >= 2018"), DEATHS)
    assert to_panel(frame, "deaths").grid.periods == tuple(range(2018, 2025))
    censuses = to_panel(combine(STOCKS.query("period in (2015, 2020)"), DEATHS), "deaths")
    assert censuses.grid.periods == tuple(range(2015, 2021))
    frame = combine(STOCKS.query("period >= 2018"), DEATHS.query("period < 2018"))
    assert np.isfinite(to_panel(frame, "population")["population"]).all()
    with pytest.raises(ValueError, match="deaths has no exposure in any row"):
        to_panel(frame, "deaths")


def test_a_death_between_two_empty_stocks_has_half_a_year():
    X = pd.DataFrame({"age": [0, 95] * 2, "period": [2020, 2020, 2021, 2021]})
    frame = check_frame(X.assign(population=[50, 0, 50, 0], deaths=[0, 0, 1, 1]))
    assert frame["exposure"].tolist() == [50, 0, 50, 0.5]
    rounded = check_frame(X.assign(population=[5000, 0, 5000, 0], deaths=[9, 0, 9, 40]))
    assert np.isnan(to_panel(rounded, "deaths")["deaths"][0, 0, 1, 1])


@pytest.mark.parametrize(
    ("stocks", "deaths", "shared"),
    [
        (FIVES, ABRIDGED, FIVES),
        (range(0, 80, 5), range(86), range(0, 80, 5)),
        (range(86), range(0, 80, 10), range(0, 80, 10)),
        (FIVES, [0, 18, 25, 65], [0, 25, 65]),
    ],
)
def test_deaths_meet_their_exposure_on_shared_groups(stocks, deaths, shared):
    frame = combine(collapse_ages(STOCKS, stocks), collapse_ages(DEATHS, deaths))
    panel = to_panel(check_frame(frame), "deaths", also=["exposure"])
    right = to_panel(combine(STOCKS, DEATHS, ages=shared), "deaths", also=["exposure"])
    assert panel.grid == right.grid
    assert_allclose(panel["deaths"], right["deaths"])
    assert_allclose(panel["exposure"], right["exposure"], rtol=0.01)


def test_exposures_given_in_other_groups_than_the_stocks_are_not_added_to():
    deaths = combine(STOCKS, DEATHS, ages=FIVES).drop(columns="population")
    panel = to_panel(check_frame(combine(STOCKS, deaths)), "deaths", also=["exposure"])
    assert panel["exposure"].sum() == pytest.approx(deaths.dropna()["exposure"].sum())


def test_detail_that_changes_over_the_years():
    def without(table, key):
        early = table.query("period < 2018").drop(columns=key)
        early = early.groupby([k for k in KEYS if k != key], as_index=False).sum()
        return pd.concat([early, table.query("period >= 2018")])

    for key in ("sex", "age"):
        frame = check_frame(combine(STOCKS, without(DEATHS, key), without(BIRTHS, key)))
        assert frame["deaths"].sum() == DEATHS["deaths"].sum()
        assert to_panel(frame, "births", by_age=False)["births"].sum() == BIRTHS["births"].sum()
        assert to_panel(frame, "deaths").grid.shape == (3, 2, 86, 7)


@pytest.mark.parametrize("early", [FIVES, range(76)])
@pytest.mark.parametrize("labelled", [False, True])
def test_deaths_whose_groups_change_are_merged(early, labelled):
    def label(table, ages):
        names = {a: f"{a}-{b - 1}" for a, b in pairwise(ages)}
        names |= {ages[-1]: f"{ages[-1]}+"}
        return table.assign(age=table["age"].map(names)) if labelled else table

    old = label(collapse_ages(DEATHS.query("period < 2018"), early), early)
    with pytest.warns(UserWarning, match="age groups of deaths differ"):
        frame = combine(STOCKS, pd.concat([old, label(DEATHS.query("period >= 2018"), range(86))]))
    pd.testing.assert_frame_equal(frame, combine(STOCKS, collapse_ages(DEATHS, early)))


def test_a_gap_in_another_column_stops_no_model_of_the_stocks():
    moves = collapse_ages(MOVES, FIVES).query("age != 20")
    with pytest.warns(UserWarning, match="gap: no row has age 20"):
        frame = combine(STOCKS, moves)
    assert np.isnan(to_panel(check_frame(frame), "net_migration")["net_migration"][:, :, 4]).all()


@pytest.mark.parametrize(
    "label",
    [
        lambda a: "under 20" if a < 20 else "40+" if a >= 40 else f"{a // 5 * 5}-{a // 5 * 5 + 4}",
        lambda a: 0 if a < 20 else min(a // 5 * 5, 40),
        lambda a: "<25" if a < 25 else "25-34" if a < 35 else "35+",
        int,
    ],
)
@pytest.mark.parametrize("stocks", [range(86), FIVES, [0, 6, 18, 25, 30, 50, 65]])
def test_total_fertility_does_not_depend_on_the_groups(label, stocks):
    frame = combine(collapse_ages(STOCKS, stocks), grouped(BIRTHS, label))
    assert to_panel(frame, "births").grid.ages[0] == 15
    assert tfr(frame) == pytest.approx(tfr(combine(STOCKS, BIRTHS)), rel=0.08)


def test_common_groups_leave_the_mothers_their_own():
    births = grouped(BIRTHS, lambda age: min(age // 5 * 5, 40))
    with pytest.warns(UserWarning, match="too wide to follow cohorts"):
        frame = combine(
            STOCKS, births, collapse_ages(MOVES, [0, 18, 25, 30, 50, 65]), ages="common"
        )
    assert to_panel(frame, "births").grid.ages == tuple(range(15, 45, 5))
    assert tfr(frame) == pytest.approx(tfr(combine(STOCKS, BIRTHS)), rel=0.08)


def test_unknown_ages():
    X = pd.DataFrame(
        {"age": ["0-49", "50+", "Not stated", "Total"] * 2, "period": np.repeat([1, 2], 4)}
    )
    X["deaths"] = [10, 30, 8, 48, 0, 0, 4, 4]
    assert combine(X, unknown_ages="spread")["deaths"].tolist() == [12, 1, 36, 3, 48, 4]
    assert combine(X, unknown_ages="drop")["deaths"].tolist() == [10, 0, 30, 0, 48, 4]
    with pytest.raises(ValueError, match="unknown_ages='spread'"):
        check_frame(X)
    with pytest.raises(ValueError, match="no known age"):
        combine(X.iloc[2:], unknown_ages="spread", ages="common")


VILLAGES = STOCKS.assign(population=np.random.default_rng(0).poisson(STOCKS["population"] / 50))


@pytest.mark.parametrize(
    "table", [DEATHS, BIRTHS, MOVES.round(), VILLAGES], ids=lambda t: t.columns[-1]
)
def test_absent_zeros_are_restored(table):
    name = table.columns[-1]
    sparse = table[table[name] != 0]
    table = table[table["age"].between(sparse["age"].min(), sparse["age"].max())]
    with pytest.warns(UserWarning, match="read as zeros"):
        frame = combine(sparse)
    pd.testing.assert_frame_equal(frame, combine(table))
    pd.testing.assert_frame_equal(combine(sparse, absent="zero"), frame)
    assert check_frame(combine(sparse, absent="missing"))[name].count() == len(sparse)


def test_holes_that_the_data_do_not_confirm_stay_unobserved():
    deaths = collapse_ages(DEATHS, FIVES)
    hidden = deaths.assign(deaths=deaths["deaths"] * 3).query(
        "deaths >= 5 or period == 2013 and deaths > 0"
    )
    with pytest.warns(UserWarning, match="taken as unobserved.*absent='zero'"):
        assert combine(hidden)["deaths"].count() == len(hidden)
    lost = DEATHS.sample(frac=0.9, random_state=0)  # it has zeros, so its holes are none
    assert combine(lost)["deaths"].count() == len(lost)


def test_a_year_that_a_region_lacks_is_no_year_without_deaths():
    with pytest.warns(UserWarning, match="read as zeros"):
        frame = combine(DEATHS.query("deaths > 0 and not (region == 'R02' and period == 2020)"))
    assert frame.query("region == 'R02' and period == 2020").empty


def test_zeros_left_empty_by_a_join_draw_a_warning():
    with pytest.warns(UserWarning, match="deaths has not one zero.*fillna"):
        check_frame(STOCKS.merge(DEATHS.query("deaths > 0"), how="left"))


@pytest.mark.parametrize("people", [0, 0.01, 3])
def test_an_open_group_with_next_to_nobody_leaves_life_expectancy_alone(people):
    def e0(X):
        model = FrozenRates("deaths", n_draws=500, random_state=0).fit(X)
        return model.forecast(until=2025).life_expectancy().draws

    X = combine(STOCKS, DEATHS, ages=FIVES).drop(columns="exposure")
    thin = pd.concat([X, X.query("age == 85").assign(age=90, population=people, deaths=0)])
    assert e0(thin).mean().item() == pytest.approx(e0(X).mean().item(), abs=0.7)
    assert e0(thin).max() < 100
    assert FrozenRates("deaths").fit(thin).scored_rows(thin).query("age == 90")["deaths"].max() == 0
