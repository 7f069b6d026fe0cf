"""Forecast six simulated regions, print a table and write a plot to quickstart.png."""

from skdemog import CohortComponentForecaster
from skdemog.datasets import make_population
from skdemog.plotting import plot_fan

data = make_population(n_regions=6, random_state=0)
model = CohortComponentForecaster(random_state=0).fit(data.frame)
result = model.forecast(until=2044)

totals = result.population.sum(over=["sex", "age"]).select(period=2044)
print(totals.summary().round().to_string(index=False))
print("Converged:", model.diagnostics_.converged)

plot_fan(result, names=data.regions).savefig("quickstart.png", dpi=150)
print("Wrote quickstart.png")
