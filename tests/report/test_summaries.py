"""What the page says of each cut is what a group-by on that cut and on the edges gives."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hclust.engine.queries import summaries
from hclust.engine.queries.cut import cut_by
from hclust.engine.queries.outline import Subforest, branches
from hclust.options.rules import CutRule
from tests import graphs, naive
from tests.engine.on_driver import build, plan_of
from tests.engine.test_queries import cut as rows_of_cut


def assert_is_right(summary, rows, built, edges):
    nodes = built.nodes.assign(label=[rows[node][0] for node in built.nodes["id"]])
    clusters = nodes.groupby("label")["leaf"].agg(first="min", nodes="size").reset_index()
    members = [set(own) for _, own in nodes.groupby("label")["id"]]
    assert (summary.clusters, summary.median) == (len(clusters), clusters["nodes"].median())
    expected = naive.modularity(graphs.networkx_of(edges), members)
    assert summary.modularity == pytest.approx(expected, abs=1e-9)
    for bound, count in zip(summary.histogram[0], summary.histogram[1].cumsum(), strict=True):
        assert count == (clusters["nodes"] <= bound).sum()

    label_of = nodes.set_index("id")["label"]
    src, dst = (edges[end].map(label_of) for end in ("src", "dst"))
    inside = edges["weight"][(src == dst) & (edges["src"] != edges["dst"])].groupby(src).sum()
    largest, found = clusters.head(summaries.LARGEST), summary.largest
    assert np.array_equal([found.label, found.first, found.size], largest.to_numpy().T)
    assert found.weight == pytest.approx([inside.get(label, 0) for label in found.label])

    labels, sizes = nodes["label"].to_numpy(), [1] * len(nodes) + list(built.merges["size"])
    weakest = {}
    for own in built.merges.itertuples():
        if (label := labels[own.first]) == labels[own.first + own.size - 1]:
            merge = own.weight / sizes[own.left] / sizes[own.right], -own.cluster
            weakest[label] = min(merge, weakest.get(label, merge))
    order = sorted(weakest, key=lambda label: (weakest[label][0], clusters["first"][label]))
    expected = [(label, -weakest[label][1]) for label in order[: summaries.WEAKEST]]
    assert list(zip(summary.weakest.label, summary.weakest.merge, strict=True)) == expected


@settings(max_examples=25)
@given(graphs.random_edges(most_nodes=40), st.sampled_from([3, 40, 1000]), st.data())
def test_every_figure_is_of_the_whole_cut(edges, budget, data):
    built, plan = build(edges), plan_of(task_edges=budget)
    tree, counts = built.as_stored(plan), st.integers(1, len(built.nodes))
    rules = [{}, {"min_size": 2}, {"max_size": data.draw(counts)}]
    nested = [{"resolution": own} for own in (data.draw(st.floats(0.5, 30)), 0)]
    nested.append({"clusters": max(data.draw(counts), tree.shape.components)})
    cuts = [cut_by(tree, CutRule(**own)) for own in rules]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(summaries, "LARGEST", 3)
        patch.setattr(summaries, "WEAKEST", 3)
        found = summaries.summaries(tree, cuts, [CutRule(**own) for own in nested])
        for summary, rule in zip(found, rules + nested, strict=True):
            assert_is_right(summary, rows_of_cut(built, plan, **rule), built, edges)


@pytest.mark.parametrize("edges", [graphs.star(600), graphs.path(600), graphs.planted()])
def test_the_branches_are_few_whatever_the_shape(edges):
    built = build(edges)
    nodes, merges = len(built.nodes), built.merges
    whole = Subforest(*np.array([[0], [nodes], [10]]))
    found = branches(built.as_stored(plan_of(task_edges=200)), [whole], np.array([nodes]))
    sizes = np.append(np.ones(nodes), merges["size"])
    is_branch = np.minimum(sizes[merges["left"]], sizes[merges["right"]]) >= 10
    assert list(found.cluster) == [nodes, *merges["cluster"][is_branch]]
    assert len(found.cluster) <= nodes / 10
