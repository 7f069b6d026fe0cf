import copy

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV

from skdemog import NUTS, CohortComponentForecaster, Laplace
from skdemog.checks import waic
from skdemog.compose import Fixed
from skdemog.datasets import fetch_mortality_shocks, make_population
from skdemog.metrics import crps
from skdemog.model_selection import PriorSearchCV, RollingOrigin
from skdemog.mortality import JumpLeeCarter, LeeCarter, ShockProcess, WithShocks
from skdemog.priors import Beta, Normal, Uniform

AGES = [0, 15, 35, 55, 65, 75, 85]
RESPONSE = np.array([0.3, 0.2, 0.15, 0.12, 0.1, 0.08, 0.05])
JUMP_RESPONSE = np.array([0.02, 0.05, 0.08, 0.15, 0.2, 0.25, 0.25])
JUMPS = {1992: 1.5, 2005: 2.0, 2006: 1.0}


def simulate(regions=("a",), decay="ar", correlation=0.0):
    rng, periods = np.random.default_rng(0), np.arange(1981, 2021)
    common, frames = rng.standard_normal(40), []
    for region in regions:
        size = np.array([JUMPS.get(period, 0) for period in periods])
        shock = np.convolve(size, 0.5 ** np.arange(40 if decay == "ar" else 2))[:40]
        noise = correlation**0.5 * common + (1 - correlation) ** 0.5 * rng.standard_normal(40)
        steps = np.outer(RESPONSE, -0.15 + 0.1 * noise) + rng.normal(0, 0.01, (7, 40))
        log_rate = np.linspace(-7, -2, 7)[:, None] + steps.cumsum(axis=1)
        deaths = 1e6 * np.exp(log_rate + np.outer(JUMP_RESPONSE, shock))
        keys = pd.MultiIndex.from_product(
            [[region], AGES, periods], names=["region", "age", "period"]
        )
        frames.append(pd.DataFrame({"deaths": deaths.ravel(), "exposure": 1e6}, keys))
    return pd.concat(frames).reset_index()


def glance(frame, **arguments):
    model = JumpLeeCarter(sampler=NUTS(chains=2, warmup=25, draws=50), random_state=0, **arguments)
    with pytest.warns(ConvergenceWarning, match="Sample for longer"):
        return model.fit(frame)


def jump_years(model):
    return model.jump_probability_.query("probability > 0.9")["period"].tolist()


@pytest.fixture(scope="module")
def model():
    return JumpLeeCarter(anchor_drift=False, random_state=0).fit(simulate())


def test_recovers_known_parameters(model):
    assert model.diagnostics_.converged
    assert jump_years(model) == list(JUMPS)
    truth = {
        "period_response": RESPONSE,
        "jump_response": JUMP_RESPONSE,
        "drift": -0.15,
        "period_scale": 0.1,
        "noise_scale": 0.01,
        "decay": 0.5,
    }
    for name, value in truth.items():
        draws = model.posterior_[name]
        assert np.all(np.abs(draws.mean(axis=0) - value) < 3.5 * draws.std(axis=0)), name
    assert model.posterior_["decay"].std() < 0.03


def test_past_excess_is_the_simulated_shock(model):
    excess = model.excess_mortality().draws.mean("draw").squeeze()
    np.testing.assert_allclose(excess.sel(period=1993), np.expm1(0.75 * JUMP_RESPONSE), atol=0.02)
    assert excess.sel(period=1990).max() < 0.005


def test_future_jumps_come_at_the_fitted_rate_and_raise_the_forecast(model):
    excess = np.log1p(model.excess_mortality(2022).select(age=85, period=2021).draws.squeeze())
    assert (excess > 0.005).mean() == pytest.approx(model.posterior_["jump_rate"].mean(), abs=0.02)
    rates = np.log(model.forecast(2030).select(age=85, period=2021).draws.squeeze())
    assert (rates - excess).std() < 0.015 < rates.std()


def test_a_forecast_from_within_a_shock_lets_it_fade():
    model = glance(simulate().query("period <= 2005"))
    assert jump_years(model) == [1992, 2005]
    excess = model.excess_mortality(2007).select(age=85).draws.median("draw").squeeze()
    np.testing.assert_allclose(np.log1p(excess), [0.25, 0.125], atol=0.03)


def test_regions_share_jumps_and_trends_even_with_missing_years():
    frame = simulate("abc", "ma", correlation=0.8)
    frame = frame[~((frame.region == "b") & (frame.period < 1985))]
    frame = frame[~((frame.region == "c") & frame.period.isin([1999, 2019, 2020]))]
    model = glance(frame, decay="ma")
    assert jump_years(model) == list(JUMPS)
    np.testing.assert_allclose(model.posterior_["decay"].mean(axis=0), 0.5, atol=0.1)
    loading = model.posterior_["loading"].mean(axis=0).ravel()
    assert loading[0] * loading[1] == pytest.approx(0.8, abs=0.2)
    np.testing.assert_allclose(model.predict(frame), frame["deaths"], rtol=0.12)
    assert np.isfinite(model.fitted().draws).all()

    excess = model.excess_mortality(2021).select(age=85).draws.squeeze()
    np.testing.assert_array_equal(excess[:, 0] > 0, excess[:, 1] > 0)
    young = np.log(model.forecast(2021).select(age=0).draws.squeeze())
    assert stats.spearmanr(young[:, 0], young[:, 1]).statistic > 0.4
    with pytest.raises(ValueError, match=r"shock_process\('a'\)"):
        model.shock_process()


def test_no_decay_calm_periods_and_rates_as_the_target():
    frame = simulate().eval("mx = deaths / exposure").drop(columns=["deaths", "exposure"])
    model = glance(frame, decay="none", calm_periods=[1994], jump_rate_prior=Uniform(0.3, 0.4))
    assert model.target_ == "mx"
    assert not model.posterior_["decay"].any()
    assert 1993 in jump_years(model)  # with no decay, the aftermath is a jump of its own
    assert model.jump_probability_.set_index("period").probability[1994] == 0
    assert model.posterior_["jump_rate"].min() > 0.3
    np.testing.assert_array_equal(
        model.posterior_["period_step"][..., 1], model.posterior_["drift"]
    )


def nation(n_regions=1, rise=0.0):
    frame = make_population(n_regions=n_regions, region_size=50_000_000, random_state=0).frame
    pandemic = (frame.period == 2020) & (frame.age >= 50)
    return frame.assign(deaths=frame.deaths * (1 + rise * pandemic))


def test_converges_with_no_shock_in_the_data():
    model = JumpLeeCarter(random_state=0).fit(nation())
    assert model.diagnostics_.converged
    assert model.candidate_periods_ == ()
    assert not model.jump_probability_.probability.any()
    # The 24 years without a jump still count as evidence on how rare jumps are.
    assert model.posterior_["jump_rate"].mean() == pytest.approx(1 / (21 + 24), rel=0.15)


def test_the_threshold_opens_the_years_of_a_shock_and_none_opens_all(model):
    assert set(JUMPS) | {1993, 2007} <= set(model.candidate_periods_)
    assert not set(range(1981, 1991)) & set(model.candidate_periods_)
    published = glance(simulate(), jump_threshold=None, calm_periods=[1982])
    assert published.candidate_periods_ == tuple(range(1983, 2021))


def test_laplace_sets_the_number_of_draws():
    with pytest.warns(ConvergenceWarning):
        model = JumpLeeCarter(sampler=Laplace(draws=40), random_state=0).fit(simulate())
    assert (model.n_draws_, model.engine_) == (40, "gibbs")


def test_chains_that_disagree_name_the_years(model):
    split = copy.deepcopy(model)
    split.posterior_["jump"] = model.posterior_["jump"][:, 1:].copy()  # as the sampler gives it
    split.posterior_["jump"][:500, 0] = 1
    assert "whether [1982] had jumps" in split._advice(NUTS())


def test_the_likelihood_is_that_of_the_improvements(model):
    frame = simulate()
    later = frame[frame.period > 1981]
    result = waic(model, frame)
    per_cell = (result.elpd + np.log(later["deaths"]).sum()) / len(later)
    assert per_cell == pytest.approx(-stats.norm(0, 0.01).entropy(), abs=0.2)
    assert model.to_arviz()["posterior"]["jump"].dims == ("chain", "draw", "period")


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        (lambda X: X.assign(deaths=X.deaths.where(X.index != 41, 0)), {}, "age=15, period=1982"),
        (lambda X: X[X.period % 2 == 0], {}, "two changes"),
        (lambda X: X, {"decay": "fast"}, "'ar', 'ma', 'none'"),
        (lambda X: X, {"calm_periods": "2020"}, "calendar years"),
        (lambda X: X, {"jump_threshold": -1}, "jump_threshold=4"),
        (lambda X: X, {"jump_threshold": "auto"}, "jump_threshold=4"),
        (lambda X: X, {"jump_concentration": [1, 2]}, "each of the 7 age groups"),
    ],
)
def test_bad_input(change, arguments, message):
    with pytest.raises(ValueError, match=message):
        JumpLeeCarter(**arguments).fit(change(simulate()))


def every_year(sexes=("total",)):
    """A jump of one in every year, which doubles the rates from age 62."""
    one = np.ones((1, 1, len(sexes)))
    response = one[..., None] * np.log([1, 2])
    return ShockProcess("none", sexes, (0, 62), 1, np.ones(1), one, one * 1e-9, one * 0, response)


@pytest.fixture(scope="module")
def small():
    return make_population(n_regions=2, region_size=5000, random_state=0)


def test_shocks_are_mapped_to_the_models_ages_and_only_to_its_future(small):
    model = WithShocks(Fixed(small.truth.rates, target="mx"), every_year(), n_draws=3)
    model.fit(small.frame)
    ratio = model.forecast(2026).draws.to_numpy() / model.estimator_.forecast(2026).draws.to_numpy()
    expected = np.array([1] * 12 + [2**0.6] + [2] * 5)[:, None]
    np.testing.assert_allclose(ratio, np.broadcast_to(expected, (3, 2, 2, 18, 2)))
    np.testing.assert_allclose(model.excess_mortality(2026).draws[0, 0] + 1, ratio[0, 0])
    np.testing.assert_array_equal(model.fitted().draws[0], model.estimator_.fitted().draws[0])


def test_shocks_survive_cloning_and_kill_people_in_a_projection(small, model):
    rates = Fixed(small.truth.rates)

    def deaths(mortality):
        forecaster = CohortComponentForecaster(mortality, rates, Fixed(0), random_state=0)
        return (
            clone(forecaster).fit(small.frame).forecast(2029).deaths.sum(["region", "sex", "age"])
        )

    excess = deaths(WithShocks(rates, model.shock_process())).draws / deaths(rates).draws[0]
    assert excess.median() == pytest.approx(1, abs=0.001)
    assert 1.05 < excess.quantile(0.95) < 1.5


def test_with_shocks_refuses_other_parts(small, model):
    rates = Fixed(small.truth.rates, target="mx")
    with pytest.raises(TypeError, match=r"shock_process\(\)"):
        WithShocks(rates, model).fit(small.frame)
    with pytest.raises(TypeError, match="forecasts asfr"):
        WithShocks(Fixed(small.truth.rates, target="asfr"), every_year()).fit(small.frame)
    with pytest.raises(ValueError, match="both sexes"):
        WithShocks(rates, every_year(("male",))).fit(small.frame)


@pytest.mark.slow
def test_is_a_part_of_the_forecaster():
    data = make_population(n_regions=1, region_size=50_000_000, random_state=0)
    pandemic = (data.frame.period == 2020) & (data.frame.age >= 50)
    frame = data.frame.assign(deaths=data.frame.deaths * (1 + 0.3 * pandemic))
    parts = JumpLeeCarter(), Fixed(data.truth.rates), Fixed(0)
    model = CohortComponentForecaster(*parts, random_state=0).fit(frame)
    assert model["mortality"].diagnostics_.converged
    assert 2020 in jump_years(model["mortality"])
    assert 75 < model.forecast(2034).life_expectancy().draws.median() < 90


@pytest.mark.slow
@pytest.mark.parametrize(("n_regions", "rise"), [(2, 0.0), (1, 0.05)])
def test_converges_with_several_regions_or_a_doubtful_shock(n_regions, rise):
    model = JumpLeeCarter(random_state=0).fit(nation(n_regions, rise))
    assert model.diagnostics_.converged
    assert model.candidate_periods_ == ((2020,) if rise else ())


@pytest.mark.slow
@pytest.mark.parametrize("region", ["United States", "Spain"])
def test_converges_before_covid(offline_data, region):
    frame = fetch_mortality_shocks().frame
    model = JumpLeeCarter(random_state=0).fit(
        frame[(frame.region == region) & (frame.period < 2020)]
    )
    assert model.diagnostics_.converged


@pytest.mark.slow
def test_a_search_over_priors_agrees_with_refitting():
    # The priors must differ enough to stand out from the scores' Monte Carlo error of about 2%.
    grid = {"drift_prior": [Normal(0, 3), Normal(-0.075, 0.017)], "decay_prior": [Beta(2, 2)]}
    options = {"cv": RollingOrigin(n_splits=1, horizon=5), "refit": False}
    searched, refitted = (
        search(JumpLeeCarter(anchor_drift=False, random_state=0), grid, **options).fit(simulate())
        for search in (PriorSearchCV, GridSearchCV)
    )
    assert searched.n_fits_ == 1
    scores = [search.cv_results_["mean_test_score"] for search in (searched, refitted)]
    assert np.abs(scores[0] - scores[1]).max() < np.ptp(scores[1]) / 3


@pytest.mark.slow
def test_covid(offline_data):
    frame = fetch_mortality_shocks().frame
    model = JumpLeeCarter("ma", random_state=0).fit(frame[frame.region == "United States"])
    assert model.jump_probability_.query("probability > 0.95").period.tolist() == [2020, 2021]
    assert model.posterior_["decay"].mean() == pytest.approx(0.5, abs=0.1)
    assert model.diagnostics_.converged
    assert jump_years(clone(model).fit(frame[frame.region == "Spain"])) == [2020]


@pytest.mark.slow
def test_england_and_wales(offline_data):
    frame = fetch_mortality_shocks().england_wales.sort_values(["age", "period"])
    y = np.log(frame.eval("deaths / exposure")[frame.period > 1980].to_numpy())

    def total_crps(model):
        draws = model.fit(frame[frame.period <= 1980]).forecast(2010).draws.to_numpy()
        return crps(y, np.log(draws).reshape(len(draws), -1).T) * len(y)

    jumps = total_crps(JumpLeeCarter(random_state=0))
    assert jumps == pytest.approx(32.59, rel=0.1)
    assert jumps < total_crps(LeeCarter(random_state=0))
