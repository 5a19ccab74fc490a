"""`average` gives the tree of average linkage under any budgets, or says how far it does."""

import json
from collections import defaultdict
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

import hclust
from hclust.engine.levels import safe
from hclust.engine.pipeline import build_graph, build_tree
from hclust.kernels.paris import paris_forest
from hclust.kernels.ties import EXACT_BITS, Ties
from hclust.methods.finishes import tags_of
from hclust.options.rules import CutRule
from tests import graphs
from tests.engine.on_driver import build, packed_input, plan_of
from tests.engine.test_rules import as_tree
from tests.graphs import as_graph
from tests.naive import assert_result_is_right, finite_clusters

BUDGETS = st.sampled_from([2, 7, 30, 1000])
TEN_DIGITS = 1 + 1e-10


class Linkage:
    """Clusters as sets of ids, and the exact weights between them."""

    def __init__(self, edges):
        self.links = defaultdict(dict)
        for u, v, weight in edges.itertuples(index=False):
            if u != v and weight:
                a, b = frozenset([u]), frozenset([v])
                self.links[a][b] = self.links[b][a] = max(Fraction(weight), self.links[a].get(b, 0))

    def similarity(self, a, b):
        return float(self.links[a][b]) / (len(a) * len(b))

    def top(self, a):
        return max(self.similarity(a, b) for b in self.links[a])

    def merge(self, a, b):
        for part in a, b:
            for other, weight in self.links.pop(part).items():
                if other not in (a, b):
                    del self.links[other][part]
                    total = self.links[a | b].get(other, 0) + weight
                    self.links[a | b][other] = self.links[other][a | b] = total


def naive_average(edges):
    """Each cluster's height. Of tied merges the smallest comes first, and then the lowest tag."""
    linkage, heights = Linkage(edges), {}

    def order(pair):
        ids = sorted(pair[0] | pair[1])
        return -float(f"{linkage.similarity(*pair):.12g}"), len(ids), tags_of(ids).sum()

    while pairs := [(a, b) for a in linkage.links for b in linkage.links[a]]:
        a, b = min(pairs, key=order)
        heights[a | b] = 1 / linkage.similarity(a, b)
        linkage.merge(a, b)
    return heights


def clusters_above(clusters, similarity):
    return {own: height for own, height in clusters.items() if height * similarity <= 1}


def clusters_of(tree, similarity=0):
    return clusters_above(finite_clusters(tree.linkage, tree.ids), similarity)


def average(edges, budget, **options):
    budgets = {"driver_edges": budget, "task_edges": budget}
    return build(edges, method="average", duplicates="max", **budgets | options)


def assert_replays_within_slack(built, edges):
    linkage, manifest = Linkage(edges), built.manifest
    members = [frozenset([own]) for own in built.nodes["id"]]
    for merge in built.merges.query("weight > 0").itertuples():
        a, b = members[merge.left], members[merge.right]
        if (best := max(linkage.top(a), linkage.top(b))) >= manifest["exact_above"]:
            assert best <= linkage.similarity(a, b) * (1 + manifest["slack"]) * TEN_DIGITS
        linkage.merge(a, b)
        members.append(a | b)


def with_scores(edges, are_tied):
    rng = np.random.default_rng(len(edges))
    tied = rng.choice([0.1, 0.3, 0.7, 0.7, 1, 1], len(edges))
    return edges.assign(weight=tied if are_tied else rng.uniform(0.05, 1, len(edges)))


@given(graphs.random_edges(), st.booleans(), st.booleans(), BUDGETS, BUDGETS)
def test_the_merges_are_the_naive_twins_under_any_budgets(edges, are_tied, as_text, driver, task):
    edges = with_scores(edges, are_tied)
    edges = (
        edges.astype({"src": str, "dst": str}).astype({"src": "O", "dst": "O"})
        if as_text
        else edges
    )
    expected, built = naive_average(edges), average(edges, driver, task_edges=task)
    above = built.manifest["exact_above"]
    assert (built.manifest["slack"], above <= built.manifest["floor"]) == (0, True)
    assert clusters_of(as_tree(built), above) == pytest.approx(clusters_above(expected, above))
    in_memory = hclust.average(edges, accept=hclust.errors.WARNING_CODES)
    assert clusters_of(in_memory) == pytest.approx(expected)


@given(graphs.random_edges(), st.integers(0, 3), st.integers(0, 2))
def test_hubs_order_their_ties_as_lists_do(edges, hub_length, hub_scans):
    graph = as_graph(graphs.matrix_of(with_scores(edges, are_tied=True)))
    ones, ties = np.ones(len(graph.ids)), Ties(tags_of(graph.ids))
    forests = (
        paris_forest(graph.adjacency, ones, 1.0, *own, ties=ties)
        for own in ((hub_length, hub_scans), ())
    )
    as_hubs, as_lists = (hclust.Tree.from_forest(own, ones, graph.ids) for own in forests)
    assert clusters_of(as_hubs) == pytest.approx(clusters_of(as_lists))


@pytest.mark.parametrize("breaks_ties", [False, True])
@pytest.mark.parametrize(
    "name",
    [
        "graphs/places.csv",
        "graphs/people.parquet",
        "graphs/citations.parquet",
        "graphs/affiliations.parquet",
        "cases/defaults/strong-pairs.parquet",
    ],
)
@pytest.mark.slow
def test_real_tables_give_the_entities_of_the_tree_in_memory(shared, tmp_path, name, breaks_ties):
    edges = (pd.read_csv if name.endswith("csv") else pd.read_parquet)(shared / name).iloc[:, :3]
    edges.columns = "src", "dst", "weight"
    edges["weight"] -= breaks_ties * np.random.default_rng(0).uniform(0, 1e-6, len(edges))
    budgets = dict.fromkeys(["driver_edges", "task_edges"], len(edges) // 12)
    result = hclust.cluster(edges, tmp_path / "out", method="average", runner="local", **budgets)
    ours, exact = result.to_tree(), hclust.average(edges)
    assert (len(ours.levels) > 0, result.manifest["slack"]) == (True, 0)
    assert clusters_of(ours, exact.floor) == pytest.approx(clusters_of(exact, exact.floor))
    assert hclust.compare(ours, exact)["f1"] == 1


def hard_graph(name, nodes):
    rng = np.random.default_rng(0)
    if name == "rising path":
        return graphs.path(nodes).assign(weight=lambda own: np.linspace(0.5, 1, len(own)))
    if name == "star":
        return graphs.star(nodes).assign(weight=rng.uniform(0.5, 1, nodes))
    if name == "clique of ties":
        return graphs.table_of(nx.complete_graph(int(3 * nodes**0.5))).assign(weight=0.7)
    if name == "nearest neighbours":
        points = rng.normal(size=(nodes // 2, 6))
        distance, nearest = (own[:, 1:].ravel() for own in KDTree(points).query(points, 7))
        return graphs.columns(np.arange(len(nearest)) // 6, nearest).assign(
            weight=1 / (1 + distance)
        )
    ends = rng.integers(nodes // 2, size=(2, 3 * nodes))
    return graphs.columns(*ends).assign(weight=rng.uniform(0.99, 1, 3 * nodes))


@pytest.mark.parametrize(
    ("name", "most_levels", "most_slack"),
    [
        ("rising path", 12, 2**-7),
        ("star", 3, 0),
        ("clique of ties", 16, 1e-9),
        ("nearest neighbours", 10, 0),
        ("near ties", 12, 0),
    ],
)
@pytest.mark.slow
def test_levels_are_few_at_ten_times_the_size_and_keep_their_slack(name, most_levels, most_slack):
    for nodes in 10_000, 1_000:
        edges = hard_graph(name, nodes)
        built = average(edges, len(edges) // 6)
        assert len(built.manifest["levels"]) <= most_levels
        assert built.manifest["slack"] <= most_slack
        assert built.manifest["exact_above"] <= built.manifest["floor"]
    assert_replays_within_slack(built, edges)


@given(graphs.random_edges(), st.booleans(), st.sampled_from([7, 3, 0]), st.integers(1, 3), BUDGETS)
@pytest.mark.slow
def test_the_manifest_is_true_when_the_levels_run_out(edges, are_tied, bits, levels, budget):
    edges = with_scores(edges, are_tied)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(safe, "MOST_LEVELS", {EXACT_BITS: 1, bits: levels})
        built = average(edges, 1, task_edges=budget)
    assert sum("slack" in level for level in built.manifest["levels"]) <= 1 + levels
    assert_replays_within_slack(built, edges)
    once = edges.assign(
        src=edges[["src", "dst"]].min(axis=1), dst=edges[["src", "dst"]].max(axis=1)
    )
    assert_result_is_right(built, once.groupby(["src", "dst"], as_index=False).max(), False)


@pytest.mark.parametrize("method", ["average", "cpm"])
@pytest.mark.slow
def test_a_run_goes_on_from_any_level_to_the_same_tree(method):
    edges, stops = hard_graph("rising path", 600), []
    plan = plan_of(None, 20, 60, method=method)
    whole, _ = build_tree(plan, build_graph(plan, packed_input(edges)), stops.append)
    assert len({level.get("slack") for level in whole["levels"]}) > 2
    for stop in stops:
        again, _ = build_tree(plan, stop)
        for level in again["levels"] + whole["levels"]:
            level["seconds"] = 0
        assert again == whole


def test_a_cut_below_the_exact_merges_gets_a_notice_unless_the_tree_was_built_for_it(tmp_path):
    edges, out = with_scores(graphs.planted(), are_tied=False), tmp_path / "out"
    options = {"method": "average", "runner": "local", "driver_edges": 50, "task_edges": 400}
    result = hclust.cluster(edges, out, **options)
    assert json.loads((out / "manifest.json").read_text())["exact_above"] == 0.2
    for tree in result, result.to_tree():
        tree.cut(similarity=0.2, max_size=5)
        with pytest.warns(hclust.InputWarning, match="below the similarity 0.2,"):
            tree.cut(similarity=0.05)
    built = average(edges, 50, task_edges=400, rule=CutRule(similarity=0.05))
    assert built.manifest["exact_above"] <= 0.05
    exact = clusters_of(hclust.average(edges), 0.05)
    assert clusters_of(as_tree(built), 0.05) == pytest.approx(exact)
