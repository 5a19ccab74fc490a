"""From a list of edges to blocks: the one shuffle of the edges in each level."""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hclust.budgets import ID_BYTES
from hclust.engine.blocks import BLOCK, BlockGraph, Keys, Nodes, Origins, edge_records
from hclust.engine.buffers import Routes
from hclust.engine.ids import (
    Collision,
    Keying,
    Names,
    Texts,
    as_text,
    distinct_strings,
    pack_strings,
    unpack_strings,
)
from hclust.engine.messages import (
    DRIVER,
    Count,
    Inbox,
    Message,
    Messages,
    Outbox,
    one_row,
    require_whole,
    routes_to,
    scatter,
    step,
    take,
)
from hclust.engine.runner import Partitioning, Runner
from hclust.kernels.arrays import (
    Adjacency,
    Flags,
    Floats,
    Ints,
    offsets_of,
    places_in,
    rows_of,
    sum_by,
)
from hclust.kernels.grouping import compress, rank, sort_order
from hclust.kernels.hashing import salt_of
from hclust.kernels.heights import Groups, summarised
from hclust.kernels.marks import Marks
from hclust.methods.graph import Objective, Totals, require_finite_volume
from hclust.tree.rules import HeaviestEdges, floor_of, heaviest_edges, squared_shares

# Up to this many blocks, they are kept small enough to give every core some work.
BLOCKS_FOR_PARALLELISM = 32
SMALL_BLOCK = 2**22
SALTS_TO_TRY = 20
# A block keeps no more groups of merges than it has entries, or than this.
FEW_GROUPS = 2**16
# Hubs are looked for among so many nodes of the highest degrees.
TOP_DEGREES = 256

# From the rows' weights, those of their entries at the source and at the target.
Weighing = Callable[[Floats], tuple[Floats, Floats]]


class Rows(NamedTuple):
    """Input rows: all sources and then all targets, unless `Texts` holds them."""

    weight: Floats
    id: Ints


class Links(NamedTuple):
    """Edges, sent to the block of `source`. Any edge but a loop is sent both ways.

    The ends are the numbers that a `Keying` makes its keys of. But a `source` that is a string is
    its place among the `Texts` that the same sender sends there, which takes a third of the bits.
    """

    source: Ints
    target: Ints
    weight: Floats


class Supernodes(NamedTuple):
    """Each goes by the lowest index in it."""

    node: Ints
    volume: Floats
    size: Ints
    home: Ints
    root: Ints
    left_size: Ints
    tag: Ints


class BlockReport(NamedTuple):
    nodes: Ints
    connected_nodes: Ints
    entries: Ints
    size: Ints
    entry_weight: Floats
    heaviest_edge: Floats
    volume: Floats
    squared_shares: Floats
    top_degrees: Ints


@dataclass(frozen=True)
class PackedInput:
    """`messages` holds `Rows`, and `Texts` where ids are strings."""

    messages: Messages
    rows: int
    strings: bool
    text_bytes: int = 0

    @property
    def entries(self) -> int:
        """What the rows count for against a budget: their ends, or the text of long ids."""
        return max(2 * self.rows, self.text_bytes // ID_BYTES)


def choose_partitioning(entries: int, task_edges: int) -> Partitioning:
    """Decided by the graph and the budget, never by the cluster that happens to run the job."""
    blocks = max(entries / task_edges, min(entries / SMALL_BLOCK, BLOCKS_FOR_PARALLELISM), 1)
    return Partitioning(2 ** math.ceil(math.log2(blocks)), entries)


def pack_rows(ids: pa.ChunkedArray, weight: Floats) -> Iterator[Rows | Texts]:
    """`ids` are all sources and then all targets."""
    if pa.types.is_integer(ids.type):
        yield Rows(weight, ids.to_numpy())
    else:
        yield Rows(weight, np.empty(0, np.int64))
        yield pack_strings(as_text(ids))


def packed_ids(rows: Rows, inbox: Inbox, strings: bool) -> pa.Array:
    """A chunk may hold integers where others hold strings."""
    ids = unpack_strings(inbox.read(Texts)) if Texts in inbox else pa.array(rows.id)
    return ids.cast(pa.large_string()) if strings else ids


def same_both_ways(weight: Floats) -> tuple[Floats, Floats]:
    return weight, weight


def build_input_graph(
    runner: Runner,
    rows: Messages,
    count: int,
    partitioning: Partitioning,
    strings: bool,
    add: bool,
    seed: int,
    weigh: Weighing = same_both_ways,
    has_tags: bool = False,
) -> tuple[BlockGraph, Keying]:
    """`add` says whether rows for one pair are added up, or give their largest."""
    for attempt in range(SALTS_TO_TRY):
        keying = Keying(strings, salt_of(seed, attempt))
        links = runner.run(partial(_link_rows, partitioning, keying, weigh), partitioning, rows)
        building = partial(_build_input_block, partitioning, keying, add, has_tags)
        messages = runner.save(runner.run(building, partitioning, links), "build blocks")
        reports = runner.reports(messages)
        if Collision not in reports:
            require_whole(reports.totals(Count) == [count], "the input's rows")
            floor = floor_of(reports.read(HeaviestEdges))
            return replace(graph_of(messages, partitioning, reports), floor=floor), keying
        runner.drop(messages)
    raise RuntimeError("There are too many string ids for 64-bit keys. Use integer ids.")


def graph_of(messages: Messages, partitioning: Partitioning, reports: Inbox) -> BlockGraph:
    report = reports.read(BlockReport)
    nodes = np.zeros(partitioning.blocks, np.int64)
    nodes[reports.senders(BlockReport)] = report.nodes
    entries, volume = int(report.entries.sum()), sum(report.volume.tolist())
    require_finite_volume(volume)
    edge_weight = float(report.entry_weight.sum()) / 2
    totals = Totals(volume, edge_weight, entries // 2, int(report.connected_nodes.sum()))
    return BlockGraph(
        messages,
        Partitioning(partitioning.blocks, entries + int(nodes.sum())),
        offsets_of(nodes),
        edges=totals.edges,
        connected_nodes=totals.connected_nodes,
        edge_weight=edge_weight,
        heaviest_edge=float(report.heaviest_edge.max(initial=0)),
        input_totals=totals,
        input_nodes=int(report.size.sum()),
        squared_shares=float(report.squared_shares @ np.square(report.volume / (volume or 1.0))),
        top_degrees=_highest(report.top_degrees)[::-1].tolist(),
    )


@step(reads=[Rows], may_read=[Texts], writes=[Links, Texts], reports=[Count, Collision])
def _link_rows(partitioning: Partitioning, keying: Keying, weigh: Weighing, inbox: Inbox) -> Outbox:
    rows = inbox.read(Rows)
    ids, count = packed_ids(rows, inbox, keying.strings), len(rows.weight)
    sources = numbers = keying.numbers_of(ids)
    blocks = partitioning.block_of(keying.keys_of_numbers(numbers))
    if keying.strings:
        firsts, places, collisions = distinct_strings(numbers, ids)
        yield from collisions
        to, bounds, order = routes_to(blocks[firsts])
        yield Routes(to, bounds), pack_strings(ids.take(firsts[order]))
        sources = np.empty_like(order)
        sources[order] = np.arange(len(order)) - np.repeat(bounds[:-1], np.diff(bounds))
        sources = sources[places]
    links = Links(sources, np.roll(numbers, count), np.concatenate(weigh(rows.weight)))
    is_sent = links.target != numbers
    is_sent[:count] = True
    yield from scatter(blocks[sent := _chosen(is_sent)], take(links, sent))
    yield DRIVER, one_row(Count, count)


def send_by_key(
    partitioning: Partitioning, keying: Keying, record: Links | Supernodes | Groups | Marks
) -> Outbox:
    return scatter(partitioning.block_of(keying.keys_of_numbers(record[0])), record)


def _chosen(flags: Flags) -> Flags | slice:
    """The same rows, with no copy if they are all."""
    return slice(None) if flags.all() else flags


@step(
    reads=[Links, Texts],
    writes=[*BLOCK, Keys, Names],
    reports=[BlockReport, HeaviestEdges, Collision],
)
def _build_input_block(
    partitioning: Partitioning, keying: Keying, add: bool, has_tags: bool, inbox: Inbox
) -> Outbox:
    source, target, weight = inbox.read(Links)
    if keying.strings:
        keys, rows = yield from _name_rows(keying, inbox, source)
    else:
        numbers, rows = rank(source)
        keys, places = rank(keying.keys_of_numbers(numbers))
        rows = places[rows]
        yield inbox.address, Keys(keys)
    is_loop = (keys[rows] if keying.strings else source) == target
    loops, _ = compress(rows[is_loop], target[is_loop], weight[is_loop], len(keys), add)
    edges = _chosen(~is_loop & (weight > 0))
    del source
    target = keying.keys_of_numbers(target[edges])
    graph, mirrors = compress(rows[edges], target, weight[edges], len(keys), add)
    del rows, target, weight
    yield DRIVER, heaviest_edges(graph)
    with np.errstate(over="ignore"):
        volume = sum_by(rows_of(graph.offsets), graph.weights, len(keys))
        volume += 2 * sum_by(rows_of(loops.offsets), loops.weights, len(keys))
    ones = np.ones(len(keys), np.int64)
    origins = Origins(ones * inbox.address, np.arange(len(keys)), ones * 0, keys * has_tags)
    nodes = Nodes(volume, ones, np.diff(graph.offsets))
    homes = partitioning.block_of(mirrors)
    yield from block_messages(inbox.address, nodes, origins, graph, homes, partitioning.blocks)


def _name_rows(
    keying: Keying, inbox: Inbox, source: Ints
) -> Generator[Message, None, tuple[Ints, Ints]]:
    """Send the block's `Names`; return their keys, and the row of each link's source."""
    strings = unpack_strings(inbox.read(Texts))
    keys = keying.numbers_of(strings)
    firsts, places, collisions = distinct_strings(keys, strings)
    yield from collisions
    order, keys = sort_order(keys[firsts])
    yield inbox.address, Names(keys, *pack_strings(strings.take(firsts[order])))
    starts, links = offsets_of(inbox.counts(Texts))[:-1], inbox.counts(Links)
    require_whole(len(starts) == len(links), "the ids")
    return keys, places_in(order)[places][source + np.repeat(starts, links)]


@step(
    reads=[Supernodes, Links, Groups, Marks], writes=[*BLOCK, Groups, Marks], reports=[BlockReport]
)
def build_supergraph_block(
    partitioning: Partitioning, keying: Keying, objective: Objective, inbox: Inbox
) -> Outbox:
    supernodes, links = inbox.read(Supernodes), inbox.read(Links)
    order, keys = sort_order(keying.keys_of_numbers(supernodes.node))
    _, volume, size, *places_before = take(supernodes, order)
    sources, places = rank(links.source)
    rows = np.searchsorted(keys, keying.keys_of_numbers(sources))[places]
    targets = keying.keys_of_numbers(links.target)
    graph, mirrors = compress(rows, targets, links.weight, len(keys), add=True)
    nodes = Nodes(volume, size, np.diff(graph.offsets))
    origins, homes = Origins(*places_before), partitioning.block_of(mirrors)
    yield from block_messages(inbox.address, nodes, origins, graph, homes, partitioning.blocks)
    if Marks in inbox:
        owner, mark = inbox.read(Marks)
        yield inbox.address, Marks(np.searchsorted(keys, keying.keys_of_numbers(owner)), mark)
    if Groups in inbox:
        groups = inbox.read(Groups)
        rows = np.searchsorted(keys, keying.keys_of_numbers(groups.owner))
        groups = take(groups._replace(owner=rows), nodes.degree[rows] > 0)
        most = max(len(graph.weights), FEW_GROUPS) // max(int(np.sum(nodes.degree > 0)), 1)
        yield inbox.address, summarised(groups, objective.lowest_height(volume, size), most)


def block_messages(
    address: int, nodes: Nodes, origins: Origins, graph: Adjacency, homes: Ints, blocks: int
) -> Outbox:
    """`homes` has the block of each mirror."""
    for record in (nodes, origins, *edge_records(graph, homes, blocks)):
        yield address, record
    with np.errstate(over="ignore", invalid="ignore"):
        volume = float(nodes.volume.sum())
        figures = (
            len(nodes.size),
            np.count_nonzero(nodes.degree),
            len(graph.weights),
            nodes.size.sum(),
            graph.weights.sum(),
            graph.weights.max(initial=0),
            volume,
            squared_shares(nodes.volume, volume),
        )
    yield DRIVER, one_row(BlockReport, *figures, 0)._replace(top_degrees=_highest(nodes.degree))


def _highest(degrees: Ints) -> Ints:
    rest = max(len(degrees) - TOP_DEGREES, 0)
    return np.sort(np.partition(degrees, rest)[rest:] if rest else degrees)
