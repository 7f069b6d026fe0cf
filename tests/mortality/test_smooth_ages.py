import numpy as np
import pandas as pd
import pytest

from skdemog import Laplace
from skdemog.mortality import AgePeriodCohort, LeeCarter, RenshawHaberman

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")
YEARS = np.arange(2000, 2018)


def gompertz(ages):
    return 1e-4 + 1.2e-5 * np.exp(0.1 * np.asarray(ages))


def deaths(ages, exposure, men_gain=0.02):
    """Women's rates fall by 2% a year; in the last year men's are twice as high."""
    gain = np.array([0.02, men_gain])[:, None, None] * (YEARS - YEARS[-1])
    rate = np.array([1, 2])[:, None, None] * gompertz(ages)[:, None] * np.exp(-gain)
    keys = pd.MultiIndex.from_product(
        [["female", "male"], ages, YEARS], names=["sex", "age", "period"]
    )
    counts = np.random.default_rng(0).poisson(exposure * rate).ravel()
    return pd.DataFrame({"deaths": counts, "exposure": exposure}, keys).reset_index()


def median_rates(model, year):
    """``(sex, age)``"""
    return np.median(model.forecast(year).draws.values[:, 0, ..., -1], axis=0)


@pytest.mark.parametrize("model", [LeeCarter, RenshawHaberman])
def test_noise_does_not_part_the_sexes(model):
    fitted = model(sexes="shared", random_state=0).fit(deaths(range(0, 90, 5), 2e4))
    women, men = median_rates(fitted, 2067)
    np.testing.assert_allclose(men / women, 2, rtol=0.2)


def test_a_real_narrowing_is_fitted_and_then_levels_off():
    frame = deaths(range(40, 90, 5), 1e7, men_gain=0.04)
    model = LeeCarter(sexes="shared", sampler=Laplace(), random_state=0).fit(frame)
    for years in (1, 10, 50):
        women, men = median_rates(model, YEARS[-1] + years)
        narrowing = 0.02 * np.sum(0.9 ** np.arange(1, years + 1))
        np.testing.assert_allclose(men / women, 2 * np.exp(-narrowing), rtol=0.02)


@pytest.mark.parametrize(
    ("model", "sexes"),
    [
        (RenshawHaberman, "shared"),
        (LeeCarter, "separate"),
        pytest.param(RenshawHaberman, "separate", marks=pytest.mark.slow),
        pytest.param(AgePeriodCohort, "shared", marks=pytest.mark.slow),
    ],
)
def test_single_ages_with_few_deaths_give_a_smooth_and_true_curve(model, sexes):
    ages = np.arange(91)
    fitted = model(sexes=sexes, random_state=0).fit(deaths(ages, 3e3))
    error = np.log(median_rates(fitted, 2047)[0] / gompertz(ages) / np.exp(-0.02 * 30))[40:]
    assert np.abs(error).max() < 0.35
    assert np.abs(np.diff(error[:-1])).max() < 0.06


def test_the_published_form_leaves_each_age_free():
    frame = deaths(range(40, 90, 5), 1e6).query("sex == 'female'")
    steady = frame["age"] == 60
    frame.loc[steady, "deaths"] = round(1e6 * gompertz(60))
    model = LeeCarter(sampler=Laplace(), random_state=0).fit(frame)
    response = model.posterior_["period_response"].mean(axis=0)[0]
    assert response[4] < 0.1 * min(response[3], response[5])
