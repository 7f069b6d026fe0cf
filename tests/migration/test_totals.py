"""Models of net migration totals, on series simulated from their own equations."""

import numpy as np
import pandas as pd
import pytest

from skdemog.migration import NetMigrationAR1, SharedShockMigration, _skewed


def tidy(**columns):
    n_regions, n_periods = next(iter(columns.values())).shape
    index = pd.MultiIndex.from_product(
        [[f"R{r:02}" for r in range(n_regions)], range(1980, 1980 + n_periods)],
        names=["region", "period"],
    )
    return pd.DataFrame({k: v.ravel() for k, v in columns.items()}, index=index).reset_index()


def autoregression(errors, persistence):
    series = errors.copy()
    for t in range(1, series.shape[-1]):
        series[..., t] += persistence * series[..., t - 1]
    return series


def assert_recovered(draws, truth):
    assert abs(draws.mean() - truth) < 3.5 * draws.std()
    assert draws.std() < 0.5 * abs(truth)


def skewed_series(n_periods):
    errors = _skewed.quantile(np.random.default_rng(0).random((8, n_periods)), 1.8)
    return 50 + autoregression(100 * errors, 0.5)


def test_ar1_recovers_skew_persistence_and_noise():
    model = NetMigrationAR1(random_state=0).fit(tidy(net_migration=skewed_series(60)))
    assert model.diagnostics_.converged
    assert_recovered(model.posterior_["skew"], 1.8)
    assert_recovered(model.posterior_["persistence"].mean(axis=2), 0.5)
    assert_recovered(model.posterior_["noise_scale"], 100)


def test_ar1_priors_scale_from_a_village_to_a_nation():
    forecasts = []
    for size in (0.05, 2000):
        model = NetMigrationAR1(random_state=0).fit(tidy(net_migration=size * skewed_series(20)))
        assert model.diagnostics_.converged
        forecasts.append(model.forecast(2005).sum(over=["region", "period"]).draws / size)
    village, nation = forecasts
    assert abs(village.mean() - nation.mean()) < 0.15 * nation.std()
    assert village.std() / nation.std() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("estimator", [NetMigrationAR1, SharedShockMigration])
def test_ragged_series_and_an_all_zero_region_fit(estimator):
    net = skewed_series(20).round()
    net[0], net[1, :12], net[2, -3:], net[:, 8] = 0, np.nan, np.nan, np.nan
    model = estimator(random_state=0).fit(
        tidy(net_migration=net, population=np.full(net.shape, 5e4))
    )
    assert model.diagnostics_.converged
    spread = model.forecast(2000).draws.std("draw").values.ravel()
    assert spread[0] < spread[1:].min()
    assert np.isfinite(spread).all()


@pytest.fixture(scope="module")
def shared_fit():
    rng = np.random.default_rng(1)
    swing = autoregression(0.002 * rng.standard_t(5, 50), 0.7)
    level = np.linspace(-0.004, 0.004, 12)[:, None]
    rate = level + swing + 0.001 * rng.standard_normal((12, 50))
    frame = tidy(net_migration=1e5 * rate, population=np.full(rate.shape, 1e5))
    return SharedShockMigration(random_state=0).fit(frame), level[:, 0]


def test_shared_shocks_recover_their_parameters(shared_fit):
    model, level = shared_fit
    assert model.diagnostics_.converged
    assert_recovered(model.posterior_["shock_persistence"], 0.7)
    assert_recovered(model.posterior_["shock_scale"], 0.002)
    assert_recovered(model.posterior_["noise_scale"], 0.001)
    np.testing.assert_allclose(model.posterior_["level"].mean(axis=0), level, atol=7e-4)


def test_shared_shocks_move_the_regions_together(shared_fit):
    draws = shared_fit[0].forecast(2035).select(period=2035).draws.values[:, :, 0]
    # In truth the shared variance is 0.002**2 * (5 / 3) / (1 - 0.7**2), against 0.001**2.
    assert np.corrcoef(draws.T).min() > 0.8


def test_one_region_is_the_shared_series():
    net = skewed_series(25)[:1]
    frame = tidy(net_migration=net, population=np.full(net.shape, 5e4))
    model = SharedShockMigration(random_state=0).fit(frame)
    assert model.diagnostics_.converged
    far = model.forecast(2040).select(period=2040).draws
    assert abs(far.mean() - net.mean()) < net.std() < far.std()


def test_rates_need_a_population():
    with pytest.raises(ValueError, match=r"population.*region='R00'.*NetMigrationAR1"):
        SharedShockMigration().fit(tidy(net_migration=skewed_series(10)))


def test_a_closed_population_stays_closed():
    frame = tidy(net_migration=np.zeros((3, 15)), population=np.full((3, 15), 5e4))
    model = SharedShockMigration(random_state=0).fit(frame)
    assert model.diagnostics_.converged
    assert not model.forecast(2000).draws.any()
