"""The file that cmdstanpy writes for CmdStan, against what each program declares."""

import json
import re
from functools import cache

import cmdstanpy
import numpy as np
import pandas as pd
import pytest
import stanli

from skdemog import Laplace, fertility, migration, mortality
from skdemog.base import SampledForecaster
from skdemog.datasets import make_population
from skdemog.inference import Diagnostics, Posterior
from skdemog.inference._choice import cmdstan_fault
from skdemog.inference._cmdstan import executable
from skdemog.inference._embedded import Embedded, _compiled
from skdemog.inference._programs import STAN_DIRECTORY, parameter_names, source
from skdemog.inference._warmup import initial_point

PROGRAMS = sorted(path.stem for path in STAN_DIRECTORY.glob("*.stan"))
DECLARATION = re.compile(
    r"(?:array\[(?P<array>[^\]]*)\]\s*)?(?P<kind>int|real|vector|row_vector|matrix)"
    r"(?:<[^>]*>)?(?:\[(?P<size>[^\]]*)\])?\s+(?P<name>\w+)"
)


@cache
def problems():
    """Every problem that the models pose, with the draws of each replaced by its start."""
    data, seen = make_population(n_regions=4, first_period=1990, random_state=0), []
    frame = data.frame
    net_alone = frame.assign(net_migration=frame["in_migration"] - frame["out_migration"]).drop(
        columns=["in_migration", "out_migration"]
    )
    years = np.arange(1950, 2025, 5)
    world = pd.DataFrame().assign(
        region=np.repeat(list("abcdefgh"), len(years)),
        period=np.tile(years, 8),
        tfr=np.tile(np.interp(years, [1950, 1985, 2020], [6.5, 1.3, 1.8]), 8),
    )

    def run(self, sampler, problem, *rest, **options):
        seen.append(problem)
        model = Embedded(problem)
        draws = model.constrain(np.tile(initial_point(model, problem), (1, 8, 1)))
        draws = {name: values for name, values in draws.items() if not name.endswith("_raw")}
        return Posterior(draws, {}, Diagnostics(1, 1e3, 1e3, 0), "embedded")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(SampledForecaster, "_run", run)
        for model, table in [
            (mortality.RenshawHaberman(data.adjacency), frame),
            (mortality.RenshawHaberman(data.adjacency, sexes="shared", sampler=Laplace()), frame),
            (mortality.LeeCarter(region_effect="none"), frame),
            (mortality.AgePeriodCohort(sexes="shared"), frame),
            (mortality.LifeExpectancyGains(), frame),
            (mortality.SmoothMortality(), frame),
            (fertility.DirectFertility(), frame),
            (fertility.DirectFertility(dynamics="lee_carter"), frame),
            (fertility.DirichletPattern(), frame),
            (fertility.TotalFertilityAR1(), frame),
            (fertility.TransitionTFR(), world),
            (migration.SharedShockMigration(), frame),
            (migration.RogersCastro(), frame),
            (migration.FlowDifference(schedule=migration.RogersCastro()), net_alone),
        ]:
            model.fit(table)
    return seen


def declared(program, data):
    """Each data variable's name, shape, and whether it is an integer."""
    text = re.sub(r"//.*", "", source(program))
    (block,) = re.findall(r"^data\s*\{(.*?)^\}", text, re.MULTILINE | re.DOTALL)
    for statement in filter(None, map(str.strip, block.split(";"))):
        found = DECLARATION.fullmatch(statement)
        sizes = ",".join(filter(None, [found["array"], found["size"]])).split(",")
        sizes = [re.sub(r"(.*)\?(.*):(.*)", r"\2 if \1 else \3", size) for size in sizes if size]
        shape = tuple(eval(size.strip(), dict(data)) for size in sizes)
        yield found["name"], shape, found["kind"] == "int"


@pytest.mark.parametrize("program", PROGRAMS)
def test_the_written_data_have_the_declared_shapes_and_the_same_density(program, tmp_path):
    posed = [problem for problem in problems() if problem.program == program]
    assert posed, "add a model that uses this program to problems()"
    for problem in posed:
        cmdstanpy.write_stan_json(str(tmp_path / "data.json"), problem.data)
        written = json.loads((tmp_path / "data.json").read_text())
        for name, shape, whole in declared(program, written):
            values = np.array(written[name])
            if 0 in shape:
                assert values.size == 0, name
            else:
                assert values.shape == shape, name
                assert values.dtype.kind in ("i" if whole else "if"), name

        model = Embedded(problem)
        point = initial_point(model, problem) + 0.01
        read = stanli.Model(mir=_compiled(program), data=tmp_path / "data.json")
        assert read.log_prob_grad(point)[0] == pytest.approx(model.gradient(point)[0], rel=1e-12)


@pytest.mark.slow
@pytest.mark.skipif(cmdstan_fault() is not None, reason="needs a full CmdStan")
@pytest.mark.parametrize("program", PROGRAMS)
def test_cmdstan_gives_the_embedded_engines_density(program):
    compiled = cmdstanpy.CmdStanModel(exe_file=executable(source(program)))
    for problem in (problem for problem in problems() if problem.program == program):
        model, gaps = Embedded(problem), []
        for step in np.random.default_rng(0).normal(0, 0.02, (2, model.size)):
            point = initial_point(model, problem) + step
            density, gradient = model.gradient(point)
            values = {name: [] for name in parameter_names(program)} | model.constrain(point)
            row = compiled.log_prob(values, problem.data, sig_figs=17).to_numpy()[0]
            np.testing.assert_allclose(row[1:], gradient, rtol=1e-6, atol=1e-6)
            gaps.append(row[0] - density)
        assert gaps[0] == pytest.approx(gaps[1], abs=1e-6)  # either may drop constants
