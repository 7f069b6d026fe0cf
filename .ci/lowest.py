"""Print a pip constraint for each dependency, at the lowest version that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

EXTRAS = ("plot", "io", "arima", "dask")

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
optional = [line for extra in EXTRAS for line in project["optional-dependencies"][extra]]
for line in project["dependencies"] + optional:
    if found := re.match(r"([\w-]+)(?:\[\w+\])?>=([\d.]+)[^;]*(;.*)?", line):
        print(f"{found[1]}=={found[2]}{found[3] or ''}")
