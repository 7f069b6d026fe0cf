"""The No-U-Turn sampler, run until it has converged."""

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
from tqdm import tqdm

from skdemog._utils import FloatArray, IntArray, check_integer, check_option
from skdemog.inference._diagnostics import MIN_ESS, Diagnostics, diagnose, least_ess
from skdemog.inference._embedded import Embedded
from skdemog.inference._engine import ENGINES, Engine, Run, next_seed, progress_bar, resolve_engine
from skdemog.inference._limits import check_limit, check_memory
from skdemog.inference._metric import estimate_metric
from skdemog.inference._problem import Posterior, Problem, Sampler, Tuning
from skdemog.inference._programs import reported, source
from skdemog.inference._threads import one_blas_thread
from skdemog.inference._warmup import tune_step, warm_up

_CHUNK = 100  # iterations between looks at the divergences and updates of the progress bar
_MAX_RESTARTS = 4
_SMALLER_STEPS = 0.6
_LONGER = 1.4
# A trial of this many iterations with a smaller share of effective draws earns a dense metric, if
# there are few enough parameters.
_TRIAL, _SLOW, _MAX_DENSE = 200, 0.08, 800


@dataclass(frozen=True)
class NUTS(Sampler):
    """Settings of Stan's No-U-Turn sampler.

    A fit keeps ``chains * draws`` draws. If they have not converged, the chains run on and are
    thinned to that number; after a divergent transition the run is discarded and begun again with
    smaller steps, and after a very slow run with a dense metric. None of this happens with fewer
    than 800 draws in all, which is a quick look that cannot be expected to converge. A fit that
    ends unconverged gives a ``ConvergenceWarning``.

    Parameters
    ----------
    chains : int, default=4
    warmup : int, default=150
        Iterations of each chain. The chains pool what they learn, so few are needed.
    draws : int, default=500
        Draws kept from each chain.
    engine : {"auto", "cmdstan", "embedded"}, default="auto"
        ``"auto"`` takes ``SKDEMOG_ENGINE`` if that is set, else CmdStan where one is installed,
        else the embedded engine. Warm-up needs gradients, so it always runs on the embedded one.
    target_accept : float, default=0.9
        The mean acceptance rate that the step size aims at.
    max_thin : int, default=12
        The chains run for at most ``max_thin * draws`` iterations.
    max_memory_gb : float, default=8
        A fit that would need more is refused before it starts.
    progress : bool, optional
        Show progress bars. By default long fits show them on a terminal or in a notebook, except
        in parallel searches.

    Examples
    --------
    >>> NUTS(draws=1000, engine="embedded").chains
    4
    """

    chains: int = 4
    warmup: int = 150
    draws: int = 500
    engine: str = "auto"
    target_accept: float = 0.9
    max_thin: int = 12
    max_memory_gb: float = 8
    progress: bool | None = None

    def __post_init__(self) -> None:
        for name, minimum in (("chains", 1), ("warmup", 1), ("draws", 8), ("max_thin", 1)):
            object.__setattr__(self, name, check_integer(name, getattr(self, name), minimum))
        check_limit(self.max_memory_gb)
        check_option("engine", self.engine, ENGINES)
        if not (isinstance(self.target_accept, Real) and 0 < self.target_accept < 1):
            raise ValueError(f"target_accept={self.target_accept!r} must lie between 0 and 1.")

    @one_blas_thread()
    def sample(
        self, problem: Problem, seed: int, *, start: Tuning | None = None, label: str = ""
    ) -> Posterior:
        """Draw from the posterior of ``problem``; ``label`` names it in progress bars."""
        name = resolve_engine(self.engine)
        check_memory(problem, 0, self.max_memory_gb, "NUTS", self.draws)
        model = Embedded(problem)
        numbers = 4 * self.chains * (self.draws + _CHUNK) * model.n_outputs
        check_memory(problem, numbers, self.max_memory_gb, "NUTS", self.draws)
        if start is not None and start.step_size is None:
            start = None
        engine: Engine = model
        if name == "cmdstan":
            from skdemog.inference._cmdstan import CmdStan, executable

            engine = CmdStan(executable(source(problem.program)), problem.data)
        with progress_bar(self.progress, label, self.warmup + self.draws) as bar:
            return _Chains(self, problem, model, engine, seed, start, bar).converge(name)

    def advice(self, diagnostics: Diagnostics) -> str:
        """What to change after a fit that has not converged."""
        if diagnostics.divergences and self.chains * self.draws >= 2 * MIN_ESS:
            return "Use tighter priors, or smaller steps: sampler=NUTS(target_accept=0.99)."
        return (
            f"Sample for longer: sampler=NUTS(chains={max(self.chains, 4)}, "
            f"warmup={max(2 * self.warmup, 150)}, draws={max(2 * self.draws, 500)})."
        )


class _Chains:
    """One fit's chains, warmed up, and the remedies for a run that has not converged."""

    def __init__(
        self,
        settings: NUTS,
        problem: Problem,
        model: Embedded,
        engine: Engine,
        seed: int,
        start: Tuning | None,
        bar: tqdm,
    ) -> None:
        self.settings, self.model, self.engine, self.bar = settings, model, engine, bar
        self.rng = np.random.default_rng(seed)
        self.accept = max(settings.target_accept, start.target_accept if start else 0)
        self.persevere = settings.chains * settings.draws >= 2 * MIN_ESS
        self.restarts = 0
        self.state = warm_up(
            model,
            problem,
            chains=settings.chains,
            iterations=settings.warmup,
            target_accept=self.accept,
            start=start,
            rng=self.rng,
            advance=self._advance,
        )

    def converge(self, engine: str) -> Posterior:
        """Run until the thinned draws have converged, or nothing is left to try."""
        draws, longest = self.settings.draws, self.settings.draws * self.settings.max_thin
        runs, goal = self._trial() if self.persevere else [], draws
        while True:
            if not self._extend(runs, goal):
                runs, goal = [], draws
                continue
            divergences = sum(int(run.stats["diverging"].sum()) for run in runs)
            kept = np.arange(1, draws + 1) * goal // draws - 1
            thinned = _join([run.draws for run in runs], kept)
            final = not self.persevere or goal == longest or divergences > 0
            diagnostics = diagnose(thinned, divergences, screen=not final)
            if final or diagnostics.converged:
                return Posterior(
                    thinned,
                    _join([run.stats for run in runs], kept),
                    replace(diagnostics, restarts=self.restarts),
                    engine,
                    self.state.tuning(self.model, min(self.accept, 0.99)),
                )
            goal = min(round(_LONGER * goal), longest)

    def _advance(self, iterations: int) -> None:
        if not self.bar.disable and self.bar.n + iterations > self.bar.total:
            self.bar.total += self.settings.draws
        self.bar.update(iterations)

    def _extend(self, runs: list[Run], goal: int, keep_raw: bool = False) -> bool:
        """Add runs up to ``goal`` iterations; or, after a divergence, shorten the steps instead."""
        state = self.state
        for done in range(sum(run.stats["lp"].shape[1] for run in runs), goal, _CHUNK):
            iterations, seed = min(_CHUNK, goal - done), next_seed(self.rng)
            run = self.engine.run(state.starts, state.metric, state.step_size, iterations, seed)
            state.starts = run.last
            self._advance(iterations)
            if run.stats["diverging"].any() and self.persevere and self.restarts < _MAX_RESTARTS:
                self.restarts += 1
                state.step_size *= _SMALLER_STEPS
                self.accept = 1 - (1 - self.accept) * _SMALLER_STEPS**2
                return False
            runs.append(run if keep_raw else Run(reported(run.draws), run.stats))
        return True

    def _trial(self) -> list[Run]:
        """The first iterations. If they mix slowly, they teach a dense metric and are discarded."""
        settings, state = self.settings, self.state
        if self.model.size > _MAX_DENSE:
            return []
        iterations, runs = min(settings.draws, _TRIAL), list[Run]()
        while not self._extend(runs, iterations, keep_raw=True):
            runs.clear()
        draws = _join([run.draws for run in runs], np.arange(iterations))
        if least_ess(draws) > _SLOW * settings.chains * iterations:
            return runs
        state.metric = estimate_metric(self.model, runs, state.variance, dense=True, n_points=1000)
        tune_step(self.model, state, settings.warmup / 5, self.accept, self.rng, self._advance)
        return []


def _join(parts: list[dict[str, FloatArray]], kept: IntArray) -> dict[str, FloatArray]:
    return {
        name: np.concatenate([part[name] for part in parts], axis=1).take(kept, axis=1)
        for name in reported(parts[0])
    }
