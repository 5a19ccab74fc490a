"""Contraction: the supergraph, whose nodes keep the volumes and sizes of what they hold."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hclust.engine.blocks import EDGES, BlockGraph, RoutingTable, adjacency, publish
from hclust.engine.build import (
    Links,
    Supernodes,
    build_supergraph_block,
    choose_partitioning,
    graph_of,
    send_by_key,
)
from hclust.engine.ids import Keying
from hclust.engine.levels.merge import Communities, Pieces
from hclust.engine.messages import Inbox, Outbox, concatenate, require_whole, step, take
from hclust.engine.plan import Plan
from hclust.engine.runner import Partitioning
from hclust.kernels.arrays import Ints, rows_of
from hclust.kernels.grouping import compress, rank
from hclust.kernels.heights import GROUPS_KEPT, Groups
from hclust.kernels.marks import Marks


class MirrorValues(NamedTuple):
    value: Ints


class OwnValues(NamedTuple):
    value: Ints


# What `publish_by_index` writes, and what `relabelled_entries` reads.
PUBLISHED = OwnValues, MirrorValues
RELABELLED = *PUBLISHED, *EDGES


def contract(
    plan: Plan, graph: BlockGraph, communities: Communities, level: int, salt: int
) -> BlockGraph:
    runner, spread = plan.runner, graph.partitioning
    pairs = communities.pieces * (communities.pieces - 1) // 2
    most_edges = min(graph.edges - communities.inside_edges, pairs * spread.blocks)
    # A group of merges takes about half the memory of an entry.
    groups = min(GROUPS_KEPT * communities.pieces, graph.input_nodes - communities.pieces)
    entries = 2 * most_edges + communities.pieces + groups // 2
    partitioning = choose_partitioning(entries, plan.room(graph))
    publishing, keying = partial(_publish_pieces, graph.offsets), Keying(False, salt)
    links = runner.run(publishing, spread, communities.messages, graph.messages)
    # The graph's own groups are in the communities' by now.
    sources = links, communities.messages, graph.messages.only(*EDGES)
    links = runner.run(partial(_link_pieces, partitioning, keying), spread, *sources)
    building = partial(build_supergraph_block, partitioning, keying, plan.objective(graph))
    blocks = runner.run(building, partitioning, links)
    messages = runner.save(blocks, f"level {level}: contract")
    supergraph = graph_of(messages, partitioning, runner.reports(messages))

    weight = supergraph.edge_weight + communities.inside_weight
    require_whole(math.isclose(weight, graph.edge_weight, rel_tol=1e-9), "the edges' weights")
    require_whole(supergraph.input_nodes == graph.input_nodes, "the nodes")
    return replace(
        supergraph, input_totals=graph.input_totals, on_driver=graph.on_driver, floor=graph.floor
    )


def publish_by_index(offsets: Ints, inbox: Inbox, index: Ints, values: Ints) -> Outbox:
    """Publish one value for each of the block's nodes, given in any order."""
    first, end = offsets[inbox.address : inbox.address + 2]
    require_whole(len(index) == end - first, "a block's nodes")
    of_rows = np.empty(len(index), np.int64)
    of_rows[index - first] = values
    yield inbox.address, OwnValues(of_rows)
    yield from publish(inbox, MirrorValues(of_rows))


def relabelled_entries(inbox: Inbox) -> Links:
    """The block's entries, with both ends replaced by their published values."""
    mirrors = inbox.read(MirrorValues).value
    graph = adjacency(inbox, mirrors)
    of_entries = np.repeat(inbox.read(OwnValues).value, np.diff(graph.offsets))
    return Links(of_entries, mirrors[graph.neighbours], graph.weights)


@step(reads=[Pieces, RoutingTable], writes=PUBLISHED)
def _publish_pieces(offsets: Ints, inbox: Inbox) -> Outbox:
    return publish_by_index(offsets, inbox, *inbox.read(Pieces))


@step(
    reads=[Supernodes, *RELABELLED],
    may_read=[Groups, Marks],
    writes=[Supernodes, Groups, Marks, Links],
)
def _link_pieces(partitioning: Partitioning, keying: Keying, inbox: Inbox) -> Outbox:
    for record in inbox.read(Supernodes), inbox.read(Groups), inbox.read(Marks):
        yield from send_by_key(partitioning, keying, record)
    if OwnValues in inbox:
        entries = relabelled_entries(inbox)
        # Each edge is taken from one end only, so both directions get the very same sum.
        source, target, weight = take(entries, np.flatnonzero(entries.source < entries.target))
        sources, rows = rank(source)
        summed, targets = compress(rows, target, weight, len(sources), add=True)
        ends = sources[rows_of(summed.offsets)], targets[summed.neighbours]
        links = concatenate(Links(*ends, summed.weights), Links(*ends[::-1], summed.weights))
        yield from send_by_key(partitioning, keying, links)
