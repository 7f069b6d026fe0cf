"""Nested arguments for a part that was left at ``None``.

Programs written for release 0.1.0 set arguments of that release's default parts, such as
``mortality__sexes``. Where the user has named no model, such an argument still chooses that one.
"""

import warnings

from skdemog.base import BaseForecaster
from skdemog.compose._parts import default_parts, describe
from skdemog.fertility import DirectFertility
from skdemog.migration import FlowDifference, SharedShockMigration
from skdemog.mortality import RenshawHaberman


def part_for(role: str, part: BaseForecaster | None, names: set[str]) -> BaseForecaster:
    """The part that takes the arguments `names`. A model that the user named always stays."""
    if part is None:
        part = default_parts()[role]
        part._stands_in = True
    earlier = {
        "mortality": RenshawHaberman(sexes="shared"),
        "fertility": DirectFertility(),
        "migration": FlowDifference(SharedShockMigration(), weighting="population"),
    }[role]
    if not getattr(part, "_stands_in", False):
        return part
    own, theirs = (model.get_params(deep=False) for model in (part, earlier))
    if names <= own.keys() or not names <= own.keys() | theirs.keys():
        return part
    if lost := sorted((names | _changed(part, role).keys()) - theirs.keys()):
        raise ValueError(
            f"{role}__{lost[0]} belongs to {type(part).__name__}, and {role}__"
            f"{min(names - own.keys())} to {type(earlier).__name__}. Name the model that you mean."
        )
    warnings.warn(
        f"The default {type(part).__name__} has no argument {min(names - own.keys())!r}, so "
        f"{describe(earlier)} takes its place. Pass it as {role}= to confirm that.",
        stacklevel=3,
    )
    return earlier.set_params(**_changed(part, role))


def _changed(part: BaseForecaster, role: str) -> dict[str, object]:
    """The arguments that have been set on a default part."""
    default = default_parts()[role].get_params(deep=False)
    own = part.get_params(deep=False)
    return {name: value for name, value in own.items() if repr(value) != repr(default[name])}
