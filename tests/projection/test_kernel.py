"""The compiled step against `demography.project_step`, which is the reference."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skdemog.base import quantiles
from skdemog.demography import (
    containing,
    flow_shares,
    graduate_mortality,
    membership,
    merge_rates,
    migrate,
    mortality_shape,
    project_step,
    sex_shares,
)
from skdemog.projection import _kernel
from skdemog.projection._demographic_noise import count
from skdemog.projection._kernel import Ledger, Rates, Rules

MALE = {"female": 0.0, "male": 1.0, "total": 0.5}


def random_case(seed, width, sexes):
    """Some cells are empty, some rates are zero or huge, and some outflows are too large."""
    rng = np.random.default_rng(seed)
    shape = 3, 2, len(sexes), int(rng.integers(2, 24))
    some = lambda p: rng.random(shape) < p  # noqa: E731
    return {
        "population": rng.lognormal(3, 2, shape) * some(0.9),
        "mx": rng.lognormal(-4, 2.5, shape) * some(0.9),
        "asfr": (rng.random(shape) * some(0.5))[:, :, 0],
        "net_migration": rng.normal(0, 30, shape),
        "ages": width * np.arange(shape[-1]),
        "sexes": sexes,
        "sex_ratio_at_birth": rng.uniform(0.9, 1.2, shape[:2]),
    }


def compiled_step(case, timing, migration_age, death_age, mortality=None, late=False, band=0):
    people, n = case["population"].copy(), len(case["ages"])
    rules = Rules(
        float(case["ages"][1]),
        flow_shares(timing, migration_age),
        timing == "adjusted",
        death_age == "end",
        np.array([MALE[sex] for sex in case["sexes"]]),
        band,
    )
    bounds = np.arange(n + 1)
    ledger = Ledger(*np.zeros((3, *people.shape)), np.zeros(people.shape[:2]), bounds, bounds, 1.0)
    mx = Rates(case["mx"], np.arange(n), np.ones((1, *people.shape[1:])), False)
    asfr = Rates(case["asfr"][:, :, None].copy(), np.arange(0), np.empty((0, 0, 0, 0)), False)
    children = sex_shares(case["sex_ratio_at_birth"], case["sexes"])
    levels = np.random.default_rng(0).integers(2**16, size=(*people.shape[:3], 2, n + 2))
    net, scratch = case["net_migration"], np.empty((_kernel.SCRATCH, n))
    arguments = (
        children,
        net[:0] if late else net,
        levels.astype(np.uint16),
        quantiles(),
        rules,
        ledger,
    )
    _kernel.advance(people, mortality or mx, asfr, *arguments, scratch)
    if late:
        _kernel.migrate(people, net, rules, ledger, scratch[0])
    return people, ledger


def assert_same(compiled, step):
    people, ledger = compiled
    for found, wanted in zip((people, *ledger[:3]), step, strict=False):
        assert_allclose(found, wanted, rtol=1e-9, atol=1e-8)
    assert_allclose(ledger.cut, step.cut.sum(axis=(2, 3)), rtol=1e-9, atol=1e-8)


@pytest.mark.parametrize("death_age", ["death", "end"])
@pytest.mark.parametrize("migration_age", ["move", "end"])
@pytest.mark.parametrize("timing", ["split", "end", "adjusted"])
@pytest.mark.parametrize("sexes", [("female", "male"), ("female",), ("total",)], ids="+".join)
@pytest.mark.parametrize("width", [1, 5, 10])
def test_it_is_the_reference_step(width, sexes, timing, migration_age, death_age):
    options = {"timing": timing, "migration_age": migration_age, "death_age": death_age}
    for seed in range(5):
        case = random_case(seed, width, sexes)
        assert_same(compiled_step(case, **options), project_step(**case, **options))


@pytest.mark.parametrize("migration_age", ["move", "end"])
def test_migrants_can_follow_the_step(migration_age):
    case = random_case(1, 5, ("female", "male"))
    closed = project_step(**case | {"net_migration": 0}, timing="end")
    step = migrate(closed, case["net_migration"], migration_age=migration_age)
    assert_same(compiled_step(case, "end", migration_age, "death", late=True), step)


def test_it_graduates_death_rates_as_the_reference_does():
    case = random_case(0, 1, ("female", "male"))
    ages, groups = case["ages"], np.array([0, 5, 10, 15])
    grouped = case["mx"] @ membership(groups, ages) / 100 + 1e-4
    case["population"] += 1
    case["mx"] = graduate_mortality(grouped, groups, ages, weights=case["population"])
    shape = mortality_shape(grouped, groups.astype(float), ages.astype(float))
    rates = Rates(grouped, containing(groups, ages), shape, True)
    assert_same(compiled_step(case, "split", None, "death", rates), project_step(**case))


@pytest.mark.parametrize(
    ("mean", "trials"), [(0.02, 3), (2.7, 3), (4, 50), (7.9, 1e9), (9, 1e9), (60, 100), (900, 1e4)]
)
def test_counts_are_binomial(mean, trials):
    levels = np.arange(8, 2**16, 16, dtype=np.uint16)
    counts = np.array([count(float(mean), float(trials), level, quantiles()) for level in levels])
    assert (np.diff(counts) >= 0).all()
    values = np.unique(counts)
    share = (counts[:, None] <= values).mean(axis=0)
    assert_allclose(share, stats.binom.cdf(values, int(trials), mean / trials), atol=0.004)


def test_chance_keeps_people_whole_and_the_accounts_balanced():
    case = random_case(2, 1, ("female", "male"))
    case |= {"population": case["population"].round(), "net_migration": 0 * case["mx"]}
    people, ledger = compiled_step(case, "split", None, "death", band=1)
    assert_allclose(people, people.round(), atol=1e-9)
    change = (ledger.births - ledger.deaths).sum(axis=-1)
    assert_allclose(people.sum(axis=-1), case["population"].sum(axis=-1) + change)


@pytest.mark.parametrize("groups", [[0, 1, 5, 10, 40], [0, 1, 2, 3, 37]])
def test_merged_rates_are_those_of_the_life_table(groups):
    mx, out = np.random.default_rng(0).lognormal(-3, 2, (6, 41)), np.empty((6, len(groups)))
    merge_rates(mx, np.ones(41), np.array([*groups, 41]), out, np.empty((3, 41)))
    assert_allclose(out, graduate_mortality(mx, range(41), groups), rtol=1e-9)
