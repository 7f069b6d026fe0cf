"""Weighted scores, and scores relative to the size of each region."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skdemog.baselines import FrozenRates, HamiltonPerry
from skdemog.datasets import make_population
from skdemog.frames import collapse_ages
from skdemog.metrics import crps, evaluate, get_scorer
from skdemog.model_selection import RollingOrigin, backtest

FRAME = make_population(4, first_period=2012, age_width=1, open_age=90, random_state=0).frame
FRAME = FRAME.dropna(subset="age")
FRAME["own"] = np.random.default_rng(0).integers(4, size=len(FRAME))
PAST, FUTURE = FRAME.query("period <= 2019"), FRAME.query("period > 2022")


@pytest.fixture(scope="module")
def model():
    return HamiltonPerry(n_draws=30, random_state=0).fit(PAST)


@pytest.mark.parametrize("column", ["own", "exposure"])
def test_weights_follow_their_rows(model, column):
    draws = model.predict_draws(FUTURE)
    expected = np.average(crps(FUTURE["population"], draws, pointwise=True), weights=FUTURE[column])
    shuffled = FUTURE.sample(frac=1, random_state=0)
    assert get_scorer("neg_crps", weights=column)(model, shuffled) == pytest.approx(-expected)
    error = np.average((draws.mean(axis=1) - FUTURE["population"]) ** 2, weights=FUTURE[column])
    assert evaluate(model, shuffled, weights=column)["rmse"].item() == pytest.approx(error**0.5)


def test_a_sum_has_the_sum_of_the_weights(model):
    options = {"sum_over": ["sex", "age", "period"], "metrics": "crps"}
    regions = evaluate(model, FUTURE, by="region", **options)["crps"]
    expected = np.average(regions, weights=FUTURE.groupby("region")["own"].sum())
    assert evaluate(model, FUTURE, weights="own", **options).squeeze() == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:The ages of population lie further apart")
@pytest.mark.parametrize("over", [["sex"], ["sex", "age"]])
def test_the_options_give_the_score_of_the_accuracy_page(model, over):
    """CRPS in five-year groups up to 85+, in percent of each region, without the smallest."""
    stocks = FRAME.query("period == 2024")[["region", "sex", "age", "period", "population"]]
    groups = [stocks["region"], np.minimum(stocks["age"] // 5 * 5, 85)][: 3 - len(over)]
    y = stocks["population"].groupby(groups).sum()
    x = pd.DataFrame(model.predict_draws(stocks), stocks.index).groupby(groups).sum().to_numpy()
    spread = np.abs(x[:, :, None] - x[:, None]).mean(axis=(1, 2))
    cells = pd.Series(np.abs(x - y.to_numpy()[:, None]).mean(axis=1) - spread / 2, y.index)
    size = y.groupby("region").sum()
    large = size > size.min()
    expected = 100 * (cells.groupby("region").sum() / size)[large].mean()

    observed = collapse_ages(stocks, list(range(0, 90, 5)))
    observed["large"] = observed["region"].map(large)
    scorer = get_scorer("neg_crps", sum_over=over, relative=True, weights="large")
    assert scorer(model, observed) == pytest.approx(-expected)


def test_relative_scores_of_ages_add_up_and_those_without_a_unit_stay(model):
    whole = evaluate(model, FUTURE, relative=True).iloc[0]
    by_age = evaluate(model, FUTURE, by="age", relative=True)
    assert_allclose(by_age[["mae", "crps"]].sum(), whole[["mae", "crps"]])
    same = ["mape", "coverage", "log_score", "dawid_sebastiani"]
    assert_allclose(whole[same], evaluate(model, FUTURE, metrics=same).iloc[0])
    totals = evaluate(model, FUTURE, ["region", "period"], ["sex", "age"], relative=True)
    assert_allclose(totals["mae"], totals["mape"])
    assert_allclose(totals["rmse"], totals["mape"])


@pytest.mark.parametrize("target", ["deaths", "net_migration"])
def test_flows_are_relative_to_the_exposure(target):
    model = FrozenRates(target, n_draws=20, random_state=0).fit(PAST)
    cells = FUTURE.assign(error=np.abs(model.predict_draws(FUTURE).mean(axis=1) - FUTURE[target]))
    sums = cells.groupby(["region", "period"])[["error", "exposure"]].sum()
    expected = 100 * (sums["error"] / sums["exposure"]).mean()
    assert get_scorer("neg_mae", relative=True)(model, FUTURE) == pytest.approx(-expected)


def test_a_backtest_takes_both_options(model):
    options = {"sum_over": "sex", "metrics": "crps", "weights": "own", "relative": True}
    table = backtest({"m": model}, FRAME, RollingOrigin(origins=[2019], horizon=[4, 5]), **options)
    assert_allclose(table["crps"], evaluate(model, FUTURE, by="period", **options)["crps"])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"weights": "size"}, "weights='size' is no column"),
        ({}, {"weights": [1, 2]}, "must name a column"),
        ({"own": -1}, {"weights": "own"}, "'own' is missing, negative.*region='R01'"),
        ({"own": np.nan}, {"weights": "own"}, "'own' is missing"),
        ({"own": 0}, {"weights": "own"}, "every weight in 'own' is 0"),
        ({}, {"relative": "region"}, "True or False"),
        ({}, {"relative": True, "metrics": "coverage"}, "no effect on coverage"),
        ({"population": 0}, {"relative": True}, "which is 0.*region='R01'"),
    ],
)
def test_options_that_cannot_be_met_name_their_cause(model, change, options, message):
    with pytest.raises(ValueError, match=message):
        evaluate(model, FUTURE.assign(**change), **options)
