"""The Kalman filter and smoother against those of statsmodels."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skdemog.families._state_space import State, innovate, predict, smooth, update

kalman_smoother = pytest.importorskip("statsmodels.tsa.statespace.kalman_smoother")

N_MODELS, N_SERIES, N_PERIODS = 2, 3, 12


def random_models(n_states, n_observed):
    """Models side by side on the first axis, each with several series."""
    rng = np.random.default_rng(0)

    def covariance(size):
        root = rng.normal(size=(N_MODELS, size, size + 2))
        return root @ root.mT

    return SimpleNamespace(
        mean=rng.normal(size=(N_MODELS, N_SERIES, n_states)),
        covariance=covariance(n_states),
        transition=rng.normal(0, 0.6, (N_MODELS, n_states, n_states)),
        noise=covariance(n_states),
        design=rng.normal(size=(N_MODELS, n_observed, n_states)),
        error=covariance(n_observed),
        observed=rng.normal(0, 3, (N_PERIODS, N_MODELS, N_SERIES, n_observed)),
    )


def run_filter(models, shift=0.0):
    state, filtered, deviances = State(models.mean, models.covariance), [], []
    for observed in models.observed:
        if not np.isnan(observed).all():
            innovation = innovate(state, models.design, observed, models.error)
            state = update(state, innovation)
            deviances.append(innovation.deviance)
        filtered.append(state)
        state = predict(state, models.transition, models.noise, shift)
    return filtered, np.array(deviances)


def reference(models, i, series, shift=0.0):
    n_observed, n_states = models.design[i].shape
    model = kalman_smoother.KalmanSmoother(n_observed, n_states, tolerance=0)
    model.bind(models.observed[:, i, series].copy())
    model["design"], model["obs_cov"] = models.design[i], models.error[i]
    model["transition"], model["state_cov"] = models.transition[i], models.noise[i]
    model["selection"], model["state_intercept"] = np.eye(n_states), np.full((n_states, 1), shift)
    model.initialize_known(models.mean[i, series], models.covariance[i])
    return model.smooth()


# Axes of length one take a path of their own through the code.
@pytest.fixture(params=[(1, 1), (3, 1), (1, 2), (4, 3)], ids=str)
def models(request):
    models = random_models(*request.param)
    models.observed[5] = np.nan
    return models


@pytest.mark.parametrize("shift", [0.0, 0.7])
def test_filtered_states_and_log_likelihood(models, shift):
    filtered, deviances = run_filter(models, shift)
    constant = models.design.shape[1] * np.log(2 * np.pi)
    for i, series in np.ndindex(N_MODELS, N_SERIES):
        expected = reference(models, i, series, shift)
        assert_allclose([state.mean[i, series] for state in filtered], expected.filtered_state.T)
        assert_allclose([state.covariance[i] for state in filtered], expected.filtered_state_cov.T)
        assert_allclose(-(deviances[:, i, series] + constant) / 2, np.delete(expected.llf_obs, 5))


def test_smoothed_means(models):
    means = smooth(run_filter(models)[0], models.transition, models.noise)
    for i, series in np.ndindex(N_MODELS, N_SERIES):
        assert_allclose(means[:, i, series], reference(models, i, series).smoothed_state.T)


def test_a_weight_acts_as_a_larger_variance_of_the_innovation():
    models = random_models(3, 1)
    state, observed = State(models.mean, models.covariance), models.observed[0]
    innovation = innovate(state, models.design, observed, models.error)
    wider = innovate(state, models.design, observed, models.error + 3 * innovation.covariance)
    for ours, expected in zip(update(state, innovation, 0.25), update(state, wider), strict=True):
        assert_allclose(ours, expected)


def test_a_series_with_no_observation_keeps_its_mean():
    models = random_models(3, 2)
    state, observed = State(models.mean, models.covariance), models.observed[0]
    observed[:, 0] = np.nan
    after = update(state, innovate(state, models.design, observed, models.error))
    assert_allclose(after.mean[:, 0], state.mean[:, 0])
    assert (after.mean[:, 1:] != state.mean[:, 1:]).all()
