"""Tables 1-4 and the 2044 total of Goes and Engelhardt (2026), beside ours.

The paper's RPS are sums over cells; they are shown here as means. Its Tables 1 and 2 take the
year-end stock as exposure, and so do we.
"""

import math
from copy import copy, deepcopy
from itertools import product

import pandas as pd

from skdemog.datasets import fetch_upper_franconia
from skdemog.fertility import DirectFertility
from skdemog.metrics import evaluate
from skdemog.migration import DirichletSchedule, NetMigrationAR1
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


def with_authors_choices(model, frame, one_year, later_schedules, later_men):
    """A copy of a fit up to 2019 that has ``step_rates="last"``, with some of the three choices.

    The last two take in the years of the test, so they serve this comparison only.
    """
    model = copy(model)
    model.migration_ = flows = deepcopy(model.migration_)
    if not one_year:
        model.mortality_, model.fertility_ = model.mortality_.model_, model.fertility_.model_
    if later_schedules:
        for flow, schedule in flows.schedule_.items():
            flows.schedule_[flow] = DirichletSchedule(**schedule.get_params()).fit(frame)
    if later_men is not None:  # their forecast of 2024-2028 stands in for 2020-2024
        for name, draws in flows.total_.posterior_.items():
            draws[:, 1] = later_men.posterior_[name][: len(draws), 1]
        flows.total_.history_[:, 1, :, -1] = later_men.history_[:, 1, :, -1]
    return model


def differences_in_table_4(data):
    """Table 4 under each set of the authors' choices, and each choice's share (Shapley's)."""
    frame, names = data.frame, ["one year's rates", "schedules to 2023", "men's later forecast"]
    model = goes_engelhardt(data.adjacency, random_state=0, step_rates="last")
    model.fit(frame[frame["period"] <= 2019])
    men, test = NetMigrationAR1(random_state=0).fit(frame), frame[frame["period"] == 2024]
    scores = pd.DataFrame(
        {
            on: evaluate(
                with_authors_choices(model, frame, *on[:2], men if on[2] else None),
                test,
                sum_over="sex",
                metrics=["mae", "rmse", "coverage"],
            ).iloc[0]
            for on in product([False, True], repeat=3)
        }
    ).T.rename_axis(names)
    shares = {}
    for name in names:
        change = scores.xs(True, level=name) - scores.xs(False, level=name)
        shares[name] = [1 / 3 / math.comb(2, sum(others)) for others in change.index] @ change
    return scores, pd.DataFrame(shares).T


def total_in_2044(data):
    """Our summary of the whole population, with the keys of `PAPER_2044`."""
    model = goes_engelhardt(data.adjacency, random_state=0).fit(data.frame)
    total = model.forecast(until=2044).population.sum(over=["region", "sex", "age"])
    summary = total.select(period=2044).summary().iloc[0][list(PAPER_2044)].round()
    return {**summary, "converged": model.diagnostics_.converged}


if __name__ == "__main__":
    data = fetch_upper_franconia()
    print(pd.concat({"ours": tables(data), "paper": PAPER}, axis=1).round(3).to_string())
    print("\nTable 4 with the choices of the authors' program, and the share of each")
    for table in differences_in_table_4(data):
        print(table.round(3).to_string())
    print("\nTotal in 2044")
    print(pd.DataFrame({"ours": total_in_2044(data), "paper": PAPER_2044}).T.to_string())
