"""Neighbourhood graphs and the scaling of the BYM2 prior (Riebler et al. 2016)."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from skdemog._utils import FloatArray, IntArray

__all__ = ["adjacency_matrix", "bym2_scaling_factor", "scaling_factors", "structured_covariance"]

_BLOCK = 64  # columns of an inverse that are held at once


def _label(region: object) -> str:
    whole = isinstance(region, float) and region.is_integer()
    return str(int(region) if whole else region).strip()  # type: ignore[call-overload]


def _neighbours(adjacency: Any) -> dict[str, set[str]]:
    """Every region of the graph with its neighbours; an edge given once counts both ways."""
    listed: Iterable[tuple[object, Iterable[object]]]
    if isinstance(adjacency, pd.DataFrame):
        names = {str(column).strip().lower(): column for column in adjacency.columns}
        other = names.get("neighbour", names.get("neighbor"))
        if "region" not in names or other is None:
            raise ValueError(
                "An adjacency frame needs the columns 'region' and 'neighbour', "
                f"but has {list(adjacency.columns)}. Rename its columns."
            )
        pairs = zip(adjacency[names["region"]], adjacency[other], strict=True)
        listed = ((region, [neighbour]) for region, neighbour in pairs)
    elif isinstance(adjacency, Mapping):
        listed = adjacency.items()
    elif hasattr(adjacency, "neighbors"):  # libpysal's Graph and W
        listed = adjacency.neighbors.items()
    else:
        raise TypeError(
            f"adjacency is a {type(adjacency).__name__}. Pass a frame with the columns 'region' "
            "and 'neighbour', a mapping from each region to its neighbours, or a libpysal graph."
        )
    graph: dict[str, set[str]] = {}
    for region, others in listed:
        own = graph.setdefault(_label(region), set())
        for neighbour in [others] if isinstance(others, str) else others:
            if not pd.isna(neighbour) and _label(neighbour) not in ("", _label(region)):
                own.add(_label(neighbour))
                graph.setdefault(_label(neighbour), set()).add(_label(region))
    return graph


def adjacency_matrix(adjacency: Any, regions: Sequence[str] | None = None) -> sparse.csr_array:
    """The symmetric 0/1 matrix of a graph.

    Parameters
    ----------
    adjacency : DataFrame, mapping or libpysal graph
        Edges in the columns ``region`` and ``neighbour``, or each region's neighbours. An island
        is a row with an empty neighbour, or a region with an empty list.
    regions : sequence of str, optional
        The rows of the matrix; other regions of the graph are left out. By default all, sorted.

    Returns
    -------
    scipy.sparse.csr_array of shape (n_regions, n_regions)

    Examples
    --------
    >>> adjacency_matrix({"a": ["b"], "c": []}).toarray().tolist()
    [[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 0.0]]
    """
    graph = _neighbours(adjacency)
    index = {region: i for i, region in enumerate(sorted(graph) if regions is None else regions)}
    missing = [region for region in index if region not in graph]
    if missing:
        raise ValueError(
            f"{len(missing)} of {len(index)} regions are missing from the adjacency graph, first "
            f"region={missing[0]!r}; the graph has {sorted(graph)[:3]} and so on. Add its edges, "
            "or list it with no neighbour if it is an island. Read codes as text, so that they "
            "keep their leading zeros."
        )
    edges = [(i, index[n]) for region, i in index.items() for n in graph[region] if n in index]
    rows, columns = np.array(sorted(edges), dtype=np.int32).reshape(-1, 2).T
    return sparse.csr_array((np.ones(len(edges)), (rows, columns)), shape=(len(index),) * 2)


def _groups(matrix: sparse.csr_array) -> Iterator[tuple[IntArray, sparse.csc_array]]:
    """Each connected group of two or more regions, with its graph Laplacian."""
    _, labels = csgraph.connected_components(matrix, directed=False)
    for label in np.flatnonzero(np.bincount(labels) > 1):
        members = np.flatnonzero(labels == label)
        yield members, sparse.csc_array(csgraph.laplacian(matrix[members][:, members]))


def _typical_variance(laplacian: sparse.csc_array) -> float:
    """The geometric mean of the diagonal of the Laplacian's pseudo-inverse, never held whole."""
    n = laplacian.shape[0]
    # The covariance with the last region held at zero, which is then centred.
    pinned = splu(laplacian[:-1, :-1], permc_spec="MMD_AT_PLUS_A")
    variance, row_mean = np.zeros(n), np.append(pinned.solve(np.ones(n - 1)), 0) / n
    for first in range(0, n - 1, _BLOCK):
        columns = pinned.solve(np.eye(n - 1, min(_BLOCK, n - 1 - first), -first))
        variance[first : first + columns.shape[1]] = columns.diagonal(-first)
    return float(np.exp(np.log(variance - 2 * row_mean + row_mean.mean()).mean()))


def scaling_factors(matrix: sparse.csr_array) -> FloatArray:
    """For each row of an :func:`adjacency_matrix`, the BYM2 scaling factor of its connected group.

    An island has the factor one.

    Examples
    --------
    >>> scaling_factors(adjacency_matrix({"a": ["b"], "c": []})).round(2).tolist()
    [0.25, 0.25, 1.0]
    """
    factors = np.ones(matrix.shape[0])
    for members, laplacian in _groups(matrix):
        factors[members] = _typical_variance(laplacian)
    return factors


def bym2_scaling_factor(adjacency: Any) -> float:
    """The geometric mean of the marginal variances of a connected graph's intrinsic CAR prior.

    Examples
    --------
    >>> round(bym2_scaling_factor({"a": ["b"]}), 2)
    0.25
    """
    matrix = adjacency_matrix(adjacency)
    count, _ = csgraph.connected_components(matrix, directed=False)
    if count != 1:
        raise ValueError(
            f"The graph has {count} connected groups of regions, each with a scaling factor of "
            "its own. Pass one group, or call scaling_factors(adjacency_matrix(adjacency))."
        )
    return float(scaling_factors(matrix)[0])


def structured_covariance(matrix: sparse.csr_array) -> FloatArray:
    """The covariance of BYM2's structured part, from an :func:`adjacency_matrix`.

    Each connected group sums to zero and is scaled to a typical variance of one. An island is
    independent with variance one (Freni-Sterrantino, Ventrucci and Rue 2018).
    """
    covariance = np.eye(matrix.shape[0])
    for members, laplacian in _groups(matrix):
        block = np.linalg.inv(laplacian.toarray() + 1 / members.size) - 1 / members.size
        covariance[np.ix_(members, members)] = block / _typical_variance(laplacian)
    return covariance
