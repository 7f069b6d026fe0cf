"""Whatever the flaw, the cohorts of a population without migration must age as they should."""

import numpy as np
import pandas as pd
import pytest

from skdemog import CohortComponentForecaster
from skdemog.demography import graduate
from skdemog.frames import combine

pytestmark = pytest.mark.filterwarnings("ignore::skdemog.checks.DataWarning")

AGES, FIRST, ORIGIN, HORIZON = np.arange(101), 2000, 2015, 5
GROUPINGS = {
    "single ages": range(91),
    "abridged": [0, 1, *range(5, 90, 5)],
    "five years": range(0, 90, 5),
    "ten years": range(0, 90, 10),
}
KEYS = ["region", "sex", "age", "period"]


def simulate(rng, size, n_regions):
    """Stocks by single age, and totals of births and deaths, with waves in the births."""
    years = np.arange(FIRST - 101, ORIGIN + HORIZON + 1)
    waves = sum(
        rng.uniform(0, 0.15) * np.sin(2 * np.pi * years / period + rng.uniform(0, 7))
        for period in rng.uniform(12, 40, 2)
    )
    hazard = np.outer([0.8, 1.3], 0.004 * (AGES == 0) + 2e-4 + 2e-5 * np.exp(0.1 * AGES))
    shares = rng.dirichlet(np.full(n_regions, 4))[:, None]
    people, stocks, events = np.zeros((n_regions, 2, len(AGES)), int), [], []
    for year, wave in zip(years, waves, strict=True):
        born = rng.poisson(size / 80 * np.exp(wave) * shares * [0.488, 0.512])
        alive = np.concatenate([born[..., None], people[..., :-1]], axis=-1)
        before, people = people, rng.binomial(alive, np.exp(-hazard))
        died = before.sum(axis=(1, 2)) + born.sum(axis=1) - people.sum(axis=(1, 2))
        if year >= FIRST:
            stocks.append(people)
            events += [(f"R{r}", year, born[r].sum(), died[r]) for r in range(n_regions)]
    labels = [years[years >= FIRST], [f"R{r}" for r in range(n_regions)], ["female", "male"], AGES]
    index = pd.MultiIndex.from_product(labels, names=["period", "region", "sex", "age"])
    stocks = pd.DataFrame({"population": np.ravel(stocks).astype(float)}, index).reset_index()
    return stocks, pd.DataFrame(events, columns=["region", "period", "births", "deaths"])


def grouped(stocks, ages):
    lower = np.take(ages, np.searchsorted(ages, stocks["age"], side="right") - 1)
    return stocks.assign(age=lower).groupby(KEYS, as_index=False).sum()


def times(table, columns, factor):
    return table.assign(**{name: (table[name] * factor).round() for name in columns})


# A flaw changes the stocks by single age, or the events, up to the origin.


def none(stocks, events, rng):
    return stocks, events


def infants_missed(stocks, events, rng):
    return times(stocks, ["population"], np.where(stocks["age"] == 0, 0.95, 1)), events


def unregistered(stocks, events, rng):
    return stocks, times(events, ["births", "deaths"], rng.uniform(0.75, 0.97))


def part_of_a_year(stocks, events, rng):
    year = rng.choice([FIRST, ORIGIN - 1, ORIGIN])
    return stocks, times(events, ["births", "deaths"], np.where(events["period"] == year, 0.4, 1))


def half_a_year_late(stocks, events, rng):
    earlier = events.groupby("region")[["births", "deaths"]].shift().bfill()
    return stocks, events.assign(**((events[["births", "deaths"]] + earlier) / 2).round())


def extra_digit(stocks, events, rng):
    age, year = rng.integers(2, 12) * 5, rng.choice([ORIGIN - 1, ORIGIN])
    cell = stocks.eval(f"region == 'R0' and sex == 'male' and period == {year} and age == {age}")
    return times(stocks, ["population"], np.where(cell, 30, 1)), events


def new_border(stocks, events, rng):
    year, factor = rng.integers(ORIGIN - 2, ORIGIN + 1), rng.choice([0.8, 1.5])
    earlier = (
        np.where((t["region"] == "R0") & (t["period"] < year), factor, 1) for t in (stocks, events)
    )
    return times(stocks, ["population"], next(earlier)), times(
        events, ["births", "deaths"], next(earlier)
    )


def one_wrong_count(stocks, events, rng):
    errors = rng.normal(1, 0.04, 11)[stocks["age"] // 10]
    return times(
        stocks, ["population"], np.where(stocks["period"] == ORIGIN - 1, errors, 1)
    ), events


def censuses_only(stocks, events, rng):
    return stocks[stocks["period"].isin([FIRST, ORIGIN])], events[:0]


FLAWS = [none, infants_missed, unregistered, part_of_a_year, half_a_year_late]
FLAWS += [extra_digit, new_border, one_wrong_count, censuses_only]


def graduation_error(stocks, ages):
    """The largest error of those cohorts if the last census's groups are divided smoothly."""
    true = stocks.groupby("age")["population"].sum().to_numpy()
    smooth = graduate(np.add.reduceat(true, ages), ages)
    cohorts = [x[10 - HORIZON : 60 - HORIZON].reshape(-1, 10).sum(axis=1) for x in (smooth, true)]
    return np.abs(cohorts[0] / cohorts[1] - 1).max()


def worst_error(seed, flaw, ages):
    """The largest error among the cohorts aged 10-59, beyond what chance allows."""
    rng = np.random.default_rng(seed)
    size, n_regions = 10 ** rng.uniform(4.3, 8), rng.choice([1, 3, 6])
    stocks, events = simulate(rng, size, n_regions)
    past, known = flaw(*(t[t["period"] <= ORIGIN] for t in (stocks, events)), rng)
    frame = combine(grouped(past, ages), *[known] * (len(known) > 0), aggregates=True)
    model = CohortComponentForecaster(n_draws=128, random_state=0).fit(frame)
    truth = grouped(stocks[stocks["period"] == ORIGIN + HORIZON], ages).query("10 <= age < 60")
    truth = truth.assign(forecast=model.predict(truth), age=truth["age"] // 10)
    cohorts = truth.groupby(["region", "age"])[["population", "forecast"]].sum()
    error = (cohorts["forecast"] / cohorts["population"] - 1).abs()
    allowed = 1.5 / np.sqrt(cohorts["population"])
    if flaw is censuses_only:  # no year shows how the waves lie within the age groups
        allowed += graduation_error(stocks[stocks["period"] == ORIGIN], ages)
    return (error - allowed).max(), size, n_regions


@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.parametrize("grouping", GROUPINGS)
def test_cohorts_age_as_they_should(grouping, flaw):
    seed = [list(GROUPINGS).index(grouping), FLAWS.index(flaw)]
    assert worst_error(seed, flaw, list(GROUPINGS[grouping]))[0] < 0.02
