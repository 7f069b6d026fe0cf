"""Read one label: an age group, a sex, a period or a region, as offices write them."""

import datetime
import math
import re
import unicodedata
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from skdemog.frames._schema import MAX_AGE, MAX_PERIOD, TOTAL

T = TypeVar("T")

_TOTALS = {"total", "totals", "all", "insgesamt", "gesamt", "zusammen", "summe", "ensemble"}
_ALL_AGES = _TOTALS | {"", "all ages", "tot", "_t", "alle altersgruppen", "alle"}
_ALL_REGIONS = _TOTALS | {"all regions", "grand total"}
_SEXES = {
    **dict.fromkeys(["f", "w", "female", "females", "woman", "women", "girls"], "female"),
    **dict.fromkeys(["weiblich", "weibl", "frauen", "femmes", "mujeres"], "female"),
    **dict.fromkeys(["m", "male", "males", "man", "men", "boys"], "male"),
    **dict.fromkeys(["männlich", "männl", "maennlich", "männer", "hommes", "hombres"], "male"),
    **dict.fromkeys([*_TOTALS, "", "t", "_t", "b", "both", "both sexes", "persons"], TOTAL),
}
_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"))
_AGE_WORDS = re.compile(
    r"-?j(?:ä|ae)hrige?|\b(?:years?|yrs?|old|of age|aged?|from|von|alter|jahren?|jahr|ans?)\b"
    r"|^[yx](?=[_\d])_?|^age_?|(?<=\d)y\b"
)
_MORE = r"(?:and|or|und|oder|et|ou|u\.|&) ?(?:over|older|above|more|up|mehr|älter|aelter|plus)"
# Each pattern maps its numbers to the first age of the group and the first age after it.
_AGE_FORMS: list[tuple[str, Any]] = [
    (r"(\d+)(?:[.,]0+)?", lambda a: (a, math.nan)),
    (r"(\d+) ?(?:bis unter|to under|to less than|- ?unter|- ?<) ?(\d+)", lambda a, b: (a, b)),
    (r"(\d+) ?(?:-|to|bis|à|_) ?(\d+)", lambda a, b: (a, b + 1)),
    (r"(?:unter|under|less than|below|moins de|lt|<) ?(\d+)", lambda b: (0, b)),
    (r"(?:up to|le|<=|≤) ?(\d+)", lambda b: (0, b + 1)),
    (rf"(\d+) ?(?:\+|plus|{_MORE})", lambda a: (a, math.inf)),
    (r"(?:ge|>=|≥|ab) ?(\d+)", lambda a: (a, math.inf)),
]
_UNKNOWN = re.compile(
    r"(?:(?:age|alter|âge|edad) )?(?:unk|_u|ns|unknown|unspecified|missing|"
    r"not (?:stated|known|specified|reported|given)|unbekannt|ohne angabe|inconnu|non déclaré|"
    r"desconocid[ao]|no consta|no especificad[ao]|onbekend|okänd|ukjent|uoplyst)(?: ages?| sex)?"
)
_INTERVAL = re.compile(r"([\[(]) ?(-?[\d.]+) ?, ?([\d.]+|inf) ?([\])])")
_PERIOD_FORMS = [
    r"[xy]?(\d{1,4})(?:[.,]0+)?",
    r"(\d{4}) ?[-/] ?(?:\d{4}|\d{2})",
    r"(\d{4})[-/.]\d{1,2}[-/.]\d{1,2}(?:[ t]\d.*)?",
    r"\d{1,2}[-/.]\d{1,2}[-/.](\d{4})(?: \d.*)?",
    r"(?:\d{1,2}(?:\.|st|er|th)?[ -])?[^\W\d]{3,9}\.?[ -](?:\d{1,2},? )?(\d{4})",
]


class AgeGroup(NamedTuple):
    """Ages from ``lower`` to just under ``upper``, which is NaN where a label does not say."""

    lower: float
    upper: float


def plain(label: object) -> str:
    """A label in lower case with single spaces and plain dashes; empty if it is missing."""
    if not isinstance(label, str) and pd.isna(label) is True:
        return ""
    text = unicodedata.normalize("NFKC", str(label)).translate(_DASHES)
    return " ".join(text.lower().split())


def parse_age(label: object) -> AgeGroup:
    """Read an age group. A total over ages has NaN for both bounds."""
    text = plain(label)
    if text in _ALL_AGES:
        return AgeGroup(math.nan, math.nan)
    if is_unknown(label):
        raise ValueError(
            "Share these people out over the known ages with combine(..., unknown_ages='spread'), "
            "or leave them out with unknown_ages='drop'."
        )
    group = _read_age(text)
    if group is None or not 0 <= group.lower <= MAX_AGE or group.upper <= group.lower:
        raise ValueError(
            f"Give the group's lower bound, a whole number from 0 to {MAX_AGE}, or a label such "
            "as '0-4', '5 to 9 years' or '85+'. Leave it empty for a total over ages."
        )
    return group


def is_unknown(label: object) -> bool:
    """Whether a label says that the age or sex is not known."""
    return bool(_UNKNOWN.fullmatch(plain(label)))


def share_bounds(groups: list[AgeGroup]) -> list[AgeGroup]:
    """Read a run such as "0-5", "5-10", "10-15", in which every upper bound is exclusive."""
    starts = {group.lower for group in groups}
    closed = {group for group in groups if group.lower > 0 and math.isfinite(group.upper)}
    top = max((group.lower for group in groups if group.lower >= 0), default=0)
    meets = [b not in starts and b - 1 in starts - {a} for a, b in closed if a < top]
    if len(meets) < 2 or not all(meets):
        return groups
    return [AgeGroup(a, b - 1 if b - 1 in starts and b - 1 > a else b) for a, b in groups]


def _read_age(text: str) -> AgeGroup | None:
    if interval := _INTERVAL.fullmatch(text):
        opening, left, right, closing = interval.groups()
        return _read_interval(float(left), float(right), opening == "[", closing == "]")
    text = " ".join(_AGE_WORDS.sub(" ", text).split())
    for pattern, bounds in _AGE_FORMS:
        if match := re.fullmatch(pattern, text):
            return AgeGroup(*map(float, bounds(*map(int, match.groups()))))
    return None


def _read_interval(left: float, right: float, has_left: bool, has_right: bool) -> AgeGroup | None:
    """``[5, 10)`` and ``(5, 10]`` are exact ages; ``[5, 9]`` and ``(4, 9]`` completed years."""
    wide = right - left > 1
    if not has_left and (left < 0 or (wide and left % 5 == 4)):
        left, has_left = math.floor(left) + 1, True
    if has_right and (has_left or (wide and right % 5 == 4)):
        right += 1
    return AgeGroup(float(left), right) if left == int(left) else None


def try_parse(parse: Callable[[Any], T], label: object) -> T | None:
    """The result of one of the parsers, or ``None`` if it cannot read the label."""
    try:
        return parse(label)
    except ValueError:
        return None


def parse_sex(label: object) -> str:
    """Read a sex as ``"female"``, ``"male"`` or ``"total"``."""
    try:
        return _SEXES[plain(label).removesuffix(".")]
    except KeyError:
        raise ValueError(
            "Use 'female', 'male' or 'total' ('F', 'M' and 'T' also work). Numeric codes differ "
            "between offices, so map them: X['sex'].map({1: 'male', 2: 'female'})."
        ) from None


def parse_period(label: object) -> int:
    """Read a calendar year: that of a date, or the first of a span such as ``1950-1955``."""
    year = -1
    if isinstance(label, datetime.date | pd.Period) and label is not pd.NaT:
        year = label.year
    else:
        text = plain(label)
        if isinstance(label, str):  # a spreadsheet may have formatted the year as 2,019
            text = re.sub(r"^([12])[,. '](\d{3})$", r"\1\2", text)
        for pattern in _PERIOD_FORMS:
            if match := re.fullmatch(pattern, text):
                year = int(match[1])
                break
    if not 0 <= year <= MAX_PERIOD:
        raise ValueError(f"Give a calendar year up to {MAX_PERIOD}, such as 2019, or a date.")
    return year


def parse_region(label: object) -> str:
    """Read a region's code or name as text. A total over regions becomes ``"total"``."""
    text = plain(label)
    if not text:
        raise ValueError("Give every row a region, or drop the column if there is only one.")
    if text in _ALL_REGIONS:
        return TOTAL
    if isinstance(label, Real) and float(label).is_integer():
        return str(math.floor(label))
    if whole := re.fullmatch(r"([1-9]\d*)\.0", text):  # a code that was once stored as a float
        return whole[1]
    return unicodedata.normalize("NFC", str(label).strip())
