"""Mortality in the 96 districts of Bavaria, beside chapter 1 of Goes (2026).

Tables 1.2 and 1.3 score 2015-2017 after a fit to 2001-2014. Then life expectancy in 2017 is
compared with the author's estimates. It takes about ten CPU minutes.
"""

from functools import partial

import pandas as pd

from skdemog.compose import Stacking
from skdemog.datasets import fetch_bavaria
from skdemog.metrics import evaluate
from skdemog.model_selection import RollingOrigin
from skdemog.mortality import AgePeriodCohort, RenshawHaberman

# The author's programs start the period index from zero.
MODELS = {
    "APC": partial(AgePeriodCohort, period_start="zero"),
    "RH": partial(RenshawHaberman, period_start="zero"),
}
METRICS = ["log_score", "dawid_sebastiani", "rps", "mae", "rmse", "coverage"]
PUBLISHED = {
    "female": {
        "APC": (2.32, 2.88, 3.15, 4.48, 12.11, 0.85),
        "APC_BYM2": (2.29, 2.82, 2.90, 4.14, 9.45, 0.85),
        "RH": (2.32, 2.88, 3.22, 4.53, 14.21, 0.84),
        "RH_BYM2": (2.29, 2.83, 2.99, 4.21, 11.20, 0.84),
        "Stacking": (2.28, 2.81, 2.88, 4.12, 9.51, 0.84),
    },
    "male": {
        "APC": (2.59, 3.45, 3.48, 4.95, 11.69, 0.84),
        "APC_BYM2": (2.53, 3.34, 3.00, 4.20, 8.43, 0.84),
        "RH": (2.69, 3.89, 3.57, 5.00, 11.52, 0.80),
        "RH_BYM2": (2.66, 3.89, 3.14, 4.33, 8.48, 0.80),
        "Stacking": (2.60, 3.58, 3.05, 4.27, 8.36, 0.80),
    },
}
PUBLISHED_APC_WEIGHT = {"female": 0.871, "male": 0.454}


def stack(adjacency, **options):
    """The two spatial models, mixed."""
    members = {f"{name}_BYM2": model(adjacency) for name, model in MODELS.items()}
    return Stacking(members, random_state=0, **options)


def scores(data, sex):
    """One sex's table, with ours beside the published figures; and the stacking weights."""
    frame = data.frame[data.frame["sex"] == sex]
    past, future = frame[frame["period"] <= 2014], frame[frame["period"] > 2014]
    stacked = stack(data.adjacency, cv=RollingOrigin(origins=[2010], horizon=4)).fit(past)
    models = {name: m(region_effect="none", random_state=0).fit(past) for name, m in MODELS.items()}
    models |= {**stacked.estimators_, "Stacking": stacked}
    ours = {
        name: evaluate(model, future, metrics=METRICS, level=0.8, interval="shortest").iloc[0]
        for name, model in models.items()
    }
    published = pd.DataFrame(PUBLISHED[sex], index=METRICS).T
    table = pd.concat({"ours": pd.DataFrame(ours).T, "published": published}, axis=1)
    return table.swaplevel(axis=1).loc[published.index, METRICS], stacked.weights_


def life_expectancy(data, sex, weights):
    """Each district's life expectancy in 2017 from a fit to all years, beside the reference."""
    model = stack(data.adjacency, weights=weights).fit(data.frame[data.frame["sex"] == sex])
    ours = model.fitted().select(period=[2017]).life_expectancy().summary(levels=[0.8])
    keys = ["region", "sex", "period"]
    return ours.merge(data.life_expectancy_reference, on=keys, suffixes=("", "_published"))


if __name__ == "__main__":
    data = fetch_bavaria()
    for sex in PUBLISHED:
        table, weights = scores(data, sex)
        print(f"{sex}, coverage of 80% intervals\n{table.round(3).to_string()}")
        print(
            f"weight of APC_BYM2: {weights['APC_BYM2']:.3f}, published", PUBLISHED_APC_WEIGHT[sex]
        )
        e0 = life_expectancy(data, sex, weights)
        gap, width = e0["mean"] - e0["e0"], e0["upper_80"] - e0["lower_80"]
        published = e0["upper_80_published"] - e0["lower_80_published"]
        print(f"e0 in 2017, ours less published: mean {gap.mean():.3f}", end=", ")
        print(f"mean absolute {gap.abs().mean():.3f}, largest {gap.abs().max():.3f}")
        print(f"80% intervals: {width.mean():.2f} years wide, published {published.mean():.2f}\n")
