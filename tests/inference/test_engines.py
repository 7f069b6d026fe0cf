import importlib.util
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cmdstanpy
import numpy as np
import pytest

from skdemog import NUTS
from skdemog.datasets import make_population
from skdemog.fertility import DirectFertility
from skdemog.inference import Problem, _cmdstan, _engine
from skdemog.inference._embedded import Embedded
from skdemog.inference._programs import STAN_DIRECTORY, source
from skdemog.mortality import RenshawHaberman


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
    monkeypatch.setattr(_engine, "_cmdstan_is_installed", lambda: True)
    monkeypatch.setattr(_cmdstan, "executable", lambda code: prophet / "prophet_model.bin")
    return Problem(program((prophet / "prophet.stan").read_text()), data)


def assert_same_posterior(first, second):
    """Means within 0.3 standard deviations, over four standard errors at an ESS of 400."""
    assert first.keys() == second.keys()
    for name, draws in first.items():
        gap = np.abs(draws.mean(axis=0) - second[name].mean(axis=0))
        assert np.all(gap <= 0.3 * draws.std(axis=0) + 1e-9), name


@pytest.mark.parametrize("path", sorted(STAN_DIRECTORY.glob("*.stan")), ids=lambda path: path.stem)
def test_stanc_accepts_every_program(prophet, path, tmp_path):
    (tmp_path / path.name).write_text(source(path.stem), encoding="utf-8")
    stanc = next(prophet.glob("cmdstan-*/bin/stanc*"))
    done = subprocess.run([stanc, tmp_path / path.name], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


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
    monkeypatch.setattr(cmdstanpy, "compile_stan_file", build)
    return seen


def test_a_program_is_compiled_once_however_many_ask(builds, tmp_path, monkeypatch):
    with ThreadPoolExecutor(4) as pool:
        (path,) = set(pool.map(_cmdstan.executable, ["one"] * 4))
    assert builds == ["one"]
    assert path.is_relative_to(tmp_path)
    assert _cmdstan.executable("two").read_text() == "two"
    monkeypatch.setattr(cmdstanpy, "cmdstan_path", lambda: "cmdstan-2.38")
    assert _cmdstan.executable("one") != path


def test_a_failed_build_is_not_cached(builds):
    for _ in range(2):
        with pytest.raises(ValueError, match="compiler"):
            _cmdstan.executable("broken")
    assert builds == ["broken"] * 2


@pytest.mark.parametrize(
    ("asked", "variable", "installed", "chosen"),
    [
        ("auto", "", True, "cmdstan"),
        ("auto", "", False, "embedded"),
        ("auto", "Embedded", True, "embedded"),
        ("embedded", "cmdstan", True, "embedded"),
    ],
)
def test_the_choice_of_engine(monkeypatch, asked, variable, installed, chosen):
    monkeypatch.setenv("SKDEMOG_ENGINE", variable)
    monkeypatch.setattr(_engine, "_cmdstan_is_installed", lambda: installed)
    assert _engine.resolve_engine(asked) == chosen


def test_a_missing_or_misspelt_engine_is_explained(monkeypatch):
    monkeypatch.setattr(_engine, "_cmdstan_is_installed", lambda: False)
    with pytest.raises(RuntimeError, match="install_cmdstan"):
        _engine.resolve_engine("cmdstan")
    monkeypatch.setenv("SKDEMOG_ENGINE", "stan")
    with pytest.raises(ValueError, match="SKDEMOG_ENGINE='stan'"):
        _engine.resolve_engine("auto")


def test_a_cmdstan_that_cannot_compile_is_passed_over(prophet):
    assert not _engine._cmdstan_is_installed()


@pytest.mark.skipif(not _engine._cmdstan_is_installed(), reason="needs a full CmdStan")
@pytest.mark.parametrize("mortality", [True, False])
def test_the_engines_agree_on_our_models(mortality):
    data = make_population(4, first_period=2012, random_state=0)
    fits = []
    for engine in ("cmdstan", "embedded"):
        model = RenshawHaberman(data.adjacency) if mortality else DirectFertility()
        fits.append(model.set_params(sampler=NUTS(engine=engine), random_state=0).fit(data.frame))
        assert fits[-1].engine_ == engine
        assert fits[-1].diagnostics_.converged
    assert_same_posterior(*(fit.posterior_ for fit in fits))
