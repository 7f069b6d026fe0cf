"""The size and CPU time of a report and of a saved result, for 400 regions.

python tests/benchmarks/report_size.py [n_draws]
"""

import sys
import tempfile
import time
from pathlib import Path

from skdemog import CohortComponentForecaster
from skdemog.baselines import FrozenRates
from skdemog.datasets import make_population
from skdemog.io import load, save
from skdemog.plotting import write_report


def timed(call, *args, **kwargs):
    start = time.process_time()
    return call(*args, **kwargs), time.process_time() - start


def main(n_draws=500):
    data = make_population(n_regions=400, first_period=2010, random_state=0)
    parts = FrozenRates(), FrozenRates(), FrozenRates(window=10)
    model = CohortComponentForecaster(*parts, n_draws=int(n_draws), random_state=0).fit(data.frame)
    result, projecting = timed(model.forecast, until=2044)
    print(f"forecast: {projecting:.1f} s")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "output")
        for name, call in {
            "write_report": lambda: write_report(result, path, geometry=data.geometry),
            "save": lambda: save(result, path),
            "load": lambda: load(path),
        }.items():
            _, seconds = timed(call)
            size = path.stat().st_size / 1e6
            print(
                f"{name}: {size:,.1f} MB, {seconds:.1f} s, {seconds / projecting:.2f} of forecast"
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
