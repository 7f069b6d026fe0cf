import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import dirichlet

from skdemog.compose import Fixed
from skdemog.datasets import make_population
from skdemog.families import shares
from skdemog.migration import DirichletSchedule, FlowDifference
from skdemog.migration._gross import GrossFlows
from skdemog.migration._weighted import weighted_difference

FRAME = make_population(n_regions=3, first_period=2012, random_state=0).frame
TOTALS = FRAME.loc[FRAME["age"].isna(), ["region", "sex", "period", "net_migration"]]


def flow_difference(frame, **options):
    total = Fixed(TOTALS, target="net_migration")
    return FlowDifference(total, random_state=0, **options).fit(frame)


def by_age(counts):
    index = pd.MultiIndex.from_product(
        [range(1900, 1900 + len(counts)), [0, 20, 40, 60]], names=["period", "age"]
    )
    return pd.DataFrame({"out_migration": counts.ravel()}, index=index).reset_index()


def test_schedule_recovers_shares_and_concentration():
    truth = np.array([0.2, 0.5, 0.25, 0.05])
    counts = 1e5 * np.random.default_rng(0).dirichlet(300 * truth, size=100)
    counts[3, 1] = np.nan
    model = DirichletSchedule(random_state=0).fit(by_age(counts))
    np.testing.assert_allclose(model.shares_.ravel(), truth, atol=0.01)
    assert model.concentration_.item() == pytest.approx(300, rel=0.25)
    np.testing.assert_allclose(model.forecast(2001).draws.sum("age"), 1)


def test_the_concentration_maximises_the_likelihood():
    drawn = np.random.default_rng(0).dirichlet([0.4, 3, 2, 0.6], size=400)
    model = DirichletSchedule().fit(by_age(1e9 * drawn))
    best = minimize_scalar(
        lambda size: -dirichlet.logpdf(drawn.T, size * model.shares_.ravel()).sum(), bounds=(1, 50)
    )
    assert model.concentration_.item() == pytest.approx(best.x, rel=0.005)


def test_schedule_of_a_village_is_not_flattened_by_its_zeros():
    truth = np.array([0.05, 0.85, 0.08, 0.02])
    counts = np.random.default_rng(0).multinomial(4, truth, size=60).astype(float)
    assert (counts == 0).mean() > 0.5
    shares = DirichletSchedule().fit(by_age(counts)).shares_.ravel()
    np.testing.assert_allclose(shares, truth, atol=0.06)


def test_gross_flows_recover_slope_and_intercepts():
    rng = np.random.default_rng(0)
    intercept, net = np.array([500.0, 2000, 9000]), rng.normal(0, 100, (3, 1, 1, 40))
    inflow = intercept[:, None, None, None] + 0.6 * net + rng.normal(0, 10, net.shape)
    gross = GrossFlows.estimate(inflow, net)
    np.testing.assert_allclose(gross.intercept.ravel(), intercept, atol=8)
    np.testing.assert_allclose(gross.slope, 0.6, atol=0.04)
    arrivals, departures = gross.split(np.full((3, 1, 1), -5000.0), np.zeros((3, 1, 1)))
    assert arrivals.min() > 0
    np.testing.assert_allclose(arrivals - departures, -5000)


@pytest.mark.parametrize("weighting", ["none", "population"])
def test_ages_add_up_to_the_total_and_students_arrive(weighting):
    model = flow_difference(FRAME, weighting=weighting)
    flows = model.forecast(2026).draws
    np.testing.assert_allclose(flows.sum("age"), model.total_.forecast(2026).draws, atol=1e-6)
    university = flows.sel(region="R01").mean(["draw", "sex", "period"])
    assert university.idxmax() in (15, 20)


def test_outflow_as_a_rate_spares_an_empty_age_group():
    model = flow_difference(FRAME, weighting="population")
    population = model.population_[None].copy()
    population[:, 0, :, 5] = 0
    (flow,) = model.paths([2025], np.arange(1))
    assert (flow(model.population_[None])[0, 0, :, 5] < 0).all()
    assert (flow(population)[0, 0, :, 5] > 0).all()


@pytest.mark.parametrize("n_schedules", [1, 5])
def test_weighted_flows_are_their_totals_times_shares_of_those_at_risk(n_schedules):
    rng = np.random.default_rng(0)
    population, reference = rng.random((5, 3, 2, 20)), rng.random((3, 2, 20))
    population[0, 0] = 0
    inflow, outflow = rng.random((2, 5, 3, 2, 1))
    arriving, leaving = rng.random((2, n_schedules, 3, 2, 20))
    everyone = population.sum(axis=1, keepdims=True) / reference.sum(axis=0)
    np.testing.assert_allclose(
        weighted_difference(inflow, outflow, arriving, leaving, population, reference),
        inflow * shares(arriving * everyone) - outflow * shares(leaving * population / reference),
    )


def test_net_totals_alone_follow_the_standard_schedule():
    frame = FRAME.drop(columns=["in_migration", "out_migration"])
    frame = frame.assign(net_migration=frame["net_migration"].where(frame["age"].isna()))
    model = flow_difference(frame)
    assert model.schedule_ == {}
    flows = model.forecast(2025).draws
    np.testing.assert_allclose(flows.sum("age"), model.total_.forecast(2025).draws, atol=1e-6)


def test_a_frame_with_no_ages_is_refused():
    with pytest.raises(ValueError, match="by age"):
        flow_difference(TOTALS)
