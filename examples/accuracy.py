"""The default forecaster against the published method and Hamilton-Perry, in Upper Franconia.

Five years ahead with the sexes added, from three origins; then fertility on the paper's Table 2.
"""

import time

import pandas as pd

from skdemog import CohortComponentForecaster
from skdemog.baselines import FrozenRates, HamiltonPerry
from skdemog.datasets import fetch_upper_franconia
from skdemog.fertility import DirectFertility
from skdemog.metrics import evaluate
from skdemog.recipes import goes_engelhardt

ORIGINS = (2014, 2016, 2019)


def population_scores(data):
    """One row for each model and origin."""
    frame, rows = data.frame, {}
    models = {
        "default": CohortComponentForecaster(random_state=0),
        "goes_engelhardt": goes_engelhardt(data.adjacency, random_state=0),
        "hamilton_perry": HamiltonPerry(random_state=0),
    }
    for name, model in models.items():
        for origin in ORIGINS:
            start = time.process_time()
            model.fit(frame[frame["period"] <= origin])
            seconds, test = time.process_time() - start, frame[frame["period"] == origin + 5]
            cells = evaluate(model, test, sum_over="sex", metrics=["crps", "mae", "coverage"])
            inner = evaluate(model, test, sum_over="sex", metrics="coverage", level=0.8)
            totals = evaluate(model, test, sum_over=["sex", "age"], metrics="coverage")
            rows[name, origin] = {
                **cells.iloc[0].rename({"coverage": "cells_95"}),
                "cells_80": inner["coverage"].item(),
                "totals_95": totals["coverage"].item(),
                "fit_cpu_seconds": seconds,
            }
    return pd.DataFrame(rows).T.rename_axis(["model", "origin"])


def fertility_scores(data):
    """Births of 2016-2023 from the origin 2015, with the year-end stock as exposure."""
    frame = data.frame.assign(exposure=data.frame["population"])
    past, future = frame[frame["period"] <= 2015], frame[frame["period"] > 2015]
    models = {
        "default": DirectFertility(random_state=0),
        "frozen": FrozenRates(target="births", random_state=0),
    }
    metrics = ["crps", "mae", "coverage"]
    scores = {name: evaluate(m.fit(past), future, metrics=metrics) for name, m in models.items()}
    return pd.concat(scores).droplevel(1)


if __name__ == "__main__":
    data = fetch_upper_franconia()
    scores = population_scores(data)
    print(scores.round(3).to_string(), end="\n\n")
    print(scores.groupby("model").mean().round(3).to_string(), end="\n\n")
    print(fertility_scores(data).round(3).to_string())
