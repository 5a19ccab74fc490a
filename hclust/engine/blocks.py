"""A graph held as blocks, and the way a value reaches a node's neighbours.

A node's *index* is its place among all nodes in order of key, and a block holds a range of
them, its *rows*. A block's entries point at *mirrors*: the distinct neighbours of its rows, in
order of key. The graph is symmetric, so the mirrors that block B has in block A are exactly the
rows of A that touch B. Values for them therefore travel with no ids.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from hclust.engine.buffers import Routes
from hclust.engine.ids import Keying, Names, unpack_strings
from hclust.engine.messages import Inbox, Messages, Outbox, require_whole, step
from hclust.engine.runner import Partitioning, Runner
from hclust.kernels.arrays import Adjacency, Floats, Ints, offsets_of
from hclust.kernels.grouping import follow_deltas, rows_by_block
from hclust.kernels.hashing import unscramble
from hclust.kernels.heights import Groups
from hclust.kernels.marks import Marks
from hclust.methods.graph import Totals

# Of a weight's 52 bits of fraction, votes see six. That leaves each superstep a third of the bytes
# to copy, and labels cannot chase each other for ever up a gentle slope of weights.
ROUNDED_BITS = 46


class Nodes(NamedTuple):
    """What votes need to know of each row. `size` counts input nodes."""

    volume: Floats
    size: Ints
    degree: Ints


class Origins(NamedTuple):
    """Where each row came from.

    A supernode is cluster `root` of the forest at address `home`, and `left_size` is the size of
    that cluster's left child. An input node is row `root` of block `home`, and has none.
    The `tag` orders the ties of average linkage, and is 0 for other methods.
    """

    home: Ints
    root: Ints
    left_size: Ints
    tag: Ints


class Keys(NamedTuple):
    key: Ints


class Entries(NamedTuple):
    """The rows' edges, with rounded weights. `mirrors` is how many there are to point at."""

    degree: Ints
    mirror: Ints
    weight: Floats
    mirrors: Ints


class Remainders(NamedTuple):
    """What rounding took from the bits of each weight; empty if nothing. Votes do without it."""

    bits: Ints


class RoutingTable(NamedTuple):
    """For each block in turn, the rows that touch it, as deltas from one to the next.

    A delta past the last of the `rows` leads on to the next block's.
    """

    delta: Ints
    rows: Ints


class MirrorIndices(NamedTuple):
    node: Ints


EDGES = Entries, Remainders
BLOCK = Nodes, Origins, *EDGES, RoutingTable


@dataclass(frozen=True)
class BlockGraph:
    """The driver's handle on a graph. Block b holds the indices offsets[b]..offsets[b+1]-1."""

    messages: Messages
    partitioning: Partitioning
    offsets: Ints
    edges: int
    connected_nodes: int
    edge_weight: float
    heaviest_edge: float
    input_totals: Totals
    input_nodes: int
    squared_shares: float
    on_driver: bool = False
    top_degrees: Sequence[int] = ()
    floor: float = 0.0

    @property
    def nodes(self) -> int:
        return int(self.offsets[-1])

    @property
    def is_contracted(self) -> bool:
        return self.nodes < self.input_nodes

    @property
    def total_volume(self) -> float:
        return self.input_totals.volume

    def fetched(self, runner: Runner) -> "BlockGraph":
        if self.on_driver:
            return self
        # The ids stay where they are: only the writing of the result needs them.
        messages = runner.fetch(self.messages.only(*BLOCK, Groups, Marks))
        return replace(self, messages=messages, on_driver=True)

    @contextmanager
    def pinned(self, runner: Runner) -> Iterator["BlockGraph"]:
        with runner.pinned(
            self.messages.only(*BLOCK, Groups, Marks), self.partitioning
        ) as messages:
            yield replace(self, messages=messages)


def block_of_index(offsets: Ints, index: Ints) -> Ints:
    return np.searchsorted(offsets, index, side="right") - 1


def indices(offsets: Ints, block: int) -> Ints:
    return np.arange(offsets[block], offsets[block + 1])


def edge_records(graph: Adjacency, block_of_mirror: Ints, blocks: int) -> list[tuple[Any, ...]]:
    """`EDGES` and the `RoutingTable`, of a graph whose neighbours are mirrors."""
    degree, weight, remainders = np.diff(graph.offsets), graph.weights, np.empty(0, np.int64)
    if np.bitwise_or.reduce(bits := weight.view(np.int64)) % 2**ROUNDED_BITS:
        rounded = (bits + 2 ** (ROUNDED_BITS - 1)) & -(2**ROUNDED_BITS)
        # No edge weighs 0.
        np.maximum(rounded, 2**ROUNDED_BITS, out=rounded)
        weight, remainders = rounded.view(np.float64), bits - rounded
    pairs = rows_by_block(graph.offsets, block_of_mirror[graph.neighbours], blocks)
    return [
        Entries(degree, graph.neighbours, weight, np.array([len(block_of_mirror)])),
        Remainders(remainders),
        RoutingTable(np.diff(pairs, prepend=0), np.array([len(degree)])),
    ]


def publish(inbox: Inbox, values: tuple[Any, ...]) -> Outbox:
    """Send a record with a value per row to the blocks in which those rows are mirrors."""
    table = inbox.read(RoutingTable)
    require_whole(table.rows.tolist() == [len(values[0])], "a block's parts")
    yield Routes(*follow_deltas(table.delta, len(values[0])), table.delta), values


@step(reads=[RoutingTable], writes=[MirrorIndices])
def publish_indices(offsets: Ints, inbox: Inbox) -> Outbox:
    return publish(inbox, MirrorIndices(indices(offsets, inbox.address)))


def adjacency(inbox: Inbox, of_mirrors: Ints) -> Adjacency:
    """From `EDGES`, with the exact weights."""
    graph = rounded_adjacency(inbox, of_mirrors)
    require_whole(Remainders in inbox, "a block's weights")
    if len(remainders := inbox.read(Remainders).bits):
        graph.weights.view(np.int64)[:] += remainders
    return graph


def rounded_adjacency(inbox: Inbox, of_mirrors: Ints) -> Adjacency:
    """The block's entries, once sure that a published value has come for every mirror."""
    entries = inbox.read(Entries)
    require_whole(entries.mirrors.tolist() == [len(of_mirrors)], "a block's neighbours")
    return Adjacency(offsets_of(entries.degree), entries.mirror, entries.weight)


def ids_of_rows(keying: Keying, inbox: Inbox) -> pa.Array:
    if keying.strings:
        return unpack_strings(inbox.read(Names))
    return pa.array(unscramble(inbox.read(Keys).key, keying.salt))
