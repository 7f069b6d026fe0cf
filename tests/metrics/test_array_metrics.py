import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import scoringrules
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

from skdemog import metrics

NAMES = "mae rmse mape coverage log_score rps crps dawid_sebastiani interval_score".split()  # noqa: SIM905
ALL = [getattr(metrics, name) for name in NAMES]


@pytest.fixture(scope="module")
def sample():
    rng = np.random.default_rng(0)
    return rng.normal(3, 2, 40), rng.gamma(3, 1, (40, 300))


def normal_draws(n=20_000):
    return stats.norm.ppf((np.arange(n) + 0.5) / n)[None]


def test_scores_agree_with_scoringrules(sample):
    y, draws = sample
    lower, upper = np.quantile(draws, [0.1, 0.9], axis=1)
    numpy = {"backend": "numpy"}
    pairs = [
        (metrics.crps, {}, scoringrules.crps_ensemble(y, draws, estimator="nrg", **numpy)),
        (metrics.dawid_sebastiani, {}, scoringrules.dssuv_ensemble(y, draws, **numpy)),
        (
            metrics.interval_score,
            {"level": 0.8},
            scoringrules.interval_score(y, lower, upper, 0.2, **numpy),
        ),
    ]
    for score, options, expected in pairs:
        assert_allclose(score(y, draws, pointwise=True, **options), expected)
    y = np.abs(y)
    expected = scoringrules.logs_ensemble(y, draws, **numpy)
    assert_allclose(metrics.log_score(y, draws, pointwise=True), expected, rtol=1e-6)


def test_scores_of_a_normal_forecast_match_their_closed_forms():
    y, draws, norm = 0.7, normal_draws(), stats.norm
    crps = y * (2 * norm.cdf(y) - 1) + 2 * norm.pdf(y) - np.pi**-0.5
    assert metrics.crps([y], draws) == pytest.approx(crps, rel=1e-4)
    assert metrics.dawid_sebastiani([y], draws) == pytest.approx(y**2, abs=1e-3)
    assert metrics.log_score([y], draws) == pytest.approx(-norm.logpdf(y), abs=0.01)
    assert metrics.interval_score([y], draws) == pytest.approx(2 * 1.96, abs=0.01)


def test_rps_is_the_sum_over_counts():
    draws = np.random.default_rng(0).poisson(4, 500)
    z = np.arange(50)
    expected = np.sum(((draws[:, None] <= z).mean(axis=0) - (z >= 6)) ** 2)
    assert metrics.rps(6, draws) == pytest.approx(expected)


def test_poisson_log_score_of_gamma_rates_is_negative_binomial():
    means = stats.gamma.ppf(stats.norm.cdf(normal_draws()), 5, scale=2)
    score = metrics.log_score([7], means, family="poisson")
    assert score == pytest.approx(-stats.nbinom.logpmf(7, 5, 1 / 3), rel=1e-4)
    far = metrics.log_score([900], np.full((1, 9), 0.1), family="poisson")
    assert far == pytest.approx(-stats.poisson.logpmf(900, 0.1))


@pytest.mark.parametrize("mean", [0.1, 3, 200])
def test_log_score_of_count_draws_is_a_mass_function_with_finite_tails(mean):
    draws = np.random.default_rng(0).poisson(mean, 4000)
    counts = np.arange(-20, 320)
    scores = metrics.log_score(counts, np.tile(draws, (len(counts), 1)), pointwise=True)
    assert np.exp(-scores).sum() == pytest.approx(1, abs=1e-4)
    assert_allclose(np.exp(-scores), stats.poisson.pmf(counts, mean), atol=0.02)
    assert 10 < metrics.log_score(10**6, draws) < 50


def test_shortest_interval_is_the_coherent_one():
    rng = np.random.default_rng(1)
    draws = rng.poisson(rng.uniform(0.1, 12, (30, 1)), (30, 200))
    bounds = metrics.prediction_interval(draws, level=0.8, interval="shortest")
    for row, (lower, upper) in zip(draws, bounds, strict=True):
        held = {(a, b): np.sum((a <= row) & (row <= b)) for a in range(30) for b in range(a, 30)}
        best = min((b - a, -n) for (a, b), n in held.items() if n >= 160)
        assert (upper - lower, -held[lower, upper]) == best


def test_forecasts_without_spread():
    assert np.isfinite(metrics.dawid_sebastiani([1], np.zeros((1, 50))))
    for score in (metrics.dawid_sebastiani, metrics.log_score):
        values = score([0.1, 0.2], np.full((2, 50), 0.1), pointwise=True)
        assert_allclose(values, [np.nan, np.inf])


def test_mape_leaves_out_zeros():
    assert metrics.mape([0, -10], [[1, 1], [-8, -8]]) == pytest.approx(20)


def test_labelled_draws_may_have_the_draw_axis_anywhere(sample):
    y, draws = sample
    assert metrics.crps(y, xr.DataArray(draws.T, dims=["draw", "age"])) == metrics.crps(y, draws)


@pytest.mark.parametrize("score", ALL)
def test_bad_arrays_are_errors(score, sample):
    y, draws = sample
    with pytest.raises(ValueError, match="draw axis is missing"):
        score(y, draws[:, 0])
    with pytest.raises(ValueError, match="draw axis last"):
        score(y, draws.T)
    with pytest.raises(ValueError, match="draws holds NaN"):
        score(y, np.where(draws > 9, np.nan, draws))
    with pytest.raises(ValueError, match="y holds NaN"):
        score(y * np.nan, draws)


def test_a_level_in_percent_is_an_error(sample):
    with pytest.raises(ValueError, match=r"level=0\.95"):
        metrics.coverage(*sample, level=95)


def test_scoring_needs_less_memory_than_the_draws():
    draws = np.random.default_rng(0).normal(size=(1200, 4000))
    metrics.crps([0], [[0]])
    tracemalloc.start()
    for score in ALL:
        score(draws[:, 0], draws)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < draws.nbytes


def test_properscoring_is_imported_on_first_use():
    code = "import sys, skdemog.metrics; sys.exit('properscoring' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
