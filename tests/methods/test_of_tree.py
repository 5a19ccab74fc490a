import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import hclust
from tests import graphs
from tests.naive import finite_clusters
from tests.webgraph import bits_per_link


@given(graphs.random_edges())
def test_every_cluster_stays_a_range(edges):
    matrix = graphs.matrix_of(edges)
    tree = hclust.hybrid(matrix)
    positions = hclust.tree_order(tree, matrix)
    assert sorted(positions) == list(range(len(tree)))
    for cluster in finite_clusters(tree.linkage, positions):
        assert max(cluster) - min(cluster) == len(cluster) - 1


def test_a_chain_of_cliques_is_put_in_a_row():
    graph = graphs.cliques(16, 6)
    graph.add_edges_from((node, node + 6) for node in range(90))
    tree = hclust.paris(graph)
    places = hclust.tree_order(tree, graph).reshape(16, 6).mean(axis=1)
    assert set(abs(np.diff(places))) == {6}
    assert set(abs(np.diff(tree.leaves.reshape(16, 6).mean(axis=1)))) != {6}


@pytest.mark.parametrize("name", ["openstreet.txt", "facebook.txt", "wikipedia-schools.txt"])
def test_turning_saves_bits_and_comes_near_llp(shared, name):
    matrix = graphs.shuffled(graphs.matrix_of(graphs.read_shared(shared, name)))
    tree = hclust.hybrid(matrix)
    bits = bits_per_link(matrix, hclust.tree_order(tree, matrix))
    assert bits < bits_per_link(matrix, tree.leaves)
    assert bits < 1.05 * bits_per_link(matrix, hclust.llp_order(matrix))


def test_a_tree_as_deep_as_its_graph_is_long_finishes():
    matrix = graphs.matrix_of(graphs.star(300_000))
    assert len(set(hclust.tree_order(hclust.paris(matrix), matrix))) == 300_001


def test_nodes_are_matched_by_id():
    graph = nx.les_miserables_graph()
    tree, backwards = hclust.paris(graph), nx.empty_graph(list(graph)[::-1])
    backwards.add_edges_from(graph.edges)
    assert np.array_equal(hclust.tree_order(tree, backwards)[::-1], hclust.tree_order(tree, graph))
    with pytest.raises(hclust.InputError, match="other nodes"):
        hclust.tree_order(tree, nx.path_graph(len(graph)))
