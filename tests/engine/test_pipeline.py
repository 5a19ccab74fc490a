"""The distributed algorithm, with every step run in this process."""

from typing import get_args

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hclust import InputError
from hclust.engine import ids
from hclust.engine.build import Links
from hclust.engine.levels.merge import InsideEdges, Members
from hclust.engine.messages import DRIVER, inboxes_in
from hclust.engine.runner import Runner
from hclust.kernels.hashing import salt_of
from hclust.options.declaring import VoteName
from tests import graphs
from tests.engine.on_driver import build
from tests.methods.names import LEVEL_METHODS
from tests.naive import assert_result_is_right, finite_clusters, greedy_paris
from tests.stored import assert_same_tree


def communities(built, level=0):
    names = built.nodes["communities"].map(lambda levels: levels[level])
    return {frozenset(members) for _, members in built.nodes["id"].groupby(names)}


@settings(max_examples=150)
@given(
    edges=graphs.random_edges(most_nodes=30),
    method=st.sampled_from(LEVEL_METHODS),
    vote=st.sampled_from(get_args(VoteName)),
    driver_edges=st.sampled_from([1, 5, 1000]),
    task_edges=st.sampled_from([8, 40, 1000]),
    min_levels=st.sampled_from([0, 2]),
    strings=st.booleans(),
)
def test_every_table_and_figure_is_right(edges, strings, **options):
    if options["method"] in ("leiden", "cpm"):
        options["vote"] = None
    if strings:
        edges = edges.astype({"src": str, "dst": str})
    assert_result_is_right(build(edges, **options), edges)


@given(graphs.random_edges(most_nodes=12, ties=False), st.sampled_from([4, 1000]))
def test_a_graph_that_fits_gets_exact_paris(edges, task_edges):
    built = build(edges, task_edges=task_edges)
    linkage = built.merges[["left", "right", "height", "size"]].to_numpy()
    expected = greedy_paris(graphs.networkx_of(edges))
    assert finite_clusters(linkage, built.nodes["id"]) == pytest.approx(expected)


@settings(max_examples=25)
@given(graphs.random_edges(), st.sampled_from([16, 1000]), st.integers(2, 7))
def test_row_order_direction_and_chunks_do_not_change_the_tree(edges, task_edges, chunks):
    other = edges.sample(frac=1, random_state=chunks)
    other.iloc[::2, :2] = other.iloc[::2, 1::-1].to_numpy()
    options = {"driver_edges": 5, "task_edges": task_edges}
    assert_same_tree(build(edges, **options), build(other, chunks=chunks, **options))


def test_the_seed_breaks_ties():
    edges = graphs.table_of(nx.cycle_graph(50))
    assert list(build(edges, seed=1).nodes["id"]) != list(build(edges, seed=2).nodes["id"])


@pytest.mark.parametrize(("rule", "volumes"), [("sum", [6, 12]), ("max", [3, 7])])
def test_rows_for_one_pair_are_combined(rule, volumes):
    edges = graphs.table([(0, 1, 1), (1, 0, 3), (0, 1, 2), (1, 1, 1), (1, 1, 2)])
    assert list(build(edges, duplicates=rule).nodes.sort_values("id")["volume"]) == volumes


@pytest.mark.parametrize("vote", get_args(VoteName))
@pytest.mark.parametrize("task_edges", [8, 10**6])
@pytest.mark.parametrize(
    "graph",
    [nx.complete_graph(3), nx.path_graph(2), nx.complete_bipartite_graph(3, 3), nx.cycle_graph(4)],
)
def test_propagation_settles(graph, task_edges, vote):
    built = build(graphs.table_of(graph), task_edges=task_edges, min_levels=1, vote=vote, steps=100)
    level = built.manifest["levels"][0]
    assert level["steps"] < 30
    assert level["nodes"] == 1 or len(graph) > 3


@pytest.mark.parametrize("vote", ["weighted", "modularity"])
@pytest.mark.parametrize("task_edges", [40, 10**6])
def test_one_heavy_edge_outvotes_two_light_ones(task_edges, vote):
    graph = graphs.cliques(2, 5)
    graph.add_weighted_edges_from([(10, 0, 10), (10, 5, 1), (10, 6, 1)])
    built = build(graphs.table_of(graph), task_edges=task_edges, min_levels=1, vote=vote)
    (home,) = (members for members in communities(built) if 10 in members)
    assert 0 in home
    assert home.isdisjoint(range(5, 10))


@pytest.mark.parametrize("task_edges", [64, 10**6])
def test_the_modularity_vote_keeps_cliques_apart_under_a_hub(task_edges):
    graph = graphs.cliques(10, 5)
    graph.add_edges_from((50, node) for node in range(50))
    built = build(graphs.table_of(graph), task_edges=task_edges, min_levels=1)
    expected = {frozenset(range(first, first + 5)) for first in range(0, 50, 5)}
    assert {members - {50} for members in communities(built)} - {frozenset()} == expected


@pytest.mark.parametrize("task_edges", [2, 10**6])
@pytest.mark.parametrize("method", [*LEVEL_METHODS, "paris"])
@pytest.mark.parametrize(
    ("rows", "nodes", "components"),
    [
        ([(0, 1, 1), (1, 2, 0), (2, 3, 1)], 4, 2),
        ([("A", "B", 1), ("C", "C", 1), ("D", "D", 0)], 4, 3),
        ([(0, 0, 1), (1, 1, 2)], 2, 2),
        ([(0, 0, 1)], 1, 1),
        ([(0, 1, 0)], 2, 2),
        ([(-(2**63), 2**63 - 1, 1)], 2, 1),
        ([("007", "7", 1), ("", "é", 1)], 4, 2),
    ],
)
def test_odd_graphs_give_valid_results(rows, nodes, components, method, task_edges):
    built = build(graphs.table(rows), method=method, task_edges=task_edges)
    assert_result_is_right(built, graphs.table(rows))
    assert (built.manifest["nodes"], built.manifest["components"]) == (nodes, components)


@pytest.mark.parametrize("task_edges", [32, 10**6])
def test_no_level_repeats_the_one_before(task_edges):
    built = build(graphs.table_of(graphs.cliques(6, 5)), task_edges=task_edges, min_levels=5)
    assert [level["nodes"] for level in built.manifest["levels"]] == [6]


def test_hlp_ends_at_the_components_and_louvain_at_its_best_modularity():
    edges = graphs.table_of(nx.disjoint_union(nx.ring_of_cliques(6, 6), nx.complete_graph(4)))
    assert build(edges, method="hlp").manifest["levels"][-1]["nodes"] == 2
    assert build(edges, method="louvain").manifest["levels"][-1]["nodes"] == 7


@pytest.mark.parametrize("method", ["hybrid", "louvain"])
def test_gamma_falls_when_nothing_is_left_to_join(method):
    built = build(graphs.table_of(nx.ring_of_cliques(20, 8)), method=method, driver_edges=3)
    first, *_, last = built.manifest["levels"]
    assert (first["nodes"], first["gamma"]) == (20, 1)
    assert last["nodes"] <= 3
    assert last["gamma"] < 1


def test_paris_over_the_budget_is_refused_with_the_ways_out():
    with pytest.raises(InputError, match=r"--method hybrid.*raise --driver-edges"):
        build(graphs.path(20), method="paris", driver_edges=10)


def test_strings_that_share_a_key_start_the_build_over(monkeypatch):
    honest = ids.hash_texts

    def weak_at_first(offsets, text, salt):
        return honest(offsets, text, salt) & (-(2**61) if salt == salt_of(0, 0) else -1)

    monkeypatch.setattr(ids, "hash_texts", weak_at_first)
    edges = graphs.path(20).astype({"src": str, "dst": str})
    for chunks in (1, len(edges)):
        assert_result_is_right(build(edges, chunks=chunks, task_edges=16), edges)


class Watching(Runner):
    """Notes the most edges or nodes that any one address receives."""

    task = driver = 0

    def run(self, *arguments):
        sent = super().run(*arguments)
        for inbox in inboxes_in(sent.held):
            most = max(map(inbox.count, (Links, InsideEdges, Members)))
            role = "driver" if inbox.address == DRIVER else "task"
            setattr(self, role, max(getattr(self, role), most))
        return sent


def depth(merges):
    depths = np.zeros(2 * len(merges) + 1, int)
    for cluster, left, right in merges[["cluster", "left", "right"]].to_numpy().tolist():
        depths[cluster] = max(depths[left], depths[right]) + 1
    return depths[-1]


@pytest.mark.parametrize("vote", ["weighted", "modularity"])
@pytest.mark.parametrize(
    ("edges", "hub"),
    [
        (graphs.star(20_000), 20_000),
        (graphs.two_hubs(5_000), 10_000),
        (graphs.path(20_000), 0),
        (graphs.table_of(nx.complete_graph(200)), 0),
        (graphs.table_of(nx.barabasi_albert_graph(3_000, 5, seed=0)), 0),
    ],
    ids=["star", "two hubs", "path", "clique", "flood"],
)
def test_tasks_and_the_driver_keep_to_their_budgets(edges, hub, vote):
    watching = Watching()
    built = build(edges, watching, driver_edges=100, task_edges=2_000, vote=vote)
    assert built.manifest["components"] == 1
    assert len(built.manifest["levels"]) <= 12
    assert watching.driver <= 100
    assert watching.task <= 2 * (2 * 2_000) + hub  # links count an edge from both ends


def test_a_community_that_no_task_could_hold_is_split_and_joined_again():
    graph = nx.planted_partition_graph(3, 100, 0.3, 0.005, seed=0)
    built = build(graphs.table_of(graph), driver_edges=2_000, task_edges=600)
    assert [level["split"] for level in built.manifest["levels"]][::-1][:2] == [False, True]
    assert communities(built, -1) == set(map(frozenset, graph.graph["partition"]))


def test_finished_components_neither_reach_the_driver_nor_deepen_the_tree():
    watching, pairs = Watching(), graphs.columns(np.arange(20_000), -1 - np.arange(20_000))
    built = build(pairs, watching, driver_edges=100, task_edges=4_000)
    assert built.manifest["components"] == built.manifest["clusters"] == 20_000
    assert watching.driver <= 100
    assert depth(built.merges) <= 18
