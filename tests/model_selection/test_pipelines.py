"""A pipeline is scored as its last step is on the transformed table."""

import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skdemog.baselines import FrozenRates
from skdemog.checks import waic
from skdemog.datasets import make_population
from skdemog.metrics import evaluate, get_scorer
from skdemog.model_selection import PriorSearchCV, RollingOrigin, backtest

FRAME = make_population(n_regions=3, first_period=2012, random_state=0).frame
FRAME = FRAME.assign(
    urban=FRAME["region"] != "R02", deaths=FRAME["deaths"].where(FRAME["period"] < 2023)
)
MODEL = FrozenRates("births", n_draws=20, random_state=0)
CV = RollingOrigin(origins=[2018, 2020], horizon=2)


def urban(X):
    return X[X["urban"]]


STEP = FunctionTransformer(urban)
PIPELINE = Pipeline([("pick", STEP), ("nothing", "passthrough"), ("model", MODEL)])


@pytest.mark.parametrize(
    "pipeline", [PIPELINE, make_pipeline(STEP, make_pipeline(MODEL)), make_pipeline(PIPELINE)]
)
def test_scorers_evaluations_and_checks_apply_the_steps(pipeline):
    scores = cross_val_score(pipeline, FRAME, cv=CV, scoring=get_scorer("neg_crps"))
    assert_allclose(scores, cross_val_score(MODEL, urban(FRAME), cv=CV))
    pipeline, model = clone(pipeline).fit(FRAME), clone(MODEL).fit(urban(FRAME))
    assert_frame_equal(evaluate(pipeline, FRAME, "region"), evaluate(model, urban(FRAME), "region"))
    assert str(waic(pipeline, FRAME)) == str(waic(model, urban(FRAME)))


@pytest.mark.parametrize("search", [GridSearchCV, PriorSearchCV])
def test_a_search_may_hold_a_pipeline_or_end_one(search):
    options = {"cv": CV, "scoring": get_scorer("neg_crps"), "error_score": "raise"}
    plain = search(MODEL, {"window": [1, 3]}, **options)
    outer = search(PIPELINE, {"model__window": [1, 3]}, **options).fit(FRAME)
    inner = make_pipeline(STEP, clone(plain)).fit(FRAME)
    expected = evaluate(plain.fit(urban(FRAME)), urban(FRAME))
    assert_allclose(outer.cv_results_["mean_test_score"], plain.cv_results_["mean_test_score"])
    assert_frame_equal(evaluate(outer, FRAME), expected)
    assert_frame_equal(evaluate(inner, FRAME), expected)


def test_a_backtest_gives_the_steps_all_columns_and_follows_the_last_steps_target():
    cv = RollingOrigin(1, horizon=2)
    table = backtest({"m": PIPELINE}, FRAME, cv)
    assert set(table["origin"]) == {2022}
    assert_frame_equal(table, backtest({"m": MODEL}, urban(FRAME), cv))
    mixed = backtest({"m": PIPELINE, "all": MODEL}, FRAME, cv)
    assert_frame_equal(mixed[mixed["model"] == "m"], table)
    search = GridSearchCV(PIPELINE, {"model__window": [1]}, cv=RollingOrigin(1, horizon=1))
    assert_frame_equal(backtest({"m": search}, FRAME, cv), table)
