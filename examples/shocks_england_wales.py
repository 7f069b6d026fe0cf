"""Table 2.3 of Goes, Barigou and Leucht (2025), as numbered in Goes's thesis.

Forecasts for England and Wales from within the Second World War, and from 1980. The scores are of
log death rates: LogS and CRPS summed over the cells, MSE and MAE in percent. From 1943 the
published LogS and CRPS are of the yearly changes of those rates, as in the authors' program.
"""

import numpy as np
import pandas as pd

from skdemog import metrics
from skdemog.datasets import fetch_mortality_shocks
from skdemog.mortality import JumpLeeCarter
from skdemog.priors import Beta, HalfNormal

SCORES = ["LogS", "CRPS", "MSE", "MAE"]
PUBLISHED = {
    (1943, 1948, "ar"): (-26.39, 6.36, 8.55, 16.64),
    (1943, 1948, "none"): (-24.00, 6.84, 10.51, 17.47),
    (1943, 1948, "ma"): (-24.92, 6.69, 9.44, 16.60),
    (1980, 2010, "ar"): (-68.00, 32.59, 3.67, 14.49),
    (1980, 2010, "none"): (-67.48, 32.74, 3.73, 14.63),
    (1980, 2010, "ma"): (-67.78, 32.55, 3.71, 14.61),
    (1980, 2010, "no jumps"): (128.46, 68.25, 15.61, 31.72),
}


def build(kind):
    if kind == "no jumps":  # plain Lee-Carter on the improvements
        return JumpLeeCarter(
            "none", calm_periods=range(1901, 1981), jump_rate_prior=Beta(1, 1e9), random_state=0
        )
    return JumpLeeCarter(  # the priors of Table B.8
        kind,
        jump_concentration=[0.5, 0.5, 0.5, 5, 5, 5, 5, 0.5, 0.5, 0.5],
        decay_prior=Beta(1, 5),
        size_mean_prior=HalfNormal(5),
        size_scale_prior=HalfNormal(5),
        random_state=0,
    )


def main():
    frame = fetch_mortality_shocks().england_wales
    rows = {}
    for (origin, until, kind), published in PUBLISHED.items():
        model = build(kind).fit(frame[frame["period"] <= origin])
        known = frame[frame["period"].between(origin, until)].sort_values(["age", "period"])
        logs = (
            np.log(known["deaths"] / known["exposure"]).to_numpy().reshape(-1, until - origin + 1)
        )
        paths = np.log(model.forecast(until).draws.to_numpy()[:, 0, 0])
        changes = np.diff(paths, prepend=np.broadcast_to(logs[:, :1], (*paths.shape[:2], 1)))
        for name, y, draws in (("rates", logs[:, 1:], paths), ("changes", np.diff(logs), changes)):
            y, draws = y.ravel(), draws.reshape(len(draws), -1).T
            rows[origin, kind, name] = (
                metrics.log_score(y, draws) * len(y),
                metrics.crps(y, draws) * len(y),
                100 * metrics.rmse(y, draws) ** 2,
                100 * metrics.mae(y, draws),
            )
        rows[origin, kind, "published"] = published
    print(pd.DataFrame(rows, index=SCORES).T.round(2).to_string())


if __name__ == "__main__":
    main()
