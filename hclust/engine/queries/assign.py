"""Labelling new nodes by their neighbours in a clustering.

The edges become blocks. Each old node there learns its label and the size of its cluster, and
publishes both; a new node publishes a size of 0.
"""

from collections import defaultdict
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hclust.engine.blocks import (
    EDGES,
    BlockGraph,
    Keys,
    RoutingTable,
    adjacency,
    block_of_index,
    ids_of_rows,
    publish,
)
from hclust.engine.build import choose_partitioning
from hclust.engine.ids import Keying, Names, as_text, unpack_strings
from hclust.engine.levels.decided import nodes_of
from hclust.engine.messages import (
    DRIVER,
    Inbox,
    Outbox,
    concatenate,
    reduced,
    require_whole,
    scatter,
    step,
    take,
)
from hclust.engine.plan import Plan
from hclust.engine.queries.join import (
    Counts,
    CountsInAll,
    Facts,
    Listed,
    Matched,
    add_counts,
    at_blocks,
    counts_in_all,
    send_counts,
)
from hclust.engine.queries.kept_labels import NO_LABEL
from hclust.engine.runner import DriverMessages, Partitioning, ResultTable
from hclust.errors import Doubt, Notice, flag
from hclust.kernels.arrays import Floats, Ints, rows_of
from hclust.options.rules import ROUNDING
from hclust.scans import Batches
from hclust.tree.decisions import ABSENT, NO_DECISIONS, Decisions

QUIET_DAY_NODES = 10


class RowClusters(NamedTuple):
    """For each row of a block."""

    label: Ints
    size: Ints


class MirrorClusters(RowClusters):
    """Published."""


class Offers(NamedTuple):
    """A new node, and a cluster that it has edges to."""

    node: Ints
    label: Ints
    weight: Floats
    similarity: Floats


def assign(
    plan: Plan,
    graph: BlockGraph,
    keying: Keying,
    clustering: Listed,
    least: float,
    decisions: Decisions = NO_DECISIONS,
) -> ResultTable:
    """`id`, `label` and `similarity` of each node of the graph that the clustering lacks."""
    runner, offsets = plan.runner, graph.offsets
    old, owners, known, *_ = at_blocks(plan, graph, keying, clustering)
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
    choosing, sources = partial(_choose, offsets, keying, least, schema), [found, graph.messages]
    if len(decisions.ids):
        sources[0] = found = runner.save(found, "find the neighbours' labels")
        node = nodes_of(plan, graph, keying, decisions.ids)
        reporting = partial(_report_offers, offsets, np.sort(node))
        offers = runner.ask(
            reporting, graph.partitioning, *sources, title="weigh the decided nodes"
        )
        labels = _labels_of(plan, clustering, decisions.ids)
        settled = _settled(decisions, node, labels, offers.read(Offers), least)
        sources.append(DriverMessages.of(scatter(block_of_index(offsets, settled.node), settled)))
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


@step(reads=[Matched, CountsInAll, RoutingTable], writes=[RowClusters, MirrorClusters])
def _publish(offsets: Ints, inbox: Inbox) -> Outbox:
    (node, old), (first, end) = inbox.read(Matched), offsets[inbox.address : inbox.address + 2]
    label, size = np.zeros((2, end - first), np.int64)
    label[node - first], size[node - first] = old, counts_in_all(inbox, old)
    yield inbox.address, RowClusters(label, size)
    yield from publish(inbox, MirrorClusters(label, size))


def _offers(offsets: Ints, inbox: Inbox) -> Offers:
    """Those of a block's new nodes, each node's from the best down."""
    mirrors, is_new = inbox.read(MirrorClusters), inbox.read(RowClusters).size == 0
    graph = adjacency(inbox, mirrors.label)
    rows = rows_of(graph.offsets)
    entries = np.flatnonzero(is_new[rows] & (mirrors.size[graph.neighbours] > 0))
    label, size = take(mirrors, graph.neighbours[entries])
    weights = Offers(
        offsets[inbox.address] + rows[entries],
        label,
        graph.weights[entries],
        size.astype(np.float64),
    )
    node, label, weight, pairs = reduced(weights, keys=2, similarity=np.maximum)
    return take(Offers(node, label, weight, weight / pairs), np.lexsort((label, -weight, node)))


@step(reads=[RowClusters, MirrorClusters, *EDGES], reports=[Offers])
def _report_offers(offsets: Ints, decided: Ints, inbox: Inbox) -> Outbox:
    offers = _offers(offsets, inbox)
    yield DRIVER, take(offers, np.isin(offers.node, decided))


@step(reads=[RowClusters, MirrorClusters, *EDGES, Keys, Names], may_read=[Offers])
def _choose(
    offsets: Ints, keying: Keying, least: float, schema: pa.Schema, inbox: Inbox
) -> Batches:
    offers, is_new = _offers(offsets, inbox), inbox.read(RowClusters).size == 0
    ids = ids_of_rows(keying, inbox)
    require_whole(len(ids) == len(is_new), "a block's nodes")
    # What the decisions have settled comes first.
    offers = concatenate(inbox.read(Offers), take(offers, offers.similarity * ROUNDING >= least))
    nodes, best = np.unique(offers.node, return_index=True)
    chosen = np.full(len(ids), -1)
    chosen[nodes - offsets[inbox.address]] = np.where(offers.label[best] == NO_LABEL, -1, best)
    rows = pa.array(chosen[is_new], mask=chosen[is_new] < 0)
    found = (pa.array(column).take(rows) for column in (offers.label, offers.similarity))
    yield pa.record_batch([ids.filter(is_new), *found], schema=schema)


def _labels_of(plan: Plan, clustering: Listed, ids: pa.Array) -> Ints:
    """NO_LABEL for the ids that the clustering lacks."""
    spread, labels = (
        choose_partitioning(clustering.entries, plan.task_edges),
        np.full(len(ids), NO_LABEL),
    )
    reporting = partial(_report_labels, as_text(ids))
    found = plan.runner.ask(reporting, spread, *clustering.messages, title="find the labels")
    labels[found.read(Matched).first] = found.read(Matched).second
    return labels


@step(reads=[Facts], reports=[Matched])
def _report_labels(wanted: pa.Array, inbox: Inbox) -> Outbox:
    places = pc.index_in(unpack_strings(facts := inbox.read(Facts)), wanted).fill_null(ABSENT)
    found = Matched(np.asarray(places, np.int64), facts.value)
    yield DRIVER, take(found, found.first != ABSENT)


def _settled(given: Decisions, node: Ints, labels: Ints, offers: Offers, least: float) -> Offers:
    """For each new node of the decisions, its label or NO_LABEL. The arrays go by their ids.

    A group of `same` pairs takes the label of an old member, or else its best offer that no
    `different` pair rules out.
    """
    is_old = labels != NO_LABEL
    decisions = given.of_nodes(np.where(is_old, 0, node))
    group, new = decisions.groups(), np.flatnonzero(~is_old & (node != ABSENT))
    label_of = np.full(len(group), NO_LABEL)
    label_of[group[is_old]] = labels[is_old]
    rivals, group_of = (
        defaultdict(list),
        dict(zip(node[new].tolist(), group[new].tolist(), strict=True)),
    )
    for one, other in group[np.stack(decisions.among(~decisions.is_same)[1:3], axis=1)].tolist():
        rivals[one].append(other)
        rivals[other].append(one)
    ranked = take(offers, np.lexsort((offers.node, offers.label, -offers.weight)))
    for index, label, _, similarity in zip(*ranked, strict=True):
        is_open = label_of[chosen := group_of[index]] == NO_LABEL and similarity * ROUNDING >= least
        if is_open and label not in label_of[rivals[chosen]]:
            label_of[chosen] = label
    known = dict(zip(zip(offers.node, offers.label, strict=True), offers.similarity, strict=True))
    nodes, labels = node[new], label_of[group[new]]
    similarities = np.array([known.get(pair, 0.0) for pair in zip(nodes, labels, strict=True)])
    return Offers(nodes, labels, np.zeros(len(new)), similarities)


@step(reads=[Matched], writes=[Counts])
def _count_members(owners: Partitioning, inbox: Inbox) -> Outbox:
    return send_counts(owners, inbox.read(Matched).second)
