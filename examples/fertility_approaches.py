"""Table 2 of Goes and Engelhardt (2026): direct, indirect and per-region fertility.

Births in Upper Franconia, fitted to 1995-2015 and tested on 2016-2023. LogS and RPS are sums over
cells. Like the authors' test, it takes the year-end stock as the exposure.
"""

import pandas as pd

from skdemog.baselines import FrozenRates
from skdemog.compose import PerRegion
from skdemog.datasets import fetch_upper_franconia
from skdemog.fertility import DirectFertility, DirichletPattern, IndirectFertility
from skdemog.metrics import evaluate

SCORES = ["mae", "rmse", "mape", "coverage", "log_score", "rps"]
INDIRECT = (14.85, 22.89, 17.45, 0.90, 2570, 6780)
INDIRECT_MAE_BY_AGE = (3.70, 9.11, 23.38, 31.43, 16.42, 5.04)  # Table A-5
MODELS = {
    "direct": (DirectFertility(dynamics="lee_carter"), (14.76, 22.28, 18.13, 0.90, 2590, 6720)),
    "indirect": (IndirectFertility(), INDIRECT),
    "indirect, linear trend": (IndirectFertility(pattern=DirichletPattern("linear")), INDIRECT),
    "Lee-Carter per region": (
        PerRegion(DirectFertility(dynamics="lee_carter")),
        (17.74, 26.80, 22.98, 0.92, 2640, 7580),
    ),
}


def split():
    """The years to fit and the years to test."""
    frame = fetch_upper_franconia().frame.dropna(subset="births")
    frame = frame.assign(exposure=frame["population"])
    return frame[frame["period"] <= 2015], frame[frame["period"] > 2015]


def default_scores(train, test):
    """This library's default against frozen rates."""
    models = {
        "default": DirectFertility(random_state=0),
        "frozen": FrozenRates(target="births", random_state=0),
    }
    metrics = ["crps", "mae", "coverage"]
    scores = {name: evaluate(m.fit(train), test, metrics=metrics) for name, m in models.items()}
    return pd.concat(scores).droplevel(1)


def main():
    train, test = split()
    print(default_scores(train, test).round(3).to_string(), end="\n\n")
    rows, by_age = {}, {"published indirect": INDIRECT_MAE_BY_AGE}
    for name, (model, published) in MODELS.items():
        scores = evaluate(model.set_params(random_state=0).fit(train), test).iloc[0][SCORES]
        scores[["log_score", "rps"]] *= len(test)
        rows[name, "ours"], rows[name, "published"] = scores.tolist(), published
        by_age[name] = evaluate(model, test, by="age", metrics="mae")["mae"]
    print(pd.DataFrame(rows, index=SCORES).T.round(2).to_string())
    print("\nMAE by age", pd.DataFrame(by_age).T.round(1).to_string(), sep="\n")


if __name__ == "__main__":
    main()
