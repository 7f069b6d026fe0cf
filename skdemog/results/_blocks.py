"""Work on draws a block at a time, whether they are in memory or on disk behind Dask.

Only this module tells the two apart. Everything else states what happens to one block.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import xarray as xr

from skdemog._utils import FloatArray, IntArray, import_extra

_SLAB = 2**19  # values handed to a function at a time, so that its copies stay small
_THREADS = 2  # each holds several chunks of 130 MB; Zarr reads on one thread in any case
_FAN_IN = 3  # chunks gathered in one step of a sum


def is_lazy(draws: xr.DataArray) -> bool:
    """Whether the values are still to be read or computed."""
    return draws.chunks is not None


def computed(draws: xr.DataArray) -> xr.DataArray:
    """The values in memory. A Dask client, or a number of workers that is set, is respected."""
    if not is_lazy(draws):
        return draws
    config = import_extra("dask", "dask").config
    return draws.compute(num_workers=config.get("num_workers", None) or _THREADS)


def zeros_like(draws: xr.DataArray) -> xr.DataArray:
    """Zeros with the same labels, which take no memory."""
    if is_lazy(draws):
        return xr.zeros_like(draws)
    return draws.copy(data=np.broadcast_to(0.0, draws.shape))


def spans(draws: xr.DataArray, key: str) -> list[slice]:
    """The smallest parts of a key that can be worked on alone."""
    sizes = draws.chunksizes[key] if is_lazy(draws) else [1] * draws.sizes[key]
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


def afresh(draws: xr.DataArray) -> xr.DataArray:
    """The same values, read again for this use. Dask would hold them from one use to the next."""
    if not is_lazy(draws):
        return draws
    options = {"name": False, "fancy": False, "meta": np.empty((0,) * draws.ndim)}
    again = import_extra("dask.array", "dask").from_array(
        _Apart(draws.data), draws.chunks, **options
    )
    return draws.copy(data=again)


class _Apart:
    """A Dask array whose every chunk is computed on its own, sharing nothing with other tasks."""

    def __init__(self, values: Any) -> None:
        self.values, self.shape, self.dtype, self.ndim = (
            values,
            values.shape,
            values.dtype,
            values.ndim,
        )

    def __getitem__(self, index: Any) -> FloatArray:
        return self.values[index].compute(scheduler=import_extra("dask", "dask").get)


def along(
    function: Callable[..., Any],
    keys: Sequence[str],
    *arrays: xr.DataArray,
    into: Mapping[str, int] | None = None,
) -> xr.DataArray:
    """Apply `function` to whole `keys`, which come last, and are replaced by the sizes `into`.

    The first array has all the dimensions. The others are broadcast against it, and bring those
    of the `keys` that they have.
    """
    into = dict(into or {})
    cores = [[key for key in keys if key in array.dims] for array in arrays]
    if any(map(is_lazy, arrays)):  # cut all as the first lazy one is, so that chunks pair up
        chunks = dict(next(filter(is_lazy, arrays)).chunksizes) | dict.fromkeys(keys, -1)
        arrays = tuple(x.chunk({key: chunks.get(key, -1) for key in x.dims}) for x in arrays)
    return xr.apply_ufunc(
        partial(_in_slabs, function, list(map(len, cores)), tuple(into.values())),
        *arrays,
        input_core_dims=cores,
        output_core_dims=[list(into)],
        exclude_dims=set(keys),
        keep_attrs=False,
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": into},
    )


def _in_slabs(
    function: Callable[..., Any], cores: list[int], new: tuple[int, ...], *arrays: np.ndarray
) -> FloatArray:
    cells = arrays[0].shape[: arrays[0].ndim - cores[0]]
    if not cells:
        return np.asarray(function(*arrays), dtype=float)
    spread = [
        np.broadcast_to(array, cells + array.shape[array.ndim - core :])
        for array, core in zip(arrays, cores, strict=True)
    ]
    out = np.empty(cells + new)
    axis = int(np.argmax(cells))
    step = max(1, _SLAB * cells[axis] // max(1, arrays[0].size))
    for start in range(0, cells[axis], step):
        slab = (*[slice(None)] * axis, slice(start, start + step))
        out[slab] = function(*(array[slab] for array in spread))
    return out


def total(draws: xr.DataArray, keys: Sequence[str]) -> xr.DataArray:
    """Sum over whole keys."""
    options = {"split_every": _FAN_IN} if is_lazy(draws) else {}
    return draws.reduce(lambda x, axis: x.sum(axis, **options), keys, keep_attrs=True)


def add_up(draws: xr.DataArray, key: str, groups: Mapping[Any, list[int]]) -> xr.DataArray:
    """Sum the members of each group along a key."""
    group_of = np.full(draws.sizes[key], -1)
    for group, members in enumerate(groups.values()):
        group_of[members] = group
    first = draws.isel({key: 0}, drop=True)
    layout = (key, *first.dims)
    add = _add_chunks if is_lazy(draws) else _add_members
    sums = add(draws.transpose(*layout).data, group_of, np.arange(len(groups)))
    coords = {**first.coords, key: list(groups)}
    added = xr.DataArray(sums, coords, layout, attrs=draws.attrs).rename(draws.name)
    return added.transpose(*draws.dims)


def _add_members(values: FloatArray, group_of: IntArray, wanted: IntArray) -> FloatArray:
    sums = np.zeros_like(values, shape=(len(wanted), *values.shape[1:]))
    for member in np.flatnonzero(np.isin(group_of, wanted)):  # a list as index would copy them all
        sums[group_of[member] - wanted[0]] += values[member]
    return sums


def _add_chunks(values: Any, group_of: IntArray, wanted: IntArray) -> Any:
    """Each chunk's part of each batch of groups, and then the sum of those parts."""
    dask = import_extra("dask.array", "dask")
    rest = tuple(range(2, values.ndim + 1))
    parts = dask.blockwise(
        lambda *blocks: _add_members(*blocks)[None],
        (0, 1, *rest),
        *(values, (0, *rest)),
        *(dask.from_array(group_of, chunks=values.chunks[:1]), (0,)),
        *(dask.from_array(wanted, chunks=max(values.chunks[0])), (1,)),
        adjust_chunks={0: 1},
        meta=np.empty((0,) * (values.ndim + 1), values.dtype),
    )
    return parts.sum(0, split_every=_FAN_IN)
