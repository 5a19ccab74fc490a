"""The order of a stored tree's leaves, with its merges turned by the executors.

Each range of leaves turns the merges that lie wholly inside it. The few that span ranges stay as
they are: their gaps are long either way.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hclust.engine.blocks import BlockGraph, block_of_index, indices
from hclust.engine.ids import Keying
from hclust.engine.levels.contract import RELABELLED, OwnValues, relabelled_entries
from hclust.engine.messages import Inbox, Outbox, require_whole, scatter, take
from hclust.engine.plan import Plan
from hclust.engine.queries.stored_tree import StoredTree
from hclust.engine.reorder.ordering import Ordering, Positions, balanced, published, to_ranges
from hclust.engine.runner import Partitioning
from hclust.engine.steps import step
from hclust.kernels.arrays import Ints
from hclust.methods.orders import turn_merges


class KeyedLeaves(NamedTuple):
    key: Ints
    leaf: Ints


class InnerMerges(NamedTuple):
    cluster: Ints
    left: Ints
    right: Ints
    first: Ints


class Tenants(NamedTuple):
    node: Ints
    leaf: Ints


class Mentions(NamedTuple):
    """Leaf `member` is in the adjacency list of leaf `holder`."""

    member: Ints
    holder: Ints


def by_tree(plan: Plan, graph: BlockGraph, keying: Keying, tree: StoredTree) -> Ordering:
    """The graph must have exactly the tree's nodes."""
    runner, partitioning, offsets = plan.runner, graph.partitioning, graph.offsets
    leaves = tree.read("nodes", ("id", "leaf"), partial(_key_leaves, partitioning, keying))
    leaves = runner.run(partial(_index_leaves, offsets), partitioning, leaves)
    as_stored = balanced(plan, graph, leaves)
    bounds = as_stored.bounds
    merges = tree.read("merges", (*InnerMerges._fields, "size"), partial(_send_merges, bounds))
    sources = published(plan, graph, as_stored), graph.messages
    messages = runner.run(partial(_send_mentions, offsets, bounds), partitioning, *sources)
    messages = runner.run(partial(_turn, offsets, bounds), partitioning, messages, merges)
    # No leaf leaves its range, so the ranges are as well balanced as before.
    return Ordering(runner.save(messages, "turn the merges"), bounds)


@step(writes=[KeyedLeaves])
def _key_leaves(partitioning: Partitioning, keying: Keying, _: int, nodes: pa.Table) -> Outbox:
    keys = keying.keys_of_column(nodes["id"])
    return scatter(partitioning.block_of(keys), KeyedLeaves(keys, nodes["leaf"].to_numpy()))


@step(reads=[KeyedLeaves], writes=[Positions])
def _index_leaves(offsets: Ints, inbox: Inbox) -> Outbox:
    own, index = inbox.read(KeyedLeaves), indices(offsets, inbox.address)
    require_whole(len(own.key) == len(index), "the tree's nodes")
    yield inbox.address, Positions(index, own.leaf[np.argsort(own.key)])


@step(writes=[InnerMerges])
def _send_merges(bounds: Ints, _: int, merges: pa.Table) -> Outbox:
    own = InnerMerges(*(merges[name].to_numpy() for name in InnerMerges._fields))
    last = own.first + merges["size"].to_numpy() - 1
    own = take(own, block_of_index(bounds, own.first) == block_of_index(bounds, last))
    return to_ranges(bounds, own.first, own)


@step(reads=RELABELLED, writes=[Tenants, Mentions])
def _send_mentions(offsets: Ints, bounds: Ints, inbox: Inbox) -> Outbox:
    leaves, entries = inbox.read(OwnValues).value, relabelled_entries(inbox)
    yield from to_ranges(bounds, leaves, Tenants(indices(offsets, inbox.address), leaves))
    yield from to_ranges(bounds, entries.source, Mentions(entries.source, entries.target))


@step(reads=[Tenants, Mentions, InnerMerges], writes=[Positions])
def _turn(offsets: Ints, bounds: Ints, inbox: Inbox) -> Outbox:
    start, end = bounds[inbox.address : inbox.address + 2]
    tenants, mentions, merges = inbox.read(Tenants), inbox.read(Mentions), inbox.read(InnerMerges)
    require_whole(len(tenants.leaf) == end - start, "a range's leaves")
    merges = take(merges, np.argsort(merges.cluster))

    def renumbered(clusters: Ints) -> Ints:
        of_merges = end - start + np.searchsorted(merges.cluster, clusters)
        return np.where(clusters < offsets[-1], clusters - start, of_merges)

    tree = renumbered(merges.left), renumbered(merges.right), merges.first - start
    turned = turn_merges(int(end - start), *tree, mentions.member - start, mentions.holder)
    positions = Positions(tenants.node, start + turned[tenants.leaf - start])
    return scatter(block_of_index(offsets, tenants.node), positions)
