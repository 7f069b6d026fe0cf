"""Table 2 of Goes and Engelhardt (2026): direct, indirect and per-region fertility.

Births in Upper Franconia, fitted to 1995-2015 and tested on 2016-2023. LogS and RPS are sums over
cells. Like the authors' test, it takes the year-end stock as the exposure.
"""

import pandas as pd

from skdemog.compose import PerRegion
from skdemog.datasets import fetch_upper_franconia
from skdemog.fertility import DirectFertility, DirichletPattern, IndirectFertility
from skdemog.metrics import evaluate

SCORES = ["mae", "rmse", "mape", "coverage", "log_score", "rps"]
INDIRECT = (14.85, 22.89, 17.45, 0.90, 2570, 6780)
MODELS = {
    "direct": (DirectFertility(dynamics="lee_carter"), (14.76, 22.28, 18.13, 0.90, 2590, 6720)),
    "indirect": (IndirectFertility(), INDIRECT),
    "indirect, linear trend": (IndirectFertility(pattern=DirichletPattern("linear")), INDIRECT),
    "Lee-Carter per region": (
        PerRegion(DirectFertility(dynamics="lee_carter")),
        (17.74, 26.80, 22.98, 0.92, 2640, 7580),
    ),
}


def main():
    frame = fetch_upper_franconia().frame.dropna(subset="births")
    frame = frame.assign(exposure=frame["population"])
    train, test = frame[frame["period"] <= 2015], frame[frame["period"] > 2015]
    rows = {}
    for name, (model, published) in MODELS.items():
        scores = evaluate(model.set_params(random_state=0).fit(train), test).iloc[0][SCORES]
        scores[["log_score", "rps"]] *= len(test)
        rows[name, "ours"], rows[name, "published"] = scores.tolist(), published
    print(pd.DataFrame(rows, index=SCORES).T.round(2).to_string())


if __name__ == "__main__":
    main()
