"""Compiled functions are kept wherever that is possible, and read from wherever they are."""

import os
import runpy
import tempfile
from types import SimpleNamespace

import numba
import pytest
from numba.core import caching

from skdemog import _numba_cache


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """A module with a compiled function, and a list of folders to make read-only, even for root."""
    install, home, read_only = tmp_path / "install", tmp_path / "home", []
    install.mkdir()
    (module := install / "doubling.py").write_text(
        "from skdemog._utils import compiled\n@compiled\ndef double(x):\n    return 2 * x\n"
    )

    def guarded(write):
        def checked(*args, **kwargs):
            if any(
                str(folder) in str(x) for folder in read_only for x in (*args, kwargs.get("dir"))
            ):
                raise PermissionError("Read-only file system")
            return write(*args, **kwargs)

        return checked

    def compilations():
        double = runpy.run_path(str(module), run_name="__main__")["double"]
        assert double(2) == 4
        return sum(double.stats.cache_misses.values())

    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(caching, "AppDirs", lambda **_: SimpleNamespace(user_cache_dir=str(home)))
    for owner, name in [(os, "makedirs"), (os, "replace"), (tempfile, "TemporaryFile")]:
        monkeypatch.setattr(owner, name, guarded(getattr(owner, name)))
    return SimpleNamespace(
        compilations=compilations, read_only=read_only, install=install, home=home
    )


def test_a_read_only_install_uses_what_it_has_compiled(machine):
    assert machine.compilations() == 1
    machine.read_only.append(machine.install)
    assert machine.compilations() == 0
    machine.read_only.append(machine.home)
    assert machine.compilations() == 0


def test_what_it_lacks_goes_to_the_users_cache_if_there_is_one(machine):
    machine.read_only += [machine.install, machine.home]
    assert [machine.compilations(), machine.compilations()] == [1, 1]
    machine.read_only.pop()
    assert [machine.compilations(), machine.compilations()] == [1, 0]


def test_another_release_compiles_again(machine, monkeypatch):
    machine.compilations()
    monkeypatch.setattr(_numba_cache, "__version__", "99")
    assert machine.compilations() == 1
