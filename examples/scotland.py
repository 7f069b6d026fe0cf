"""From Scotland's published tables to a council's questions, beside the office's own variants.

    python examples/scotland.py FOLDER [COUNCIL]

FOLDER holds National Records of Scotland's tables as tidy CSV files. The forecast starts in 2016,
as the office's projection does. It prints the answers and writes scotland.html.
"""

import sys
from pathlib import Path

import pandas as pd

from skdemog import CohortComponentForecaster
from skdemog.compose import Scenario
from skdemog.frames import combine
from skdemog.plotting import write_report

BASE, END = 2016, 2026
# For illustration: a council would use its own rates.
RATES = {
    "Primary pupils": pd.DataFrame({"age": ["5-11"], "rate": [0.96]}),
    "People in care homes": pd.DataFrame(
        {"age": ["65-74", "75-84", "85+"], "rate": [0.006, 0.03, 0.14]}
    ),
    "Households": pd.DataFrame(
        {"age": ["16-24", "25-34", "35-64", "65-79", "80+"], "rate": [0.19, 0.48, 0.59, 0.66, 0.75]}
    ),
}


def read(name):
    return pd.read_csv(next(Path(sys.argv[1]).glob(f"{name}.csv*")))


def in_council(forecast):
    """The draws of the council's total in the last year."""
    return forecast.select(region=council, period=END).sum(over=["sex", "age"])


def row(forecast):
    return in_council(forecast).summary().iloc[0][["median", "lower_80", "upper_80"]].astype(float)


regions = read("regions")
name = sys.argv[2] if len(sys.argv) > 2 else "Midlothian"
council = regions.set_index("name")["region"][name]

tables = [read(table) for table in ("population", "births", "deaths", "migration")]
frame = combine(*(table[table["period"] <= BASE] for table in tables))
model = CohortComponentForecaster(n_draws=500, detail="compact", random_state=0).fit(frame)
print(model.sources_[["component", "data", "assumed"]].to_string(index=False), end="\n\n")

scenarios = {
    "Baseline": Scenario(),
    "Fertility recovers": Scenario(tfr={END: 1.8}),
    "Life expectancy stalls": Scenario(e0="constant"),
    "No migration": Scenario(migration_factor=0),
    "New housing": Scenario(extra_migration=pd.DataFrame({"region": [council], "people": [500]})),
}
results = {title: model.forecast(END, scenario=scenario) for title, scenario in scenarios.items()}
base = results["Baseline"].population
print(f"{name} in {END}")
print(
    pd.DataFrame({title: row(r.population) for title, r in results.items()}).T.round(), end="\n\n"
)

official = pd.concat(
    [
        read("official_projection_reference").assign(variant="Principal"),
        read("official_projection_variants_reference"),
    ]
)
totals = (
    official.query("region == @council and period == @END").groupby("variant")["population"].sum()
)
below = [in_council(base).probability(below=total)["probability"].item() for total in totals]
print("The office's variants, and the baseline's probability of fewer people")
print(totals.to_frame().assign(probability=below).round(2), end="\n\n")

derived = {
    title: {scenario: r.population.apply_rates(rates) for scenario, r in results.items()}
    for title, rates in RATES.items()
}
for title, forecasts in derived.items():
    more = forecasts["New housing"] - forecasts["Baseline"]
    answer = {"baseline": row(forecasts["Baseline"]), "added by new housing": row(more)}
    print(title, pd.DataFrame(answer).T.round(), sep="\n", end="\n\n")

shares = model.variance_shares(END, by="region", ages=(5, 12)).query("region == @council")
print("What the number of children aged 5-11 turns on")
print(shares.pivot(index="period", columns="component", values="share").round(2))

write_report(results, "scotland.html", derived=derived, names=regions, title="Scotland's councils")
