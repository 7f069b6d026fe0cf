"""Compare twelve pairs of priors for the fertility trend from few fits, on simulated data."""

import pandas as pd

from skdemog.datasets import make_population
from skdemog.fertility import DirectFertility
from skdemog.metrics import get_scorer
from skdemog.model_selection import PriorSearchCV, RollingOrigin
from skdemog.priors import HalfNormal, Normal


def main():
    frame = make_population(n_regions=6, random_state=0).frame
    grid = {
        "drift_prior": [Normal(0, 0.002), Normal(0, 0.02), Normal(0, 0.2), None],
        "period_scale_prior": [HalfNormal(0.05), HalfNormal(0.2), None],
    }
    search = PriorSearchCV(
        DirectFertility(random_state=0),
        grid,
        cv=RollingOrigin(origins=[2014, 2019], horizon=5),
        scoring=get_scorer("neg_rps"),
    ).fit(frame)

    results = pd.DataFrame(search.cv_results_).sort_values("rank_test_score")
    columns = [f"param_{name}" for name in grid] + ["mean_test_score", "min_ess", "refitted"]
    print(results[columns].round(2).to_string(index=False))
    print(f"{search.n_fits_} fits in place of {len(results) * search.n_splits_}")
    print("Best:", search.best_params_)


if __name__ == "__main__":
    main()
