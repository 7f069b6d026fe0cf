"""What a heading or a label says: in the user's words if they gave any, and otherwise in ours."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

from skdemog.frames import (
    KEYS,
    TOTAL,
    VALUES,
    is_unknown as is_unknown,
    parse_age,
    parse_period,
    parse_sex,
    plain,
    try_parse,
)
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
    "area kreis municipality gemeinde gebiet country_code country geography kommune område alue "
    "ref_area",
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
_BY_USER = {(name, 0) for name in VALUES}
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
_CODED = re.compile(
    r"([\w@$.+-]+(?: \w+)?):\s(.+)"
)  # SDMX-CSV writes "ID: name" in headings and in cells
_YEAR = re.compile(r"(?<![\d.,])(?:1[89]|2[01])\d\d(?![\d])")
_DATE = re.compile(r"([12]\d{3})(0[1-9]|1[0-2])([0-3]\d)")
_SUBANNUAL = re.compile(r"([12]\d{3})(?:(?:\.|-?m)(0[1-9]|1[0-2])|[- ]?[qk]([1-4]))")


def bare(cell: Any) -> Any:
    """A label without its footnote mark or a unit that changes nothing."""
    return _NOTE.sub("", cell) or cell if isinstance(cell, str) else cell


def code_and_label(cell: Any) -> tuple[str, ...]:
    """The two parts of a cell such as "2: Females"; nothing for any other cell."""
    return match.groups() if isinstance(cell, str) and (match := _CODED.fullmatch(cell)) else ()


def year_and_stem(heading: Any) -> tuple[int, str] | None:
    """The year in a heading such as "POPEST2015", and the words around it."""
    if isinstance(heading, str) and len(years := _YEAR.findall(heading)) == 1:
        stem = " ".join(heading.replace(years[0], " ").split()).strip(" _.,:-")
        return (int(years[0]), stem) if any(map(str.isalpha, stem)) else None
    return None


def slug(cell: Any) -> str:
    """A heading in lower case with underscores."""
    return re.sub(r"[ _.-]+", "_", plain(bare(cell))).strip("_")


def spelling(label: Any) -> str:
    """What two labels share if they are the same to a user: 1, 1.0 and "1", or "F" and "f"."""
    return re.sub(r"^(-?\d+)\.00?$", r"\1", plain(bare(label)))


def has_known_word(text: Any) -> bool:
    """Whether a text shows by any of its words that it is in a language that we read."""
    words = re.findall(r"[^\W\d_]{3,}", plain(text))
    return any(word in _RANKED or kind_of(word) or read_unit(word) for word in words)


def is_total(cell: Any) -> bool:
    """Whether a label says "total" in so many words."""
    text = plain(cell)
    if text in _BOTH_SEXES:
        return False
    return try_parse(parse_sex, cell) == TOTAL or bool(_TOTAL.fullmatch(text))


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
    if parts := code_and_label(label):  # its code is tried last, as 1 may be any age
        forms = [standard(key, part) for part in parts[:: 1 if key == "period" else -1]]
        readable = [x for x in forms[: 1 if key == "age" else 2] if _is_readable(key, x)]
        return next(iter(readable), label)
    # The year may come with the word for it, or with one letter of another script: "2015年".
    if key == "period" and (dated := year_and_stem(label)):
        year, stem = dated[0], slug(dated[1])
        if _RANKED.get(stem, ("",))[0] == key or (len(stem) == 1 and not stem.isascii()):
            return str(year)
    if key == "period" and (date := _DATE.fullmatch(spelling(label))):
        return "-".join(date.groups())
    if key == "sex" and plain(label) in _NORDIC_SEXES:
        return _NORDIC_SEXES[plain(label)]
    if key == "age" and isinstance(label, str):
        label = re.sub(r" år$", "", label)
    return TOTAL if is_total(label) else label


def _is_readable(key: str, label: Any) -> bool:
    if try_parse(PARSERS[key], label) is not None:
        return True
    return part_of_year(label) is not None if key == "period" else is_unknown(label)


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

    def __init__(
        self,
        columns: Columns | None = None,
        labels: Labels | None = None,
        further: Iterable[Any] = (),
    ) -> None:
        # What the user sums over is a further dimension, whatever its heading suggests.
        self.further = set(map(slug, further)) - set(NAMES)
        self._dated: dict[Any, dict[str, Any]] = {}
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
        if slug(cell) in self.further and slug(cell) not in self.given:
            return None, 0
        coded = code_and_label(cell)
        coded = coded if coded and (coded[0].isupper() or slug(coded[0]) == slug(coded[1])) else ()
        for text in (slug(cell), _QUALIFIER.sub("", slug(stem)), *map(slug, coded)):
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
        return dict(self._dated.get(cell) or self._fixed(cell))

    def find_years(self, row: Sequence[Any]) -> None:
        """Take headings for years if only the year differs, as in "POP2015" and "POP2016".

        Their other words then become the labels of a dimension. This holds only for a line in
        which nothing else heads numbers.
        """
        dated = {cell: parts for cell in row if (parts := year_and_stem(cell))}
        counts = Counter(stem for _, stem in dated.values())
        if max(counts.values(), default=0) > 1 and not any(map(self.fixes, row)):
            for cell, (year, stem) in dated.items():
                if counts[stem] > 1 and slug(cell) not in self.given:
                    self._dated[cell] = {"period": str(year), "measure": stem}

    def _find_fixed(self, cell: Any) -> dict[str, Any]:
        if isinstance(own := self.given.get(slug(cell)), Mapping):
            return dict(own)
        whole = self._fixes(cell)
        if whole and "period" not in whole:  # "Deaths 2019" would pass for a month
            return whole
        if (dated := year_and_stem(cell)) and self.name(dated[1]) in _BY_USER:
            return {VALUE: self.name(dated[1])[0], "period": str(dated[0])}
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
            forms = (spelling(form) for form in (label, *code_and_label(label)))
            label = next((own[form] for form in forms if form in own), label)
        return None if label is None else standard(key, label)

    def reads(self, key: str, label: Any) -> bool:
        """Whether a label of sex, age or period is understood."""
        label = self.translate(key, label)
        return label is None or (_is_readable(key, label) and not is_unknown(label))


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
