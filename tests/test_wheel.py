"""The built wheel works away from the checkout."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]


def test_wheel_runs_the_quickstart(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    installed = tmp_path / "installed"
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(installed)
    programs = {path.relative_to(ROOT) for path in (ROOT / "stan").rglob("*.stan")}
    assert all((installed / "skdemog" / program).is_file() for program in programs)

    script = (ROOT / "examples" / "quickstart.py").read_text("utf-8")
    script += "\nimport skdemog\nprint(skdemog.__file__)"
    run = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(installed)},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    assert str(installed) in run.stdout
    assert "Converged: True" in run.stdout
    assert (tmp_path / "quickstart.png").stat().st_size > 10_000
