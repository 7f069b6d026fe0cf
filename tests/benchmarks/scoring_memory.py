"""The peak memory of a process that scores 2,000 cells of 4,000 draws with every metric.

Run with ``python tests/benchmarks/scoring_memory.py`` on Linux or macOS.
"""

import resource
import sys

import numpy as np

from skdemog import metrics
from skdemog.metrics._outcomes import METRICS


def peak_megabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def main():
    metrics.crps([0], [[0]])  # loads numba
    imported = peak_megabytes()
    rng = np.random.default_rng(0)
    y, draws = rng.poisson(20, 2000), rng.poisson(20, (2000, 4000))
    for name in METRICS:
        getattr(metrics, name)(y, draws)
    metrics.coverage(y, draws, interval="shortest")
    print(f"imports  {imported:5.0f} MB")
    print(f"draws    {draws.nbytes / 1e6:5.0f} MB")
    print(f"peak     {peak_megabytes():5.0f} MB (target: under 500)")


if __name__ == "__main__":
    main()
