"""Germany to 2045 by principal components, beside the figures of Vanella and Deschermeier.

    python examples/germany.py FOLDER [--draws 10000]

FOLDER/wpp holds germany_population.csv, germany_asfr.csv and de_us_sex_ratio_at_birth.csv (United
Nations, World Population Prospects) and de_us_deaths_hmd.csv (Human Mortality Database).
The two folders of PANELS hold population.csv.gz and deaths.csv.gz by region, sex and age. The
paper's own series are longer, end in 2017 and are not public, so its figures give the scale only.
With no FOLDER, only the check of the predictive variance on simulated data is run.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

from skdemog import Forecast
from skdemog.baselines import FrozenRates, HamiltonPerry
from skdemog.frames import combine
from skdemog.metrics import evaluate
from skdemog.mortality import PrincipalComponentMortality
from skdemog.recipes import vanella_deschermeier

PAPER = {
    "population (millions)": "84.5; 90%: 74.5 to 94.5",
    "natural growth (thousands)": "almost surely negative",
    "net migration (thousands)": "272",
    "total fertility": "1.67",
}
PANELS = {
    "Sweden": ("panels/sweden_counties", range(1989, 2015, 5)),
    "Belgium": ("panels/belgium_provinces", range(2004, 2020, 5)),
}


def read_germany(folder):
    """Stocks of 1999-2020 by single age to 100+, with the deaths and rates of 2000-2020."""

    def read(name, first=2000):
        table = pd.read_csv(Path(folder) / f"{name}.csv", dtype={"region": str})
        return table[(table["region"] == "276") & table["period"].between(first, 2020)]

    deaths = read("de_us_deaths_hmd")
    deaths = deaths.assign(age=deaths["age"].clip(upper=100))
    return combine(
        read("germany_population", first=1999),
        deaths.groupby(["region", "sex", "age", "period"], as_index=False).sum(),
        read("germany_asfr"),
        read("de_us_sex_ratio_at_birth", first=1950),
    )


def forecast(frame, n_draws):
    start = time.process_time()
    model = vanella_deschermeier(n_draws=n_draws, random_state=0).fit(frame)
    result = model.forecast(until=2045)
    seconds = time.process_time() - start

    def total(counts, unit):
        return Forecast(counts.sum(over=["sex", "age"]).draws / unit)

    births, deaths = total(result.births, 1e3), total(result.deaths, 1e3)
    growth, net = Forecast(births.draws - deaths.draws), total(result.net_migration, 1e3)
    e0, median_age = result.life_expectancy(), result.median_age(by_sex=True)
    quantities = {
        "population (millions)": total(result.population, 1e6),
        "births (thousands)": births,
        "deaths (thousands)": deaths,
        "natural growth (thousands)": growth,
        "net migration (thousands)": net,
        "total fertility": result.total_fertility(),
        **{f"median age, {sex}": median_age.select(sex=sex) for sex in ("female", "male")},
        **{f"life expectancy, {sex}": e0.select(sex=sex) for sex in ("female", "male")},
    }
    rows = {name: q.select(period=2045).summary([0.75, 0.9]) for name, q in quantities.items()}
    table = pd.concat(rows).droplevel(1).filter(regex="median|lower|upper").round(2)
    print(table.assign(paper=pd.Series(PAPER)).fillna("").to_string())
    gain = net.select(period=2045).probability(above=0)["probability"].item()
    print(f"P(net migration > 0 in 2045): {gain:.1%}; paper: 77.6%")
    print(f"P(deaths exceed births in every year): {(growth.draws < 0).all('period').mean():.1%}")
    print(f"Fit and forecast of {n_draws:,} trajectories: {seconds:.0f} CPU seconds")


def backtest(frame):
    past, target = frame[frame["period"] <= 2014], frame[frame["period"] == 2019]
    actual, scores = target["population"].sum(), {}
    for name, model in {
        "vanella_deschermeier": vanella_deschermeier(random_state=0),
        "HamiltonPerry": HamiltonPerry(random_state=0),
    }.items():
        rows = model.fit(past).scored_rows(target)
        table = evaluate(model, target)[["mae", "rmse", "mape", "crps", "coverage"]]
        scores[name] = table.assign(error_of_total=model.predict(rows).sum() - actual)
    print(pd.concat(scores).droplevel(1).round(2).to_string())


def read_nation(folder):
    """A country's stocks and deaths, summed over its regions."""
    tables = (
        pd.read_csv(folder / f"{name}.csv.gz", usecols=["sex", "age", "period", name])
        for name in ("population", "deaths")
    )
    return combine(*(t.groupby(["sex", "age", "period"], as_index=False).sum() for t in tables))


def mortality_scores(folder):
    """Deaths by sex and single age in the five years after each origin."""
    countries = {"Germany": (read_germany(folder / "wpp"), [2014])}
    countries |= {name: (read_nation(folder / path), at) for name, (path, at) in PANELS.items()}
    models = {
        "components": PrincipalComponentMortality(random_state=0),
        "frozen": FrozenRates(target="deaths", random_state=0),
    }
    scores = {
        (country, origin, name): evaluate(
            model.fit(frame[frame["period"] <= origin]),
            frame[frame["period"].between(origin + 1, origin + 5)],
            metrics=["crps", "mae", "coverage"],
        ).iloc[0]
        for country, (frame, origins) in countries.items()
        for origin in origins
        for name, model in models.items()
    }
    return pd.DataFrame(scores).T.rename_axis(["country", "origin", "model"])


def variance_check(n_histories=100, n_periods=60, n_ages=40):
    """Log death rates share one drifting factor, and each age also has a walk of its own."""
    rng = np.random.default_rng(0)
    loading = np.linspace(0.03, 0.01, n_ages)
    truth = np.outer(loading, loading) + 0.02**2 * np.eye(n_ages)
    periods, ages = np.indices((n_periods, n_ages)).reshape(2, -1)
    ratios = []
    for seed in range(n_histories):
        steps = rng.multivariate_normal(-loading, truth, n_periods)
        mx = np.exp(np.linspace(-7, -2, n_ages) + steps.cumsum(axis=0))
        frame = pd.DataFrame({"age": ages, "period": 1960 + periods, "mx": mx.ravel()})
        for minor in ("random_walk", "drop"):
            model = PrincipalComponentMortality(minor_components=minor, random_state=seed)
            draws = model.fit(frame).forecast(until=1960 + n_periods).draws.squeeze()
            drawn = np.cov(np.log(draws).T)
            ratios.append((minor, drawn.trace() / truth.trace(), drawn.sum() / truth.sum()))
    table = pd.DataFrame(ratios, columns=["minor_components", "single ages", "sum over ages"])
    print(table.groupby("minor_components").agg(["mean", "std"]).round(2).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--draws", type=int, default=10_000)
    arguments = parser.parse_args()
    if arguments.folder:
        germany = read_germany(arguments.folder / "wpp")
        print("Germany in 2045, with the paper's trends")
        forecast(germany, arguments.draws)
        print("\nFitted to 2014, scored on the 202 cells of 2019 (coverage of 95% intervals)")
        backtest(germany)
        print("\nDeaths in the five years after an origin, as the mean over origins")
        print(mortality_scores(arguments.folder).groupby(["country", "model"]).mean().round(3))
    print("\nOne-step predictive variance over the true variance, on simulated histories")
    variance_check()
