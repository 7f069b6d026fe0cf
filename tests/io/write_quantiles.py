"""Write the quantiles of each saved model's forecast, which every later release must reproduce.

    python tests/io/write_quantiles.py      # add the files that are missing, for a new model

A saved model has only 8 draws, so it forecasts again under many seeds. The quantiles therefore
describe its distribution, and do not depend on how a release draws its random numbers.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.base import BaseEstimator

from skdemog.io import load

FOLDER = Path(__file__).with_name("saved")
LEVELS = (0.1, 0.5, 0.9)
SEEDS = range(1000, 2000)


def estimators_in(value):
    """A fitted model and all the models that it holds."""
    if isinstance(value, BaseEstimator):
        yield value
        value = vars(value)
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from estimators_in(item)


def last_period(saved):
    model = saved["object"]
    forecast = getattr(model, "best_estimator_", model).forecast(saved["until"])
    return getattr(forecast, "population", forecast).draws.isel(period=[-1])


def sample(saved, seeds):
    """A column of draws for each cell, and for the sums by age, by region and over all cells.

    The sums show whether cells still move together as they did.
    """
    own = [(part, part.seed_) for part in estimators_in(saved["object"]) if hasattr(part, "seed_")]
    forecasts = []
    for seed in seeds:
        for part, original in own:
            part.seed_ = (seed << 32) + original
        forecasts.append(last_period(saved))
    draws = xr.concat(forecasts, "draw", join="exact").isel(period=0, drop=True).astype(float)
    keys, columns = draws.dims[1:], {}
    for kept in (keys, [key for key in keys if key == "age"], ["region"], []):
        sums = draws.sum([key for key in keys if key not in kept])
        for index in np.ndindex(sums.shape[1:]):
            labels = [f"{key}={sums[key].values[i]}" for key, i in zip(kept, index, strict=True)]
            columns[" ".join(labels) or "all"] = sums.values[:, *index]
    return pd.DataFrame(columns)


def main():
    (FOLDER / "quantiles").mkdir(exist_ok=True)
    for path in sorted(FOLDER.glob("*.skdemog")):
        table = FOLDER / "quantiles" / f"{path.stem}.csv"
        if not table.exists() and "draws" in (saved := load(path)):
            quantiles = sample(saved, SEEDS).quantile(LEVELS, interpolation="lower")
            quantiles.T.to_csv(table, float_format="%.7g", index_label="cell")
            print(table.name)


if __name__ == "__main__":
    main()
