import numpy as np
import pandas as pd
import pytest

from skdemog import CohortComponentForecaster
from skdemog.compose import Fixed
from skdemog.datasets import make_population
from skdemog.metrics import evaluate
from skdemog.migration import FlowDifference, RogersCastro


def peak(age, height, location, descent, ascent):
    return height * np.exp(-descent * (age - location) - np.exp(-ascent * (age - location)))


def simulate(width, student=0.0, retirement=0.0, movers=20_000):
    """Flows from the curve in its textbook form, and their true shares."""
    age = np.arange(0.05, 90, 0.1)
    curve = 0.003 + 0.02 * np.exp(-0.1 * age) + peak(age, 0.06, 21, 0.11, 0.35)
    curve += peak(age, student, 19, 0.7, 1) + peak(age, retirement, 63, 0.25, 0.3)
    shares = curve.reshape(-1, 10 * width).sum(axis=1) / curve.sum()
    keys = pd.MultiIndex.from_product(
        [range(2010, 2016), range(0, 90, width)], names=["period", "age"]
    )
    counts = np.random.default_rng(0).poisson(movers * np.tile(shares, 6))
    return pd.DataFrame({"out_migration": counts}, keys).reset_index(), shares


@pytest.mark.parametrize("width", [1, 5])
def test_recovers_the_curve(width):
    frame, shares = simulate(width)
    model = RogersCastro(random_state=0).fit(frame)
    assert model.diagnostics_.converged
    np.testing.assert_allclose(model.shares_.ravel(), shares, rtol=0.06)
    truth = {
        "labour_age": 21 + np.log(0.35 / 0.11) / 0.35,
        "labour_descent": 0.11,
        "labour_ascent": 0.35,
        "childhood_descent": 0.1,
    }
    for name, value in truth.items():
        assert model.posterior_[name].mean() == pytest.approx(value, rel=0.15), name
    assert model.posterior_["labour_age"].mean() == pytest.approx(truth["labour_age"], abs=0.4)
    np.testing.assert_allclose(model.forecast(2017).draws.sum("age"), 1)


def test_the_optional_peaks_are_found():
    frame, shares = simulate(1, student=0.1, retirement=0.015)
    full = RogersCastro(student=True, retirement=True, random_state=0).fit(frame)
    assert full.diagnostics_.converged
    np.testing.assert_allclose(full.shares_.ravel(), shares, atol=0.002)
    assert full.posterior_["student_age"].mean() == pytest.approx(19 + np.log(1 / 0.7), abs=0.2)
    assert full.posterior_["retirement_age"].mean() == pytest.approx(63.6, abs=1)

    plain = RogersCastro(random_state=0).fit(frame)
    assert "student_age" not in plain.posterior_
    assert plain.score(frame) < 2 * full.score(frame) < 0
    assert evaluate(plain, frame)["coverage"].item() > 0.85  # the misfit widens its intervals


def test_a_few_movers_with_empty_cells():
    frame, shares = simulate(5, movers=15)
    frame.loc[3, "out_migration"] = np.nan
    model = RogersCastro(random_state=0).fit(frame)
    assert model.diagnostics_.converged
    draws = model.posterior_["share"].squeeze()
    assert np.all(np.abs(draws.mean(axis=0) - shares) < 3.5 * draws.std(axis=0))


def test_is_a_schedule_of_the_forecaster():
    data = make_population(n_regions=1, random_state=0)
    rates, migration = Fixed(data.truth.rates), FlowDifference(schedule=RogersCastro(student=True))
    model = CohortComponentForecaster(rates, rates, migration, random_state=0).fit(data.frame)
    assert model["migration"].diagnostics_.converged
    net = model["migration"].forecast(2025).sum("sex").draws.mean("draw").squeeze()
    assert net.idxmax("age") in (15, 20)  # a university town
    assert np.isfinite(model.forecast(2034).population.draws).all()


def test_too_few_ages():
    with pytest.raises(ValueError, match="at least 5 age groups"):
        RogersCastro().fit(simulate(30)[0])
