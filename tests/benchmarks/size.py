"""Time and memory of a whole country, from its tables into a store. Run each on its own:

python tests/benchmarks/size.py FOLDER 1000   # the CSV files of a panel, and the number of draws
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from skdemog import CohortComponentForecaster
from skdemog.frames import combine


def report(job, started):
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    print(f"{job:9} {time.perf_counter() - started:6.0f} s on the clock, process at {peak:.2f} GB")


if __name__ == "__main__":
    started, names = time.perf_counter(), ("population", "deaths", "births", "migration")
    paths = [path for name in names for path in Path(sys.argv[1]).glob(f"{name}.csv*")]
    frame = combine(*(pd.read_csv(path, dtype={"region": str}) for path in paths))
    report("read", started)
    model = CohortComponentForecaster(n_draws=int(sys.argv[2]), random_state=0).fit(frame)
    report("fit", started)
    with tempfile.TemporaryDirectory() as folder:
        result = model.forecast(model.grid_.periods[-1] + 20, store=f"{folder}/forecast.zarr")
        report("forecast", started)
        print(result.population.sum(over=["region", "sex", "age"]).summary().round())
        report("summary", started)
        print(f"{sum(f.stat().st_size for f in Path(folder).rglob('*')) / 1e9:.1f} GB on disk")
