"""The projection's speed, as ratios within one run. Run it while nothing else does.

python tests/benchmarks/projection.py cells        # against numpy.exp, and two threads against one
python tests/benchmarks/projection.py scaling      # ten times the regions, and the draws
python tests/benchmarks/projection.py washington [RELEASE_FOLDER]
"""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np
from _timing import cpu_seconds

from skdemog import CohortComponentForecaster, load, save
from skdemog.datasets import fetch_upper_franconia, fetch_washington, fetch_wpp, make_population
from skdemog.recipes import united_nations


def best(function, repeats=5):
    """The least CPU time and the least wall time of a call."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        times.append((cpu_seconds(function)[1], time.perf_counter() - start))
    return np.min(times, axis=0)


def cells():
    model = CohortComponentForecaster(step=1, n_jobs=1, random_state=0)
    _, fit = cpu_seconds(model.fit, fetch_upper_franconia().frame)
    year = np.random.default_rng(0).normal(size=(model.n_draws_, 13, 2, 86))
    calls = (
        lambda: [np.exp(year).size for _ in range(20)],
        lambda: model.set_params(n_jobs=1).forecast(2044),
        lambda: model.set_params(n_jobs=2).forecast(2044),
    )
    # In turns, as the machine's speed drifts; and repeated, as fresh memory is slow.
    (exp, _), (cpu, one), (_, two) = np.min([[best(f, 3) for f in calls] for _ in range(4)], 0)
    print(f"fit {fit:.1f} s, forecast {cpu:.2f} s, numpy.exp {1e9 * exp / 20 / year.size:.2f} ns")
    print(f"against numpy.exp {cpu / exp:.1f}, two threads against one {one / two:.2f}")


def scaling():
    def seconds(n_regions, n_draws):
        frame = make_population(n_regions, first_period=2015, random_state=0).frame
        model = CohortComponentForecaster(n_draws=n_draws, n_jobs=1, random_state=0)
        return best(lambda: model.fit(frame), 2)[0], best(lambda: model.forecast(2044), 2)[0]

    fit, forecast = seconds(30, 256)
    more_regions, more_draws = seconds(300, 256), seconds(30, 2560)
    print(f"regions: fit {more_regions[0] / fit:.1f}, forecast {more_regions[1] / forecast:.1f}")
    print(f"draws: forecast {more_draws[1] / forecast:.1f}")


def forecast_saved(path):
    model = load(path)
    times = []
    for _ in range(3):
        before = os.times()
        model.forecast(2050)
        user, system, *_, elapsed = np.subtract(os.times(), before)
        times.append((user + system, user, elapsed))
    print("CPU {:.1f} s, outside the system {:.1f} s, elapsed {:.1f} s".format(*np.min(times, 0)))


def fit_washington(path):
    model = united_nations(nation="840", national_data=fetch_wpp().frame, random_state=0)
    save(model.fit(fetch_washington().frame), path)


def washington(*others):
    """This version's seconds, and those of the package in each other folder."""
    for folder in (os.environ.get("PYTHONPATH", ""), *others):
        with tempfile.TemporaryDirectory() as scratch:
            for job in ("fit_washington", "forecast_saved"):
                command = [sys.executable, __file__, job, f"{scratch}/model.skdemog"]
                subprocess.run(command, env={**os.environ, "PYTHONPATH": folder}, check=True)


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
