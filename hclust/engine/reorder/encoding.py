"""The arcs in a new order: their log-gap cost, and a BVGraph's files, encoded a range at a time.

Blocks hold every edge at both its ends. An entry's weight says whether it is an arc too.
"""

from collections.abc import Iterator
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from hclust.engine.blocks import BlockGraph, Nodes
from hclust.engine.levels.contract import RELABELLED, OwnValues, relabelled_entries
from hclust.engine.messages import DRIVER, Inbox, Messages, Outbox, one_row, require_whole, step
from hclust.engine.plan import Plan
from hclust.engine.reorder.ordering import Ordering, published, to_ranges
from hclust.kernels import bvgraph
from hclust.kernels.arrays import Bytes, Floats, Ints, offsets_of, rows_of, sum_by
from hclust.kernels.bvgraph import (
    Lists,
    choose_references,
    log_gap_cost,
    write_gammas,
    write_records,
)
from hclust.kernels.grouping import compress, rank

GRAPH_CLASS = "it.unimi.dsi.webgraph.BVGraph"
# The library numbers nodes with Java's int.
MOST_NODES = 2**31 - 1

# Of the rows for one pair, the largest of these is kept.
AGAINST, ALONG = 1.0, 2.0

Wanted = Literal["gaps", "length", "records"]


class Bits(NamedTuple):
    """The first `length` bits of `data`. The rest of its last byte is zeros."""

    data: Bytes
    length: int


def encode(lists: Lists) -> tuple[Bits, Bits]:
    """A range's parts of `.graph` and of `.offsets`. No reference leaves the range."""
    references, lengths = choose_references(lists)
    total = int(lengths.sum())
    steps = lengths if lists.first else np.concatenate([[0], lengths])
    return Bits(write_records(lists, references, total), total), Bits(*write_gammas(steps))


class BitJoiner:
    """Turns parts that end in the middle of a byte into one stream of whole bytes."""

    def __init__(self) -> None:
        self._open_byte, self._used = 0, 0

    def add(self, bits: Bits) -> bytes:
        """The bytes that this part completes."""
        shifted = np.zeros(len(bits.data) + 1, np.uint8)
        shifted[:-1] = bits.data >> self._used
        if self._used:
            shifted[1:] |= bits.data << (8 - self._used)
        shifted[0] |= self._open_byte
        whole, self._used = divmod(self._used + bits.length, 8)
        self._open_byte = int(shifted[whole])
        return shifted[:whole].tobytes()

    def finish(self) -> bytes:
        return bytes([self._open_byte] if self._used else [])


def properties(nodes: int, arcs: int, bits: int) -> str:
    values = {
        "graphclass": GRAPH_CLASS,
        "version": 0,
        "nodes": nodes,
        "arcs": arcs,
        "windowsize": bvgraph.WINDOW,
        "maxrefcount": bvgraph.LONGEST_CHAIN,
        "minintervallength": bvgraph.SHORTEST_INTERVAL,
        "zetak": bvgraph.ZETA_K,
        "compressionflags": "",
        "length": bits,
        "bitspernode": f"{bits / nodes:.3f}",
    }
    if arcs:
        values["bitsperlink"] = f"{bits / arcs:.3f}"
    return "#BVGraph properties\n" + "".join(f"{key}={value}\n" for key, value in values.items())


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
