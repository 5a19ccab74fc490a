"""The rules of a cut that look under a merge: in ranges, while building, and on a `Tree`."""

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from sklearn.cluster._hdbscan._tree import HIERARCHY_dtype, tree_to_labels
from sklearn.metrics import adjusted_rand_score

import hclust
from hclust import InputError
from hclust.engine.queries.cut import cut_by
from hclust.engine.queries.kept_labels import changes_table, keep_labels, old_labels
from hclust.engine.queries.stored_tree import Divergence
from hclust.options.reading import KEYS
from hclust.options.rules import CutRule
from hclust.reading.trees import tree_from_tables
from tests import graphs, naive
from tests.engine.on_driver import accepting_lost_nodes, build, listed, plan_of, rows_in
from tests.engine.strict import StrictRunner
from tests.engine.test_queries import BUDGETS, cut, labels, walked

pytestmark = pytest.mark.filterwarnings("ignore::hclust.InputWarning")


def keys(by_id):
    return listed(by_id.items(), KEYS)


def as_tree(built):
    nodes, merges, *links = map(
        pa.Table.from_pandas, (built.nodes, built.merges, *built.supergraphs)
    )
    return hclust.Tree(**vars(tree_from_tables(nodes, merges, links, built.manifest)))


def expected_cut(built, similarity=None, max_size=None, one_per=None, min_size=None):
    """Of a tree of `average`."""
    ids, floor, inside = built.nodes["id"].tolist(), built.manifest["floor"], None
    if similarity is None and min_size is None:
        if not (max_size or one_per):
            return expected_cut(built, floor, min_size=2)
        if one_per and one_per.keys() >= set(ids) and len(set(one_per.values())) <= 10:
            similarity = floor
        else:
            inside = expected_cut(built)

    def is_allowed(merge):
        own = [one_per[id] for id in ids[merge.first :][: merge.size] if id in (one_per or ())]
        is_close = merge.height * (similarity or 0) <= 1 + 1e-12
        if inside and inside[ids[merge.first]] != inside[ids[merge.first + merge.size - 1]]:
            return False
        return (
            merge.weight and is_close and merge.size <= (max_size or 99) and len({*own}) == len(own)
        )

    if min_size is None:
        return walked(built, is_allowed)
    tops = naive.cut_by_walking(built.nodes, built.merges, is_allowed)
    stable = naive.stable_clusters(built.merges, tops, min_size)
    return walked(built, lambda m: m.cluster in stable or (m.size < min_size and is_allowed(m)))


@settings(max_examples=120)
@given(graphs.random_edges(most_nodes=30), BUDGETS, st.data())
def test_any_rules_together_give_the_cut_of_a_naive_search(edges, budget, data):
    built = build(edges, method="average", task_edges=4 * budget)
    ids = built.nodes["id"].tolist()
    options = {
        "similarity": st.floats(0.05, 2),
        "max_size": st.integers(1, 20),
        "min_size": st.integers(2, 6),
        "one_per": st.dictionaries(st.sampled_from(ids), st.integers(0, 6), min_size=1)
        | st.fixed_dictionaries(dict.fromkeys(ids, st.integers(0, 11))),
    }
    rule = data.draw(st.fixed_dictionaries({}, optional=options))
    expected = expected_cut(built, **rule)
    opened = rule | ({"one_per": keys(rule["one_per"])} if "one_per" in rule else {})
    assert cut(built, plan_of(None, budget, budget), **opened) == expected
    by_leaf = [expected[node][0] for node in ids]
    assert as_tree(built).cut(**rule).tolist() == by_leaf

    chosen = build(edges, method="average", task_edges=4 * budget, rule=CutRule(**opened))
    assert chosen.nodes["label"].tolist() == by_leaf
    assert cut(chosen, plan_of(task_edges=budget)) == expected
    score = naive.modularity(
        graphs.networkx_of(edges), chosen.nodes.groupby("label")["id"].agg(list)
    )
    assert [chosen.manifest["modularity"], as_tree(chosen).modularity] == pytest.approx(
        [score, score], abs=1e-9
    )


@pytest.mark.parametrize("least", [2, 5, 20])
def test_the_stable_clusters_are_those_that_scikit_learn_selects(least):
    edges = graphs.planted(communities=8, size=40)
    edges["weight"] = np.random.default_rng(0).uniform(0.5, 1, len(edges))
    # Under a root that lasts no time, it makes no difference that a root may be chosen.
    halves = pd.concat([edges, edges.assign(src=-1 - edges["src"], dst=-1 - edges["dst"])])
    built = build(halves, method="average")
    linkage = built.merges[["left", "right", "height", "size"]].clip(upper=1e30)
    rows = np.array(list(linkage.itertuples(index=False, name=None)), HIERARCHY_dtype)
    theirs = tree_to_labels(rows, least)[0]
    ours = np.array(
        [own[0] for own in cut(built, plan_of(task_edges=200), min_size=least).values()]
    )
    is_large = np.bincount(ours)[ours] >= least
    assert len(set(theirs)) > 8
    assert adjusted_rand_score(theirs, np.where(is_large, ours, -1)) == 1


@settings(max_examples=60)
@given(graphs.random_edges(most_nodes=30), BUDGETS, st.integers(1, 5), st.integers(2, 4))
def test_merges_are_undone_until_so_many_clusters_are_large(edges, budget, wanted, least):
    built = build(edges)
    n, rule = len(built.nodes), {"clusters": wanted, "min_size": least}
    wanted = rule["clusters"] = min(wanted, n)
    counts = {}
    for count in range(built.manifest["components"], n + 1):
        found = naive.cut_by_walking(
            built.nodes, built.merges, lambda m, k=count: m.cluster < 2 * n - k
        )
        counts[count] = sum(len(own) >= least for own in found.values())
    if counts[min(counts)] > wanted or wanted not in counts.values():
        for cutting in (
            (lambda **own: cut(built, plan_of(task_edges=budget), **own)),
            as_tree(built).cut,
        ):
            with pytest.raises(InputError, match=f"clusters of {least} nodes or more"):
                cutting(**rule)
        return
    count = next(count for count, large in counts.items() if large == wanted)
    expected = walked(built, lambda m: m.cluster < 2 * n - count)
    assert cut(built, plan_of(task_edges=budget), **rule) == expected
    assert as_tree(built).cut(**rule).tolist() == [expected[node][0] for node in built.nodes["id"]]


@pytest.mark.parametrize("rule", [{"level": 1}, {"best": 2}, {"clusters": 3, "min_size": 4}])
def test_any_rule_can_choose_the_label(rule):
    edges, options = graphs.planted(), {"driver_edges": 30, "task_edges": 150}
    chosen = build(edges, rule=CutRule(**rule), **options)
    expected = cut(build(edges, **options), plan_of(), **rule)
    assert chosen.nodes["label"].tolist() == [expected[node][0] for node in chosen.nodes["id"]]
    assert cut(chosen, plan_of(task_edges=20)) == expected


def test_a_prefix_ends_at_the_first_colon_that_is_not_escaped():
    ids = ["a:1", r"a\:b:1", "a\\\\:1", "none", "a:2:x", r"a\:b:2"]
    path = graphs.columns(np.array(ids[:-1], object), np.array(ids[1:], object))
    built = build(path.assign(weight=[9, 8, 7, 0.1, 6]), method="average")
    expected = expected_cut(built, 0, one_per=dict(zip(ids, "abcdab", strict=True)))
    assert cut(built, plan_of(task_edges=6), one_per="prefix", resolution=0) == expected
    assert sorted(np.bincount(as_tree(built).cut(one_per="prefix", resolution=0))) == [2, 4]


@settings(max_examples=60)
@given(graphs.random_edges(most_nodes=25), BUDGETS, st.data())
def test_the_changes_are_those_of_a_count_by_pairs(edges, budget, data):
    built, plan = build(edges), plan_of(task_edges=budget)
    rule = {"max_size": data.draw(st.integers(1, 8))}
    before = {node: own[0] - 1 for node, own in cut(built, plan, **rule).items()}
    before |= data.draw(st.dictionaries(st.integers(0, 30), st.integers(-3, 6), max_size=4))
    before = dict(list(before.items())[data.draw(st.integers(0, len(before) - 1)) :])
    tree, earlier = built.as_stored(plan), labels(before.items())
    assume(before.keys() & set(built.nodes["id"]))
    with accepting_lost_nodes():
        old = old_labels(tree, earlier)
    kept, _ = keep_labels(plan.runner, tree.ranges, cut_by(tree, CutRule(**rule)), old)
    rows = rows_in(changes_table(plan.runner, tree.ranges, kept, old)).astype(object)
    found = [((old, new), nodes) for old, new, nodes in rows.where(rows.notna(), None).to_numpy()]
    after = {node: own[0] for node, own in cut(built, plan, earlier, **rule).items()}
    assert (dict(found), len(found)) == (naive.changes(before, after), len(dict(found)))


def test_no_cut_depends_on_order_and_every_kind_has_both_ends(monkeypatch):
    edges = graphs.table_of(nx.ring_of_cliques(6, 5)).astype({"src": str, "dst": str})
    built, sources = build(edges, method="average"), keys({node: node % 4 for node in range(30)})
    rules = {"one_per": sources, "min_size": 2}, {"clusters": 3, "min_size": 3}, {}
    rules += ({"previous": labels([(1, 7), (99, 8)])},)
    expected = [cut(built, plan_of(), **rule) for rule in rules]
    with StrictRunner(monkeypatch, excused=["Captions", "Unmatched"]) as runner:
        plan = plan_of(runner, 10, 12)
        assert [cut(built, plan, **rule) for rule in rules] == expected
        tree = built.as_stored(plan)
        assert runner.reports(tree.located).read(Divergence).nats.sum() > 0
        with pytest.raises(InputError, match="the id '3' more than once"):
            cut(built, plan, one_per=labels([(3, 0), (4, 0), (3, 0)]))
