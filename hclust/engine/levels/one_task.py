"""Finding communities in one place, once a graph's nodes with edges fit a task or the driver."""

import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from hclust.engine.blocks import (
    EDGES,
    BlockGraph,
    MirrorIndices,
    Nodes,
    adjacency,
    indices,
    publish_indices,
)
from hclust.engine.levels.labels import Labels, LabelSums, Propagation, listed, send_sums
from hclust.engine.messages import DRIVER, Inbox, Outbox, require_whole, routes_by
from hclust.engine.plan import Plan
from hclust.engine.runner import Partitioning
from hclust.engine.steps import Messages, step
from hclust.errors import log
from hclust.kernels.arrays import Adjacency, Floats, Ints, offsets_of
from hclust.kernels.grouping import rank
from hclust.methods.voting import Vote


class Share(NamedTuple):
    """A block's nodes with edges, as part of the whole graph."""

    node: Ints
    mass: Floats
    size: Ints
    label: Ints
    degree: Ints
    neighbour: Ints
    weight: Floats


class Decisions(Labels):
    """For the nodes of a `Share`."""


class Sweeps(NamedTuple):
    moved: Ints


# From a graph, its nodes' masses, sizes and labels, to a member of each node's new community, and
# the moves of each sweep.
Decide = Callable[[Adjacency, Floats, Ints, Ints], tuple[Ints, list[int]]]


def in_one_task(
    plan: Plan,
    graph: BlockGraph,
    vote: Vote,
    level: int,
    decide: Decide,
    start: Messages | None = None,
) -> Propagation:
    """If no task has room, the driver must."""
    runner, spread, offsets = plan.runner, graph.partitioning, graph.offsets
    started = time.monotonic()
    messages = runner.run(partial(publish_indices, offsets), spread, graph.messages)
    sources = messages, graph.messages, *([start] if start else [])
    messages = runner.run(partial(_share, offsets, vote), spread, *sources)
    if not plan.fits_task(graph):
        messages = runner.fetch(runner.save(messages, "bring the edges to the driver"))
    deciding = partial(_decide, offsets, graph.connected_nodes, decide)
    messages = runner.run(deciding, Partitioning(1, spread.entries), messages)
    messages = runner.run(partial(_adopt, offsets), spread, messages, graph.messages)
    state = runner.save(messages, f"level {level}: all steps in one task")
    moved = runner.reports(state).read(Sweeps).moved
    steps = f"{len(moved)} steps in one task, labels moved {listed(moved)}"
    done = steps if len(moved) else "Leiden in one task"
    log.info("level %d: %s, %.1f s", level, done, time.monotonic() - started)
    return Propagation(state, len(moved))


@step(reads=[Nodes, *EDGES, MirrorIndices], may_read=[Labels], writes=[Share])
def _share(offsets: Ints, vote: Vote, inbox: Inbox) -> Outbox:
    (volume, size, degree), mirrors = inbox.read(Nodes), inbox.read(MirrorIndices).node
    graph, index = adjacency(inbox, mirrors), indices(offsets, inbox.address)
    labels = inbox.read(Labels).label if Labels in inbox else index
    require_whole(len(labels) == len(index) == len(degree), "a block's labels")
    of_nodes = (own[degree > 0] for own in (index, vote.mass(volume, size), size, labels, degree))
    yield 0, Share._make([*of_nodes, mirrors[graph.neighbours], graph.weights])


@step(reads=[Share], writes=[Decisions], reports=[Sweeps])
def _decide(offsets: Ints, connected_nodes: int, decide: Decide, inbox: Inbox) -> Outbox:
    whole = inbox.read(Share)
    require_whole(len(whole.node) == connected_nodes, "the graph's nodes")
    # The graph is symmetric, so these nodes are also all the neighbours.
    neighbours = rank(whole.neighbour)[1] if connected_nodes < offsets[-1] else whole.neighbour
    graph = Adjacency(offsets_of(whole.degree), neighbours, whole.weight)
    members, moved = decide(graph, whole.mass, whole.size, whole.label)
    yield routes_by(whole.node.searchsorted(offsets)), Decisions(whole.node[members])
    yield DRIVER, Sweeps(np.array(moved, np.int64))


@step(reads=[Decisions, Nodes], writes=[Labels, LabelSums])
def _adopt(offsets: Ints, inbox: Inbox) -> Outbox:
    labels, degree = indices(offsets, inbox.address), inbox.read(Nodes).degree
    decided = inbox.read(Decisions).label
    is_whole = (len(labels), len(decided)) == (len(degree), np.count_nonzero(degree))
    require_whole(is_whole, "a block's labels")
    labels[degree > 0] = decided
    yield inbox.address, Labels(labels)
    yield from send_sums(offsets, labels, degree)
