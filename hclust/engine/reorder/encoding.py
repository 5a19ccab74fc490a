"""The arcs in a new order: their log-gap cost, and their BVGraph records, range by range.

Blocks hold every edge at both its ends. An entry's weight says whether it is an arc too.
"""

from collections.abc import Iterator
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from hclust.engine.blocks import BlockGraph, Nodes
from hclust.engine.levels.contract import RELABELLED, OwnValues, relabelled_entries
from hclust.engine.messages import DRIVER, Inbox, Outbox, one_row, require_whole
from hclust.engine.plan import Plan
from hclust.engine.reorder.bvgraph import Bits, encode
from hclust.engine.reorder.ordering import Ordering, published, to_ranges
from hclust.engine.steps import Messages, step
from hclust.kernels.arrays import Bytes, Floats, Ints, offsets_of, rows_of, sum_by
from hclust.kernels.bvgraph import Lists, choose_references, log_gap_cost
from hclust.kernels.grouping import compress, rank

# Of the rows for one pair, the largest of these is kept.
AGAINST, ALONG = 1.0, 2.0

Wanted = Literal["gaps", "length", "records"]


class Arcs(NamedTuple):
    source: Ints
    target: Ints


class Headcount(NamedTuple):
    """Sent to a range even if it has no arcs, since its nodes need records all the same."""

    position: Ints


class Records(NamedTuple):
    graph: Bytes
    offsets: Bytes
    bits: Ints


class RangeReport(NamedTuple):
    nodes: Ints
    arcs: Ints
    log_gap_cost: Ints
    bits: Ints


class Encoding(NamedTuple):
    """`messages` holds each range's `Records`, if they were wanted."""

    messages: Messages
    arcs: int
    log_gap_cost: int
    bits: int


def mark_directions(directed: bool, weight: Floats) -> tuple[Floats, Floats]:
    """The weights for each row as it stands, and turned round. A weight of 0 is no arc."""
    is_arc = (weight > 0).astype(np.float64)
    return ALONG * is_arc, (AGAINST if directed else ALONG) * is_arc


def encode_ranges(plan: Plan, graph: BlockGraph, ordering: Ordering, wanted: Wanted) -> Encoding:
    runner, partitioning, bounds = plan.runner, graph.partitioning, ordering.bounds
    sources = published(plan, graph, ordering), graph.messages
    messages = runner.run(partial(_send_arcs, bounds), partitioning, *sources)
    messages = runner.run(partial(_encode_range, bounds, wanted), partitioning, messages)
    messages = runner.save(messages, "measure the gaps" if wanted == "gaps" else "compress")
    nodes, *sums = runner.reports(messages).totals(RangeReport)
    require_whole(nodes == graph.nodes, "the ranges")
    return Encoding(messages, *sums)


def parts_in_turn(plan: Plan, encoding: Encoding) -> Iterator[tuple[Bits, Bits]]:
    """Each range's parts of `.graph` and `.offsets`. The driver holds few at a time."""
    seen = 0
    for inbox in plan.runner.in_turn(encoding.messages.only(Records)):
        records = inbox.read(Records)
        graph_bits, offset_bits = records.bits.tolist()
        seen += graph_bits
        yield Bits(records.graph, graph_bits), Bits(records.offsets, offset_bits)
    require_whole(seen == encoding.bits, "the compressed ranges")


@step(reads=[Nodes, *RELABELLED], writes=[Arcs, Headcount])
def _send_arcs(bounds: Ints, inbox: Inbox) -> Outbox:
    positions, nodes = inbox.read(OwnValues).value, inbox.read(Nodes)
    source, target, direction = relabelled_entries(inbox)
    # Loops are no entries. They are what is left of the volume.
    without_loops = sum_by(rows_of(offsets_of(nodes.degree)), direction, len(positions))
    loops = positions[nodes.volume > without_loops]
    arcs = Arcs(*(np.concatenate([end[direction == ALONG], loops]) for end in (source, target)))
    yield from to_ranges(bounds, arcs.source, arcs)
    yield from to_ranges(bounds, positions, Headcount(positions))


@step(reads=[Arcs, Headcount], writes=[Records], reports=[RangeReport])
def _encode_range(bounds: Ints, wanted: Wanted, inbox: Inbox) -> Outbox:
    start, end = bounds[inbox.address : inbox.address + 2].tolist()
    arcs, (distinct, _) = inbox.read(Arcs), rank(inbox.read(Headcount).position)
    require_whole(len(distinct) == inbox.count(Headcount) == end - start, "a range's positions")
    ones = np.ones(len(arcs.target))
    rows, targets = compress(arcs.source - start, arcs.target, ones, end - start, add=False)
    lists, bits = Lists(start, rows.offsets, targets[rows.neighbours]), 0
    if wanted == "records":
        records, offsets = encode(lists)
        bits = records.length
        yield inbox.address, Records(records.data, offsets.data, np.array([bits, offsets.length]))
    elif wanted == "length":
        bits = int(choose_references(lists)[1].sum())
    figures = end - start, len(lists.successors), log_gap_cost(lists), bits
    yield DRIVER, one_row(RangeReport, *figures)
