"""The cost and the scores of PriorSearchCV against GridSearchCV: 24 candidates, 3 origins.

Run with ``python tests/benchmarks/prior_search.py``; it takes a few minutes.
"""

import time

import numpy as np
from sklearn.model_selection import GridSearchCV

from skdemog.datasets import make_population
from skdemog.fertility import DirectFertility
from skdemog.model_selection import PriorSearchCV, RollingOrigin
from skdemog.priors import HalfNormal, Normal

GRID = {
    "drift_prior": [Normal(0, scale) for scale in (0.02, 0.05, 0.1, 0.2, 0.5, 2)],
    "period_scale_prior": [HalfNormal(scale) for scale in (0.05, 0.1, 0.3, 1)],
}


def run(search, grid, frame):
    """The fitted search, and the CPU seconds it took."""
    started = time.process_time()
    model = DirectFertility(random_state=0)
    fitted = search(model, grid, cv=RollingOrigin(3), refit=False, error_score="raise").fit(frame)
    return fitted, time.process_time() - started


def main():
    frame = make_population(n_regions=6, random_state=0).frame
    run(PriorSearchCV, {}, frame)  # imports and compilation count for neither
    reweighted, ours = run(PriorSearchCV, GRID, frame)
    refitted, theirs = run(GridSearchCV, GRID, frame)
    seeds, _ = run(GridSearchCV, {"random_state": range(1, 7)}, frame)

    scores = [search.cv_results_["mean_test_score"] for search in (reweighted, refitted)]
    gaps = scores[0] - scores[1]
    noise = np.sqrt(2) * seeds.cv_results_["mean_test_score"].std(ddof=1)
    print(f"PriorSearchCV  {ours:6.1f} CPU s, {reweighted.n_fits_} fits")
    print(f"GridSearchCV   {theirs:6.1f} CPU s, {len(gaps) * 3} fits")
    print(f"cost ratio     {ours / theirs:6.3f} (target: at most 0.2)")
    print(f"mean scores    {scores[1].min():.3f} to {scores[1].max():.3f}")
    print(f"differences    rms {np.sqrt(np.mean(gaps**2)):.3f}, largest {np.abs(gaps).max():.3f}")
    print(f"between seeds  rms {noise:.3f} (two fits of one candidate)")
    print(f"refitted       {reweighted.refitted_}")


if __name__ == "__main__":
    main()
