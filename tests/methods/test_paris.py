import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from scipy.cluster.hierarchy import is_valid_linkage
from sknetwork.hierarchy import Paris, dasgupta_cost

import hclust
from tests import graphs
from tests.naive import finite_clusters, greedy_paris


@given(graphs.random_edges(most_nodes=14, ties=False))
def test_equals_greedy_paris(edges):
    graph = graphs.networkx_of(edges)
    tree = hclust.paris(graphs.matrix_of(edges))
    assert finite_clusters(tree.linkage, sorted(graph)) == pytest.approx(greedy_paris(graph))


@pytest.mark.parametrize("seed", range(3))
def test_equals_scikit_network_under_distinct_weights(seed):
    matrix = graphs.matrix_of(graphs.planted(seed=seed))
    tree, rows = hclust.paris(matrix), range(matrix.shape[0])
    theirs = finite_clusters(Paris().fit_predict(matrix), rows)
    assert finite_clusters(tree.linkage, rows) == pytest.approx(theirs, rel=1e-6)
    assert is_valid_linkage(tree.linkage)
    assert tree.dasgupta_cost == pytest.approx(dasgupta_cost(matrix, tree.linkage, normalized=True))


@pytest.mark.parametrize(("name", "cost"), graphs.PAPER_COSTS.items())
def test_is_within_a_tenth_of_the_papers_costs(shared, name, cost):
    tree = hclust.paris(graphs.matrix_of(graphs.read_shared(shared, name)))
    assert tree.dasgupta_cost == pytest.approx(cost, rel=0.1)


@pytest.mark.parametrize(
    ("shape", "size", "cost"),
    [(graphs.star, 10**6, 0.5), (graphs.two_hubs, 10**5, 0.625), (graphs.path, 10**6, 2e-5)],
)
def test_hubs_and_long_paths_finish(shape, size, cost):
    tree = hclust.paris(graphs.matrix_of(shape(size)))
    assert tree.components == 1
    assert tree.dasgupta_cost == pytest.approx(cost, rel=0.05)


@pytest.mark.parametrize("heavy", range(5))
def test_a_billionth_more_weight_merges_first(heavy):
    cycle, ends = nx.cycle_graph(5), {heavy, (heavy + 1) % 5}
    cycle.add_edge(*ends, weight=1 + 1e-9)
    assert set(hclust.paris(cycle).linkage[0, :2]) == ends


@pytest.mark.parametrize("scale", [2.0**-1000, 2.0**1000])
def test_the_scale_of_the_weights_does_not_matter(scale):
    matrix = graphs.matrix_of(graphs.planted())
    assert np.array_equal(hclust.paris(matrix * scale).linkage, hclust.paris(matrix).linkage)
