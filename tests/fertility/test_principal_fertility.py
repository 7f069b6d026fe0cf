import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skdemog import CohortComponentForecaster
from skdemog.compose import Fixed
from skdemog.datasets import make_population
from skdemog.fertility import PrincipalComponentFertility, SexRatioAtBirth


@pytest.fixture(scope="module")
def rising():
    """Rates that head for 1/6 at the peak, with zeros at the two oldest ages."""
    rng = np.random.default_rng(0)
    period, age = np.mgrid[0:30, 15:50]
    logit = 0.08 * period - ((age - 29) / 6) ** 2 + rng.normal(0, 0.02, age.shape).cumsum(axis=0)
    asfr = np.round(1 / 6 / (1 + np.exp(-logit)), 5) * (age < 49)
    return pd.DataFrame({"age": age.ravel(), "period": 1990 + period.ravel(), "asfr": asfr.ravel()})


@pytest.fixture(scope="module")
def districts():
    return make_population(3, random_state=0)


def test_rates_approach_the_ceiling_and_zeros_stay_near_zero(rising):
    model = PrincipalComponentFertility(trend="linear", n_draws=200, random_state=0).fit(rising)
    asfr = model.forecast(2080).draws
    assert 0.16 < asfr.sel(age=29, period=2080).median() < asfr.max() <= 1 / 6
    assert 0 < asfr.sel(age=49).min() <= asfr.sel(age=49).max() < 1e-4


def test_data_above_the_ceiling_are_refused_with_a_ceiling_that_works(rising):
    high = rising.assign(asfr=2 * rising["asfr"])
    message = r"up to 0\.3\d+ reach ceiling=0\.1667 in \d+ rows, first at .*age=.*ceiling=0\.38\)"
    with pytest.raises(ValueError, match=message):
        PrincipalComponentFertility().fit(high)
    model = PrincipalComponentFertility(ceiling=0.38, n_draws=50).fit(high)
    assert model.forecast(2020).draws.max() > 1 / 6


@pytest.mark.parametrize("ceiling", [0, np.inf, "1/6"])
def test_a_bad_ceiling_is_refused(rising, ceiling):
    with pytest.raises(ValueError, match="must be a positive number"):
        PrincipalComponentFertility(ceiling=ceiling).fit(rising)


def test_births_in_several_regions_and_five_year_groups(districts):
    frame = districts.frame.dropna(subset="age")
    model = PrincipalComponentFertility(n_draws=200, random_state=0)
    rows = frame.query("period == 2024")
    predicted = model.fit(frame.query("period < 2024").fillna({"births": 0})).predict(rows)
    assert (predicted[rows["sex"] == "male"] == 0).all()
    assert_allclose(predicted.sum(), rows["births"].sum(), rtol=0.1)
    with pytest.raises(ValueError, match="births by age is given for men"):
        model.fit(frame.fillna({"births": 1}))


def test_the_sex_ratio_follows_its_trend_in_each_region():
    rng, years = np.random.default_rng(1), np.arange(50)
    slopes = {"a": -0.0004, "b": -0.0002}
    frame = pd.concat(
        pd.DataFrame({"region": name, "period": 1970 + years}).assign(
            sex_ratio_at_birth=1.07 + slope * years + rng.normal(0, 0.0003, 50)
        )
        for name, slope in slopes.items()
    )
    model = SexRatioAtBirth(trend="linear", random_state=0).fit(frame)
    rows = pd.DataFrame({"region": ["a", "b"], "period": 2040})
    assert not model.derived_
    assert_allclose(model.predict(rows), [1.042, 1.056], atol=0.002)


@pytest.mark.parametrize("value", [0.513, 105])
def test_a_sex_ratio_in_other_units_is_refused(value):
    frame = pd.DataFrame({"period": range(2000, 2010), "sex_ratio_at_birth": value})
    with pytest.raises(ValueError, match=f"implausible \\({value}\\)"):
        SexRatioAtBirth().fit(frame)


def test_the_sex_ratio_comes_from_births_by_sex_or_from_children(districts):
    births = pd.DataFrame(
        {"sex": ["female", "male"] * 5, "period": np.repeat(range(2000, 2005), 2)}
    )
    model = SexRatioAtBirth().fit(births.assign(births=[100_000, 108_000] * 5))
    assert_allclose(model.forecast(2010).draws, 1.08, rtol=1e-5)
    model = SexRatioAtBirth(random_state=0).fit(districts.frame)
    assert model.derived_
    assert_allclose(model.predict(districts.frame), 1.05, atol=0.1)
    assert_allclose(
        model.forecast(2050).draws.mean(), districts.truth.sex_ratio_at_birth, atol=0.03
    )
    assert -0.02 < model.score(districts.frame) < 0
    with pytest.raises(ValueError, match="no births by sex of the child"):
        model.fit(districts.frame.query("sex == 'female'"))


def test_a_forecaster_splits_births_by_each_draw_of_the_sex_ratio(districts):
    parts = Fixed(0.01), Fixed(0.05), Fixed(0)
    model = CohortComponentForecaster(
        *parts, sex_ratio_at_birth=SexRatioAtBirth(), step=1, n_draws=30, random_state=0
    ).fit(districts.frame)
    births = model.forecast(2027).births.sum(over="age").draws
    ratio = model["sex_ratio_at_birth"].forecast(2027).draws[:, :, 0]
    assert ratio.std() > 0
    assert_allclose(births.sel(sex="male") / births.sel(sex="female"), ratio)
