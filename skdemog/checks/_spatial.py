"""Geary's C: are neighbouring regions more alike than others?"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skdemog._utils import FloatArray, check_option
from skdemog.frames import check_frame, to_panel
from skdemog.spatial import adjacency_matrix


def gearys_c(values: pd.Series | Mapping[Any, float], adjacency: Any) -> float:
    r"""Geary's C of one value per region: 1 without spatial pattern, less if neighbours agree.

    .. math:: C = \frac{(R - 1) \sum_{r, j} w_{rj} (z_r - z_j)^2}
                       {2 \sum_{r, j} w_{rj} \sum_r (z_r - \bar z)^2}

    Parameters
    ----------
    values : Series or mapping
        The value of each region; regions with NaN are left out.
    adjacency : DataFrame, mapping or libpysal graph

    Returns
    -------
    float
        NaN if the values are all alike or no two regions are neighbours.

    Examples
    --------
    >>> gearys_c({"a": 1, "b": 2, "c": 3}, {"b": ["a", "c"]})
    0.5
    """
    if not isinstance(values, pd.Series | Mapping):
        raise TypeError(
            f"values is a {type(values).__name__}. Pass a Series indexed by region, or for a "
            "tidy frame call spatial_association(X, adjacency)."
        )
    series = pd.Series(values, dtype=float)
    if series.index.has_duplicates:
        repeated = series.index[series.index.duplicated()][0]
        raise ValueError(f"Region {repeated!r} has several values. Pass one for each region.")
    graph = adjacency_matrix(adjacency, [str(region) for region in series.index])
    return _gearys_c(series.to_numpy(), graph.tocoo())


def spatial_association(X: pd.DataFrame, adjacency: Any, target: str = "deaths") -> pd.DataFrame:
    """Geary's C of event counts for each sex, age and period (Goes 2024, section 1.6.1).

    Counts are first standardised as if all regions had the same rate, so that their sizes do not
    matter. Values mostly below 1 speak for a spatial effect.

    Parameters
    ----------
    X : DataFrame
        A tidy frame with the counts and their exposure.
    adjacency : DataFrame, mapping or libpysal graph
    target : {"deaths", "births"}, default="deaths"

    Returns
    -------
    DataFrame
        ``sex``, ``age``, ``period`` and ``gearys_c``, which is NaN where there are no events.

    Examples
    --------
    >>> spatial_association(frame, adjacency).groupby("period")["gearys_c"].mean()  # doctest: +SKIP
    """
    check_option("target", target, ("deaths", "births"))
    panel = to_panel(check_frame(X), target, also=["exposure"])
    grid = panel.grid
    seen = (panel["exposure"] > 0) & ~np.isnan(panel[target])
    events, exposure = (np.where(seen, panel[name], np.nan) for name in (target, "exposure"))
    with np.errstate(invalid="ignore"):
        expected = exposure * np.nansum(events, axis=0) / np.nansum(exposure, axis=0)
        residuals = (events - expected) / np.sqrt(expected)
    graph = adjacency_matrix(adjacency, grid.regions).tocoo()
    cells = pd.MultiIndex.from_product(
        [grid.sexes, grid.ages, grid.periods], names=["sex", "age", "period"]
    )
    values = [_gearys_c(z, graph) for z in residuals.reshape(len(grid.regions), -1).T]
    return cells.to_frame(index=False).assign(gearys_c=values)


def _gearys_c(z: FloatArray, graph: sparse.coo_array) -> float:
    gaps = z[graph.row] - z[graph.col]
    gaps, z = gaps[~np.isnan(gaps)], z[~np.isnan(z)]
    if gaps.size == 0 or np.ptp(z) == 0:
        return float("nan")
    return float(np.mean(gaps**2) / (2 * z.var(ddof=1)))
