"""Communities that no task could hold, and dividing them by a search on their own edges."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hclust.engine.blocks import (
    BLOCK,
    EDGES,
    BlockGraph,
    Nodes,
    Origins,
    RoutingTable,
    adjacency,
    block_of_index,
)
from hclust.engine.build import BlockReport, block_messages, graph_of
from hclust.engine.levels.labels import (
    Labels,
    LabelSums,
    Verdicts,
    answer_places,
    judge,
    parts_needed,
    total_sums,
)
from hclust.engine.levels.merge import Depths, Neighbours, publish_labels
from hclust.engine.levels.relabel import renamed_with_sums
from hclust.engine.messages import DRIVER, Inbox, Outbox, one_row, require_whole
from hclust.engine.plan import Plan
from hclust.engine.steps import Messages, step
from hclust.kernels.arrays import Adjacency, Ints, offsets_of, rows_of
from hclust.kernels.grouping import rank
from hclust.methods.objective import Totals


class Oversize(NamedTuple):
    labels: Ints


class LabelsBefore(Labels):
    """What the rows had before the search."""


def has_oversize(plan: Plan, graph: BlockGraph, labels: Messages) -> bool:
    if graph.partitioning.entries <= 2 * plan.room(graph):
        return False
    runner, counting = plan.runner, partial(_count, plan.room(graph))
    messages = runner.run(counting, graph.partitioning, labels)
    messages = runner.save(messages, "look for large communities")
    found = bool(runner.reports(messages).read(Oversize).labels.any())
    runner.drop(messages)
    return found


def divided(
    plan: Plan,
    graph: BlockGraph,
    labels: Messages,
    search: Callable[[BlockGraph, Totals], tuple[Messages, int]],
    *depths: Messages,
) -> tuple[Messages, Messages] | None:
    """`Labels` and their `LabelSums` once each oversize community is divided as the search says.

    It gets their graph and that graph's own totals, and gives `Labels` and their depth. So `Depths`
    are returned too. There is nothing to return if no oversize community has an edge.
    """
    if not has_oversize(plan, graph, labels):
        return None
    runner, spread, offsets = plan.runner, graph.partitioning, graph.offsets
    judging = partial(_judge, offsets, plan.room(graph))
    messages = runner.run(judging, spread, labels, graph.messages)
    messages = runner.run(partial(_keep_inside, offsets), spread, messages, graph.messages)
    messages = runner.save(messages, "take the edges of large communities")
    inside = graph_of(messages, spread, runner.reports(messages))
    if not inside.edges:
        runner.drop(messages)
        return None
    found, depth = search(replace(inside, input_totals=graph.input_totals), inside.input_totals)
    both = runner.run(partial(_combine, depth), spread, found, messages, *depths)
    both = runner.save(both, "divide large communities")
    result = renamed_with_sums(plan, graph, both)
    for spent in messages, found:
        runner.drop(spent)
    return result, both


@step(reads=[LabelSums], reports=[Oversize])
def _count(room: int, inbox: Inbox) -> Outbox:
    yield DRIVER, one_row(Oversize, np.sum(parts_needed(total_sums(inbox)[0], room) > 1))


@step(reads=[Labels, LabelSums, RoutingTable], keeps=[Labels], writes=[Neighbours, Verdicts])
def _judge(offsets: Ints, room: int, inbox: Inbox) -> Outbox:
    yield from publish_labels(offsets, inbox)
    yield from judge(room, inbox)


@step(
    reads=[Labels, Neighbours, Verdicts, Nodes, Origins, *EDGES],
    writes=[*BLOCK, LabelsBefore],
    reports=[BlockReport],
)
def _keep_inside(offsets: Ints, inbox: Inbox) -> Outbox:
    labels, mirrors = inbox.read(Labels).label, inbox.read(Neighbours)
    verdicts = inbox.read(Verdicts).is_large
    is_large = verdicts[answer_places(labels, len(verdicts))] > 0
    graph = adjacency(inbox, mirrors.node)
    rows = rows_of(graph.offsets)
    is_kept = (mirrors.label[graph.neighbours] == labels[rows]) & is_large[rows]
    degree = np.bincount(rows[is_kept], minlength=len(labels))
    used, mirror = rank(graph.neighbours[is_kept])
    inside = Adjacency(offsets_of(degree), mirror, graph.weights[is_kept])
    (volume, size, _), blocks = inbox.read(Nodes), len(offsets) - 1
    nodes = Nodes(volume * is_large, size, degree)
    homes = block_of_index(offsets, mirrors.node[used])
    yield from block_messages(inbox.address, nodes, inbox.read(Origins), inside, homes, blocks)
    yield inbox.address, LabelsBefore(labels)


@step(reads=[Nodes, Labels, LabelsBefore], may_read=[Depths], writes=[Labels, Depths])
def _combine(depth: int, inbox: Inbox) -> Outbox:
    is_inside, new, old = inbox.read(Nodes).degree > 0, inbox.read(Labels), inbox.read(LabelsBefore)
    require_whole(len(is_inside) == len(new.label) == len(old.label), "a block's labels")
    yield inbox.address, Labels(np.where(is_inside, 2 * new.label + 1, 2 * old.label))
    before = inbox.read(Depths).depth if Depths in inbox else 0
    yield inbox.address, Depths(np.where(is_inside, depth, before))
