"""Labelling new nodes by their neighbours in a clustering.

The edges become blocks. Each old node there learns its label and the size of its cluster, and
publishes both; a new node publishes a size of 0.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hclust.engine.blocks import (
    EDGES,
    BlockGraph,
    Keys,
    RoutingTable,
    adjacency,
    block_of_index,
    ids_of_rows,
    indices,
    publish,
)
from hclust.engine.ids import Keying, Names, as_text, pack_strings
from hclust.engine.messages import Inbox, Outbox, require_whole, step
from hclust.engine.plan import Plan
from hclust.engine.queries.join import (
    Counts,
    CountsInAll,
    Facts,
    Listed,
    Matched,
    Side,
    add_counts,
    counts_in_all,
    look_up,
    send_counts,
)
from hclust.engine.runner import Partitioning, ResultTable
from hclust.errors import Doubt, Notice, flag
from hclust.kernels.arrays import Ints, member_of, rows_of, sum_by
from hclust.kernels.grouping import rank
from hclust.options.rules import ROUNDING
from hclust.scans import Batches

QUIET_DAY_NODES = 10


class RowClusters(NamedTuple):
    """For each row of a block."""

    label: Ints
    size: Ints


class MirrorClusters(RowClusters):
    """Published."""


def assign(
    plan: Plan, graph: BlockGraph, keying: Keying, clustering: Listed, least: float
) -> ResultTable:
    """`id`, `label` and `similarity` of each node of the graph that the clustering lacks."""
    runner, offsets = plan.runner, graph.offsets
    ids = runner.run(partial(_send_ids, offsets, keying), graph.partitioning, graph.messages)
    side = Side((ids,), graph.partitioning.entries)
    old, owners, known, *_ = look_up(plan, side, clustering, partial(block_of_index, offsets))
    if not known:
        sign = f"No id of the edges is in {clustering.name}, so no node gets a label."
        way_out = (
            f"Check that both write their ids alike, or choose the ends with {flag('src')} and "
            f"{flag('dst')}."
        )
        # On a quiet day, the few new records may well match only each other.
        is_quiet = graph.nodes < QUIET_DAY_NODES and keying.strings == clustering.has_strings
        kind = Notice if is_quiet else Doubt
        kind("few-matches", sign, way_out, clustering.name, graph.nodes).speak()
    counts = runner.run(partial(_count_members, owners), graph.partitioning, old)
    sizes = runner.run(add_counts, owners, counts, old)
    found = runner.run(partial(_publish, offsets), graph.partitioning, old, sizes, graph.messages)
    schema = _schema(clustering, keying.strings)
    choosing, sources = partial(_choose, keying, least, schema), (found, graph.messages)
    return ResultTable("labels", schema, choosing, sources, graph.partitioning, graph.nodes - known)


def nothing_assigned(clustering: Listed) -> ResultTable:
    """For edges that hold no rows."""
    schema = _schema(clustering, strings=False)
    return ResultTable("labels", schema, _no_rows, (), Partitioning(1, 0), 0)


def _schema(clustering: Listed, strings: bool) -> pa.Schema:
    id_type = pa.string() if strings or clustering.has_strings else pa.int64()
    return pa.schema({"id": id_type, "label": pa.int64(), "similarity": pa.float64()})


@step()
def _no_rows(_: Inbox) -> Batches:
    return ()


@step(reads=[Keys, Names], writes=[Facts])
def _send_ids(offsets: Ints, keying: Keying, inbox: Inbox) -> Outbox:
    index, ids = indices(offsets, inbox.address), as_text(ids_of_rows(keying, inbox))
    yield inbox.address, Facts(np.zeros_like(index), index, *pack_strings(ids))


@step(reads=[Matched, CountsInAll, RoutingTable], writes=[RowClusters, MirrorClusters])
def _publish(offsets: Ints, inbox: Inbox) -> Outbox:
    (node, old), (first, end) = inbox.read(Matched), offsets[inbox.address : inbox.address + 2]
    label, size = np.zeros((2, end - first), np.int64)
    label[node - first], size[node - first] = old, counts_in_all(inbox, old)
    yield inbox.address, RowClusters(label, size)
    yield from publish(inbox, MirrorClusters(label, size))


@step(reads=[RowClusters, MirrorClusters, *EDGES, Keys, Names])
def _choose(keying: Keying, least: float, schema: pa.Schema, inbox: Inbox) -> Batches:
    mirrors, is_new = inbox.read(MirrorClusters), inbox.read(RowClusters).size == 0
    graph, ids = adjacency(inbox, mirrors.label), ids_of_rows(keying, inbox)
    require_whole(len(ids) == len(is_new), "a block's nodes")
    rows = rows_of(graph.offsets)
    entries = np.flatnonzero(is_new[rows] & (mirrors.size[graph.neighbours] > 0))
    labels, of_mirror = rank(mirrors.label)
    links, places = rank(rows[entries] * len(labels) + of_mirror[graph.neighbours[entries]])
    entry, weight = (
        entries[member_of(places, len(links))],
        sum_by(places, graph.weights[entries], len(links)),
    )
    row, label = rows[entry], mirrors.label[graph.neighbours[entry]]
    similarity = weight / mirrors.size[graph.neighbours[entry]]

    order = np.lexsort((label, -weight, row))
    order = order[similarity[order] * ROUNDING >= least]
    best = order[np.diff(row[order], prepend=-1) != 0]
    chosen = np.full(len(ids), -1)
    chosen[row[best]] = best
    chosen = pa.array(chosen[is_new], mask=chosen[is_new] < 0)
    columns = ids.filter(is_new), pa.array(label).take(chosen), pa.array(similarity).take(chosen)
    yield pa.record_batch(list(columns), schema=schema)


@step(reads=[Matched], writes=[Counts])
def _count_members(owners: Partitioning, inbox: Inbox) -> Outbox:
    return send_counts(owners, inbox.read(Matched).second)
