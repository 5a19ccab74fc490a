import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import hclust
from tests import graphs


@given(graphs.random_edges(most_nodes=16))
def test_each_merge_gains_the_most_of_all_adjacent_pairs(edges):
    graph = graphs.networkx_of(edges)
    tree, total = hclust.greedy_modularity(graph), 2 * graph.size(weight="weight")
    clusters = {row: [node] for row, node in enumerate(tree.ids)}

    def gain(a, b):
        weight = nx.cut_size(graph, a, b, weight="weight")
        volumes = nx.volume(graph, a, weight="weight") * nx.volume(graph, b, weight="weight")
        return weight - volumes / total if weight else -np.inf

    for turn, (left, right, height, _) in enumerate(tree.linkage, 1):
        most = max(itertools.starmap(gain, itertools.combinations(clusters.values(), 2)))
        left, right = clusters.pop(left), clusters.pop(right)
        assert gain(left, right) == pytest.approx(most)
        assert height == (turn if most > -np.inf else np.inf)
        clusters[len(tree) + turn - 1] = left + right


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("has_hubs", [False, True])
def test_agrees_with_igraph_and_networkx_under_distinct_weights(seed, has_hubs):
    edges = graphs.planted(seed=seed)
    if has_hubs:
        edges = graphs.table_of(nx.barabasi_albert_graph(1500, 2, seed))
        edges["weight"] = np.random.default_rng(seed).uniform(0.5, 2, len(edges))
    matrix = graphs.matrix_of(edges)
    tree = hclust.greedy_modularity(matrix)
    graph = graphs.igraph_of(matrix)
    theirs = graph.community_fastgreedy("weight")
    assert tree.modularity == pytest.approx(theirs.as_clustering().modularity, rel=0.01)

    # igraph now and then makes a merge that is not the best. Until then the two agree.
    pairs = zip(tree.linkage[:, :2], theirs.merges, strict=True)
    agreed = next((i for i, (a, b) in enumerate(pairs) if set(a) != set(b)), len(tree) - 2)
    clusters = len(tree) - agreed - 1
    their_cut = theirs.as_clustering(clusters).membership
    assert agreed > len(tree) / 10
    assert graph.modularity(tree.cut(clusters), "weight") >= graph.modularity(their_cut, "weight")

    exact = nx.community.greedy_modularity_communities(nx.Graph(matrix), "weight")
    assert hclust.compare(tree, exact)["nmi"] == pytest.approx(1)


def test_a_large_star_finishes():
    tree = hclust.greedy_modularity(graphs.matrix_of(graphs.star(300_000)))
    assert tree.dasgupta_cost == pytest.approx(0.5, rel=0.01)
