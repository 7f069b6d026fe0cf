import numpy as np
import pytest
from numpy.testing import assert_allclose

from skdemog.demography import graduate, graduate_fertility, graduate_mortality, life_expectancy

FIVE, SINGLE = np.arange(0, 86, 5), np.arange(86)


def siler(ages):
    return 2e-5 * np.exp(0.1 * (ages + 0.5)) + 1e-4 + 0.003 * (ages == 0)


def test_rough_counts_keep_their_sums_and_stay_non_negative():
    counts = np.random.default_rng(0).choice([0, 1, 5000.0], (50, len(FIVE)))
    singles = graduate(counts, FIVE)
    assert singles.min() >= 0
    assert_allclose(graduate(singles, SINGLE, FIVE), counts)


def test_a_straight_line_is_recovered():
    line = 1000.0 - 7 * SINGLE
    assert_allclose(graduate(np.add.reduceat(line, FIVE), FIVE), line)


def test_signed_counts_are_split_linearly():
    a, b = np.random.default_rng(0).normal(size=(2, len(FIVE)))
    split = graduate([a, b, a - 2 * b], FIVE, signed=True)
    assert_allclose(split[2], split[0] - 2 * split[1], atol=1e-10)
    with pytest.raises(ValueError, match="signed=True"):
        graduate(a, FIVE)


def test_an_open_group_follows_the_weights():
    assert_allclose(graduate([7, 12], [0, 5], [0, 5, 10], weights=[9, 1, 3]), [7, 3, 9])


def test_fertility_keeps_its_total_on_any_grid():
    asfr, ages = np.array([0.01, 0.05, 0.1, 0.1, 0.05, 0.01]), np.arange(15, 41, 5)
    singles = graduate_fertility(asfr, ages, SINGLE)
    assert singles.sum() == pytest.approx(1.6)
    assert not singles[np.r_[:15, 45:86]].any()
    assert_allclose(graduate_fertility(singles[15:45], SINGLE[15:45], FIVE)[3:9], asfr)


@pytest.mark.parametrize("ages", [FIVE, np.r_[0, 1, 5:101:5]])
def test_merging_and_splitting_death_rates_keeps_life_expectancy(ages):
    fine = np.arange(111)
    e0 = life_expectancy(siler(fine), fine)
    merged = graduate_mortality(siler(fine), fine, ages)
    assert life_expectancy(merged, ages) == pytest.approx(e0, abs=0.02)
    survivors = np.exp(-np.cumsum(siler(fine)))
    split = graduate_mortality(merged, ages, fine, weights=survivors)
    assert life_expectancy(split, fine) == pytest.approx(e0, abs=0.05)
    assert_allclose(split[np.r_[0, 20:80]], siler(fine)[np.r_[0, 20:80]], rtol=0.1)


def test_splitting_keeps_the_deaths_of_the_population_at_risk():
    rng = np.random.default_rng(0)
    mx, population = rng.choice([0, 0.01, 0.3], (9, 16)), rng.uniform(1, 99, (9, 86))
    deaths = graduate_mortality(mx, FIVE[:16], SINGLE, weights=population) * population
    expected = mx * graduate(population, SINGLE, FIVE[:16])
    assert_allclose(graduate(deaths, SINGLE, FIVE[:16]), expected)
