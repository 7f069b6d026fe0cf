"""The Zarr arrays of a store.

Draws arrive by block, for all cells, and quantiles need all draws of a few cells. So each block of
an array is one file, a shard, cut into tiles of cells that can be read alone. A Dask chunk is one
tile from every shard, and no summary has to rearrange the array.
"""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from skdemog._utils import FloatArray, import_extra
from skdemog.persistence._folders import OWN, run_of

LAYOUT = ("period", "draw", "region", "sex", "age")
# Zarr takes about a millisecond for each tile of each block, whatever its size; with this many
# cells in a tile, a Dask chunk of 1,000 draws is 131 MB.
_TILE_CELLS = 2**14
_CHUNK_DRAWS = 1024


def create(folder: Path, arrays: Mapping[str, xr.DataArray], block: int) -> None:
    """Write the description of each array, and labels by which xarray can open the folder."""
    zarr = import_extra("zarr", "dask")
    group = zarr.create_group(folder, zarr_format=3)
    group.create_group(OWN)
    # Draws hardly compress; LZ4 passes them by quickly, and shrinks runs of zeros.
    codecs = [
        zarr.codecs.BloscCodec(cname="lz4", clevel=1, shuffle="noshuffle"),
        zarr.codecs.Crc32cCodec(),
    ]
    widest = max(math.prod(draws.shape[3:]) for draws in arrays.values())
    labels: dict[str, np.ndarray] = {}
    for name, draws in arrays.items():
        n_periods, _, n_regions, *cells = draws.shape
        regions = _even(n_regions, _TILE_CELLS // widest)  # the same in all, so that chunks align
        periods = _even(n_periods, _TILE_CELLS // (regions * math.prod(cells)))
        group.create_array(
            name,
            shape=draws.shape,
            dtype="float64",
            chunks=(periods, block, regions, *cells),
            shards=(_padded(n_periods, periods), block, _padded(n_regions, regions), *cells),
            compressors=codecs,
            fill_value=np.nan,
            dimension_names=[_dimension(draws, name, key, labels) for key in LAYOUT],
        )
    for key, values in labels.items():
        dtype = str if values.dtype.kind in "OU" else values.dtype
        group.create_array(key, shape=values.shape, dtype=dtype, dimension_names=[key])[:] = values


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


def first_gap(folder: Path) -> str | None:
    """Name the first draws that have no file. Zarr itself would read them as empty."""
    group = import_extra("zarr", "dask").open_group(folder, mode="r")
    for name, array in sorted(group.arrays()):
        if array.shards is not None:
            n_draws, block = array.shape[1], array.shards[1]
            for i, start in enumerate(range(0, n_draws, block)):
                if not (folder / name / array.metadata.encode_chunk_key((0, i, 0, 0, 0))).exists():
                    return f"draws {start} to {min(start + block, n_draws) - 1} of {name}"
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
    """A Zarr array that notices when another run has taken the place of its own."""

    def __init__(self, folder: Path, run: str, array: Any) -> None:
        self.folder, self.run, self.array = folder, run, array
        self.shape, self.dtype, self.ndim = array.shape, array.dtype, array.ndim

    def __getitem__(self, index: Any) -> FloatArray:
        try:
            return self.array[index]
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
