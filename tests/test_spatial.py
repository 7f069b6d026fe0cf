import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csgraph

from skdemog.spatial import (
    adjacency_matrix,
    bym2_scaling_factor,
    scaling_factors,
    structured_covariance,
)

SCATTERED = {"a": ["b", "c"], "b": ["c", "d"], "e": ["f"], "g": []}


@pytest.mark.parametrize(
    ("name", "factor"), [("upper_franconia", 0.4366923), ("bavaria", 0.5715883)]
)
def test_published_scaling_factors(reference_data, name, factor):
    edges = pd.read_csv(reference_data / name / "adjacency.csv", dtype=str)
    assert bym2_scaling_factor(edges) == pytest.approx(factor, abs=1e-7)


@pytest.mark.parametrize("n", [3, 65, 200])
def test_a_ring_has_its_known_factor(n):
    ring = {i: [(i + 1) % n] for i in range(n)}
    assert bym2_scaling_factor(ring) == pytest.approx((n**2 - 1) / (12 * n))


def test_each_group_sums_to_zero_and_has_a_typical_variance_of_one():
    matrix = adjacency_matrix(SCATTERED)
    covariance = structured_covariance(matrix)
    for group in (slice(0, 4), slice(4, 6)):
        np.testing.assert_allclose(covariance[group].sum(axis=0), 0, atol=1e-12)
        assert np.log(covariance.diagonal()[group]).mean() == pytest.approx(0)
    assert covariance[6].tolist() == [0, 0, 0, 0, 0, 0, 1]
    unscaled = np.linalg.pinv(csgraph.laplacian(matrix).toarray(), rcond=1e-10)
    np.testing.assert_allclose((covariance * scaling_factors(matrix))[:6], unscaled[:6], atol=1e-12)


def test_frames_mappings_and_libpysal_graphs_agree():
    weights = pytest.importorskip("libpysal.weights")
    graph = pytest.importorskip("libpysal.graph")
    both_ways = {"1": ["2"], "2": ["1", "3"], "3": ["2"], "4": []}
    w = weights.W(both_ways, silence_warnings=True)
    frame = pd.DataFrame({"Region": [1, 2, 2, 4], "Neighbor": [2, 3, 2, np.nan]})
    expected = adjacency_matrix(both_ways).toarray()
    for form in (frame, {1: [2], 3: [2], 4: []}, w, graph.Graph.from_W(w)):
        np.testing.assert_array_equal(adjacency_matrix(form).toarray(), expected)


def test_regions_choose_and_order_the_rows():
    matrix = adjacency_matrix(SCATTERED, ["d", "a", "b"])
    assert matrix.toarray().tolist() == [[0, 0, 1], [0, 0, 1], [1, 1, 0]]


def test_bad_graphs_are_explained():
    with pytest.raises(ValueError, match=r"1 of 2 regions .* region='z'"):
        adjacency_matrix(SCATTERED, ["a", "z"])
    with pytest.raises(ValueError, match="'region' and 'neighbour'"):
        adjacency_matrix(pd.DataFrame({"from": ["a"], "to": ["b"]}))
    with pytest.raises(TypeError, match="ndarray"):
        adjacency_matrix(np.eye(2))
    with pytest.raises(ValueError, match="3 connected groups"):
        bym2_scaling_factor(SCATTERED)
