"""The cohort correction and the register error, on simulated regions with known truth."""

import numpy as np
import pytest

from skdemog import CohortComponentForecaster
from skdemog.baselines import FrozenRates
from skdemog.compose import Fixed
from skdemog.datasets import make_population
from skdemog.metrics import evaluate
from skdemog.migration import FlowDifference

CLEAN = make_population(n_regions=6, random_state=0)
REBASED = make_population(n_regions=6, census=2016, random_state=0)


def forecaster(frame, origin=2019, **options):
    """Unsampled parts, with the true migration totals, so that only the ages are in doubt."""
    totals = frame.loc[frame["age"].isna(), ["region", "sex", "period", "net_migration"]]
    migration = FlowDifference(Fixed(totals, target="net_migration"), weighting="population")
    options = {"cohort_correction": True, "register_error": True} | options
    model = CohortComponentForecaster(
        FrozenRates(window=3),
        FrozenRates(window=3),
        migration,
        n_draws=300,
        random_state=0,
        **options,
    )
    return model.fit(frame[frame["period"] <= origin])


def test_the_correction_restores_the_student_peak():
    test = CLEAN.frame.query("period == 2024 and region == 'R01' and age in (20, 25)")
    plain, corrected = (
        evaluate(forecaster(CLEAN.frame, cohort_correction=on), test, metrics="mae")["mae"].item()
        for on in (False, True)
    )
    assert corrected < 0.5 * plain


def test_the_correction_leaves_the_totals_alone():
    plain, corrected = (
        forecaster(CLEAN.frame, cohort_correction=on).forecast(2024).population.draws
        for on in (False, True)
    )
    np.testing.assert_allclose(corrected.sum("age"), plain.sum("age"), rtol=2e-3)


def test_balanced_accounts_have_no_register_error():
    assert forecaster(CLEAN.frame).register_error_ is None


@pytest.mark.parametrize("deaths_until", [2019, 2013])
def test_a_census_is_found_and_measured_even_without_its_deaths(deaths_until):
    frame = REBASED.frame
    frame = frame.assign(deaths=frame["deaths"].where(frame["period"] <= deaths_until))
    register = forecaster(frame).register_error_
    assert register.censuses == (2016,)
    stocks = frame[frame["period"] == 2016].groupby("region")["population"].sum()
    truth = REBASED.truth.census_correction / stocks
    assert register.common == pytest.approx(abs(np.average(truth, weights=stocks)), rel=0.25)


def test_a_census_is_not_read_as_migration():
    flows = [
        forecaster(data.frame, register_error=False).forecast(2024).net_migration.draws.mean("draw")
        for data in (CLEAN, REBASED)
    ]
    rebasing = REBASED.truth.census_correction.sum()
    assert abs(flows[1].sum() - flows[0].sum()) < 0.2 * abs(rebasing)


def test_register_error_widens_intervals_once_the_next_census_is_due():
    without, with_error = (
        forecaster(REBASED.frame, register_error=on, step=1).forecast(2030).population
        for on in (False, True)
    )
    spread = [f.sum(over=["region", "sex", "age"]).draws.std("draw") for f in (with_error, without)]
    ratio = spread[0] / spread[1]
    assert ratio.sel(period=2021) == pytest.approx(1)
    assert ratio.sel(period=2030) > 1.5


@pytest.mark.parametrize("step", [1, 5])
def test_adjusted_accounts_balance_and_predict_agrees(step):
    model = forecaster(REBASED.frame, register_error=0.02, step=step)
    result = model.forecast(2034)
    change = result.births.draws.sum("age") - result.deaths.draws.sum("age")
    change = (change + result.net_migration.draws.sum("age")).cumsum("period")
    np.testing.assert_allclose(
        result.population.draws.sum("age") - change - result.jump_off.sum("age"), 0, atol=1e-6
    )
    assert result.population.draws.min() >= 0
    cell = {"region": "R02", "sex": "male", "age": 20, "period": 2034}
    row = REBASED.frame.head(1).assign(**cell)
    np.testing.assert_allclose(model.predict_draws(row)[0], result.population.draws.sel(cell))


def test_a_scenario_is_left_as_given():
    model = forecaster(REBASED.frame, cohort_correction="auto", register_error="auto")
    assert model.cohort_correction_ is None
    assert model.register_error_ is None


@pytest.mark.parametrize("options", [{"register_error": 12}, {"cohort_correction": "yes"}], ids=str)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        forecaster(CLEAN.frame, **options)
