"""The loaders against tables made independently from the same sources."""

import json

import numpy as np
import pandas as pd
import pytest

from skdemog import datasets
from skdemog.frames import KEYS, check_frame

pytestmark = pytest.mark.usefixtures("offline_data")


@pytest.fixture
def table(reference_data):
    return lambda name: pd.read_csv(reference_data / name, dtype={"region": str, "neighbour": str})


def assert_holds(frame, *tables, rtol=1e-6, atol=1e-4):
    """Each column has exactly the observed cells of the tables, with their values."""
    expected = pd.concat(tables)
    for name in expected.columns.difference(KEYS):
        ours, theirs = (
            rows.dropna(subset=name).reindex(columns=[*KEYS, name]).sort_values(list(KEYS))
            for rows in (frame, expected)
        )
        pd.testing.assert_frame_equal(
            ours.reset_index(drop=True),
            theirs.reset_index(drop=True),
            check_dtype=False,
            rtol=rtol,
            atol=atol,
        )


def assert_same_map(data, folder, table):
    pd.testing.assert_frame_equal(data.regions, table(f"{folder.name}/regions.csv"))
    pd.testing.assert_frame_equal(data.adjacency, table(f"{folder.name}/adjacency.csv"))
    simplified = json.loads((folder / "regions.geojson").read_text(encoding="utf-8"))
    for ours, theirs in zip(data.geometry["features"], simplified["features"], strict=True):
        points = np.concatenate([r for part in ours["geometry"]["coordinates"] for r in part])
        corner = theirs["geometry"]["coordinates"][0][0][0]
        assert np.abs(points - corner).max(axis=1).min() < 2e-5


def test_upper_franconia(table, reference_data):
    data = datasets.fetch_upper_franconia()
    names = ["population_female_1995_1999", "deaths", "births", "migration_by_age"]
    others = [table(f"upper_franconia/{name}.csv") for name in [*names, "migration_totals"]]
    stocks = table("upper_franconia/population.csv")
    assert_holds(data.frame, stocks.drop(columns="exposure"), *others)
    # The women of 1999 give a part of 2000 an exposure that the table lacks.
    assert_holds(data.frame.query("period > 2000"), stocks.query("period > 2000"))
    assert_same_map(data, reference_data / "upper_franconia", table)
    pd.testing.assert_frame_equal(check_frame(data.frame), data.frame)


@pytest.mark.slow
def test_bavaria(table, reference_data):
    data = datasets.fetch_bavaria()
    assert_holds(check_frame(data.frame), table("bavaria/mortality.csv.gz"))
    assert_same_map(data, reference_data / "bavaria", table)
    published = table("bavaria/life_expectancy_reference.csv")
    pd.testing.assert_frame_equal(data.life_expectancy_reference, published, atol=1e-4)


def test_mortality_shocks(table):
    data = datasets.fetch_mortality_shocks()
    assert_holds(check_frame(data.frame), table("shocks/covid.csv"))
    assert_holds(check_frame(data.england_wales), table("shocks/england_wales.csv"))


@pytest.mark.parametrize(("step", "suffix"), [(1, ""), (5, "_5year")])
def test_wpp(table, step, suffix):
    data = datasets.fetch_wpp(step)
    frame = check_frame(data.frame)
    assert_holds(frame, table(f"wpp/tfr{suffix}.csv"), table(f"wpp/e0{suffix}.csv"))
    pd.testing.assert_frame_equal(data.regions, table("wpp/regions.csv"))


def test_wpp_accounts(table):
    frame, expected = datasets.fetch_wpp().frame, table("wpp/migration.csv")
    assert_holds(frame, expected.drop(columns="population"), atol=1e-9)
    ratio = frame["population"].dropna().to_numpy() / expected["population"]
    assert np.median(np.abs(ratio - 1)) < 1e-4


@pytest.mark.slow
def test_washington(table):
    data = datasets.fetch_washington()
    names = ["population.csv.gz", "mx.csv.gz", "tfr.csv", "e0.csv", "migration.csv"]
    whole = pd.concat([data.state, check_frame(data.frame)])
    assert_holds(whole, *(table(f"washington/{name}") for name in names), rtol=1e-5, atol=1e-6)
    residents = table("washington/group_quarters.csv")
    assert_holds(data.group_quarters, residents.rename(columns={"population": "group_quarters"}))
    assert_holds(data.frame, data.group_quarters.assign(period=2023))
    assert "53" not in set(data.frame["region"])
    pd.testing.assert_frame_equal(data.regions, table("washington/regions.csv"))
