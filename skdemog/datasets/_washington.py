"""The counties of Washington State."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skdemog.datasets._sources import WASHINGTON
from skdemog.io import INPUT_NAMES, read_bayespop, read_locations

_DESCR = """Washington State, United States: 39 counties by FIPS code, single ages 0-100

population, mx, tfr, e0 and net_migration_rate (net / (population - net)) 1990-2023;
net_migration 1960-2023; undated group quarters, filed under 2023. `state` holds region 53.

The authors call these data unofficial and partly synthetic: mx is the national age pattern
fitted to each county's e0. BayesPop group, University of Washington (PPgp/CSDE2025workshop, no
licence stated).
"""


def fetch_washington() -> Bunch:
    """Load the 39 counties of Washington State, the example of the bayesPop workshop.

    The first call downloads 8 MB into the folder ``SKDEMOG_DATA``, or the user's cache.

    Returns
    -------
    Bunch
        ``frame`` (the counties: population, ``mx`` and, in 2023, ``group_quarters`` by single
        age; ``tfr``, ``e0`` and net migration in rows with no age), ``state`` (the same for the
        whole state, without ``mx``), ``group_quarters`` (the undated table), ``regions`` (the
        state and its counties) and ``DESCR``.

    Examples
    --------
    >>> fetch_washington().frame["region"].nunique()  # doctest: +SKIP
    39
    """
    paths = {name: WASHINGTON.fetch(name) for name in WASHINGTON.hashes}
    regions = read_locations(paths.pop("wafips.txt"))
    regions["kind"] = np.where(regions.pop("is_unit"), "county", "state")
    inputs: dict[str, Any] = {INPUT_NAMES[path.stem.lower()]: path for path in paths.values()}
    frame = read_bayespop(aggregates=True, **inputs)
    is_state = frame["region"] == "53"
    residents = frame.dropna(subset="group_quarters")[["region", "sex", "age", "group_quarters"]]
    return Bunch(
        frame=frame[~is_state].reset_index(drop=True),
        state=frame[is_state].dropna(axis=1, how="all").reset_index(drop=True),
        group_quarters=residents.reset_index(drop=True),
        regions=pd.DataFrame(regions.to_dict("list")),
        DESCR=_DESCR,
    )
