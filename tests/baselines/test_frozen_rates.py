import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skdemog.baselines import FrozenRates
from skdemog.compose import CohortComponentForecaster, Fixed
from skdemog.datasets import make_population
from skdemog.frames import combine
from skdemog.metrics import evaluate


@pytest.fixture(scope="module")
def frame():
    return make_population(n_regions=5, random_state=0).frame


@pytest.mark.parametrize(("target", "quantity"), [("deaths", "mx"), ("births", "asfr")])
def test_the_mean_is_the_pooled_rate_of_the_window(frame, target, quantity):
    forecast = FrozenRates(target, window=3, n_draws=50).fit(frame).forecast(2030)
    assert forecast.name == quantity
    recent = frame[frame["period"] > 2021].dropna(subset=[target, "age"])
    sums = recent.groupby(["region", "sex", "age"])[[target, "exposure"]].sum()
    mean = forecast.select(period=2030).draws.mean("draw").to_numpy().ravel()
    some = sums[target].to_numpy() > 0
    assert_allclose(mean[some], (sums[target] / sums["exposure"])[some], rtol=1e-5)
    assert np.all(mean[~some] > 0)
    assert np.all(mean[~some] * sums["exposure"][~some] < 0.5)


@pytest.mark.parametrize("by_age", [True, False])
def test_net_migration_is_held_as_a_count(frame, by_age):
    X = frame[frame["age"].notna() == by_age]
    last = X[X["period"] == 2024]
    model = FrozenRates("net_migration", n_draws=50).fit(X)
    assert_allclose(model.predict(last.assign(period=2040)), last["net_migration"], atol=1e-3)


def test_a_rate_of_migration_applies_to_the_projected_population():
    X = pd.DataFrame({"age": [0, 1, 2], "period": 2020, "population": 1000.0})
    model = CohortComponentForecaster(Fixed(0), Fixed(0), FrozenRates(), n_draws=1)
    result = model.fit(X.assign(net_migration_rate=0.01)).forecast(2021)
    assert result.net_migration.draws.sum() == pytest.approx(30)


def test_a_series_that_ends_early_is_held_at_its_own_end():
    X = pd.DataFrame({"region": list("aaabb"), "period": [2001, 2002, 2003, 2001, 2002]})
    model = FrozenRates(n_draws=10).fit(X.assign(tfr=[1.0, 1.1, 1.2, 2.0, 1.9]))
    assert_allclose(model.predict(pd.DataFrame({"region": ["a", "b"], "period": 2009})), [1.2, 1.9])


@pytest.mark.parametrize("target", ["deaths", "births", "net_migration"])
def test_intervals_hold(frame, target):
    model = FrozenRates(target, window=3, n_draws=300, random_state=0)
    model.fit(frame[frame["period"] <= 2019])
    scores = evaluate(model, frame[frame["period"] > 2019])
    assert scores["coverage"].item() > 0.85
    assert np.isfinite(scores).all(axis=None)


def test_the_target_is_chosen_openly(frame):
    with pytest.warns(UserWarning, match="takes deaths"):
        assert FrozenRates().fit(frame).target_ == "deaths"
    with pytest.raises(ValueError, match="not an option"):
        FrozenRates("population").fit(frame)


def test_upper_franconian_fertility(reference_data):
    files = [reference_data / f"upper_franconia/{name}.csv" for name in ("population", "births")]
    X = combine(*(pd.read_csv(file, dtype={"region": str}) for file in files))
    X = X[X["period"] >= 2000]
    X = X.assign(exposure=X["population"])
    model = FrozenRates("births", random_state=0).fit(X[X["period"] <= 2015])
    assert evaluate(model, X[X["period"] > 2015])["mae"].item() == pytest.approx(14.18, abs=0.05)
