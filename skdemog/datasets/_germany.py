"""The districts of Upper Franconia and of Bavaria."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skdemog.datasets._download import select
from skdemog.datasets._geometry import feature_collection, utm32_to_degrees
from skdemog.datasets._sources import BAVARIA, UPPER_FRANCONIA
from skdemog.frames import combine, parse_sex
from skdemog.io import read_adjacency

_BOUNDARIES = "© GeoBasis-DE / BKG 2020 (VG250, data modified), dl-de/by-2-0"
_UPPER_FRANCONIA = f"""Upper Franconia, Germany: 13 districts, ages 0, 5, ..., 85

population 2000-2024 (women of 15-44 from 1995); deaths 2000-2017; births 1995-2023 by the
mother's age, 15 including younger and 40 older mothers; migration totals 2000-2023 and by age
from 2011. In- and out-migration are unpublished in 16 cells and so in 8 totals. Censuses rebase
the stocks in 2011 (-5,833) and 2022 (about -2.1%).

Counts: Bayerisches Landesamt für Statistik, compiled by J. Goes (goesj/Population-Forecast, no
licence stated) for Goes and Engelhardt (2026). Boundaries: {_BOUNDARIES}.
"""
_BAVARIA = f"""Bavaria, Germany: 96 districts, ages 0, 1, 5, ..., 95

deaths, population and exposure 2001-2017. life_expectancy_reference holds the stacked estimates
of Goes (2024): fitted to 2017, then forecast to 2030.

Counts: Bayerisches Landesamt für Statistik, compiled by J. Goes (goesj/BavarianMortality, no
licence stated). Boundaries: {_BOUNDARIES}.
"""
# The office withheld in- and out-migration for these (region, period, ages). The upstream file
# holds imputed values there and does not mark them.
_WITHHELD = (
    ("09464", 2019, (75, 80)),
    ("09478", 2019, (75, 80)),
    ("09462", 2020, (80, 85)),
    ("09479", 2020, (80, 85)),
)
_PLACE = {"region": "RegionNumber", "period": "Year"}
_FLOWS = {"in_migration": "In", "out_migration": "Out", "net_migration": "Net"}


def fetch_upper_franconia() -> Bunch:
    """Load the 13 districts of Upper Franconia, as forecast by Goes and Engelhardt (2026).

    The first call downloads 0.4 MB into the folder ``SKDEMOG_DATA``, or the user's cache.

    Returns
    -------
    Bunch
        ``frame`` (population, exposure, deaths, births and migration by five-year age group,
        and migration totals in rows with no age), ``adjacency``, ``regions``, ``geometry``
        (a GeoJSON mapping), ``sex_ratio_at_birth`` (the authors' value) and ``DESCR``.

    Examples
    --------
    >>> frame = fetch_upper_franconia().frame  # doctest: +SKIP
    >>> int(frame.query("period == 2024")["population"].sum())  # doctest: +SKIP
    1055758
    """
    data = UPPER_FRANCONIA.read_r("TotalData.RData")
    districts = _districts(data["UpperFranconia"])
    keys = {**_PLACE, "age": "AgeGroup_New"}
    women = select(data["Population_Old_Fem"], **keys, sex="Sex", population="Population")
    births = select(data["BirthCounts"], **keys, births="Births").assign(sex="female")
    tables = [
        select(data["PopCounts"], **keys, sex="Sex", population="Population"),
        women[women["region"].isin(districts["regions"]["region"])],
        select(data["DeathCounts"], **keys, sex="Sex", deaths="Deaths"),
        births[births["period"] >= women["period"].min()],  # earlier births have no stocks
    ]
    totals = {ours: f"{theirs}Mig" for ours, theirs in _FLOWS.items()}
    for sex in ("Female", "Male"):
        tables.append(select(data[f"AgeSpecific_Mig_{sex}"], **keys, **_FLOWS).assign(sex=sex))
        tables.append(select(data[f"MigCounts_{sex}_Tot"], **_PLACE, **totals).assign(sex=sex))
    frame = combine(*tables)
    for region, period, ages in _WITHHELD:
        rows = (frame["region"] == region) & (frame["period"] == period)
        rows &= frame["age"].isin(ages) | frame["age"].isna()
        frame.loc[rows, ["in_migration", "out_migration"]] = np.nan
    ratio = float(data["SRB"][0])
    return Bunch(frame=frame, **districts, sex_ratio_at_birth=ratio, DESCR=_UPPER_FRANCONIA)


def fetch_bavaria() -> Bunch:
    """Load the mortality of the 96 districts of Bavaria in 2001-2017, as in Goes (2024).

    The first call downloads 3.4 MB into the folder ``SKDEMOG_DATA``, or the user's cache.

    Returns
    -------
    Bunch
        ``frame`` (population, exposure and deaths at ages 0, 1, 5, ..., 95), ``adjacency``,
        ``regions``, ``geometry`` (a GeoJSON mapping), ``life_expectancy_reference`` (the
        published ``e0`` with 50% and 80% bounds; ``kind`` is fitted or forecast) and ``DESCR``.

    Examples
    --------
    >>> fetch_bavaria().frame.shape  # doctest: +SKIP
    (68544, 7)
    """
    data = BAVARIA.read_r("TotalData.RData")
    counts = {"population": "Population", "exposure": "Exposure", "deaths": "Deaths"}
    table = select(data["TotalData"], **_PLACE, sex="Sex", age="AgeGroup", **counts)
    table["age"] = table["age"].str.replace(".", " ")
    return Bunch(
        frame=combine(table[table["period"].astype(int) > 2000]),
        **_districts(data["Bayern"]),
        life_expectancy_reference=_published_life_expectancy(),
        DESCR=_BAVARIA,
    )


def _published_life_expectancy() -> pd.DataFrame:
    published = pd.concat(BAVARIA.read_r("LifeExpFrameStacking.RData").values())
    table = select(
        published,
        region="RegNumber",
        sex="Sex",
        period="Year",
        kind="Type",
        e0="Mean",
        lower="PiLo",
        upper="PiUp",
        level="Width",
    ).astype({"period": int})
    table["sex"] = table["sex"].map(parse_sex)
    table["kind"] = np.where(table["kind"] == "InSample", "fitted", "forecast")
    table = table[(table["kind"] == "fitted") | (table["period"] > 2017)]  # 2017 is there twice
    levels = table.set_index(["region", "sex", "period", "kind"]).groupby("level")
    bounds = [rows[["lower", "upper"]].add_suffix(f"_{100 * p:.0f}") for p, rows in levels]
    return pd.concat([levels.get_group(0.8)["e0"], *bounds], axis=1).sort_index().reset_index()


def _districts(layer: pd.DataFrame) -> dict[str, Any]:
    """The names, boundaries and neighbours of the districts in a VG250 layer."""
    layer = layer.sort_values("AGS")
    regions = select(layer, region="AGS", name="GEN")
    regions["kind"] = np.where(layer["BEZ"] == "Landkreis", "district", "city")
    shapes = [
        [[utm32_to_degrees(ring).round(5).tolist() for ring in polygon] for polygon in shape]
        for shape in layer["geometry"]
    ]
    geometry = feature_collection(regions, shapes) | {"attribution": _BOUNDARIES}
    return {"adjacency": read_adjacency(geometry), "regions": regions, "geometry": geometry}
