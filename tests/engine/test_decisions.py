"""Decisions and keys while merging, against a naive twin, in memory and under any budgets."""

from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hclust
from hclust.methods.obeying import MOST_ATTEMPTS
from tests import graphs
from tests.engine.test_safe_levels import BUDGETS, Linkage
from tests.naive import finite_clusters

pytestmark = pytest.mark.filterwarnings("ignore::hclust.InputWarning")
COLUMNS = ["id_l", "id_r", "decision"]


def naive(edges, nodes, decisions, floor, key=None):
    """The height of each cluster. Sets of ids, exact fractions, and a search of all pairs."""
    same = [(a, b) for a, b, word in decisions if word == "same"]
    same = sorted({tuple(sorted(map(str, pair))) for pair in same})
    same = [tuple(map(int, pair)) for pair in same]
    linked = nx.Graph(same)
    linked.add_nodes_from(nodes)
    group = {node: members for members in nx.connected_components(linked) for node in members}
    apart = [(group[a], group[b]) for a, b, word in decisions if word == "different"]

    def clash(both):
        has_twins = key is not None and len({key[node] for node in both}) < len(both)
        return has_twins or any(both & one and both & other for one, other in apart)

    def attempt(first):
        linkage, heights = Linkage(edges), {}
        cluster = {node: frozenset([node]) for node in nodes}

        def merge(a, b, height):
            linkage.links[a], linkage.links[b]
            linkage.merge(a, b)
            cluster.update(dict.fromkeys(a | b, a | b))
            heights[a | b] = height
            if any(a & group[node] for node in b):
                heights.update({inside: 0 for inside in heights if inside <= a | b})

        def link(down_to):
            while True:
                pairs = [
                    (a, b) for a in linkage.links for b in linkage.links[a] if not clash(a | b)
                ]
                best = max(pairs, key=lambda pair: linkage.similarity(*pair), default=None)
                if not best or linkage.similarity(*best) < down_to:
                    return
                merge(*best, 1 / linkage.similarity(*best))

        def pull(pairs):
            for a, b in pairs:
                if cluster[a] != cluster[b] and clash(cluster[a] | cluster[b]):
                    yield a, b
                elif cluster[a] != cluster[b]:
                    merge(cluster[a], cluster[b], 0)

        assert not list(pull(pair for pair in same if pair in first))
        link(0.45 * 5 * floor)
        blocked = set(pull(same))
        link(0)
        return blocked, heights

    first = set()
    for turn in range(2, MOST_ATTEMPTS + 2):
        blocked, heights = attempt(first)
        if not blocked:
            return heights
        first = set(same) if turn >= MOST_ATTEMPTS else first | blocked


def case(seed, with_keys=False):
    """The decisions follow a hidden truth that has nothing to do with the scores."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(4, 26))
    ends = np.unique(np.sort(rng.integers(n, size=(rng.integers(1, 4 * n), 2))), axis=0)
    edges = graphs.columns(*ends.T).assign(weight=rng.uniform(0.05, 1, len(ends)))
    entity, key = rng.integers(n // 3 + 1, size=n), rng.integers(rng.integers(2, 9), size=n)
    pairs = [
        pair
        for pair in combinations(range(n), 2)
        if rng.random() < (0.3 if entity[pair[0]] == entity[pair[1]] else 0.05)
    ]
    decisions = [(a, b, "same" if entity[a] == entity[b] else "different") for a, b in pairs]
    if with_keys:
        is_first = ~pd.DataFrame({"entity": entity, "key": key}).duplicated().to_numpy()
        decisions = [row for row in decisions if is_first[list(row[:2])].all()][: seed % 2 * n * n]
    return edges, list(range(n)), decisions, dict(enumerate(key.tolist())) if with_keys else None


def assert_is_the_naive_tree(tree, expected, floor=0):
    """Merges at the height 0 have no order."""

    def shown(heights):
        kept = {own: height for own, height in heights.items() if height * floor <= 1}
        pinned = [own for own, height in kept.items() if height == 0]
        return {own: kept[own] for own in kept if not any(own < other for other in pinned)}

    assert shown(finite_clusters(tree.linkage, tree.ids)) == pytest.approx(shown(expected))


def assert_every_cut_obeys(tree, decisions):
    most = len(tree) - int(np.sum(tree.merges.height == 0))
    rules = [{}, {"resolution": 0}, {"similarity": 5}, {"max_size": 1}, {"min_size": 3}]
    rules += [{"max_size": 2, "resolution": 0}, {"one_per": dict.fromkeys(tree.ids, "k")}]
    for rule in [*rules, {"clusters": tree.components}, {"clusters": most}]:
        label = dict(zip(tree.ids, tree.cut(**rule), strict=True))
        assert all((label[a] == label[b]) == (word == "same") for a, b, word in decisions), rule


@given(st.integers(0, 10**6))
@settings(max_examples=60)
def test_in_memory_the_tree_is_the_naive_twins(seed):
    edges, nodes, decisions, _ = case(seed)
    table, listed = pd.DataFrame(decisions, columns=COLUMNS), pd.DataFrame({"id": nodes})
    tree = hclust.average(edges, nodes=listed, decisions=table, accept=["distances"])
    assert_is_the_naive_tree(tree, naive(edges, nodes, decisions, tree.floor))
    assert_every_cut_obeys(tree, decisions)


@given(st.integers(0, 10**6), st.booleans(), BUDGETS, BUDGETS, st.integers(0, 2))
@settings(max_examples=50)
def test_a_job_gives_the_naive_twins_tree_under_any_budgets(
    tmp_path_factory, seed, with_keys, driver, task, levels
):
    edges, nodes, decisions, key = case(seed, with_keys)
    result = hclust.cluster(
        edges,
        tmp_path_factory.mktemp("run") / "out",
        nodes=pd.DataFrame({"id": nodes}),
        method="average",
        decisions=pd.DataFrame(decisions, columns=COLUMNS),
        one_per=key,
        driver_edges=driver,
        task_edges=task,
        min_levels=levels,
        runner="local",
        accept="distances",
    )
    tree, manifest, graph = result.to_tree(), result.manifest, graphs.networkx_of(edges)
    assert manifest["slack"] == 0
    expected = naive(edges, nodes, decisions, manifest["floor"], key)
    assert_is_the_naive_tree(tree, expected, manifest["exact_above"])
    assert_every_cut_obeys(tree, decisions)
    members = [[node] for node in tree.ids]
    for left, right, _, weight in zip(*tree.merges, strict=True):
        members.append(members[left] + members[right])
        assert weight == pytest.approx(nx.cut_size(graph, members[left], members[right], "weight"))


def test_pairs_whose_clusters_clash_are_merged_as_two_records():
    edges = graphs.table([("a", "x", 0.95), ("b", "y", 0.95), ("x", "x2", 0.9), ("y", "y2", 0.9)])
    decisions = pd.DataFrame([("a", "b", "same"), ("x", "y", "different")], columns=COLUMNS)
    tree = hclust.average(edges, decisions=decisions)
    assert finite_clusters(tree.linkage, tree.ids)[frozenset("ab")] == 0
    assert_every_cut_obeys(tree, decisions.values)


@pytest.mark.parametrize("budget", [10**6, 500])
def test_a_hub_takes_one_record_of_each_key(tmp_path, budget):
    spokes, rng = np.arange(1, 3000), np.random.default_rng(0)
    edges = graphs.columns(spokes * 0, spokes).assign(weight=rng.choice([0.7, 0.9, 1], len(spokes)))
    key = {0: -1} | dict(zip(spokes.tolist(), (spokes % 200).tolist(), strict=True))
    tree = hclust.cluster(
        edges,
        tmp_path / "out",
        method="average",
        one_per=key,
        similarity=1e-3,
        runner="local",
        driver_edges=budget,
        accept="hub",
    ).to_tree()
    assert np.bincount(tree.cut(resolution=0)).tolist() == [201] + [1] * 2799
