import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning

from skdemog import NUTS, CohortComponentForecaster
from skdemog.compose import Fixed
from skdemog.datasets import fetch_upper_franconia, make_population
from skdemog.fertility import DirichletPattern, IndirectFertility, TotalFertilityAR1
from skdemog.fertility._observed import observed_shares, with_total_fertility
from skdemog.frames import check_frame
from skdemog.metrics import evaluate

AGES = [15, 20, 25, 30, 35, 40]
SHARES = np.array([0.03, 0.15, 0.32, 0.32, 0.15, 0.03])
SLOPES = np.linspace(-0.04, 0.04, 6)


def table(name, values, ages=None):
    axes = {"region": range(len(values)), "age": ages, "period": 1990 + np.arange(values.shape[-1])}
    axes = {key: labels for key, labels in axes.items() if labels is not None}
    keys = pd.MultiIndex.from_product(axes.values(), names=list(axes))
    return pd.DataFrame({name: values.ravel()}, keys).reset_index()


def near(draws, truth):
    return np.all(np.abs(draws.mean(axis=0) - truth) < 3.5 * draws.std(axis=0))


def test_totals_and_shares_follow_the_age_groups_widths():
    frame = pd.DataFrame(
        {"age": [15, 20, 30], "period": 2000, "births": [2, 10, 4], "exposure": 100}
    )
    frame = check_frame(frame)
    assert with_total_fertility(frame)["tfr"].tolist() == pytest.approx([1.5])
    shares = observed_shares(frame)["fertility_share"].ravel()
    np.testing.assert_allclose(shares, np.array([0.1, 1, 0.4]) / 1.5)


def test_a_given_total_wins_and_a_missing_age_gives_none():
    frame = table("asfr", np.full((1, 6, 3), 0.05), AGES)
    frame.loc[2, "asfr"] = np.nan
    given = pd.DataFrame({"region": [0], "period": 1990, "tfr": 2.0})
    rows = with_total_fertility(check_frame(pd.concat([frame, given])))
    assert dict(zip(rows.period, rows.tfr, strict=True)) == pytest.approx({1990: 2, 1991: 1.5})


def test_the_autoregression_is_recovered_across_gaps():
    rng, level = np.random.default_rng(0), np.linspace(1.2, 1.9, 8)
    shocks = 0.05 * (0.8 * rng.standard_normal(60) + 0.6 * rng.standard_normal((8, 60)))
    away = np.zeros((8, 60))
    for t in range(60):
        away[:, t] = 0.7 * away[:, t - 1] + shocks[:, t]
    tfr = level[:, None] + away
    tfr[0, 10:12] = tfr[1, 20] = tfr[2, -3:] = tfr[3, :5] = np.nan
    model = TotalFertilityAR1(random_state=0).fit(table("tfr", tfr))
    assert model.diagnostics_.converged
    assert near(model.posterior_["level"], level)
    # The shared shocks leave less information than eight independent series would.
    assert model.posterior_["persistence"].mean() == pytest.approx(0.7, abs=0.15)
    assert model.posterior_["scale"].mean() == pytest.approx(0.05, rel=0.2)
    assert model.correlation_ == pytest.approx(0.64, abs=0.15)

    draws = model.forecast(2050).draws.to_numpy().reshape(-1, 8)
    np.testing.assert_allclose(draws.mean(axis=0)[3:], (level + 0.7 * away[:, -1])[3:], atol=0.03)
    assert np.corrcoef(draws[:, 4:6].T)[0, 1] == pytest.approx(model.correlation_, abs=0.1)
    assert draws[:, 2].std() > 1.15 * draws[:, 4].std()  # its data end three years earlier


@pytest.mark.parametrize("trend", ["lee_carter", "linear"])
def test_the_pattern_is_recovered(trend):
    rng, time = np.random.default_rng(0), np.arange(16) - 7.5
    log_weight = np.log(np.outer([300, 1000, 3000], SHARES))
    weights = rng.gamma(np.exp(log_weight[..., None] + np.outer(SLOPES, time)))
    frame = table("asfr", 0.3 * weights / weights.sum(axis=1, keepdims=True), AGES)
    model = DirichletPattern(trend, random_state=0).fit(frame)
    assert model.diagnostics_.converged
    draws = model.posterior_
    assert near(draws["age_effect"], log_weight)
    assert near(draws["period_response"] * draws["drift"][:, None], SLOPES)

    future = model.forecast(2010).draws
    np.testing.assert_allclose(future.sum("age"), 1)
    expected = SHARES * np.exp(SLOPES * 12.5)
    mean = future.sel(period=2010).mean(["draw", "region"]).squeeze()
    np.testing.assert_allclose(mean, expected / expected.sum(), atol=0.015)
    rows = model.scored_rows(frame)
    assert model.score(frame) == pytest.approx(model.score(frame, rows["fertility_share"]))
    frozen = model.set_params(damping=0).forecast(2030).draws.median("draw")
    np.testing.assert_allclose(frozen[..., -1], frozen[..., 0], atol=0.01)


@pytest.fixture(scope="module")
def villages():
    return make_population(n_regions=3, region_size=3000, first_period=2010, random_state=0)


@pytest.fixture(scope="module")
def forecaster(villages):
    parts = Fixed(villages.truth.rates), IndirectFertility(), Fixed(0)
    return CohortComponentForecaster(*parts, random_state=0).fit(villages.frame)


def test_empty_cells_fit_without_bias(villages, forecaster):
    model, rows = forecaster["fertility"], villages.frame.dropna(subset="births")
    assert (rows["births"] == 0).mean() > 0.1
    assert model.diagnostics_.converged
    sums = rows.assign(expected=model.predict(rows)).groupby("age")[["births", "expected"]].sum()
    assert np.all(np.abs(sums["births"] - sums["expected"]) < 3 * np.sqrt(sums["expected"]))


def test_the_projection_has_the_totals_fertility(forecaster):
    model = forecaster["fertility"]
    tfr = model.total_.forecast(2029).draws
    np.testing.assert_allclose(5 * model.forecast(2029).draws.sum("age"), tfr)
    projected = forecaster.forecast(2029).total_fertility().draws
    assert projected.mean() == pytest.approx(float(tfr.mean()), rel=0.01)
    assert set(model.to_arviz().children) == {"total", "pattern"}


def test_one_pattern_with_fewer_draws_serves_all_regions():
    rng = np.random.default_rng(0)
    rates = table("asfr", rng.gamma(1000 * SHARES[:, None], size=(1, 6, 8)) / 3000, AGES)
    frame = pd.concat([rates, table("tfr", rng.normal(1.5, 0.05, (3, 10)))])
    model = IndirectFertility(sampler=NUTS(chains=1, warmup=50, draws=60), random_state=0)
    with pytest.warns(ConvergenceWarning):
        model.set_params(pattern__sampler=NUTS(chains=1, warmup=50, draws=25)).fit(frame)
    assert model.target_ == "asfr"
    assert model.forecast(2001).draws.shape == (60, 3, 1, 6, 2)


def test_bad_input(villages):
    with pytest.raises(TypeError, match="must model tfr"):
        IndirectFertility(total=DirichletPattern()).fit(villages.frame)
    with pytest.raises(ValueError, match="neither 'births' nor 'asfr'"):
        DirichletPattern().fit(villages.frame.drop(columns="births"))
    with pytest.raises(ValueError, match="damping=2"):
        DirichletPattern(damping=2).fit(villages.frame)


@pytest.mark.slow
def test_table_2(offline_data):
    frame = fetch_upper_franconia().frame.dropna(subset="births").eval("exposure = population")
    model = IndirectFertility(random_state=0).fit(frame[frame.period <= 2015])
    scores = evaluate(model, frame[frame.period > 2015]).iloc[0]
    assert scores["mae"] < 1.05 * 14.85
    assert 624 * scores["rps"] < 1.05 * 6780
