"""Paris inside each community.

Communities are packed into *bins* of about a block's load, and one call of Paris serves a whole
bin. It leaves a tree for each connected piece of a community, and those are the supernodes.
"""

from collections.abc import Callable, Generator
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from hclust.engine.blocks import (
    EDGES,
    BlockGraph,
    Nodes,
    Origins,
    RoutingTable,
    adjacency,
    block_of_index,
    indices,
    publish,
)
from hclust.engine.build import Supernodes
from hclust.engine.levels.labels import Labels, LabelSums, answer_places, parts_needed, total_sums
from hclust.engine.messages import (
    DRIVER,
    Inbox,
    Message,
    Messages,
    Outbox,
    Step,
    one_row,
    require_whole,
    routes_to,
    scatter,
    step,
    take,
)
from hclust.engine.plan import Plan
from hclust.kernels.arrays import (
    Adjacency,
    Flags,
    Floats,
    Ints,
    least_by,
    offsets_of,
    places_in,
    rows_of,
)
from hclust.kernels.forest import Forest, add_up, roots_of
from hclust.kernels.grouping import both_ways, rank, sort_order
from hclust.kernels.hashing import scramble
from hclust.kernels.heights import NO_GROUPS, Groups, pooled, summarised
from hclust.kernels.marks import Marks, carried, with_decided_heights
from hclust.methods.graph import Objective
from hclust.methods.obeying import NO_PAIRS, Attempt, at_once, by_marks


class Bins(NamedTuple):
    """The reply to `LabelSums`: the label's first bin, and how many parts it must be split into."""

    first: Ints
    parts: Ints


class Neighbours(NamedTuple):
    """Published, so that a block can tell which of its edges lie inside a community."""

    node: Ints
    label: Ints


class Memberships(NamedTuple):
    """The labels of a bin's members."""

    label: Ints


class Members(Supernodes):
    """The nodes in a bin, with their `Origins`."""


class InsideEdges(NamedTuple):
    low: Ints
    high: Ints
    weight: Floats


class Pieces(NamedTuple):
    """Each node's supernode, named by the lowest index in it."""

    node: Ints
    piece: Ints


class BinReport(NamedTuple):
    pieces: Ints
    inside_edges: Ints
    inside_weight: Floats


class Communities(NamedTuple):
    """Each bin's `Members`, `Forest`, `Supernodes` and `Groups`, and each block's `Pieces`."""

    messages: Messages
    pieces: int
    inside_edges: int
    inside_weight: float


class Depths(NamedTuple):
    """How far down Leiden's ladder each node's community is."""

    depth: Ints


class EarlierCuts(NamedTuple):
    """Node by node, its cluster at each depth of the ladder in an earlier tree."""

    cluster: Ints


Owned = TypeVar("Owned", Groups, Marks)
# What `open_bin` reads.
BIN = Members, Memberships, InsideEdges
# What `close_forest` writes.
BIN_FOREST = Members, Forest, Groups, Marks, Supernodes, Pieces
# From a bin's graph, its members, its inbox, and where the members are in that inbox's records.
Join = Callable[[Adjacency, Members, Inbox, Ints], Forest]


def merge_communities(
    plan: Plan,
    graph: BlockGraph,
    labels: Messages,
    in_bin: Step,
    title: str,
    salt: int,
    *more: Messages,
    steps: tuple[Callable[..., Outbox], Callable[..., Outbox]] | None = None,
) -> Communities:
    """`more` holds the blocks' `Depths` or `EarlierCuts`, which go to the bins too.

    Other `steps` may take the place of the two that pack the bins and send to them.
    """
    pack_bins, send_to_bins = steps or (_pack_bins, _send_to_bins)
    runner, partitioning, offsets = plan.runner, graph.partitioning, graph.offsets
    bin_load = -(-partitioning.entries // partitioning.blocks)
    packing = partial(pack_bins, offsets, bin_load, plan.room(graph))
    messages = runner.run(packing, partitioning, labels, graph.messages)
    sending = partial(send_to_bins, offsets, salt)
    messages = runner.run(sending, partitioning, messages, graph.messages, *more)
    messages = runner.save(runner.run(in_bin, partitioning, messages), title)
    report = runner.reports(messages).read(BinReport)
    counts = int(report.pieces.sum()), int(report.inside_edges.sum())
    return Communities(messages, *counts, float(report.inside_weight.sum()))


@step(reads=[Labels, LabelSums, RoutingTable], keeps=[Labels], writes=[Neighbours, Bins])
def _pack_bins(offsets: Ints, bin_load: int, room: int, inbox: Inbox) -> Outbox:
    yield from publish_labels(offsets, inbox)
    yield from assign_bins(offsets, bin_load, room, inbox)


def assign_bins(offsets: Ints, bin_load: int, room: int, inbox: Inbox) -> Outbox:
    totals, asked = total_sums(inbox)
    parts = parts_needed(totals, room)
    is_whole = parts == 1
    # Whole communities fill the owner's bins in turn. Then each part of the others gets its own.
    shared_bins = offsets_of(totals.load * is_whole) // bin_load
    own_bins = shared_bins[-1] + 1 + offsets_of(parts * ~is_whole)
    first = np.where(is_whole, shared_bins[:-1], own_bins[:-1])
    bins = inbox.address + first * _bin_stride(offsets)
    yield from inbox.reply(LabelSums, Bins(bins[asked], parts[asked]))


def publish_labels(offsets: Ints, inbox: Inbox) -> Outbox:
    return publish(inbox, Neighbours(indices(offsets, inbox.address), inbox.read(Labels).label))


def _bin_stride(offsets: Ints) -> int:
    """One more than the blocks: keeps owners' bins apart, and deals each one's out to tasks."""
    return len(offsets)


@step(
    reads=[Labels, Bins, Neighbours, Nodes, Origins, *EDGES],
    may_read=[Groups, Marks, Depths, EarlierCuts],
    writes=[*BIN, Groups, Marks, Depths, EarlierCuts],
)
def _send_to_bins(offsets: Ints, salt: int, inbox: Inbox) -> Outbox:
    labels, mirrors = inbox.read(Labels).label, inbox.read(Neighbours)
    members = members_of_block(offsets, inbox)
    luck = scramble(members.node, salt)
    bin_of, part, parts = yield from send_members(offsets, inbox, members, luck)
    for record in inbox.read(Depths), inbox.read(EarlierCuts):
        yield from scatter(np.repeat(bin_of, len(record[0]) // len(bin_of)), record)

    graph = adjacency(inbox, mirrors.node)
    is_inside = mirrors.label[graph.neighbours] == np.repeat(labels, np.diff(graph.offsets))
    rows, edges = upward_edges(graph, members.node, mirrors.node, is_inside)
    if parts.max() > 1:
        same_part = scramble(edges.high, salt) % parts[rows] == part[rows]
        rows, edges = rows[same_part], take(edges, same_part)
    yield from scatter(bin_of[rows], edges)


def send_members(
    offsets: Ints, inbox: Inbox, members: Members, luck: Ints
) -> Generator[Message, None, tuple[Ints, Ints, Ints]]:
    """Return each row's bin, the part of its community that `luck` chose, and the parts."""
    labels, bins = inbox.read(Labels).label, inbox.read(Bins)
    first_bin, parts = take(bins, answer_places(labels, len(bins.first)))
    part = luck % parts
    bin_of = first_bin + part * _bin_stride(offsets)
    routes = routes_to(bin_of)
    yield routes, members
    yield routes, Memberships(labels)
    for owned in inbox.read(Groups), inbox.read(Marks):
        yield from scatter(bin_of[owned.owner], owned._replace(owner=members.node[owned.owner]))
    return bin_of, part, parts


def members_of_block(offsets: Ints, inbox: Inbox) -> Members:
    index, nodes, origins = indices(offsets, inbox.address), inbox.read(Nodes), inbox.read(Origins)
    require_whole(len(index) == len(nodes.size) == len(origins.home), "the nodes")
    return Members(index, nodes.volume, nodes.size, *origins)


def upward_edges(
    graph: Adjacency, index: Ints, mirrors: Ints, is_wanted: Flags | bool = True
) -> tuple[Ints, InsideEdges]:
    """The wanted entries that lead to a higher index, and their rows."""
    # Mirrors rise with their index, so the higher ones are known without looking them up.
    rows, first_higher = rows_of(graph.offsets), np.searchsorted(mirrors, index)
    entries = np.flatnonzero((graph.neighbours >= first_higher[rows]) & is_wanted)
    rows = rows[entries]
    higher = mirrors[graph.neighbours[entries]]
    return rows, InsideEdges(index[rows], higher, graph.weights[entries])


def graph_of_members(inbox: Inbox, nodes: Ints, count: int) -> Adjacency:
    """On `count` members, of which the first are these nodes."""
    low, high, weight = inbox.read(InsideEdges)
    distinct, places = rank(np.concatenate([nodes, low, high]))
    require_whole(len(distinct) == len(nodes), "the edges' ends")
    of_nodes, of_low, of_high = np.split(places, [len(nodes), len(nodes) + len(low)])
    member = places_in(of_nodes)
    return both_ways(member[of_low], member[of_high], weight, count)


def trees_of(members: Members, forest: Forest, address: int) -> tuple[Members, Ints]:
    """The forest's trees as nodes, each indexed as its lowest member; and each member's tree."""
    count = len(members.node)
    roots, tree = rank(roots_of(forest, count)[:count])
    lowest = least_by(tree, members.node, len(roots))
    size, volume = add_up(forest, members.size), add_up(forest, members.volume)
    left_size = np.concatenate([members.left_size, size[forest.left]])
    home = np.full(len(roots), address)
    tag = add_up(forest, members.tag)[roots]
    trees = Members(lowest, volume[roots], size[roots], home, roots, left_size[roots], tag)
    return trees, tree


def open_bin(inbox: Inbox) -> tuple[Members, Adjacency, Ints, Ints]:
    """The members, their graph, where they are in the inbox's records, and their labels."""
    # With each community's members side by side, the kernels work within the processor's cache.
    order, labels = sort_order(*inbox.read(Memberships))
    members = take(inbox.read(Members), order)
    return members, graph_of_members(inbox, members.node, len(members.node)), order, labels


def at_members(members: Members, record: Owned) -> Owned:
    """With each owner's place among the members, in place of its index."""
    if not len(record.owner):
        return record
    order, nodes = sort_order(members.node)
    return record._replace(owner=order[np.searchsorted(nodes, record.owner)])


def by_finish(
    objective: Objective,
    graph: Adjacency,
    members: Members,
    inbox: Inbox,
    _: object,
    attempt: Attempt | None = None,
) -> Forest:
    if len((marks := at_members(members, inbox.read(Marks))).mark):
        return by_marks(
            graph, members.size, members.tag, objective.floor, marks, attempt or at_once(NO_PAIRS)
        )
    return objective.finish(graph, members.volume, members.size, members.tag)


@step(reads=[*BIN, Groups, Marks, Depths, EarlierCuts], writes=BIN_FOREST, reports=[BinReport])
def merge_bin(offsets: Ints, objective: Objective | None, join: Join, inbox: Inbox) -> Outbox:
    members, graph, order, _ = open_bin(inbox)
    yield from close_forest(offsets, objective, members, join(graph, members, inbox, order), inbox)


def close_forest(
    offsets: Ints, objective: Objective | None, members: Members, forest: Forest, inbox: Inbox
) -> Generator[Message, None, Ints]:
    """Its heights are pooled if there is an objective. Returns each member's tree."""
    trees, tree = trees_of(members, forest, inbox.address)
    groups = NO_GROUPS
    if objective:
        forest, groups = pooled(forest, len(tree), at_members(members, inbox.read(Groups)))
        groups = groups._replace(owner=np.searchsorted(trees.root, groups.owner))
        groups = summarised(groups, objective.lowest_height(trees.volume, trees.size))
    if Marks in inbox:
        marks = at_members(members, inbox.read(Marks))
        forest = with_decided_heights(forest, marks, len(tree))
        owner, mark = carried(marks, forest, tree)
        yield inbox.address, Marks(trees.node[owner], mark)
    for record in members, forest, groups._replace(owner=trees.node[groups.owner]):
        yield inbox.address, record
    inside = inbox.count(InsideEdges), float(forest.weight.sum())
    yield from close_bin(offsets, inbox.address, members.node, tree, Supernodes(*trees), *inside)
    return tree


def close_bin(
    offsets: Ints, address: int, nodes: Ints, piece: Ints, pieces: Supernodes, *inside: float
) -> Outbox:
    """`piece` is each node's, and `inside` has the number and the weight of the pieces' edges."""
    yield address, pieces
    yield from scatter(block_of_index(offsets, nodes), Pieces(nodes, pieces.node[piece]))
    yield DRIVER, one_row(BinReport, len(pieces.node), *inside)
