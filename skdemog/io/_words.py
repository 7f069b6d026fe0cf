"""What a heading or a label says: in the user's words if they gave any, and otherwise in ours."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from typing import Any

from skdemog.frames import KEYS, TOTAL, VALUES, parse_age, parse_period, parse_sex, plain, try_parse
from skdemog.io._units import PERCENT, read_unit, split_unit

VALUE = "value"  # a value column whose meaning the file does not give
UNIT = "unit"
CORNER = "(empty)"  # stands for an empty heading over the first column
NAMES = (*KEYS, *VALUES, VALUE)
PARSERS: dict[str, Any] = {"sex": parse_sex, "age": parse_age, "period": parse_period}

Columns = Mapping[Any, str | Mapping[str, Any] | None]
Labels = Mapping[str, Mapping[Any, Any] | Callable[[str], Any]]

# Where a file has several headings for one name, the earliest here is taken.
_ALIASES = {
    "region": "region_code reg_code region_id regionnumber area_code ags fips geo district county "
    "area kreis municipality gemeinde gebiet country_code country geography kommune område alue",
    "sex": "gender geschlecht sexe sexo kön kjønn køn sukupuoli",
    "age": "age_group agegroup age_class age_band ages alter altersgruppe altersgruppen ålder "
    "alder ikä",
    "period": "year jahr berichtsjahr time_period time date stichtag année ref_date tid år vuosi",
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
    r" ?(?:[*†¹²³]+|(?<=\D)\d\)|(?<=\d) (?:\d\)|[epr]|census|estimates?)|(?<=men)\+|[(\[](?:\w|"
    r"persons?|personen|number|count|anzahl|years?|jahre|prov\.?|provisional|est\.?)[)\]])$"
    r"|^# ?|:$",
    re.IGNORECASE,
)
_QUALIFIER = re.compile(r"_(?:at|as_at|as_of|on)_\d.*")  # "Year at 30 June"
_MARKED_CODE = re.compile(r"(\w+_code)\d(?:,\d)*")  # "Area code1,2", with raised footnote marks
_TOTAL = re.compile(r"(?:\w+, )?(?:total|i alt|totalt|yhteensä)(?: - \w+|,? all ages)?|all ages")
_BOTH_SEXES = {"", "b", "both", "both sexes", "persons"}  # no total in another dimension
_NORDIC_SEXES = dict.fromkeys(
    ["kvinnor", "kvinner", "kvinder", "naiset"], "female"
) | dict.fromkeys(["män", "menn", "mænd", "miehet"], "male")
_UNKNOWN = re.compile(
    r"(?:(?:age|alter) )?(?:unk|_u|unknown|unspecified|not (?:stated|known|specified)|unbekannt"
    r"|ohne angabe)(?: age| sex)?"
)
_DATE = re.compile(r"([12]\d{3})(0[1-9]|1[0-2])([0-3]\d)")
_SUBANNUAL = re.compile(r"([12]\d{3})(?:(?:\.|-?m)(0[1-9]|1[0-2])|[- ]?[qk]([1-4]))")


def bare(cell: Any) -> Any:
    """A label without its footnote mark or a unit that changes nothing."""
    return _NOTE.sub("", cell) or cell if isinstance(cell, str) else cell


def slug(cell: Any) -> str:
    """A heading in lower case with underscores."""
    return re.sub(r"[ _.-]+", "_", plain(bare(cell))).strip("_")


def spelling(label: Any) -> str:
    """What two labels share if they are the same to a user: 1, 1.0 and "1", or "F" and "f"."""
    return re.sub(r"^(\d+)\.0$", r"\1", plain(bare(label)))


def is_total(cell: Any) -> bool:
    """Whether a label says "total" in so many words."""
    text = plain(cell)
    if text in _BOTH_SEXES:
        return False
    return try_parse(parse_sex, cell) == TOTAL or bool(_TOTAL.fullmatch(text))


def is_unknown(cell: Any) -> bool:
    """Whether a label stands for people whose age or sex is not known."""
    return bool(_UNKNOWN.fullmatch(plain(cell)))


def part_of_year(label: Any) -> tuple[int, str] | None:
    """The year and the month or quarter of a label such as "2020M01" or "2020-Q1"."""
    match = _SUBANNUAL.fullmatch(plain(label))
    if not match:
        return None
    return int(match[1]), f"M{match[2]}" if match[2] else f"Q{match[3]}"


def standard(key: str, label: Any) -> Any:
    """A key's label in a form that the frame can read, where we know one."""
    if key not in PARSERS or try_parse(PARSERS[key], label := bare(label)) is not None:
        return label
    if key == "period" and (date := _DATE.fullmatch(spelling(label))):
        return "-".join(date.groups())
    if key == "sex" and plain(label) in _NORDIC_SEXES:
        return _NORDIC_SEXES[plain(label)]
    if key == "age" and isinstance(label, str):
        label = re.sub(r" år$", "", label)
    return TOTAL if is_total(label) else label


def kind_of(label: Any) -> str | None:
    """The key that a label can only belong to, or ``TOTAL``."""
    if is_total(label):
        return TOTAL
    if (try_parse(parse_period, standard("period", label)) or 0) >= 1000 or part_of_year(label):
        return "period"
    if try_parse(parse_sex, standard("sex", label)):
        return "sex"
    return "age" if try_parse(parse_age, standard("age", label)) else None


class Words:
    """Reads headings and labels, given the user's ``columns=`` and ``labels=``."""

    def __init__(self, columns: Columns | None = None, labels: Labels | None = None) -> None:
        columns = _checked(dict(columns or {}))
        self.given = {_heading(theirs, ours): ours for theirs, ours in columns.items()}
        self.positions = [int(x[7:]) for x in self.given if re.fullmatch(r"column_\d+", x)]
        self.describes_columns = any(isinstance(ours, Mapping) for ours in columns.values())
        # A header repeats its cells, and is searched once for each delimiter.
        self.name, self._fixed = cache(self._name), cache(self._find_fixed)
        self.labels: dict[str, Any] = {}
        for key, own in (labels or {}).items():
            if not (callable(own) or isinstance(own, Mapping)):
                raise ValueError(
                    "labels= takes a mapping or a function for each key, as in "
                    f"labels={{'sex': {{1: 'male', 2: 'female'}}}}, but has {key!r}: {own!r}."
                )
            spelled = own if callable(own) else {spelling(k): v for k, v in own.items()}
            self.labels[self.column(key)] = spelled

    def _name(self, cell: Any) -> tuple[str | None, int]:
        """Our name for a heading, if any, and how far down the list of its aliases that is."""
        stem, unit = split_unit(cell)
        if read_unit(unit) == PERCENT:  # a share of something is not that thing
            stem = cell
        for text in (slug(cell), _QUALIFIER.sub("", slug(stem))):
            if text in self.given:
                return ours if isinstance(ours := self.given[text], str) else None, 0
            if text in _RANKED:
                return _RANKED[text]
        if (marked := _MARKED_CODE.fullmatch(slug(cell))) and marked[1] in _RANKED:
            return _RANKED[marked[1]]
        return None, 0

    def column(self, cell: Any) -> str:
        """The name that the column of labels under a heading gets."""
        return self.name(cell)[0] or plain(cell)

    def leaves_out(self, cell: Any) -> bool:
        """Whether the user mapped a heading to ``None``."""
        return self.given.get(slug(cell), "") is None

    def fixes(self, cell: Any) -> dict[str, Any]:
        """What the heading of a column of numbers fixes: ``"Male 0-4"`` gives a sex and an age."""
        return dict(self._fixed(cell))

    def _find_fixed(self, cell: Any) -> dict[str, Any]:
        if isinstance(own := self.given.get(slug(cell)), Mapping):
            return dict(own)
        whole = self._fixes(cell)
        if whole and "period" not in whole:  # "Deaths 2019" would pass for a month
            return whole
        text = plain(bare(cell))
        if slug(cell) not in self.given and len(text) < 60 and not re.fullmatch(r"[-\d.,]*", text):
            for gap in re.finditer(r"[ _.:,]+|(?<=[a-z])(?=\d)", text):
                left, right = self._fixes(text[: gap.start()]), self._fixes(text[gap.end() :])
                both = left | right
                is_plain = not whole or {VALUE, "sex"} & both.keys()
                if left and right and left.keys() != right.keys() and is_plain:
                    return both
        return whole

    def _fixes(self, cell: Any) -> dict[str, Any]:
        name, label = self.name(cell)[0], bare(cell)
        if name in KEYS or label == "" or self.leaves_out(cell):
            return {}
        if name:
            return {VALUE: name}
        for key in KEYS:  # a code such as 1 says nothing outside its own column
            own = self.labels.get(key)
            if isinstance(own, dict) and spelling(label) in own and not spelling(label).isdigit():
                return {key: label}
        kind = kind_of(label)
        return {kind: TOTAL if kind == TOTAL else label} if kind else {}

    def translate(self, key: str, label: Any) -> Any:
        """A label in our words; ``None`` if the user leaves its rows out."""
        own = self.labels.get(key, {})
        if callable(own):
            text = label if isinstance(label, str) else spelling(label)
            with suppress(KeyError, ValueError):  # a note, or a label that is refused later
                label = label if label == "" or is_total(label) else own(bare(text))
        else:
            label = own.get(spelling(label), label)
        return None if label is None else standard(key, label)

    def reads(self, key: str, label: Any) -> bool:
        """Whether a label of sex, age or period is understood."""
        label = self.translate(key, label)
        known = label is None or try_parse(PARSERS[key], label) is not None
        return known or (key == "period" and part_of_year(label) is not None)


def _heading(theirs: Any, ours: Any) -> str:
    """A small integer is a position, but ``{0: None}`` leaves out the column of age 0."""
    is_position = type(theirs) is int and theirs < 1000 and ours is not None
    return f"column_{theirs}" if is_position else slug(theirs) or CORNER


def _checked(columns: dict[Any, Any]) -> dict[Any, Any]:
    """The mapping from their headings to our names, whichever way round it was written."""

    def is_ours(name: Any) -> bool:
        if isinstance(name, Mapping):
            return bool(name) and set(name) <= {*KEYS, VALUE} and name.get(VALUE, VALUE) in NAMES
        return name is None or name in (*NAMES, UNIT)

    if all(map(is_ours, columns.values())):
        return columns
    if set(columns) <= set(NAMES) and all(isinstance(x, str | int) for x in columns.values()):
        return {theirs: ours for ours, theirs in columns.items()}
    raise ValueError(
        f"columns={columns!r} must map the file's headings to None, to one of {', '.join(NAMES)}, "
        "or to labels. For example: columns={'Kreis': 'region', 'F04': {'sex': 'F', 'age': '0-4'}}."
    )
