"""Sums, differences, products and quotients of forecasts, draw by draw."""

import operator
from typing import Any

import numpy as np
import xarray as xr

from skdemog.results._kinds import FLOW, RATE, STOCK, kind_of
from skdemog.results._labels import labels_of, listed

_OPERATIONS = {
    "+": (operator.add, "plus"),
    "-": (operator.sub, "minus"),
    "*": (operator.mul, "times"),
    "/": (operator.truediv, "per"),
}


def combine(left: xr.DataArray | float, sign: str, right: xr.DataArray | float) -> xr.DataArray:
    """``left <sign> right``, named and of the right kind. One side may be a number."""
    operation, word = _OPERATIONS[sign]
    sides = [side for side in (left, right) if isinstance(side, xr.DataArray)]
    names = [str(side.name or "value") for side in sides]
    kinds = [kind_of(side) for side in sides]
    if len(sides) == 2:
        left, right = _matched(sides[0], sign, sides[1])
        alike = {"+": names[0], "-": f"{names[0]}_difference", "/": f"{names[0]}_ratio"}
        name = alike.get(sign) if names[0] == names[1] else None
        name, kind = name or f"_{word}_".join(names), _kind(kinds[0], sign, kinds[1])
    elif sign == "/" and sides[0] is right:
        name, kind = f"inverse_{names[0]}", RATE
    else:
        name, kind = names[0], kinds[0]
    with np.errstate(divide="ignore", invalid="ignore"):
        result = operation(left, right).rename(name)
    result.attrs = {**sides[-1].attrs, **sides[0].attrs, "kind": kind}
    return result if kind == FLOW else result.drop_vars("years", errors="ignore")


def _kind(left: str, sign: str, right: str) -> str:
    if sign in "+-":
        return next(kind for kind in (RATE, STOCK, FLOW) if kind in (left, right))
    if right == RATE:
        return left
    return right if sign == "*" and left == RATE else RATE


def _matched(left: xr.DataArray, sign: str, right: xr.DataArray) -> tuple[Any, Any]:
    call = f"Cannot compute {left.name} {sign} {right.name}"
    for key in dict.fromkeys(map(str, left.dims[1:] + right.dims[1:])):
        if key in left.dims and key in right.dims:
            right = _in_order(right, key, labels_of(left, key), call)
        elif sign in "+-" and not (key in left.coords and key in right.coords):
            raise ValueError(
                f"{call}: only the {'first' if key in left.dims else 'second'} is by {key}. "
                f"Take its sum(over={key!r}) or select({key}=...) first."
            )
    spans = [side["years"].values.tolist() for side in (left, right) if "years" in side.coords]
    same_shape = len(spans) == 2 and np.shape(spans[0]) == np.shape(spans[1])
    if same_shape and spans[0] != spans[1] and RATE not in (kind_of(left), kind_of(right)):
        raise ValueError(
            f"{call}: their periods last {spans[0]} and {spans[1]} years. "
            "Forecast both with the same step, and select periods of the same length."
        )
    return paired(left, right, call)


def _in_order(draws: xr.DataArray, key: str, wanted: list[Any], call: str) -> xr.DataArray:
    held = labels_of(draws, key)
    if held == wanted:
        return draws
    if set(held) != set(wanted):
        odd = {"first": set(wanted) - set(held), "second": set(held) - set(wanted)}
        only = [f"only the {side} has {key}={listed(sorted(x))}" for side, x in odd.items() if x]
        raise ValueError(
            f"{call}: {', and '.join(only)}. "
            f"Bring both to the same labels with select({key}=[...]) or aggregate()."
        )
    return draws.sel({key: wanted})


def paired(left: xr.DataArray, right: xr.DataArray, call: str) -> tuple[xr.DataArray, xr.DataArray]:
    """Both sides with draws that correspond by position; a single draw stands for all."""
    left, right = (side.drop_vars("draw", errors="ignore") for side in (left, right))
    counts = left.sizes["draw"], right.sizes["draw"]
    if counts[0] == counts[1]:
        return left, right
    if 1 not in counts:
        raise ValueError(
            f"{call}: they have {counts[0]:,} and {counts[1]:,} draws, which are taken in pairs. "
            f"Make both with n_draws={counts[0]}."
        )
    return (left.isel(draw=0), right) if counts[0] == 1 else (left, right.isel(draw=0))
