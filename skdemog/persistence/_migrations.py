"""How the content of an older file becomes that of the current format.

A step takes one JSON object of a file, after the objects inside it, and returns its next form.
"""

from collections.abc import Callable
from typing import Any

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


def _own_score(node: Node) -> Node:
    """A search with ``scoring=None`` held a private scorer of scikit-learn."""
    if node["type"] != "default_scorer":
        return node
    name = "skdemog.model_selection.OwnScore"
    return {"type": "object", "class": name, "arguments": {}, "attributes": {}}


# The steps from each format version to the next.
MIGRATIONS: dict[int, list[Step]] = {
    1: [_own_score],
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
