"""Regions that change their borders, and regions that contain others."""

import numpy as np
import pandas as pd
import pytest

from skdemog.datasets import make_population
from skdemog.frames import KEYS, boundary_changes, check_frame, to_panel, wholes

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
