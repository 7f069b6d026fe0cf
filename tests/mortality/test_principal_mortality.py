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
    # Chance, if it were taken for steps of the walks, would multiply the mean within ten years.
    later = model.predict(frame.assign(period=2034))
    assert_allclose(later.sum(), frame["deaths"].sum(), rtol=0.15)
    mx = model.forecast(2050).draws
    assert np.isfinite(mx).all()
    assert (mx > 0).all()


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
