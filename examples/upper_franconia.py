"""Forecast the 13 districts of Upper Franconia to 2044, and write upper_franconia.html.

With ``--published`` it uses the method of Goes and Engelhardt (2026) in place of the default.
"""

import argparse

from skdemog import CohortComponentForecaster
from skdemog.datasets import fetch_upper_franconia
from skdemog.plotting import write_report
from skdemog.recipes import goes_engelhardt

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--published", action="store_true")

data = fetch_upper_franconia()
if parser.parse_args().published:
    model = goes_engelhardt(data.adjacency, random_state=0)
else:
    model = CohortComponentForecaster(random_state=0)
result = model.fit(data.frame).forecast(until=2044)

districts = result.population.select(period=2044).sum(over=["sex", "age"]).summary()
print(data.regions.merge(districts).round().to_string(index=False), end="\n\n")
print(result.population.sum(over=["region", "sex", "age"]).summary().round().to_string(index=False))
print(model.diagnostics_)

write_report(result, "upper_franconia.html", names=data.regions, geometry=data.geometry)
print("Wrote upper_franconia.html")
