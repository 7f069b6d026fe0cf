"""What a report says of how its forecasts were made. A scenario adds only what differs."""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import pandas as pd

from skdemog.results import PopulationForecast

_SETTINGS = {
    "benchmarked": "Scaled to an outside total",
    "graduated": "Projected in single ages",
    "group_quarters": "Persons in group quarters",
    "jump_off": "Jump-off year",
    "n_draws": "Trajectories",
    "seed": "Random seed",
    "step": "Years between reported periods",
    "timing": "Timing of migration",
}
_MOST_SHOWN = 5
_SOURCES = ("data", "method", "assumed", "passed_over")


def notes_of(scenarios: Mapping[str, PopulationForecast]) -> dict[str, dict[str, Any]]:
    """The rows of the tables of ``assumptions``, ``sources``, ``findings`` and ``convergence``."""
    tables: dict[str, dict[str, Any]] = {}
    (_, base), *others = ((name, _tables(result)) for name, result in scenarios.items())
    for table, rows in base.items():
        tables[table] = dict(rows)
        for name, own in others:
            for label, row in own[table].items():
                if repr(row) != repr(rows.get(label)):  # as text, since NaN is not equal to itself
                    tables[table][f"{label} ({name})"] = row
    return tables


def _tables(result: PopulationForecast) -> dict[str, dict[str, Any]]:
    sources = getattr(result, "sources", None)
    return {
        "assumptions": {
            _SETTINGS.get(name, _capital(name)): _text(value)
            for name, value in result.assumptions.items()
        },
        "sources": {
            _capital(row.get("component", label)): [_text(row.get(column)) for column in _SOURCES]
            for label, row in (() if sources is None else sources.iterrows())
        },
        "findings": _findings(vars(result).get("findings")),
        "convergence": {_capital(part): status for part, status in result.convergence.items()},
    }


def _findings(table: pd.DataFrame | None) -> dict[str, list[str]]:
    """One row for each kind of flaw in each table, with the evidence of its first few cases."""
    rows = {}
    for (name, kind), alike in (
        () if table is None else table.groupby(["table", "kind"], sort=False)
    ):
        evidence = alike["evidence"].head(_MOST_SHOWN).tolist()
        evidence += [f"There are {len(alike) - _MOST_SHOWN:,} more."] * (len(alike) > _MOST_SHOWN)
        rows[f"{_capital(name)}: {kind}"] = [" ".join(evidence), " ".join(alike["action"].unique())]
    return rows


def _capital(name: Any) -> str:
    return str(name)[:1].upper() + str(name)[1:].replace("_", " ")


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return "; ".join(map(_text, value))
    if pd.isna(value) is True:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Real) and not isinstance(value, Integral):
        return f"{float(value):,.3f}".rstrip("0").rstrip(".")
    return str(value)
