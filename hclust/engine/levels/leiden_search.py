"""Leiden's search over blocks: move nodes, refine, contract the pieces, and go on with those."""

from collections.abc import Callable
from contextlib import ExitStack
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
from hclust.engine.build import BlockReport, Supernodes, block_messages, graph_of
from hclust.engine.ids import Keying
from hclust.engine.levels.contract import contract
from hclust.engine.levels.labels import (
    Labels,
    LabelSums,
    Propagation,
    Verdicts,
    answer_places,
    judge,
    parts_needed,
    total_sums,
)
from hclust.engine.levels.merge import (
    BIN,
    BinReport,
    Depths,
    Neighbours,
    Pieces,
    close_bin,
    merge_communities,
    open_bin,
    publish_labels,
)
from hclust.engine.levels.propagate import Start, across_blocks, in_one_task, propagate
from hclust.engine.levels.relabel import Contraction, named_by_representatives, renamed_with_sums
from hclust.engine.messages import (
    DRIVER,
    Count,
    Inbox,
    Messages,
    Outbox,
    one_row,
    require_whole,
    step,
)
from hclust.engine.plan import Plan
from hclust.kernels.arrays import (
    Adjacency,
    Floats,
    Ints,
    least_by,
    member_of,
    offsets_of,
    rows_of,
    sum_by,
)
from hclust.kernels.grouping import rank
from hclust.kernels.hashing import salt_of
from hclust.methods.graph import Totals
from hclust.methods.leiden_moves import Network, communities, mass_at
from hclust.methods.voting import Vote

MOST_ITERATIONS = 4
# As shares of the weight that is searched: what a superstep must gain for another round to follow,
# and what an iteration's last vote must gain for another iteration.
STEP_GAIN, ITERATION_GAIN = 1e-4, 5e-4
# A round on Spark is dear, so each contraction stands for this many of Leiden's.
REFINEMENTS = 3
# If refinement removes less than this share of the connected nodes, the communities are found.
LEAST_PROGRESS = 0.05


class Search(NamedTuple):
    """`level` is for the log. `inertia` is 0 unless the search is part of a warm start.

    `weight` is that of the edges of the graph at which it began.
    """

    plan: Plan
    vote: Vote
    level: int
    inertia: float
    weight: float

    def run(self, graph: BlockGraph, start: Messages | None, salt: int, most: int) -> Propagation:
        """At `most` so many iterations, from `Labels` of any values, or else from single nodes."""
        plan, runner = self.plan, self.plan.runner
        # --min-levels keeps the input's own level off the driver.
        is_owed = not graph.is_contracted and plan.options.min_levels > 0
        graph = plan.placed(graph, is_owed)
        if plan.fits_task(graph) or (plan.can_finish(graph) and not is_owed):
            return self._in_one_task(graph, start, salt)
        with graph.pinned(runner) as graph:
            labels = self._move(graph, start, salt)
            steps = labels.steps
            for iteration in range(most):
                salt = salt_of(salt, iteration)
                if (better := self._iterate(graph, labels, salt)) is None:
                    break
                runner.drop(labels.messages)
                labels, steps = better, steps + better.steps
                if labels.gain <= ITERATION_GAIN * self.weight:
                    break
        return labels._replace(steps=steps)

    def fitting(self, graph: BlockGraph, labels: Messages, salt: int) -> Messages:
        """The labels, or new ones in which a vote has divided the oversize communities."""

        def voting(inside: BlockGraph, _: Totals) -> tuple[Messages, int]:
            return propagate(self.plan, inside, self.vote, self.level, salt).messages, 0

        if (found := divided(self.plan, graph, labels, voting)) is None:
            return labels
        self.plan.runner.drop(found[1])
        return found[0]

    def _iterate(self, graph: BlockGraph, voted: Propagation, salt: int) -> Propagation | None:
        plan, runner, labels = self.plan, self.plan.runner, voted.messages
        with ExitStack() as spent:
            parts = self.fitting(graph, labels, salt) if voted.has_large else labels
            if parts is not labels:
                spent.callback(runner.drop, parts)
            refining = partial(_refine_bin, graph.offsets, self.vote, salt)
            pieces = merge_communities(
                plan, graph, parts, refining, f"level {self.level}: refine", salt
            )
            spent.callback(runner.drop, pieces.messages)
            if graph.nodes - pieces.pieces <= LEAST_PROGRESS * graph.connected_nodes:
                return None
            coarse = contract(plan, graph, pieces, self.level, salt)
            spent.callback(runner.drop, coarse.messages)
            if not coarse.edges:
                return None
            contraction = Contraction(graph, coarse, pieces.messages, Keying(False, salt))
            found = self.run(coarse, contraction.lifted(runner, labels), salt, most=1).messages
            spent.callback(runner.drop, found)
            return self._move(graph, contraction.projected(runner, found), salt)

    def _move(self, graph: BlockGraph, labels: Messages | None, salt: int) -> Propagation:
        start = None
        if labels is not None:
            named = named_by_representatives(self.plan, graph, labels)
            start = Start(named, self.inertia, STEP_GAIN * self.weight)
        return across_blocks(self.plan, graph, self.vote, self.level, salt, start)

    def _in_one_task(self, graph: BlockGraph, start: Messages | None, salt: int) -> Propagation:
        runner, deciding = self.plan.runner, partial(_leiden, self.vote, self.inertia, salt)
        if start is not None and graph.on_driver:
            start = runner.fetch(runner.save(start, "bring the labels to the driver").only(Labels))
        return in_one_task(self.plan, graph, self.vote, self.level, deciding, start)


def _leiden(
    vote: Vote, inertia: float, salt: int, graph: Adjacency, mass: Floats, size: Ints, start: Ints
) -> tuple[Ints, list[int]]:
    _, places, counts = np.unique(start, return_inverse=True, return_counts=True)
    has_inertia = (counts[places] > 1) | (size > 1)
    scaled = mass_at(vote.gamma, mass, vote.objective.vote_scale)
    labels = communities(Network(graph, scaled, inertia * mass * has_inertia), start, salt)
    return member_of(labels, labels.max() + 1)[labels], []


@step(reads=BIN, writes=[Supernodes, Pieces], reports=[BinReport])
def _refine_bin(offsets: Ints, vote: Vote, salt: int, inbox: Inbox) -> Outbox:
    members, graph, _, labels = open_bin(inbox)
    mass = vote.mass(members.volume, members.size)
    mass = mass_at(vote.gamma, mass, vote.objective.vote_scale)
    piece_of = np.arange(len(labels))
    network = Network(graph, mass, np.zeros(len(mass)), is_grouped=True)
    labels = np.unique(labels, return_inverse=True)[1]
    for _ in range(REFINEMENTS):
        network, labels, pieces = network.refined(labels, salt, network.turns(salt))
        piece_of, labels = pieces[piece_of], np.unique(labels, return_inverse=True)[1]
    count, left = len(labels), network.graph
    lowest = least_by(piece_of, members.node, count)
    volume, size = (sum_by(piece_of, column, count) for column in (members.volume, members.size))
    supernodes = Supernodes(lowest, volume, size.astype(np.int64), *np.zeros((4, count), np.int64))
    edges = (len(graph.neighbours) - len(left.neighbours)) // 2
    weight = (graph.weights.sum() - left.weights.sum()) / 2
    return close_bin(offsets, inbox.address, members.node, piece_of, supernodes, edges, weight)


class LabelsBefore(Labels):
    """What the rows had before the search."""


def has_oversize(plan: Plan, graph: BlockGraph, labels: Messages) -> bool:
    if graph.partitioning.entries <= 2 * plan.room(graph):
        return False
    counting, title = partial(_count, plan.room(graph)), "look for large communities"
    return any(plan.runner.ask(counting, graph.partitioning, labels, title=title).totals(Count))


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


@step(reads=[LabelSums], reports=[Count])
def _count(room: int, inbox: Inbox) -> Outbox:
    yield DRIVER, one_row(Count, np.sum(parts_needed(total_sums(inbox)[0], room) > 1))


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
