"""Labels that start a vote: named anew, and carried between a graph and its contraction."""

from functools import partial
from typing import NamedTuple

import numpy as np

from hclust.engine.blocks import BlockGraph, Nodes, indices
from hclust.engine.buffers import RecordType
from hclust.engine.ids import Keying
from hclust.engine.levels.labels import LabelMasses, Labels, with_sums
from hclust.engine.levels.merge import Pieces
from hclust.engine.messages import Inbox, Messages, Outbox, require_whole, scatter, step, take
from hclust.engine.plan import Plan
from hclust.engine.runner import Partitioning, Runner
from hclust.kernels.arrays import Floats, Ints, least_by, sum_by
from hclust.kernels.grouping import rank
from hclust.kernels.hashing import scramble
from hclust.methods.graph import Objective


class Claims(NamedTuple):
    """A block's lowest node with each label, and the mass of all."""

    key: Ints
    node: Ints
    mass: Floats


class Representatives(NamedTuple):
    """The reply to claims, for the whole graph."""

    node: Ints
    mass: Floats


class PieceLabels(NamedTuple):
    key: Ints
    label: Ints


class Questions(NamedTuple):
    key: Ints


class Answers(NamedTuple):
    label: Ints


class Contraction(NamedTuple):
    """`pieces` holds the `Pieces` of the fine graph, and `keying` made the coarse one's keys."""

    fine: BlockGraph
    coarse: BlockGraph
    pieces: Messages
    keying: Keying

    def lifted(
        self, runner: Runner, labels: Messages, kind: RecordType = Labels, width: int = 1
    ) -> Messages:
        """The coarse graph's labels: the `width` that each piece's lowest member has."""
        sending = partial(
            _send_up, self.fine.offsets, self.coarse.partitioning, self.keying, kind, width
        )
        sending = step(reads=[Pieces, kind], writes=[PieceLabels])(sending)
        receiving = step(reads=[PieceLabels], writes=[kind])(partial(_receive_up, kind))
        messages = runner.run(sending, self.fine.partitioning, self.pieces, labels)
        return runner.run(receiving, self.coarse.partitioning, messages)

    def projected(self, runner: Runner, labels: Messages) -> Messages:
        """The fine graph's labels, from the coarse one's."""
        asking = partial(_ask, self.coarse.partitioning, self.keying)
        messages = runner.run(asking, self.fine.partitioning, self.pieces)
        messages = runner.run(_answer, self.coarse.partitioning, messages, labels)
        hearing = partial(_hear, self.keying)
        return runner.run(hearing, self.fine.partitioning, messages, self.pieces)


def named_by_representatives(plan: Plan, graph: BlockGraph, labels: Messages) -> Messages:
    """From any `Labels` to those that are their lowest members' indices, and `LabelMasses`."""
    runner, spread = plan.runner, graph.partitioning
    claiming = partial(_claim, graph.offsets, spread, plan.objective(graph))
    messages = runner.run(claiming, spread, labels, graph.messages)
    return runner.run(_rename, spread, runner.run(_settle, spread, messages))


def renamed_with_sums(plan: Plan, graph: BlockGraph, labels: Messages) -> Messages:
    named = with_sums(plan.runner, graph, named_by_representatives(plan, graph, labels))
    return plan.runner.save(named, "name the communities")


def _ranked_keys(inbox: Inbox) -> tuple[Ints, Ints]:
    return rank(scramble(inbox.read(Labels).label, 0))


def _representatives(places: Ints, count: int, nodes: Ints, mass: Floats) -> Representatives:
    return Representatives(least_by(places, nodes, count), sum_by(places, mass, count))


@step(reads=[Labels, Nodes], keeps=[Labels], writes=[Claims])
def _claim(offsets: Ints, spread: Partitioning, objective: Objective, inbox: Inbox) -> Outbox:
    (keys, places), index = _ranked_keys(inbox), indices(offsets, inbox.address)
    require_whole(len(places) == len(index), "a block's labels")
    volume, size, _ = inbox.read(Nodes)
    lowest = _representatives(places, len(keys), index, objective.mass(volume, size))
    return scatter(spread.block_of(keys), Claims(keys, *lowest))


@step(reads=[Claims], keeps=[Labels], writes=[Representatives])
def _settle(inbox: Inbox) -> Outbox:
    claims = inbox.read(Claims)
    keys, places = rank(claims.key)
    return inbox.reply(Claims, take(_representatives(places, len(keys), *claims[1:]), places))


@step(reads=[Labels, Representatives], writes=[Labels, LabelMasses])
def _rename(inbox: Inbox) -> Outbox:
    (keys, places), representatives = _ranked_keys(inbox), inbox.read(Representatives)
    require_whole(len(keys) == len(representatives.node), "a block's labels")
    yield inbox.address, Labels(representatives.node[places])
    yield inbox.address, LabelMasses(representatives.mass[places])


def _send_up(
    offsets: Ints, coarse: Partitioning, keying: Keying, kind: RecordType, width: int, inbox: Inbox
) -> Outbox:
    pieces, (labels,) = inbox.read(Pieces), inbox.read(kind)
    require_whole(len(pieces.node) * width == len(labels), "a block's labels")
    lowest = pieces.node[pieces.node == pieces.piece]
    keys = np.repeat(keying.keys_of_numbers(lowest), width)
    labels = labels.reshape(-1, width)[lowest - offsets[inbox.address]]
    return scatter(coarse.block_of(keys), PieceLabels(keys, labels.ravel()))


def _receive_up(kind: RecordType, inbox: Inbox) -> Outbox:
    keys, labels = inbox.read(PieceLabels)
    yield inbox.address, kind(labels[np.argsort(keys, kind="stable")])


@step(reads=[Pieces], writes=[Questions])
def _ask(coarse: Partitioning, keying: Keying, inbox: Inbox) -> Outbox:
    keys, _ = rank(keying.keys_of_numbers(inbox.read(Pieces).piece))
    return scatter(coarse.block_of(keys), Questions(keys))


@step(reads=[Questions, Labels], writes=[Answers])
def _answer(inbox: Inbox) -> Outbox:
    """Every row is asked about, so the keys' ranks are the rows."""
    (keys, rows), labels = rank(inbox.read(Questions).key), inbox.read(Labels).label
    require_whole(len(keys) == len(labels), "a block's labels")
    return inbox.reply(Questions, Answers(labels[rows]))


@step(reads=[Pieces, Answers], writes=[Labels])
def _hear(keying: Keying, inbox: Inbox) -> Outbox:
    pieces, answers = inbox.read(Pieces), inbox.read(Answers).label
    keys, places = rank(keying.keys_of_numbers(pieces.piece))
    require_whole(len(keys) == len(answers), "a block's labels")
    yield inbox.address, Labels(answers[places[np.argsort(pieces.node)]])
