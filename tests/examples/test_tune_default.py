"""The script that estimates the default's hyperparameters."""

import importlib
from pathlib import Path

import numpy as np
import pytest

from skdemog import NUTS, CohortComponentForecaster
from skdemog.datasets import make_population

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
PREFIX = "migration__hyperparameters__"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    script = importlib.import_module("tune_default")
    for role in ("mortality", "fertility"):
        monkeypatch.setattr(
            script.PARTS[role], "sampler", NUTS(chains=1, warmup=30, draws=16, max_thin=1)
        )
    return script


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("panels")
    for seed, name in enumerate(["north", "abroad/south"]):
        frame = make_population(3, first_period=2013, random_state=seed).frame
        (root / name).mkdir(parents=True)
        for column in ("population", "deaths", "births"):
            table = frame[["region", "sex", "age", "period", column]].dropna()
            table.to_csv(root / name / f"{column}.csv", index=False)
    return root


def test_the_pooled_hyperparameters_are_tuned_by_default(script):
    names = script.full_names(script.parse(["folder"]).parameters)
    for name in ("excess_outflow", "panel_scale_sd", "national_ages__long_term_persistence"):
        assert PREFIX + name in names
    assert PREFIX + "census_sd" not in names
    assert script.full_names(["volatility", "fertility__volatility"]) == [
        "migration__volatility",
        "fertility__volatility",
    ]


def test_origins_have_a_history_and_a_year_to_score(script):
    assert script.origins(set(range(2000, 2016)), every=3) == [2007, 2010]
    assert script.origins(set(range(2000, 2008)), every=3) == [2006]
    assert script.origins({1991, 2001, 2011, 2022}, every=3) == [2001]


def test_a_case_holds_nothing_of_its_future(script, folder):
    tables = script.read_panel(folder / "north")
    cases = list(script.cases_of("north", tables, every=2))
    assert [case.past["period"].max() for case in cases] == [2019]
    assert [set(case.future["period"]) for case in cases] == [{2020, 2024}]


def test_the_search_finds_a_known_minimum(script):
    wanted = {
        PREFIX + "excess_outflow": 0.25,
        PREFIX + "discount": 0.97,
        PREFIX + "census_sd": 0.02,
    }

    def distance(values):
        values = script.DEFAULTS | values
        return sum(np.log(values[name] / value) ** 2 for name, value in wanted.items())

    def score(candidates):
        return np.array([1 + distance(values) - distance({}) for values in candidates])

    found = script.coordinate_search(score, list(wanted), rounds=12)
    assert PREFIX + "census_sd" not in found
    assert found[PREFIX + "excess_outflow"] == pytest.approx(0.25, rel=0.05)
    assert found[PREFIX + "discount"] == pytest.approx(0.97, abs=0.005)


def test_the_printed_call_corrects_a_bad_start(script, folder, monkeypatch, capsys):
    monkeypatch.setattr(script.PARTS["migration"], "volatility", 20)
    monkeypatch.setitem(script.DEFAULTS, "migration__volatility", 20)
    options = "--hold-out south --parameters volatility --rounds 1 --every 10 --draws 32"
    script.main([str(folder), *options.split()])
    report, call = capsys.readouterr().out.rsplit("\n\n", 1)
    assert "south: origins [], held out [2019]" in report
    assert float(report.partition("defaults, held out: ")[2].split()[0]) < 0.9
    model = eval(call, {"CohortComponentForecaster": CohortComponentForecaster})
    assert model.migration.volatility == 13.3


@pytest.mark.parametrize(
    ("place", "options", "message"),
    [
        ("nowhere", "", "no population.csv"),
        (".", "--panels east", r"no panel 'east'. The panels are \['south', 'north'\]"),
        (".", "--parameters outflow", "'outflow' is no hyperparameter"),
        ("north", "--until 2000 --every 20", "no origin to tune on"),
    ],
)
def test_bad_input_is_named(script, folder, place, options, message):
    with pytest.raises(ValueError, match=message):
        script.main([str(folder / place), *options.split()])
