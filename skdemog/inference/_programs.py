"""The source text of the Stan programs."""

import re
from functools import cache
from pathlib import Path

from skdemog._utils import FloatArray

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the programs inside the package; a checkout has them beside it.
STAN_DIRECTORY = _PACKAGE / "stan" if (_PACKAGE / "stan").is_dir() else _PACKAGE.parent / "stan"

_INCLUDE = re.compile(r"^[ \t]*#include[ \t]+(\S+)[ \t]*$", re.MULTILINE)
_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)
_PARAMETERS = re.compile(r"^parameters\s*\{(.*?)\}", re.MULTILINE | re.DOTALL)


def _expand(path: Path) -> str:
    text = path.read_text(encoding="utf-8")
    return _INCLUDE.sub(lambda match: _expand(STAN_DIRECTORY / match[1]), text)


@cache
def source(program: str) -> str:
    """A program with its includes written out, so that both engines read the same text."""
    return _expand(STAN_DIRECTORY / f"{program}.stan")


def parameter_names(program: str) -> list[str]:
    """The variables of the ``parameters`` block, one to a declaration, also those of size zero."""
    (block,) = _PARAMETERS.findall(_COMMENT.sub("", source(program)))
    return re.findall(r"(\w+)\s*;", block)


def reported(variables: dict[str, FloatArray]) -> dict[str, FloatArray]:
    """All but the variables that only shape the sampler's space."""
    return {name: values for name, values in variables.items() if not name.endswith("_raw")}
