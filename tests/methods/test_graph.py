import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from hclust import InputError
from tests.graphs import as_graph

WEIGHTS = np.array([[1, 2, 0], [2, 0, 3], [0, 3, 0]])
VOLUMES = [4, 5, 3]


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "lil", "dok", "bsr", "dia"])
@pytest.mark.parametrize("family", [sparse.csr_matrix, sparse.csr_array])
@pytest.mark.parametrize("dtype", [np.uint8, np.float32, np.float64])
def test_any_sparse_matrix_is_read_and_left_alone(form, family, dtype):
    matrix = family(WEIGHTS.astype(dtype)).asformat(form)
    assert as_graph(matrix).volume.tolist() == VOLUMES
    assert np.array_equal(matrix.toarray(), WEIGHTS)


def test_the_two_directions_of_an_asymmetric_matrix_are_added():
    arcs = sparse.csr_matrix([[1, 1.5, 0], [0.5, 0, 3], [0, 0, 0]])
    assert as_graph(arcs).volume.tolist() == VOLUMES


def test_a_stored_zero_is_no_edge():
    matrix = sparse.csr_matrix(([0.0, 0.0], [1, 0], [0, 1, 2]))
    assert len(as_graph(matrix).adjacency.neighbours) == 0
    assert matrix.nnz == 2


@pytest.mark.parametrize("family", [nx.MultiGraph, nx.MultiDiGraph])
def test_networkx_edges_are_added_and_nodes_keep_their_order(family):
    graph = as_graph(family([("c", "c"), ("c", "a"), ("a", "c"), ("a", "b", {"weight": 3})]))
    assert (graph.ids, graph.volume.tolist()) == (["c", "a", "b"], VOLUMES)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (sparse.csr_matrix([[0, -1], [-1, 0]]), "2 weights are negative.*-1 between 0 and 1"),
        (sparse.coo_matrix(([2, -1], ([0, 0], [1, 1])), shape=(2, 2)), "negative"),
        (nx.Graph([("a", "b", {"weight": np.nan})]), "nan between 'a' and 'b'"),
        (nx.Graph([("a", "b", {"weight": "heavy"})]), "must be a number"),
        (sparse.csr_matrix(np.full((2, 2), 1e308)), "Divide them"),
        (sparse.csr_matrix((2, 3)), "square"),
        (sparse.csr_matrix([[1j]]), "real numbers"),
        (nx.Graph(), "it has 0"),
        ([(0, 1)], "got list"),
    ],
)
def test_what_is_no_graph_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        as_graph(source)
