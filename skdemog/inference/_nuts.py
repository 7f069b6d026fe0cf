"""The No-U-Turn sampler, run until it has converged."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from tqdm import tqdm

from skdemog._utils import FloatArray, IntArray, check_integer, check_option
from skdemog.inference._choice import ENGINES, cmdstan_for, stanli_fault
from skdemog.inference._diagnostics import MIN_ESS, Diagnostics, diagnose, least_ess
from skdemog.inference._embedded import Embedded
from skdemog.inference._engine import Engine, Run, next_seed, progress_bar
from skdemog.inference._limits import check_limit, check_memory
from skdemog.inference._metric import estimate_metric
from skdemog.inference._problem import Posterior, Problem, Sampler, Tuning
from skdemog.inference._programs import reported
from skdemog.inference._threads import one_blas_thread
from skdemog.inference._warmup import State, tune_step, warm_up

_CHUNK = 100  # iterations between looks at the divergences and updates of the progress bar
_MAX_RESTARTS = 4  # of the trial that ends warm-up
_SMALLER_STEPS = 0.6
# A transition that accepts less than this has stalled at the edge of a region that its steps are
# too long for. On a smooth posterior next to none do; at a funnel's neck, about one in fifty.
_STALLED, _MAX_STALLED_SHARE = 0.05, 0.005
_LONGER = 1.4
# A trial of this many iterations with a smaller share of effective draws earns a dense metric, if
# there are few enough parameters.
_TRIAL, _SLOW, _MAX_DENSE = 200, 0.08, 800


@dataclass(frozen=True)
class NUTS(Sampler):
    """Settings of Stan's No-U-Turn sampler.

    A fit keeps ``chains * draws`` draws. If they have not converged, the chains run on and are
    thinned to that number. Warm-up ends with a trial run. If that is very slow it teaches a dense
    metric. If it diverges or stalls, the steps are shortened and the chains run for as long as
    ``max_thin`` allows. No run is discarded after warm-up, so every divergent transition of the
    sampling is reported.

    With fewer than 800 draws in all there is no trial and no running on: that is a quick look,
    which cannot be expected to converge. A fit that ends unconverged gives a
    ``ConvergenceWarning``.

    Parameters
    ----------
    chains : int, default=4
    warmup : int, default=150
        Iterations of each chain. The chains pool what they learn, so few are needed.
    draws : int, default=500
        Draws kept from each chain.
    engine : {"auto", "cmdstan", "embedded"}, default="auto"
        ``"auto"`` takes ``SKDEMOG_ENGINE`` if that is set, else CmdStan where one can run,
        else the embedded engine. Warm-up runs on the embedded one wherever that is installed.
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
        check_memory(problem, 0, self.max_memory_gb, "NUTS", self.draws)
        model = None if stanli_fault() else Embedded(problem)
        if model is not None:
            numbers = 4 * self.chains * (self.draws + _CHUNK) * model.n_outputs
            check_memory(problem, numbers, self.max_memory_gb, "NUTS", self.draws)
        if start is not None and start.step_size is None:
            start = None
        engine = cmdstan_for(problem, self.engine) or model
        with progress_bar(self.progress, label, self.warmup + self.draws) as bar:
            return _Chains(self, problem, model, engine, seed, start, bar).converge()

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
        model: Embedded | None,
        engine: Any,
        seed: int,
        start: Tuning | None,
        bar: tqdm,
    ) -> None:
        self.settings, self.model, self.bar = settings, model, bar
        self.engine: Engine = engine
        self.rng = np.random.default_rng(seed)
        self.accept = max(
            settings.target_accept, problem.least_accept, start.target_accept if start else 0
        )
        self.persevere = settings.chains * settings.draws >= 2 * MIN_ESS
        self.restarts = 0
        self.state: State
        if model is None:
            self.state = engine.warm_up(
                problem, settings.chains, settings.warmup, self.accept, next_seed(self.rng)
            )
            self._advance(settings.warmup)
        else:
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
        if self.persevere:
            self._trial()

    def converge(self) -> Posterior:
        """Run until the thinned draws have converged, or nothing is left to try."""
        draws, longest = self.settings.draws, self.settings.draws * self.settings.max_thin
        runs, done, goal = list[Run](), 0, draws
        while True:
            runs += [Run(reported(run.draws), run.stats) for run in self._runs(goal - done)]
            divergences = sum(int(run.stats["diverging"].sum()) for run in runs)
            kept = np.arange(1, draws + 1) * goal // draws - 1
            thinned = _join([run.draws for run in runs], kept)
            final = not self.persevere or goal == longest or divergences > 0
            # Where warm-up met a hard region, a short run looks converged if it stayed away.
            judged = final or not self.restarts
            diagnostics = diagnose(thinned, divergences, screen=not final) if judged else None
            if diagnostics is not None and (final or diagnostics.converged):
                return Posterior(
                    thinned,
                    _join([run.stats for run in runs], kept),
                    replace(diagnostics, restarts=self.restarts),
                    "embedded" if self.engine is self.model else "cmdstan",
                    self.state.tuning(self.model, min(self.accept, 0.99)) if self.model else None,
                )
            done, goal = goal, min(round(_LONGER * goal), longest)

    def _advance(self, iterations: int) -> None:
        if not self.bar.disable and self.bar.n + iterations > self.bar.total:
            self.bar.total += self.settings.draws
        self.bar.update(iterations)

    def _runs(self, iterations: int) -> Iterator[Run]:
        """Advance the chains, a chunk at a time."""
        state = self.state
        for done in range(0, iterations, _CHUNK):
            length, seed = min(_CHUNK, iterations - done), next_seed(self.rng)
            run = self.engine.run(state.starts, state.metric, state.step_size, length, seed)
            state.starts = run.last
            self._advance(length)
            yield run

    def _steady(self, iterations: int) -> list[Run]:
        """Iterations of warm-up, begun again with shorter steps for as long as they are rough."""
        runs = []
        for run in self._runs(iterations):
            if _is_rough(run) and self.restarts < _MAX_RESTARTS:
                self.restarts += 1
                self.state.step_size *= _SMALLER_STEPS
                self.accept = 1 - (1 - self.accept) * _SMALLER_STEPS**2
                return self._steady(iterations)
            runs.append(run)
        return runs

    def _trial(self) -> None:
        """End warm-up with a run that is never kept: keeping it when all went well would favour
        the runs that miss a hard region. If it mixes slowly, it teaches a dense metric."""
        settings, state, model = self.settings, self.state, self.model
        if model is None or model.size > _MAX_DENSE:
            self._steady(_CHUNK)
            return
        runs = self._steady(_TRIAL)
        draws = _join([run.draws for run in runs], np.arange(_TRIAL))
        if least_ess(draws) <= _SLOW * settings.chains * _TRIAL:
            state.metric = estimate_metric(model, runs, state.variance, dense=True, n_points=1000)
            tune_step(model, state, settings.warmup / 5, self.accept, self.rng, self._advance)
            self._steady(_CHUNK)


def _is_rough(run: Run) -> bool:
    stalled = np.mean(run.stats["acceptance_rate"] < _STALLED)
    return bool(run.stats["diverging"].any() or stalled > _MAX_STALLED_SHARE)


def _join(parts: list[dict[str, FloatArray]], kept: IntArray) -> dict[str, FloatArray]:
    return {
        name: np.concatenate([part[name] for part in parts], axis=1).take(kept, axis=1)
        for name in reported(parts[0])
    }
