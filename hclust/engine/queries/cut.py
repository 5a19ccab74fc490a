"""A flat clustering of a finished tree, by the rules of a cut."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hclust.engine.ids import IntegerIds, Names, ids_in_order, scatter_ids
from hclust.engine.messages import DRIVER, Inbox, Messages, Outbox, require_whole, step, take
from hclust.engine.queries import labelling
from hclust.engine.queries.labelling import (
    Cut,
    KeptLabels,
    Reaches,
    Starts,
    fresh_labels,
    labels_of_leaves,
    outermost,
    reaches_of,
    report_starts,
    send_reaches,
)
from hclust.engine.queries.merges import best_jumps
from hclust.engine.queries.selection import select, with_large_clusters
from hclust.engine.queries.steadiness import STEADY, steady_resolutions
from hclust.engine.queries.stored_tree import FinishedTree, Located
from hclust.engine.queries.twins import find_twins
from hclust.engine.runner import LeafRanges, ResultTable
from hclust.kernels.arrays import Ints, member_of
from hclust.kernels.grouping import rank
from hclust.options.rules import NO_RULE, CutRule, require_jump, require_within
from hclust.scans import Batches


class Roots(NamedTuple):
    """The cluster of each run of leaves in a range."""

    cluster: Ints


class StoredLabels(NamedTuple):
    leaf: Ints
    label: Ints


class LeafCommunities(NamedTuple):
    leaf: Ints
    cluster: Ints


class Runs(NamedTuple):
    """The part of a cluster that lies in one range."""

    label: Ints
    cluster: Ints
    first: Ints
    size: Ints


def cut_by(tree: FinishedTree, rule: CutRule) -> Cut:
    runner, ranges = tree.plan.runner, tree.ranges
    rule.require_fit(tree.shape)
    if not rule.given:
        return _own_cut(tree)
    if rule.level is not None:
        sending = partial(_send_communities, ranges, rule.level)
        made = tree.read("nodes", ("leaf", "communities"), sending)
        return _cut_at(
            tree, runner.run(partial(_roots_of_communities, ranges), ranges.spread, made)
        )
    if rule.steady is not None:
        resolutions = steady_resolutions(tree)
        require_within("steady", rule.steady, len(resolutions), "steady cuts")
        cut = _cut_by_rows(tree, CutRule(resolution=resolutions[rule.steady - 1]))
        return cut._replace(figures={STEADY: resolutions[0]})
    if rule.best is not None:
        jumps, count = best_jumps(tree, rule.best)
        require_jump(rule.best, count)
        rule = CutRule(clusters=jumps[-1].clusters)
    elif rule.clusters and rule.min_size:
        rule = CutRule(clusters=with_large_clusters(tree, rule))
        if tree.shape.decisions:
            rule.require_fit(tree.shape)
    rule = replace(rule, decided=tree.shape.decisions.get("strong_weight", 0.0))
    sources, figures, has_few_keys = [], {}, False
    if rule.one_per is not None:
        twins, figures["nodes_without_key"], has_few_keys = find_twins(tree, rule)
        sources.append(twins)
    rule, divides = rule.from_default(tree.shape, has_few_keys)
    if divides:
        default = cut_by(tree, NO_RULE if tree.shape.floor is None else tree.shape.stable_cut)
        sources.append(default.fresh[0].only(Starts))
    if not (sources or rule.min_size):
        return _cut_by_rows(tree, rule)
    return _cut_of(tree, *select(tree, rule.without_keys(), *sources))._replace(figures=figures)


def cut_table(tree: FinishedTree, cut: Cut) -> ResultTable:
    """`id`, `label` and `cluster` of each node."""
    ranges = tree.ranges
    ids = tree.read("nodes", ("id", "leaf"), partial(send_ids, ranges))
    schema = pa.schema({"id": tree.id_type, "label": pa.int64(), "cluster": pa.int64()})
    rows, sources = partial(_cut_rows, ranges, schema), (ids, *cut.messages)
    return ResultTable("cut", schema, rows, sources, ranges.spread, tree.nodes)


def _own_cut(tree: FinishedTree) -> Cut:
    """That of `label`. Without a rule or a warm start, it is the merges up to some number."""
    ranges, manifest = tree.ranges, tree.manifest
    if manifest.get("rule", {}) == {} and not (tree.shape.by_size or "changes" in manifest):
        return _cut_by_rows(tree, CutRule(clusters=manifest["clusters"]))
    labels = tree.read("nodes", ("leaf", "label"), partial(_send_labels, ranges))
    made = tree.plan.runner.run(partial(_send_same, ranges), ranges.spread, labels, tree.located)
    cut = _cut_of(tree, made)
    kept = tree.plan.runner.run(partial(_keep_stored, ranges), ranges.spread, labels, *cut.fresh)
    return cut._replace(kept=kept, next_label=manifest.get("next_label", cut.clusters))


def _cut_by_rows(tree: FinishedTree, rule: CutRule) -> Cut:
    sending = partial(_send_made, tree.ranges, rule)
    return _cut_of(tree, tree.read("merges", ("cluster", "first", "size", "height"), sending))


def _cut_of(tree: FinishedTree, *made: Messages) -> Cut:
    ranges, finding = tree.ranges, partial(_roots_of_merges, tree.ranges)
    return _cut_at(tree, tree.plan.runner.run(finding, ranges.spread, *made, ranges.calls(Reaches)))


def _cut_at(tree: FinishedTree, roots: Messages) -> Cut:
    runner = tree.plan.runner
    return labelling.labelled(runner, tree.ranges, runner.save(roots, "find the clusters"))


@step(writes=[StoredLabels])
def _send_labels(ranges: LeafRanges, _: int, nodes: pa.Table) -> Outbox:
    labels = StoredLabels(nodes["leaf"].to_numpy(), nodes["label"].to_numpy())
    return ranges.scatter_with_the_one_before(labels.leaf, labels, ranges.nodes)


@step(reads=[StoredLabels, Located], writes=[Reaches])
def _send_same(ranges: LeafRanges, inbox: Inbox) -> Outbox:
    (leaf, label), merges = (
        ranges.in_order(inbox.address, inbox.read(StoredLabels)),
        inbox.read(Located),
    )
    is_made = label[merges.split - leaf[0] - 1] == label[merges.split - leaf[0]]
    return send_reaches(
        ranges, 1, take(reaches_of(merges.first, merges.size, merges.cluster), is_made)
    )


@step(reads=[StoredLabels, *labelling.KINDS], writes=[KeptLabels])
def _keep_stored(ranges: LeafRanges, inbox: Inbox) -> Outbox:
    stored = ranges.in_order(inbox.address, inbox.read(StoredLabels)).label[inbox.address > 0 :]
    labels, places = rank(fresh_labels(ranges, inbox))
    yield inbox.address, KeptLabels(stored[member_of(places, len(labels))])


@step(writes=[Reaches])
def _send_made(ranges: LeafRanges, rule: CutRule, _: int, merges: pa.Table) -> Outbox:
    cluster, first, size, height = (column.to_numpy() for column in merges.columns)
    reaches = reaches_of(first, size, cluster)
    return send_reaches(ranges, 1, take(reaches, rule.makes(ranges.nodes, cluster, height, size)))


@step(gathers=[Reaches], writes=[Starts, Roots], reports=labelling.REPORTS)
def _roots_of_merges(ranges: LeafRanges, inbox: Inbox) -> Outbox:
    (start, end), reaches = ranges.span(inbox.address), inbox.read(Reaches)
    first, cluster = outermost(start, end, reaches)
    is_continued = reaches.first.min(initial=start) < start
    yield inbox.address, Roots(cluster)
    yield from report_starts(inbox.address, first[int(is_continued) :])


@step(writes=[LeafCommunities])
def _send_communities(ranges: LeafRanges, level: int, _: int, nodes: pa.Table) -> Outbox:
    leaf, community = nodes["leaf"], pc.list_element(nodes["communities"], int(level) - 1)
    communities = LeafCommunities(leaf.to_numpy(), community.to_numpy())
    return ranges.scatter_with_the_one_before(communities.leaf, communities, ranges.nodes)


@step(reads=[LeafCommunities], writes=[Starts, Roots], reports=labelling.REPORTS)
def _roots_of_communities(ranges: LeafRanges, inbox: Inbox) -> Outbox:
    start, _ = ranges.span(inbox.address)
    leaf, cluster = ranges.in_order(inbox.address, inbox.read(LeafCommunities))
    is_start = (np.diff(cluster, prepend=-1) != 0) & (leaf >= start)
    yield inbox.address, Roots(cluster[is_start | (leaf == start)])
    yield from report_starts(inbox.address, leaf[is_start])


@step(writes=[IntegerIds, Names])
def send_ids(ranges: LeafRanges, _: int, nodes: pa.Table) -> Outbox:
    leaf = nodes["leaf"].to_numpy()
    return scatter_ids(ranges.of(leaf), leaf, nodes["id"].combine_chunks())


def runs_in(ranges: LeafRanges, inbox: Inbox) -> Runs:
    start, end = ranges.span(inbox.address)
    first = np.union1d(inbox.read(Starts).leaf, [start])
    label = labels_of_leaves(ranges, inbox)[first - start]
    return Runs(label, inbox.read(Roots).cluster, first, np.diff(first, append=end))


@step(reads=[IntegerIds, Names, Roots, *labelling.KINDS], may_read=[KeptLabels])
def _cut_rows(ranges: LeafRanges, schema: pa.Schema, inbox: Inbox) -> Batches:
    ids, runs = ids_in_order(inbox), runs_in(ranges, inbox)
    require_whole(len(ids) == runs.size.sum(), "the leaves")
    columns = np.repeat(runs.label, runs.size), np.repeat(runs.cluster, runs.size)
    yield pa.record_batch([ids, *columns], schema=schema)


def labels_by_leaf(tree: FinishedTree, cut: Cut) -> Ints:
    """Of a tree that is in memory."""
    ranges, runner = tree.ranges, tree.plan.runner
    reports = runner.ask(partial(_report_labels, ranges), ranges.spread, *cut.messages, title="cut")
    return reports.read(KeptLabels).label


@step(reads=labelling.KINDS, may_read=[KeptLabels], reports=[KeptLabels])
def _report_labels(ranges: LeafRanges, inbox: Inbox) -> Outbox:
    yield DRIVER, KeptLabels(labels_of_leaves(ranges, inbox))
