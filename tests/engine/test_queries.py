"""Queries on a stored tree, in ranges of a few leaves, against naive twins and scikit-learn."""

from itertools import pairwise

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics import normalized_mutual_info_score

from hclust.budgets import Machine
from hclust.engine.ids import pack_strings
from hclust.engine.messages import inboxes_in
from hclust.engine.queries import join as pairs
from hclust.engine.queries.agreement import agreement_of
from hclust.engine.queries.cut import cut_by, cut_table
from hclust.engine.queries.join import side_of_tree
from hclust.engine.queries.kept_labels import keep_labels, old_labels
from hclust.engine.queries.outline import Outline
from hclust.engine.runner import Runner
from hclust.local.runner import LocalBackend, LocalRunner
from hclust.options.reading import LABELS, NAMES
from hclust.options.rules import CutRule
from hclust.reading.checks.labels import as_integers
from hclust.report.contents import Commands, contents_of
from tests import graphs, naive
from tests.engine.on_driver import accepting_lost_nodes, build, listed, plan_of, rows_in
from tests.engine.strict import StrictRunner

BUDGETS = st.sampled_from([3, 12, 1000])


@accepting_lost_nodes()
def cut(built, plan, previous=None, **rule):
    tree = built.as_stored(plan)
    found = cut_by(tree, CutRule(**rule))
    if previous is not None:
        found, _ = keep_labels(plan.runner, tree.ranges, found, old_labels(tree, previous))
    rows = rows_in(cut_table(tree, found))
    assert found.clusters == rows["cluster"].nunique()
    return {node: (label, cluster) for node, label, cluster in rows.itertuples(index=False)}


def walked(built, is_made):
    return naive.rows_of_cut(naive.cut_by_walking(built.nodes, built.merges, is_made))


def labels(rows, plan=None):
    return listed(rows, LABELS, as_integers, plan)


@settings(max_examples=60)
@given(graphs.random_edges(most_nodes=30), BUDGETS, st.data())
def test_every_rule_gives_the_cut_of_a_walk_down_the_tree(edges, budget, data):
    built, plan = build(edges, method="louvain"), plan_of(task_edges=budget)
    n, heights = len(built.nodes), built.merges["height"].tolist()
    count, size = data.draw(st.integers(1, n)), data.draw(st.integers(1, n))
    resolution = data.draw(st.floats(0.1, 10))
    assert cut(built, plan, clusters=count) == walked(built, lambda m: m.cluster < 2 * n - count)
    assert cut(built, plan, max_size=size) == walked(built, lambda m: m.size <= size and m.weight)
    assert cut(built, plan, resolution=resolution) == walked(
        built, lambda m: m.height <= 1 / resolution
    )
    own = dict(zip(built.nodes["id"], built.nodes["label"], strict=True))
    assert {node: label for node, (label, _) in cut(built, plan).items()} == own
    for level in range(len(built.manifest["levels"])):
        communities = set(built.nodes["communities"].str[level])
        assert cut(built, plan, level=level + 1) == walked(
            built, lambda m, communities=communities: m.cluster in communities
        )
    jumps = [(b / a, at) for at, (a, b) in enumerate(pairwise(heights)) if 0 < a < b < np.inf]
    for rank, (_, last) in enumerate(sorted(jumps, reverse=True)[:3], 1):
        assert cut(built, plan, best=rank) == walked(built, lambda m, k=last: m.cluster <= n + k)


@settings(max_examples=60)
@given(graphs.random_edges(most_nodes=25), BUDGETS, st.data())
def test_earlier_labels_are_kept_by_the_rule(edges, budget, data):
    built, plan = build(edges), plan_of(task_edges=budget)
    count = data.draw(st.integers(1, len(built.nodes)))
    earlier = data.draw(st.dictionaries(st.integers(0, 30), st.integers(-3, 6)))
    earlier = list(({int(built.nodes["id"][0]): 1} | earlier).items())
    fresh = {node: own[0] for node, own in cut(built, plan, clusters=count).items()}
    kept = cut(built, plan, labels(earlier), clusters=count)
    assert {node: own[0] for node, own in kept.items()} == naive.kept_labels(fresh, earlier)


@settings(max_examples=25)
@given(graphs.random_edges(most_nodes=25), BUDGETS, st.randoms())
def test_scores_of_each_level_and_cut(edges, budget, random):
    built, plan = build(edges, method="louvain"), plan_of(task_edges=budget)
    tree, truth = built.as_stored(plan), [(node, random.randrange(3)) for node in built.nodes["id"]]
    sides = side_of_tree(tree, "label", "communities"), labels(truth)
    levels = built.nodes["label"], *zip(*built.nodes["communities"], strict=True)
    assert [own["nmi"] for own in agreement_of(plan, *sides).scores] == pytest.approx(
        [normalized_mutual_info_score(own, [label for _, label in truth]) for own in levels]
    )
    for figures in Outline(tree).evaluation()["best_cuts"]:
        limit = 2 * len(built.nodes) - figures["clusters"]
        found = naive.cut_by_walking(built.nodes, built.merges, lambda m, k=limit: m.cluster < k)
        expected = naive.modularity(graphs.networkx_of(edges), list(found.values()))
        assert figures["modularity"] == pytest.approx(expected, abs=1e-9)


def test_the_answers_do_not_depend_on_ranges_or_order_and_every_kind_has_both_ends(monkeypatch):
    edges = graphs.planted(communities=4, size=12)
    trees = [
        build(own, method="louvain") for own in (edges, edges.astype({"src": str, "dst": str}))
    ]
    truth, names = (
        labels((node, node // 7) for node in range(50)),
        listed({"3": "three"}.items(), NAMES),
    )

    def answers(built, plan):
        tree = built.as_stored(plan)
        found = agreement_of(plan, side_of_tree(tree, "label"), truth)
        contents, members = contents_of(Outline(tree, names), Commands(), CutRule(max_size=9))
        assert "three" in [own.name for own in members]
        page = contents["cuts"], contents["tree"], contents["supergraph"], members
        return cut(built, plan, truth, best=1), page, round(found.scores[0]["onmi"], 9)

    expected = [answers(built, plan_of()) for built in trees]
    with StrictRunner(monkeypatch, excused=["MatchedNames", "Unmatched"]) as runner:
        assert [answers(built, plan_of(runner, 10, 20)) for built in trees] == expected


@pytest.mark.parametrize(
    "edges", [graphs.star(8_000), graphs.columns(np.arange(4_000), -1 - np.arange(4_000))]
)
def test_no_address_gets_more_than_its_share(edges):
    class Measuring(Runner):
        most = 0

        def exchange(self, step, spread, inputs, contents):
            for inbox in inboxes_in(own for sent in inputs for own in sent.held):
                sizes = (own.own_words.nbytes for own in inbox.buffers.values())
                self.most = max(self.most, sum(sizes) * (inbox.address >= 0))
            return super().exchange(step, spread, inputs, contents)

    built, plan = build(edges), plan_of(Measuring(), 100, 1_000)
    alone, tree = labels([(node, node) for node in built.nodes["id"]], plan), built.as_stored(plan)
    for count in 1, len(built.nodes):
        cut(built, plan, alone, clusters=count)
    for rule in (
        {"min_size": 2},
        {"one_per": labels([(node, node % 3) for node in built.nodes["id"]], plan)},
    ):
        cut(built, plan, **rule)
    agreement_of(plan, side_of_tree(tree, "label"), alone)
    Outline(tree).evaluation()
    assert 0 < plan.runner.most <= 1_000 * 32


def test_what_the_local_runner_has_no_room_for_goes_to_a_file():
    built = build(graphs.planted().astype({"src": str, "dst": str}))
    runner = LocalRunner(LocalBackend().files, Machine(2**40, 2), None, room=300)
    tree = built.as_stored(plan_of(runner, task_edges=100))
    table = cut_table(tree, cut_by(tree, CutRule(clusters=9)))
    in_memory = [own.own_words for own in table.sources[0].held if own.words.base is None]
    assert sum(words.nbytes for words in in_memory) <= 300
    found = {node: tuple(own) for node, *own in rows_in(table).itertuples(index=False)}
    assert found == walked(built, lambda merge: merge.cluster < 2 * len(built.nodes) - 9)


def test_ids_that_share_a_hash_are_still_told_apart(monkeypatch):
    monkeypatch.setattr(pairs, "hashed", lambda ids: np.zeros(len(ids), np.int64))
    tags = np.array([0, 0, pairs.GIVEN, pairs.GIVEN])
    _, is_common, _ = pairs.matched(
        pairs.Facts(tags, np.arange(4), *pack_strings(pa.array([*"abbc"])))
    )
    assert is_common.tolist() == [False, True, True, False]
