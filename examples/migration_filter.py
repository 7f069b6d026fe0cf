"""Draw what the default model of migration learns of one district, to migration_filter.png."""

import matplotlib.pyplot as plt
import pandas as pd

from skdemog.datasets import fetch_upper_franconia
from skdemog.migration import CohortMigration

REGION, NAME, ORIGIN, UNTIL = "09461", "Bamberg (city)", 2019, 2034

frame = fetch_upper_franconia().frame


def fitted(origin):
    return CohortMigration(n_draws=1000, random_state=0).fit(frame[frame["period"] <= origin])


def totals(forecast):
    return forecast.select(region=REGION).sum(over=["sex", "age"]).summary()


model = fitted(ORIGIN)
past, future = model.fitted(), model.forecast(UNTIL)
observed, ahead = totals(past).query("period > 2000"), totals(future)
predicted = pd.concat(totals(fitted(year - 1).forecast(year)) for year in range(2005, ORIGIN + 1))

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
left.plot("period", "mean", "ko", data=observed, markersize=4, label="residual of the accounts")
left.plot("period", "median", "C1", data=predicted, label="predicted a year before")
left.plot("period", "median", "C0", data=ahead, label="forecast, with 80% interval")
left.fill_between("period", "lower_80", "upper_80", data=ahead, alpha=0.2)
left.set(title=f"{NAME}: all ages", xlabel="year", ylabel="net migrants a year")
left.set_ylim(top=3400)
left.legend(frameon=False, fontsize=8, loc="upper right")

for year in range(ORIGIN - 4, ORIGIN + 1):
    by_age = past.select(region=REGION, period=year).sum(over="sex").summary()
    label = f"residuals of {ORIGIN - 4}-{ORIGIN}" if year == ORIGIN else None
    right.plot(by_age["age"], by_age["mean"], "k.", markersize=4, label=label)
by_age = future.select(region=REGION, period=ORIGIN + 1).sum(over="sex").summary()
right.plot("age", "median", "C0", data=by_age, label=f"{ORIGIN + 1}, with 80% interval")
right.fill_between("age", "lower_80", "upper_80", data=by_age, alpha=0.2)
right.set(title="By five-year age group", xlabel="first age of the group")
right.legend(frameon=False, fontsize=8)
for ax in (left, right):
    ax.axhline(0, color="0.7", linewidth=0.8, zorder=0)
figure.savefig("migration_filter.png", dpi=110)
