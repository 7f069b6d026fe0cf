import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skdemog.datasets import make_population
from skdemog.mortality import PrincipalComponentMortality


def fit(frame, **params):
    return PrincipalComponentMortality(n_draws=400, random_state=0, **params).fit(frame)


@pytest.fixture(scope="module")
def nation():
    frame = make_population(1, region_size=50_000_000, random_state=0).frame
    return frame.dropna(subset="age")[["sex", "age", "period", "deaths", "exposure"]]


@pytest.fixture(scope="module")
def villages():
    return make_population(3, age_width=1, region_size=3000, random_state=0)


def test_the_components_are_those_of_logit_survival_of_both_sexes(nation):
    rates = nation.assign(mx=nation["deaths"] / nation["exposure"]).drop(columns="deaths")
    survival = nation["exposure"] / (nation["exposure"] + nation["deaths"])
    logits = nation.assign(logit=np.log(survival / (1 - survival)))
    table = logits.pivot(index="period", columns=["sex", "age"], values="logit").sort_index(axis=1)
    first = np.linalg.svd(table - table.mean())[2][0]
    model = fit(rates)
    assert model.target_ == "mx"
    assert_allclose(
        model.loadings_.query("component == 1")["loading"], first * np.sign(first.sum())
    )


def test_large_counts_and_their_rates_give_the_same_forecast(nation):
    rates = nation.assign(mx=nation["deaths"] / nation["exposure"]).drop(columns="deaths")
    e0 = [fit(X, trend="linear").forecast(2034).life_expectancy() for X in (nation, rates)]
    assert_allclose(e0[0].summary()["median"], e0[1].summary()["median"], atol=0.2)


def test_cells_with_no_deaths_neither_break_nor_inflate_the_forecast(villages):
    frame = villages.frame.dropna(subset="age")
    assert (frame["deaths"] == 0).mean() > 0.6
    model = fit(frame)
    assert_allclose(model.predict(frame).sum(), frame["deaths"].sum(), rtol=0.05)
    mx = model.forecast(2050).draws
    assert np.isfinite(mx).all()
    assert (mx > 0).all()


@pytest.mark.parametrize("target", ["deaths", "mx"])
def test_a_small_population_keeps_its_decline(target):
    cells = pd.MultiIndex.from_product([range(90), range(2000, 2040)], names=["age", "period"])
    frame = cells.to_frame(index=False).assign(exposure=100.0)
    expected = 100 * np.exp(0.09 * frame["age"] - 10 - 0.025 * (frame["period"] - 2000))
    frame[target] = np.random.default_rng(0).poisson(expected) / (100 if target == "mx" else 1)
    model, later = fit(frame.query("period < 2030")), frame["period"] >= 2035
    deaths = model.predict(frame[later]).sum() * (100 if target == "mx" else 1)
    assert deaths == pytest.approx(expected[later].sum(), rel=0.1)


def test_villages_get_the_deaths_that_follow(villages):
    frame = villages.frame.dropna(subset="age")
    later = frame.query("period > 2019")
    predicted = fit(frame.query("period <= 2014")).predict(later).sum()
    assert predicted == pytest.approx(later["deaths"].sum(), rel=0.1)


def test_a_pandemic_year_does_not_end_a_logistic_decline():
    rng, (years, ages) = np.random.default_rng(0), np.indices((20, 18))
    index = -0.02 * years + rng.normal(0, 0.005, (20, 1)).cumsum(axis=0) + 0.1 * (years == 19)
    mx = np.exp(0.45 * ages - 9 + index + rng.normal(0, 0.005, ages.shape))
    frame = pd.DataFrame(
        {"age": 5 * ages.ravel(), "period": 2001 + years.ravel(), "mx": mx.ravel()}
    )
    future = np.log(fit(frame, trend="logistic").forecast(2045).draws).mean(["draw", "age"])
    assert (future.sel(period=2045) - future.sel(period=2025)).item() / 20 < -0.01


def test_rates_with_zeros_and_a_cell_never_observed(villages):
    frame = villages.frame.dropna(subset="age")
    rates = frame[["region", "sex", "age", "period"]].assign(mx=frame["deaths"] / frame["exposure"])
    rates.loc[(rates["region"] == "R01") & (rates["age"] == 80), "mx"] = np.nan
    mx = fit(rates).forecast(2025).draws.median("draw").sel(region="R01", sex="male")
    assert np.isfinite(mx).all()
    assert mx.sel(age=10) < 0.02 < mx.sel(age=80) < 0.2


def test_a_year_with_no_data_is_not_read_as_a_usual_one(nation):
    model = fit(nation.query("period != 2010"))
    assert model.scores_.query("period == 2010")["score"].isna().all()
    rows = nation.query("period == 2010")
    assert_allclose(model.predict(rows).sum(), rows["deaths"].sum(), rtol=0.05)


def test_no_deaths_at_all_are_refused():
    frame = pd.DataFrame({"age": 0, "period": range(2000, 2010), "deaths": 0, "exposure": 10})
    with pytest.raises(ValueError, match="no positive deaths at all"):
        fit(frame)


def test_y_may_hold_deaths_or_rates(nation):
    mx, X = nation["deaths"] / nation["exposure"], nation.drop(columns="deaths")
    model = PrincipalComponentMortality(0, n_draws=5)
    assert model.fit(X.assign(mx=mx), nation["deaths"]).target_ == "deaths"
    assert model.fit(X, mx).target_ == "mx"
