import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import hclust
from hclust.kernels.betweenness import removal_order
from tests import graphs
from tests.graphs import as_graph
from tests.naive import finite_clusters


@given(graphs.random_edges(most_nodes=25))
def test_each_removal_is_of_an_edge_of_igraphs_highest_betweenness(edges):
    matrix = graphs.matrix_of(edges[(edges["weight"] > 0)]) if edges["weight"].any() else np.eye(1)
    theirs = graphs.igraph_of(matrix).simplify()
    tree, splits = hclust.girvan_newman(matrix), {}
    for ends in zip(*removal_order(as_graph(matrix).with_long_indices().adjacency), strict=True):
        betweenness, edge = theirs.edge_betweenness(), theirs.get_eid(*ends)
        assert betweenness[edge] == pytest.approx(max(betweenness))
        component, edges_left = frozenset(theirs.subcomponent(ends[0])), theirs.ecount()
        theirs.delete_edges(edge)
        if ends[1] not in theirs.subcomponent(ends[0]):
            splits[component] = edges_left
    assert theirs.ecount() == 0
    assert finite_clusters(tree.linkage, tree.ids) == splits


@pytest.mark.parametrize("seed", range(3))
def test_equals_igraphs_splits_down_to_the_first_tie(seed):
    matrix = graphs.matrix_of(graphs.planted(communities=5, size=20, seed=seed))
    tree, theirs = hclust.girvan_newman(matrix), graphs.igraph_of(matrix)
    dendrogram = theirs.community_edge_betweenness()
    for clusters in range(2, 6):
        expected = dendrogram.as_clustering(clusters).membership
        assert hclust.compare(tree.cut(clusters), expected)["nmi"] == pytest.approx(1)


def test_splits_the_karate_club_as_the_paper_does():
    labels = hclust.girvan_newman(nx.karate_club_graph()).cut(clusters=2)
    assert set(np.flatnonzero(labels == 1)) == {0, 1, 3, 4, 5, 6, 7, 10, 11, 12, 13, 16, 17, 19, 21}
