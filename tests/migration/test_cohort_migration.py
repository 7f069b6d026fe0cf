"""CohortMigration on stocks that are simulated from its own state-space model.

The regions are independent but for what they all share, which is taken out before scoring. The
filters are approximate: on average over seeds, their 80% intervals hold 75% to 86% of the truth.
The bounds add three times the standard error of a share among 250 regions, which is 0.025.
"""

from functools import cache, partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from skdemog.migration import CohortMigration, MigrationHyperparameters

HYPER = MigrationHyperparameters()
N_REGIONS, SIZE, FIRST, ORIGIN, HORIZON = 250, 100_000, 2000, 2020, 5
GROUPS = np.arange(0, 90, 5)
NATIONAL_RATE = 0.004
FEWEST, MOST = 0.67, 0.93


def tidy(stocks, births, deaths):
    """The frame of ``(year, region, age)`` stocks in groups, and of events as totals."""
    years, regions = FIRST + np.arange(len(stocks)), [f"{i:03}" for i in range(stocks.shape[1])]
    cells = pd.MultiIndex.from_product([years, regions, GROUPS], names=["period", "region", "age"])
    totals = pd.MultiIndex.from_product([years[1:], regions], names=["period", "region"])
    by_age = pd.DataFrame({"population": np.add.reduceat(stocks, GROUPS, axis=-1).ravel()}, cells)
    events = pd.DataFrame({"births": np.ravel(births), "deaths": np.ravel(deaths)}, totals)
    return pd.concat([by_age.reset_index(), events.reset_index()], ignore_index=True)


def stationary(n_ages):
    """The survival and the age shares of a population that births keep as it is."""
    survival = np.exp(-3e-5 * np.exp(0.095 * np.arange(n_ages)))
    people = np.cumprod(np.r_[1, survival[:-1]])
    people[-1] /= 1 - survival[-1]
    return survival, people / people.sum()


def without_migration(people):
    """The people by single age a year on, after births and deaths."""
    survival, share = stationary(people.shape[-1])
    cohorts = np.roll(people * survival, 1, axis=-1)
    cohorts[..., -1] += cohorts[..., 0]
    cohorts[..., 0] = share[0] * people.sum(axis=-1)
    return cohorts


@cache
def age_curves():
    """The model's basis of age patterns and its schedule of moves, which no data change much."""
    people = np.tile(SIZE * stationary(101)[1], (2, 2, 1))
    model = CohortMigration().fit(tidy(people, people[1:, :, 0], people[1:, :, 0]))
    return model.patterns_[-1].basis, model.moves_


def unobserved_components(components, shape, shocks):
    """Yield each year's sum of the two autoregressive terms and the irregular one."""
    long_term, short_term = components.initial_sd * shocks(shape), shocks(shape)
    short_term *= components.short_term_sd
    innovation_sd = components.short_term_sd * np.sqrt(1 - components.short_term_persistence**2)
    while True:
        long_term = components.long_term_persistence * long_term
        long_term += components.long_term_sd * shocks(shape)
        short_term = components.short_term_persistence * short_term + innovation_sd * shocks(shape)
        yield SimpleNamespace(
            lasting=long_term + short_term,
            rate=long_term + short_term + components.irregular_sd * shocks(shape),
        )


def simulate(scale, rng):
    """Yield each year of a panel whose standard deviations are `scale` times the pooled ones."""
    basis, moves = age_curves()
    _, share = stationary(len(moves))
    degrees, turnover = HYPER.degrees_of_freedom, HYPER.turnover
    own_scale = scale * rng.lognormal(0, HYPER.region_scale_sd, N_REGIONS)
    totals = unobserved_components(
        HYPER.regional_total, N_REGIONS, partial(rng.standard_t, degrees)
    )
    patterns = unobserved_components(
        HYPER.regional_ages, (N_REGIONS, basis.shape[1]), rng.standard_normal
    )
    people = rng.poisson(SIZE * share, (N_REGIONS, len(share))).astype(float)
    yield SimpleNamespace(people=people)
    for total, pattern in zip(totals, patterns, strict=True):
        size, cohorts = people.sum(axis=1, keepdims=True), without_migration(people)
        usual = size * cohorts.sum(axis=0) / size.sum()
        movers = usual * moves
        net = scale * usual * (pattern.rate @ basis.T)
        net += scale * rng.normal(0, np.sqrt(2 * HYPER.overdispersion * turnover * movers))
        net -= HYPER.excess_outflow * turnover * moves * (cohorts - usual)
        rate = rng.normal(NATIONAL_RATE + own_scale * total.rate, np.sqrt(2 * turnover / size.T))
        missing = rate.T * size - net.sum(axis=1, keepdims=True)
        net = np.maximum(net + missing * movers / movers.sum(axis=1, keepdims=True), -0.9 * cohorts)
        people = cohorts + net
        yield SimpleNamespace(
            people=people,
            births=cohorts[:, 0],
            deaths=size[:, 0] - cohorts[:, 1:].sum(axis=1),
            lasting=own_scale * total.lasting,
        )


@pytest.fixture(scope="module", params=[0.5, 2], ids="scale {}".format)
def panel(request):
    """A fit up to the origin, and the true and forecast stocks of the following years."""
    years = simulate(request.param, np.random.default_rng(0))
    past, future = ([next(years) for _ in range(n)] for n in (ORIGIN - FIRST + 1, HORIZON))
    frame = tidy(
        np.array([year.people for year in past]),
        [year.births for year in past[1:]],
        [year.deaths for year in past[1:]],
    )
    model = CohortMigration(n_draws=100, random_state=0).fit(frame)
    flows = model.paths(range(ORIGIN + 1, ORIGIN + 1 + HORIZON), np.arange(model.n_draws_))
    people, draws = np.tile(model.single_ages_, (model.n_draws_, 1, 1, 1)), []
    for flow in flows:
        people = without_migration(people) + flow(people)
        draws.append(np.add.reduceat(people[:, :, 0], GROUPS, axis=-1))
    return SimpleNamespace(
        scale=request.param,
        model=model,
        last=past[-1],
        draws=np.array(draws),
        truth=np.add.reduceat([year.people for year in future], GROUPS, axis=-1),
    )


def coverage(draws, truth):
    """The share of the regions' departures from their mean that the 80% intervals hold."""
    draws, truth = draws - draws.mean(axis=1, keepdims=True), truth - truth.mean(axis=0)
    low, high = np.quantile(draws, [0.1, 0.9], axis=0, method="weibull")
    return np.mean((low <= truth) & (truth <= high))


@pytest.mark.parametrize("years", [1, HORIZON])
def test_intervals_of_the_totals_cover_as_stated(panel, years):
    draws, truth = (values[years - 1].sum(axis=-1) for values in (panel.draws, panel.truth))
    assert FEWEST < coverage(draws, truth) < MOST


@pytest.mark.parametrize("years", [1, HORIZON])
@pytest.mark.parametrize("ages", [(5, 15), (15, 35), (35, 65)], ids=str)
def test_intervals_by_age_cover_as_stated(panel, years, ages):
    chosen = slice(*np.searchsorted(GROUPS, ages))
    draws, truth = (v[years - 1, ..., chosen] for v in (panel.draws, panel.truth))
    assert FEWEST < coverage(draws, truth) < MOST


def test_the_scales_of_the_panel_are_recovered(panel):
    totals, patterns = panel.model.totals_[1], panel.model.patterns_[1]
    of_totals = np.exp(np.sum(totals.weights * np.log(totals.scale), axis=0).mean())
    assert of_totals == pytest.approx(panel.scale, rel=0.25)
    assert np.median(patterns.scale[:, 15:65]) == pytest.approx(panel.scale, rel=0.25)


def test_the_filter_finds_each_region_s_current_rate(panel):
    totals = panel.model.totals_[1]
    found = np.sum(totals.weights * totals.mean.sum(axis=-1), axis=0)
    slope, _ = np.polyfit(found, panel.last.lasting, 1)
    assert slope == pytest.approx(1, abs=0.15)
    assert np.corrcoef(found, panel.last.lasting)[0, 1] > 0.9


def test_the_steady_rate_of_all_regions_together_goes_on(panel):
    closed = without_migration(panel.last.people).sum()
    draws, truth = panel.draws[0].sum(axis=(1, 2)) - closed, panel.truth[0].sum() - closed
    assert np.median(draws) == pytest.approx(truth, abs=0.5 * NATIONAL_RATE * closed)


def test_the_age_pattern_explains_most_of_next_year_s_migration(panel):
    net = panel.truth[0] - np.add.reduceat(without_migration(panel.last.people), GROUPS, axis=-1)
    errors = panel.truth[0] - panel.draws[0].mean(axis=0)
    assert errors[:, 3:7].var(axis=0).sum() < 0.5 * net[:, 3:7].var(axis=0).sum()


def test_the_excess_of_a_large_cohort_leaves_at_the_stated_rate(panel):
    model, age, excess = panel.model, 24, 100
    people = np.tile(model.single_ages_, (model.n_draws_, 1, 1, 1))
    more = people.copy()
    more[:, 0, 0, age - 1] += excess
    (flow,) = model.paths([ORIGIN + 1], np.arange(model.n_draws_))
    change = (flow(more) - flow(people))[:, 0, 0, age].mean()
    stated = HYPER.excess_outflow * model.turnover_[0] * model.moves_[age] * excess
    assert change == pytest.approx(-stated, rel=0.1)
