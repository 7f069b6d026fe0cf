"""The cohort correction and the register error, on simulated regions with known truth."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from skdemog import CohortComponentForecaster, Forecast
from skdemog.accounts import ObservedData
from skdemog.baselines import FrozenRates
from skdemog.compose import Fixed
from skdemog.compose._wiring import plan_of
from skdemog.datasets import make_population
from skdemog.families import census_breaks, realised_rates
from skdemog.frames import check_frame
from skdemog.metrics import evaluate
from skdemog.migration import CohortMigration, FlowDifference
from skdemog.projection._replay._breaks import separate_breaks
from skdemog.projection._replay._hindcast import Hindcast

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


def test_the_corrections_noise_brings_the_cells_into_their_intervals():
    test = CLEAN.frame.query("period == 2024").dropna(subset="age")
    assert evaluate(forecaster(CLEAN.frame), test, metrics="coverage")["coverage"].item() > 0.9


def test_a_census_is_taken_out_of_each_cell_and_measured():
    ends, shock = np.arange(2010, 2021), np.array([0.0, 300, -300])
    spanned = (ends >= 2014) & (ends < 2019)
    error = np.outer(spanned, shock)[:, None, None]
    past = Hindcast(5, tuple(ends), error, np.full(error.shape, 10_000.0))
    cleaned, variance = separate_breaks(past, {2014: np.zeros(1)}, np.full(3, np.inf))
    np.testing.assert_allclose(cleaned.error, 0, atol=0.1)
    assert variance.mean() == pytest.approx(np.mean((shock / 10_000) ** 2), rel=0.001)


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
    def migrants(data):
        parts = FrozenRates(window=3), FrozenRates(window=3), CohortMigration()
        model = CohortComponentForecaster(*parts, n_draws=300, random_state=0)
        draws = model.fit(data.frame.query("period <= 2016")).forecast(2021).net_migration.draws
        return draws.mean("draw").sum(["sex", "age", "period"]).values

    # Read as migration, each region's correction would come back in full within five years.
    carried = (migrants(REBASED) - migrants(CLEAN)) / REBASED.truth.census_correction
    assert np.abs(carried).max() < 0.2


def test_steps_of_one_and_five_years_agree_on_what_migrants_add():
    frame = CLEAN.frame.query("period <= 2019")
    ages = np.sort(frame["age"].dropna().unique())
    peaked = pd.DataFrame(
        {"age": ages, "net_migration": 2 + 30 * np.exp(-(((ages - 22) / 8) ** 2))}
    )

    def added(step):
        without, with_migrants = (
            CohortComponentForecaster(
                FrozenRates(), FrozenRates(), Fixed(net), n_draws=8, step=step, random_state=0
            )
            .fit(frame)
            .forecast(2039)
            .population.draws.sel(period=2039)
            for net in (0, peaked)
        )
        return (with_migrants - without).mean("draw").sum(["region", "sex"]).values

    five, one = added(5), added(1)
    assert five.sum() == pytest.approx(one.sum(), rel=0.02)
    # Half a step more or less of ageing would move the mean age by over a year.
    assert np.average(ages, weights=five) == pytest.approx(np.average(ages, weights=one), abs=0.5)
    np.testing.assert_allclose(five, one, rtol=0.1)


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


def test_a_hindcast_leaves_out_each_region_s_share_of_a_census():
    # Uncertain totals move the young, so a census of all ages does not pass for migration.
    draws = xr.DataArray(
        np.linspace(-500, 500, 50)[:, None], {"period": [2000]}, ["draw", "period"]
    )
    swings = Fixed(Forecast(draws.rename("net_migration")))

    def errors(data, known):
        data = ObservedData(check_frame(data.frame[data.frame["period"] <= 2019]))
        breaks = census_breaks(data) if known else {}
        model = CohortComponentForecaster(*2 * [FrozenRates()], FlowDifference(swings), n_draws=50)
        plan = plan_of(model.set_params(random_state=0).fit(data.frame))
        return Hindcast.of(plan, realised_rates(data), breaks).error[-1]

    clean = errors(CLEAN, known=True)
    with_it, without = (
        np.abs(errors(REBASED, known) - clean).mean(axis=(0, 1)) for known in (True, False)
    )
    assert with_it[10:15].sum() < 0.9 * without[10:15].sum()
