import numpy as np
import pandas as pd
import pytest

from skdemog.frames import Grid
from skdemog.results import Forecast, PopulationForecast, labelled

REGIONS = ("1001", "1002", "1003", "1004", "1005")
AGES = tuple(range(0, 90, 5))
PERIODS = (2025, 2030, 2032)


@pytest.fixture(scope="session")
def random_result():
    """Random numbers in the shape of a result, with integer codes and an adjustment."""
    rng = np.random.default_rng(0)

    def forecast(name, low, high, ages=AGES, sexes=("female", "male")):
        grid = Grid(REGIONS, sexes, ages, (2020,))
        draws = labelled(rng.uniform(low, high, (3, 11, *grid.shape[:3])), grid, PERIODS, name)
        years = {} if name == "population" else {"years": ("period", [5, 5, 2])}
        return Forecast(draws.assign_coords(years))

    history = forecast("population", 100, 200).draws[0].assign_coords(period=[2018, 2019, 2020])
    return PopulationForecast(
        forecast("population", 100, 200),
        forecast("births", 0, 30, AGES[3:10]),
        forecast("deaths", 0, 10),
        forecast("net_migration", -10, 10),
        forecast("mx", 0.001, 0.05, (0, 1, *AGES[1:])),
        forecast("asfr", 0, 0.1, AGES[3:10], ("female",)),
        history.isel(period=-1),
        history,
        {"seed": 0},
        adjustment=forecast("adjustment", -3, 3),
        sources=pd.DataFrame({"component": ["mortality"], "data": ["deaths"]}),
    )
