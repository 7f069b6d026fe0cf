import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import exp1

from skdemog.demography import life_expectancy, life_table

SINGLE, ABRIDGED, FIVE = np.arange(111), np.r_[0, 1, 5:111:5], np.arange(0, 111, 5)


@pytest.mark.parametrize("ages", [SINGLE, ABRIDGED, FIVE, [0, 5, 15, 25], [60, 65], [0]])
def test_constant_hazard_gives_its_reciprocal_at_every_age(ages):
    assert_allclose(life_table(np.full(len(ages), 0.02), ages).ex, 50)


@pytest.mark.parametrize("ages", [SINGLE, ABRIDGED, FIVE])
def test_gompertz_life_expectancy(ages):
    a, b = 3e-5, 0.1
    survivors = np.exp(-a / b * np.expm1(b * ages))
    remaining = np.exp(a / b) * exp1(a / b * np.exp(b * ages)) / b
    mx = np.diff(survivors, append=0) / np.diff(remaining, append=0)
    assert life_expectancy(mx, ages) == pytest.approx(remaining[0], abs=0.02)


def test_columns_agree_with_each_other():
    mx = np.random.default_rng(0).uniform(0.001, 0.2, (3, 2, len(ABRIDGED)))
    table = life_table(mx, ABRIDGED, sex=["female", "male"])
    assert_allclose(table.dx.sum(axis=-1), 1)
    assert_allclose(table.dx / table.Lx, mx)
    lived = np.diff(ABRIDGED) * table.lx[..., 1:] + (table.ax * table.dx)[..., :-1]
    assert_allclose(table.Lx[..., :-1], lived)
    assert_allclose(table.Tx, table.Lx[..., ::-1].cumsum(axis=-1)[..., ::-1])
    assert_allclose(
        life_expectancy(mx, ABRIDGED, sex=["female", "male"], age=65), table.ex[..., 14]
    )


@pytest.mark.parametrize(
    ("sex", "m0", "a0"),
    [
        ("female", 0.01, 0.14903 - 2.05527 * 0.01),
        ("female", 0.05, 0.04667 + 3.88089 * 0.05),
        ("male", 0.05, 0.02832 + 3.26021 * 0.05),
        ("male", 0.2, 0.29915),
    ],
)
def test_infant_rule(sex, m0, a0):
    assert life_table([m0, 0.001, 0.02], [0, 1, 5], sex=sex).ax[0] == pytest.approx(a0, abs=1e-4)


def test_deaths_under_five_come_early():
    assert life_table([0.0008, 0.02], [0, 5]).ax[0] < 0.7


@pytest.mark.parametrize("rate", [0, 1e-12, 50, np.inf])
def test_extreme_rates_stay_finite(rate):
    table = life_table(np.full(len(ABRIDGED), rate), ABRIDGED)
    assert np.isfinite([table.ex, table.ax, table.Lx]).all()
    assert ((table.qx >= 0) & (table.qx <= 1)).all()


@pytest.mark.parametrize("ages", [ABRIDGED, range(101), range(0, 90, 5), [0, 60], [30]], ids=len)
def test_life_expectancy_is_that_of_the_table(ages):
    rng, sex = np.random.default_rng(0), ["female", "male"]
    mx = rng.lognormal(-4, 2, (len(ages), 2, 200)).T  # with age first in memory
    mx[rng.random(mx.shape) < 0.1] = 0
    mx[0, :, len(ages) // 2], mx[1, :, 0] = np.inf, np.nan
    table = life_table(mx, ages, sex=sex)
    for i in (0, len(ages) // 3, -1):
        ours = life_expectancy(mx, ages, sex=sex, age=ages[i])
        np.testing.assert_allclose(ours, table.ex[..., i], rtol=1e-12, atol=1e-12)


def test_open_group_without_deaths_takes_the_rate_before_it():
    assert life_table([0.01, 0.25, 0], [0, 90, 95]).ex[-1] == pytest.approx(4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mx": [0.1]}, "last axis"),
        ({"mx": [-3, -2]}, "logarithm"),
        ({"ages": [5, 0]}, "must rise"),
        ({"sex": "f"}, "not an option"),
        ({"sex": ["female", "male"]}, "broadcast"),
        ({"age": 3}, "one of 0, 5"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        life_expectancy(**{"mx": [0.1, 0.2], "ages": [0, 5], **arguments})


def test_united_nations_life_expectancies(reference_data):
    keys = ["region", "sex", "period"]
    mx = pd.read_csv(reference_data / "wpp/de_us_mx_5year.csv").pivot(
        index=keys, columns="age", values="mx"
    )
    published = pd.read_csv(reference_data / "wpp/e0_5year.csv").set_index(keys)["e0"]
    ours = life_expectancy(mx, mx.columns, sex=mx.index.get_level_values("sex"))
    assert (pd.Series(ours, mx.index) - published).abs().max() < 0.01


@pytest.mark.parametrize(
    "ages",
    [[0], [60], [0, 1], [0, 5], [0, 1, 5], [0, 1, 5, 10], [0, 10, 15, 40, 41], [20, 25, 30, 35]]
    + [list(range(n)) for n in (3, 4, 101)]
    + [[0, 1, *range(5, 90, 5)], list(range(0, 90, 5))],
    ids=lambda ages: f"{ages[:3]} to {ages[-1]}",
)
def test_the_compiled_expectancy_is_the_tables_at_every_age(ages):
    rng, sexes = np.random.default_rng(0), ["female", "male", "total"]
    shape = 40, 3, len(ages)
    mx = rng.lognormal(-4, 2.5, shape) * (rng.random(shape) < 0.9)
    found = np.stack([life_expectancy(mx, ages, sex=sexes, age=age) for age in ages], axis=-1)
    np.testing.assert_allclose(found, life_table(mx, ages, sex=sexes).ex, rtol=1e-10)
