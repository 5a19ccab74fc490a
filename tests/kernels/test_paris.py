import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hclust.api.tree import Tree
from hclust.kernels.paris import paris_forest
from tests.graphs import as_graph, matrix_of, networkx_of, random_edges
from tests.naive import finite_clusters, greedy_paris


def tree_with(graph, hub_length, hub_scans):
    forest = paris_forest(graph.adjacency, graph.volume, graph.total_volume, hub_length, hub_scans)
    return Tree.from_forest(forest, graph.volume, graph.ids)


@given(random_edges(most_nodes=14, ties=False), st.sampled_from([0, 2, 128]))
def test_both_gears_equal_greedy_paris(edges, hub_length):
    graph = networkx_of(edges)
    tree = tree_with(as_graph(graph), hub_length, hub_scans=0)
    assert finite_clusters(tree.linkage, tree.ids) == pytest.approx(greedy_paris(graph))


@settings(max_examples=300)
@given(random_edges(most_nodes=400, ties=False), st.integers(0, 8), st.integers(0, 3))
def test_heaps_give_the_tree_that_scans_give(edges, hub_length, hub_scans):
    graph = as_graph(matrix_of(edges))
    heaps, scans = tree_with(graph, hub_length, hub_scans), tree_with(graph, 10**9, 0)
    assert finite_clusters(heaps.linkage, graph.ids) == pytest.approx(
        finite_clusters(scans.linkage, graph.ids)
    )
