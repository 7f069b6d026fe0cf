"""How the content of an older file becomes that of the current format.

A step takes one JSON object of a file, after the objects inside it, and returns its next form.
"""

from collections.abc import Callable
from typing import Any

from skdemog.persistence import _format_2

Node = dict[str, Any]
Step = Callable[[Node], Node]


def changed(name: str, *, to: str | None = None, **fields: str | None) -> Step:
    """The step for a class that is renamed `to`, or whose `fields` are renamed or, if None, gone.

    `name` is the class's name in the older files, such as ``skdemog.mortality.LeeCarter``.
    """

    def step(node: Node) -> Node:
        if node.get("class") != name:
            return node
        parts = {
            part: {new: item for old, item in node[part].items() if (new := fields.get(old, old))}
            for part in ("arguments", "attributes")
        }
        return node | parts | {"class": to or name}

    return step


def _object(name: str, arguments: Node) -> Node:
    return {"type": "object", "class": name, "arguments": arguments, "attributes": {}}


def added(name: str, part: str, **fields: Any) -> Step:
    """The step that gives a class new `fields`: "arguments", or "attributes" if it is fitted."""

    def step(node: Node) -> Node:
        if node.get("class") != name or (part == "attributes" and "n_draws_" not in node[part]):
            return node
        return node | {part: fields | node[part]}

    return step


def _hyperparameters(name: str, group: str, values: Node) -> Step:
    """A default part of release 0.2.0 keeps that release's constants."""
    return added(name, "attributes", hyperparameters_=_object(group, values), volatility_=1.0)


def _own_score(node: Node) -> Node:
    """A search with ``scoring=None`` held a private scorer of scikit-learn."""
    if node["type"] != "default_scorer":
        return node
    return _object("skdemog.model_selection.OwnScore", {})


_COMPONENTS = "skdemog.migration.UnobservedComponents"
_MIGRATION = _format_2.MIGRATION | {
    name: _object(_COMPONENTS, values) for name, values in _format_2.COMPONENTS.items()
}

# The steps from each format version to the next.
MIGRATIONS: dict[int, list[Step]] = {
    1: [_own_score],
    2: [
        changed("skdemog.compose.PerRegion", migration_age_=None),
        changed("skdemog.compose.Stacking", migration_age_=None),
        added("skdemog.compose.PerRegion", "attributes", _grouped=True),
        added("skdemog.compose.Stacking", "attributes", _grouped=True),
        added("skdemog.families.LastYearOfStep", "attributes", _grouped=True),
        added("skdemog.mortality.WithShocks", "attributes", _grouped=True),
        changed(
            "skdemog.families.Surface",
            anchor=None,
            goal="long_run_level",
            unknown="pattern_root",
            steps="pattern_step_root",
            hidden="open_group_sd",
        ),
        changed(
            "skdemog.migration.Swings",
            to=_COMPONENTS,
            level="initial_sd",
            slow="long_term_sd",
            slow_keep="long_term_persistence",
            fast="short_term_sd",
            fast_keep="short_term_persistence",
            passing="irregular_sd",
            size_power="size_exponent",
        ),
        changed("skdemog.migration.Totals", swings="components", chance="demographic_variance"),
        changed(
            "skdemog.migration.Patterns",
            swings="components",
            slow="long_term",
            fast="short_term",
            kind="size_class",
            spread="scale",
        ),
        _hyperparameters(
            "skdemog.migration.CohortMigration",
            "skdemog.migration.MigrationHyperparameters",
            _MIGRATION,
        ),
        _hyperparameters(
            "skdemog.mortality.SmoothMortality",
            "skdemog.families.MortalityHyperparameters",
            _format_2.MORTALITY,
        ),
        _hyperparameters(
            "skdemog.fertility.SmoothFertility",
            "skdemog.families.FertilityHyperparameters",
            _format_2.FERTILITY,
        ),
        added("skdemog.projection.RegisterError", "arguments", **_format_2.REGISTER_ERROR),
    ],
}
FORMAT_VERSION = max(MIGRATIONS) + 1


def migrate(content: Any, version: int) -> Any:
    """The content of a file of that format version, as the current one would hold it."""
    for older in range(version, FORMAT_VERSION):
        content = _apply(content, MIGRATIONS[older])
    return content


def _apply(node: Any, steps: list[Step]) -> Any:
    if isinstance(node, list):
        return [_apply(item, steps) for item in node]
    if not isinstance(node, dict):
        return node
    if node["type"] == "object":  # whose fields may have any name, "type" too
        node = node | {
            part: {name: _apply(item, steps) for name, item in node[part].items()}
            for part in ("arguments", "attributes")
        }
    else:
        node = {name: _apply(part, steps) for name, part in node.items()}
    for step in steps:
        node = step(node)
    return node
