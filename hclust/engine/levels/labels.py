"""A block's labels, and the partial sums by which their owners learn how large they are.

A label is the index of a node, and that node's block is its *owner*.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from hclust.engine.blocks import BlockGraph, Nodes, block_of_index
from hclust.engine.messages import Inbox, Messages, Outbox, require_whole, scatter, step
from hclust.engine.runner import Runner
from hclust.kernels.arrays import Floats, Ints, most_by, sum_by
from hclust.kernels.grouping import rank
from hclust.kernels.hashing import scramble

# How many large communities the members of one small label are told apart by.
TAGS = 1024


class Labels(NamedTuple):
    label: Ints


class LabelMasses(NamedTuple):
    """The mass of each row's label."""

    mass: Floats


class SmallLabels(NamedTuple):
    """The last label of each row that was still small."""

    label: Ints


class Verdicts(NamedTuple):
    """The reply to `LabelSums`."""

    is_large: Ints


class LabelSums(NamedTuple):
    """What one block's rows add to each label. `load` counts entries and nodes."""

    label: Ints
    mass: Floats
    load: Ints
    largest: Ints


class Propagation(NamedTuple):
    """`messages` holds each block's `Labels`, and their `LabelSums`.

    `gain` is what a vote from labels has added to the objective, as a weight. `has_large` says that
    some community may be too large for a task.
    """

    messages: Messages
    steps: int
    is_split: bool = False
    is_ours: bool = True
    gain: float = 0.0
    has_large: bool = False


def with_sums(runner: Runner, graph: BlockGraph, labels: Messages) -> Messages:
    summing = partial(_sum_labels, graph.offsets)
    return runner.run(summing, graph.partitioning, labels, graph.messages)


@step(reads=[Labels, Nodes], keeps=[Labels], writes=[LabelSums])
def _sum_labels(offsets: Ints, inbox: Inbox) -> Outbox:
    labels, nodes = inbox.read(Labels).label, inbox.read(Nodes)
    require_whole(len(labels) == len(nodes.size), "a block's labels")
    return send_sums(offsets, labels, nodes.degree)


def send_sums(offsets: Ints, of_rows: Ints, degree: Ints, mass: Floats | None = None) -> Outbox:
    """The replies line up with the block's distinct labels."""
    (labels, places), load = rank(of_rows), degree + 1
    sums = _add_by(places, labels, np.zeros(len(load)) if mass is None else mass, load, load)
    return scatter(block_of_index(offsets, labels), sums)


def total_sums(inbox: Inbox) -> tuple[LabelSums, Ints]:
    """Each label's totals, and the label that each row received was about."""
    sums = inbox.read(LabelSums)
    labels, places = rank(sums.label)
    return _add_by(places, labels, *sums[1:]), places


def _add_by(places: Ints, labels: Ints, mass: Floats, load: Ints, largest: Ints) -> LabelSums:
    load = sum_by(places, load, len(labels)).astype(np.int64)
    return LabelSums(
        labels, sum_by(places, mass, len(labels)), load, most_by(places, largest, len(labels))
    )


def parts_needed(totals: LabelSums, room: int) -> Ints:
    """How many tasks each community would fill.

    A load counts an edge at both its ends, and those of the largest node are free.
    """
    return -(-totals.load // (2 * room + 3 * totals.largest))


def split_large(runner: Runner, graph: BlockGraph, room: int, labels: Messages) -> Messages:
    """Divide each community that no task could hold by the small labels that it grew from."""
    judged = runner.run(partial(judge, room), graph.partitioning, labels)
    return runner.run(partial(_split, graph.offsets), graph.partitioning, judged, graph.messages)


@step(reads=[LabelSums], keeps=[Labels, SmallLabels], writes=[Verdicts])
def judge(room: int, inbox: Inbox) -> Outbox:
    totals, asked = total_sums(inbox)
    is_large = parts_needed(totals, room) > 1
    return inbox.reply(LabelSums, Verdicts(is_large[asked].astype(np.int64)))


@step(reads=[Labels, SmallLabels, Verdicts, Nodes], writes=[Labels, LabelSums])
def _split(offsets: Ints, inbox: Inbox) -> Outbox:
    labels, small, verdicts = (inbox.read(kind)[0] for kind in (Labels, SmallLabels, Verdicts))
    degree, places = inbox.read(Nodes).degree, answer_places(labels, len(verdicts))
    require_whole(len(small) == len(degree), "a block's labels")
    parts = small * TAGS + 1 + scramble(labels, 0) % (TAGS - 1)
    labels = np.where(verdicts[places], parts, labels * TAGS)
    yield inbox.address, Labels(labels)
    yield from send_sums(offsets * TAGS, labels, degree)


def answer_places(labels: Ints, answers: int) -> Ints:
    """Where each row's answer is, among the replies about the block's distinct labels."""
    distinct, places = rank(labels)
    require_whole(len(distinct) == answers, "a block's labels")
    return places


def listed(counts: Ints | Floats) -> str:
    return " ".join(f"{count:,.0f}" for count in counts)
