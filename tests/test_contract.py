"""The estimator contract, held against every model."""

import importlib
import pickle
import warnings
from copy import deepcopy
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import cross_validate
from sklearn.utils import estimator_checks

from skdemog import NUTS, Forecast, PopulationForecast, load, save
from skdemog.baselines import FrozenRates
from skdemog.compose import CohortComponentForecaster, Fixed, PerRegion, Scenario, Stacking
from skdemog.datasets import make_population
from skdemog.metrics import crps, get_scorer
from skdemog.model_selection import RollingOrigin
from skdemog.mortality import ShockProcess

ORIGIN = 2019
TOO_SHORT = NUTS(chains=2, warmup=25, draws=15)
PACKAGES = ("mortality", "fertility", "migration", "compose", "baselines")
CLASSES = {
    name: value
    for package in PACKAGES
    for name, value in vars(importlib.import_module(f"skdemog.{package}")).items()
    if isinstance(value, type) and issubclass(value, BaseEstimator)
}
ROLES = {
    "mx": "mortality",
    "asfr": "fertility",
    "net_migration": "migration",
    "sex_ratio_at_birth": "sex_ratio_at_birth",
}
DATA = make_population(n_regions=2, first_period=2006, region_size=20_000_000, random_state=0)
FRAME = DATA.frame.merge(DATA.truth.rates[["region", "sex", "age", "period", "mx"]], how="left")


def frozen(**arguments):
    return FrozenRates(target="deaths", **arguments)


def arguments(name):
    """What a class needs beyond its defaults."""
    if name == "WithShocks":
        jumps = CLASSES["JumpLeeCarter"](sampler=TOO_SHORT, random_state=0)
        with pytest.warns(ConvergenceWarning):
            process = jumps.fit(FRAME[FRAME["period"] <= ORIGIN]).shock_process("R01")
        assert isinstance(process, ShockProcess)
        return {"estimator": frozen(), "shocks": process}
    return {
        "Fixed": {"values": DATA.truth.rates, "target": "mx"},
        "FrozenRates": {"target": "deaths"},
        "PerRegion": {"estimator": frozen()},
        "Stacking": {
            "estimators": [("short", frozen()), ("long", frozen(window=5))],
            "cv": RollingOrigin(n_splits=1, horizon=2),
        },
    }.get(name, {})


def build(name):
    model = CLASSES[name](**arguments(name))
    small = {"sampler": TOO_SHORT, "n_draws": 30, "random_state": 0}
    return model.set_params(**{k: v for k, v in small.items() if k in model.get_params(deep=False)})


def fit(model, *data):
    """The fitted model and its convergence warnings, which a test below asserts."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(*data)
    return model, [str(w.message) for w in caught if w.category is ConvergenceWarning]


@pytest.fixture(scope="module", params=sorted(CLASSES))
def case(request):
    past, future = FRAME[FRAME["period"] <= ORIGIN], FRAME[FRAME["period"] > ORIGIN]
    untouched = past.copy()
    model, warned = fit(build(request.param), past)
    rows = model.scored_rows(future)
    return SimpleNamespace(
        model=model,
        warned=warned,
        past=past,
        untouched=untouched,
        future=future,
        rows=rows,
        draws=model.predict_draws(rows),
    )


def test_fit_leaves_its_input_and_arguments_unchanged(case):
    pd.testing.assert_frame_equal(case.past, case.untouched)
    assert repr(case.model) == repr(build(type(case.model).__name__))


def test_draws_means_and_intervals_agree(case):
    model, rows, draws = case.model, case.rows, case.draws
    assert draws.shape == (len(rows), model.n_draws_)
    assert np.isfinite(draws).all()
    # The mean of counts leaves out their Poisson noise, so the two differ by Monte Carlo error.
    error = np.abs(model.predict(rows) - draws.mean(axis=1))
    assert (error <= 6 * draws.std(axis=1) / np.sqrt(model.n_draws_) + 1e-6).all()
    wide, narrow = model.predict_interval(rows), model.predict_interval(rows, level=0.5)
    assert wide.shape == (len(rows), 2)
    assert (np.diff([wide[:, 0], narrow[:, 0], narrow[:, 1], wide[:, 1]], axis=0) >= 0).all()


def test_predictions_follow_the_data(case):
    observed, predicted = case.rows[case.model.target_], case.model.predict(case.rows)
    allowed = 0.25
    if case.model.target_ == "net_migration":  # a forecast of zero would reach 1
        allowed = 0.5 if case.model.grid_.ages else 0.9
    assert np.abs(observed - predicted).mean() < allowed * observed.abs().mean()
    assert np.corrcoef(observed, predicted)[0, 1] > 0.5


def test_past_rows_are_predicted(case):
    rows = case.model.scored_rows(case.past)
    assert np.isfinite(case.model.predict(rows)).all()


def test_a_row_gets_the_same_draws_among_any_others(case):
    chosen = np.random.default_rng(0).permutation(len(case.rows))[:7]
    np.testing.assert_allclose(case.model.predict_draws(case.rows.iloc[chosen]), case.draws[chosen])
    first = (case.rows["period"] == ORIGIN + 1).to_numpy()
    np.testing.assert_allclose(case.model.predict_draws(case.rows[first]), case.draws[first])


def test_predict_never_reads_the_target(case):
    keys = case.rows.filter(["region", "sex", "age", "period", "exposure"])
    np.testing.assert_array_equal(case.model.predict_draws(keys), case.draws)


def test_score_is_minus_the_mean_crps(case):
    expected = -crps(case.rows[case.model.target_], case.draws)
    assert case.model.score(case.future) == pytest.approx(expected)


def test_forecast_starts_after_the_data(case):
    result = case.model.forecast(until=ORIGIN + 10)
    forecast = result.population if isinstance(result, PopulationForecast) else result
    assert isinstance(forecast, Forecast)
    periods = forecast.draws["period"].values
    assert periods[0] == ORIGIN + (5 if isinstance(result, PopulationForecast) else 1)
    assert periods[-1] == ORIGIN + 10
    assert np.isfinite(forecast.draws).all()
    with pytest.raises(ValueError, match="until"):
        case.model.forecast(until=2010)


def test_the_seed_decides_the_draws_whatever_the_row_order_or_y(case):
    shuffled = case.past.sample(frac=1, random_state=1)
    target = case.model.target_
    data = (shuffled.drop(columns=target), shuffled[target]) if target in shuffled else (shuffled,)
    again, _ = fit(clone(case.model), *data)
    np.testing.assert_allclose(again.predict_draws(case.rows), case.draws)


def test_scikit_learn_cross_validates_it(case):
    cv = RollingOrigin(origins=[ORIGIN], horizon=5)
    with warnings.catch_warnings(record=True):  # the convergence warning is asserted below
        scores = cross_validate(case.model, FRAME, cv=cv, scoring=get_scorer("neg_crps"))
    assert scores["test_score"] == pytest.approx([case.model.score(case.future)])


def test_a_fitted_model_pickles_and_saves(case, tmp_path):
    save(case.model, tmp_path / "model.skdemog")
    for copy in (pickle.loads(pickle.dumps(case.model)), load(tmp_path / "model.skdemog")):
        np.testing.assert_array_equal(copy.predict_draws(case.rows), case.draws)


def already_fitted(model):
    """A copy that composites take as it is, which saves sampling it again."""
    copy = deepcopy(model)
    copy.fit = copy.__sklearn_clone__ = lambda *data: copy
    return copy


def forecaster_with(part, frame, case):
    parts = {"mortality": Fixed(0.01), "fertility": Fixed(0.05), "migration": Fixed(0)}
    parts[ROLES[case.model.simulates]] = part
    return CohortComponentForecaster(**parts, n_draws=30, random_state=0).fit(frame)


def test_a_stack_of_one_equals_its_member(case):
    member, last_year = already_fitted(case.model), case.past[case.past["period"] == ORIGIN]
    stack = Stacking({"only": member}, weights=[1])
    np.testing.assert_array_equal(stack.fit(case.past).predict_draws(case.rows), case.draws)
    if member.simulates in ROLES:
        scenario = Scenario(fertility_factor=1.2, mortality_factor=0.8, migration_factor=1.5)
        models = (forecaster_with(part, last_year, case) for part in (stack, member))
        stacked, alone = (model.forecast(ORIGIN + 5, scenario=scenario) for model in models)
        np.testing.assert_allclose(stacked.population.draws, alone.population.draws, rtol=1e-6)


@pytest.mark.slow  # it samples every model again for each region
def test_it_works_for_each_region_apart(case):
    model = PerRegion(clone(case.model))
    if "sampler" in case.model.get_params(deep=False):
        model.set_params(estimator__sampler=NUTS(chains=1, warmup=15, draws=10, max_thin=1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        if case.model.simulates in ROLES:
            forecaster = forecaster_with(model, case.past, case)
            model = forecaster[ROLES[case.model.simulates]]
            result = forecaster.forecast(ORIGIN + 5, scenario=Scenario(tfr=2))
            assert result.aggregate().total_fertility().draws.median() == pytest.approx(2, rel=0.05)
        else:
            model.fit(case.past)
    for region, member in model.estimators_.items():
        rows = case.rows[case.rows["region"] == region]
        np.testing.assert_allclose(model.predict(rows), member.predict(rows))


def test_an_unknown_region_is_named(case):
    with pytest.raises(ValueError, match="Atlantis"):
        case.model.predict(case.rows.head(1).assign(region="Atlantis"))


def test_an_unfitted_model_says_so(case):
    with pytest.raises(NotFittedError):
        clone(case.model).predict(case.rows)


def test_a_run_too_short_to_converge_warns_and_says_what_to_change(case):
    if not hasattr(case.model, "diagnostics_"):
        assert not case.warned
        return
    assert not case.model.diagnostics_.converged
    assert case.model.diagnostics_.min_ess_bulk < 400
    assert "draws=" in case.warned[0]
    assert any(node.name == "posterior" for node in case.model.to_arviz().subtree)


@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_estimator_cloneable,
        estimator_checks.check_estimator_repr,
        estimator_checks.check_estimator_tags_renamed,
        estimator_checks.check_valid_tag_types,
        estimator_checks.check_no_attributes_set_in_init,
        estimator_checks.check_do_not_raise_errors_in_init_or_set_params,
        estimator_checks.check_parameters_default_constructible,
        estimator_checks.check_get_params_invariance,
        estimator_checks.check_set_params,
        estimator_checks.check_mixin_order,
    ],
)
def test_scikit_learn_api(case, check):
    """All of scikit-learn's API checks that do not fit on a bare array."""
    check(type(case.model).__name__, clone(case.model))
