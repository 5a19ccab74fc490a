"""`describe`, `explain` and `assign`, in ranges of a few leaves, against plain group-bys."""

import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hclust.engine.pipeline import build_graph
from hclust.engine.queries import explain as members
from hclust.engine.queries.assign import assign
from hclust.engine.queries.describe import describe
from hclust.engine.queries.explain import explain
from hclust.engine.queries.stored_tree import Divergence
from hclust.errors import judge_by, warnings_to
from hclust.options.reading import NAMES
from hclust.options.rules import CutRule
from tests import graphs
from tests.engine.on_driver import build, listed, packed_input, plan_of, rows_in
from tests.engine.strict import StrictRunner
from tests.engine.test_queries import BUDGETS, cut, labels

pytestmark = pytest.mark.filterwarnings("ignore::hclust.InputWarning")


def records(table):
    rows = rows_in(table).astype(object)
    return rows.where(rows.notna(), None).to_dict("records")


def ids_under(built, cluster):
    n, ids = len(built.nodes), built.nodes["id"].tolist()
    if cluster < n:
        return [ids[cluster]]
    merge = built.merges.iloc[cluster - n]
    return ids_under(built, int(merge["left"])) + ids_under(built, int(merge["right"]))


def top_of(built, ids):
    own = built.nodes[built.nodes["id"].isin(ids)]
    return own.sort_values(["volume", "leaf"], ascending=[False, True])["id"].tolist()[:5]


@settings(max_examples=50)
@given(graphs.random_edges(most_nodes=25), BUDGETS, st.booleans(), st.data())
def test_every_figure_of_a_description_is_that_of_the_edges(edges, budget, strings, data):
    edges = edges.astype({"src": str, "dst": str}) if strings else edges
    built, graph, plan = build(edges), graphs.networkx_of(edges), plan_of(task_edges=budget)
    counts = data.draw(st.lists(st.integers(1, len(graph)), min_size=1, max_size=3, unique=True))
    names = {str(node): f"é{node}" for node in list(graph)[::2]}
    found = describe(
        built.as_stored(plan),
        [CutRule(clusters=count) for count in counts],
        listed(names.items(), NAMES),
    )

    cuts = [cut(built, plan_of(), clusters=count) for count in sorted(counts)]
    assert {row["id"]: list(row["labels"]) for row in records(found.members)} == {
        node: [own[node][0] for own in cuts] for node in graph
    }
    rows = records(found.clusters)
    assert len({(row["level"], row["label"]) for row in rows}) == sum(counts)
    for row in rows:
        ids = [node for node, own in cuts[row["level"]].items() if own[0] == row["label"]]
        inside = edges[edges["src"].isin(ids) & edges["dst"].isin(ids)].query("src != dst")
        weight, means = inside["weight"].sum(), {}
        for merge in built.merges.itertuples():
            left, right = ids_under(built, merge.left), ids_under(built, merge.right)
            if {*left, *right} <= set(ids):
                means[merge.cluster] = (
                    nx.cut_size(graph, left, right, "weight") / len(left) / len(right)
                )
        assert means.get(row.pop("weakest_merge")) == pytest.approx(
            min(means.values(), default=None)
        )
        assert list(row.pop("top")) == top_of(built, ids)
        assert list(row.pop("top_names")) == [names.get(str(node)) for node in top_of(built, ids)]
        assert row == pytest.approx(
            {
                "level": row["level"],
                "label": row["label"],
                "cluster": cuts[row["level"]][ids[0]][1],
                "parent": cuts[row["level"] - 1][ids[0]][0] if row["level"] else None,
                "size": len(ids),
                "volume": nx.volume(graph, ids, "weight"),
                "weight": weight,
                "density": weight / math.comb(len(ids), 2) if means else None,
                "weakest_similarity": min(means.values(), default=None),
            }
        )


@settings(max_examples=50)
@given(
    graphs.random_edges(most_nodes=25), BUDGETS, st.sampled_from(["average", "paris"]), st.data()
)
def test_an_explanation_is_that_of_a_walk_up_the_tree(edges, budget, method, data):
    built, graph = build(edges, method=method), graphs.networkx_of(edges)
    tree, one = built.as_stored(plan_of(task_edges=budget)), data.draw(st.sampled_from(list(graph)))
    rule = "similarity" if method == "average" else "resolution"
    above = [own for own in built.merges.itertuples() if one in ids_under(built, own.cluster)]
    label = built.nodes.set_index("id")["label"]
    own_size, finite = (label == label[one]).sum(), [own for own in above if own.weight]
    shown = {own.size.bit_length(): own.cluster for own in finite}.values()
    expected = [
        (own.cluster, own.size, top_of(built, ids_under(built, own.cluster)), own.size == own_size)
        for own in finite
        if own.cluster in shown or own.size == own_size
    ]
    answer = explain(tree, [str(one)])
    assert answer["label"] == label[one]
    assert [
        (c["cluster"], c["size"], c["top"], c["is_label"]) for c in answer["clusters"]
    ] == expected

    for other in data.draw(st.lists(st.sampled_from(list(graph)).filter(one.__ne__), max_size=1)):
        answer = explain(tree, [str(one), str(other)])
        sides = [ids_under(built, own["cluster"]) for own in answer["sides"]]
        assert [own["top"] for own in answer["sides"]] == [top_of(built, own) for own in sides]
        assert answer["connected"] == nx.has_path(graph, one, other)
        if not answer["connected"]:
            assert list(map(set, sides)) == [
                nx.node_connected_component(graph, own) for own in (one, other)
            ]
            continue
        merge = answer["merge"]
        assert one in sides[0] and other in sides[1]
        assert {*sides[0], *sides[1]} == set(ids_under(built, merge["cluster"]))
        mean = nx.cut_size(graph, *sides, "weight") / len(sides[0]) / len(sides[1])
        assert merge["mean_weight"] == pytest.approx(mean)
        for factor, are_together in (1, True), (1 + 1e-9, False):
            found = cut(built, plan_of(), **{rule: merge[rule] * factor})
            assert (found[one] == found[other]) == are_together


def test_top_members_are_found_past_the_sample():
    edges = graphs.table_of(nx.barabasi_albert_graph(3000, 1, seed=0))
    built, first, size = build(edges), np.array([0, 100, 500, 2990]), np.array([3000, 2000, 700, 3])
    found = members.top_members(built.as_stored(plan_of()), first, size, 5)
    for start, count, top in zip(first, size, found, strict=True):
        assert top["id"].to_pylist() == top_of(built, built.nodes["id"][start : start + count])


def assigned(edges, known, least, plan):
    graph, keying, *_ = build_graph(plan, packed_input(edges))
    with warnings_to(print):
        judge_by(["few-matches"])
        rows = records(assign(plan, graph, keying, labels(known.items()), least))
    return {int(row["id"]): (row["label"], row["similarity"]) for row in rows}


@settings(max_examples=60)
@given(
    graphs.random_edges(most_nodes=25),
    st.dictionaries(st.integers(0, 30), st.integers(-1, 4), min_size=1),
    st.sampled_from([0, 0.3, 1]),
    BUDGETS,
)
def test_a_new_node_goes_to_the_heaviest_cluster_that_is_similar_enough(
    edges, known, least, budget
):
    # Halves add up exactly, so that ties are ties.
    edges = edges.assign(weight=np.ceil(2 * edges["weight"]) / 2)
    graph, sizes, expected = graphs.networkx_of(edges), pd.Series(known).value_counts(), {}
    for node in graph.nodes - known.keys():
        weights = {}
        for other in graph[node].keys() & known.keys():
            weights[known[other]] = weights.get(known[other], 0) + graph[node][other]["weight"]
        fitting = [label for label, weight in weights.items() if weight / sizes[label] >= least]
        best = min(fitting, key=lambda label, own=weights: (-own[label], label), default=None)
        expected[node] = best, None if best is None else weights[best] / sizes[best]
    assert assigned(edges, known, least, plan_of(task_edges=4 * budget)) == expected


def test_no_answer_depends_on_order_and_every_kind_has_both_ends(monkeypatch):
    edges = graphs.planted(communities=3, size=10)
    tables = edges, edges.astype({"src": str, "dst": str})
    trees, names = (
        [build(own, method="average") for own in tables],
        listed({"3": "three"}.items(), NAMES),
    )

    def answers(rows, built, plan):
        tree = built.as_stored(plan)
        found = describe(tree, [CutRule(clusters=2), CutRule()], names)
        plan.runner.reports(tree.located).read(Divergence)
        with pytest.raises(ValueError, match="more than once"):
            graph, keying, *_ = build_graph(plan, packed_input(rows))
            assign(plan, graph, keying, labels([(1, 1), (1, 2)]), 0)
        new = assigned(rows, {node: node // 10 for node in range(0, 30, 2)}, 0, plan)
        return [rows_in(own).to_json() for own in found[:2]], explain(tree, ["1", "2"], names), new

    expected = [answers(*own, plan_of(None, 10, 20)) for own in zip(tables, trees, strict=True)]
    with StrictRunner(
        monkeypatch, excused=["Unmatched", "Collision", "FirstLabels", "Nodes", "Origins", "Offers"]
    ) as runner:
        plan = plan_of(runner, 10, 20)
        assert [answers(*own, plan) for own in zip(tables, trees, strict=True)] == expected
