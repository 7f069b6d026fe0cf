"""A forecast that is too large is refused before it allocates anything large."""

from pathlib import Path

import pytest

from skdemog import CohortComponentForecaster
from skdemog.compose import Scenario
from skdemog.datasets import make_population

resource = pytest.importorskip("resource")

FRAME = make_population(n_regions=4, first_period=2015, random_state=0).frame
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
