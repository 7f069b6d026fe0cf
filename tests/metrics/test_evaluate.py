import gc
import pickle
import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, cross_validate

from skdemog import metrics
from skdemog.baselines import FrozenRates
from skdemog.datasets import make_population
from skdemog.metrics import evaluate, get_scorer, get_scorer_names
from skdemog.model_selection import RollingOrigin


@pytest.fixture(scope="module")
def frame():
    return make_population(n_regions=3, random_state=0).frame


@pytest.fixture(scope="module")
def future(frame):
    return frame[frame["period"] > 2021].dropna(subset="deaths")


@pytest.fixture
def model(frame):
    return FrozenRates("deaths", n_draws=60, random_state=0).fit(frame[frame["period"] <= 2021])


def test_columns_are_the_array_metrics_and_the_scorers_their_negatives(model, future):
    table, draws = evaluate(model, future), model.predict_draws(future)
    for name in table.columns.drop("log_score"):
        assert table[name].item() == pytest.approx(getattr(metrics, name)(future["deaths"], draws))
    for name in table.columns.drop("coverage"):
        assert get_scorer(f"neg_{name}")(model, future) == pytest.approx(-table[name].item())
    covered = table["coverage"].item()
    assert get_scorer("coverage")(model, future) == covered
    assert get_scorer("neg_coverage_error")(model, future) == -abs(covered - 0.95)
    assert model.score(future) == pytest.approx(-table["crps"].item())


def test_the_log_score_averages_the_mass_function_of_the_model(model, future):
    mass = np.exp(model.predict_log_likelihood(future)).mean(axis=1)
    assert evaluate(model, future)["log_score"].item() == pytest.approx(-np.log(mass).mean())
    assert 100 < evaluate(model, future.assign(deaths=5000))["log_score"].item() < np.inf


def test_sums_are_taken_draw_by_draw_over_the_observed_cells(model, future):
    rows = future.sample(frac=1, random_state=0)
    rows = rows[rows["period"] == 2023]
    draws = model.predict_draws(rows)
    table = evaluate(model, rows, by="region", sum_over=["sex", "age"])
    for region, score in table["crps"].items():
        own = (rows["region"] == region).to_numpy()
        assert score == pytest.approx(metrics.crps(rows["deaths"][own].sum(), draws[own].sum(0)))

    women = (rows["sex"] == "female").to_numpy()
    partly = evaluate(model, rows.assign(deaths=rows["deaths"].where(women)), sum_over="sex")
    assert partly["crps"].item() == pytest.approx(metrics.crps(rows["deaths"][women], draws[women]))


def test_all_scorers_of_a_fold_share_one_simulation(frame, monkeypatch):
    calls, original = [], FrozenRates.predict_draws
    monkeypatch.setattr(
        FrozenRates, "predict_draws", lambda self, X: calls.append(1) or original(self, X)
    )
    scoring = {name: get_scorer(name) for name in get_scorer_names()}
    scoring["totals"] = get_scorer("neg_crps", sum_over="age")
    model, cv = FrozenRates("deaths", n_draws=20), RollingOrigin(2, horizon=1)
    cross_validate(model, frame, cv=cv, scoring=scoring, error_score="raise")
    assert len(calls) == 2


def test_a_shared_simulation_is_never_stale(model, frame, future):
    get_scorer("neg_crps")(model, future)
    model.fit(frame[frame["period"] <= 2005])
    assert get_scorer("neg_rps")(model, future) == pytest.approx(model.score(future))
    other = future.assign(deaths=future["deaths"] + 9)
    assert get_scorer("neg_crps")(model, other) == pytest.approx(model.score(other))


def test_scoring_does_not_keep_a_model_alive(frame, future):
    model = FrozenRates("deaths", n_draws=10).fit(frame)
    pickle.loads(pickle.dumps(get_scorer("neg_mae")))(model, future)
    alive = weakref.ref(model)
    del model
    gc.collect()
    assert alive() is None


def test_searches_give_the_same_scores_with_and_without_y(model, frame, future):
    options = {"cv": RollingOrigin(2, horizon=2), "scoring": get_scorer("neg_rps")}
    plain = GridSearchCV(model, {"window": [1, 4]}, **options).fit(frame)
    apart = GridSearchCV(model, {"window": [1, 4]}, **options)
    apart.fit(frame.drop(columns="deaths"), frame["deaths"])
    assert_allclose(plain.cv_results_["mean_test_score"], apart.cv_results_["mean_test_score"])
    assert evaluate(plain, future).equals(evaluate(plain.best_estimator_, future))


def test_bad_requests_are_errors(model, frame, future):
    with pytest.raises(ValueError, match="neg_crps"):
        get_scorer("crps")
    with pytest.raises(ValueError, match="in both"):
        evaluate(model, future, by="sex", sum_over="sex")
    with pytest.raises(ValueError, match="by='year' is not an option"):
        evaluate(model, future, by="year")
    with pytest.raises(ValueError, match="deaths"):
        evaluate(model, future.assign(deaths=np.nan))
    rates = frame.assign(mx=frame["deaths"] / frame["exposure"])
    with pytest.raises(ValueError, match="does not add up"):
        evaluate(FrozenRates("mx", n_draws=5).fit(rates), rates, sum_over="sex")
