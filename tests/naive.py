"""Slow, plain twins of what hclust computes. They share no code with it."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest

from tests.graphs import networkx_of


def greedy_paris(graph):
    """The height of each set of nodes that merging the nearest pair makes, up to components."""
    total = 2 * graph.size(weight="weight")
    clusters, heights = [frozenset([node]) for node in graph], {}

    def distance(pair):
        weight = nx.cut_size(graph, *pair, weight="weight")
        a, b = (nx.volume(graph, cluster, weight="weight") for cluster in pair)
        return a * b / (total * weight) if weight else np.inf

    while len(clusters) > 1:
        pair = min(itertools.combinations(clusters, 2), key=distance)
        if distance(pair) == np.inf:
            break
        heights[pair[0] | pair[1]] = distance(pair)
        clusters = [other for other in clusters if other not in pair] + [pair[0] | pair[1]]
    return heights


def finite_clusters(linkage, ids):
    """The height of each set of nodes that a linkage makes, up to components."""
    members = [frozenset([node]) for node in ids]
    for left, right, _, _ in linkage:
        members.append(members[int(left)] | members[int(right)])
    merged = zip(members[len(ids) :], linkage[:, 2], strict=True)
    return {cluster: height for cluster, height in merged if height < np.inf}


def log_gap_cost(arcs):
    """Of a set of (source, target) positions."""
    cost, last = 0, {}
    for source, target in sorted(arcs):
        gap, last[source] = abs(target - last.get(source, source)), target
        cost += math.ceil(math.log2(gap)) if gap else 0
    return cost


def modularity(graph, clusters):
    return nx.community.modularity(graph, clusters) if graph.size() else 0.0


def assert_result_is_right(built, edges, paris_heights=True):
    """Check every table and figure of a result against its definition."""
    graph, nodes, manifest = networkx_of(edges), built.nodes, built.manifest
    ids, n = list(nodes["id"]), len(nodes)
    assert sorted(ids) == sorted(graph)
    assert list(nodes["leaf"]) == list(range(n))
    assert list(nodes["volume"]) == pytest.approx([graph.degree(i, weight="weight") for i in ids])
    assert manifest["nodes"] == n
    assert manifest["edges"] == graph.size() - nx.number_of_selfloops(graph)
    assert manifest["components"] == nx.number_connected_components(graph)

    members = _assert_merges_are_right(built.merges, graph, ids)
    if paris_heights:
        _assert_heights_are_paris(built.merges, graph, members)
    weight, size = built.merges["weight"], built.merges["size"]
    cost = weight @ size / (n * weight.sum()) if weight.any() else 0
    assert manifest["dasgupta_cost"] == pytest.approx(cost)

    cut, scores = set(range(n)), [modularity(graph, members[:n])]
    for merge in built.merges.itertuples():
        cut = cut - {merge.left, merge.right} | {merge.cluster}
        scores.append(modularity(graph, [members[cluster] for cluster in cut]))
    labelled = nodes.groupby("label")["id"].apply(list)
    assert list(labelled.index) == list(range(manifest["clusters"]))
    assert all(cluster in members for cluster in labelled)
    assert labelled.map(len).is_monotonic_decreasing
    assert manifest["modularity"] == pytest.approx(max(scores), abs=1e-9)
    assert manifest["modularity"] == pytest.approx(modularity(graph, labelled), abs=1e-9)
    _assert_levels_are_right(built, graph, members)


def _assert_merges_are_right(merges, graph, ids):
    members = [[node] for node in ids]
    assert list(merges["cluster"]) == list(range(len(ids), 2 * len(ids) - 1))
    assert merges["height"].is_monotonic_increasing
    for merge in merges.itertuples():
        left, right = members[merge.left], members[merge.right]
        members.append(left + right)
        assert left + right == ids[merge.first : merge.first + merge.size]
        weight = nx.cut_size(graph, left, right, weight="weight")
        volume = nx.volume(graph, left + right, weight="weight")
        assert (merge.weight, merge.volume) == pytest.approx((weight, volume))
        joins_components = not nx.node_connected_component(graph, left[0]) & set(right)
        assert (merge.height == np.inf) == joins_components
    return members


def _assert_heights_are_paris(merges, graph, members):
    total = 2 * graph.size(weight="weight")
    parent_height = {
        child: merge.height for merge in merges.itertuples() for child in (merge.left, merge.right)
    }
    for merge in merges.itertuples():
        sides = members[merge.left], members[merge.right]
        a, b = (nx.volume(graph, side, weight="weight") for side in sides)
        assert (merge.height < np.inf) == (merge.weight > 0)
        distance = a * b / (total * merge.weight) if merge.weight else np.inf
        assert merge.height == pytest.approx(
            min(distance, parent_height.get(merge.cluster, np.inf))
        )


def _assert_levels_are_right(built, graph, members):
    count = len(built.nodes)
    assert all(len(levels) == len(built.supergraphs) for levels in built.nodes["communities"])
    levels = zip(built.manifest["levels"], built.supergraphs, strict=True)
    for level, (figures, supergraph) in enumerate(levels):
        community = {node.id: node.communities[level] for node in built.nodes.itertuples()}
        names = set(community.values())
        assert figures["nodes"] == len(names) < count
        count = len(names)
        for name in names:
            assert members[name] == [node for node in community if community[node] == name]
            assert nx.is_connected(graph.subgraph(members[name]))
        expected = {}
        for u, v, weight in graph.edges(data="weight"):
            if community[u] != community[v]:
                pair = tuple(sorted((community[u], community[v])))
                expected[pair] = expected.get(pair, 0) + weight
        assert figures["edges"] == len(supergraph) == len(expected)
        assert {(e.src, e.dst): e.weight for e in supergraph.itertuples()} == pytest.approx(
            expected
        )
        score = modularity(graph, [members[name] for name in names])
        assert figures["modularity"] == pytest.approx(score, abs=1e-9)
