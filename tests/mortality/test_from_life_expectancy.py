import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from skdemog.baselines import FrozenRates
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
    np.testing.assert_allclose(extended[:, 100:], curve(np.arange(102.5, 135, 5)))


def test_men_do_not_outlive_women_at_the_highest_ages():
    frame = lee_carter_frame(SINGLE)
    frame.loc[(frame["sex"] == "male") & (frame["age"] >= 90), "mx"] *= 0.4
    mx = fitted(frame).forecast(until=2025).draws.sel(age=100)
    assert (mx.sel(sex="male") >= mx.sel(sex="female")).all()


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
