"""A warm-started refit with one more year against a cold fit, on Upper Franconia.

Run with ``python tests/benchmarks/refit.py``; it takes about a minute. Times are summed over three
origins, because the length of a run varies from fit to fit.
"""

from _timing import cpu_seconds, prepare, select
from sklearn.base import clone

from skdemog import NUTS, Laplace
from skdemog.datasets import fetch_upper_franconia
from skdemog.fertility import DirectFertility
from skdemog.mortality import RenshawHaberman

if __name__ == "__main__":
    data = fetch_upper_franconia()
    first, *later = (select(data.frame, "female", year) for year in range(2014, 2018))
    for model in (RenshawHaberman(data.adjacency), DirectFertility(dynamics="lee_carter")):
        prepare(model, first)
        for sampler in (NUTS(), Laplace()):
            model.set_params(sampler=sampler, random_state=0)
            running = clone(model).set_params(warm_start=True).fit(first)
            warm = sum(cpu_seconds(running.fit, frame)[1] for frame in later)
            cold = sum(cpu_seconds(model.fit, frame)[1] for frame in later)
            print(
                f"{type(model).__name__:16} {type(sampler).__name__:8} warm {warm:5.1f} s, "
                f"cold {cold:5.1f} s, ratio {warm / cold:.2f} (target: at most 0.5)"
            )
