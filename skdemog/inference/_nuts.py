"""The No-U-Turn sampler, run until it has converged."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
from tqdm.auto import tqdm

from skdemog._utils import FloatArray, check_integer, check_option
from skdemog.inference._diagnostics import MIN_ESS, Diagnostics, diagnose
from skdemog.inference._embedded import Embedded
from skdemog.inference._engine import ENGINES, Engine, Run, in_worker, next_seed, resolve_engine
from skdemog.inference._problem import Posterior, Problem, Sampler, Tuning
from skdemog.inference._programs import source
from skdemog.inference._warmup import State, warm_up

_CHUNK = 100  # iterations between looks at the divergences and updates of the progress bar
_MAX_RESTARTS = 4
_SMALLER_STEPS = 0.6


@dataclass(frozen=True)
class NUTS(Sampler):
    """Settings of Stan's No-U-Turn sampler.

    A fit keeps ``chains * draws`` draws. If they have not converged, the chains run on and are
    thinned to that number; after a divergent transition the run is discarded and begun again with
    smaller steps. Neither happens with fewer than 800 draws in all, which is a quick look that
    cannot be expected to converge. A fit that ends unconverged gives a ``ConvergenceWarning``.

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
    progress : bool, optional
        Show progress bars. By default they show on a terminal, except in parallel searches.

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
    progress: bool | None = None

    def __post_init__(self) -> None:
        for name, minimum in (("chains", 1), ("warmup", 1), ("draws", 8), ("max_thin", 1)):
            object.__setattr__(self, name, check_integer(name, getattr(self, name), minimum))
        check_option("engine", self.engine, ENGINES)
        if not (isinstance(self.target_accept, Real) and 0 < self.target_accept < 1):
            raise ValueError(f"target_accept={self.target_accept!r} must lie between 0 and 1.")

    def sample(
        self, problem: Problem, seed: int, *, start: Tuning | None = None, label: str = ""
    ) -> Posterior:
        """Draw from the posterior of ``problem``; ``label`` names it in progress bars."""
        name = resolve_engine(self.engine)
        model = Embedded(problem)
        engine: Engine = model
        if name == "cmdstan":
            from skdemog.inference._cmdstan import CmdStan, executable

            engine = CmdStan(executable(source(problem.program)), problem.data)
        rng = np.random.default_rng(seed)
        accept = max(self.target_accept, start.target_accept if start else 0)
        hidden = (in_worker() or None) if self.progress is None else not self.progress
        with tqdm(total=self.warmup + self.draws, desc=label, disable=hidden, leave=False) as bar:

            def advance(iterations: int) -> None:
                if not bar.disable and bar.n + iterations > bar.total:
                    bar.total += self.draws
                bar.update(iterations)

            state = warm_up(
                model,
                problem,
                chains=self.chains,
                iterations=self.warmup,
                target_accept=accept,
                start=start,
                rng=rng,
                advance=advance,
            )
            restarts = 0
            while (posterior := self._draw(engine, name, state, rng, advance, restarts)) is None:
                restarts += 1
                state.step_size *= _SMALLER_STEPS
                accept = 1 - (1 - accept) * _SMALLER_STEPS**2
        return replace(posterior, tuning=state.tuning(model, min(accept, 0.99)))

    def advice(self, diagnostics: Diagnostics) -> str:
        """What to change after a fit that has not converged."""
        if diagnostics.divergences and self.chains * self.draws >= 2 * MIN_ESS:
            return "Use tighter priors, or smaller steps: sampler=NUTS(target_accept=0.99)."
        return (
            f"Sample for longer: sampler=NUTS(chains={max(self.chains, 4)}, "
            f"warmup={max(2 * self.warmup, 150)}, draws={max(2 * self.draws, 500)})."
        )

    def _draw(
        self,
        engine: Engine,
        name: str,
        state: State,
        rng: np.random.Generator,
        advance: Callable[[int], object],
        restarts: int,
    ) -> Posterior | None:
        """Run until the thinned draws have converged, or return ``None`` to ask for a restart."""
        persevere = self.chains * self.draws >= 2 * MIN_ESS
        runs: list[Run] = []
        divergences, thin, done = 0, 1, 0
        while True:
            while done < thin * self.draws:
                iterations = min(_CHUNK, thin * self.draws - done)
                run = engine.run(
                    state.starts, state.metric, state.step_size, iterations, next_seed(rng)
                )
                state.starts = run.last
                divergences += int(run.stats["diverging"].sum())
                if divergences and persevere and restarts < _MAX_RESTARTS:
                    return None
                kept = {key: draws for key, draws in run.draws.items() if not key.endswith("_raw")}
                runs.append(Run(kept, run.stats))
                done += iterations
                advance(iterations)
            draws = _join([run.draws for run in runs], thin)
            final = not persevere or thin == self.max_thin or divergences > 0
            diagnostics = diagnose(draws, divergences, screen=not final)
            if final or diagnostics.converged:
                stats = _join([run.stats for run in runs], thin)
                return Posterior(draws, stats, replace(diagnostics, restarts=restarts), name)
            thin = min(max(thin + 1, round(1.4 * thin)), self.max_thin)


def _join(parts: list[dict[str, FloatArray]], thin: int) -> dict[str, FloatArray]:
    return {
        name: np.concatenate([part[name] for part in parts], axis=1)[:, thin - 1 :: thin].copy()
        for name in parts[0]
    }
