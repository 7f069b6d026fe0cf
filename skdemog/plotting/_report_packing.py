"""Arrays as short text, which takes a third of the space of JSON. `unpack` in numbers.js reads it.

Each region is one string: the number of decimals, then each value's step from the one before.
A step is 0 for a missing value, and otherwise odd if it rises. It is written five bits to a
letter, lowest first, with a sixth bit that says that more follow.
"""

from itertools import pairwise
from string import ascii_lowercase, ascii_uppercase, digits
from typing import Any

import numpy as np
import xarray as xr

_LETTERS = np.frombuffer(f"{ascii_uppercase}{ascii_lowercase}{digits}-_".encode(), np.uint8)
_LARGEST = 2**49  # so that JavaScript holds every step exactly


def pack(values: xr.DataArray, *, is_count: bool = True) -> dict[str, Any]:
    """The ``shape`` of a region's values, and their ``text``.

    Each region's largest count keeps three digits or all its whole ones; a rate keeps four.
    """
    array = values.transpose("region", ...).values
    known = np.isfinite(array).reshape(len(array), -1)
    rows = np.where(known, array.reshape(known.shape), 0)
    size = np.floor(np.log10(np.abs(rows).max(axis=1, keepdims=True, initial=1e-9)))
    decimals = (np.clip(2 - size, 0, 2) if is_count else np.clip(3 - size, 0, 8)).astype(np.int64)
    whole = np.clip((rows * 10.0**decimals).round(), -_LARGEST, _LARGEST).astype(np.int64)
    steps = np.diff(whole, prepend=0)
    codes = np.hstack([decimals, np.where(steps >= 0, 2 * steps + 1, -2 * steps) * known])
    return {"shape": array.shape[1:], "text": _letters(codes)}


def _letters(codes: np.ndarray) -> list[str]:
    places = max(1, -(-int(codes.max()).bit_length() // 5))
    letters, used = np.empty((2, *codes.shape, places), np.uint8)
    for place in range(places):
        rest = codes >> 5 * place
        letters[..., place] = _LETTERS[rest % 32 + 32 * (rest >= 32)]
        used[..., place] = (rest > 0) | (place == 0)
    text = letters[used.view(bool)].tobytes().decode()
    return [text[a:b] for a, b in pairwise([0, *used.sum(axis=(1, 2)).cumsum().tolist()])]
