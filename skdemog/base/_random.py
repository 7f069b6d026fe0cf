"""Random streams that depend on a seed and a name, never on what else was drawn."""

import zlib
from numbers import Integral

import numpy as np

from skdemog._utils import RandomState


def resolve_seed(random_state: RandomState) -> int:
    """The integer that all of a fitted model's randomness derives from."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**31 - 1))
    if isinstance(random_state, Integral) and random_state >= 0:
        return int(random_state)
    raise ValueError(
        f"random_state={random_state!r} must be None, a whole number from 0, or a NumPy generator."
    )


def stream(seed: int, *keys: str | int) -> np.random.Generator:
    """A generator of its own for each sequence of keys."""
    words = [zlib.crc32(key.encode()) if isinstance(key, str) else int(key) % 2**32 for key in keys]
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=words))
