"""What the heading of a column says: a key, a value, or a year, age or sex that lies across."""

import re
from collections.abc import Mapping
from typing import Any

from skdemog.frames import KEYS, TOTAL, VALUES, parse_age, parse_period, parse_sex, plain, try_parse

VALUE = "value"  # a value column whose meaning the file does not give
CORNER = "(empty)"  # stands for an empty heading over the first column
NAMES = (*KEYS, *VALUES, VALUE)

# Where a file has several headings for one name, the earliest here is taken.
_ALIASES = {
    "region": "region_code reg_code region_id regionnumber area_code ags fips geo district "
    "county area kreis municipality gemeinde gebiet country_code country",
    "sex": "gender geschlecht sexe sexo",
    "age": "age_group agegroup age_class age_band ages alter altersgruppe altersgruppen",
    "period": "year jahr berichtsjahr time_period time date stichtag année",
    "population": "pop bevölkerung einwohner",
    "exposure": "exposures person_years",
    "deaths": "death gestorbene sterbefälle",
    "births": "live_births geburten lebendgeborene",
    "in_migration": "inmigration zuzüge",
    "out_migration": "outmigration fortzüge",
    "net_migration": "netmigration wanderungssaldo",
    "group_quarters": "gq",
    VALUE: "obs_value count wert anzahl",
}
_RANKED = {name: (name, 1) for name in NAMES} | {
    alias: (name, rank)
    for name, aliases in _ALIASES.items()
    for rank, alias in enumerate(aliases.split(), start=2)
}
_NOTE = re.compile(
    r" ?(?:[*†¹²³]+|(?<=\D)\d\)|(?<=\d) (?:\d\)|[epr])|[(\[](?:\w|persons?|personen|number|count|"
    r"anzahl|years?|jahre|prov\.?|provisional|est\.?)[)\]])$|^# ?|:$",
    re.IGNORECASE,
)


def bare(cell: Any) -> Any:
    """A label without its footnote mark or a unit that changes nothing."""
    return _NOTE.sub("", cell) or cell if isinstance(cell, str) else cell


def slug(cell: Any) -> str:
    """A heading in lower case with underscores."""
    return re.sub(r"[ _.-]+", "_", plain(bare(cell))).strip("_")


def is_total(cell: Any) -> bool:
    """Whether a label says "total" in so many words."""
    return cell != "" and try_parse(parse_sex, cell) == TOTAL


class Headings:
    """Reads headings, given the user's ``columns=`` mapping."""

    def __init__(self, columns: Mapping[Any, str | None] | None = None) -> None:
        columns = dict(columns or {})
        if any(ours not in (*NAMES, None) for ours in columns.values()):
            if not set(columns) <= set(NAMES):
                raise ValueError(
                    f"columns={columns!r} must map the file's headings to None or to one of "
                    f"{', '.join(NAMES)}. For example: columns={{'Kreis': 'region'}}."
                )
            columns = {theirs: ours for ours, theirs in columns.items()}
        self.given = {slug(theirs) or CORNER: ours for theirs, ours in columns.items()}

    def name(self, cell: Any) -> tuple[str | None, int]:
        """Our name for a heading, if any, and how far down the list of its aliases that is."""
        text = slug(cell)
        return (self.given[text], 0) if text in self.given else _RANKED.get(text, (None, 0))

    def labels(self, cell: Any) -> dict[str, Any]:
        """What the heading of a column of numbers fixes: ``"Male 0-4"`` gives a sex and an age."""
        if whole := self._label(cell):
            return whole
        text = plain(bare(cell))
        if slug(cell) not in self.given and len(text) < 60:
            for gap in re.finditer(r"[ _.:,]+|(?<=[a-z])(?=\d)", text):
                left, right = self._label(text[: gap.start()]), self._label(text[gap.end() :])
                if left and right and left.keys() != right.keys():
                    return left | right
        return {}

    def _label(self, cell: Any) -> dict[str, Any]:
        name, label = self.name(cell)[0], bare(cell)
        if name in KEYS or label == "" or (name is None and slug(cell) in self.given):
            return {}
        if name:
            return {VALUE: name}
        if is_total(label) or plain(label) == "all ages":
            return {TOTAL: TOTAL}
        if (try_parse(parse_period, label) or 0) >= 1000:
            return {"period": label}
        if try_parse(parse_sex, label):
            return {"sex": label}
        return {"age": label} if try_parse(parse_age, label) else {}

    def score(self, row: Any) -> float:
        """How much a row looks like a header; 0 if not at all."""
        cells = [cell for cell in row if cell != ""]
        named = {self.name(cell)[0] for cell in cells} - {None}
        if len(cells) < 2 or not named:
            return 0
        known = sum(bool(self.name(cell)[0] or self.labels(cell)) for cell in cells)
        return (
            2 * len(named) + bool(named & set(KEYS)) + (known > len(named)) + known / len(cells) / 2
        )
