"""The Lee-Carter rows of Table 1 of Goes and Engelhardt (2026).

One model for each district of Upper Franconia, fitted to 2000-2014 and tested on 2015-2017. LogS
and RPS are sums over cells. Like the authors, it takes the year-end stock as the exposure.
"""

import pandas as pd

from skdemog.compose import PerRegion
from skdemog.datasets import fetch_upper_franconia
from skdemog.metrics import evaluate
from skdemog.mortality import LeeCarter

SCORES = ["mae", "rmse", "coverage", "log_score", "rps"]
PUBLISHED = {"male": (4.09, 7.28, 0.98, 1742, 1992), "female": (4.03, 8.55, 0.97, 1620, 2032)}


def main():
    frame = fetch_upper_franconia().frame.dropna(subset="deaths")
    frame = frame.assign(exposure=frame["population"])
    model = PerRegion(LeeCarter(), random_state=0).fit(frame[frame["period"] <= 2014])
    rows = {}
    for sex, published in PUBLISHED.items():
        test = frame[(frame["period"] > 2014) & (frame["sex"] == sex)]
        scores = evaluate(model, test).iloc[0][SCORES]
        scores[["log_score", "rps"]] *= len(test)
        rows[sex, "ours"], rows[sex, "published"] = scores.tolist(), published
    print(pd.DataFrame(rows, index=SCORES).T.round(2).to_string())


if __name__ == "__main__":
    main()
