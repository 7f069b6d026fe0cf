"""Numbers as people write them, with the decimal mark settled from evidence or not at all."""

import re
from numbers import Real
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray
from skdemog.frames import RATES, SUPPRESSED, dash_value, plain, read_mark
from skdemog.io._cells._sheet import each

_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?"
        rf"|[1-9]\d{{0,2}}(?:[{other}]\d{{2,3}})*[{other}]\d{{3}}(?:[{mark}]\d*)?)"
    )
    for mark, other in (".,", ",.")
}
_USUAL = re.compile(r"-?[0-9]+(\.(?:[0-9]{1,2}|[0-9]{4,}))?")
_GROUPING = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))|(?<=^[+-]) ")
_FOOTNOTE = re.compile(r"(?<=\d) ?(?:[*†¹²³]+|[(\[][a-z][)\]]| [bepr]{1,2})$")
_SYMBOL = re.compile(r"< ?\d{1,2}|\(?[xd]\)?|\*+|\.+[a-z]?|--+|suppressed|missing|k\. ?a\.")


def readings(cell: Any) -> dict[str, float]:
    """The value of a cell under each decimal mark that can read it; NaN if it is suppressed."""
    if isinstance(cell, str):
        if usual := _USUAL.fullmatch(cell):
            return dict.fromkeys("." if usual[1] else _FORMS, float(cell))
    elif isinstance(cell, Real) and not isinstance(cell, bool):
        return dict.fromkeys(_FORMS, float(cell))
    text = _GROUPING.sub("", plain(_FOOTNOTE.sub("", str(cell))))
    if text in SUPPRESSED or text == "-" or _SYMBOL.fullmatch(text):
        return dict.fromkeys(_FORMS, np.nan)
    return {
        mark: float(text.replace("," if mark == "." else ".", "").replace(",", "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }


def is_number(cell: Any) -> bool:
    """Whether a cell holds a number, as opposed to a symbol, other text or nothing."""
    return any(value == value for value in readings(cell).values())


def as_floats(cells: pd.Series, decimal: str | None = None) -> FloatArray:
    """A first reading of cells, for sums and comparisons. Anything but a number is NaN."""

    def read(cell: Any) -> float:
        found = readings(cell)
        return found.get(decimal or ".", next(iter(found.values()), np.nan))

    return each(cells, read).to_numpy(dtype=float)


def read_numbers(
    table: pd.DataFrame, decimal: str | None, delimiter: str | None
) -> dict[str, FloatArray]:
    """Read columns of cells whose index holds their line numbers."""
    columns = {name: _Column(name, table[name]) for name in table}
    shown = {mark for column in columns.values() for mark in column.evidence}
    values = {}
    for name, column in columns.items():
        mark = decimal or column.own_mark() or (next(iter(shown)) if len(shown) == 1 else None)
        values[name] = column.read(mark or column.usual_mark(delimiter))
    return values


class _Column:
    def __init__(self, name: str, cells: pd.Series) -> None:
        self.name, self.lines = name, cells.index
        self.codes, self.cells = pd.factorize(cells.to_numpy(dtype=object), use_na_sentinel=False)
        # A range such as 1-9 is a suppressed count here, though elsewhere it is an age group.
        self.readings = [readings(x) or readings("" if read_mark(x) else x) for x in self.cells]
        self.evidence: dict[str, int] = {}  # the first cell that only this mark can read
        if unread := [i for i, options in enumerate(self.readings) if not options]:
            marks = [str(self.cells[i]) for i in unread[:10]]
            remedy = f"Correct it or, if it marks a missing value, pass missing={marks}."
            self.refuse(unread[0], "is not a number", remedy)
        for i, options in enumerate(self.readings):
            if len(options) == 1:
                self.evidence.setdefault(next(iter(options)), i)

    def refuse(self, i: int, problem: str, remedy: str) -> NoReturn:
        line = self.lines[np.argmax(self.codes == i)]
        raise ValueError(
            f"{str(self.cells[i])!r} in column {self.name!r}, line {line}, {problem}. {remedy}"
        )

    def own_mark(self) -> str | None:
        if len(self.evidence) > 1:
            problem = f"has a decimal comma, but {self.cells[self.evidence['.']]!r} has a point"
            self.refuse(self.evidence[","], problem, "Write the whole column in one way.")
        return next(iter(self.evidence), None)

    def usual_mark(self, delimiter: str | None) -> str:
        """The mark of a column that shows none, where only one reading of it is sensible."""
        marks = set()
        for i, options in enumerate(self.readings):
            if options["."] == options[","] or np.isnan(options["."]):
                continue
            written = "." if "." in self.cells[i] else ","
            if self.name in RATES:  # no rate is in the thousands
                marks.add(written)
            elif delimiter == "," and (written == "," or self.name == "exposure"):
                marks.add(".")
            else:
                self.refuse(
                    i,
                    f"is ambiguous: {min(options.values()):g} or {max(options.values()):g}",
                    "Name the file's decimal mark: pass decimal='.' or decimal=','.",
                )
        return min(marks, default=".")

    def read(self, mark: str) -> FloatArray:
        for i, options in enumerate(self.readings):
            if mark not in options:
                self.refuse(i, f"is not a number with decimal={mark!r}", "Check that option.")
        values = np.array([options[mark] for options in self.readings], dtype=float)
        for i in np.flatnonzero(np.isnan(values)).tolist():
            if plain(self.cells[i]) == "-":
                values[i] = dash_value(self.name)
        return values[self.codes]
