import numpy as np
import pandas as pd
import pytest

from skdemog.datasets import make_population
from skdemog.frames import check_frame, collapse_ages, to_panel
from skdemog.io import read_adjacency

FLOWS = ["births", "deaths", "net_migration"]


@pytest.fixture(scope="module")
def data():
    return make_population(n_regions=60, census=2011, random_state=0)


def by_region(frame):
    return frame.dropna(subset="age").groupby(["region", "period"])[["population", *FLOWS]].sum()


def test_only_the_census_breaks_the_accounts(data):
    sums = by_region(data.frame)
    change = sums["population"].groupby("region").diff()
    residual = (change - sums["births"] + sums["deaths"] - sums["net_migration"]).unstack()
    assert residual.pop(2011).equals(data.truth.census_correction)
    assert (data.truth.census_correction < 0).all()
    assert (residual.loc[:, 2001:] == 0).all(axis=None)


def test_totals_are_the_sums_over_ages(data):
    totals = to_panel(data.frame, "in_migration", by_age=False)["in_migration"]
    by_age = to_panel(data.frame, "in_migration")["in_migration"]
    np.testing.assert_array_equal(totals, by_age.sum(axis=2, keepdims=True))


@pytest.mark.parametrize(("count", "rate"), [("deaths", "mx"), ("births", "asfr")])
def test_counts_are_poisson_around_the_true_rates(data, count, rate):
    cells = data.frame.merge(data.truth.rates).dropna(subset=count)
    expected = cells[rate] * cells["exposure"]
    assert cells[count].sum() / expected.sum() == pytest.approx(1, abs=0.005)
    assert ((cells[count] - expected) ** 2 / expected).mean() == pytest.approx(1, abs=0.1)


def test_kinds_of_region_and_the_shock(data):
    kind = data.regions.set_index("region")["kind"]
    sums = by_region(data.frame)
    stocks = sums["population"].unstack()
    growth = (stocks[2024] / stocks[2012]).groupby(kind).mean()
    assert growth["rural"] < 1 < growth["suburban"] < growth["university"]
    students = data.frame.query("age == 20 and period == 2024").groupby("region")["population"]
    share = (students.sum() / stocks[2024]).groupby(kind).mean()
    assert share["university"] > 2 * share["rural"]
    assert sums["net_migration"].groupby("period").sum().idxmax() == data.truth.shock_period


def test_neighbours_share_borders_and_mortality(data):
    pd.testing.assert_frame_equal(read_adjacency(data.geometry), data.adjacency)
    here, there = (data.truth.mortality_effect[data.adjacency[end]] for end in data.adjacency)
    assert np.corrcoef(here, there)[0, 1] > 0.5


def test_single_ages_are_the_same_people():
    five, single = (make_population(2, age_width=width, random_state=3) for width in (5, 1))
    grouped = collapse_ages(single.frame, range(0, 90, 5))
    pd.testing.assert_frame_equal(*(f.drop(columns="exposure") for f in (grouped, five.frame)))
    assert not five.frame.equals(make_population(2, random_state=4).frame)


def test_villages_are_valid_frames():
    frame = make_population(10, region_size=60, age_width=1, open_age=100, random_state=0).frame
    assert (frame["exposure"] == 0).any()
    pd.testing.assert_frame_equal(check_frame(frame), frame)


@pytest.mark.parametrize(
    "arguments",
    [{"n_regions": 0}, {"last_period": 20240}, {"age_width": 3}, {"open_age": 87}, {"census": 1}],
)
def test_bad_arguments_are_shown(arguments):
    with pytest.raises(ValueError, match=str(*arguments.values())):
        make_population(**arguments)
