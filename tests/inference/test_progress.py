import sys
from types import SimpleNamespace

import pytest

from skdemog.inference import _engine, progress_bar


@pytest.mark.parametrize(
    ("place", "long", "shown"),
    [
        ("notebook", True, True),
        ("terminal", True, True),
        ("notebook", False, False),
        ("terminal", False, False),
        ("log", True, False),
        ("worker", True, False),
    ],
)
def test_a_bar_shows_for_a_long_job_that_someone_watches(monkeypatch, capsys, place, long, shown):
    shell = SimpleNamespace(kernel=object()) if place in ("notebook", "worker") else None
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: place == "terminal")
    monkeypatch.setattr(_engine, "in_worker", lambda: place == "worker")
    clock = [0.0]
    monkeypatch.setattr("tqdm.std.time", lambda: clock[0])
    with progress_bar(None, "my job", 2) as bar:
        clock[0] = 60 if long else 0.5
        bar.update()
    assert ("my job" in capsys.readouterr().err) == shown
