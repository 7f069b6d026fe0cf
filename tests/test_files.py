"""A file is replaced whole, and what a killed writer leaves is cleared."""

import os
import subprocess
import sys

from skdemog import _files
from skdemog._files import replacing

KILLED = """
import os, pathlib, runpy, sys
with runpy.run_path(sys.argv[1])["replacing"](pathlib.Path(sys.argv[2])) as stream:
    stream.write(b"half")
    stream.flush()
    os._exit(1)
"""


def write(target):
    with replacing(target) as stream:
        stream.write(b"whole")


def kill_a_writer(target):
    subprocess.run([sys.executable, "-c", KILLED, _files.__file__, target], check=False)
    (partial,) = target.parent.glob("*.partial")
    return partial


def test_the_next_write_clears_what_a_killed_one_left(tmp_path):
    write(target := tmp_path / "model.skdemog")
    kill_a_writer(target)
    assert target.read_bytes() == b"whole"
    write(target)
    assert list(tmp_path.iterdir()) == [target]


def test_a_write_to_another_name_clears_it_once_it_is_old(tmp_path):
    partial, mine = kill_a_writer(tmp_path / "first"), tmp_path / ".notes.partial"
    mine.touch()
    write(other := tmp_path / "second")
    assert partial.exists()
    for file in (partial, mine):
        os.utime(file, (0, 0))
    write(other)
    assert set(tmp_path.iterdir()) == {other, mine}


def test_a_writer_that_is_still_running_is_left_alone(tmp_path):
    with replacing(target := tmp_path / "model.skdemog") as stream:
        write(target)
        stream.write(b"later")
    assert target.read_bytes() == b"later"
