"""A forecast as a Zarr folder, written a block of draws at a time and read lazily."""

import os
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from skdemog._utils import FloatArray, check_integer
from skdemog.persistence import _archive, _classes, _folders, _manifest, _shards
from skdemog.persistence._values import Encoder


@dataclass(frozen=True)
class ForecastStore:
    """A store that is being written. It pickles, so that other processes can write blocks.

    The blocks go to a folder beside `path`, which takes its place in `finish`. Until then whatever
    is at `path` stays as it is. As a context manager it discards a store that was not finished.
    """

    path: Path
    run: str
    block: int
    shapes: dict[str, tuple[int, ...]]

    @classmethod
    def create(cls, path: str | os.PathLike[str], template: Any, block: int) -> "ForecastStore":
        """Start a store, and remove what unfinished runs to the same path have left.

        Parameters
        ----------
        path : str or path
            By convention it ends in ``.zarr``.
        template : PopulationForecast
            With the final labels and notes. The values of its draws are not read, so they can be
            ``numpy.broadcast_to(0.0, shape)``.
        block : int
            The draws in each call of `write`.
        """
        target = _folders.check_target(path)
        arrays = _draws_of(template)
        if not arrays or any(set(draws.dims) != set(_shards.LAYOUT) for draws in arrays.values()):
            raise ValueError(f"A store needs a PopulationForecast of arrays over {_shards.LAYOUT}.")
        stored = {name: draws.transpose(*_shards.LAYOUT) for name, draws in arrays.items()}
        shapes = {name: draws.shape for name, draws in stored.items()}
        block = min(check_integer("block", block), *(shape[1] for shape in shapes.values()))
        encoder = Encoder()
        for name, draws in arrays.items():
            encoder.refer(draws, name, _shards.LAYOUT)
        content = encoder.encode(template, type(template).__name__)

        store = cls(target, secrets.token_hex(8), block, shapes)
        _folders.start(target, store.run)
        try:
            _shards.create(store._folder, stored, block)
            _archive.write(store._folder / _manifest.LABELS, content, encoder.arrays)
        except BaseException:
            store.discard()
            raise
        return store

    @staticmethod
    def check(path: str | os.PathLike[str]) -> None:
        """Refuse a path that `create` would refuse."""
        _folders.check_target(path)

    def write(self, draws: slice, arrays: Mapping[str, FloatArray]) -> None:
        """Write one block: each forecast of the template, over (period, draw, region, sex, age).

        A block has files of its own, which appear whole or not at all. So blocks can be written
        in any order, at the same time and more than once.
        """
        n_draws = next(iter(self.shapes.values()))[1]
        start, stop, step = draws.indices(n_draws)
        if step != 1 or start % self.block or not start < stop == min(start + self.block, n_draws):
            raise ValueError(
                f"draws={draws} is not one block of this store, which has {n_draws} draws in "
                f"blocks of {self.block}. Pass slice(i, i + {self.block}) for a multiple i of that."
            )
        wanted = {name: (s[0], stop - start, *s[2:]) for name, s in self.shapes.items()}
        if (given := {name: np.shape(array) for name, array in arrays.items()}) != wanted:
            raise ValueError(f"This block needs arrays of the shapes {wanted}, but got {given}.")
        self._check_open()
        for name, array in arrays.items():
            _shards.write(self._folder, name, slice(start, stop), array)

    def finish(self) -> Any:
        """Put the complete store at `path`, and return its lazy ``PopulationForecast``."""
        self._check_open()
        if gap := _shards.first_gap(self._folder, self.shapes):
            raise ValueError(f"Cannot finish {self.path}: {gap} were never written.")
        _folders.publish(self.path, self.run)
        return open_store(self.path)

    def discard(self) -> None:
        """Remove what was written, unless the store is finished."""
        _manifest.remove(self._folder)

    def __enter__(self) -> "ForecastStore":
        return self

    def __exit__(self, *_: object) -> None:
        self.discard()

    @property
    def _folder(self) -> Path:
        return _folders.unfinished(self.path, self.run)

    def _check_open(self) -> None:
        if _folders.run_of(self._folder) != self.run:
            raise FileNotFoundError(
                f"Cannot write to {self._folder}: it was finished or discarded, another forecast "
                f"to {self.path} has started, or this machine does not see that folder. Give each "
                "forecast a store of its own, on a file system that all workers share."
            )


def _draws_of(result: Any) -> dict[str, Any]:
    held = _classes.take_apart(result)[0]
    return {name: value.draws for name, value in held.items() if hasattr(value, "draws")}


def open_store(path: str | os.PathLike[str], max_gb: float = _archive.MAX_GB) -> Any:
    """The lazy result in a complete store."""
    folder = Path(path).expanduser().resolve()
    run = _folders.check_complete(folder)
    _manifest.check_files(folder)
    result = _archive.read(folder / _manifest.LABELS, partial(_shards.read, folder, run), max_gb)
    if gap := _shards.first_gap(folder, _draws_of(result)):  # release 0.2.0 listed no files
        raise ValueError(f"{path} is incomplete: {gap} are missing. Copy or forecast it again.")
    return result


def load(path: str | os.PathLike[str], *, max_memory_gb: float = _archive.MAX_GB) -> Any:
    """Read a file written by :func:`save`, or open the store of ``forecast(until, store=path)``.

    It runs no code from the file, and builds only skdemog's classes, tables, arrays and plain
    values. An argument that a class has gained since the file was written takes its default.

    Parameters
    ----------
    path : str or path
    max_memory_gb : float, default=16
        A file that would unpack to more is refused before it is read. A store's draws stay on
        disk and do not count.

    Returns
    -------
    estimator, Forecast or PopulationForecast
        What was saved. Stored draws are exact, and those of a store stay on disk. A fitted model
        forecasts the same distribution as before, and within a release the same draws.

    Raises
    ------
    ValueError
        If the file is cut short, damaged, too large, of another kind, or from a release that is too
        new, or if the run that wrote a store did not finish.

    Examples
    --------
    >>> result = load("model.skdemog").forecast(until=2044)  # doctest: +SKIP
    """
    target = Path(path).expanduser().resolve()
    if target.is_dir() or (not target.exists() and _folders.left_over(target)):
        return open_store(path, max_memory_gb)
    return _archive.read(path, max_gb=max_memory_gb)
