import os
from pathlib import Path

import pytest

# An installed CmdStan would compile every program. The tests of it ask for it by name.
os.environ.setdefault("SKDEMOG_ENGINE", "embedded")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real data; tests that ask for it skip where it is absent."""
    beside = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("SKDEMOG_REFERENCE_DATA", beside))
    if not (folder / "raw").is_dir():
        pytest.skip("the reference data are absent; set SKDEMOG_REFERENCE_DATA to their folder")
    return folder


@pytest.fixture
def offline_data(reference_data, monkeypatch):
    """Point the ``fetch_*`` functions at the local copies of their files."""
    monkeypatch.setenv("SKDEMOG_DATA", str(reference_data / "raw"))
