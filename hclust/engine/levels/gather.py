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
from hclust.engine.messages import Inbox, Messages, Outbox, require_whole, step
from hclust.engine.runner import Runner
from hclust.kernels.arrays import Ints, offsets_of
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
    """Of a block's rows. `nearest` is a mirror."""

    nearest: Ints
    lot: Ints


class MirrorLeanings(NamedTuple):
    label: Ints
    size: Ints
    lot: Ints


def gather(runner: Runner, graph: BlockGraph, floor: float, steps: int) -> Messages:
    """`Labels`, their `LabelSums` and `Leanings`. With no steps, all open nodes get one label."""
    spread_over, offsets = graph.partitioning, graph.offsets
    messages = runner.run(partial(publish_profiles, offsets), spread_over, graph.messages)
    leaning = partial(_lean, offsets, floor, not steps)
    messages = runner.run(leaning, spread_over, messages, graph.messages)
    for left in reversed(range(max(steps - 1, 1))):
        relabelling = partial(_relabel, offsets, left)
        messages = runner.run(relabelling, spread_over, messages, graph.messages)
    return messages


@step(reads=[Nodes, Origins, RoutingTable], writes=[Profiles])
def publish_profiles(offsets: Ints, inbox: Inbox) -> Outbox:
    size, tag = inbox.read(Nodes).size, inbox.read(Origins).tag
    return publish(inbox, Profiles(indices(offsets, inbox.address), size, tag))


def publish_leanings(inbox: Inbox, labels: Ints, lot: Ints) -> Outbox:
    return publish(inbox, MirrorLeanings(labels, inbox.read(Nodes).size, lot))


@step(
    reads=[Nodes, Origins, *EDGES, RoutingTable, Profiles],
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
    nearest = nearest_of_rows(graph, size, tag, theirs.size, theirs.tag, floor)
    lot, rows = np.zeros_like(labels), np.flatnonzero(nearest != NONE)
    lot[rows] = 1 + (tag[rows] + theirs.tag[nearest[rows]]) % LOTS
    if is_one_task:
        labels[rows] = 0
    else:
        spread(graph, nearest, labels, theirs.node, theirs.size, STRONG_SHARE)
    yield inbox.address, Labels(labels)
    yield inbox.address, Leanings(nearest, lot)
    yield from publish_leanings(inbox, labels, lot)


@step(
    reads=[Nodes, Entries, RoutingTable, Labels, MirrorLeanings, Leanings],
    keeps=[Leanings],
    writes=[Labels, MirrorLeanings, LabelSums],
)
def _relabel(offsets: Ints, steps_left: int, inbox: Inbox) -> Outbox:
    labels, theirs = inbox.read(Labels).label, inbox.read(MirrorLeanings)
    graph, (nearest, lot) = rounded_adjacency(inbox, theirs.label), inbox.read(Leanings)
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
