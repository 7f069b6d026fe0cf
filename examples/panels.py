"""Reading and scoring the panels of accuracy.py and tune_default.py.

A panel is a folder with tidy CSV files: population, and any of deaths, births and migration.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from skdemog.metrics import crps

TABLES = ["population", "population_female_1995_1999", "deaths", "deaths_totals", "births"]
TABLES += ["migration", "migration_by_age", "migration_totals"]
SMALLEST_REGION = 1000  # in smaller ones, errors relative to the population are mostly chance


def find_panels(root):
    """The panels in a folder or at any depth below it, as folders by name."""
    paths = sorted(Path(root).resolve().glob("**/population.csv*"))
    if not paths:
        raise ValueError(f"There is no population.csv in {root} or in a folder below it.")
    return {path.parent.name: path.parent for path in paths}


def read_panel(folder):
    """Its tables, the stocks first."""
    paths = [path for name in TABLES for path in folder.glob(f"{name}.csv*")]
    tables = [pd.read_csv(path, dtype={"region": str}) for path in paths]
    for path, table in zip(paths, tables, strict=True):
        if "period" not in table or not pd.api.types.is_integer_dtype(table["period"]):
            raise ValueError(f"{path} needs a column 'period' of whole years, such as 2020.")
    return tables


def known_at(tables, origin):
    """The tables without the years after the origin."""
    return [cut for table in tables if len(cut := table[table["period"] <= origin])]


def scores(rows, draws):
    """The CRPS of five-year groups in per cent of a region's people, and coverage."""
    groups = [rows["region"], np.minimum(rows["age"] // 5 * 5, 85)]
    truth = rows["population"].groupby(groups).sum()
    draws = pd.DataFrame(draws, rows.index).groupby(groups).sum()
    size = truth.groupby("region").transform("sum")
    if size.max() < SMALLEST_REGION:
        raise ValueError(f"No region has the {SMALLEST_REGION} inhabitants that a score needs.")
    truth, draws, size = (part[size >= SMALLEST_REGION] for part in (truth, draws, size))

    def covered(y, x, level):
        low, high = np.quantile(x, [(1 - level) / 2, (1 + level) / 2], axis=1)
        return np.mean((low <= y) & (y <= high))

    n_groups = len(truth) / truth.index.get_level_values("region").nunique()
    return {
        "crps": 100 * n_groups * crps(truth / size, draws.div(size, axis=0).to_numpy()),
        "cells 80%": covered(truth, draws, 0.8),
        "cells 95%": covered(truth, draws, 0.95),
        "totals 95%": covered(truth.groupby("region").sum(), draws.groupby("region").sum(), 0.95),
    }
