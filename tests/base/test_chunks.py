import numpy as np
from scipy import stats

from skdemog.base import errors_of


def drawn(draws, seed=0):
    return errors_of(np.array(draws), np.random.default_rng(seed), (3, 67))


def test_a_draw_has_the_same_errors_among_any_others():
    np.testing.assert_array_equal(drawn([7, 2, 2]), drawn(range(9))[[7, 2, 2]])


def test_errors_are_independent_normals():
    values = drawn(range(2000)).reshape(2000, -1)
    assert stats.kstest(values.ravel(), "norm").pvalue > 1e-3
    assert np.abs(np.corrcoef(values.T) - np.eye(201)).max() < 5 / 2000**0.5
    for other in (np.roll(values, 1, axis=0), drawn(range(2000), seed=1)):
        assert abs(np.corrcoef(values.ravel(), other.ravel())[0, 1]) < 4 / values.size**0.5
