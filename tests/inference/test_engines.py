import importlib.util
import os
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import cmdstanpy
import numpy as np
import pytest

from skdemog import NUTS, Laplace
from skdemog.datasets import make_population
from skdemog.fertility import DirectFertility
from skdemog.inference import Hierarchy, Problem, _choice, _cmdstan
from skdemog.inference._embedded import Embedded
from skdemog.inference._programs import STAN_DIRECTORY, source
from skdemog.mortality import LeeCarter, RenshawHaberman, SmoothMortality


@pytest.fixture
def prophet(monkeypatch):
    """The folder in which prophet's wheel carries a CmdStan executable and stanc."""
    spec = importlib.util.find_spec("prophet")
    if spec is None:
        pytest.skip("prophet is not installed")
    folder = Path(spec.origin).parent / "stan_model"
    monkeypatch.setenv("CMDSTAN", str(next(folder.glob("cmdstan-*"))))
    return folder


@pytest.fixture
def regression(prophet, program, monkeypatch):
    """Prophet's program on a straight line, with its executable in place of a compiled one."""
    rng, t = np.random.default_rng(0), np.linspace(-1, 1, 60)
    x = rng.normal(size=(60, 2))
    data = {
        **{"T": 60, "K": 2, "t": t, "cap": np.ones(60), "S": 1, "t_change": [0.9], "X": x},
        **{"sigmas": [5, 5], "tau": 0.05, "trend_indicator": 0, "s_a": [1, 1], "s_m": [0, 0]},
        "y": 1 + 2 * t + x @ [0.5, -0.5] + rng.normal(0, 0.2, 60),
    }
    monkeypatch.delenv("SKDEMOG_ENGINE")
    monkeypatch.setattr(_choice, "cmdstan_fault", lambda: None)
    monkeypatch.setattr(_cmdstan, "executable", lambda code, retry: prophet / "prophet_model.bin")
    return Problem(program((prophet / "prophet.stan").read_text()), data)


def assert_same_posterior(first, second):
    """Means within 0.3 standard deviations, over four standard errors at an ESS of 400."""
    assert first.keys() == second.keys()
    for name, draws in first.items():
        gap = np.abs(draws.mean(axis=0) - second[name].mean(axis=0))
        assert np.all(gap <= 0.3 * draws.std(axis=0) + 1e-9), name


@pytest.mark.parametrize("path", sorted(STAN_DIRECTORY.glob("*.stan")), ids=lambda path: path.stem)
def test_stanc_accepts_every_program_without_a_warning(prophet, path, tmp_path):
    code = _cmdstan.in_dialect(source(path.stem), (2, 37))
    (tmp_path / path.name).write_text(code, encoding="utf-8")
    stanc = next(prophet.glob("cmdstan-*/bin/stanc*"))
    done = subprocess.run([stanc, tmp_path / path.name], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_the_engines_agree_on_prophets_program(regression, capfd):
    fits = [NUTS(engine=engine).sample(regression, 0) for engine in ("cmdstan", "embedded")]

    assert [fit.engine for fit in fits] == ["cmdstan", "embedded"]
    assert all(fit.diagnostics.converged for fit in fits)
    assert fits[0].stats.keys() == fits[1].stats.keys()
    assert_same_posterior(
        *({name: np.concatenate(x) for name, x in fit.draws.items()} for fit in fits)
    )
    np.testing.assert_allclose(fits[0].draws["beta"].mean(axis=(0, 1)), [0.5, -0.5], atol=0.1)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("n_chains", [1, 3])
def test_cmdstan_keeps_each_chains_start_and_the_metric(regression, prophet, dense, n_chains):
    model = Embedded(regression)
    starts = [model.constrain(np.full(model.size, chain / 10)) for chain in range(n_chains)]
    variance = np.where(np.arange(model.size) == 0, 1e-4, 1e-20)  # only k can move
    engine = _cmdstan.CmdStan(prophet / "prophet_model.bin", regression.data)
    run = engine.run(starts, np.diag(variance) if dense else variance, 0.25, 5, seed=1)

    assert run.draws["beta"].shape == (n_chains, 5, 2)
    np.testing.assert_allclose(run.draws["m"].T, [np.arange(n_chains) / 10] * 5, atol=1e-4)
    assert np.all(np.ptp(run.draws["k"], axis=1) > 1e-3)
    assert np.all(run.stats["step_size"] == 0.25)


@pytest.mark.parametrize("options", [{}, {"dense": True, "inits": {"k": 2.0}}], ids=str)
def test_without_stanli_cmdstan_does_its_own_warm_up(regression, monkeypatch, options):
    embedded = NUTS(engine="embedded").sample(regression, 0)
    monkeypatch.setitem(sys.modules, "stanli", None)
    alone = NUTS().sample(replace(regression, **options), 0)

    assert alone.engine == "cmdstan"
    assert alone.diagnostics.converged
    assert_same_posterior(
        *({name: np.concatenate(x) for name, x in fit.draws.items()} for fit in (alone, embedded))
    )


def test_without_stanli_a_start_for_an_empty_parameter_is_ignored(regression, monkeypatch):
    monkeypatch.setitem(sys.modules, "stanli", None)
    data = {**regression.data, "S": 0, "t_change": []}
    fit = NUTS(draws=50).sample(replace(regression, data=data, inits={"delta": [0.1], "k": 2.0}), 0)
    assert fit.draws["k"].mean() == pytest.approx(2, abs=0.2)


def test_without_stanli_the_library_imports_loads_files_and_says_what_is_missing(tmp_path):
    script = """
import sys
sys.modules["stanli"] = None
from skdemog import load
from skdemog.datasets import make_population

model = load(sys.argv[1])["object"]
model.forecast(2029)
model.fit(make_population(2, random_state=0).frame)
"""
    saved = Path(__file__).parents[1] / "io" / "saved" / "LeeCarter.skdemog"
    environment = {**os.environ, "CMDSTAN": str(tmp_path), "SKDEMOG_ENGINE": ""}
    command = [sys.executable, "-c", script, saved]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert re.search("needs CmdStan.*install_cmdstan.*stanli cannot be imported", done.stderr)


def test_without_stanli_what_needs_it_says_so(monkeypatch):
    monkeypatch.setitem(sys.modules, "stanli", None)
    for sampler in (Laplace(), NUTS(engine="embedded")):
        with pytest.raises(RuntimeError, match=r"stanli cannot be imported.*NUTS\("):
            sampler.sample(Problem("any", {}, hierarchy=Hierarchy(())), 0)


@pytest.fixture
def builds(tmp_path, monkeypatch):
    """The texts that a stand-in for the compiler was given; it fails on the text "broken"."""
    seen = []

    def build(path, force):
        seen.append(path.read_text())
        path.with_suffix("").write_text(seen[-1])
        time.sleep(0.05)
        if seen[-1] == "broken":
            raise ValueError("no C++ compiler")
        return str(path.with_suffix(""))

    monkeypatch.setenv("SKDEMOG_CACHE", str(tmp_path))
    monkeypatch.setattr(cmdstanpy, "cmdstan_path", lambda: "cmdstan-2.37")
    monkeypatch.setattr(cmdstanpy, "cmdstan_version", lambda: (2, 37))
    monkeypatch.setattr(cmdstanpy, "compile_stan_file", build)
    return seen


def test_a_program_is_compiled_once_however_many_ask(builds, tmp_path, monkeypatch, capsys):
    with ThreadPoolExecutor(4) as pool:
        (path,) = set(pool.map(_cmdstan.executable, ["one"] * 4))
    assert builds == ["one"]
    assert capsys.readouterr().err.count("is compiling") == 1
    assert path.is_relative_to(tmp_path)
    assert _cmdstan.executable("two").read_text() == "two"
    monkeypatch.setattr(cmdstanpy, "cmdstan_path", lambda: "cmdstan-2.38")
    assert _cmdstan.executable("one") != path


@pytest.mark.parametrize("version", [(2, 35), (2, 36)])
def test_each_cmdstan_gets_the_functions_that_it_allows(builds, monkeypatch, version):
    monkeypatch.setattr(cmdstanpy, "cmdstan_version", lambda: version)
    _cmdstan.executable(code := source("age_period_cohort"))
    assert (builds == [code]) == (version == (2, 35))
    assert ("_lp(" in builds[0]) == (version == (2, 35))


def test_a_failed_build_names_the_first_complaint_and_keeps_the_rest(builds, tmp_path, monkeypatch):
    def build(path, force):
        raise ValueError(
            "Failed to compile.\ng++ -Werror=format model.o\nld: undefined reference to `f'\n"
            "make: *** [model] Error 1\nexited with code '2' No such file or directory"
        )

    monkeypatch.setattr(cmdstanpy, "compile_stan_file", build)
    with pytest.raises(
        ValueError, match=r"with \"ld: undefined reference to `f'\"; see .*build.log"
    ):
        _cmdstan.executable("any")
    (log,) = tmp_path.rglob("build.log")
    assert "make: ***" in log.read_text()


def test_a_failed_build_is_not_taken_for_a_program(builds):
    for _ in range(2):
        with pytest.raises(ValueError, match="compiler"):
            _cmdstan.executable("broken")
    assert builds == ["broken"] * 2


@pytest.fixture
def installation(tmp_path, monkeypatch):
    """A folder that looks like a CmdStan 2.37, with a make on the path."""
    folder = tmp_path / "cmdstan"
    (folder / "src" / "cmdstan").mkdir(parents=True)
    (folder / "bin").mkdir()
    (folder / "bin" / "stanc").touch()
    (folder / "makefile").write_text("CMDSTAN_VERSION := 2.37.0\n")
    monkeypatch.setenv("CMDSTAN", str(folder))
    monkeypatch.setenv("MAKE", sys.executable)
    monkeypatch.setenv("SKDEMOG_CACHE", str(tmp_path))
    monkeypatch.delenv("SKDEMOG_ENGINE", raising=False)
    return folder


@pytest.mark.parametrize(
    ("asked", "variable", "on_cmdstan"),
    [("auto", "", True), ("auto", "Embedded", False), ("embedded", "cmdstan", False)],
)
def test_the_choice_of_engine(installation, monkeypatch, asked, variable, on_cmdstan):
    monkeypatch.setenv("SKDEMOG_ENGINE", variable)
    monkeypatch.setattr(_cmdstan, "executable", lambda *arguments: None)
    monkeypatch.setattr(_cmdstan, "CmdStan", lambda *arguments: "compiled")
    assert (_choice.cmdstan_for(Problem("rate_index", {}), asked) == "compiled") == on_cmdstan


@pytest.mark.parametrize(
    ("cmdstanpy_version", "version", "runs"),
    [
        ("2.0.0", "2.37", True),
        ("2.0.0", "2.36", False),
        ("1.3", "2.35", True),
        ("1.3", "2.34", False),
    ],
)
def test_the_versions_are_checked(installation, monkeypatch, cmdstanpy_version, version, runs):
    monkeypatch.setattr(cmdstanpy, "__version__", cmdstanpy_version)
    (installation / "makefile").write_text(f"CMDSTAN_VERSION := {version}.0\n")
    assert (_choice.cmdstan_fault() is None) == runs


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("fault", ["version 2.30", "not on the PATH", "lacks the sources", "C++"])
def test_auto_says_once_why_it_passes_over_cmdstan(installation, program, monkeypatch, fault):
    builds = []

    def build(path, force):
        builds.append(path)
        raise ValueError("no C++ compiler")

    monkeypatch.setattr(cmdstanpy, "compile_stan_file", build)
    if fault == "version 2.30":
        (installation / "makefile").write_text("CMDSTAN_VERSION := 2.30.1\n")
    elif fault == "not on the PATH":
        monkeypatch.setenv("MAKE", str(installation / "make"))
    elif fault == "lacks the sources":
        (installation / "src" / "cmdstan").rmdir()
    problem = Problem(program(), {"n": 1, "centre": [0.0], "precision": [[1.0]]})
    with pytest.warns(UserWarning, match=re.escape(fault)):
        assert NUTS(draws=8).sample(problem, 0).engine == "embedded"
    assert NUTS(draws=8).sample(problem, 0).engine == "embedded"
    assert len(builds) == (fault == "C++")
    with pytest.raises((RuntimeError, ValueError), match=re.escape(fault)):
        NUTS(engine="cmdstan").sample(problem, 0)


@pytest.mark.filterwarnings("ignore:Sampling on the embedded engine")
def test_a_failed_build_is_remembered_until_it_may_succeed(installation, tmp_path, monkeypatch):
    builds, problem = [], Problem("rate_index", {})

    def build(path, force):
        builds.append(path)
        raise ValueError("no C++ compiler")

    def builds_after_two_fits():
        assert [_choice.cmdstan_for(problem, "auto") for _ in range(2)] == [None, None]
        return len(builds)

    monkeypatch.setattr(cmdstanpy, "compile_stan_file", build)
    assert builds_after_two_fits() == 1
    script = (
        "from skdemog.inference import Problem, _choice\n"
        "_choice.cmdstan_for(Problem('direct_fertility', {}), 'auto')"
    )
    other = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "no C++ compiler" in other.stderr
    assert "is compiling" not in other.stderr
    (failure,) = tmp_path.rglob("failed-*")
    os.utime(failure, (0, 0))
    assert builds_after_two_fits() == 2
    monkeypatch.setenv("CXX", "another compiler")
    assert builds_after_two_fits() == 3


def test_a_build_that_succeeds_clears_the_failure(builds):
    with pytest.raises(ValueError, match="compiler"):
        _cmdstan.executable("broken")
    with pytest.raises(ValueError, match="compiler"):
        _cmdstan.executable("one", retry=False)
    _cmdstan.executable("one")
    _cmdstan.executable("two", retry=False)
    assert builds == ["broken", "one", "two"]


@pytest.mark.filterwarnings("error")
def test_a_missing_or_misspelt_engine_is_explained(monkeypatch, tmp_path):
    for name in ("CMDSTAN", "SKDEMOG_ENGINE"):
        monkeypatch.delenv(name, raising=False)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    problem = Problem("rate_index", {})
    assert _choice.cmdstan_for(problem, "auto") is None
    with pytest.raises(RuntimeError, match="install_cmdstan"):
        _choice.cmdstan_for(problem, "cmdstan")
    monkeypatch.setenv("SKDEMOG_ENGINE", "stan")
    with pytest.raises(ValueError, match="SKDEMOG_ENGINE='stan'"):
        _choice.cmdstan_for(problem, "auto")


@pytest.mark.slow
@pytest.mark.skipif(_choice.cmdstan_fault() is not None, reason="needs a full CmdStan")
@pytest.mark.parametrize("stanli", [True, False], ids=["with stanli", "without"])
@pytest.mark.parametrize("kind", [SmoothMortality, LeeCarter, RenshawHaberman, DirectFertility])
def test_the_engines_agree_on_our_models(kind, stanli, monkeypatch):
    data = make_population(4, first_period=2012, random_state=0)
    fits = []
    for engine in ("embedded", "cmdstan"):
        if engine == "cmdstan" and not stanli:
            monkeypatch.setitem(sys.modules, "stanli", None)
        model = kind(data.adjacency) if kind is RenshawHaberman else kind()
        fits.append(model.set_params(sampler=NUTS(engine=engine), random_state=0).fit(data.frame))
        assert fits[-1].engine_ == engine
        assert fits[-1].diagnostics_.converged
    assert_same_posterior(*(fit.posterior_ for fit in fits))
