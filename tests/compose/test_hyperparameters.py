"""The arguments that the three default parts share."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skdemog import NUTS, load
from skdemog.datasets import make_population
from skdemog.fertility import SmoothFertility
from skdemog.migration import CohortMigration
from skdemog.mortality import SmoothMortality

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

FRAME = make_population(n_regions=2, first_period=2014, region_size=10**6, random_state=0).frame
SAVED = Path(__file__).parents[1] / "io" / "saved"
SAMPLER = NUTS(chains=1, warmup=50, draws=50, max_thin=1)
PARTS = [SmoothMortality, SmoothFertility, CohortMigration]
each_part = pytest.mark.parametrize("part", PARTS)


def fit(part, frame=FRAME, **arguments):
    sampler = {} if part is CohortMigration else {"sampler": SAMPLER}
    return part(n_draws=128, random_state=0, **sampler).set_params(**arguments).fit(frame)


default = cache(fit)


def draws(model):
    return model.forecast(2034).draws.values


def totals(model):
    """The ``(draw, region, year)`` net migration rate, or the log of the sum of the rates."""
    sums = draws(model).sum(axis=(2, 3))
    if isinstance(model, CohortMigration):
        return sums / model.single_ages_.sum(axis=(1, 2))[:, None]
    return np.log(sums)


@each_part
def test_volatility_multiplies_the_future_shocks(part):
    # With the same random numbers, the shocks are what a volatility of zero leaves out.
    calm, usual, wild = (totals(fit(part, volatility=volatility)) for volatility in (0, 1, 2))
    assert_array_equal(usual, totals(default(part)))
    assert (wild - calm).std() / (usual - calm).std() == pytest.approx(2, rel=0.1)
    assert calm[..., -1].std(axis=0).mean() < usual[..., -1].std(axis=0).mean()


@each_part
def test_persistence_multiplies_every_half_life(part):
    usual, longer = (
        m.hyperparameters_.get_params() for m in (default(part), fit(part, persistence=2))
    )
    coefficients = [name for name in usual if name.endswith("persistence")]
    assert len(coefficients) >= 4
    for name, value in usual.items():
        if name in coefficients:
            assert longer[name] ** 2 == pytest.approx(value)
        elif isinstance(value, float):
            assert longer[name] == value


@each_part
def test_the_regions_differences_fade_sooner_with_less_persistence(part):
    apart = FRAME.copy()
    if part is CohortMigration:
        apart["population"] *= np.where(
            apart["region"] == "R01", 1.02 ** (apart["period"] - 2014), 1
        )
    else:
        apart.loc[apart["region"] == "R01", ["deaths", "births"]] *= 1.5

    def gap_left(persistence):
        medians = np.median(totals(fit(part, apart.round(), persistence=persistence)), axis=0)
        return medians[0, -1] - medians[1, -1]

    assert abs(gap_left(0.05)) < 0.5 * gap_left(1)


@each_part
def test_years_before_the_history_are_not_used(part):
    short = fit(part, history_years=6)
    assert short.grid_.periods == tuple(range(2018, 2025))
    # The youngest group stays, because the sex ratio at birth is pooled over all years.
    other = FRAME.copy()
    other.loc[other.eval("period < 2018 and age > 0"), ["population", "deaths", "births"]] *= 2
    assert_array_equal(draws(short), draws(fit(part, other, history_years=6)))
    assert not np.allclose(draws(short), draws(default(part)))


@pytest.mark.parametrize("part", PARTS[:2])
def test_an_excluded_year_says_nothing_of_the_level(part):
    column, last = default(part).target_, FRAME["period"] == 2024
    # A larger change would be set aside as an error or a crisis.
    high = FRAME.assign(**{column: FRAME[column].mask(last, (1.04 * FRAME[column]).round())})
    moved, used, excluded, usual = (
        totals(fit(part, frame, exclude_periods=years))[..., 0].mean()
        for years in (None, [2024])
        for frame in (high, FRAME)
    )
    assert moved > used + 0.01
    assert excluded == pytest.approx(usual, abs=0.002)


@each_part
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"volatility": -1}, "volatility=-1 must be a number of at least 0"),
        ({"volatility": "high"}, "volatility='high' must be a number"),
        ({"volatility": True}, "volatility=True must be a number"),
        ({"persistence": 0}, "persistence=0 must be a number of at least 0.01"),
        ({"persistence": np.nan}, "persistence=nan must be a number"),
        ({"history_years": 0}, "history_years=0"),
        ({"history_years": 7.5}, "history_years=7.5"),
        ({"exclude_periods": "2020"}, "exclude_periods"),
        ({"hyperparameters": {"discount": 0.9}}, r"must be None or \w+Hyperparameters"),
        ({"hyperparameters__discont": 0.9}, "has no parameter 'discont'"),
    ],
    ids=str,
)
def test_a_bad_argument_is_named(part, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit(part, FRAME[FRAME["period"] > 2021], **arguments)


@pytest.mark.parametrize(
    ("part", "name", "value", "message"),
    [
        (SmoothMortality, "slope_persistence", 1.2, "from 0 to 0.999"),
        (SmoothFertility, "regional_sd", 0, "of at least"),
        (CohortMigration, "regional_total__long_term_persistence", 1.1, "from 0 to 1"),
        (CohortMigration, "regional_total", 0.5, "a group such as UnobservedComponents"),
    ],
)
def test_a_bad_hyperparameter_is_named(part, name, value, message):
    with pytest.raises((TypeError, ValueError), match=f"hyperparameters__{name}=.*{message}"):
        fit(part, **{f"hyperparameters__{name}": value})


def test_a_number_in_place_of_a_group_has_no_arguments_to_set():
    with pytest.raises(TypeError, match="regional_total=3 must be a group such as Unobserved"):
        CohortMigration().set_params(
            hyperparameters__regional_total=3, hyperparameters__regional_total__initial_sd=1
        )


def change_the_defaults(monkeypatch, part):
    """Make the class's defaults others, as a later release might."""
    usual = part._hyperparameters()
    numbers = {k: 0.9 * v for k, v in usual.get_params().items() if isinstance(v, int | float)}
    other = usual.with_params(**numbers)
    own = other.get_params(deep=False)
    monkeypatch.setattr(type(usual).__init__, "__defaults__", tuple(own.values()))
    for name, value in own.items():
        monkeypatch.setattr(type(usual), name, value)
    assert part._hyperparameters() == other != usual
    return other


@each_part
def test_a_fitted_model_keeps_its_forecast(part, monkeypatch):
    model = fit(part)
    other = change_the_defaults(monkeypatch, part)
    model.set_params(volatility=3, persistence=2, history_years=5, exclude_periods=[2024])
    model.set_params(hyperparameters=other, n_draws=10, random_state=1)
    before = draws(model)
    assert not np.allclose(before, draws(fit(part)))
    monkeypatch.undo()
    assert_array_equal(before, draws(default(part)))


@pytest.mark.parametrize(
    ("part", "released"),
    [
        (SmoothMortality, {"slope_persistence": 0.9, "pattern_persistence": 0.98}),
        (SmoothFertility, {"level_persistence": 0.965, "timing_persistence": 0.93}),
        (CohortMigration, {"excess_outflow": 0.7, "regional_total__short_term_persistence": 0.62}),
    ],
)
def test_a_file_of_format_2_keeps_the_values_of_release_0_2_0(part, released, monkeypatch):
    path = SAVED / f"{part.__name__}.skdemog"
    before = load(path)["object"]
    change_the_defaults(monkeypatch, part)
    model = load(path)["object"]
    assert released.items() <= model.hyperparameters_.get_params().items()
    assert (model.hyperparameters_, model.volatility_) == (before.hyperparameters_, 1)
    assert_array_equal(draws(model), draws(before))
