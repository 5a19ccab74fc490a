"""What any one address receives stays within the budgets, in rows and in bytes."""

import numpy as np
import pandas as pd
import pytest

import hclust
from hclust.budgets import ID_BYTES
from hclust.engine.ids import Names, Texts
from hclust.engine.levels import warm_start
from hclust.engine.messages import inboxes_in
from hclust.engine.queries import kept_labels
from hclust.engine.queries.join import Unmatched
from hclust.engine.runner import Runner
from hclust.local.runner import LocalRunner
from tests import graphs, naive
from tests.engine.on_driver import build

TASK_EDGES = 600
WARM_KINDS = (
    *(warm_start.OldLeaves, warm_start.OldNodes, warm_start.Reaches, warm_start.Departures),
    *(kept_labels.Overlaps, kept_labels.Offers, Unmatched, kept_labels.Headcounts),
)


class Measuring(Runner):
    most = 0

    def exchange(self, step, spread, inputs, contents):
        for inbox in inboxes_in(buffer for own in inputs for buffer in own.held):
            self.most = max(self.most, *map(inbox.count, WARM_KINDS))
        return super().exchange(step, spread, inputs, contents)


def pairs(count):
    return graphs.columns(2 * np.arange(count), 2 * np.arange(count) + 1)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (graphs.path(8_000), graphs.path(50)),
        (pairs(4_000), pairs(10)),
        (graphs.star(8_000), pairs(4_000)),
        (pairs(4_000), graphs.star(8_000)),
    ],
    ids=["most nodes go", "most clusters die", "one cluster shatters", "all clusters merge"],
)
def test_a_warm_start_keeps_to_the_budget_of_a_task(before, after):
    earlier, measuring = build(before), Measuring()
    built = build(after, measuring, method="leiden", previous=earlier, task_edges=TASK_EDGES)
    assert 0 < measuring.most <= 2 * TASK_EDGES

    by_size = built.nodes.groupby("label")["leaf"].agg(["size", "min"])
    order = by_size.sort_values(["size", "min"], ascending=[False, True]).index
    fresh = built.nodes[["id"]].assign(label=order.get_indexer(built.nodes["label"]))
    old = list(zip(earlier.nodes["id"], earlier.nodes["label"], strict=True))
    expected = naive.kept_labels(dict(zip(fresh["id"], fresh["label"], strict=True)), old)
    assert dict(zip(built.nodes["id"], built.nodes["label"], strict=True)) == expected


def test_long_ids_are_spread_over_tasks_by_their_bytes(tmp_path, monkeypatch):
    edges = graphs.path(2_000)[["src", "dst"]].map(lambda node: f"{node:x<2000}")
    exchange, sizes = LocalRunner.exchange, []

    def measuring(self, step, spread, inputs, contents):
        for inbox in inboxes_in(buffer for own in inputs for buffer in own.held):
            sizes.extend(len(inbox.read(kind).text) for kind in (Names, Texts))
        return exchange(self, step, spread, inputs, contents)

    monkeypatch.setattr(LocalRunner, "exchange", measuring)
    result = hclust.cluster(edges, tmp_path / "out", task_edges=8_000, runner="local")
    assert 0 < max(sizes) <= 2 * 8_000 * ID_BYTES
    assert set(result.nodes["id"]) == set(pd.concat([edges["src"], edges["dst"]]))
    with pytest.raises(hclust.InputError, match="sorts the ids on the driver"):
        hclust.reorder(edges, tmp_path / "order", method="id", driver_edges=4_000, runner="local")
