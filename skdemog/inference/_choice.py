"""Which engine runs a program, and why not the other."""

import importlib
import os
import shutil
import warnings
from functools import cache
from typing import TYPE_CHECKING

from skdemog._utils import check_option
from skdemog.inference._problem import Problem
from skdemog.inference._programs import source

if TYPE_CHECKING:
    from skdemog.inference._cmdstan import CmdStan

ENGINES = ("auto", "cmdstan", "embedded")
_LANGUAGE = (2, 35)  # the Stan that the programs are written in
_FOR_CMDSTANPY_2 = (2, 37)  # it refuses an older CmdStan, but only after compiling
_ABSENT = "none was found"
_INSTALL = "Install one with `python -m cmdstanpy.install_cmdstan`, or point CMDSTAN at one."


def stanli_fault() -> str | None:
    """Why the embedded engine cannot run, if it cannot."""
    try:
        importlib.import_module("stanli")
    except (ImportError, OSError) as error:
        return f"stanli cannot be imported ({error})"
    return None


def cmdstan_fault() -> str | None:
    """Why CmdStan cannot run, as far as that shows without compiling."""
    import cmdstanpy

    try:
        path = cmdstanpy.cmdstan_path()
    except (OSError, ValueError):
        named = os.environ.get("CMDSTAN")
        return f"there is no working CmdStan at {named}" if named else _ABSENT
    if not os.path.isdir(os.path.join(path, "src", "cmdstan")):  # as in prophet's wheel
        return f"the CmdStan at {path} lacks the sources that it compiles with"
    needed = _LANGUAGE if cmdstanpy.__version__.startswith("1.") else _FOR_CMDSTANPY_2
    if (found := cmdstanpy.cmdstan_version() or needed) < needed:
        return (
            f"the CmdStan at {path} is version {found[0]}.{found[1]}, and with cmdstanpy "
            f"{cmdstanpy.__version__} it must be at least {needed[0]}.{needed[1]}"
        )
    # On Windows cmdstanpy finds the make of RTools by itself.
    if os.name != "nt" and not shutil.which(make := os.environ.get("MAKE") or "make"):
        return f"CmdStan compiles with `{make}`, which is not on the PATH"
    return None


def cmdstan_for(problem: Problem, engine: str) -> "CmdStan | None":
    """The problem compiled by CmdStan, or None where the embedded engine is to run it."""
    if engine == "auto":
        engine = os.environ.get("SKDEMOG_ENGINE", "").strip().lower() or "auto"
        check_option("SKDEMOG_ENGINE", engine, ENGINES)
    no_stanli = stanli_fault()
    if engine == "embedded":
        if no_stanli:
            raise RuntimeError(
                f"engine='embedded' cannot run: {no_stanli}. Use NUTS(engine='cmdstan')."
            )
        return None
    may_fall_back = engine == "auto" and not no_stanli
    fault = cmdstan_fault()
    if fault is None:
        from skdemog.inference._cmdstan import CmdStan, executable

        try:
            return CmdStan(executable(source(problem.program), not may_fall_back), problem.data)
        except (OSError, RuntimeError, ValueError) as error:
            if not may_fall_back:
                raise
            fault = f"CmdStan could not build and start a program ({str(error).strip(' .')})"
    if not may_fall_back:
        other = (
            f"The embedded engine cannot run either: {no_stanli}."
            if no_stanli
            else "NUTS(engine='embedded') needs no compiler."
        )
        raise RuntimeError(f"engine={engine!r} needs CmdStan, but {fault}. {_INSTALL} {other}")
    if fault != _ABSENT:
        _say_once(fault)
    return None


@cache
def _say_once(fault: str) -> None:
    warnings.warn(
        f"Sampling on the embedded engine, because {fault}. Set SKDEMOG_ENGINE=embedded to choose "
        "it without this message.",
        stacklevel=2,
    )
