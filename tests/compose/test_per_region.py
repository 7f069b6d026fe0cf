import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal

from skdemog.baselines import FrozenRates, HamiltonPerry
from skdemog.compose import CohortComponentForecaster, PerRegion
from skdemog.datasets import make_population


@pytest.fixture(scope="module")
def frame():
    return make_population(n_regions=3, first_period=2012, random_state=0).frame


@pytest.fixture(scope="module")
def future(frame):
    return frame[frame["period"] == 2024].dropna(subset="births").assign(period=2030)


def frozen_forecaster():
    return CohortComponentForecaster(*(FrozenRates(window=3) for _ in range(3)), n_draws=20)


def test_a_region_does_not_depend_on_the_others_or_on_n_jobs(frame, future):
    model = PerRegion(FrozenRates("births"), n_draws=30, random_state=0)
    rows = future[future["region"] == "R02"]
    alone = model.fit(frame[frame["region"] == "R02"]).predict(rows), model.forecast(2026).draws
    with parallel_config("threading"):
        model.set_params(n_jobs=2).fit(frame)
    assert_array_equal(model.predict(rows), alone[0])
    assert_array_equal(model.forecast(2026).select(region=["R02"]).draws, alone[1])
    own = model.estimators_["R02"].predict_log_likelihood(rows)
    assert_array_equal(model.predict_log_likelihood(future)[future["region"] == "R02"], own)


def test_regions_are_independent_even_if_the_model_has_a_seed(frame):
    model = PerRegion(FrozenRates("births", n_draws=500, random_state=0)).fit(frame)
    tfr = model.forecast(2040).select(period=2040).draws.sum(["sex", "age"])
    assert np.abs(np.corrcoef(tfr.T) - np.eye(3)).max() < 0.2


def test_series_may_start_and_end_in_different_years(frame):
    short = (frame["region"] == "R01") & ~frame["period"].between(2015, 2022)
    model = PerRegion(FrozenRates("births"), n_draws=10).fit(frame[~short])
    rows = frame.dropna(subset="births")
    unknown = (rows["region"] == "R01") & (rows["period"] < 2015)
    assert_array_equal(np.isnan(model.predict(rows)), unknown)
    assert model.forecast(2026).draws["period"].values.tolist() == [2025, 2026]


def test_as_a_part_it_projects_like_the_models_inside(frame):
    def mean(migration):
        model = frozen_forecaster().set_params(migration=migration, random_state=0).fit(frame)
        return model.forecast(2029).net_migration.sum(["sex", "age"]).draws.mean("draw")

    assert_allclose(mean(PerRegion(FrozenRates())), mean(FrozenRates()), rtol=1e-3)


def test_whole_forecasters_give_one_population_forecast(frame):
    model = PerRegion(frozen_forecaster(), random_state=0).fit(frame)
    result, own = model.forecast(2034), model.estimators_["R03"].forecast(2034)
    assert_array_equal(result.deaths.select(region=["R03"]).draws, own.deaths.draws)
    assert result.life_expectancy().draws.sizes["region"] == 3
    assert result.jump_off["region"].values.tolist() == ["R01", "R02", "R03"]


def test_a_failure_names_its_region(frame):
    X = frame[(frame["region"] != "R02") | (frame["period"] == 2024)]
    with pytest.raises(ValueError, match="region 'R02'"):
        PerRegion(HamiltonPerry(n_draws=2)).fit(X)


def test_default_forecasters_keep_their_accounts_and_sources_apart():
    frame = make_population(n_regions=2, first_period=2014, census=2019, random_state=0).frame
    model = PerRegion(CohortComponentForecaster(n_draws=32, random_state=0)).fit(frame)
    result, own = model.forecast(2034), model.estimators_["R02"].forecast(2034)
    for name in ("migration", "adjustment"):
        found = getattr(result, name).select(region=["R02"]).draws
        np.testing.assert_allclose(found, getattr(own, name).draws, atol=1e-9)
    assert "R02: fertility" in result.sources["component"].tolist()
