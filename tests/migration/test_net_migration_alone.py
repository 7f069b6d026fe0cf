import numpy as np
import pandas as pd
import pytest
from scipy.stats import iqr

from skdemog.compose import Fixed
from skdemog.datasets import make_population
from skdemog.migration import FlowDifference, NetMigrationAR1, RogersCastro
from skdemog.migration._net_rates import HistoricalBounds
from skdemog.migration._unpooled import draw_region
from skdemog.priors import Uniform

REGIONS = [f"r{i}" for i in range(10)]
LEVEL = np.linspace(-0.01, 0.02, 10)
SIZE = np.array([2e3, 3e3, *np.linspace(5e4, 5e5, 8)])
AGES = np.arange(0, 90, 5)


@pytest.fixture(scope="module")
def counts():
    rng, rates = np.random.default_rng(0), [LEVEL]
    for _ in range(29):
        rates.append(LEVEL + 0.5 * (rates[-1] - LEVEL) + rng.normal(0, 0.003, 10))
    cells = pd.MultiIndex.from_product([range(1991, 2021), REGIONS], names=["period", "region"])
    net, population = np.ravel(rates * SIZE), np.ravel((1 + np.array(rates)) * SIZE)
    return cells.to_frame(index=False).assign(net_migration=net, population=population)


def rate_model(**options):
    return NetMigrationAR1("normal", scale="rates", random_state=0, **options)


@pytest.fixture(scope="module")
def model(counts):
    return rate_model(small_regions=10_000).fit(counts)


def test_recovers_the_process_in_large_and_small_regions(model):
    draws = model.posterior_
    assert model.diagnostics_.converged
    assert model.pooled_.tolist() == [False] * 2 + [True] * 8
    level = draws["level"][:, 0]
    assert (np.abs(level.mean(axis=0) - LEVEL) < 3 * level.std(axis=0)).all()
    assert np.corrcoef(level.mean(axis=0), LEVEL)[0, 1] > 0.9
    np.testing.assert_allclose(draws["region_noise"].mean(axis=0), 0.003, rtol=0.3)
    assert draws["persistence"].mean() == pytest.approx(0.5, abs=0.12)
    assert model.forecast(until=2021).name == "net_migration_rate"


def test_small_regions_do_not_move_the_others(model, counts):
    rates = model.scored_rows(counts)
    rates.loc[rates["region"] == "r0", "net_migration_rate"] *= 5
    other = rate_model(small_regions=["r0", "r1"]).fit(rates)
    np.testing.assert_array_equal(
        other.posterior_["level"][..., 1:], model.posterior_["level"][..., 1:]
    )


def test_the_grid_for_small_regions_agrees_with_the_sampler(model):
    names = ("level_mean", "level_scale", "noise_scale", "noise_spread")
    pooled = {name: model.posterior_[name][:, 0] for name in names}
    own = draw_region(
        model.history_[5, 0, 0], pooled, Uniform(0, 1), 6e-6, np.random.default_rng(0)
    )
    for name, values in own.items():
        sampled = model.posterior_[name][:, 0, 5]
        assert values.mean() == pytest.approx(sampled.mean(), abs=0.3 * sampled.std())
        # The level has heavy tails as persistence nears one, so a few draws rule its variance.
        assert iqr(values) == pytest.approx(iqr(sampled), rel=0.25)


def test_rates_become_persons_on_each_draws_population(model):
    population = np.array([1e3, 5e3])[:, None, None, None] * np.ones((2, 10, 1, 1))
    (flow,) = model.paths([2021], np.array([0, 1]))
    np.testing.assert_allclose(flow(population), model.forecast(2021).draws[:2] * population)


def test_bounds_and_zero_sum(counts):
    bounded = rate_model(bounds=(-0.005, 0.01)).fit(counts).forecast(until=2030).draws
    assert (bounded.min(), bounded.max()) == (-0.005, 0.01)
    closed = rate_model(zero_sum=True).fit(counts)
    (flow,) = closed.paths([2025], np.arange(5))
    net = flow(np.random.default_rng(0).uniform(1e3, 1e5, (5, 10, 1, 1)))
    assert np.abs(net.sum(axis=1)).max() < 1e-9 < np.abs(net).min()


@pytest.mark.parametrize("zero_sum", [False, True])
def test_migration_stops_at_the_highest_density(counts, zero_sum):
    model = rate_model(area={"r9": 10, "r8": 10}, max_density=100, zero_sum=zero_sum).fit(counts)
    population = np.full((500, 10, 1, 1), 999.0)
    population[:, 8] = 2000
    (flow,) = model.paths([2021], np.arange(500))
    net, model.capacity_ = flow(population), None
    free = flow(population)
    assert free[:, 9].mean() > 5
    assert net[:, 9].max() == pytest.approx(1)
    assert net[:, 8].max() == pytest.approx(0)
    if zero_sum:
        np.testing.assert_allclose(net.sum(axis=1), 0, atol=1e-6)
    else:
        np.testing.assert_array_equal(net[:, :8], free[:, :8])


def test_historical_bounds_limit_a_run_of_inflows(model):
    bounds = HistoricalBounds.of(np.array([[[[0.1, 0, 0, 0, 0, -0.1]]]]), model.grid_)
    assert bounds.clip(np.array(0.3), []) == pytest.approx(0.1)
    assert bounds.clip(np.array(0.3), [np.array(0.1)]) == pytest.approx(0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"small_regions": 1e9}, "leaves no region"),
        ({"small_regions": ["nowhere"]}, "nowhere"),
        ({"bounds": (1, 0)}, "lowest and a highest"),
        ({"area": {"nowhere": 5}}, "area has 'nowhere'"),
        ({"area": {"r0": 0}}, "area has 'r0'"),
        ({"area": {"r0": 5}, "max_density": -1}, "max_density=-1"),
    ],
)
def test_bad_options_are_explained(counts, options, message):
    with pytest.raises(ValueError, match=message):
        rate_model(**options).fit(counts)


def test_rates_need_a_population(counts):
    with pytest.raises(ValueError, match="scale='counts'"):
        rate_model().fit(counts.drop(columns="population"))


@pytest.fixture(scope="module")
def by_age():
    """A town that draws the young, and a coast that loses them and draws the retired."""
    middle = AGES + 2.5

    def rates(labour_age, retirement):
        labour = np.exp(-0.09 * (middle - labour_age) - np.exp(-0.35 * (middle - labour_age)))
        old = retirement * np.exp(-(((middle - 66) / 5) ** 2))
        curve = 0.2 * np.exp(-0.09 * middle) + labour + old + 0.01
        return curve / curve.sum()

    town = 7300 * rates(18, 0) - 6700 * rates(22, 0.02)
    coast = 7300 * rates(23, 0.1) - 6700 * rates(18, 0)
    cells = pd.MultiIndex.from_product(
        [[2019, 2020], ["coast", "town"], AGES], names=["period", "region", "age"]
    )
    net = np.tile([*coast, *town], 2)
    return cells.to_frame(index=False).assign(net_migration=net, population=1e5 / len(AGES))


def by_age_model(**options):
    totals = pd.DataFrame({"period": [2019, 2020], "net_migration": 600})
    return FlowDifference(Fixed(totals), random_state=0, **options)


def test_the_deterministic_method_reproduces_the_past(by_age):
    predicted = by_age_model().fit(by_age).predict(by_age)
    np.testing.assert_allclose(predicted, by_age["net_migration"], atol=0.01)


def test_the_bayesian_method_recovers_the_pattern_and_keeps_the_total(by_age):
    model = by_age_model(schedule=RogersCastro(retirement=True)).fit(by_age)
    assert model.diagnostics_.converged
    assert np.corrcoef(model.predict(by_age), by_age["net_migration"])[0, 1] > 0.97
    weight = model.schedule_["net_migration"].posterior_["retirement_weight"].mean(axis=0)
    assert weight[0, 0] > 2 * weight[0, 1]  # the coast's inflow against its outflow
    draws = model.forecast(until=2021).draws
    np.testing.assert_allclose(draws.sum("age"), 600)
    assert draws.std("draw").min() > 1


def test_standard_rates_move_people_towards_the_wider_areas_ages(by_age):
    frame = by_age.drop(columns="net_migration")
    frame.loc[(frame["region"] == "town") & (frame["age"] == 20), "population"] *= 3

    def students(turnover):
        draws = by_age_model(turnover=turnover).fit(frame).forecast(until=2021).draws
        np.testing.assert_allclose(draws.sum("age"), 600)
        return draws.sel(age=20).values.ravel()

    usual, slow = students(0.07), students({"coast": 0.07, "town": 0.01})
    assert usual[1] < 0 < usual[0] == slow[0]
    assert usual[1] < slow[1]
    with pytest.raises(ValueError, match="region='town'"):
        students({"coast": 0.07})


def test_base_year_weights_ignore_how_the_wider_area_ages(by_age):
    frame, older = by_age.drop(columns="net_migration"), np.full((1, 2, 1, 18), 1e5 / 18)
    older[:, 1, :, 4] *= 3

    def coast(weights):
        model = by_age_model(inflow_weights=weights).fit(frame)
        (flow,) = model.paths([2021], np.array([0]))
        return flow(older)[0, 0, 0, 4] / model.forecast(2021).draws.values[0, 0, 0, 4, 0]

    assert coast("base") == pytest.approx(1)
    assert coast("current") > 2


@pytest.mark.parametrize(("peak_age", "expected"), [(None, 21), (24, 24)])
def test_the_standard_rates_peak_where_asked(peak_age, expected):
    frame = pd.DataFrame({"age": range(90), "period": 2020, "population": 1000})
    net = by_age_model(peak_age=peak_age).fit(frame).forecast(2021).draws
    assert net.argmax("age").item() == expected


def test_noise_by_age_is_as_large_as_in_the_past_and_keeps_the_total(by_age):
    rng, year = np.random.default_rng(0), by_age.query("period == 2020")
    frame = pd.concat(year.assign(period=period) for period in range(1981, 2021))
    error = rng.normal(0, 100, (40, 2, 18)) * np.sqrt(standard_movers(year))
    frame["net_migration"] += (error - error.mean(axis=2, keepdims=True)).ravel()
    totals = Fixed(pd.DataFrame({"period": range(1981, 2021), "net_migration": 600}))
    model = FlowDifference(totals, age_noise=True, n_draws=2000, random_state=0).fit(frame)
    draws = model.forecast(2021).draws
    np.testing.assert_allclose(draws.sum("age"), 600)
    assert draws.var("draw").mean() == pytest.approx(error.var(), rel=0.3)


def standard_movers(year):
    rates = by_age_model().fit(year).net_rates_.rates[0].sum(axis=0)[:, 0]
    return rates / rates.mean()


def test_the_age_pattern_is_learnt_from_stocks():
    frame = make_population(n_regions=3, age_width=1, random_state=0).frame
    totals = frame.loc[frame["age"].isna(), ["region", "sex", "period", "net_migration"]]
    stocks = frame.drop(columns=["in_migration", "out_migration", "net_migration"])

    def error(from_stocks):
        model = FlowDifference(Fixed(totals), from_stocks=from_stocks).fit(stocks)
        rows = frame.dropna(subset=["age", "net_migration"]).query("period > 2014")
        missed = rows["net_migration"] - model.predict(rows)
        return missed.groupby([rows["region"], rows["age"] // 5]).mean().abs().mean()

    assert error(True) < 0.5 * error(False)
