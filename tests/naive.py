"""Slow, plain twins of what hclust computes. They share no code with it."""

import itertools
import math
from collections import Counter
from fractions import Fraction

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


def assert_result_is_right(built, edges, paris_heights=True, tolerance=0.1):
    """Check every table and figure of a result against its definition.

    Heights are within the tolerance: from level to level, the engine pools with summaries.
    """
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
        _assert_heights_are_pooled(built, tolerance)
    weight, size = built.merges["weight"], built.merges["size"]
    cost = weight @ size / (n * weight.sum()) if weight.any() else 0
    assert manifest["dasgupta_cost"] == pytest.approx(cost)

    cut, scores = set(range(n)), [modularity(graph, members[:n])]
    for merge in built.merges.itertuples():
        cut = cut - {merge.left, merge.right} | {merge.cluster}
        if merge.weight:  # No other merge can gain.
            scores.append(modularity(graph, [members[cluster] for cluster in cut]))
    labelled = nodes.groupby("label")["id"].apply(list)
    assert len(labelled) == manifest["clusters"]
    assert all(cluster in members for cluster in labelled)
    if "changes" not in manifest:
        assert list(labelled.index) == list(range(len(labelled)))
        assert labelled.map(len).is_monotonic_decreasing
    if manifest.get("mass") != "size":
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


def pooled_heights(merges, volume, total=None):
    """Pool any group of merges that is lower than the highest one just under it."""
    n, total = len(merges) + 1, total or volume[-1]
    groups, under, height = {}, {leaf: [] for leaf in range(n)}, {}
    for merge in merges[merges["weight"] > 0].itertuples():
        members, weight = [merge.cluster], merge.weight
        product, below = (
            volume[merge.left] * volume[merge.right],
            under[merge.left] + under[merge.right],
        )
        while below:
            top = max(below, key=lambda group: groups[group][1] / groups[group][2])
            if groups[top][1] / groups[top][2] <= product / weight:
                break
            below.remove(top)
            more, its_product, its_weight = groups.pop(top)
            members, product, weight = members + more, product + its_product, weight + its_weight
        groups[merge.cluster] = members, product, weight
        under[merge.cluster] = [*below, merge.cluster]
    for members, product, weight in groups.values():
        height |= dict.fromkeys(members, product / weight / total)
    return [height.get(cluster, np.inf) for cluster in merges["cluster"]]


def gains_of_cuts(merges, volume, resolution):
    """What the cut by height adds to the modularity of single nodes, and what the best cut does."""
    total, n = volume[-1] or 1, len(merges) + 1
    whole, best, by_height = [0.0] * n, [0.0] * n, 0.0
    for merge in merges.itertuples():
        gain = merge.weight - resolution * volume[merge.left] * volume[merge.right] / total
        whole.append(whole[merge.left] + whole[merge.right] + 2 * gain / total)
        best.append(max(whole[-1], best[merge.left] + best[merge.right]))
        by_height += 2 * gain / total * (merge.height <= 1 / resolution)
    return by_height, best[-1]


def _assert_heights_are_pooled(built, tolerance):
    merges, volume = built.merges, [*built.nodes["volume"], *built.merges["volume"]]
    assert list(merges["height"] < np.inf) == list(merges["weight"] > 0)
    by_size = built.manifest.get("mass") == "size"
    masses = ([1] * len(built.nodes) + list(merges["size"]), 1) if by_size else (volume,)
    assert list(merges["height"]) == pytest.approx(pooled_heights(merges, *masses), rel=tolerance)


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


def cut_by_walking(nodes, merges, is_made):
    """The ids under each cluster of a cut, found from the root down. `is_made` takes a merge."""
    id_of = dict(zip(nodes["leaf"], nodes["id"], strict=True))
    merge_of = {merge.cluster: merge for merge in merges.itertuples()}

    def ids_under(cluster):
        waiting, ids = [cluster], []
        while waiting:
            merge = merge_of.get(cluster := waiting.pop())
            waiting += [merge.right, merge.left] if merge else []
            ids += [] if merge else [id_of[cluster]]
        return ids

    found, waiting = {}, [2 * len(nodes) - 2]
    while waiting:
        merge = merge_of.get(cluster := waiting.pop())
        if merge and not is_made(merge):
            waiting += [merge.right, merge.left]
        else:
            found[cluster] = ids_under(cluster)
    return found


def rows_of_cut(clusters):
    """Each id's label and cluster, where `clusters` are from left to right."""
    by_size = enumerate(sorted(clusters, key=lambda cluster: -len(clusters[cluster])))
    return {node: (label, cluster) for label, cluster in by_size for node in clusters[cluster]}


def kept_labels(labels, earlier):
    """`labels` is by id, and `earlier` has pairs of an id and its old label."""
    shared = Counter((old, labels[node]) for node, old in earlier if node in labels)
    heirs, kept = set(), {}
    for old, label in sorted(shared, key=lambda pair: (-shared[pair], pair[1], pair[0])):
        if old not in heirs:
            heirs.add(old)
            kept.setdefault(label, old)
    fresh = sorted(set(labels.values()) - kept.keys())
    kept |= {label: at for at, label in enumerate(fresh, max(-1, *(old for _, old in earlier)) + 1)}
    return {node: kept[label] for node, label in labels.items()}


def stable_clusters(merges, tops, least):
    """HDBSCAN's choice under each of these clusters, from the top down and in exact fractions."""
    merge_of = {merge.cluster: merge for merge in merges.itertuples()}

    def size(cluster):
        return merge_of[cluster].size if cluster in merge_of else 1

    def best(candidate, born):
        """The greatest stability under a candidate, and the clusters that have it."""
        stability, cluster, below, chosen = 0, candidate, 0, []
        while cluster is not None:
            merge = merge_of[cluster]
            density, sides = 1 / Fraction(merge.height), [merge.left, merge.right]
            large = [side for side in sides if size(side) >= least]
            cluster = large[0] if len(large) == 1 else None
            stability += sum(size(side) for side in sides if side != cluster) * (density - born)
            for side in large if len(large) == 2 else ():
                total, clusters = best(side, density)
                below, chosen = below + total, chosen + clusters
        return (stability, [candidate]) if stability >= below * (1 - 1e-12) else (below, chosen)

    return {own for top in tops if size(top) >= least for own in best(top, 0)[1]}


def changes(before, after):
    """The rows of `_changes`, from two mappings of ids to labels."""
    shared = Counter((before.get(node), after.get(node)) for node in before.keys() | after.keys())
    old_sizes, sizes = Counter(before.values()), Counter(after.values())
    return {
        (old, new): count
        for (old, new), count in shared.items()
        if not count == old_sizes[old] == sizes[new]
    }
