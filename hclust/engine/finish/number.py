"""The top of the tree on the driver; then each forest, from the top down, numbers its leaves.

A node without edges is a finished component. There may be millions, so unless the driver has
room for all, each block joins its own and sends the driver one root.
"""

from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from hclust.engine.blocks import (
    EDGES,
    BlockGraph,
    MirrorIndices,
    Nodes,
    Origins,
    adjacency,
    publish_indices,
)
from hclust.engine.levels.hierarchy import Level
from hclust.engine.levels.merge import (
    InsideEdges,
    Members,
    at_members,
    by_finish,
    graph_of_members,
    members_of_block,
    trees_of,
    upward_edges,
)
from hclust.engine.messages import (
    DRIVER,
    Inbox,
    Messages,
    Outbox,
    concatenate,
    require_whole,
    scatter,
    step,
    take,
)
from hclust.engine.plan import Plan
from hclust.engine.runner import DriverMessages, LeafRanges
from hclust.kernels.arrays import Floats, Ints
from hclust.kernels.forest import Forest, add_up, hand_down, join_roots, stacked
from hclust.kernels.hashing import scramble
from hclust.kernels.heights import Groups, pooled
from hclust.kernels.marks import Marks, with_decided_heights
from hclust.methods.obeying import Attempt
from hclust.options.clustering import Finding
from hclust.tree.rules import modularity_gain

# A block's islands are no node of the graph. Their index sorts after those of all that are.
NO_INDEX = 2**63 - 1

# A merge's *split* is the first leaf of its right child. No two merges have the same.
NO_SPLIT = 0
SAMPLES_PER_RANGE = 32


class Islands(Members):
    """Each block's finished components, joined."""


class Top(NamedTuple):
    """One tree over the members, of which the last `islands` have their forests in `set_aside`."""

    members: Members
    forest: Forest
    islands: int
    set_aside: Messages


def finish_on_driver(plan: Plan, graph: BlockGraph, attempt: Attempt) -> Top:
    runner, partitioning, offsets = plan.runner, graph.partitioning, graph.offsets
    graph = plan.placed(graph)
    messages = runner.run(partial(publish_indices, offsets), partitioning, graph.messages)
    sending = partial(_send_to_driver, offsets, graph.on_driver)
    messages = runner.run(sending, partitioning, messages, graph.messages)
    messages = runner.save(messages, "bring the graph to the driver")

    inbox = runner.reports(messages)
    require_whole(inbox.count(InsideEdges) == graph.edges, "the edges")
    members, islands = inbox.read(Members), Members(*inbox.read(Islands))
    whole = graph_of_members(inbox, members.node, len(members.node) + len(islands.node))
    members = concatenate(members, islands)
    require_whole(members.size.sum() == graph.input_nodes, "the nodes")
    forest = by_finish(plan.objective(graph), whole, members, inbox, None, attempt)
    # Rotations leave some merges lower than their children.
    if Groups in inbox or plan.options.definition.level is Finding.SEARCH:
        forest, _ = pooled(forest, len(members.node), at_members(members, inbox.read(Groups)))
    forest = with_decided_heights(forest, at_members(members, inbox.read(Marks)), len(members.node))
    return Top(members, join_roots(forest, members.size), len(islands.node), messages)


@step(
    reads=[Nodes, Origins, *EDGES, MirrorIndices],
    may_read=[Groups, Marks],
    writes=[Members, Forest],
    reports=[Members, InsideEdges, Groups, Marks, Islands],
)
def _send_to_driver(offsets: Ints, all_fit: bool, inbox: Inbox) -> Outbox:
    members, mirrors = members_of_block(offsets, inbox), inbox.read(MirrorIndices).node
    graph = adjacency(inbox, mirrors)
    is_wanted = (np.diff(graph.offsets) > 0) | all_fit
    if Marks in inbox:
        marks = inbox.read(Marks)
        is_wanted[marks.owner[marks.mark < 0]] = True
        yield DRIVER, take(Marks(members.node[marks.owner], marks.mark), is_wanted[marks.owner])
    yield DRIVER, take(members, is_wanted)
    yield DRIVER, upward_edges(graph, members.node, mirrors)[1]
    if Groups in inbox:
        groups = inbox.read(Groups)
        yield DRIVER, groups._replace(owner=members.node[groups.owner])
    if not is_wanted.all():
        finished = take(members, ~is_wanted)
        forest = join_roots(stacked([]), finished.size)
        yield inbox.address, finished
        yield inbox.address, forest
        island = trees_of(finished, forest, inbox.address)[0]
        yield DRIVER, Islands(np.array([NO_INDEX]), *island[1:])


class Places(NamedTuple):
    """For clusters of the forest at an address: their first leaves, and their parents."""

    root: Ints
    first: Ints
    parent_height: Floats
    parent_split: Ints


class Merges(NamedTuple):
    split: Ints
    height: Floats
    size: Ints
    weight: Floats
    gain: Floats
    first: Ints
    volume: Floats
    parent_split: Ints


class Samples(NamedTuple):
    """A few merges, by which the driver divides up the work of ranking them all."""

    height: Floats
    size: Ints
    weight: Floats
    split: Ints


class Spans(NamedTuple):
    """A `node` of a level's supergraph as a range of leaves, sent to its own merge's range."""

    level: Ints
    node: Ints
    first: Ints
    size: Ints
    split: Ints


class Numbering(NamedTuple):
    """`sent` has the ranges' `Merges` and `Spans`; `leaves` has the input blocks' `Places`."""

    ranges: LeafRanges
    sent: list[Messages]
    leaves: list[Messages]


def number_leaves(plan: Plan, graph: BlockGraph, levels: list[Level], top: Top) -> Numbering:
    runner = plan.runner
    ranges = LeafRanges(graph.partitioning, graph.nodes)
    graphs = [graph, *(level.supergraph for level in levels)]
    whole = np.array([len(top.members.node) + len(top.forest.left) - 1])
    root = Places(whole, np.zeros(1, np.int64), np.full(1, np.inf), np.full(1, NO_SPLIT))
    places, messages = _unfold(
        ranges, graph.total_volume, len(levels), top.members, top.forest, root
    )
    is_node = top.members.node != NO_INDEX
    if ranges.length == 1:
        # Steps run only where there are messages, and no split lies before leaf 0.
        messages = chain(messages, [(0, Inbox(0).read(Merges))])
    sent: list[Messages] = [DriverMessages.of(messages)]
    waiting: list[Messages] = [DriverMessages.of(_send_home(top.members, places, is_node))]

    def unfold(level: int, forests: Messages, roots: list[Messages]) -> Messages:
        unfolding = partial(_unfold_bin, ranges, graph.total_volume, level)
        forests = plan.by_node(graph, forests.only(Members, Forest))
        messages = runner.run(unfolding, graphs[level].partitioning, forests, *roots)
        sent.append(runner.save(messages, f"number the nodes of level {level}"))
        return sent[-1]

    if top.islands:
        islands = DriverMessages.of(_send_home(top.members, places, ~is_node))
        waiting.append(unfold(len(levels), top.set_aside, [islands]))
    for level in reversed(range(len(levels))):
        waiting = [unfold(level, levels[level].forests, waiting)]
    return Numbering(ranges, sent, waiting)


@step(reads=[Members, Forest], gathers=[Places], writes=[Places, Merges, Spans], reports=[Samples])
def _unfold_bin(ranges: LeafRanges, total_volume: float, level: int, inbox: Inbox) -> Outbox:
    members, forest, roots = inbox.read(Members), inbox.read(Forest), inbox.read(Places)
    places, messages = _unfold(ranges, total_volume, level, members, forest, roots)
    yield from messages
    yield from _send_home(members, places, slice(None))


def _send_home(members: Members, places: Places, chosen: object) -> Outbox:
    return scatter(take(members, chosen).home, take(places, chosen))


def _unfold(
    ranges: LeafRanges,
    total_volume: float,
    level: int,
    members: Members,
    forest: Forest,
    roots: Places,
) -> tuple[Places, Outbox]:
    """The members' places, and the messages for the ranges. The members are nodes of `level`."""
    count = len(members.node)
    require_whole(len(roots.root) == count - len(forest.left), "a forest's trees")
    size, volume = add_up(forest, members.size), add_up(forest, members.volume)
    first, height, parent_split = np.empty_like(size), np.empty_like(volume), np.empty_like(size)
    first[roots.root], height[roots.root], parent_split[roots.root] = roots[1:]
    hand_down(forest, size, first, height)
    split = parent_split[forest.left] = parent_split[forest.right] = first[forest.right]
    left, right = volume[forest.left], volume[forest.right]
    gain = modularity_gain(forest.weight, left, right, total_volume)
    of_merges = slice(count, None)
    sort_key = split, height[of_merges], size[of_merges], forest.weight
    merges = Merges(*sort_key, gain, first[of_merges], volume[of_merges], parent_split[of_merges])
    places = Places(members.root, first[:count], height[:count], parent_split[:count])
    return places, _to_ranges(ranges, level, members, places, merges)


def _to_ranges(
    ranges: LeafRanges, level: int, members: Members, places: Places, merges: Merges
) -> Outbox:
    yield from scatter(ranges.of(merges.split), merges)
    one_in = max(ranges.length // SAMPLES_PER_RANGE, 1)
    samples = Samples(merges.height, merges.size, merges.weight, merges.split)
    yield DRIVER, take(samples, scramble(merges.split, 0) % one_in == 0)
    if level:
        split = places.first + members.left_size
        spans = Spans(np.full(len(split), level), members.node, places.first, members.size, split)
        spans = take(spans, members.node != NO_INDEX)
        yield from scatter(ranges.of(spans.split), spans)
