import numpy as np
import pandas as pd
import pytest

from skdemog.datasets import make_population
from skdemog.fertility import DirectFertility
from skdemog.fertility._local_dynamics._level import Level
from skdemog.fertility._local_dynamics._trend import LocalTrend

AGES, YEARS = [15, 20, 25, 30, 35, 40], np.arange(1995, 2020)
LEVEL = np.log([0.01, 0.05, 0.1, 0.09, 0.04, 0.008])
RESPONSE = np.array([-0.5, -0.4, -0.1, 0.2, 0.5, 0.55]) / np.sqrt(1.0125)


def births(boom=0.0):
    """Lee-Carter births in four regions; all rates are up by `boom` in the last three years."""
    rng = np.random.default_rng(0)
    index = np.cumsum(rng.normal(0.06, 0.02, len(YEARS)))
    region = rng.normal(0, 0.15, (4, 6, 1))
    log_rate = LEVEL[:, None] + np.outer(RESPONSE, index - index.mean()) + region
    log_rate += rng.normal(0, 0.03, log_rate.shape) + boom * (YEARS > 2016)
    keys = pd.MultiIndex.from_product(
        [list("abcd"), AGES, YEARS], names=["region", "age", "period"]
    )
    counts = rng.poisson(2e4 * np.exp(log_rate)).ravel()
    return pd.DataFrame({"births": counts, "exposure": 2e4}, index=keys).reset_index()


def test_known_parameters_are_recovered():
    model = DirectFertility(dynamics="lee_carter", random_state=0).fit(births())
    assert model.diagnostics_.converged
    np.testing.assert_allclose(model.posterior_["period_response"].mean(0), RESPONSE, atol=0.04)
    for name, truth in {"drift": 0.06, "region_scale": 0.15, "noise_scale": 0.03}.items():
        draws = model.posterior_[name]
        assert abs(draws.mean() - truth) < 3.5 * draws.std() < truth


def test_local_dynamics_start_from_the_latest_rates():
    frame = births(boom=0.2)
    last = frame[frame["period"] == 2019]
    gaps = {}
    for dynamics in ("local", "lee_carter"):
        model = DirectFertility(dynamics=dynamics, random_state=0).fit(frame)
        gaps[dynamics] = model.predict(last.assign(period=2020)).sum() / last["births"].sum() - 1
    assert abs(gaps["local"]) < -gaps["lee_carter"] / 2


def test_a_region_that_drifts_is_followed_and_noise_is_not():
    rng = np.random.default_rng(0)
    expected = np.full((6, 6, 25), 400.0)
    drift = np.zeros(expected.shape)
    drift[0] = np.linspace(-0.2, 0.2, 25)
    trend = LocalTrend.estimate(
        rng.poisson(expected * np.exp(drift)), expected, AGES, regional=True
    )
    levels = trend.mean[:, :6, -1].mean(axis=1)
    assert levels[0] == pytest.approx(0.2, abs=0.05)
    assert np.abs(levels[1:]).max() < 0.05


def schedule(tfr, mean_age, women=2e4):
    """Births in five-year groups, given tables of regions by `YEARS`."""
    tfr, mean_age = np.broadcast_arrays(np.atleast_2d(tfr), mean_age)
    shape = np.exp(-0.5 * ((np.array(AGES)[:, None] + 2.5 - mean_age[:, None]) / 5.3) ** 2)
    asfr = tfr[:, None] * shape / shape.sum(axis=1, keepdims=True) / 5
    levels = [list("abcd")[: len(tfr)], AGES, YEARS]
    keys = pd.MultiIndex.from_product(levels, names=["region", "age", "period"])
    counts = np.random.default_rng(0).poisson(women * asfr).ravel()
    return pd.DataFrame({"births": counts, "exposure": women}, index=keys).reset_index()


def indicators(frame, until):
    """``(draw, region)`` total fertility and mean age of childbearing in the year ``until``."""
    model = DirectFertility(random_state=0).fit(frame)
    assert model.diagnostics_.converged
    asfr, widths = model.forecast(until).draws.values[:, :, 0, :, -1], model.grid_.widths
    tfr = asfr @ widths
    return tfr, asfr @ (widths * (model.grid_.ages + widths / 2)) / tfr


def test_later_births_are_not_more_births_in_any_region():
    mean_age = np.array([[25], [27], [29]]) + 0.15 * (YEARS - 1995)
    tfr, age = indicators(schedule([[1.2], [1.5], [1.8]], mean_age), 2069)
    np.testing.assert_allclose(np.median(tfr, axis=0), [1.2, 1.5, 1.8], rtol=0.05)
    assert np.all(np.median(age, axis=0) > mean_age[:, -1] + 1)


def test_a_lasting_fall_goes_on_and_leaves_the_timing_alone():
    level = 4 * np.exp(-0.02 * (YEARS - 1995))
    tfr, age = indicators(schedule(level, 29.0), 2029)
    damped = level[-1] * np.exp(-0.02 * np.sum(0.95 ** np.arange(1, 11)))
    assert np.median(tfr) == pytest.approx(damped, rel=0.04)
    assert np.median(age) == pytest.approx(29, abs=0.2)


def test_neither_a_calm_past_nor_a_collapse_settles_the_long_run_spread():
    calm, _ = indicators(schedule(1.5, 29.0 + 0 * YEARS, women=1e6), 2069)
    assert np.log(calm).std() > 0.12
    collapse = np.interp(YEARS, [2000, 2003, 2019], [1.6, 0.77, 1.4])
    shaken, _ = indicators(schedule(collapse, 29.0, women=1e6), 2069)
    assert np.quantile(shaken, 0.975) < 3.5


def test_a_hamlet_takes_its_level_from_the_other_regions():
    expected = np.array([[2000.0], [2000], [2000], [2000], [0.2]]) * np.ones(10)
    counts = expected * np.array([[1.1], [0.9], [1], [1], [0]])
    counts[-1, -3:] = 2  # three times as many as expected
    level = Level.estimate(counts, expected, tuple(range(2010, 2020)), regional=True)
    np.testing.assert_allclose(np.exp(level.mean[:, -1]), [1.1, 0.9, 1, 1, 1], atol=0.04)
    assert level.spread[-1, -1] > 4 * level.spread[0, -1]


@pytest.mark.parametrize(
    ("n_regions", "size", "first", "width"),
    [
        (1, 60, 2020, 5),
        (3, 100, 2015, 1),
        (3, 2000, 2015, 5),
        pytest.param(2, 2000, 2022, 1, marks=pytest.mark.slow),
        pytest.param(4, 50_000, 2010, 1, marks=pytest.mark.slow),
        (1, 50_000_000, 2000, 5),
    ],
)
def test_indicators_stay_humanly_possible_for_fifty_years(n_regions, size, first, width):
    data = make_population(
        n_regions, first_period=first, region_size=size, age_width=width, random_state=2
    )
    tfr, age = indicators(data.frame, 2074)
    assert 0.3 < np.quantile(tfr, 0.025) < np.quantile(tfr, 0.975) < 5
    assert tfr.max() < 10
    assert 20 < age.min() < age.max() < 40


@pytest.mark.parametrize("options", [{"dynamics": "flat"}, {"damping": 1.5}], ids=str)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        DirectFertility(**options).fit(births())
