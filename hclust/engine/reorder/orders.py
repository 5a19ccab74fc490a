"""The orders: at random, by id, by Layered Label Propagation, and by a stored tree's leaves.

Each range of leaves turns the merges that lie wholly inside it. The few that span ranges stay as
they are: their gaps are long either way.
"""

import os
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hclust.budgets import ID_BYTES
from hclust.engine.blocks import BlockGraph, Keys, Nodes, block_of_index, ids_of_rows, indices
from hclust.engine.ids import Keying, Names
from hclust.engine.levels.contract import RELABELLED, OwnValues, relabelled_entries
from hclust.engine.messages import (
    DRIVER,
    Inbox,
    Outbox,
    require_whole,
    routes_by,
    scatter,
    step,
    take,
)
from hclust.engine.plan import Plan
from hclust.engine.queries.stored_tree import StoredTree
from hclust.engine.reorder.ordering import Ordering, Positions, balanced, published, to_ranges
from hclust.engine.runner import DriverMessages, Partitioning
from hclust.errors import InputError, flag
from hclust.kernels.arrays import Ints, places_in
from hclust.kernels.grouping import both_ways
from hclust.methods.graph import Graph
from hclust.methods.orders import layered_order, turn_merges

# Each thread of LLP holds a renumbered copy of the graph.
THREADS_IN_A_BUDGET = 3
_WAY_OUT = (
    f"Run `hclust cluster` and give its {flag('result')}, which takes any size, or raise "
    f"{flag('driver_edges')} and the driver's memory."
)


class ListedNodes(NamedTuple):
    low: Ints
    high: Ints


def at_random(plan: Plan, graph: BlockGraph) -> Ordering:
    """Indices follow seeded hashes of the ids, so they are a random order already."""
    messages = plan.runner.run(partial(_indices, graph.offsets), graph.partitioning, graph.messages)
    return Ordering(plan.runner.save(messages, "number at random"), np.unique(graph.offsets))


@step(reads=[Nodes], writes=[Positions])
def _indices(offsets: Ints, inbox: Inbox) -> Outbox:
    index = indices(offsets, inbox.address)
    yield inbox.address, Positions(index, index)


def by_id(plan: Plan, graph: BlockGraph, keying: Keying) -> Ordering:
    _require_room("id", plan, graph.nodes, "nodes")
    return balanced(plan, graph, _sent(graph, _places_by_id(plan, graph, keying)))


def by_llp(plan: Plan, graph: BlockGraph, keying: Keying) -> Ordering:
    """It starts from the order of the ids, so that what locality they have settles the ties."""
    _require_room("llp", plan, graph.edges, "edges")
    _require_room("llp", plan, graph.nodes, "nodes")
    runner, places = plan.runner, _places_by_id(plan, graph, keying)
    messages = published(plan, graph, Ordering(_sent(graph, places), graph.offsets))
    messages = runner.run(_report_pairs, graph.partitioning, messages, graph.messages)
    messages = runner.save(messages, "bring the graph to the driver")
    low, high = runner.reports(messages).read(ListedNodes)
    require_whole(len(low) == graph.edges, "the edges")
    runner.drop(messages)
    adjacency = both_ways(low, high, np.ones(len(low)), graph.nodes)
    del low, high, messages
    whole = Graph(adjacency, np.diff(adjacency.offsets).astype(np.float64), range(graph.nodes))
    room = THREADS_IN_A_BUDGET * plan.driver_edges // max(graph.edges, graph.nodes)
    positions = layered_order(whole, seed=plan.options.seed, threads=min(room, os.cpu_count() or 1))
    return balanced(plan, graph, _sent(graph, positions[places]))


@step(reads=RELABELLED, reports=[ListedNodes])
def _report_pairs(inbox: Inbox) -> Outbox:
    source, target, _ = relabelled_entries(inbox)
    yield DRIVER, ListedNodes(source[source < target], target[source < target])


def _places_by_id(plan: Plan, graph: BlockGraph, keying: Keying) -> Ints:
    parts, size = [], 0
    for inbox in plan.runner.in_turn(graph.messages.only(Keys, Names)):
        parts.append(ids_of_rows(keying, inbox))
        # Nothing else is on the driver yet, so ids may take more than their usual share.
        if (size := size + parts[-1].nbytes) > (most := 4 * ID_BYTES * plan.driver_edges):
            raise InputError(
                f"This order sorts the ids on the driver, and they take over the {most:,} bytes "
                f"that {flag('driver_edges', plan.driver_edges)} allows. {_WAY_OUT}"
            )
    ids = pa.chunked_array(parts)
    require_whole(len(ids) == graph.nodes, "the nodes")
    return places_in(pc.sort_indices(ids).to_numpy().astype(np.int64))


def _sent(graph: BlockGraph, positions: Ints) -> DriverMessages:
    return DriverMessages.of(
        [(routes_by(graph.offsets), Positions(np.arange(graph.nodes), positions))]
    )


def _require_room(method: str, plan: Plan, count: int, things: str) -> None:
    if not plan.fits_driver(count):
        raise InputError(
            f"{flag('method', method)} runs on the driver, but the graph's {count:,} {things} are "
            f"over {flag('driver_edges', plan.driver_edges)}. {_WAY_OUT}"
        )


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
    keyed, index = inbox.read(KeyedLeaves), indices(offsets, inbox.address)
    require_whole(len(keyed.key) == len(index), "the tree's nodes")
    yield inbox.address, Positions(index, keyed.leaf[np.argsort(keyed.key)])


@step(writes=[InnerMerges])
def _send_merges(bounds: Ints, _: int, merges: pa.Table) -> Outbox:
    inner = InnerMerges(*(merges[name].to_numpy() for name in InnerMerges._fields))
    last = inner.first + merges["size"].to_numpy() - 1
    inner = take(inner, block_of_index(bounds, inner.first) == block_of_index(bounds, last))
    return to_ranges(bounds, inner.first, inner)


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
