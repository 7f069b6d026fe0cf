"""Smooth curves over age."""

import numpy as np

from skdemog._utils import FloatArray


def smooth_basis(position: FloatArray, n_terms: int) -> FloatArray:
    """``(age, term)`` curves whose sum, with standard normal weights, has unit variance.

    They are the leading eigenfunctions of a Matérn process with a range of one in `position`.
    """
    distance = np.sqrt(3) * np.abs(position[:, None] - position)
    values, vectors = np.linalg.eigh((1 + distance) * np.exp(-distance))
    basis = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1][:, :n_terms]
    # An eigenvector's sign is arbitrary, so it is fixed here for the same draws on every machine.
    return basis * np.where(np.cumsum(basis, axis=0)[len(basis) // 20] < 0, -1, 1)
