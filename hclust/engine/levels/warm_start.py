"""An earlier result joined to the graph by id: each node's label, and its cluster in the cuts.

A cluster of a cut is named by its last leaf.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hclust.engine.blocks import BlockGraph, Keys, indices
from hclust.engine.ids import Keying, Names
from hclust.engine.levels.labels import Labels
from hclust.engine.levels.merge import EarlierCuts
from hclust.engine.messages import (
    DRIVER,
    Inbox,
    Messages,
    Outbox,
    one_row,
    require_whole,
    scatter,
    step,
    take,
)
from hclust.engine.plan import Plan
from hclust.engine.queries.kept_labels import check_survivors
from hclust.engine.queries.labelling import Reaches, last_leaves, send_reaches
from hclust.engine.queries.stored_tree import StoredTree
from hclust.engine.runner import LeafRanges, Partitioning, Runner
from hclust.kernels.arrays import Floats, Ints
from hclust.methods.ladder import Ladder, depths_kept
from hclust.methods.leiden_moves import NEW, starting_labels
from hclust.options.clustering import Finding


class OldLeaves(NamedTuple):
    leaf: Ints
    key: Ints
    label: Ints


class OldNodes(NamedTuple):
    key: Ints
    label: Ints


class EarlierLabels(Labels):
    """Each row's `label` in the earlier result, or NEW."""


class Departures(Labels):
    """The labels of the earlier nodes that the graph no longer has."""


class WarmStart(NamedTuple):
    """`messages` holds each block's `EarlierLabels` and `EarlierCuts`, and the `Departures`.

    `wide` has room for the nodes of either graph. Unless it `has_cuts`, only the labels are of use.
    """

    messages: Messages
    graph: BlockGraph
    wide: Partitioning
    common: int
    gone: int
    next_label: int
    has_cuts: bool
    depths: int

    def labels_at(self, runner: Runner, depth: int) -> Messages:
        choosing = partial(_labels_at, self.graph.offsets, depth)
        return runner.run(choosing, self.graph.partitioning, self.messages)


class Survivors(NamedTuple):
    """Of the earlier nodes."""

    common: Ints
    gone: Ints


def warm_start(plan: Plan, graph: BlockGraph, keying: Keying, tree: StoredTree) -> WarmStart:
    runner, spread, ranges = plan.runner, graph.partitioning, tree.ranges
    ladder = Ladder(plan.options.gamma, plan.objective(graph), 0)
    searches = plan.options.definition.level is Finding.SEARCH
    has_cuts = searches and ladder.can_start_from(tree.shape.by_size)
    depths = depths_kept(tree.nodes) if has_cuts else 1
    leaves = tree.read("nodes", ("id", "leaf", "label"), partial(_send_leaves, ranges, keying))
    merges: Messages = ranges.calls(Reaches)
    if has_cuts:
        with np.errstate(divide="ignore"):
            highest = 1 / (ladder.resolution(np.arange(depths)) * ladder.objective.unit)
        reaching = partial(_send_reaches, ranges, highest)
        merges = tree.read("merges", ("first", "size", "height"), reaching)
    # Where the earlier result is the larger, each block is matched in several narrower ranges.
    wide, keys = max(spread, ranges.spread), graph.messages
    if wide.blocks > spread.blocks:
        keys = runner.run(partial(_send_keys, wide), spread, keys)
    messages = runner.run(partial(_cut, ranges, depths, wide), ranges.spread, leaves, merges)
    matching = partial(_match, depths, wide.blocks // spread.blocks)
    messages = runner.save(runner.run(matching, wide, messages, keys), "join the earlier result")
    for spent in leaves, merges:
        runner.drop(spent)
    tree.on_read()
    common, gone = runner.reports(messages).totals(Survivors)
    require_whole(common + gone == tree.nodes, "the earlier result's nodes")
    check_survivors(common, gone)
    return WarmStart(
        messages, graph, wide, common, gone, tree.manifest.get("next_label", 0), has_cuts, depths
    )


@step(writes=[OldLeaves])
def _send_leaves(ranges: LeafRanges, keying: Keying, _: int, nodes: pa.Table) -> Outbox:
    leaf, label = nodes["leaf"].to_numpy(), nodes["label"].to_numpy()
    return scatter(ranges.of(leaf), OldLeaves(leaf, keying.keys_of_column(nodes["id"]), label))


@step(writes=[Reaches])
def _send_reaches(ranges: LeafRanges, highest: Floats, _: int, merges: pa.Table) -> Outbox:
    first, size, height = (column.to_numpy() for column in merges.columns)
    depth = np.searchsorted(-highest, -height, "right") - 1
    reaches = Reaches(depth, first, first + size - 1, np.zeros_like(first))
    return send_reaches(ranges, len(highest), take(reaches, (depth >= 0) & (height < np.inf)))


@step(reads=[OldLeaves, Reaches], writes=[OldNodes, EarlierCuts])
def _cut(ranges: LeafRanges, depths: int, spread: Partitioning, inbox: Inbox) -> Outbox:
    (start, end), leaves = ranges.span(inbox.address), inbox.read(OldLeaves)
    require_whole(len(leaves.leaf) == end - start, "the earlier result's leaves")
    last = last_leaves(start, end, depths, inbox.read(Reaches))
    blocks = spread.block_of(leaves.key)
    yield from scatter(blocks, OldNodes(leaves.key, leaves.label))
    yield from scatter(np.repeat(blocks, depths), EarlierCuts(last.T[leaves.leaf - start].ravel()))


def _keys_in(inbox: Inbox) -> Ints:
    return inbox.read(Names).number if Names in inbox else inbox.read(Keys).key


@step(reads=[Keys, Names], writes=[Keys])
def _send_keys(wide: Partitioning, inbox: Inbox) -> Outbox:
    keys = _keys_in(inbox)
    return scatter(wide.block_of(keys), Keys(keys))


@step(
    reads=[OldNodes, EarlierCuts, Keys],
    may_read=[Names],
    writes=[EarlierLabels, EarlierCuts, Departures],
    reports=[Survivors],
)
def _match(depths: int, ranges_per_block: int, inbox: Inbox) -> Outbox:
    keys, block = _keys_in(inbox), inbox.address // ranges_per_block
    old, cuts = inbox.read(OldNodes), inbox.read(EarlierCuts).cluster.reshape(-1, depths)
    _, rows, places = np.intersect1d(keys, old.key, assume_unique=True, return_indices=True)
    labels, own_cuts = np.full(len(keys), NEW), np.full((len(keys), depths), NEW)
    labels[rows], own_cuts[rows] = old.label[places], cuts[places]
    if len(keys):
        yield block, EarlierLabels(labels)
        yield block, EarlierCuts(own_cuts.ravel())
    yield inbox.address, Departures(np.delete(old.label, places))
    yield DRIVER, one_row(Survivors, len(rows), len(old.key) - len(rows))


@step(reads=[EarlierCuts], writes=[Labels])
def _labels_at(offsets: Ints, depth: int, inbox: Inbox) -> Outbox:
    index = indices(offsets, inbox.address)
    cuts = inbox.read(EarlierCuts).cluster.reshape(len(index), -1)
    yield inbox.address, Labels(starting_labels(cuts[:, min(depth, cuts.shape[1] - 1)], index))
