"""The CmdStan engine, through cmdstanpy."""

import hashlib
import logging
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cmdstanpy
import numpy as np
import platformdirs
from filelock import FileLock

from skdemog._utils import FloatArray
from skdemog.inference._engine import MAX_TREE_DEPTH, STATISTICS, Run, available_cores


def executable(code: str) -> Path:
    """Compile a program once per user, text and CmdStan installation, under a file lock."""
    key = hashlib.sha256(f"{cmdstanpy.cmdstan_path()}\n{code}".encode()).hexdigest()[:24]
    cache = os.environ.get("SKDEMOG_CACHE") or platformdirs.user_cache_dir("skdemog")
    folder = Path(cache, "stan", key)
    folder.mkdir(parents=True, exist_ok=True)
    program = folder / ("model.exe" if os.name == "nt" else "model")
    with FileLock(folder / "lock"):
        if not program.exists():
            # Built under another name, so that an interrupted build is never taken for a program.
            (folder / "build.stan").write_text(code, encoding="utf-8")
            Path(cmdstanpy.compile_stan_file(folder / "build.stan", force=True)).replace(program)
    return program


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

    def run(
        self,
        starts: list[dict[str, FloatArray]],
        metric: FloatArray,
        step_size: float,
        iterations: int,
        seed: int,
    ) -> Run:
        """Advance every chain, without adaptation."""
        options: dict[str, Any] = {"metric": {"inv_metric": metric}}
        if tuple(map(int, cmdstanpy.__version__.split(".")[:2])) >= (1, 3):
            options = {"metric": "dense_e" if metric.ndim == 2 else "diag_e", "inv_metric": metric}
        with tempfile.TemporaryDirectory(prefix="skdemog-") as folder, _without_chatter():
            fit = self._model.sample(
                self._data,
                chains=len(starts),
                parallel_chains=min(len(starts), available_cores()),
                seed=seed,
                inits=starts,
                iter_warmup=0,
                iter_sampling=iterations,
                adapt_engaged=False,
                step_size=step_size,
                max_treedepth=MAX_TREE_DEPTH,
                sig_figs=17,
                output_dir=folder,
                show_progress=False,
                **options,
            )
            variables, columns = fit.stan_variables(), fit.method_variables()
        return Run(
            {
                name: np.reshape(values, (len(starts), iterations, *values.shape[1:]))
                for name, values in variables.items()
                if values.size
            },
            {new: columns[old].T for old, new in STATISTICS.items()},
        )
