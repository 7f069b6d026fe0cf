"""What a unit, as offices write it, says about the numbers."""

import re
from typing import Any, NamedTuple

from skdemog.frames import COUNTS, plain

_PEOPLE = r"(?:persons?|personen|people|inhabitants|einwohner|personer|per|number|anzahl|count)"
_SIZES = {
    1e6: r"millions?|millionen|mill?\.?|mio\.?|1[ ,.']?000[ ,.']?000",
    1e5: r"100[ ,.']?000",
    1e4: r"10[ ,.']?000",
    1e3: r"thousands?|ths|tausend|tsd\.?|tusental|tusen|tuhatta|milliers|miles|tys\.?"
    r"|1[ ,.']?000s?|['\u2019]000s?|000s",
    1e2: r"hundreds|100",
}
_SIZE = "|".join(_SIZES.values())
_SCALE = re.compile(
    rf"(?:{_PEOPLE}(?<!per),? )?(?:in |en |i |x ?)?\(?({_SIZE})\)?(?: (?:of )?{_PEOPLE})?"
)
_RATE = re.compile(rf"(?:rates? )?(?:per|je|pour) ({_SIZE})(?: [^\d()]*)?")
_ONE = re.compile(rf"{_PEOPLE}(?: of \w+)?|nr|units?|osoba|antal|years?|jahre")
_PERCENT = re.compile(r"(?:in )?(?:%|pc|per ?cent(?:age)?|prozent)")
# In a title, a unit stands in brackets or after a stop, or starts with "in" or "per".
_PIECES = re.compile(r"[()\[\];:]|, | - |\. ")
_PHRASE = re.compile(
    rf"\bin (?:thousands|millions|tausend|tsd|1[ .]?000)\b(?![ .]\d)|\b(?:per|je) (?:{_SIZE})\b"
)


class Unit(NamedTuple):
    """Counts in multiples of ``size``, or a ratio to so many people."""

    size: float
    is_ratio: bool

    def factor(self, name: str) -> float | None:
        """What turns a column into persons or rates per person; ``None`` if nothing can."""
        if name in COUNTS:
            return None if self.is_ratio else self.size
        return 1 / self.size if self.is_ratio and name != "e0" else self.size


PERCENT = Unit(100, True)


def read_unit(cell: Any) -> Unit | None:
    """The unit that a cell names, if it holds nothing else."""
    text = re.sub(r"^\((.*)\)$", r"\1", plain(cell).replace("_", " "))
    if _ONE.fullmatch(text):
        return Unit(1, False)
    if _PERCENT.fullmatch(text):
        return PERCENT
    if match := _RATE.fullmatch(text) or _SCALE.fullmatch(text):
        size = next(size for size, words in _SIZES.items() if re.fullmatch(words, match[1]))
        return Unit(size, match.re is _RATE)
    return None


def is_unit(cell: Any) -> bool:
    """Whether a cell is a unit, and cannot as well be a number."""
    return not plain(cell).replace(".", "").isdigit() and read_unit(cell) is not None


def split_unit(heading: Any) -> tuple[Any, str]:
    """A heading without the unit at its end, as in "Population (thousands)", and that unit."""
    if isinstance(heading, str) and not is_unit(heading):
        for gap in re.finditer(r" ?(?=[(\[])|[,_ ]+", heading[:100]):
            rest = re.sub(r"^[(\[](.*)[)\]]$", r"\1", heading[gap.end() :])
            marked = not rest.isdigit() or heading[-1] in ")]" or rest == "1000"
            if gap.start() and marked and read_unit(rest) and rest != "100":
                return heading[: gap.start()], rest
    return heading, ""


def unit_in_title(title: str) -> str:
    """The unit that a line of a title gives, unless it is plain persons."""
    text = plain(title).removesuffix(".")
    pieces = [piece.strip() for piece in _PIECES.split(text)]
    # A bare number may be that of a table or a region, and only 1000 is a usual unit.
    pieces = [piece for piece in pieces if not piece.isdigit() or piece == "1000"]
    units = (piece for piece in [*pieces, *_PHRASE.findall(text)] if read_unit(piece))
    return next((unit for unit in units if read_unit(unit) != Unit(1, False)), "")
