"""Washington's 39 counties by single age: a forecast to 2050, and a test from 2010 to 2020.

The published probabilities are those of Ševčíková's CSDE workshop (2025).
"""

import time

import numpy as np
import pandas as pd

from skdemog.baselines import HamiltonPerry
from skdemog.datasets import fetch_washington, fetch_wpp
from skdemog.fertility import TransitionTFR
from skdemog.metrics import coverage, mae, mape
from skdemog.mortality import LifeExpectancyGains
from skdemog.recipes import united_nations

UNITED_STATES, KING = "840", "53033"
COLLEGE_COUNTIES = {"53075": "Whitman", "53037": "Kittitas"}
# Of the United States, from the World Population Prospects 2024.
MEAN_AGE_OF_CHILDBEARING = {2010: 28.3, 2023: 29.9}
AGE_GROUPS = range(0, 90, 5)
STANDARD, BASE = {"migration__from_stocks": False}, {"migration__inflow_weights": "base"}
CONVENTIONS = {
    "standard curve": STANDARD,
    "bayesPop's defaults": {**STANDARD, **BASE, "migration__peak_age": 24},
    "base-year weights": BASE,
    "the recipe": {},
}


def national_models(origin):
    """Total fertility and life expectancy of all countries, fitted up to the origin."""
    world = fetch_wpp().frame.query("period <= @origin")
    return TransitionTFR(random_state=0).fit(world), LifeExpectancyGains(random_state=0).fit(world)


def recipe(national, origin):
    """The counties' forecaster; those with under 25,000 inhabitants do not inform the others."""
    return united_nations(
        *national,
        nation=UNITED_STATES,
        fertility_pattern=MEAN_AGE_OF_CHILDBEARING[origin],
        small_regions=25_000,
        detail="compact",
        random_state=0,
    )


def outlook(frame, national):
    """Print the support ratio in 2050 under each convention, and the recipe's student peak."""
    for label, options in CONVENTIONS.items():
        model = recipe(national, 2023).set_params(**options).fit(frame)
        start = time.process_time()
        result = model.forecast(until=2050)
        print(f"{label}: forecast in {time.process_time() - start:.1f} CPU s, {model.diagnostics_}")
        for name, area, region, published in (
            ("King", result, KING, 98),
            ("State", result.aggregate(), "total", 79),
        ):
            ratio = area.support_ratio().select(region=region, period=2050).draws
            print(
                f"  {name}: support ratio {ratio.median():.2f}, below 3 with probability "
                f"{(ratio < 3).mean():.0%} (published: {published}%)"
            )
    for region, name in COLLEGE_COUNTIES.items():
        final = result.population.select(region=region, period=2050).draws.median("draw")
        first, last = (
            stock.sel(age=slice(18, 22)).sum() / stock.sel(age=slice(30, 34)).sum()
            for stock in (result.jump_off.sel(region=region), final)
        )
        print(f"{name}: ages 18-22 are {first:.1f} times ages 30-34 in 2023, {last:.1f} in 2050")


def with_students(frame, origin):
    """The frame up to the origin, with group quarters read off that year's stock.

    The data's own table is undated, so it may be more recent. Here, residents are those aged 18-26
    in excess of a straight line from age 17 to 27, where they are over half of that line.
    """
    past = frame[frame["period"] <= origin].drop(columns="group_quarters")
    rows = past[(past["period"] == origin) & past["age"].between(17, 27)]
    stock = rows.pivot(index=["region", "sex"], columns="age", values="population")
    line = np.linspace(stock[17], stock[27], 11, axis=1)
    excess = (stock - line).clip(lower=0)
    excess = excess[excess.sum(axis=1) > line[:, 1:-1].sum(axis=1) / 2]
    residents = excess.stack().rename("group_quarters").reset_index().assign(period=origin)
    return past.merge(residents, how="left")


def backtest(frame, national, origin=2010, year=2020):
    """Errors and coverage of county totals, and of counties' five-year age groups."""
    past, scores = with_students(frame, origin), {}
    stock = frame[(frame["period"] == year) & frame["age"].notna()]
    groups = np.minimum(stock["age"] // 5 * 5, AGE_GROUPS[-1])
    observed = stock.groupby(["region", groups])["population"].sum().unstack().to_numpy()
    published = recipe(national, origin)
    forecasts = {
        "united_nations": published.fit(past).forecast(until=year).population,
        "HamiltonPerry": HamiltonPerry(step=10, random_state=0).fit(past).forecast(until=year),
    }
    for name, forecast in forecasts.items():
        draws = forecast.select(period=year).sum(over="sex").aggregate(ages=AGE_GROUPS).draws.values
        cells = {"totals": (observed.sum(1), draws.sum(2)), "age groups": (observed, draws)}
        for level, (y, simulated) in cells.items():
            y, simulated = y.ravel(), simulated.reshape(len(simulated), -1).T
            scores[level, name] = {
                "mae": mae(y, simulated),
                "mape": mape(y, simulated),
                "coverage_80": coverage(y, simulated, level=0.8),
                "coverage_95": coverage(y, simulated, level=0.95),
            }
    return pd.DataFrame(scores).T.sort_index()


if __name__ == "__main__":
    counties = fetch_washington().frame
    outlook(counties, national_models(2023))
    print(backtest(counties, national_models(2010)).round(2))
