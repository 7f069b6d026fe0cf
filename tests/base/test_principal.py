"""The shared core, through the migration model, whose transform is the identity."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.statespace.sarimax import SARIMAX

from skdemog.families.principal._series import fit_series
from skdemog.families.principal._trend import Trend, likely_trends
from skdemog.families.principal._walks import fit_walks
from skdemog.migration import PrincipalComponentMigration as Model


def as_frame(table, first=1950, step=1):
    periods, ages = np.indices(table.shape).reshape(2, -1)
    return pd.DataFrame(
        {"age": ages, "period": first + step * periods, "net_migration": table.ravel()}
    )


def walks(rng, n_periods, n_cells=30):
    """A drifting common factor plus each cell's own walk, and the covariance of one step."""
    loading = np.linspace(0.5, 1.5, n_cells)
    steps = np.outer(rng.normal(2, 1, n_periods), loading) + rng.normal(size=(n_periods, n_cells))
    return steps.cumsum(axis=0), np.outer(loading, loading) + np.eye(n_cells)


def next_period(model):
    return model.forecast(model.grid_.periods[-1] + 1).draws.values.reshape(model.n_draws_, -1)


@pytest.fixture(scope="module")
def table():
    return walks(np.random.default_rng(0), 25)[0]


@pytest.fixture(scope="module")
def model(table):
    return Model(n_draws=300, random_state=0).fit(as_frame(table))


def test_one_step_variance_is_right_and_dropping_minor_components_loses_it():
    rng, ratios = np.random.default_rng(1), {"random_walk": [], "drop": []}
    for _ in range(20):
        table, covariance = walks(rng, 60)
        for minor, found in ratios.items():
            model = Model(minor_components=minor, random_state=0).fit(as_frame(table))
            drawn = np.cov(next_period(model).T)
            found.append([drawn.trace() / covariance.trace(), drawn.sum() / covariance.sum()])
    assert_allclose(np.mean(ratios["random_walk"], axis=0), 1, atol=0.1)
    assert np.mean(ratios["drop"], axis=0)[0] < 0.7


def test_the_tables_rebuild_the_data(model, table):
    loadings = model.loadings_.pivot(index="component", columns="age", values="loading").values
    scores = model.scores_.pivot(index="period", columns="component", values="score").values
    assert_allclose(table.mean(axis=0) + scores @ loadings, table, atol=1e-9)
    assert_allclose(loadings @ loadings.T, np.eye(24), atol=1e-9)
    explained = model.explained_variance_
    assert_allclose(explained["variance"].sum(), table.var(axis=0, ddof=1).sum())
    assert explained["share"].is_monotonic_decreasing
    assert set(explained["trend"][2:]) == {"random_walk"}
    assert model.scores_.dropna()["component"].unique().tolist() == [1, 2]


def test_forecast_scores_are_those_of_the_forecast(model, table):
    loadings = model.components_.loadings[:2]
    cells = model.forecast(1980).draws.values[:, 0, 0].swapaxes(1, 2) - table.mean(axis=0)
    assert_allclose(cells @ loadings.T, model.forecast_scores(1980).draws, atol=1e-8)


def test_draws_depend_on_neither_the_horizon_nor_the_rows(model):
    rows = pd.DataFrame({"age": [3, 7, 3], "period": [1985, 1960, 1977]})
    draws = model.predict_draws(rows)
    assert_array_equal(draws[:1], model.predict_draws(rows[:1]))
    assert_array_equal(draws[1:2], model.predict_draws(rows[1:2]))
    assert_array_equal(draws[2], model.forecast(1990).select(age=3, period=1977).draws[:, 0, 0])


def test_past_intervals_cover_the_data(model, table):
    lower, upper = model.predict_interval(as_frame(table), level=0.8).T
    assert 0.72 < np.mean((lower < table.ravel()) & (table.ravel() < upper)) < 0.88


def test_a_fitted_model_holds_no_statsmodels_object(model):
    assert b"statsmodels" not in pickle.dumps(model)


CURVES = {
    "linear": lambda t: 3.0 * t,
    "logistic": lambda t: 200 / (1 + np.exp(-(t - 30) / 5)),
    "cyclical": lambda t: t + 30 * np.sin(2 * np.pi * t / 12),
    "median": lambda t: 50.0 + 0 * t,
}


@pytest.mark.parametrize("form", CURVES)
def test_each_trend_is_chosen_and_continued(form):
    series = CURVES[form](np.arange(60)) + np.random.default_rng(2).normal(size=60)
    model = Model(random_state=0).fit(as_frame(series[:, None]))
    assert model.explained_variance_["trend"].tolist() == [form]
    mean = model.forecast(2024).summary()["mean"]
    assert_allclose(mean, CURVES[form](np.arange(60, 75)), atol=5)


def test_a_crisis_returns_to_the_median_not_the_mean():
    series = np.random.default_rng(3).normal(size=40)
    series[-5:] += [20, 30, 30, 25, 20]
    model = Model(trend="median", n_draws=4000, random_state=0).fit(as_frame(series[:, None]))
    mean = model.predict(pd.DataFrame({"age": 0, "period": [1990, 2100]}))
    assert mean[0] > 10
    assert abs(mean[1] - np.median(series)) < 0.5 < series.mean() - np.median(series)


@pytest.mark.parametrize("order", [(1, 1, 0), (0, 1, 1), (1, 0, 0)])
def test_the_forecast_agrees_with_statsmodels(order):
    shocks = np.random.default_rng(4).normal(size=201)
    noise = shocks[1:] + 0.4 * shocks[:-1]
    series = 0.5 * np.arange(200) + (noise.cumsum() if order[1] else noise)
    series[[50, 51, 198]] = np.nan
    model = Model(trend="linear", order=order, n_draws=20_000, random_state=0)
    ours = model.fit(as_frame(series[:, None], first=1800)).forecast(2002).draws[:, 0, 0, 0]
    design = np.vander(np.arange(203.0), 2)[:, : 2 - order[1]]
    peer = SARIMAX(series, design[:200], order=order).fit(disp=False, method="powell")
    theirs = peer.get_forecast(3, exog=design[200:])
    assert_allclose(ours.mean("draw"), theirs.predicted_mean, atol=0.12)
    assert_allclose(ours.std("draw"), theirs.se_mean, rtol=0.06)


def test_an_uncertain_drift_widens_the_forecast():
    series = np.random.default_rng(5).normal(1, 1, 11).cumsum()
    model = Model(trend="linear", order=(0, 1, 0), n_draws=40_000, random_state=0)
    far = model.fit(as_frame(series[:, None])).forecast(1980).draws[..., -1]
    assert_allclose(far.var(), np.diff(series).var(ddof=1) * (20 + 20**2 / 10), rtol=0.03)


def test_a_curve_that_the_data_hardly_determine_keeps_several_shapes():
    series = np.random.default_rng(6).normal(1, 1, 20).cumsum()
    fitted = fit_series(series, likely_trends(series, "logistic", "bic"), None, "bic")[0]
    assert fitted.weights.max() < 0.2
    assert len(fitted.weights) <= len(Trend.over("logistic", 19).shapes)


def test_draws_are_shared_among_the_forms_that_the_data_leave_open():
    frame = as_frame(np.random.default_rng(6).normal(0.5, 1, (9, 1)).cumsum(axis=0))
    model = Model(n_draws=20_000, random_state=0).fit(frame)
    weights = model.trends_.groupby("trend")["probability"].sum()
    assert weights.sum() == pytest.approx(1)
    assert weights.min() > 0.1
    far = pd.DataFrame({"age": [0], "period": 2000})
    means = [Model(trend=form, random_state=0).fit(frame).predict(far)[0] for form in weights.index]
    assert abs(model.predict(far)[0] - weights @ means) < 0.05 * np.ptp(means)


def test_a_noisy_walk_tells_passing_changes_from_steps():
    rng = np.random.default_rng(7)
    truth = rng.normal(0, 0.1, (200, 100)).cumsum(axis=0)
    fitted = fit_walks(truth + rng.normal(0, 0.2, truth.shape), 0 * truth, noisy=True)
    assert_allclose(np.sum(fitted.steps**2, axis=0).mean(), 0.1**2, rtol=0.2)
    assert_allclose(np.sum(fitted.passing**2, axis=0).mean(), 0.2**2, rtol=0.1)
    assert np.std(fitted.level - truth[-1]) < 0.15


def test_known_noise_is_not_taken_for_steps():
    rng = np.random.default_rng(7)
    truth = rng.normal(0, 0.1, (60, 300)).cumsum(axis=0)
    fitted = fit_walks(truth + rng.normal(0, 0.3, truth.shape), np.full(truth.shape, 0.09))
    assert_allclose(np.sum(fitted.steps**2, axis=0).mean(), 0.01, rtol=0.15)
    assert_allclose(
        np.mean((fitted.level - truth[-1]) ** 2), np.mean(fitted.level_scale**2), rtol=0.2
    )


def test_gaps_change_little_and_a_stale_cell_is_less_certain(model, table):
    gappy = table.copy()
    gappy[np.random.default_rng(8).random(table.shape) < 0.05] = np.nan
    gappy[10], gappy[-1], gappy[-8:, 4] = np.nan, table[-1], np.nan
    holed = Model(n_draws=300, random_state=0).fit(as_frame(gappy).dropna())
    full, draws = next_period(model), next_period(holed)
    assert np.abs(np.delete(draws.mean(axis=0) - full.mean(axis=0), 4)).max() < 1
    assert draws[:, 4].std() > 1.5 * full[:, 4].std()
    assert holed.scores_.query("period == 1960")["score"].isna().all()
    assert np.abs(holed.predict(as_frame(table).query("period == 1960")) - table[10]).mean() < 2


@pytest.mark.parametrize("slope", [0, 2])
def test_data_with_no_noise_are_continued_exactly(slope):
    table = 5.0 + slope * np.outer(np.arange(8), [1, 3])
    model = Model(n_draws=10).fit(as_frame(table, step=5))
    assert model.n_components_ == (slope > 0)
    assert_allclose(model.forecast(1990).draws[:, 0, 0, :, 0] - 5, [[8 * slope, 24 * slope]] * 10)


def test_with_no_leading_component_all_cells_walk_from_their_last_value(table):
    draws = next_period(Model(0, n_draws=20_000, random_state=0).fit(as_frame(table)))
    assert_allclose(draws.mean(axis=0), table[-1], atol=0.1)
    assert_allclose(draws.var(axis=0), np.mean(np.diff(table, axis=0) ** 2, axis=0), rtol=0.05)


@pytest.mark.parametrize(
    ("params", "n_periods", "message"),
    [
        ({"trend": "cubic"}, 25, "trend='cubic' is not an option"),
        ({"trend": ["linear"]}, 25, "names 1 trends, but n_components=2"),
        ({"order": (0, 2, 0)}, 25, r"order=\(0, 2, 0\) must be"),
        ({"order": (2, 1, 2)}, 5, "more terms than 5 periods"),
        ({"criterion": "hqic"}, 25, "criterion='hqic'"),
        ({"minor_components": None}, 25, "minor_components=None"),
        ({"n_components": -1}, 25, "n_components=-1"),
        ({"trend": "cyclical"}, 5, "needs at least 6 periods"),
        ({}, 2, r"at least 3 periods, but has it in \[1950, 1951\]"),
    ],
)
def test_bad_settings_are_refused(table, params, n_periods, message):
    with pytest.raises(ValueError, match=message):
        Model(**params).fit(as_frame(table[:n_periods]))


@pytest.mark.parametrize("criterion", ["aic", "aicc", "bic"])
@pytest.mark.parametrize("n_periods", [3, 4, 6])
def test_the_shortest_series_still_give_intervals(table, n_periods, criterion):
    draws = next_period(Model(criterion=criterion, n_draws=50).fit(as_frame(table[:n_periods])))
    assert (draws.std(axis=0) > 0).all()
