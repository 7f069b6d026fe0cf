"""Time and memory of whole jobs. Run one at a time, as the peak is that of the process:

python tests/benchmarks/size.py upper_franconia   # the default forecaster, to 2044
python tests/benchmarks/size.py 400               # the same with Laplace on 400 simulated regions
python tests/benchmarks/size.py 3000              # mortality of both sexes in 3,000 regions
"""

import resource
import sys
import tracemalloc

from _timing import cpu_seconds

from skdemog import CohortComponentForecaster, Forecast, Laplace
from skdemog.datasets import fetch_upper_franconia, make_population
from skdemog.mortality import RenshawHaberman


def peak_gb():
    """The most memory that the process has held."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def job(name):
    """The model, its data and the last year of the forecast."""
    if name == "upper_franconia":
        data = fetch_upper_franconia()
        return CohortComponentForecaster(RenshawHaberman(data.adjacency)), data.frame, 2044
    data = make_population(int(name), first_period=2015, random_state=0)
    if name == "400":
        model = CohortComponentForecaster(RenshawHaberman(data.adjacency), sampler=Laplace())
        return model, data.frame, 2044
    return RenshawHaberman(data.adjacency, sampler=Laplace(draws=500)), data.frame, 2026


if __name__ == "__main__":
    model, frame, until = job(sys.argv[1])
    print(f"data      {len(frame):,} rows, process at {peak_gb():.2f} GB")
    _, seconds = cpu_seconds(model.set_params(random_state=0).fit, frame)
    print(f"fit       {seconds:.1f} s, process at {peak_gb():.2f} GB, {model.diagnostics_}")
    tracemalloc.start()
    result, seconds = cpu_seconds(model.forecast, until)
    peak = tracemalloc.get_traced_memory()[1]
    parts = [result] if isinstance(result, Forecast) else vars(result).values()
    size = sum(part.draws.nbytes for part in parts if isinstance(part, Forecast))
    print(f"forecast  {seconds:.1f} s, process at {peak_gb():.2f} GB, draws {size / 1e9:.2f} GB")
    print(f"peak of the forecast against its draws {peak / size:.2f} (target: at most 3)")
