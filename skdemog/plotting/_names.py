"""What regions and quantities are called in plots and reports."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd

from skdemog.frames import TOTAL
from skdemog.results import listed, region_code

Names: TypeAlias = pd.DataFrame | pd.Series | Mapping[Any, str] | None

_QUANTITIES = {
    "adjustment": "Census and benchmark corrections",
    "asfr": "Births per woman and year",
    "e0": "Life expectancy at birth",
    "in_migration": "In-migration",
    "migration": "Net migration without corrections",
    "mx": "Deaths per person-year",
    "out_migration": "Out-migration",
    "tfr": "Total fertility rate",
}


def quantity_label(name: str) -> str:
    """An axis label for a quantity such as ``e65`` or ``net_migration``."""
    if name.endswith("_difference"):
        return f"{quantity_label(name.removesuffix('_difference'))}, difference"
    if name not in _QUANTITIES and re.fullmatch(r"e\d+", name):
        return f"Life expectancy at {name[1:]}"
    return _QUANTITIES.get(name, name[:1].upper() + name[1:].replace("_", " "))


def region_names(codes: Sequence[Any], names: Names) -> list[str]:
    """The name of each region, or its code where it has none.

    Regions that share a name, as a city and the district around it often do, also show their
    ``kind`` if the frame has one that tells them apart, and otherwise their code.
    """
    codes = [region_code(code) for code in codes]
    given, kinds = _read(names)
    if given and codes != [TOTAL] and given.keys().isdisjoint(codes):
        raise ValueError(
            f"names has the regions {listed(given, 4)}, but the forecast has {listed(codes, 4)}. "
            "Use the same codes, read as text so that they keep their leading zeros."
        )
    labels = {code: code for code in codes} | given
    shared = Counter(labels.values())
    alike = Counter((label, kinds.get(code)) for code, label in labels.items())

    def unique(code: str) -> str:
        label = labels[code]
        distinct = code in kinds and alike[label, kinds[code]] == 1
        return label if shared[label] == 1 else f"{label} ({kinds[code] if distinct else code})"

    return [unique(code) for code in codes]


def panel_titles(codes: Sequence[Any], names: Names) -> list[str]:
    """`region_names`, but no title for a forecast that has no regions."""
    labels = region_names(codes, names)
    return [""] if labels == [TOTAL] else labels


def _read(names: Names) -> tuple[dict[str, str], dict[str, str]]:
    if isinstance(names, pd.DataFrame):
        table = names.set_index("region") if "region" in names else names
        if "name" not in table or table.index.name != "region":
            raise ValueError(
                f"names needs the columns 'region' and 'name', but has {list(names.columns)}. "
                "Rename them, or pass a mapping from codes to names."
            )
        return _text(table["name"]), _text(table.get("kind", {}))
    if names is not None and not isinstance(names, Mapping | pd.Series):
        raise TypeError(
            f"names is a {type(names).__name__}. Pass a frame with the columns 'region' and "
            "'name', or a mapping such as {'09461': 'Bamberg'}."
        )
    return _text({} if names is None else names), {}


def _text(pairs: Any) -> dict[str, str]:
    return {region_code(code): str(text) for code, text in pairs.items() if not pd.isna(text)}
