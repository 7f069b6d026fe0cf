import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

from skdemog.demography import life_table, migrate, project_step

START = np.array([[100.0, 200, 300, 400], [110, 210, 310, 410]])
NET = np.array([[10.0, 20, 40, 80], [0, 0, 0, 0]])
AGES = [0, 5, 10, 15]


@pytest.mark.parametrize(
    ("timing", "migration_age", "women", "older"),
    [
        ("split", "move", (210 + 105) / 2, [5, 105 + 10, 210 + 20, 320 + 440 + 40]),
        ("split", "end", (220 + 110) / 2, [10, 120, 240, 780]),
        ("end", "end", (200 + 100) / 2, [10, 120, 240, 780]),
        ("end", "move", (200 + 100) / 2, [5, 115, 230, 800]),
        ("adjusted", "end", (100 + 120) / 2, [10, 120, 240, 780]),
        ("adjusted", "move", (100 + 115) / 2, [5, 115, 230, 800]),
    ],
)
def test_migrants_and_births_worked_by_hand(timing, migration_age, women, older):
    options = {"timing": timing, "migration_age": migration_age, "sex_ratio_at_birth": 1.5}
    step = project_step(START, 0, [0, 0.1, 0, 0], NET, ages=AGES, **options)
    births = 5 * 0.1 * women
    assert_allclose(step.births, [[0, 0.4 * births, 0, 0], [0, 0.6 * births, 0, 0]])
    assert_allclose(step.population[0], np.add(older, [0.4 * births, 0, 0, 0]))
    assert_allclose(step.population[1], [0.6 * births, 110, 210, 720])
    assert_allclose(step.net_migration, NET)
    assert not step.deaths.any()


def test_split_timing_exposes_half_of_the_migrants():
    step = project_step(START, 0.02, 0, NET, ages=AGES)
    assert step.population[0, -1] == pytest.approx((320 + 440) * np.exp(-0.1) + 40)


def test_adjusted_survival_worked_by_hand():
    mx = [0.25, 0.25, 1, 3]  # survival of 0.8, 0.8, 0.5 and 0.25
    step = project_step(
        START,
        mx,
        [0, 0, 0.5, 0],
        NET,
        ages=range(4),
        timing="adjusted",
        death_age="end",
        sex_ratio_at_birth=1,
    )
    girls = 0.5 * (200 + 120) / 2 / 2
    assert_allclose(step.population[0], [0.8 * (girls + 10), 0.8 * 120, 0.5 * 240, 0.25 * 780])
    assert_allclose(step.deaths, step.population * mx)


@pytest.mark.parametrize("width", [1, 5])
def test_a_stationary_population_stays_with_the_deaths_of_its_life_table(width):
    ages = np.arange(0, 91, width)
    table = life_table(2e-5 * np.exp(0.1 * ages) + 0.004 * (ages == 0), ages)
    asfr = (ages == 25) / table.Lx[25 // width]
    step = project_step([table.Lx], table.mx, asfr, ages=ages, sexes=["total"])
    assert_allclose(step.population[0], table.Lx)
    assert_allclose(step.deaths[0], width * table.dx)


def cells(low, high):
    return arrays(float, (3, 2, 4), elements=st.floats(low, high, allow_subnormal=False))


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(
    cells(0, 1e4),
    cells(0, 30),
    cells(-1e4, 1e4),
    st.sampled_from(["split", "end", "adjusted"]),
    st.sampled_from(["move", "end"]),
    st.sampled_from([1, 5]),
    st.booleans(),
    st.sampled_from(["death", "end"]),
)
def test_accounts_balance_and_no_cell_is_negative(
    start, mx, net, timing, by, width, noise, death_age
):
    rng = np.random.default_rng(0) if noise else None
    options = {"ages": width * np.arange(4), "timing": timing, "migration_age": by, "rng": rng}
    step = project_step(start, mx, [0, 0.1, 0.2, 0], net, death_age=death_age, **options)
    change = step.births - step.deaths + step.net_migration
    assert_allclose(step.population.sum(-1), (start + change).sum(-1), atol=1e-8)
    assert min(step.population.min(), step.deaths.min(), step.cut.min()) >= 0
    assert (step.cut <= np.maximum(-net, 0) + 1e-8).all()


def test_migrating_afterwards_is_the_end_timing():
    closed = project_step(START, 0.01, 0.02, ages=AGES, timing="end")
    at_once = project_step(START, 0.01, 0.02, -20 * NET, ages=AGES, timing="end")
    assert at_once.cut.any()
    assert_allclose(migrate(closed, -20 * NET), at_once)


def test_noise_keeps_the_mean_and_has_binomial_variance():
    start = np.broadcast_to([[0, 0, 0, 10.5], [0, 0, 0, 10]], (20_000, 2, 4))
    step = project_step(start, 0.1, 0, ages=AGES, rng=np.random.default_rng(0))
    risk = -np.expm1(-0.5)
    assert step.deaths[:, 0, -1].mean() == pytest.approx(10.5 * risk, rel=0.02)
    assert step.deaths[:, 1, -1].var() == pytest.approx(10 * risk * (1 - risk), rel=0.05)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"ages": [0, 1, 5, 10]}, "graduate"),
        ({"timing": "mid"}, "not an option"),
        ({"mx": np.nan}, "mx must be zero or more"),
        ({"sexes": ["total"]}, "needs"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        project_step(START, **{"mx": 0, "asfr": 0, "ages": AGES, **arguments})
