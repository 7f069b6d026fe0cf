"""The default's rates on data that are simulated from their own model."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from skdemog import NUTS
from skdemog.fertility import FertilityHyperparameters, SmoothFertility
from skdemog.mortality import MortalityHyperparameters, SmoothMortality

# Short chains give the spread closely enough.
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
SETTINGS = {
    "sampler": NUTS(chains=1, warmup=60, draws=40, max_thin=1),
    "n_draws": 200,
    "random_state": 0,
}
AGES, ORIGIN = np.arange(0, 90, 5), 2020
SHARES = np.exp(-((AGES / 80) ** 6)) / np.exp(-((AGES / 80) ** 6)).sum()
# The standard deviations of the yearly change and the irregular term. Their prior median is 0.012.
LEVELS = {
    "deaths": (SmoothMortality, MortalityHyperparameters(), 0.007, 0.02),
    "births": (SmoothFertility, FertilityHyperparameters(), 0.025, 0.008),
}


def steady_population(size, column, values):
    """Stocks that never change, beside ``(year, region)`` totals that end at the origin."""
    years, regions = np.arange(1 - len(values), 1) + ORIGIN, range(values.shape[1])
    keys = {"period": years, "region": [f"{i:03}" for i in regions], "age": AGES}
    stocks = pd.MultiIndex.from_product(keys.values(), names=keys).to_frame(index=False)
    totals = stocks[stocks["age"] == 0].drop(columns="age").assign(**{column: values.ravel()})
    return pd.concat([stocks.assign(population=np.resize(size * SHARES, len(stocks))), totals])


def coverage(draws, truth):
    """The share of the truth that the 80% intervals hold."""
    low, high = np.quantile(draws, [0.1, 0.9], axis=0, method="weibull")
    return np.mean((low <= truth) & (truth <= high))


@cache
def regional_levels(column):
    """A fit to totals of events, and the next ten years' forecast and true log rates."""
    model, hyper, step, noise = LEVELS[column]
    rng, n_regions, n_years, size = np.random.default_rng(0), 250, 20, 400_000
    levels = [rng.normal(0, hyper.regional_sd, n_regions)]
    for _ in range(n_years + 9):
        levels.append(hyper.regional_persistence * levels[-1] + rng.normal(0, step, n_regions))
    log_rates = rng.normal(levels, noise)
    events = rng.poisson(0.011 * size * np.exp(log_rates[:n_years]))
    fitted = model(**SETTINGS).fit(steady_population(size, column, events))
    rates = fitted.forecast(ORIGIN + 10).draws.isel(sex=0).transpose(..., "age")
    draws = np.log(rates.values @ SHARES[np.isin(AGES, rates["age"])])
    return fitted, draws, log_rates[n_years:]


@pytest.mark.parametrize(
    ("column", "ahead"),
    [
        ("deaths", 1),
        ("deaths", 10),
        ("births", 1),
        ("births", 10),
    ],
)
def test_intervals_of_regional_levels_cover_as_stated(column, ahead):
    """The bounds lie four standard errors from 80%."""
    _, draws, truth = regional_levels(column)
    draws, truth = draws[..., ahead - 1], truth[ahead - 1]
    assert 0.7 < coverage(draws - draws.mean(axis=1)[:, None], truth - truth.mean()) < 0.9


@pytest.mark.parametrize("column", LEVELS)
def test_the_yearly_change_of_regional_levels_is_recovered(column):
    surface = regional_levels(column)[0].surface_
    assert surface.level_step == pytest.approx(LEVELS[column][2], rel=0.25)


def log_tfr(model, until):
    """The ``(draw, year)`` log of children per woman; the fitted rates are per person."""
    return np.log(2 * 5 * model.forecast(until).draws.sum(["region", "sex", "age"]).values)


def fit_fertility(log_level, **arguments):
    frame = steady_population(1e7, "tfr", np.exp(log_level)[:, None])
    return SmoothFertility(**SETTINGS | arguments).fit(frame)


@pytest.mark.parametrize("persistence", [1, 0.5])
def test_fertility_returns_to_its_past_mean_at_the_stated_rate(persistence):
    past = np.log(np.r_[np.full(15, 1.9), np.linspace(1.9, 1.2, 10), np.full(10, 1.2)])
    model = fit_fertility(past, persistence=persistence, n_draws=1000)
    left = FertilityHyperparameters().level_persistence ** (np.array([10, 30]) / persistence)
    expected = past.mean() + left * (past[-1] - past.mean())
    # Without reversion the level would stay 0.08 to 0.23 lower.
    found = log_tfr(model, ORIGIN + 30).mean(axis=0)[[9, 29]]
    assert found == pytest.approx(expected, abs=0.04)


def simulate_level(rng, n_years, long_run):
    """Log total fertility, with the model's parameters drawn from their priors."""
    hyper, unit = FertilityHyperparameters(), 2.5
    step, slope_sd, noise = rng.lognormal([-3.5, -3.9, -5.3], [0.5, 0.3, 0.5])
    level, slope, levels = long_run, rng.normal(0, slope_sd), []
    for _ in range(n_years):
        slope *= hyper.slope_persistence
        slope += rng.normal(0, slope_sd * np.sqrt(1 - hyper.slope_persistence**2))
        level += (1 - hyper.level_persistence) * (long_run - level)
        level += slope + rng.normal(0, step / unit)
        levels.append(level + rng.normal(0, noise))
    return np.array(levels)


@pytest.mark.filterwarnings("ignore::skdemog.checks.DataWarning")  # the stocks never change
def test_intervals_of_reverting_fertility_are_as_wide_as_its_errors():
    """The root mean square of 30 standardised errors has a standard error of 0.13."""
    rng, errors = np.random.default_rng(0), []
    for _ in range(30):
        past, future = np.split(simulate_level(rng, 30 + 40, np.log(1.4)), [30])
        draws = log_tfr(fit_fertility(past), ORIGIN + 40)
        errors.append((future - draws.mean(axis=0)) / draws.std(axis=0))
    for ahead in (slice(0, 5), slice(5, 20), slice(20, 40)):
        assert 0.6 < np.sqrt(np.mean(np.square(errors)[:, ahead])) < 1.5
