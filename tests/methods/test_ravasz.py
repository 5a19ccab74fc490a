import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hclust
from tests import graphs

LINKAGES = {"single": max, "average": np.mean, "complete": min}


def overlap(graph, u, v):
    """The notes' formula."""
    adjacent = int(graph.has_edge(u, v))
    shared = len(set(graph[u]) & set(graph[v])) + adjacent
    return shared / (min(graph.degree(u), graph.degree(v)) + 1 - adjacent)


@given(graphs.random_edges(most_nodes=12), st.sampled_from(list(LINKAGES)))
def test_each_merge_is_of_two_most_similar_clusters(edges, linkage):
    graph = graphs.networkx_of(edges)
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    tree = hclust.ravasz(graph, linkage)
    clusters = {row: [node] for row, node in enumerate(tree.ids)}

    def distance(a, b):
        if not nx.has_path(graph, a[0], b[0]):
            return np.inf
        return 1 - LINKAGES[linkage]([overlap(graph, u, v) for u in a for v in b])

    for made, (left, right, height, _) in enumerate(tree.linkage, len(tree)):
        nearest = min(itertools.starmap(distance, itertools.combinations(clusters.values(), 2)))
        left, right = clusters.pop(left), clusters.pop(right)
        assert (height, distance(left, right)) == pytest.approx((nearest, nearest))
        clusters[made] = left + right


def test_an_unknown_linkage_is_refused():
    with pytest.raises(hclust.InputError, match="single, average, complete"):
        hclust.ravasz(nx.path_graph(3), "ward")
