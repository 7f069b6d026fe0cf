"""Net migration as the people who move plus corrections, of which a result holds only one part."""

from typing import Any

import numpy as np

from skdemog.results._blocks import computed, zeros_like
from skdemog.results._forecast import Forecast

_REMEDY = "Pass net_migration and adjustment alone; migration is their difference."


class PartOfNetMigration:
    """The field ``migration`` or ``adjustment``, derived on access if it was not given."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __set__(self, result: Any, part: Forecast | None) -> None:
        # dataclasses.replace hands back what it read, which must follow a new net_migration.
        vars(result)[self.name] = None if hasattr(part, "_is_derived") else part

    def __get__(self, result: Any, owner: type | None = None) -> Any:
        if result is None:
            return None  # the default of the field
        if (given := vars(result).get(self.name)) is not None:
            return given
        net = result.net_migration.draws
        other = vars(result).get("adjustment" if self.name == "migration" else "migration")
        if other is not None:
            draws = net.copy(data=net.data - other.draws.data)
        else:
            draws = net if self.name == "migration" else zeros_like(net)
        part = Forecast(draws.rename(self.name))
        object.__setattr__(part, "_is_derived", True)
        return part


def check_parts(net: Forecast, migration: Forecast | None, adjustment: Forecast | None) -> None:
    """Refuse parts that have other labels than their sum or, in the first draw, miss it."""
    for name, part in {"migration": migration, "adjustment": adjustment}.items():
        if part is None:
            continue
        if not isinstance(part, Forecast):
            raise TypeError(f"{name} must be a Forecast or None, not a {type(part).__name__}.")
        own, wanted = part.draws, net.draws
        odd = [key for key in wanted.dims if key not in own.dims or not _same(own, wanted, key)]
        if odd or own.dims != wanted.dims:
            raise ValueError(
                f"{name} and net_migration differ in {odd[0] if odd else 'their keys'}: they have "
                f"{dict(own.sizes)} and {dict(wanted.sizes)}. Give both the same labels."
            )
    if migration is not None and adjustment is not None:
        whole, moved, added = (computed(x.draws[0]).values for x in (net, migration, adjustment))
        if not np.allclose(moved + added, whole, atol=1e-6, equal_nan=True):
            raise ValueError(f"migration and adjustment do not add up to net_migration. {_REMEDY}")


def _same(one: Any, other: Any, key: Any) -> bool:
    return np.array_equal(one[key].values, other[key].values)
