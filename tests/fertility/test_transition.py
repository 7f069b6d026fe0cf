import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from skdemog.families._national import National
from skdemog.fertility import TransitionTFR
from skdemog.fertility._phases import Phases

PERIODS = np.arange(1950, 2020, 5)
PACE = np.linspace(0.08, 0.2, 16)


def as_frame(series, periods):
    regions = [f"c{i:02}" for i in range(len(series))]
    cells = pd.MultiIndex.from_product([regions, periods], names=["region", "period"])
    return cells.to_frame(index=False).assign(tfr=np.ravel(series))


@pytest.fixture(scope="module")
def world():
    """Sixteen countries in decline from 7, and eight that recover towards 1.8."""
    rng, kappa = np.random.default_rng(0), 2 * np.log(9)
    falling, rising = [np.full(16, 7.0), np.full(16, 6.75)], [np.full(8, 1.5), np.full(8, 1.2)]
    for _ in PERIODS[2:]:
        f = falling[-1]
        curve = expit(kappa * ((f - 1.8) / 3.5 - 0.5)) - expit(kappa * ((f - 7) / 0.7 + 0.5))
        falling.append(f - 5 * PACE * curve + rng.normal(0, 0.08, 16))
        rising.append(1.8 + 0.75 * (rising[-1] - 1.8) + rng.normal(0, 0.04, 8))
    return as_frame(np.hstack([falling, rising]).T, PERIODS)


@pytest.fixture(scope="module")
def model(world):
    return TransitionTFR(random_state=0).fit(world)


def test_recovers_the_pace_of_decline_and_the_long_run_level(model):
    assert model.diagnostics_.converged
    low, high = np.quantile(model.posterior_["pace"][:, :16], [0.025, 0.975], axis=0)
    assert np.mean((low < PACE) & (high > PACE)) >= 0.8
    assert np.corrcoef(low + high, PACE)[0, 1] > 0.9
    assert model.posterior_["long_run_mean"].mean() == pytest.approx(1.8, abs=0.1)
    assert model.posterior_["recovery_noise"].mean() == pytest.approx(0.04, rel=0.3)


@pytest.mark.parametrize("seed", range(3))
def test_a_few_short_series_converge_without_a_restart(world, seed):
    few = world[world["region"].isin(["c16", "c17", "c18"]) & (world["period"] <= 1980)]
    model = TransitionTFR(random_state=seed).fit(few)
    assert "long_run" in model.posterior_
    assert model.diagnostics_.converged
    assert model.diagnostics_.restarts == 0


def test_every_country_ends_near_the_long_run_level(model):
    draws = model.forecast(until=2250).draws
    assert draws.min() >= 0.5
    np.testing.assert_allclose(draws.sel(period=2250).median("draw"), 1.8, atol=0.2)


@pytest.mark.parametrize("region", [2, 13, 23])
def test_a_nation_is_simulated_alone_as_it_is_among_all_countries(model, region):
    name = model.grid_.regions[region]
    alone = National.of_model(model, name, "total").at([2020, 2025], 5)
    among = model.forecast(until=2025).draws.sel(region=name).squeeze().values
    assert np.isclose(alone, among).mean() > 0.99
    others = model.forecast(until=2020).draws.squeeze().values[:, region % 8 :: 8]
    assert np.abs(np.corrcoef(others.T)[np.triu_indices(3, 1)]).max() < 0.15


def test_the_past_is_predicted_a_step_ahead_whatever_else_is_asked(model, world):
    rows = world[world["period"] > 1955]
    assert np.abs(model.predict(rows) - rows["tfr"]).mean() < 0.1
    future = pd.DataFrame({"region": "c00", "period": [1990, 2030, 2060]})
    np.testing.assert_array_equal(
        model.predict_draws(future)[1], model.predict_draws(future[1:2])[0]
    )


@pytest.mark.slow
def test_annual_data_give_the_five_year_forecast(model, world):
    years = np.arange(1946, 2016)  # with the same five-year means
    series = [np.repeat(rows["tfr"], 5) for _, rows in world.groupby("region")]
    annual = TransitionTFR(random_state=0).fit(as_frame(series, years)).forecast(until=2040)
    assert annual.draws["period"].values.tolist() == list(range(2016, 2041))
    ours, theirs = (f.draws.sel(period=2040) for f in (annual, model.forecast(until=2040)))
    assert np.abs(ours.median("draw") - theirs.median("draw")).max() < 0.15
    assert (ours.std("draw") / theirs.std("draw")).median() == pytest.approx(1, abs=0.2)


def test_phases_follow_the_published_rules():
    series = np.array(
        [
            [6.8, 7.0, 6.6, 6.7, 5.0, 3.0, 2.5],  # the latest high peak opens the decline
            [3.0, 1.9, 1.4, 1.5, 1.6, 1.5, 1.4],  # two rises below 2 open the recovery
            [3.0, 1.9, 1.8, 1.9, 2.1, 2.0, 1.9],
        ]
    )
    phases = Phases.of(series, 5)
    assert phases.decline.tolist() == [3, -1, -1]
    assert phases.recovery.tolist() == [7, 3, 7]


def test_an_interval_finer_than_the_data_is_refused(world):
    with pytest.raises(ValueError, match="interval=1 does not suit data every 5 years"):
        TransitionTFR(interval=1).fit(world)
