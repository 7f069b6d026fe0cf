"""Reproduce docs/accuracy.md: the default forecaster against Hamilton and Perry's method.

    python examples/accuracy.py FOLDER [PANEL ...]

FOLDER holds, at any depth, a folder for each panel with tidy CSV files: population, and any of
deaths, births and migration. It prints the table and writes accuracy.png.
"""

import sys

import matplotlib.pyplot as plt
import pandas as pd
from panels import find_panels, known_at, read_panel, scores

from skdemog import CohortComponentForecaster
from skdemog.baselines import HamiltonPerry
from skdemog.frames import combine

# Each panel's origins. They are scored 1, 5 and 10 years ahead where the data reach that far.
ORIGINS = {
    "upper_franconia": [2009, 2014, 2019],
    "scotland": [2006, 2011, 2016],
    "sweden_counties": [1989, 1999, 2009],
    "sweden_municipalities": [2015],
    "vienna_districts": [2009, 2014, 2019],
    "iceland_regions": [2007, 2012],
    "canada_provinces": [2005, 2010, 2015],
    "us_states": [2002, 2007, 2012, 2017],
    "belgium_provinces": [2004, 2009, 2014, 2019],
    "new_zealand_regions": [2006, 2011],
    "colorado_counties": [2004, 2009, 2014],
}
SET_ASIDE = list(ORIGINS)[-3:]
SETTINGS = {"n_draws": 500, "random_state": 0}
PEERS = {
    "shortest step": HamiltonPerry(**SETTINGS),
    "five years": HamiltonPerry(step=5, **SETTINGS),
    "ratios": HamiltonPerry(method="ratio", step=5, **SETTINGS),
}


def tables_of(root, panel):
    """Its tables, the stocks first. Colorado is the part of the counties whose codes start 08."""
    tables = read_panel(find_panels(root)[panel.replace("colorado", "us")])
    prefix = "08" if panel == "colorado_counties" else ""
    return [table[table["region"].str.startswith(prefix)] for table in tables]


def run(root, panel):
    tables = tables_of(root, panel)
    stocks = tables[0][["region", "sex", "age", "period", "population"]]
    for origin in ORIGINS[panel]:
        past = known_at(tables, origin)
        horizons = [1, 4] if panel == "sweden_municipalities" else [1, 5, 10, 20]
        future = stocks[(stocks["period"] - origin).isin(horizons)]
        models = {"default": CohortComponentForecaster(**SETTINGS), **PEERS}
        for name, model in models.items():
            model.fit(combine(*past) if name == "default" else past[0])
            draws = model.predict_draws(future.drop(columns="population"))
            for period, at in future.groupby("period").indices.items():
                horizon = 5 if period - origin == 4 else period - origin
                case = {"panel": panel, "horizon": horizon, "model": name}
                yield case | scores(future.iloc[at], draws[at])


def league(cases):
    """By panel and horizon, the default's coverage and its CRPS over that of the best peer."""
    means = cases.groupby(["model", "panel", "horizon"]).mean()
    best = means.drop(index="default")["crps"].groupby(["panel", "horizon"]).min()
    return means.loc["default"].assign(crps=lambda table: table["crps"] / best)


def plot(ratios):
    figure, ax = plt.subplots(figsize=(7, 4.2), layout="constrained")
    ratios = ratios.sort_values(5, ascending=False)
    names = [name.replace("_", " ") + " *" * (name in SET_ASIDE) for name in ratios.index]
    for (horizon, values), marker in zip(ratios.items(), "osD^", strict=False):
        ax.scatter(values, names, marker=marker, label=f"{horizon}", zorder=2)
    ax.axvline(1, color="0.3")
    ax.grid(axis="y", color="0.9")
    ax.set_xlabel("CRPS against the best Hamilton-Perry; lower is better (* set aside)")
    figure.legend(title="years ahead", loc="outside right upper", frameon=False)
    figure.savefig("accuracy.png", dpi=110)


if __name__ == "__main__":
    panels = sys.argv[2:] or ORIGINS
    table = league(pd.DataFrame([case for panel in panels for case in run(sys.argv[1], panel)]))
    print(table["crps"].unstack().round(2).to_string(), end="\n\n")
    aside = table.index.get_level_values("panel").isin(SET_ASIDE)
    for title, part in {"all": table, "design": table[~aside], "set aside": table[aside]}.items():
        print(title, part.groupby("horizon").mean().round(2).to_string(), sep="\n")
    plot(table["crps"].unstack())
