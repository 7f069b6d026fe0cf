import numpy as np
import pandas as pd
import pytest

from skdemog.fertility import DirectFertility
from skdemog.fertility._local import LocalTrend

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


@pytest.mark.parametrize("options", [{"dynamics": "flat"}, {"damping": 1.5}], ids=str)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        DirectFertility(**options).fit(births())
