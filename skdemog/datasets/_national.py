"""National series: mortality shocks, and the World Population Prospects."""

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skdemog._utils import check_option
from skdemog.datasets._download import select
from skdemog.datasets._sources import SHOCKS, WPP
from skdemog.frames import combine

_SHOCKS = """Mortality shocks: deaths and exposure of both sexes together

frame: Poland, Spain and the United States, 1991-2023, ages 0, 5, 15, ..., 85. The deaths of 2023
(in the United States, also 2022) are provisional, and exposure is a stock in Spain, in Poland
and, from 2022, in the United States.
england_wales: 1901-2010, ages 0, 1, 5, 15, ..., 75. The last group is 75-84, not open.

Human Mortality Database, CDC WONDER, Eurostat and Statistics Poland, as compiled by Goes,
Barigou and Leucht (2025) in goesj/VanishingJumps (no licence stated).
"""
_WPP = """World Population Prospects 2024: 236 countries and areas by three-digit UN code

Annual, 1950-2023: tfr; e0 of women, men and both; and for both sexes together births, deaths,
net_migration and net_migration_rate (per person-year). exposure is recovered from the published
counts and crude rates, and population is exposure plus half of the year's change; both carry the
rounding of those rates.
Five-yearly, 1950-2015: tfr and e0, from the middle of `period` to the middle of `period` + 5.

United Nations, DESA, Population Division (CC BY 3.0 IGO), through PPgp/wpp2024.
"""
_COUNTRIES = {"Poland": "TotDataPl", "Spain": "TotDataSp", "United States": "TotalDataUS"}


def fetch_mortality_shocks() -> Bunch:
    """Load national mortality with pandemics and wars, as in Goes, Barigou and Leucht (2025).

    The first call downloads 0.1 MB into the folder ``SKDEMOG_DATA``, or the user's cache.

    Returns
    -------
    Bunch
        ``frame`` (deaths and exposure of Poland, Spain and the United States, 1991-2023),
        ``england_wales`` (the same for 1901-2010, on other age groups), ``regions`` and ``DESCR``.

    Examples
    --------
    >>> fetch_mortality_shocks().frame["region"].unique().tolist()  # doctest: +SKIP
    ['Poland', 'Spain', 'United States']
    """
    covid, wars = SHOCKS.read_r("CovidData.RData"), SHOCKS.read_r("UKWARData.RData")
    ages = [0, *range(5, 86, 10)]
    frame = combine(*(_deaths(covid[key], name, ages) for name, key in _COUNTRIES.items()))
    ages = [0, 1, *range(5, 76, 10)]
    england_wales = combine(_deaths(wars["TotalDataWar"], "England and Wales", ages))
    names = ["England and Wales", *_COUNTRIES]
    regions = pd.DataFrame({"region": names, "name": names})
    return Bunch(frame=frame, england_wales=england_wales, regions=regions, DESCR=_SHOCKS)


def _deaths(table: pd.DataFrame, region: str, ages: list[int]) -> pd.DataFrame:
    age = np.take(ages, table["NewAgeInd"].to_numpy(dtype=int) - 1)
    rows = select(table, period="Year", deaths="Deaths", exposure="Pop")
    return rows.assign(region=region, age=age)


def fetch_wpp(step: int = 1) -> Bunch:
    """Load the United Nations' estimates for all countries (World Population Prospects 2024).

    The first call downloads under 1 MB into the folder ``SKDEMOG_DATA``, or the user's cache.

    Parameters
    ----------
    step : {1, 5}, default=1
        Annual values for 1950-2023, or five-year periods that start in 1950, ..., 2015.

    Returns
    -------
    Bunch
        ``frame`` (``tfr`` and ``e0``; if annual, also population, exposure, births, deaths, net
        migration and its rate for both sexes together), ``regions`` (``region``, ``name``,
        ``subregion``, ``continent``) and ``DESCR``.

    Examples
    --------
    >>> fetch_wpp(step=5).regions.shape  # doctest: +SKIP
    (236, 4)
    """
    check_option("step", step, (1, 5))

    def read(name: str, **columns: str) -> pd.DataFrame:
        table = WPP.read_r(f"{name}{step}dt.rda")[f"{name}{step}dt"]
        rows = select(table, period="year" if step == 1 else "period", **columns)
        return rows.assign(region=[f"{code:03}" for code in table["country_code"]])

    tables = [
        read("tfr", tfr="tfr").assign(sex="female"),
        read("e0", e0="e0F").assign(sex="female"),
        read("e0", e0="e0M").assign(sex="male"),
        read("e0", e0="e0B").assign(sex="total"),
    ]
    if step == 1:
        net = read("mig", net_migration="mig")
        tables.append(net.assign(net_migration=(1000 * net["net_migration"]).round()))
        names = ("births", "deaths", "cbr", "cdr", "cnmr", "PopChange")
        tables.append(_accounts(read("misc", **{name: name for name in names})))
    places = pd.read_csv(WPP.fetch("UNlocations.txt"), sep="\t").query("location_type == 4")
    regions = select(places, name="name", subregion="reg_name", continent="area_name")
    regions.insert(0, "region", [f"{code:03}" for code in places["country_code"]])
    regions = regions[regions["region"].isin(tables[0]["region"])]
    return Bunch(
        frame=combine(*(table[table["region"].isin(regions["region"])] for table in tables)),
        regions=regions.sort_values("region", ignore_index=True),
        DESCR=_WPP,
    )


def _accounts(table: pd.DataFrame) -> pd.DataFrame:
    """Persons and rates per person, from thousands and rates per thousand."""
    births, deaths = (1000 * table["births"]).round(), (1000 * table["deaths"]).round()
    exposure = 1000 * (births + deaths) / (table["cbr"] + table["cdr"])
    return table[["region", "period"]].assign(
        births=births,
        deaths=deaths,
        exposure=exposure.round(),
        population=(exposure + 500 * table["PopChange"]).round(),
        net_migration_rate=table["cnmr"] / 1000,
    )
