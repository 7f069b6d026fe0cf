"""The time for 130 simulated regions against 13, at equal effective sample size.

Run with ``python tests/benchmarks/regions.py``; it takes one or two minutes.
"""

from _timing import cpu_seconds, prepare, select

from skdemog.datasets import make_population
from skdemog.fertility import DirectFertility
from skdemog.mortality import RenshawHaberman

if __name__ == "__main__":
    costs = {}
    for n_regions in (13, 130):
        data = make_population(n_regions, first_period=2008, random_state=0)
        frame = select(data.frame, "female", 2024)
        for model in (RenshawHaberman(data.adjacency), DirectFertility()):
            prepare(model, frame)
            _, seconds = cpu_seconds(model.set_params(random_state=0).fit, frame)
            name, ess = type(model).__name__, model.diagnostics_.min_ess_bulk
            costs.setdefault(name, []).append(seconds / ess)
            print(f"{name:16} {n_regions:3} regions: ESS {ess:4.0f} in {seconds:5.1f} s")
    for name, (few, many) in costs.items():
        print(f"{name:16} ratio {many / few:.1f} (target: at most 15)")
