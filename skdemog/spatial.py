"""Neighbourhood graphs and the scaling of the BYM2 prior (Riebler et al. 2016)."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from skdemog._utils import FloatArray, IntArray

__all__ = ["adjacency_matrix", "bym2_scaling_factor", "structured_covariance"]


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


def _components(matrix: sparse.csr_array) -> Iterator[tuple[IntArray, FloatArray]]:
    """Each connected group of two or more regions, with its intrinsic CAR covariance."""
    count, labels = csgraph.connected_components(matrix, directed=False)
    for label in range(count):
        members = np.flatnonzero(labels == label)
        if members.size > 1:
            laplacian = csgraph.laplacian(matrix[members][:, members]).toarray()
            yield members, np.linalg.inv(laplacian + 1 / members.size) - 1 / members.size


def _typical_variance(covariance: FloatArray) -> float:
    return float(np.exp(np.log(np.diag(covariance)).mean()))


def bym2_scaling_factor(adjacency: Any) -> float:
    """The geometric mean of the marginal variances of a connected graph's intrinsic CAR prior.

    Examples
    --------
    >>> round(bym2_scaling_factor({"a": ["b"]}), 2)
    0.25
    """
    matrix = adjacency_matrix(adjacency)
    groups = list(_components(matrix))
    if len(groups) != 1 or groups[0][0].size != matrix.shape[0]:
        raise ValueError(
            "The graph is not connected, and each connected group of regions has a scaling "
            "factor of its own. Pass one group at a time."
        )
    return _typical_variance(groups[0][1])


def structured_covariance(matrix: sparse.csr_array) -> FloatArray:
    """The covariance of BYM2's structured part, from an :func:`adjacency_matrix`.

    Each connected group sums to zero and is scaled to a typical variance of one. An island is
    independent with variance one (Freni-Sterrantino, Ventrucci and Rue 2018).
    """
    covariance = np.eye(matrix.shape[0])
    for members, block in _components(matrix):
        covariance[np.ix_(members, members)] = block / _typical_variance(block)
    return covariance
