"""The published tables, and the default forecaster against the published method."""

import runpy
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from skdemog import CohortComponentForecaster, load, save
from skdemog.baselines import FrozenRates, HamiltonPerry
from skdemog.datasets import fetch_upper_franconia, make_population
from skdemog.fertility import DirectFertility
from skdemog.metrics import evaluate
from skdemog.recipes import goes_engelhardt

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_recipe_has_none_of_the_additions():
    params = goes_engelhardt({"a": ["b"]}, random_state=3, step=1).get_params()
    assert params["mortality__sexes"] == "separate"
    assert params["mortality__period_start"] == "zero"
    assert params["fertility__dynamics"] == "lee_carter"
    assert params["migration__weighting"] == "none"
    assert params["cohort_correction"] is params["register_error"] is False
    assert (params["random_state"], params["step"]) == (3, 1)


def test_a_step_can_take_the_rates_of_its_last_year(tmp_path):
    frame = make_population(n_regions=2, first_period=2012, random_state=0).frame
    frame.loc[frame["period"] > 2022, "deaths"] = np.nan
    recipe = goes_engelhardt(step_rates="last", mortality__model=FrozenRates("deaths", n_draws=9))
    part = recipe["mortality"].set_params(random_state=0).fit(frame)
    save(part, tmp_path / "part.skdemog")
    held, own = (m.forecast(2034).draws for m in (load(tmp_path / "part.skdemog"), part.model_))
    np.testing.assert_array_equal(held, own.sel(period=[2023, 2024] + [2029] * 5 + [2034] * 5))


@pytest.fixture(scope="module")
def replication(reference_data):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SKDEMOG_DATA", str(reference_data / "raw"))
        script, data = runpy.run_path(EXAMPLES / "goes_engelhardt.py"), fetch_upper_franconia()
    return script["tables"](data), script["PAPER"], script["total_in_2044"](data)


@pytest.mark.slow
def test_published_tables(replication):
    ours, paper, total = replication
    assert ours["converged"].all()
    excess = (ours[["mae", "rps"]] / paper[["mae", "rps"]]).max(axis=1)
    assert excess.filter(like="Table 1").max() <= 1.03
    assert excess.filter(regex="Table [23]").max() <= 1.05
    assert ours.loc["Table 4", "mae"] <= 127
    assert total["converged"]
    assert total["median"] == pytest.approx(1_010_867, rel=0.03)


@pytest.fixture(scope="module")
def coverage_of_table_4(reference_data):
    """The mean over five seeds, since one seed's coverage has a standard deviation of 0.01."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SKDEMOG_DATA", str(reference_data / "raw"))
        data = fetch_upper_franconia()
    models = (goes_engelhardt(data.adjacency, random_state=seed) for seed in range(5))
    return np.mean([five_years_ahead(model, data.frame, 2019)["coverage"] for model in models])


@pytest.mark.slow
@pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="the authors' program uses years of the test; see Table 4 in docs/replications.md",
)
def test_table_4_has_the_published_coverage(coverage_of_table_4):
    assert coverage_of_table_4 == pytest.approx(0.85, abs=0.05)


@pytest.mark.slow
def test_the_shortfall_of_table_4_stays_as_measured(coverage_of_table_4):
    """The limits are three standard errors of the mean, on both sides."""
    assert coverage_of_table_4 == pytest.approx(0.744, abs=0.013)


@pytest.mark.slow
@pytest.mark.usefixtures("offline_data")
def test_the_authors_choices_give_table_4():
    script = runpy.run_path(EXAMPLES / "goes_engelhardt.py")
    theirs = script["differences_in_table_4"](fetch_upper_franconia())[0].loc[True, True, True]
    assert theirs["mae"] == pytest.approx(115.46, rel=0.03)
    assert theirs["coverage"] == pytest.approx(0.85, abs=0.05)


def five_years_ahead(model, frame, origin):
    """The scores of the cells with the sexes added, and the coverage of the regions' totals."""
    model.fit(frame[frame["period"] <= origin])
    score = partial(evaluate, model, frame[frame["period"] == origin + 5])
    return {
        **score(sum_over="sex", metrics=["crps", "mae", "coverage"]).iloc[0],
        "cells_80": score(sum_over="sex", metrics="coverage", level=0.8)["coverage"].item(),
        "totals_95": score(sum_over=["sex", "age"], metrics="coverage")["coverage"].item(),
    }


@pytest.mark.slow
@pytest.mark.usefixtures("offline_data")
def test_the_default_is_more_accurate_and_calibrated():
    data = fetch_upper_franconia()
    ours, *others = (
        pd.DataFrame(five_years_ahead(model, data.frame, t) for t in (2014, 2016, 2019)).mean()
        for model in (
            CohortComponentForecaster(random_state=0),
            goes_engelhardt(data.adjacency, random_state=0),
            HamiltonPerry(random_state=0),
        )
    )
    assert ours["crps"] < 0.9 * min(other["crps"] for other in others)
    assert ours["mae"] < min(other["mae"] for other in others)
    assert 0.90 <= ours["coverage"] <= 0.98
    assert 0.72 <= ours["cells_80"] <= 0.88
    assert ours["totals_95"] >= 0.85


@pytest.mark.slow
@pytest.mark.usefixtures("offline_data")
def test_direct_fertility_beats_frozen_rates_on_the_births_of_table_2():
    frame = fetch_upper_franconia().frame.assign(exposure=lambda table: table["population"])
    model = DirectFertility(random_state=0).fit(frame[frame["period"] <= 2015])
    fertility = evaluate(model, frame[frame["period"] > 2015], metrics=["mae", "coverage"]).iloc[0]
    assert fertility["mae"] < 14.18
    assert fertility["coverage"] >= 0.92


@pytest.mark.slow
def test_the_default_stays_plausible_for_twenty_years():
    frame = make_population(n_regions=10, first_period=1985, random_state=0).frame
    model = CohortComponentForecaster(random_state=0).fit(frame[frame["period"] <= 2004])
    assert model.diagnostics_.converged
    result = model.forecast(until=2024)
    growth = result.population.draws.sum(["sex", "age"]) / result.jump_off.sum(["sex", "age"])
    assert 0.5 < growth.min() < growth.max() < 2
    university = result.population.draws.sel(region="R01", period=2024).sum("sex").median("draw")
    assert university.sel(age=20) > 1.3 * university.sel(age=10)
    assert (
        evaluate(model, frame[frame["period"] == 2024], metrics="coverage")["coverage"].item()
        > 0.85
    )
