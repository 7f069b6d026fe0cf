"""The CmdStan engine, through cmdstanpy."""

import hashlib
import logging
import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import cmdstanpy
import numpy as np
import platformdirs
from filelock import FileLock

from skdemog._utils import FloatArray
from skdemog.inference._engine import MAX_TREE_DEPTH, STATISTICS, Run, available_cores
from skdemog.inference._problem import Problem
from skdemog.inference._warmup import State

# CmdStan's chains each learn a metric alone and from draws only, so they warm up for longer.
_LONGER_WARM_UP = 6
_NEAR_ZERO = 0.1  # how far from zero, unconstrained, a parameter starts if it is given no value
_STILL = {"iter_warmup": 0, "adapt_engaged": False, "step_size": 1e-12, "max_treedepth": 1}
_FAILURE_KEPT = 86_400  # seconds; the cause may pass, as a lack of memory does
_COMPLAINT = re.compile(
    r"^.*(\berror[: ]|undefined reference|not found|No such file|denied|\*\*\*).*", re.MULTILINE
)


def in_dialect(code: str, version: tuple[int, ...]) -> str:
    """The program as this version of Stan wants it, with the same log density.

    Stan 2.36 deprecates ``_lp`` functions in transformed parameters for ``_jacobian`` functions,
    which neither stanli nor Stan 2.35 can run.
    """
    functions, data, rest = code.partition("\ndata {")
    if version < (2, 36) or not data:
        return code
    code = functions.replace("target +=", "jacobian +=") + data + rest
    return re.sub(r"(?<=\w)_lp\b", "_jacobian", code)


def executable(code: str, retry: bool = True) -> Path:
    """Compile a program once per user, text and CmdStan installation.

    Without `retry`, a recent failure of the same build tools, in any process, is raised at once.
    """
    version = cmdstanpy.cmdstan_version() or ()
    key = _digest(cmdstanpy.cmdstan_path(), version, code)
    cache = os.environ.get("SKDEMOG_CACHE") or platformdirs.user_cache_dir("skdemog")
    folder = Path(cache, "stan", key).absolute()
    program = folder / ("model.exe" if os.name == "nt" else "model")
    if program.exists():
        return program
    folder.mkdir(parents=True, exist_ok=True)
    # One build at a time: each writes to the installation too, and takes gigabytes of memory.
    with FileLock(folder.parent / "lock"):
        if program.exists():
            return program
        failure = folder.parent / f"failed-{_digest(version, *_build_tools())}.txt"
        if not retry and failure.exists() and time.time() - failure.stat().st_mtime < _FAILURE_KEPT:
            raise ValueError(failure.read_text("utf-8"))
        print(
            "skdemog: CmdStan is compiling a model, which takes a minute or two and is done "
            "once. SKDEMOG_ENGINE=embedded needs no compiling.",
            file=sys.stderr,
            flush=True,
        )
        try:
            # Built under another name, so that an interrupted build is never taken for a program.
            _build(in_dialect(code, version), folder / "build.stan").replace(program)
        except ValueError as error:
            failure.write_text(str(error), "utf-8")
            raise
        failure.unlink(missing_ok=True)
    return program


def _digest(*values: object) -> str:
    return hashlib.sha256("\n".join(map(str, values)).encode()).hexdigest()[:24]


def _build_tools() -> list[object]:
    """What a user changes to mend a build: the installation, its settings and the compilers."""
    path = cmdstanpy.cmdstan_path()
    settings = Path(path, "make", "local")
    return [
        path,
        settings.is_file() and settings.read_bytes(),
        *map(os.environ.get, ("CXX", "CXXFLAGS", "LDFLAGS", "MAKE", "CONDA_PREFIX")),
        *map(shutil.which, (os.environ.get("CXX") or "c++", "g++", "clang++", "make")),
    ]


def _build(code: str, path: Path) -> Path:
    """Compile, or fail with the first complaint of the compiler and the file that has them all."""
    path.write_text(code, encoding="utf-8")
    try:
        with _without_chatter():
            return Path(cmdstanpy.compile_stan_file(path, force=True))
    except ValueError as error:
        output, log = str(error).strip(), path.with_suffix(".log")
        log.write_text(output, encoding="utf-8")
        cause = found[0] if (found := _COMPLAINT.search(output)) else output
        raise ValueError(
            f"The build failed with {cause[-200:]!r}; see {log}. A CmdStan from conda-forge "
            "compiles only in its activated environment. engine='auto' tries the same build "
            "tools again after a day, and engine='cmdstan' every time."
        ) from None


@contextmanager
def _without_chatter() -> Iterator[None]:
    """Drop cmdstanpy's log lines about each chain of each run; diagnostics cover the whole fit."""
    logger = cmdstanpy.utils.get_logger()
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


class CmdStan:
    """A compiled program bound to its data."""

    def __init__(self, program: Path, data: Mapping[str, Any]) -> None:
        self._model = cmdstanpy.CmdStanModel(exe_file=program)
        self._data = data
        if not self._model.exe_info():
            raise RuntimeError(f"{program} does not start.")

    def warm_up(
        self, problem: Problem, chains: int, iterations: int, target_accept: float, seed: int
    ) -> State:
        """CmdStan's own adaptation, for where the embedded engine is absent."""
        inits: Any = _NEAR_ZERO
        if problem.inits:
            near: Sequence[Mapping[str, Any]] = [problem.inits] * chains
            # With only some values given, CmdStan would start the others up to 2 from zero. It
            # would also refuse a value for a parameter that these data give no elements.
            with suppress(RuntimeError), self._sample(chains, 1, seed, inits, **_STILL) as fit:
                near = _as_run(fit, chains).last
            inits = [{name: problem.inits.get(name, x[name]) for name in x} for x in near]
        with self._sample(
            chains,
            1,
            seed,
            inits,
            iter_warmup=_LONGER_WARM_UP * iterations,
            adapt_delta=target_accept,
            metric="dense_e" if problem.dense else "diag_e",
        ) as fit:
            starts = _as_run(fit, chains).last
            return State(starts, np.mean(fit.inv_metric, axis=0), float(np.min(fit.step_size)))

    def run(
        self,
        starts: list[dict[str, FloatArray]],
        metric: FloatArray,
        step_size: float,
        iterations: int,
        seed: int,
    ) -> Run:
        """Advance every chain, without adaptation."""
        with self._sample(
            len(starts),
            iterations,
            seed,
            starts,
            iter_warmup=0,
            adapt_engaged=False,
            step_size=step_size,
            metric="dense_e" if metric.ndim == 2 else "diag_e",
            inv_metric=metric,
        ) as fit:
            return _as_run(fit, len(starts))

    @contextmanager
    def _sample(
        self, chains: int, iterations: int, seed: int, inits: Any, **options: Any
    ) -> Iterator[Any]:
        """A fit, for as long as the files that it reads from exist."""
        with tempfile.TemporaryDirectory(prefix="skdemog-") as folder, _without_chatter():
            yield self._model.sample(
                self._data,
                chains=chains,
                parallel_chains=min(chains, available_cores()),
                seed=seed,
                inits=inits,
                iter_sampling=iterations,
                sig_figs=17,
                output_dir=folder,
                show_progress=False,
                **{"max_treedepth": MAX_TREE_DEPTH, **options},
            )


def _as_run(fit: cmdstanpy.CmdStanMCMC, chains: int) -> Run:
    columns = fit.method_variables()
    return Run(
        {
            name: np.reshape(values, (chains, -1, *values.shape[1:]))
            for name, values in fit.stan_variables().items()
            if values.size
        },
        {new: columns[old].T for old, new in STATISTICS.items()},
    )
