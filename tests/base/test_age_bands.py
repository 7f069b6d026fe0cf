"""A label such as "65+" is the sum of the fit's age groups, or is refused."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skdemog import CohortComponentForecaster
from skdemog.baselines import FrozenRates, HamiltonPerry
from skdemog.compose import PerRegion
from skdemog.datasets import make_population
from skdemog.metrics import crps, evaluate, get_scorer

SINGLE, FIVE = (
    make_population(2, first_period=2016, age_width=width, open_age=90, random_state=0).frame
    for width in (1, 5)
)
BANDS = {"0-14": (0, 15), "15-64": (15, 65), "65+": (65, 200)}
ADDITIVE = {
    "forecaster": CohortComponentForecaster(
        FrozenRates(), FrozenRates(), FrozenRates(), n_draws=20
    ),
    "baseline": HamiltonPerry(n_draws=20),
    "migration": FrozenRates("net_migration", window=3, n_draws=20),
    "composite": PerRegion(HamiltonPerry(n_draws=20)),
}


def asked(ages, sex="female"):
    keys = {"region": "R02", "sex": sex, "age": ages, "period": 2024}
    return pd.DataFrame(keys).assign(exposure=1000.0)


def fitted(target, frame=FIVE):
    return FrozenRates(target, n_draws=20, random_state=0).fit(frame)


@pytest.fixture(scope="module", params=ADDITIVE)
def model(request):
    return ADDITIVE[request.param].set_params(random_state=0).fit(SINGLE.query("period <= 2021"))


@pytest.mark.parametrize("sex", ["female", "total"])
def test_a_band_is_the_sum_of_its_ages_in_every_draw(model, sex):
    cells = model.predict_draws(asked(range(91), sex))
    sums = np.array([*(cells[a:b].sum(axis=0) for a, b in BANDS.values()), cells[65], cells.sum(0)])
    rows, close = asked([*BANDS, 65, None], sex), {"rtol": 1e-5, "atol": 1e-6}
    assert_allclose(model.predict_draws(rows), sums, **close)
    assert_allclose(model.predict(rows), sums.mean(axis=1), **close)
    assert_allclose(model.predict_interval(rows, 0.8), np.quantile(sums, [0.1, 0.9], 1).T, **close)


def in_bands(target, labels):
    future = SINGLE.query("period == 2024")
    band = pd.cut(future["age"], [0, 15, 65, 200], right=False, labels=labels).astype(object)
    return future.groupby(["region", "sex", band, "period"])[target].sum().reset_index()


def test_observations_in_bands_are_scored_against_sums(model):
    future = in_bands(model.target_, list(BANDS))
    expected = crps(future[model.target_], model.predict_draws(future))
    assert model.score(future) == pytest.approx(-expected)
    assert get_scorer("neg_crps")(model, future) == pytest.approx(-expected)
    by_age = evaluate(model, future, by="age", metrics="crps")["crps"]
    assert (list(by_age.index), by_age.mean()) == ([0, 15, 65], pytest.approx(expected))
    with pytest.warns(UserWarning, match=r"scored as the bands 0-14, 15-64, 65\+"):
        assert model.score(in_bands(model.target_, [0, 15, 65])) == pytest.approx(-expected)


@pytest.mark.filterwarnings("error")
def test_some_of_the_fits_ages_are_scored_as_they_are(model):
    future = SINGLE.query("period == 2024 and 20 <= age < 30")
    expected = crps(future[model.target_], model.predict_draws(future))
    assert model.score(future) == pytest.approx(-expected)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("target", ["deaths", "births", "net_migration"])
def test_the_label_of_a_fitted_group_is_that_group(target):
    model = fitted(target)
    labelled = model.predict_draws(asked(["0-4", "20 to 24 years", "45-49", "90+"]))
    assert_array_equal(labelled, model.predict_draws(asked([0, 20, 45, 90])))


def test_the_youngest_and_oldest_mothers_may_be_open_groups():
    model = fitted("births")
    births = model.predict(asked(["under 20", "45+", "0-14", "50+"]))
    assert_array_equal(births, [*model.predict(asked([15, 45])), 0, 0])


@pytest.mark.parametrize(("label", "age", "group"), [("90-94", 90, r"90\+"), ("5-10", 5, "5-9")])
def test_a_label_that_may_be_the_fits_own_is_read_so_with_a_warning(label, age, group):
    model = fitted("net_migration")
    with pytest.warns(UserWarning, match=f"{label} is read as the fit's age group {group}"):
        assert model.predict(asked([label])) == model.predict(asked([age]))


@pytest.mark.parametrize("band", ["0-17", "18-64", "67+", "0-2", "under 1", "80-94", "95+"])
def test_a_band_that_cuts_a_group_is_refused(band):
    shown = band.replace("under 1", "0-0").replace("+", r"\+")
    with pytest.raises(ValueError, match=f"cannot make up the age band.*age='{shown}'"):
        fitted("net_migration").predict(asked([band]))


@pytest.mark.parametrize("target", ["deaths", "births"])
def test_rates_have_no_bands(target):
    model = fitted(target, SINGLE)
    with pytest.raises(ValueError, match=r"do not add up.*age='20-29'"):
        model.predict(asked(["20-29"]))
    with pytest.raises(ValueError, match="do not add up"):
        model.score(asked(["20-29", "30-39"]).assign(**{target: 5}))
