import numpy as np
import pytest
from scipy import stats

from skdemog import priors
from skdemog.inference._gibbs import Moves, positive_normal_step, truncated_normal


@pytest.mark.parametrize(
    "prior",
    [
        priors.Normal(1, 2),
        priors.HalfStudentT(5, 0.3),
        priors.Beta(2, 20),
        priors.Gamma(3, 2),
        priors.LogNormal(-1, 0.5),
        priors.Uniform(0, 1),
    ],
    ids=repr,
)
def test_log_priors_differ_from_scipy_by_a_constant(prior):
    x = np.linspace(0.05, 0.95, 7)
    moves = Moves({"x_prior": prior._encode()}, np.random.default_rng(0))
    assert np.ptp(moves.prior("x", x) - prior.logpdf(x)) < 1e-9


@pytest.mark.parametrize(("mean", "upper"), [(0.3, 1), (-40, np.inf), (45, 1), (2, np.inf)])
def test_truncated_normal_has_the_right_moments_in_far_tails(mean, upper):
    uniform = (np.arange(20_000) + 0.5) / 20_000
    draws = truncated_normal(uniform, np.array(mean), np.array(1.0), upper)
    exact = stats.truncnorm(-mean, upper - mean, mean)
    assert draws.mean() == pytest.approx(exact.mean(), rel=1e-3)
    assert draws.std() == pytest.approx(exact.std(), rel=1e-2)


def test_positive_normal_step_agrees_with_rejection_sampling():
    rng = np.random.default_rng(0)
    mean, covariance = np.array([-1, 0.5, 0]), np.array([[1, 0.7, 0], [0.7, 1, -0.5], [0, -0.5, 1]])
    free = rng.multivariate_normal(mean, covariance, 400_000)
    expected = free[(free > 0).all(axis=1)]

    x, precision = np.ones((8000, 3)), np.tile(np.linalg.inv(covariance), (8000, 1, 1))
    for _ in range(6):
        x = positive_normal_step(rng, x, precision, precision @ mean)
    assert x.min() >= 0
    np.testing.assert_allclose(x.mean(axis=0), expected.mean(axis=0), atol=0.025)
    np.testing.assert_allclose(np.cov(x.T), np.cov(expected.T), atol=0.025)
