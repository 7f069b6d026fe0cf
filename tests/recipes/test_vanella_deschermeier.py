import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skdemog.datasets import make_population
from skdemog.recipes import vanella_deschermeier

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "germany.py"


def nation(age_width):
    frame = make_population(1, age_width=age_width, region_size=20_000_000, random_state=0).frame
    return frame.drop(columns=["in_migration", "out_migration", "net_migration"])


def test_one_year_follows_the_six_steps_of_the_paper():
    frame = nation(1)
    frame = frame.assign(exposure=frame["population"])
    model = vanella_deschermeier(death_age="end", n_draws=20, random_state=0).fit(frame)
    result = model.forecast(2025)
    mx, asfr, net, ratio = (
        part.forecast(2025).draws.values[:, 0, ..., 0] for part in model.named_steps.values()
    )
    start, survival = result.jump_off.values[0], 1 / (1 + mx)
    aged = np.pad(start[:, :-1], ((0, 0), (1, 0)))
    aged[:, -1] += start[:, -1]
    end = (aged + net) * survival  # I and II
    mothers = np.array(model["fertility"].grid_.ages)
    women = (start[0, mothers - 1] + end[:, 0, mothers]) / 2  # III
    births = np.sum(women * asfr[:, 0], axis=1, keepdims=True)  # IV
    boys = ratio / (1 + ratio)  # V
    end[..., 0] += births * np.hstack([1 - boys, boys]) * survival[..., 0]  # VI
    assert_allclose(result.population.draws[:, 0, ..., 0], end)


@pytest.mark.parametrize("age_width", [1, 5])
def test_stocks_births_and_deaths_are_enough_for_a_close_forecast(age_width):
    frame = nation(age_width).dropna(subset="age")
    model = vanella_deschermeier(n_draws=200, random_state=0).fit(frame.query("period <= 2019"))
    rows = frame.query("period == 2024")
    held = frame.query("period == 2019")["population"].to_numpy()
    error = np.abs(model.predict(rows) - rows["population"]).mean()
    assert error < 0.5 * np.abs(held - rows["population"]).mean()


def test_parameters_reach_the_parts():
    model = vanella_deschermeier(group="nationality", fertility__ceiling=0.25)
    assert model["fertility"].ceiling == 0.25
    assert model["migration"].trend == ("cyclical", "median")


@pytest.mark.filterwarnings("ignore::skdemog.compose.OutflowWarning")
def test_germany_has_the_scale_of_the_paper(reference_data):
    frame = runpy.run_path(str(EXAMPLE))["read_germany"](reference_data / "wpp")
    result = vanella_deschermeier(n_draws=500, random_state=0).fit(frame).forecast(2045)
    total = result.population.sum(over=["sex", "age"]).select(period=2045)
    assert 74.5e6 < total.summary()["median"].item() < 94.5e6
    assert result.life_expectancy().select(sex="male", period=2045).draws.median() > 81


@pytest.mark.slow
def test_mortality_beats_frozen_rates(reference_data):
    script = runpy.run_path(str(EXAMPLE))
    scores = script["mortality_scores"](reference_data).sort_index()
    ours, frozen = (scores.xs(name, level="model") for name in ("components", "frozen"))
    assert ours.loc["Germany", "crps"].item() < frozen.loc["Germany", "mae"].item()
    assert ours.drop("Germany")["crps"].mean() < frozen.drop("Germany")["crps"].mean()
    assert ours.groupby("country")["coverage"].mean().min() >= 0.85
