import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.special import expit, logit

from skdemog.baselines import FrozenRates
from skdemog.compose import CohortComponentForecaster, Fixed
from skdemog.datasets import make_population
from skdemog.demography import life_expectancy
from skdemog.mortality import FromLifeExpectancy, ShiftedLifeExpectancy
from skdemog.mortality._rotation import extend

SINGLE, ABRIDGED = np.arange(101), np.array([0, 1, *range(5, 101, 5)])
# Trajectories far apart, so that both ends of the rotation are reached.
NATION = pd.DataFrame({"draw": range(41), "period": 2025, "e0": np.linspace(40, 110, 41)})
NATION = pd.concat([NATION.assign(period=2024, e0=80.0), NATION])


def response(ages):
    return np.interp(ages, [0, 100], [2, 0.3])


def lee_carter_frame(ages):
    cells = pd.MultiIndex.from_product(
        [["female", "male"], ages, range(2015, 2025)], names=["sex", "age", "period"]
    ).to_frame(index=False)
    age = cells["age"]
    level = 0.004 * (age == 0) + 1e-4 + expit(0.1 * (age - 107 + 4 * (cells["sex"] == "male")))
    return cells.assign(mx=level * np.exp(-0.02 * response(age) * (cells["period"] - 2020)))


def fitted(frame, **options):
    return FromLifeExpectancy(ShiftedLifeExpectancy(NATION), random_state=0, **options).fit(frame)


FRAMES = {
    "single": lambda: lee_carter_frame(SINGLE),
    "to 110": lambda: lee_carter_frame(np.arange(111)),
    "abridged": lambda: lee_carter_frame(ABRIDGED),
    "counts": lambda: make_population(n_regions=3, random_state=0).frame,
    "sparse": lambda: (
        make_population(3, age_width=1, open_age=100, region_size=3000, random_state=0).frame
    ),
    "no rates": lambda: pd.DataFrame({"sex": ["female", "male"], "period": 2024, "e0": [82, 77]}),
}


@pytest.mark.parametrize("name", FRAMES)
def test_life_expectancy_to_rates_and_back(name):
    model = fitted(FRAMES[name]())
    mx = model.forecast(until=2025).draws.squeeze("period")
    back = life_expectancy(mx, mx["age"], sex=["female", "male"])
    e0 = model.life_expectancy_.forecast(until=2025).draws.squeeze("period")
    assert np.abs(back - e0).max() < 0.01
    assert mx.min() > 0


def test_recovers_the_response_and_rotates_it():
    pattern = fitted(lee_carter_frame(SINGLE)).pattern_
    ratio = pattern.response[0, 0, :100] / response(SINGLE[:100])
    np.testing.assert_allclose(ratio, ratio[0])

    def decline(low, high):
        rates = pattern.rates(np.array([[[low, low]], [[high, high]]], dtype=float))
        change = np.log(rates[0, 0, 0] / rates[1, 0, 0])
        return change[10] / change[60]

    assert decline(70, 75) == pytest.approx(response(10) / response(60))
    assert decline(103, 106) == pytest.approx(1)


def test_the_extension_continues_a_kannisto_curve_for_both_sexes():
    def curve(ages):
        return expit(0.12 * (ages - np.array([[106], [103]])))

    extended = np.exp(extend(np.log(curve(SINGLE + 0.5)), SINGLE.astype(float)))
    np.testing.assert_allclose(extended[:, 100:], curve(np.arange(100.5, 131)))


def test_men_do_not_outlive_women_at_the_highest_ages():
    frame = lee_carter_frame(SINGLE)
    frame.loc[(frame["sex"] == "male") & (frame["age"] >= 90), "mx"] *= 0.4
    mx = fitted(frame).forecast(until=2025).draws.sel(age=100)
    assert (mx.sel(sex="male") >= mx.sel(sex="female")).all()


def by_the_equations(mx, e0):
    """Ševčíková et al. (2016) step by step, from (sex, age, period) rates to (sex, age to 130)."""
    ages, design = np.arange(131), [[1, male, x] for male in (0, 1) for x in range(90, 100)]
    fit = np.linalg.lstsq(design, logit(mx[:, 90:100]).reshape(20, -1))[0]
    old = expit(np.array([[[1, male, x] for x in ages[100:]] for male in (0, 1)]) @ fit)
    logs = np.log(np.concatenate([mx[:, :100], old], axis=1))
    level = logs.mean(axis=2)
    index = (logs - level[..., None]).sum(axis=1, keepdims=True)
    b = (index * (logs - level[..., None])).sum(axis=2) / (index**2).sum(axis=2)
    for age in ages[1:]:
        b[:, age] = np.where(b[:, age] > 0, b[:, age], b[:, age - 1] / 2)
    b = np.mean(b / b.sum(axis=1, keepdims=True), axis=0)
    ultimate = np.where(ages <= 60, 1, b / b[61])
    weight = np.sqrt((1 + np.sin(np.pi * ((np.mean(e0) - 80) / 22 - 0.5))) / 2)
    b = (1 - weight) * b + weight * ultimate / ultimate.sum()

    def matched(a, sex, target):
        k = brentq(lambda k: life_expectancy(np.exp(a + b * k), ages, sex=sex) - target, -900, 90)
        return np.exp(a + b * k)

    return np.array(list(map(matched, level, ["female", "male"], e0)))


def test_rates_follow_the_published_equations():
    frame, e0 = lee_carter_frame(SINGLE), np.array([92.0, 88.0])
    expected = by_the_equations(frame["mx"].to_numpy().reshape(2, 101, -1), e0)
    short, long = (fitted(frame, extended=x).pattern_.rates(e0[None, None]) for x in (False, True))
    np.testing.assert_allclose(short[0, 0, :, :100], expected[:, :100], rtol=0.01)
    np.testing.assert_allclose(long[0, 0, 0], expected[0], rtol=0.01)
    at_100 = life_expectancy(expected, np.arange(131), age=100)
    np.testing.assert_allclose(short[0, 0, :, 100], 1 / at_100, rtol=0.005)


def test_a_projection_carries_the_extended_ages():
    frame = lee_carter_frame(SINGLE)
    stock = pd.MultiIndex.from_product([["female", "male"], range(131)], names=["sex", "age"])
    stock = stock.to_frame(index=False).assign(period=2024, population=100.0)
    mortality = FromLifeExpectancy(ShiftedLifeExpectancy(NATION), extended=True)
    model = CohortComponentForecaster(mortality, Fixed(0), Fixed(0), n_draws=41, random_state=0)
    left = model.fit(frame.merge(stock, how="outer")).forecast(2025).population.draws
    assert (left.sel(age=slice(102, 129)).mean("draw").diff("age") < 0).all()


def test_the_floor_can_hold_at_all_ages():
    frame, e0 = lee_carter_frame(SINGLE), np.array([[[85.0, 81.0]]])
    frame.loc[(frame["sex"] == "male") & frame["age"].between(30, 40), "mx"] *= 0.3
    usual, floored = (fitted(frame, floor_age=age).pattern_.rates(e0)[0, 0] for age in (100, 0))
    assert usual[1, 35] < usual[0, 35]
    assert (floored[1] >= floored[0]).all()
    assert life_expectancy(floored[1], SINGLE, sex="male") == pytest.approx(81, abs=0.01)


def test_a_reference_gives_the_ages_and_its_later_years_are_ignored():
    frame, reference = FRAMES["no rates"](), lee_carter_frame(ABRIDGED)
    longer = pd.concat([reference, reference.query("period == 2024").assign(period=2025, mx=0.5)])
    first, second = (fitted(frame, reference=table).forecast(2025) for table in (reference, longer))
    assert first.draws["age"].values.tolist() == ABRIDGED.tolist()
    np.testing.assert_array_equal(first.draws, second.draws)


def test_past_deaths_are_predicted():
    frame = FRAMES["counts"]()
    rows = frame[frame["deaths"].notna() & (frame["period"] > 2020)]
    assert fitted(frame).predict(rows).sum() == pytest.approx(rows["deaths"].sum(), rel=0.1)


def test_a_part_of_another_quantity_is_refused():
    with pytest.raises(TypeError, match="must model e0"):
        FromLifeExpectancy(FrozenRates(target="mx")).fit(lee_carter_frame(ABRIDGED))
