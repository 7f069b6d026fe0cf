"""A forecast that is too large is refused before it allocates anything large."""

import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from skdemog import CohortComponentForecaster
from skdemog.base import _forecaster
from skdemog.baselines import FrozenRates
from skdemog.compose import PerRegion, Scenario, Stacking
from skdemog.datasets import make_population
from skdemog.io import load
from skdemog.migration import CohortMigration
from skdemog.projection import _engine

pytestmark = pytest.mark.filterwarnings("ignore::skdemog.projection.OutflowWarning")
resource = pytest.importorskip("resource")

FRAME = make_population(n_regions=4, first_period=2015, random_state=0).frame
SAVED = Path(__file__).parents[1] / "io" / "saved"
STATM = Path("/proc/self/statm")


@pytest.fixture(scope="module")
def model():
    return CohortComponentForecaster(n_draws=10_000_000, n_jobs=1, random_state=0).fit(FRAME)


@pytest.fixture(scope="module")
def total():
    return CohortComponentForecaster(n_draws=10, random_state=0).fit(FRAME).forecast(2044)


@pytest.fixture
def memory_cap(model, total):
    """Leave the process 200 MB more than it holds."""
    if not STATM.exists():
        pytest.skip("needs Linux")
    before = resource.getrlimit(resource.RLIMIT_AS)
    held = int(STATM.read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (held + 2 * 10**8, before[1]))
    yield
    resource.setrlimit(resource.RLIMIT_AS, before)


@pytest.mark.usefixtures("memory_cap")
def test_the_forecaster_refuses_before_a_scenario_or_a_total_is_prepared(model, total, tmp_path):
    for options in ({}, {"scenario": Scenario(tfr=2)}, {"total": total}):
        with pytest.raises(ValueError, match=r"over the limit of 8 GB.*n_draws="):
            model.forecast(2044, **options)
    with pytest.raises(ValueError, match="n_draws="):
        model.predict_draws(FRAME)
    (tmp_path / "notes.txt").touch()
    with pytest.raises(FileExistsError):
        model.forecast(2044, scenario=Scenario(tfr=2), store=tmp_path)


@pytest.mark.usefixtures("memory_cap")
@pytest.mark.parametrize("role", ["mortality", "fertility", "migration"])
def test_a_single_part_refuses(model, role):
    part, rows = model[role], FRAME.assign(exposure=1.0)
    for call in (
        lambda: part.forecast(2025),
        part.fitted,
        lambda: part.predict(rows),
        lambda: part.predict_draws(rows),
    ):
        with pytest.raises(ValueError, match=r"10,000,000 draws.*n_draws="):
            call()


def peak_of(call):
    """The most bytes that a call holds at a time, once its functions are compiled."""
    call()
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.fixture
def machine(monkeypatch):
    """Sets the bytes of memory that the machine seems to have."""

    def of(n_bytes):
        memory, real = {"SC_PHYS_PAGES": int(n_bytes), "SC_PAGE_SIZE": 1}, os.sysconf
        monkeypatch.setattr(os, "sysconf", lambda name: memory.get(name) or real(name))

    return of


def frozen(n_draws):
    parts = FrozenRates(), FrozenRates(), FrozenRates(window=5)
    return CohortComponentForecaster(*parts, step=1, n_draws=n_draws, n_jobs=1, random_state=0)


def stack_of(*members, weights=(0.5, 0.5)):
    return Stacking(dict(zip("ab", members, strict=True)), weights=weights, random_state=0)


@pytest.mark.parametrize("role", ["mortality", "fertility", "migration"])
def test_a_part_gives_the_same_values_in_blocks(role, monkeypatch):
    part = CohortComponentForecaster(n_draws=300, random_state=0).fit(FRAME)[role]
    rows = FRAME.assign(exposure=1000.0, period=FRAME["period"] + 3)

    def values():
        forecasts = part.forecast(2027).draws, part.fitted().draws
        return *forecasts, part.predict(rows), part.predict_draws(rows)

    at_once = values()
    monkeypatch.setattr(_forecaster, "_BLOCK_CELLS", 1)
    assert len(list(part._blocks(0, 2027))) == 3
    for one, other in zip(values(), at_once, strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-12, atol=1e-12)


def test_a_part_needs_little_more_than_its_result(monkeypatch):
    monkeypatch.setattr(_forecaster, "_BLOCK_CELLS", 1)
    part = CohortMigration(n_draws=3000, random_state=0).fit(FRAME)
    assert peak_of(lambda: part.forecast(2026)) < 3 * part.forecast(2026).draws.nbytes


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (CohortMigration(n_draws=1000), "forecast"),
        (stack_of(CohortMigration(n_draws=500), CohortMigration(n_draws=1000)), "forecast"),
        (PerRegion(CohortMigration(n_draws=1000)), "forecast"),
        (stack_of(frozen(500), frozen(500)), "forecast"),
        (stack_of(frozen(500), frozen(5000), weights=(1, 0)), "forecast"),
        (PerRegion(frozen(500)), "forecast"),
        (PerRegion(CohortComponentForecaster(n_draws=500, n_jobs=1)), "predict"),
    ],
)
def test_the_limit_follows_the_memory_that_is_needed(model, method, machine):
    model.fit(FRAME)
    argument = 2034 if method == "forecast" else FRAME.tail(1).assign(period=2026)
    peak = peak_of(lambda: getattr(model, method)(argument))
    machine(1.5 * peak)
    getattr(model, method)(argument)
    machine(peak / 1.5)
    with pytest.raises(ValueError, match="n_draws="):
        getattr(model, method)(argument)


def test_the_blocks_of_a_store_shrink_with_the_periods(monkeypatch, tmp_path):
    model = frozen(512).fit(FRAME)
    whole = model.forecast(2064)
    monkeypatch.setattr(_engine, "_WORKING_BYTES", 2e7)
    peak = peak_of(lambda: model.forecast(2064, store=tmp_path / "f.zarr"))
    assert (
        peak < 2 * whole.population.draws.nbytes
    )  # the whole result takes over four times as much
    assert load(tmp_path / "f.zarr").population.draws.compute().equals(whole.population.draws)


def test_a_store_is_refused_if_a_block_or_a_part_does_not_fit(machine, tmp_path):
    machine(1e8)
    for n_draws in (20_000, 10**7):
        with pytest.raises(ValueError, match="n_draws="):
            frozen(n_draws).fit(FRAME).forecast(2030, store=tmp_path / "f.zarr")
    assert not list(tmp_path.iterdir())
    with pytest.raises(ValueError, match="n_draws="):
        FrozenRates(target="deaths", n_draws=20_000).fit(FRAME).paths([2030], np.arange(4))


def test_variance_shares_refuses_a_table_or_a_block_that_does_not_fit(machine):
    by, few, many = ["region", "sex", "age"], frozen(10).fit(FRAME), frozen(5000).fit(FRAME)
    machine(1e6)
    with pytest.raises(ValueError, match=r"table of [\d,]+ rows.*by="):
        few.variance_shares(2064, by=by)
    assert len(few.variance_shares(2064))
    machine(1e8)
    with pytest.raises(ValueError, match="n_draws="):
        many.variance_shares(2064, by=by)


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("JumpLeeCarter", "excess_mortality"),
        ("WithShocks", "excess_mortality"),
        ("PrincipalComponentMortality", "forecast_scores"),
    ],
)
def test_further_quantities_are_refused(name, method, machine):
    saved = load(SAVED / f"{name}.skdemog")
    call, until = getattr(saved["object"], method), saved["until"] + 50
    n_bytes = call(until).draws.nbytes
    machine(3 * n_bytes)
    call(until)
    machine(n_bytes)
    with pytest.raises(ValueError, match="n_draws="):
        call(until)
