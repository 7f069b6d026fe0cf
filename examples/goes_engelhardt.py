"""Tables 1-4 and the 2044 total of Goes and Engelhardt (2026), beside ours.

The paper's RPS are sums over cells; they are shown here as means. Its Tables 1 and 2 take the
year-end stock as exposure, and so do we.
"""

import pandas as pd

from skdemog.datasets import fetch_upper_franconia
from skdemog.fertility import DirectFertility
from skdemog.metrics import evaluate
from skdemog.migration import NetMigrationAR1
from skdemog.mortality import RenshawHaberman
from skdemog.recipes import goes_engelhardt

PAPER = pd.DataFrame(
    [
        ("Table 1, female", 3.61, 1812 / 702, 0.97),
        ("Table 1, male", 3.47, 1742 / 702, 0.97),
        ("Table 2", 14.76, 6720 / 624, 0.90),
        ("Table 3 skew_normal, female", 228.55, 11520 / 65, 0.85),
        ("Table 3 skew_normal, male", 272.45, 13510 / 65, 0.78),
        ("Table 3 normal, female", 230.14, 11680 / 65, 0.85),
        ("Table 3 normal, male", 280.98, 13880 / 65, 0.71),
        ("Table 4", 115.46, None, 0.85),
    ],
    columns=["test", "mae", "rps", "coverage"],
).set_index("test")
PAPER_2044 = {"median": 1_010_867, "lower_80": 968_694, "upper_80": 1_065_963}


def holdout(name, model, frame, origin, last, **grouping):
    """Fit up to `origin` and score the years to `last`; a population only in `last` itself."""
    model.fit(frame[frame["period"] <= origin])
    first = last if grouping.get("sum_over") else origin + 1
    scores = evaluate(model, frame[frame["period"].between(first, last)], **grouping)
    scores.index = [f"{name}, {sex}" for sex in scores.index] if "by" in grouping else [name]
    return scores[list(PAPER)].assign(converged=model.diagnostics_.converged)


def tables(data):
    """Our scores, with the rows of `PAPER`."""
    stocks = data.frame.assign(exposure=data.frame["population"])
    mortality = RenshawHaberman(data.adjacency, period_start="zero", random_state=0)
    fertility = DirectFertility(dynamics="lee_carter", random_state=0)
    scores = [
        holdout("Table 1", mortality, stocks, 2014, 2017, by="sex"),
        holdout("Table 2", fertility, stocks, 2015, 2023),
    ]
    for errors in ("skew_normal", "normal"):
        migration = NetMigrationAR1(errors, random_state=0)
        scores.append(holdout(f"Table 3 {errors}", migration, data.frame, 2018, 2023, by="sex"))
    whole = goes_engelhardt(data.adjacency, random_state=0)
    scores.append(holdout("Table 4", whole, data.frame, 2019, 2024, sum_over="sex"))
    return pd.concat(scores)


def total_in_2044(data):
    """Our summary of the whole population, with the keys of `PAPER_2044`."""
    model = goes_engelhardt(data.adjacency, random_state=0).fit(data.frame)
    total = model.forecast(until=2044).population.sum(over=["region", "sex", "age"])
    summary = total.select(period=2044).summary().iloc[0][list(PAPER_2044)].round()
    return {**summary, "converged": model.diagnostics_.converged}


if __name__ == "__main__":
    data = fetch_upper_franconia()
    print(pd.concat({"ours": tables(data), "paper": PAPER}, axis=1).round(3).to_string())
    print("\nTotal in 2044")
    print(pd.DataFrame({"ours": total_in_2044(data), "paper": PAPER_2044}).T.to_string())
