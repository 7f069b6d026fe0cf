import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skdemog.baselines import HamiltonPerry
from skdemog.datasets import make_population
from skdemog.metrics import evaluate
from skdemog.model_selection import RollingOrigin, backtest


@pytest.fixture(scope="module")
def frame():
    return make_population(n_regions=4, random_state=0).frame.dropna(subset="age")


def stocks(ages, by_period):
    rows = [
        (age, period, n)
        for period, counts in by_period.items()
        for age, n in zip(ages, counts, strict=True)
    ]
    return pd.DataFrame(rows, columns=["age", "period", "population"])


@pytest.mark.parametrize("method", ["mixed", "ratio", "difference"])
def test_a_step_worked_by_hand(method):
    X = stocks([0, 10, 20, 30], {2000: [1000, 500, 600, 600], 2010: [1200, 900, 880, 620]})
    with pytest.warns(UserWarning, match="no past error"):
        model = HamiltonPerry(method=method, n_draws=1).fit(X)
    # Cohorts went from 1000 to 900, from 500 to 880, and from 1200 to 620.
    by_ratio = np.array([1200 * 0.9, 900 * 1.76, 1500 * 620 / 1200])
    by_difference = np.array([1200 - 100, 900 + 380, 1500 - 580])
    mixed = np.where([True, False, True], by_ratio, by_difference)
    adults = {"ratio": by_ratio, "difference": by_difference, "mixed": mixed}[method]
    expected = np.array([adults.sum() * 1200 / 2400, *adults])
    future = pd.DataFrame({"age": [0, 10, 20, 30], "period": 2020})
    assert_allclose(model.predict(future), expected)


@pytest.mark.parametrize(
    ("ages", "every", "step"),
    [
        (range(0, 90, 5), 1, 5),
        (range(60), 1, 1),
        (range(60), 5, 5),
        ([0, 1, *range(5, 90, 5)], 1, 5),
    ],
)
def test_a_stationary_population_stays_as_it_is(ages, every, step):
    counts = np.linspace(900, 300, len(ages))
    X = stocks(ages, dict.fromkeys(range(2000, 2016, every), counts))
    model = HamiltonPerry(n_draws=4, random_state=0).fit(X)
    assert model.step_ == step
    draws = model.forecast(until=2030).draws
    assert_allclose(draws, np.broadcast_to(counts[:, None], draws.shape))


def test_every_fifth_year_gives_the_same_mean(frame):
    future = frame[frame["period"] == 2024]
    annual = frame[frame["period"] <= 2019]
    means = [
        HamiltonPerry(n_draws=50, random_state=0).fit(X).predict(future)
        for X in (annual, annual[annual["period"] % 5 == 4])
    ]
    assert_allclose(*means, rtol=1e-3)


def test_intervals_from_past_errors_hold():
    frame = make_population(n_regions=10, random_state=1).frame
    cv = RollingOrigin(origins=[2014, 2019], horizon=[1, 5])
    model = {"m": HamiltonPerry(n_draws=300, random_state=0)}
    covered = backtest(model, frame, cv, level=0.8).groupby("horizon")["coverage"].mean()
    assert covered.between(0.7, 0.93).all()


def test_draws_do_not_depend_on_the_horizon_and_spread_with_it(frame):
    model = HamiltonPerry(n_draws=101, random_state=0).fit(frame)
    near, far = (model.forecast(until).draws for until in (2026, 2044))
    assert_array_equal(near, far.sel(period=near["period"]))
    assert far.min() >= 0
    assert np.all(np.diff(far.std("draw").mean(["region", "sex", "age"])[[0, 4, 9, 19]]) > 0)


def test_control_totals_hold_in_every_draw(frame):
    model = HamiltonPerry(control_totals={2026: 3e5, 2029: 4e5}, n_draws=10).fit(frame)
    totals = model.forecast(2029).sum(over=["region", "sex", "age"]).draws
    assert_allclose(totals.sel(period=[2026, 2029]), [[3e5, 4e5]] * 10)

    one = pd.DataFrame({"region": ["R02"], "period": 2029, "population": 5e4})
    totals = model.set_params(control_totals=one).fit(frame).forecast(2029).sum(["sex", "age"])
    assert_allclose(totals.select(region="R02", period=2029).draws, 5e4)
    assert totals.select(region="R01", period=2029).draws.std() > 10


def test_gaps_late_starts_and_an_empty_region_fit(frame):
    X = frame[["region", "sex", "age", "period", "population"]]
    X = X[(X["period"] != 2019) & ((X["region"] != "R01") | (X["period"] > 2016))]
    X = X.assign(population=X["population"].where(X["region"] != "R02", 0))
    with pytest.warns(UserWarning, match="2019 or 2024 is missing"):
        draws = HamiltonPerry(n_draws=20).fit(X).forecast(2034).draws
    assert np.isfinite(draws).all()
    assert draws.sel(region="R02").max() == 0
    assert draws.sel(region="R01").std("draw").min() > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"step": 3}, "Pass step=5"),
        ({"step": 25}, "two stocks 25 years apart"),
        ({"method": "ratios"}, "not an option"),
        ({"control_totals": 1e6}, "must map years"),
        ({"control_totals": {2020: 1e6}}, "no year after 2024"),
    ],
)
def test_bad_options_are_errors(frame, options, message):
    with pytest.raises(ValueError, match=message):
        HamiltonPerry(**options).fit(frame)


@pytest.mark.parametrize(("method", "expected"), [("ratio", 116.5), ("mixed", 113.6)])
def test_upper_franconia_from_two_stocks(reference_data, method, expected):
    X = pd.read_csv(reference_data / "upper_franconia/population.csv", dtype={"region": str})
    with pytest.warns(UserWarning, match="no past error"):
        model = HamiltonPerry(method=method, random_state=0).fit(X[X["period"].isin([2014, 2019])])
    mae = evaluate(model, X[X["period"] == 2024], sum_over="sex")["mae"].item()
    assert mae == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(("width", "years"), [(5, (2000, 2010, 2020)), (1, (2001, 2011, 2022))])
def test_a_large_cohort_is_followed_from_census_to_census(width, years):
    X = pd.MultiIndex.from_product([range(0, 90, width), years], names=["age", "period"])
    X = X.to_frame(index=False).eval("population = 1000 + 1000 * (period - age == 1990)")
    step = years[-1] - years[-2]
    model = HamiltonPerry(n_draws=200, random_state=0)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The stocks do not span two steps")
        mean = model.fit(X).forecast(years[-1] + step).draws.isel(period=-1).mean("draw").squeeze()
    assert model.step_ == step
    assert mean.sel(age=slice(25, 70)).idxmax() == years[-1] + step - 1990
    assert mean.sel(age=slice(25, 70)).max() == pytest.approx(2000, rel=0.02)


def test_a_region_that_reports_late_is_not_taken_for_dissolved(frame):
    X = frame.query("region != 'R01' or period < 2024")
    with pytest.warns(UserWarning, match="2019 or 2024 is missing"):
        draws = HamiltonPerry(n_draws=20, random_state=0).fit(X).forecast(2025).draws
    people = X.query("region == 'R01' and period == 2023")["population"].sum()
    assert draws.sel(region="R01").sum().item() / 20 == pytest.approx(people, rel=0.05)
