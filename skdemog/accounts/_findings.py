"""What is wrong with the tables, and what was done about it."""

import warnings
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd

from skdemog._utils import BoolArray

_SHOWN_KINDS, _SHOWN_PLACES = 6, 4  # in the warning

# What is done about these findings does not depend on the model.
_FOR_ANY_MODEL = (
    "boundary change",
    "census break",
    "empty cells",
    "total that is not the sum",
    "unusual unit",
)


class DataWarning(UserWarning):
    """The tables have a serious flaw; `skdemog.checks.audit` lists them all."""


class RefusedDataError(ValueError):
    """A table holds values that no human population could have given."""


class Finding(NamedTuple):
    """One flaw. A `region`, `period` or `age` of ``None`` means all of them."""

    table: str
    region: str | None
    period: int | None
    age: int | None
    kind: str
    evidence: str
    action: str
    serious: bool


class Findings(dict[Finding, None]):
    """The findings of one frame, in the order in which they were made and each once."""

    def add(
        self,
        table: str,
        kind: str,
        evidence: str,
        action: str,
        *,
        region: str | None = None,
        period: int | None = None,
        age: int | None = None,
        serious: bool = True,
    ) -> None:
        """Note a finding; `evidence` and `action` are full sentences."""
        region = None if region is None else str(region)
        self[Finding(table, region, period, age, kind, evidence, action, bool(serious))] = None

    def refuse(self, table: str, evidence: str) -> NoReturn:
        """Note values that are impossible, and stop."""
        self.add(table, "impossible values", evidence, "The fit is refused.")
        raise RefusedDataError(evidence)


def in_region(region: str | None) -> str:
    """The words that name a finding's region, if it has one."""
    return "" if region is None else f" in region={region!r}"


def places(
    regions: Sequence[str], found: BoolArray, together: bool
) -> list[tuple[str | None, slice]]:
    """The label and the position of each region that is `found`, or of all of them `together`."""
    if together:
        return [(None, slice(None))]
    return [(regions[r], slice(r, r + 1)) for r in np.flatnonzero(found).tolist()]


def uncorrected(findings: Iterable[Finding], tables: Collection[str]) -> list[Finding]:
    """The findings for a model that takes those `tables` as they are."""
    action = "This model uses the table as it is."
    return [
        each._replace(action=action)
        if each.table in tables and each.kind not in _FOR_ANY_MODEL
        else each
        for each in findings
    ]


def as_table(findings: Iterable[Finding]) -> pd.DataFrame:
    """One row for each finding, the serious ones first."""
    rows = sorted(findings, key=lambda finding: not finding.serious)
    table = pd.DataFrame(rows, columns=list(Finding._fields)).drop(columns="serious")
    return table.astype({"region": object, "period": "Int64", "age": "Int64"})


def warn_of(findings: Iterable[Finding], stacklevel: int) -> None:
    """Give one warning that sums up the serious findings, if there are any."""
    kinds: dict[tuple[str, str], list[Finding]] = {}
    # What concerns all years, or the latest ones, matters most to a forecast.
    for finding in sorted(findings, key=lambda each: -(each.period or np.inf)):
        if finding.serious:
            kinds.setdefault((finding.table, finding.kind), []).append(finding)
    if not kinds:
        return
    lines = [_summary(alike) for alike in list(kinds.values())[:_SHOWN_KINDS]]
    if rest := list(kinds)[_SHOWN_KINDS:]:
        lines.append(f"Also: {', '.join(f'{kind} in {table}' for table, kind in rest)}.")
    text = "".join(f"\n- {line}" for line in lines)
    warnings.warn(
        f"The data have flaws. skdemog.checks.audit(frame) lists them all.{text}",
        DataWarning,
        stacklevel=stacklevel + 1,
    )


def _summary(alike: list[Finding]) -> str:
    first, *others = alike
    places = [
        each for each in dict.fromkeys(map(_place, others)) if each not in ("", _place(first))
    ]
    more = ", ".join(places[:_SHOWN_PLACES])
    more += f" and {len(places) - _SHOWN_PLACES:,} more" * (len(places) > _SHOWN_PLACES)
    also = f" The same holds for {more}." * bool(places)
    return f"{first.kind.capitalize()}: {first.evidence} {first.action}{also}"


def _place(finding: Finding) -> str:
    region = [] if finding.region is None else [repr(finding.region)]
    return " in ".join([*region, *([] if finding.period is None else [str(finding.period)])])
