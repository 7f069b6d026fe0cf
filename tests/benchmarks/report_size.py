"""The CPU time, peak memory and size of a store and of what is made from it.

python tests/benchmarks/report_size.py [n_regions] [n_periods] [n_draws]

The draws are random numbers, so that no projection is timed. Each job runs in a process of its
own. The defaults need 17 GB in the temporary folder.
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from skdemog import Forecast, PopulationForecast, load
from skdemog.frames import Grid
from skdemog.persistence import ForecastStore
from skdemog.plotting import write_report
from skdemog.results import labelled

AGES, BLOCK = tuple(range(0, 90, 5)), 8
MEANS = {
    "population": 1000,
    "births": 150,
    "deaths": 50,
    "net_migration": 50,
    "mx": 0.01,
    "asfr": 0.05,
}


def write(path, n_regions, n_periods, n_draws):
    regions, periods = tuple(map(str, range(n_regions))), range(2025, 2025 + n_periods)
    template, shapes = {}, {}
    for name in MEANS:
        sexes = ("female",) if name == "asfr" else ("female", "male")
        grid = Grid(regions, sexes, AGES[3:10] if name in ("births", "asfr") else AGES, (2024,))
        shapes[name] = (n_periods, BLOCK, *grid.shape[:3])
        empty = np.broadcast_to(0.0, (n_periods, n_draws, *grid.shape[:3]))
        template[name] = Forecast(labelled(empty, grid, periods, name))
    history = (template["population"].draws[0, ..., :1] + 1000).assign_coords(period=[2024])
    result = PopulationForecast(**template, jump_off=history[..., 0], history=history)
    rng = np.random.default_rng(0)
    block = {name: MEANS[name] * rng.uniform(0.7, 1.3, shape) for name, shape in shapes.items()}
    with ForecastStore.create(path, result, BLOCK) as store:
        for start in range(0, n_draws, BLOCK):
            arrays = {name: array[:, : n_draws - start] for name, array in block.items()}
            store.write(slice(start, start + BLOCK), arrays)
        store.finish()


JOBS = {
    "write the store": write,
    "one region": lambda path, *_: load(path).population.select(region=0).summary(),
    "every cell": lambda path, *_: load(path).population.summary(),
    "life expectancy of all": lambda path, *_: load(path).aggregate().life_expectancy().summary(),
    "report": lambda path, *_: write_report(load(path), path.with_suffix(".html")),
}


def measure(job, *arguments):
    JOBS[job](*arguments)
    return time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main(n_regions=3124, n_periods=4, n_draws=1000):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "forecast.zarr")
        for job in JOBS:
            with ProcessPoolExecutor(1) as pool:
                seconds, gb = pool.submit(
                    measure, job, path, n_regions, n_periods, n_draws
                ).result()
            print(f"{job}: {seconds:.0f} CPU s, {gb:.1f} GB of memory", flush=True)
        sizes = [file.stat().st_size for file in path.rglob("*") if file.is_file()]
        print(f"store: {sum(sizes) / 1e9:.1f} GB in {len(sizes):,} files")
        print(f"report: {path.with_suffix('.html').stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
