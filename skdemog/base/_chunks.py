"""Random numbers by chunks of draws, so that any block of draws can be simulated on its own."""

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from skdemog._utils import FloatArray, IntArray, compiled

_REGIONS_BY_DRAWS = 2048  # in a chunk: enough to hide Python's overhead, and few enough for a cache
_MOST_DRAWS = 128
_LEVELS = 2**16
_LARGEST = 6.0  # scales; beyond it a Student's t would empty or double a region


def chunk_size(n_regions: int) -> int:
    """The draws that share a random stream. It depends on nothing but the number of regions."""
    return min(1 << max(_REGIONS_BY_DRAWS // n_regions, 1).bit_length() - 1, _MOST_DRAWS)


def by_chunks(
    simulate: Callable[[int, range], Iterator[tuple[FloatArray, ...]]],
    draws: IntArray,
    n_draws: int,
    n_regions: int,
) -> Iterator[tuple[FloatArray, ...]]:
    """The `draws` of the arrays that ``simulate(chunk, its draws)`` yields for each period."""
    size = chunk_size(n_regions)
    chunks = np.unique(draws // size).tolist()
    spans = [range(chunk * size, min((chunk + 1) * size, n_draws)) for chunk in chunks]
    held = np.concatenate(spans)
    rows = slice(None) if np.array_equal(held, draws) else np.searchsorted(held, draws)
    for parts in zip(*map(simulate, chunks, spans), strict=True):
        joined = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        yield tuple(array[rows] for array in joined)


def random_levels(rng: np.random.Generator, shape: tuple[int, ...]) -> IntArray:
    """Uniform 16-bit integers, which index `quantiles`."""
    size = math.prod(shape)
    return rng.bit_generator.random_raw(-(-size // 4)).view(np.uint16)[:size].reshape(shape)


@cache
def quantiles(degrees: float | None = None) -> FloatArray:
    """The midpoints of equally likely slices of the normal distribution, or of Student's t."""
    p = (np.arange(_LEVELS) + 0.5) / _LEVELS
    values = special.ndtri(p) if degrees is None else special.stdtrit(degrees, p)
    return np.clip(values, -_LARGEST, _LARGEST).astype(np.float32)


def errors(
    rng: np.random.Generator, shape: tuple[int, ...], degrees: float | None = None
) -> FloatArray:
    """Normal or Student's t errors in single precision, several times as fast as NumPy's own."""
    values = np.empty(shape, np.float32)
    _look_up(quantiles(degrees), random_levels(rng, (values.size,)), values.reshape(-1))
    return values


@compiled
def _look_up(table: FloatArray, levels: IntArray, out: FloatArray) -> None:
    for i in range(len(out)):
        out[i] = table[levels[i]]


def errors_of(draws: IntArray, rng: np.random.Generator, shape: tuple[int, ...]) -> FloatArray:
    """Normal ``(draw, *shape)`` errors, of which each draw's are the same among any others."""
    size = math.prod(shape)
    words, values = np.empty(-(-size // 4), np.uint64), np.empty((len(draws), size), np.float32)
    key = np.uint64(rng.bit_generator.random_raw())
    _look_up_apart(quantiles(), key, np.asarray(draws, np.uint64), words, words.view("u2"), values)
    return values.reshape(len(draws), *shape)


@compiled
def _look_up_apart(
    table: FloatArray, key: Any, draws: Any, words: Any, levels: IntArray, out: FloatArray
) -> None:
    """SplitMix64 (Steele, Lea and Flood 2014), which reaches any place in its stream at once."""
    for row in range(len(draws)):
        start = draws[row] * np.uint64(len(words))
        for i in range(len(words)):
            z = key + (start + np.uint64(i)) * np.uint64(0x9E3779B97F4A7C15)
            z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            words[i] = z ^ (z >> np.uint64(31))
        _look_up(table, levels, out[row])


def match_draws(own: int, n_draws: int) -> IntArray:
    """Pick one of `own` draws for each trajectory: thinned evenly, or reused in turn."""
    return np.arange(n_draws) * own // n_draws if own > n_draws else np.arange(n_draws) % own
