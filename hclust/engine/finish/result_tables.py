"""The rows of the result's tables, once every merge has its number."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hclust.engine.blocks import BlockGraph, Keys, Nodes, RoutingTable, block_of_index, ids_of_rows
from hclust.engine.finish.number import NO_SPLIT, Merges, Numbering, Places, Spans
from hclust.engine.finish.rank import Ranking, Ranks, clusters_of_splits
from hclust.engine.ids import IntegerIds, Keying, Names, ids_in_order, scatter_ids
from hclust.engine.levels.contract import (
    PUBLISHED,
    RELABELLED,
    publish_by_index,
    relabelled_entries,
)
from hclust.engine.messages import Inbox, Messages, Outbox, Step, require_whole, scatter, step, take
from hclust.engine.plan import ChunkStep
from hclust.engine.queries import labelling
from hclust.engine.queries.labelling import Cut, Starts, labelled, labels_of_leaves, report_starts
from hclust.engine.queries.stored_tree import FinishedTree, Located, read_unwritten
from hclust.engine.runner import LeafRanges, ResultTable
from hclust.kernels.arrays import Floats, Ints, offsets_of, places_in, rows_of
from hclust.scans import Batches

LONG, DOUBLE = pa.int64(), pa.float64()
MERGES = pa.schema(
    {
        "cluster": LONG,
        "left": LONG,
        "right": LONG,
        "height": DOUBLE,
        "size": LONG,
        "first": LONG,
        "weight": DOUBLE,
        "volume": DOUBLE,
    }
)
SUPERGRAPH = pa.schema({"src": LONG, "dst": LONG, "weight": DOUBLE})


class Children(NamedTuple):
    parent_split: Ints
    is_right: Ints
    cluster: Ints


class CommunityRuns(NamedTuple):
    """Sent to each range that a community reaches."""

    level: Ints
    first: Ints
    cluster: Ints


class SupernodeClusters(NamedTuple):
    level: Ints
    node: Ints
    cluster: Ints


class Leaves(NamedTuple):
    leaf: Ints
    volume: Floats


def nodes_schema(strings: bool) -> pa.Schema:
    id_type = pa.string() if strings else LONG
    return pa.schema(
        {
            "id": id_type,
            "leaf": LONG,
            "volume": DOUBLE,
            "label": LONG,
            "communities": pa.list_(LONG),
        }
    )


@dataclass(frozen=True)
class BuiltTree(FinishedTree):
    """A tree whose tables are yet to be written. `graphs` are the input's, then each level's."""

    graphs: list[BlockGraph]
    keying: Keying
    numbering: Numbering
    ranking: Ranking

    @property
    def ranges(self) -> LeafRanges:
        return self.numbering.ranges

    @cached_property
    def best_cut(self) -> Cut:
        """That of highest modularity. Its first messages tell merges and supernodes their names."""
        ranking, offsets = self.ranking, [graph.offsets for graph in self.graphs]
        naming = partial(
            _name_clusters, self.ranges, ranking.first_cluster, ranking.best_merges, offsets
        )
        return labelled(
            self.plan.runner, self.ranges, self._with_ranks(naming, "name the clusters")
        )

    @cached_property
    def located(self) -> Messages:
        locating = partial(_locate, self.ranges, self.ranking.first_cluster)
        return self._with_ranks(locating, "name the merges")

    def read(self, name: str, columns: tuple[str, ...], send: ChunkStep) -> Messages:
        table = self.node_table(self.best_cut) if name == "nodes" else self._merges()
        return read_unwritten(self.plan.runner, table, columns, send)

    def tables(self, cut: Cut) -> Iterator[ResultTable]:
        yield self.node_table(cut)
        yield self._merges()
        for level, graph in list(enumerate(self.graphs))[1:]:
            publishing = partial(_publish_clusters, level, graph.offsets)
            spread, name = graph.partitioning, f"supergraphs/level={level}"
            edges = (
                self.plan.runner.run(publishing, spread, self._named, graph.messages),
                graph.messages,
            )
            yield ResultTable(name, SUPERGRAPH, _supergraph_rows, edges, spread, graph.edges)

    @property
    def _named(self) -> Messages:
        return self.best_cut.messages[0]

    @cached_property
    def _leaves(self) -> Messages:
        sending = partial(_send_leaves, self.ranges, self.keying)
        nodes = self.plan.by_node(self.graphs[0], self.graphs[0].messages.only(Nodes, Keys, Names))
        sources = nodes, *self.numbering.leaves
        return self.plan.runner.run(sending, self.ranges.spread, *sources)

    def _with_ranks(self, function: Step, title: str) -> Messages:
        runner, sources = self.plan.runner, (self.ranking.messages, *self.numbering.sent)
        return runner.save(runner.run(function, self.ranges.spread, *sources), title)

    def node_table(self, cut: Cut) -> ResultTable:
        schema, sources = nodes_schema(self.keying.strings), (self._leaves, *cut.messages)
        if cut.messages[0] is not self._named:
            sources = *sources, self._named.only(CommunityRuns)
        rows = partial(_node_rows, self.ranges, schema, len(self.graphs) - 1)
        return ResultTable("nodes", schema, rows, sources, self.ranges.spread, self.nodes)

    def _merges(self) -> ResultTable:
        sources = self.ranking.messages, self._named, *self.numbering.sent
        rows = partial(_merge_rows, self.ranges, self.ranking.first_cluster)
        return ResultTable("merges", MERGES, rows, sources, self.ranges.spread, self.nodes - 1)


@step(reads=[Ranks], gathers=[Merges], writes=[Located])
def _locate(ranges: LeafRanges, first_cluster: Ints, inbox: Inbox) -> Outbox:
    merges, (start, _) = inbox.read(Merges), ranges.span(inbox.address)
    cluster = clusters_of_splits(ranges, first_cluster, inbox)[merges.split - start]
    yield inbox.address, Located(cluster, *(getattr(merges, name) for name in Located._fields[1:]))


@step(
    reads=[Ranks],
    gathers=[Merges, Spans],
    writes=[Starts, Children, SupernodeClusters, CommunityRuns],
    reports=labelling.REPORTS,
)
def _name_clusters(
    ranges: LeafRanges, first_cluster: Ints, best_merges: int, offsets: list[Ints], inbox: Inbox
) -> Outbox:
    start, _ = ranges.span(inbox.address)
    cluster_of_split = clusters_of_splits(ranges, first_cluster, inbox)
    is_cut = cluster_of_split >= ranges.nodes + best_merges
    yield from report_starts(inbox.address, start + np.flatnonzero(is_cut))

    merges = inbox.read(Merges)
    merges = take(merges, merges.parent_split != NO_SPLIT)
    is_right = (merges.split > merges.parent_split).astype(np.int64)
    children = Children(merges.parent_split, is_right, cluster_of_split[merges.split - start])
    yield from scatter(ranges.of(children.parent_split), children)

    spans = inbox.read(Spans)
    cluster = np.where(spans.size > 1, cluster_of_split[spans.split - start], spans.first)
    blocks = np.empty_like(cluster)
    for level in range(1, len(offsets)):
        chosen = spans.level == level
        blocks[chosen] = block_of_index(offsets[level], spans.node[chosen])
    yield from scatter(blocks, SupernodeClusters(spans.level, spans.node, cluster))

    first_range = ranges.of(spans.first)
    copies = offsets_of(ranges.of(spans.first + spans.size - 1) - first_range + 1)
    span = rows_of(copies)
    reached = first_range[span] + np.arange(len(span)) - copies[span]
    yield from scatter(reached, take(CommunityRuns(spans.level, spans.first, cluster), span))


@step(reads=[Nodes, Keys, Names], gathers=[Places], writes=[Leaves, IntegerIds, Names])
def _send_leaves(ranges: LeafRanges, keying: Keying, inbox: Inbox) -> Outbox:
    places, volume = inbox.read(Places), inbox.read(Nodes).volume
    require_whole(len(places.root) == len(volume), "the leaves")
    places = take(places, np.argsort(places.first))
    rows, addresses = places.root, ranges.of(places.first)
    yield from scatter_ids(addresses, places.first, ids_of_rows(keying, inbox).take(rows))
    yield from scatter(addresses, Leaves(places.first, volume[rows]))


@step(
    reads=[Leaves, IntegerIds, Names, CommunityRuns, *labelling.KINDS],
    may_read=[labelling.KeptLabels],
)
def _node_rows(ranges: LeafRanges, schema: pa.Schema, levels: int, inbox: Inbox) -> Batches:
    start, end = ranges.span(inbox.address)
    leaves, runs = inbox.read(Leaves), inbox.read(CommunityRuns)
    require_whole(len(leaves.leaf) == end - start, "the leaves")
    leaves = take(leaves, places_in(leaves.leaf - start))
    communities = np.empty((end - start, levels), np.int64)
    runs = take(runs, np.argsort(runs.first))
    for level in range(levels):
        of_level = take(runs, runs.level == level + 1)
        lengths = np.diff(np.maximum(of_level.first, start), append=end)
        communities[:, level] = np.repeat(of_level.cluster, lengths)
    lists = pa.ListArray.from_arrays(np.arange(end - start + 1) * levels, communities.ravel())
    columns = [ids_in_order(inbox), *leaves, labels_of_leaves(ranges, inbox), lists]
    yield pa.record_batch(columns, schema=schema)


@step(reads=[Ranks, Children], gathers=[Merges])
def _merge_rows(ranges: LeafRanges, first_cluster: Ints, inbox: Inbox) -> Batches:
    start, end = ranges.span(inbox.address)
    merges, children = inbox.read(Merges), inbox.read(Children)
    cluster = clusters_of_splits(ranges, first_cluster, inbox)[merges.split - start]
    # A child that is no merge is the leaf on that side of the split.
    child = np.arange(start, end) + np.array([[-1], [0]])
    child[children.is_right, children.parent_split - start] = children.cluster
    left, right = child[:, merges.split - start]
    child_size = np.concatenate(
        [merges.split - merges.first, merges.first + merges.size - merges.split]
    )
    require_whole(np.sum(child_size > 1) == len(children.cluster), "the merges' children")
    columns = cluster, left, right, merges.height, merges.size, merges.first
    batch = pa.record_batch([*columns, merges.weight, merges.volume], schema=MERGES)
    yield batch.take(np.argsort(cluster))


@step(reads=[SupernodeClusters, RoutingTable], writes=PUBLISHED)
def _publish_clusters(level: int, offsets: Ints, inbox: Inbox) -> Outbox:
    # The addresses of blocks that only other levels have get messages too.
    if RoutingTable in inbox:
        named = inbox.read(SupernodeClusters)
        named = take(named, named.level == level)
        yield from publish_by_index(offsets, inbox, named.node, named.cluster)


@step(reads=RELABELLED)
def _supergraph_rows(inbox: Inbox) -> Batches:
    links = relabelled_entries(inbox)
    yield pa.record_batch(list(take(links, links.source < links.target)), schema=SUPERGRAPH)
