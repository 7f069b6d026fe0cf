"""The Zarr arrays of a store.

Draws arrive by block, for all cells, and quantiles need all draws of a few cells. So each block of
an array is one file, a shard, cut into tiles of cells that can be read alone. A Dask chunk is one
tile from every shard, and no summary has to rearrange the array.
"""

import math
import os
import sys
import threading
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from skdemog._utils import FloatArray, import_extra
from skdemog.persistence._folders import run_of
from skdemog.persistence._manifest import OWN, has_content

LAYOUT = ("period", "draw", "region", "sex", "age")
# Zarr takes about a millisecond for each tile of each block, whatever its size; with this many
# cells in a tile, a Dask chunk of 1,000 draws is 131 MB.
_TILE_CELLS = 2**14
_CHUNK_DRAWS = 1024


def create(folder: Path, arrays: Mapping[str, xr.DataArray], block: int) -> None:
    """Describe each array, label it so that xarray can open the folder, and list all files."""
    zarr = import_extra("zarr", "dask")
    group = zarr.create_group(folder, zarr_format=3)
    # Draws hardly compress; LZ4 passes them by quickly, and shrinks runs of zeros.
    codecs = [
        zarr.codecs.BloscCodec(cname="lz4", clevel=1, shuffle="noshuffle"),
        zarr.codecs.Crc32cCodec(),
    ]
    widest = max(math.prod(draws.shape[3:]) for draws in arrays.values())
    labels: dict[str, np.ndarray] = {}
    files: list[str] = []
    for name, draws in arrays.items():
        n_periods, _, n_regions, *cells = draws.shape
        regions = _even(n_regions, _TILE_CELLS // widest)  # the same in all, so that chunks align
        periods = _even(n_periods, _TILE_CELLS // (regions * math.prod(cells)))
        array = group.create_array(
            name,
            shape=draws.shape,
            dtype="float64",
            chunks=(periods, block, regions, *cells),
            shards=(_padded(n_periods, periods), block, _padded(n_regions, regions), *cells),
            compressors=codecs,
            fill_value=np.nan,
            dimension_names=[_dimension(draws, name, key, labels) for key in LAYOUT],
        )
        files += [f"{name}/zarr.json", *_shard_files(array)]
    for key, values in labels.items():
        dtype = str if values.dtype.kind in "OU" else values.dtype
        group.create_array(
            key, shape=values.shape, chunks=values.shape, dtype=dtype, dimension_names=[key]
        ).with_config({"write_empty_chunks": True})[:] = values
        files += [f"{key}/zarr.json", f"{key}/c/0"]
    group.create_group(OWN, attributes={"files": files})


def _shard_files(array: Any) -> list[str]:
    """The file of each block of draws."""
    return [
        f"{array.path}/c/0/{i}/0/0/0" for i in range(math.ceil(array.shape[1] / array.shards[1]))
    ]


def _even(size: int, most: int) -> int:
    """The length of the fewest equal parts that are at most `most` long."""
    return math.ceil(size / math.ceil(size / max(1, most)))


def _padded(size: int, part: int) -> int:
    return part * math.ceil(size / part)


def _dimension(draws: xr.DataArray, name: str, key: str, labels: dict[str, np.ndarray]) -> str:
    """A key's own name or, if an earlier array has other labels there, one like ``mx_age``."""
    values = draws[key].values
    if not np.array_equal(labels.setdefault(key, values), values):
        key = f"{name}_{key}"
        labels[key] = values
    return key


def write(folder: Path, name: str, draws: slice, values: FloatArray) -> None:
    """Write one shard. Zarr writes a temporary file and renames it."""
    array = _open(folder, name, "r+").with_config({"write_empty_chunks": True})
    array[:, draws] = values


def first_gap(folder: Path, names: Iterable[str]) -> str | None:
    """Name the first draws whose file is missing or empty. Zarr itself would read them as NaN."""
    return next(filter(None, (_gap(folder, _open(folder, name, "r")) for name in names)), None)


def _gap(folder: Path, array: Any) -> str | None:
    n_draws, block = array.shape[1], array.shards[1]
    for start, file in zip(range(0, n_draws, block), _shard_files(array), strict=True):
        if not has_content(folder / file):
            return f"draws {start} to {min(start + block, n_draws) - 1} of {array.path}"
    return None


def read(folder: Path, run: str, name: str) -> Any:
    """One array, as a Dask array."""
    array = _open(folder, name, "r")
    periods, block, *cells = array.chunks
    return import_extra("dask.array", "dask").from_array(
        _Reader(folder, run, array),
        chunks=(periods, block * max(1, _CHUNK_DRAWS // block), *cells),
        name=f"{name}-{run}",
        fancy=False,
        meta=np.empty((0,) * array.ndim),
    )


def _open(folder: Path, name: str, mode: str) -> Any:
    zarr = import_extra("zarr", "dask")
    return zarr.open_array(folder, path=name, mode=mode, zarr_format=3)


class _Reader:
    """A Zarr array that notices a lost file, and another run that has taken its place."""

    def __init__(self, folder: Path, run: str, array: Any) -> None:
        self.folder, self.run, self.array = folder, run, array
        self.shape, self.dtype, self.ndim = array.shape, array.dtype, array.ndim

    def __getitem__(self, index: Any) -> FloatArray:
        try:
            values = self.array[index]
            if gap := _gap(self.folder, self.array):
                raise ValueError(f"{gap} are missing")
            return values
        except (ValueError, RuntimeError) as error:
            raise ValueError(
                f"{self.folder} is damaged ({error}). Copy or forecast it again."
            ) from error
        finally:
            if run_of(self.folder) != self.run:
                raise ValueError(
                    f"The store {self.folder} was moved, removed or replaced after this result "
                    "was opened. Open it again with load, and give each forecast its own store."
                )


def _forget_threads() -> None:
    """Make Dask start new threads in a forked process, where it would wait for its parent's."""
    if threaded := sys.modules.get("dask.threaded"):
        vars(threaded).update(
            default_pool=None, pools=defaultdict(dict), pools_lock=threading.Lock()
        )


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_threads)
