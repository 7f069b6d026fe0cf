import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone

from skdemog.baselines import FrozenRates, HamiltonPerry
from skdemog.compose import CohortComponentForecaster, Fixed, Stacking
from skdemog.compose._stacking._weights import best_weights, validation_terms
from skdemog.datasets import make_population
from skdemog.metrics import crps
from skdemog.model_selection import RollingOrigin


@pytest.fixture(scope="module")
def frame():
    return make_population(n_regions=3, first_period=2006, random_state=0).frame


def windows(target=None):
    return [("short", FrozenRates(target)), ("long", FrozenRates(target, window=8))]


def forecaster(window):
    return CohortComponentForecaster(*(FrozenRates(window=window) for _ in range(3)))


def test_log_score_weights_recover_a_known_mixture():
    rng = np.random.default_rng(0)
    y = rng.normal(rng.choice([0, 3], 5000, p=[0.7, 0.3]))
    terms = stats.norm.logpdf(y[:, None], [0, 3, 40])
    assert_allclose(best_weights(terms, "log_score"), [0.7, 0.3, 0], atol=0.02)


def test_crps_weights_minimise_the_score_of_the_pooled_draws(frame):
    past, rows = frame[frame["period"] < 2022], frame[frame["period"] == 2024].dropna(subset="age")
    members = [m.set_params(n_draws=40, random_state=0).fit(past) for _, m in windows("deaths")]
    a, b = (member.predict_draws(rows) for member in members)
    pooled = [crps(rows["deaths"], np.hstack([a] * k + [b] * (10 - k))) for k in range(11)]
    terms = validation_terms(members, rows, "crps")
    assert [0.3, 0.7] @ terms.mean(axis=0) @ [0.3, 0.7] == pytest.approx(pooled[3])
    assert best_weights(terms, "crps")[0] == pytest.approx(np.argmin(pooled) / 10, abs=0.05)


@pytest.mark.parametrize("scoring", ["log_score", "crps"])
def test_weights_come_from_the_held_out_years(scoring):
    rng = np.random.default_rng(0)
    X = pd.MultiIndex.from_product([range(30), range(2000, 2020)], names=["region", "period"])
    X = X.to_frame(index=False).assign(age=20, exposure=1000.0)

    def weights(mean):
        model = Stacking(windows(), scoring=scoring, n_draws=100, random_state=0)
        model.set_params(cv=RollingOrigin(2, horizon=1))
        return model.fit(X.assign(births=rng.poisson(mean, len(X)))).weights_

    assert weights(50)["long"] > 0.7
    assert weights(np.where(X["period"] < 2016, 200, 50))["short"] > 0.7


def test_each_trajectory_is_one_members_own(frame):
    model = Stacking(windows("deaths"), weights=[1, 3], n_draws=40, random_state=0).fit(frame)
    rows = frame[frame["period"] == 2024].dropna(subset="deaths")
    assert np.bincount(model.member_of_draw_).tolist() == [10, 30]
    for i, member in enumerate(model.estimators_.values()):
        own = model.member_of_draw_ == i
        assert_array_equal(model.forecast(2030).draws[own], member.forecast(2030).draws[own])
        ours, theirs = (m.predict_log_likelihood(rows)[:, own] for m in (model, member))
        assert_array_equal(ours, theirs)


def test_stacked_parts_feed_the_projection_independently(frame):
    def stack():
        return Stacking(windows(), weights=[1, 1])

    model = CohortComponentForecaster(stack(), stack(), stack(), n_draws=200, random_state=0)
    mixed = model.fit(frame).forecast(2029).net_migration.sum(["sex", "age"]).draws
    chosen = [part.member_of_draw_ for part in model.named_steps.values()]
    assert np.abs(np.corrcoef(chosen) - np.eye(3)).max() < 0.25
    plain = clone(model).set_params(migration=FrozenRates(window=8)).fit(frame)
    expected = plain.forecast(2029).net_migration.sum(["sex", "age"]).draws
    assert_allclose(mixed[chosen[2] == 1], expected[chosen[2] == 1])


def test_stacked_forecasters_balance_in_every_draw(frame):
    members = {"short": forecaster(1), "long": forecaster(8)}
    model = Stacking(members, weights=[1, 1], n_draws=20, random_state=0).fit(frame)
    result = model.forecast(2034)
    stock, births, deaths, migration = (
        getattr(result, name).sum("age").draws.values
        for name in ("population", "births", "deaths", "net_migration")
    )
    assert_allclose(np.diff(stock), (births - deaths + migration)[..., 1:], atol=1e-6)
    rows = frame[frame["period"] == 2024].dropna(subset="age").assign(period=2034)
    draws = result.population.select(period=2034).draws.values.reshape(20, -1)
    assert_allclose(model.predict_draws(rows), draws.T)
    assert result.assumptions["weight of long"] == 0.5


def test_a_forecaster_stacks_with_hamilton_perry(frame):
    members = [("cohort", forecaster(3)), ("simple", HamiltonPerry())]
    model = Stacking(members, scoring="crps", n_draws=40, random_state=0).fit(frame)
    assert model.weights_.sum() == pytest.approx(1)
    assert model.forecast(2030).name == "population"
    assert not hasattr(model, "predict_log_likelihood")


def test_members_are_parameters():
    model = clone(Stacking(windows()).set_params(long__window=3, short=Fixed(0.1)))
    assert model.get_params()["long__window"] == 3
    assert isinstance(model.estimators[0][1], Fixed)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimators": [FrozenRates()]}, "must be named"),
        ({"estimators": windows("deaths") * 2}, "differ from one another"),
        ({"estimators": {"a": FrozenRates("deaths"), "b": FrozenRates("births")}}, "target"),
        ({"weights": [1]}, "for each of"),
        ({"scoring": "mae"}, "not an option"),
    ],
)
def test_bad_options_are_errors(frame, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Stacking(windows("deaths")).set_params(**options).fit(frame)
