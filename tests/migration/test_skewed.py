import numpy as np
import pytest
from scipy import integrate, stats

from skdemog.migration import _skewed


@pytest.mark.parametrize("skew", [0.4, 1.0, 2.5])
@pytest.mark.parametrize("x", [-2.0, -0.1, 0.0, 0.3, 2.0])
def test_density_distribution_and_quantile_agree_with_integration(x, skew):
    def density(value):
        return np.exp(_skewed.logpdf(value, skew))

    area = integrate.quad(density, -np.inf, 0)[0] + integrate.quad(density, 0, x)[0]
    assert _skewed.cdf(x, skew) == pytest.approx(area, abs=1e-10)
    assert area + integrate.quad(density, x, 40, points=[0])[0] == pytest.approx(1)
    assert _skewed.quantile(area, skew) == pytest.approx(x, abs=1e-4)


def test_no_skew_is_the_standard_normal():
    x = np.linspace(-3, 3, 7)
    np.testing.assert_allclose(_skewed.logpdf(x, 1.0), stats.norm.logpdf(x))
