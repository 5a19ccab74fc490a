import networkx as nx
import numpy as np
import pytest
from scipy.cluster.hierarchy import ward
from scipy.linalg import subspace_angles
from scipy.sparse.csgraph import laplacian

import hclust
from hclust.methods.finishes import embedding
from tests import graphs
from tests.graphs import as_graph
from tests.naive import finite_clusters


def exact_embedding(matrix, dimensions):
    return np.linalg.eigh(laplacian(matrix).toarray())[1][:, 1 : dimensions + 1]


@pytest.mark.parametrize("dimensions", [3, 20])
def test_is_ward_on_the_exact_eigenvectors(dimensions):
    matrix = graphs.matrix_of(graphs.planted())
    tree = hclust.spectral(matrix, dimensions)
    expected = finite_clusters(ward(exact_embedding(matrix, dimensions)), tree.ids)
    assert finite_clusters(tree.linkage, tree.ids) == pytest.approx(expected)


@pytest.mark.parametrize(
    "graph",
    [
        nx.cycle_graph(1200),
        nx.ring_of_cliques(120, 10),
        nx.planted_partition_graph(21, 60, 0.3, 0.002, seed=0),
    ],
    ids=["thin, with each eigenvalue twice", "knit but long", "well knit"],
)
@pytest.mark.slow
def test_the_sparse_solvers_find_the_exact_space(graph):
    matrix = graphs.matrix_of(graphs.table_of(graph))
    found = embedding(as_graph(matrix).adjacency, 20)
    assert subspace_angles(found, exact_embedding(matrix, 20)).max() < 0.01


@pytest.mark.parametrize(("name", "cost"), graphs.PAPER_SPECTRAL_COSTS.items())
@pytest.mark.slow
def test_is_within_15_percent_of_the_papers_costs(shared, name, cost):
    tree = hclust.spectral(graphs.matrix_of(graphs.read_shared(shared, name)))
    assert tree.dasgupta_cost == pytest.approx(cost, rel=0.15)


def test_twins_merge_at_height_zero():
    tree = hclust.spectral(nx.ring_of_cliques(6, 8), dimensions=5)
    assert np.count_nonzero(tree.merges.height == 0) == 6 * 5
    assert tree.cut(best=1).max() == 5
