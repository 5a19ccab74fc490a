"""Labels that bring into one task the nodes that average linkage is about to merge.

A node is *open* while some neighbour has a similarity of the floor or more. The least label first
spreads along strong edges, which gathers an entity. Then each node follows its nearest neighbour.
Mutual nearest neighbours always end in one task, so every level makes a merge.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from hclust.engine.blocks import (
    EDGES,
    BlockGraph,
    Entries,
    Nodes,
    Origins,
    RoutingTable,
    adjacency,
    indices,
    publish,
    rounded_adjacency,
)
from hclust.engine.levels.labels import Labels, LabelSums, send_sums
from hclust.engine.messages import (
    Inbox,
    Messages,
    Outbox,
    concatenate,
    require_whole,
    scatter,
    step,
)
from hclust.engine.runner import Runner
from hclust.kernels.arrays import Adjacency, Ints, offsets_of, rows_of, runs_at
from hclust.kernels.grouping import group_order
from hclust.kernels.marks import Marks, clashing, holdings_of
from hclust.kernels.paris import BARRED
from hclust.kernels.ties import NONE, nearest_of_rows, spread

STRONG_SHARE = 0.7
SPREADING_STEPS, FOLLOWING_STEPS = 2, 3
# Mutual nearest neighbours draw the same *lot*, which is from 1 to this. Closed nodes draw none.
LOTS = 2**16 - 1


class Profiles(NamedTuple):
    """What orders a neighbour's merges."""

    node: Ints
    size: Ints
    tag: Ints


class Leanings(NamedTuple):
    """Of a block's rows. `nearest` is a mirror, and `barred` are the entries whose ends clash."""

    nearest: Ints
    lot: Ints
    barred: Ints


class MirrorMarks(Marks):
    """Their owners are indices."""


class MirrorLeanings(NamedTuple):
    label: Ints
    size: Ints
    lot: Ints


def gather(runner: Runner, graph: BlockGraph, floor: float, steps: int) -> Messages:
    """`Labels`, their `LabelSums` and `Leanings`. With no steps, all open nodes get one label."""
    spread_over, offsets = graph.partitioning, graph.offsets
    messages = runner.run(partial(_introduce, offsets), spread_over, graph.messages)
    leaning = partial(_lean, offsets, floor, not steps)
    messages = runner.run(leaning, spread_over, messages, graph.messages)
    for left in reversed(range(max(steps - 1, 1))):
        relabelling = partial(_relabel, offsets, left)
        messages = runner.run(relabelling, spread_over, messages, graph.messages)
    return messages


@step(reads=[Nodes, Origins, RoutingTable], may_read=[Marks], writes=[Profiles, MirrorMarks])
def _introduce(offsets: Ints, inbox: Inbox) -> Outbox:
    yield from publish_profiles(offsets, inbox)
    if Marks in inbox:
        marks, table = inbox.read(Marks), inbox.read(RoutingTable)
        blocks, rows = np.divmod(np.cumsum(table.delta), table.rows[0])
        order, bounds = group_order(marks.owner, int(table.rows[0]))
        route, entries = runs_at(bounds, rows)
        sent = MirrorMarks(offsets[inbox.address] + rows[route], marks.mark[order[entries]])
        yield from scatter(blocks[route], sent)


def _barred(graph: Adjacency, mirrors: Ints, inbox: Inbox) -> Ints:
    ours, theirs, count = inbox.read(Marks), inbox.read(MirrorMarks), len(graph.offsets) - 1
    if not (len(ours.mark) and len(theirs.mark)):
        return np.empty(0, np.int64)
    marks = concatenate(ours, Marks(count + mirrors.searchsorted(theirs.owner), theirs.mark))
    ends = rows_of(graph.offsets), count + graph.neighbours
    return np.flatnonzero(clashing(holdings_of(marks, count + len(mirrors)), *ends))


def publish_profiles(offsets: Ints, inbox: Inbox) -> Outbox:
    size, tag = inbox.read(Nodes).size, inbox.read(Origins).tag
    return publish(inbox, Profiles(indices(offsets, inbox.address), size, tag))


def publish_leanings(inbox: Inbox, labels: Ints, lot: Ints) -> Outbox:
    return publish(inbox, MirrorLeanings(labels, inbox.read(Nodes).size, lot))


@step(
    reads=[Nodes, Origins, *EDGES, RoutingTable, Profiles, MirrorMarks],
    may_read=[Marks],
    writes=[Labels, Leanings, MirrorLeanings],
)
def _lean(offsets: Ints, floor: float, is_one_task: bool, inbox: Inbox) -> Outbox:
    labels, theirs = indices(offsets, inbox.address), inbox.read(Profiles)
    graph, size, tag = (
        adjacency(inbox, theirs.node),
        inbox.read(Nodes).size,
        inbox.read(Origins).tag,
    )
    require_whole(len(labels) == len(size) == len(tag), "a block's nodes")
    graph.weights[barred := _barred(graph, theirs.node, inbox)] = BARRED
    nearest = nearest_of_rows(graph, size, tag, theirs.size, theirs.tag, floor)
    lot, rows = np.zeros_like(labels), np.flatnonzero(nearest != NONE)
    lot[rows] = 1 + (tag[rows] + theirs.tag[nearest[rows]]) % LOTS
    if is_one_task:
        labels[rows] = 0
    else:
        spread(graph, nearest, labels, theirs.node, theirs.size, STRONG_SHARE)
    yield inbox.address, Labels(labels)
    yield inbox.address, Leanings(nearest, lot, barred)
    yield from publish_leanings(inbox, labels, lot)


@step(
    reads=[Nodes, Entries, RoutingTable, Labels, MirrorLeanings, Leanings],
    keeps=[Leanings],
    writes=[Labels, MirrorLeanings, LabelSums],
)
def _relabel(offsets: Ints, steps_left: int, inbox: Inbox) -> Outbox:
    labels, theirs = inbox.read(Labels).label, inbox.read(MirrorLeanings)
    graph, (nearest, lot, barred) = rounded_adjacency(inbox, theirs.label), inbox.read(Leanings)
    graph.weights[barred] = BARRED
    require_whole(len(labels) == len(lot) == len(graph.offsets) - 1, "a block's labels")
    if steps_left >= FOLLOWING_STEPS:
        spread(graph, nearest, labels, theirs.label, theirs.size, STRONG_SHARE)
    else:
        rows = np.flatnonzero(lot)
        followed, is_mutual = theirs.label[nearest[rows]], theirs.lot[nearest[rows]] == lot[rows]
        labels[rows] = np.where(is_mutual, np.minimum(followed, labels[rows]), followed)
    yield inbox.address, Labels(labels)
    if steps_left:
        yield from publish_leanings(inbox, labels, lot)
    else:
        # A task gets only the edges between open nodes.
        degree = np.diff(offsets_of(np.sign(theirs.lot)[graph.neighbours])[graph.offsets])
        yield from send_sums(offsets, labels, degree * (lot > 0))
