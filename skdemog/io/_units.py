"""What a unit, as offices write it, says about the numbers."""

import re
import unicodedata
from typing import Any, NamedTuple

from skdemog.frames import COUNTS, plain

_PEOPLE = r"(?:persons?|personen|people|inhabitants|einwohner|personer|per|number|anzahl|count)"
_SIZES = {
    1e6: r"millions?|millionen|mill\.?|mio\.?|1[ ,.']?000[ ,.']?000",
    1e5: r"100[ ,.']?000",
    1e4: r"10[ ,.']?000",
    1e3: r"thousands?|ths|tausend|tsd\.?|tusental|tusen|tuhatta|milliers|miles|tys\.?"
    r"|1[ ,.']?000s?|['\u2019]000s?|000s",
    1e2: r"hundreds|100",
}
_SIZE = "|".join(_SIZES.values())
_SCALE = re.compile(
    rf"(?:{_PEOPLE}(?<!per),? )?(?:in |en |i |[x\xd7] ?)?\(?({_SIZE})\)?(?: (?:of )?{_PEOPLE})?"
)
# Where a text is known to be a unit, any words may follow its multiple: "1 000 personas".
_LEADING = re.compile(
    rf"(?:in |en |i |[x\xd7] ?)?({_SIZE})(?:(?<=\d) [^\W\d]+\.?|(?<!\d) [^\d()]+)"
)
_RATE = re.compile(rf"(?:rates? )?(?:per|je|pour) ({_SIZE})(?: [^\d()]*)?")
_ONE = re.compile(rf"{_PEOPLE}(?: of \w+)?|nr|no\.?|units?|osoba|antal|years?|jahre")
_PERCENT = re.compile(r"(?:in )?(?:%|pc|per ?cent(?:age)?|prozent)")
# In a title, a unit stands in brackets or after a stop, or starts with "in" or "per".
_PIECES = re.compile(r"[()\[\]【】;:]|, | - |\. ")
_BRACKETS = re.compile(r"[(\[【]([^()\[\]【】]+)[)\]】]")
_MULTIPLE = re.compile(
    rf"(?<![\w.,-])x?(?:{'|'.join(_SIZES[size] for size in (1e6, 1e3))})(?![\w-])"
)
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


PERSONS, PERCENT = Unit(1, False), Unit(100, True)


def read_unit(cell: Any) -> Unit | None:
    """The unit that a cell names, if it holds nothing else."""
    text = re.sub(r"^\((.*)\)$", r"\1", plain(cell).replace("_", " "))
    if _ONE.fullmatch(text) or all(map(_ONE.fullmatch, text.split(" "))):
        return PERSONS
    if _PERCENT.fullmatch(text):
        return PERCENT
    if match := _RATE.fullmatch(text) or _SCALE.fullmatch(text):
        size = next(size for size, words in _SIZES.items() if re.fullmatch(words, match[1]))
        return Unit(size, match.re is _RATE)
    # Chinese and Japanese write a numeral before the character for persons.
    if len(text) == 2 and text[1] == "人" and (size := unicodedata.numeric(text[0], 0)) >= 100:
        return Unit(size, False)
    return None


def stated_unit(text: Any) -> Unit | None:
    """The unit in a field for units, which may hold several statements; ``None`` if unknown."""
    found = []
    for piece in re.split(r" \| |: ", plain(text)):
        leading = _LEADING.fullmatch(piece)
        if leading and mentions_multiple(piece[leading.end(1) :]):  # "hundreds of thousands"
            return None
        forms = [
            piece,
            unit_in(piece, is_title=True),
            leading[1] if leading else "",
            *in_brackets(piece),
        ]
        found += [unit for form in forms if (unit := read_unit(form))]
    return max(found, key=lambda unit: unit != PERSONS, default=None)


def in_brackets(text: Any) -> list[str]:
    """What a text has in brackets."""
    return [piece.strip() for piece in _BRACKETS.findall(plain(text))]


def mentions_multiple(text: Any) -> bool:
    """Whether thousands or millions occur in a text that is more than a number."""
    return bool(_MULTIPLE.search(plain(text))) and not plain(text).replace(".", "").isdigit()


def unit_in(text: Any, is_title: bool = False) -> str:
    """The multiple or ratio that a text gives. With any further word it may be a name.

    In a label it stands in brackets or at the end, and in a title between any stops.
    """
    own = plain(text)
    marked = [text] * is_unit(text) + in_brackets(own)
    if is_title:
        marked = [piece.strip() for piece in _PIECES.split(own.removesuffix("."))]
    for piece in [*marked, *_PHRASE.findall(own), *own.split(", ")[1:][-1:]]:
        unit = read_unit(piece) or PERSONS
        # A bare number may be that of a table or a region, and only 1000 is a usual unit.
        is_number = plain(piece).isdigit() and (piece != "1000" or piece not in marked)
        if not is_number and (unit.is_ratio or unit.size >= (100 if is_title else 1000)):
            return str(piece)
    return ""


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
