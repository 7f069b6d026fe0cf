"""A simulated country with known truth."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skdemog._utils import FloatArray, RandomState, check_integer
from skdemog.datasets._geometry import feature_collection
from skdemog.datasets._hexagons import edge_frame, hexagon_edges, hexagon_rings
from skdemog.datasets._regime import AGES, FERTILE, KINDS, SEX_RATIO_AT_BIRTH, Regime
from skdemog.datasets._simulate import simulate_year
from skdemog.frames import KEYS, MAX_CELLS, VALUES, person_years

_BURN_IN = 12  # years in which migration gives each kind of region its age structure
_MOVES = ["in_migration", "out_migration", "net_migration"]
_DESCR = """Simulated population of {} regions, {}-{}

University towns draw students and lose graduates, rural areas shrink, and suburbs grow slowly.
All share one migration shock. Mortality falls over time and is alike in neighbouring regions.
Outside a census year, each region's stock changes by exactly births - deaths + net migration.
`truth` holds the rates that generated the counts. No real place or person is described.
"""


def make_population(
    n_regions: int = 12,
    *,
    first_period: int = 2000,
    last_period: int = 2024,
    age_width: int = 5,
    open_age: int = 85,
    region_size: int = 80_000,
    census: int | None = None,
    random_state: RandomState = None,
) -> Bunch:
    """Simulate the registers of a country with university towns, suburbs and rural areas.

    Parameters
    ----------
    n_regions : int, default=12
        Time and memory are linear in it.
    first_period, last_period : int, default=2000 and 2024
        The first and last year of every series.
    age_width : int, default=5
        The width of the age groups, 1 or 5. It does not change who is simulated.
    open_age : int, default=85
        The lower bound of the last group, from 50 to 100.
    region_size : int, default=80_000
        The typical number of inhabitants of a region.
    census : int, optional
        A year at whose end a census lowers the stocks by about 2%, with no matching flow.
    random_state : int, Generator or RandomState, optional

    Returns
    -------
    Bunch
        ``frame``
            Population, exposure, deaths, births (mothers of 15 to 44) and in-, out- and net
            migration by age, and rows with no age that hold the migration totals.
        ``adjacency``, ``regions``, ``geometry``, ``DESCR``
            The edges; ``region``, ``name`` and ``kind``; a GeoJSON mapping; a description.
        ``truth``
            ``rates`` (the keys, ``mx``, ``asfr``); ``totals`` (``region``, ``period``, ``tfr``,
            ``net_migration_rate``); by region, ``mortality_effect`` on the log rates and
            ``census_correction`` in persons; ``shock_period``; ``sex_ratio_at_birth``.

    Examples
    --------
    >>> data = make_population(n_regions=3, random_state=0)
    >>> data.regions["kind"].tolist()
    ['university', 'rural', 'suburban']
    >>> data.frame.shape
    (2850, 11)
    """
    _check_arguments(n_regions, first_period, last_period, age_width, open_age, region_size, census)
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31)
    rng = np.random.default_rng(random_state)
    periods = range(first_period, last_period + 1)
    shock = int(0.6 * len(periods))
    regime = Regime(n_regions, _BURN_IN + len(periods), _BURN_IN + shock, rng)
    codes = pd.Series([f"R{i + 1:0{max(2, len(str(n_regions)))}}" for i in range(n_regions)])
    regions = pd.DataFrame(
        {"region": codes, "name": "Region " + codes.str[1:], "kind": np.take(KINDS, regime.kind)}
    )
    geometry = feature_collection(regions, hexagon_rings(n_regions, rng))
    sizes = region_size * np.exp(rng.normal(0, 0.25, n_regions))
    stock = rng.poisson(
        sizes[:, None, None] / 2 * regime.standard_ages(), (n_regions, 2, len(AGES))
    )

    ages = AGES[: open_age + 1 : age_width]
    history = defaultdict(list)
    correction = np.zeros(n_regions)
    for year, period in enumerate(range(first_period - _BURN_IN, last_period + 1)):
        values = simulate_year(stock, regime, year, rng)
        stock = values["population"].astype(np.int64)
        if period == census:
            missing = rng.binomial(stock, rng.beta(4, 196, n_regions)[:, None, None])
            stock, correction = stock - missing, -missing.sum(axis=(1, 2))
            values["population"] = stock.astype(float)
        if period in periods:
            for name, array in _group_ages(values, ages).items():
                history[name].append(array)

    arrays = {name: np.stack(history.pop(name), axis=-1) for name in list(history)}
    for name in ("births", "asfr"):
        arrays[name][:, :, ~np.isin(ages, FERTILE)] = np.nan
    rates = {name: arrays.pop(name) for name in ("mx", "asfr")}
    totals = pd.DataFrame(
        {
            name: getattr(regime, name)[:, _BURN_IN:].ravel()
            for name in ("tfr", "net_migration_rate")
        },
        index=pd.MultiIndex.from_product([codes, periods], names=["region", "period"]),
    )
    by_region = pd.Index(codes, name="region")
    return Bunch(
        frame=_table(_registers(arrays), codes, np.append(ages, np.nan), periods),
        adjacency=edge_frame(codes, hexagon_edges(n_regions)),
        regions=regions,
        geometry=geometry,
        DESCR=_DESCR.format(n_regions, first_period, last_period),
        truth=Bunch(
            rates=_table(rates, codes, ages.astype(float), periods),
            totals=totals.reset_index(),
            mortality_effect=pd.Series(regime.mortality_effect, by_region),
            census_correction=pd.Series(correction, by_region, dtype=float),
            shock_period=periods[shock],
            sex_ratio_at_birth=SEX_RATIO_AT_BIRTH,
        ),
    )


def _check_arguments(
    n_regions: int, first: int, last: int, width: int, open_age: int, size: int, census: int | None
) -> None:
    check_integer("n_regions", n_regions)
    check_integer("region_size", size)
    check_integer("last_period", last, minimum=check_integer("first_period", first))
    if width not in (1, 5) or open_age not in range(50, 101, width):
        raise ValueError(
            f"age_width={width!r} must be 1 or 5, and open_age={open_age!r} a multiple of it from "
            "50 to 100. For example: make_population(age_width=1, open_age=100)."
        )
    if census is not None and census not in range(first, last + 1):
        raise ValueError(f"census={census!r} must be a year from {first} to {last}, or None.")
    if last - first > 200 or n_regions * 2 * (open_age // width + 1) * (last - first) > MAX_CELLS:
        raise ValueError(
            f"{n_regions:,} regions from {first} to {last} are over the limit of 200 years and "
            f"{MAX_CELLS:,} cells. Check the periods, or simulate fewer regions."
        )


def _group_ages(values: dict[str, FloatArray], ages: Any) -> dict[str, FloatArray]:
    """Sum counts over age groups, and average rates over the people at risk."""
    weight = values["at_risk"] + 1e-9
    grouped = {
        name: np.add.reduceat(array * weight if name in ("mx", "asfr") else array, ages, axis=2)
        for name, array in {**values, "at_risk": weight}.items()
    }
    at_risk = grouped.pop("at_risk")
    return grouped | {name: grouped[name] / at_risk for name in ("mx", "asfr")}


def _registers(arrays: dict[str, FloatArray]) -> dict[str, FloatArray]:
    """Add exposure, net migration and, after the last age, the totals of migration."""
    stock = arrays["population"]
    exposure = person_years(np.concatenate([stock[..., :1], stock[..., :-1]], axis=-1), stock)
    # In a village, someone can enter an empty age group and die or give birth before year's end.
    events = arrays["deaths"] + np.nan_to_num(arrays["births"])
    arrays["exposure"] = np.where(exposure == 0, events / 2, exposure)
    arrays["net_migration"] = arrays["in_migration"] - arrays["out_migration"]
    for name, array in arrays.items():
        total = array.sum(axis=2, keepdims=True) * (1 if name in _MOVES else np.nan)
        arrays[name] = np.concatenate([array, total], axis=2)
    return {name: arrays[name] for name in VALUES if name in arrays}


def _table(
    arrays: dict[str, FloatArray], regions: pd.Series, ages: FloatArray, periods: range
) -> pd.DataFrame:
    cells = pd.MultiIndex.from_product([regions, ["female", "male"], ages, periods], names=KEYS)
    columns = {name: array.ravel() for name, array in arrays.items()}
    return pd.DataFrame(columns, index=cells, copy=False).reset_index()
