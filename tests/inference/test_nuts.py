import signal
import subprocess
import sys

import numpy as np
import pytest
from arviz_stats.base import array_stats
from joblib import Parallel, delayed

from skdemog import NUTS, CohortComponentForecaster
from skdemog.datasets import make_population
from skdemog.inference import ConvergenceWarning, Diagnostics, Problem, _embedded, _nuts
from skdemog.inference._diagnostics import diagnose
from skdemog.inference._engine import available_cores, in_worker
from skdemog.mortality import LeeCarter

FUNNEL = """
parameters {
  real v;
  vector[9] x;
}
model { v ~ normal(0, 3); x ~ normal(0, exp(v)); }
"""
SCHOOLS = """
data { vector[8] y; vector[8] s; }
parameters {
  real mu;
  real<lower=0> tau;
  vector[8] theta;
}
model { mu ~ normal(0, 5); tau ~ cauchy(0, 5); theta ~ normal(mu, tau); y ~ normal(theta, s); }
"""
WALL = """
parameters {
  real x;
}
model { target += -square(x) / 2 - exp(4 * (x - 1)); }
"""


def normal(program, covariance, **options):
    n = len(covariance)
    data = {"n": n, "centre": np.arange(1.0, n + 1), "precision": np.linalg.inv(covariance)}
    return Problem(program(), data, **options)


@pytest.mark.parametrize("dense", [False, True])
def test_recovers_a_normal_whose_scales_differ_by_orders(program, dense):
    scales = np.array([1e-3, 1, 30])
    correlation = np.array([[1, 0.7, 0], [0.7, 1, 0], [0, 0, 1]])
    posterior = NUTS().sample(
        normal(program, correlation * np.outer(scales, scales), dense=dense), 0
    )

    assert list(posterior.draws) == ["x"]
    assert posterior.draws["x"].shape == (4, 500, 3)
    assert posterior.stats["diverging"].shape == (4, 500)
    assert posterior.diagnostics.converged
    z = (posterior.draws["x"].reshape(-1, 3) - [1, 2, 3]) / scales
    np.testing.assert_allclose(z.mean(axis=0), 0, atol=0.15)
    np.testing.assert_allclose(np.cov(z.T), correlation, atol=0.15)


def test_draws_depend_on_the_seed_and_not_on_the_cores(program, monkeypatch):
    problem, sampler = normal(program, np.eye(2)), NUTS(warmup=30, draws=20, engine="embedded")
    first = sampler.sample(problem, 1).draws["x"]
    monkeypatch.setattr(_embedded, "available_cores", lambda: 1)
    np.testing.assert_array_equal(sampler.sample(problem, 1).draws["x"], first)
    assert not np.array_equal(sampler.sample(problem, 2).draws["x"], first)


def test_slow_chains_get_a_dense_metric(program, monkeypatch):
    covariance = np.eye(60)
    covariance[:4, :4] += 150
    problem = normal(program, covariance)
    learnt = NUTS(max_thin=2).sample(problem, 0).diagnostics
    monkeypatch.setattr(_nuts, "_MAX_DENSE", 0)
    assert learnt.converged
    assert NUTS(max_thin=1).sample(problem, 0).diagnostics.min_ess_bulk < learnt.min_ess_bulk / 3


def test_chains_run_on_until_converged_and_keep_the_number_of_draws(program, monkeypatch):
    monkeypatch.setattr(_nuts, "_MAX_DENSE", 0)
    covariance = np.eye(30)
    covariance[:2, :2] += 10
    problem = normal(program, covariance)
    assert not NUTS(draws=200, max_thin=1).sample(problem, 0).diagnostics.converged
    posterior = NUTS(draws=200).sample(problem, 0)
    assert posterior.diagnostics.converged
    assert posterior.draws["x"].shape == (4, 200, 30)


def test_a_rough_trial_shortens_the_steps_and_lengthens_the_run(program, monkeypatch):
    lengths, runs = [], _nuts._Chains._runs
    monkeypatch.setattr(_nuts._Chains, "_runs", lambda self, n: lengths.append(n) or runs(self, n))
    sampler = NUTS(target_accept=0.8, max_thin=3)
    diagnostics = sampler.sample(Problem(program(WALL), {}), 0).diagnostics
    assert diagnostics.restarts > 0
    assert diagnostics.converged
    assert sum(lengths[diagnostics.restarts + 1 :]) == 3 * 500


def test_a_divergence_while_sampling_reaches_the_warning_and_the_result(monkeypatch):
    converge, run = _nuts._Chains.converge, _embedded.Embedded.run

    def diverge_once(*arguments):
        monkeypatch.setattr(_embedded.Embedded, "run", run)
        done = run(*arguments)
        done.stats["diverging"][0, 0] = 1
        return done

    def after_warm_up(chains):
        monkeypatch.setattr(_embedded.Embedded, "run", diverge_once)
        return converge(chains)

    monkeypatch.setattr(_nuts._Chains, "converge", after_warm_up)
    model = CohortComponentForecaster(sampler=NUTS(engine="embedded"), random_state=0)
    with pytest.warns(ConvergenceWarning, match="1 transitions diverged"):
        model.fit(make_population(2, random_state=0).frame)
    status = model.forecast(2026).convergence["mortality"]
    assert (status["converged"], status["divergences"]) == (False, 1)


def test_runs_that_miss_a_funnels_neck_are_not_called_converged(program):
    """Eight schools, centred. Runs with no divergence have too few draws of a small scale."""
    data = {
        "y": [28.0, 8, -3, 7, -1, 1, 18, 12],
        "s": np.array([15, 10, 16, 11, 9, 11, 10, 18]) / 2,
    }
    fits = [NUTS().sample(Problem(program(SCHOOLS), data), seed) for seed in range(8)]
    assert not any(fit.diagnostics.converged for fit in fits)


def test_a_funnel_is_not_called_converged(program):
    sampler = NUTS(draws=200, max_thin=2)
    assert not sampler.sample(Problem(program(FUNNEL), {}), 0).diagnostics.converged
    assert "target_accept" in sampler.advice(Diagnostics(1.0, 900, 900, divergences=3))


def test_a_warm_start_shortens_warm_up(program, monkeypatch):
    problem, iterations = normal(program, np.diag([1e-4, 1, 100])), []
    tuning, run = NUTS(draws=50).sample(problem, 0).tuning, _embedded.Embedded.run
    np.testing.assert_allclose(tuning.variance["x_raw"], [1e-4, 1, 100], rtol=0.01)

    def counted(self, starts, metric, step_size, n, *rest):
        iterations.append(n)
        return run(self, starts, metric, step_size, n, *rest)

    monkeypatch.setattr(_embedded.Embedded, "run", counted)
    NUTS(draws=50, engine="embedded").sample(problem, 0, start=tuning)
    assert sum(iterations) == 45 + 50


@pytest.mark.parametrize("length", [200, 201])
def test_diagnostics_equal_those_of_arviz(length):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(4, length, 90)) + 0.1 * rng.normal(size=(4, length, 90)).cumsum(axis=1)
    x[..., 0] = x[..., 0].round()  # ties
    ours = diagnose({"constant": np.ones((4, length)), "x": x}, 2)

    series = np.moveaxis(x, 2, 0)
    tail = array_stats.ess(series, method="tail", prob=(0.05, 0.95))
    assert ours.max_rhat == pytest.approx(array_stats.rhat(series).max())
    assert ours.min_ess_bulk == pytest.approx(array_stats.ess(series).min())
    assert ours.min_ess_tail == pytest.approx(tail.min())
    assert (ours.divergences, ours.slowest) == (2, "x")


@pytest.mark.parametrize(
    "stuck", [np.zeros((4, 1)), np.arange(4.0)[:, None], np.full((4, 1), np.nan)]
)
def test_chains_that_never_move_have_not_converged(stuck):
    assert not diagnose({"x": stuck + np.zeros((4, 500))}, 0).converged


def test_an_unconverged_fit_warns_and_says_what_to_change():
    model = LeeCarter(sampler=NUTS(chains=2, warmup=20, draws=20), random_state=0)
    with pytest.warns(ConvergenceWarning, match=r"bulk ESS is \d+ .*NUTS\(chains=4, warmup=150"):
        model.fit(make_population(2, first_period=2019, random_state=0).frame)
    assert not model.diagnostics_.converged


@pytest.mark.parametrize(("progress", "shown"), [(True, True), (False, False), (None, False)])
def test_progress_shows_on_request_and_never_in_a_log(program, capfd, progress, shown):
    NUTS(draws=20, progress=progress).sample(normal(program, np.eye(2)), 0, label="my fit")
    out, err = capfd.readouterr()
    assert out == ""
    assert "my fit" in err if shown else err == ""


def test_a_parallel_task_knows_its_share_of_the_cores(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    tasks = [delayed(in_worker)(), delayed(available_cores)()]
    assert not in_worker()
    assert Parallel(n_jobs=2, backend="threading")(tasks) == [True, 1]


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_stops_the_chains_and_leaves_the_model_unfitted():
    script = """
import signal
from skdemog import NUTS
from skdemog.datasets import make_population
from skdemog.inference import _nuts
from skdemog.mortality import LeeCarter

signal.signal(signal.SIGINT, signal.default_int_handler)
_nuts._CHUNK = 50_000  # one long call, which the engine itself has to leave
_nuts._Chains._trial = lambda chains: print("sampling", flush=True) or []
model = LeeCarter(sampler=NUTS(warmup=20, draws=50_000, engine="embedded"))
try:
    model.fit(make_population(2, random_state=0).frame)
except KeyboardInterrupt:
    print("fitted:", model.__sklearn_is_fitted__())
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as child:
        try:
            assert child.stdout.readline() == "sampling\n"
            with pytest.raises(subprocess.TimeoutExpired):
                child.wait(0.5)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60) == ("fitted: False\n", "")
        finally:
            child.kill()


def test_too_many_draws_are_refused_before_sampling(program):
    with pytest.raises(ValueError, match=r"about 38.4 GB .* limit of 8 GB.* NUTS\(draws=\d+\)"):
        NUTS(draws=50_000_000).sample(normal(program, np.eye(3)), 0)


def test_an_impossible_start_is_explained(program):
    code = "parameters {\n  real x;\n}\nmodel { target += log(x); }"
    with pytest.raises(RuntimeError, match="not finite at its starting values"):
        NUTS().sample(Problem(program(code), {}), 0)


@pytest.mark.parametrize(
    "settings",
    [{"chains": 0}, {"draws": 2.5}, {"engine": "pymc"}, {"target_accept": 1}, {"max_memory_gb": 0}],
)
def test_bad_settings_are_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        NUTS(**settings)
