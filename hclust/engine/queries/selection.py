"""The rules that look under a merge, `min_size` and `one_per`, for a tree of any shape.

A range decides the merges that lie within it. The others *span* ranges. They go to buckets by their
number, and pass through the driver a bucket at a time, from the lowest. The driver holds one
subtree for each range: the largest so far that starts in it and has its last leaf. A child that is
no such subtree *hangs* off a spanning merge, and travels with it.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from hclust.engine.messages import (
    DRIVER,
    Count,
    Inbox,
    Messages,
    Outbox,
    concatenate,
    one_row,
    routes_to,
    scatter,
    step,
    take,
)
from hclust.engine.queries.labelling import Reaches, Starts, reaches_of, send_reaches
from hclust.engine.queries.stored_tree import FinishedTree, Located
from hclust.engine.queries.twins import NO_TWIN, Twins
from hclust.engine.runner import DriverMessages, LeafRanges
from hclust.errors import InputError, flag
from hclust.kernels.arrays import Ints
from hclust.kernels.stability import NOTHING, Joins, Subtrees, choose
from hclust.options.rules import CutRule

NOT_REACHED = -1
# What a merge and its hanging subtree count for against a budget.
ENTRIES_PER_SPANNING = 8


class Spanning(Located):
    """At their buckets."""


class Hanging(Subtrees):
    """One for each spanning merge. Where neither child hangs, it is not looked at."""


class Open(Subtrees):
    """Those of the driver's subtrees that a bucket needs, as they are before it."""


class Gains(NamedTuple):
    """The finite merges whose undoing changes the number of large clusters."""

    cluster: Ints
    gained: Ints


class GainReport(NamedTuple):
    """Of undoing a bucket's merges: the total, the most on the way, and where a goal is met."""

    total: Ints
    most: Ints
    reached_at: Ints


def select(tree: FinishedTree, rule: CutRule, *bounds: Messages) -> list[Messages]:
    """The ranges' `Reaches`. `bounds` may hold `Twins`, and the `Starts` of a cut to divide."""
    plan, runner, ranges = tree.plan, tree.plan.runner, tree.ranges
    # A range may have neither a merge nor a key.
    sources = tree.located, ranges.calls(Located), *bounds
    inner = runner.run(partial(_within_range, ranges, rule), ranges.spread, *sources)
    inner = runner.save(inner, "choose within the ranges")
    reports, spanning = runner.reports(inner), inner.only(Spanning, Hanging)
    if plan.is_small(ENTRIES_PER_SPANNING * reports.totals(Count)[0]):
        spanning = runner.fetch(spanning)
    held, befores = reports.read(Subtrees), []
    for inbox in runner.in_turn(spanning):
        used = _ranges_used(ranges, inbox.read(Spanning))
        befores.append((inbox.address, before := Open(*take(held, used))))
        for column, after in zip(held, _decide_bucket(ranges, rule, inbox, before)[1], strict=True):
            column[used] = after[: len(used)]
    if not befores:
        return [inner]
    across = partial(_across_ranges, ranges, rule)
    return [inner, runner.run(across, ranges.spread, spanning, DriverMessages.of(befores))]


def with_large_clusters(tree: FinishedTree, rule: CutRule) -> int:
    """How many clusters a cut has in all, if `clusters` of them have `min_size` nodes."""
    runner, ranges, least = tree.plan.runner, tree.ranges, int(rule.min_size or 0)
    gains = runner.run(partial(_send_gains, ranges, least), ranges.spread, tree.located)
    gains = runner.save(gains, "count the large clusters")
    of_components = (tree.nodes >= least) + runner.reports(gains).totals(GainReport)[0]

    def undone(wanted: dict[int, int]) -> tuple[Ints, GainReport]:
        reports = runner.ask(partial(_undo, wanted), ranges.spread, gains, title="undo the merges")
        downward = slice(None, None, -1)
        return reports.senders(GainReport)[downward], take(reports.read(GainReport), downward)

    buckets, report = undone({})
    before = of_components + np.cumsum(report.total) - report.total
    most = before + report.most
    require_reachable(rule, of_components, most.max(initial=of_components))
    if rule.clusters == of_components:
        return tree.shape.components
    place = int(np.argmax(most >= rule.clusters))
    report = undone({int(buckets[place]): int(rule.clusters - before[place])})[1]
    return 2 * tree.nodes - int(report.reached_at[place])


@step(
    may_read=[Twins, Starts],
    gathers=[Located],
    writes=[Reaches, Spanning, Hanging],
    reports=[Subtrees, Count],
)
def _within_range(ranges: LeafRanges, rule: CutRule, inbox: Inbox) -> Outbox:
    (start, end), merges = ranges.span(inbox.address), inbox.read(Located)
    merges = take(merges, np.argsort(merges.cluster))
    merges.height[np.isin(merges.split, inbox.read(Starts).leaf)] = np.inf
    is_inner = (merges.first >= start) & (merges.first + merges.size <= end)
    inner, spanning = take(merges, is_inner), Spanning(*take(merges, ~is_inner))
    subtrees, left = lone_leaves(start, end, inbox.read(Twins)), inner.first - start
    made = selected(rule, ranges.nodes, inner, subtrees, left, inner.split - start, left)
    yield from send_reaches(ranges, 1, made)

    rightmost = inner.first[inner.first + inner.size == end].min(initial=end - 1)
    yield DRIVER, take(subtrees, [rightmost - start])
    yield DRIVER, one_row(Count, len(spanning.cluster))
    hanging = np.where(spanning.first >= start, spanning.first, spanning.split) - start
    routes = routes_to(ranges.of(spanning.cluster - ranges.nodes))
    yield routes, spanning
    yield routes, Hanging(*take(subtrees, hanging))


@step(reads=[Spanning, Hanging, Open], writes=[Reaches])
def _across_ranges(ranges: LeafRanges, rule: CutRule, inbox: Inbox) -> Outbox:
    return send_reaches(ranges, 1, _decide_bucket(ranges, rule, inbox, inbox.read(Open))[0])


def _ranges_used(ranges: LeafRanges, merges: Spanning) -> Ints:
    return np.union1d(ranges.of(merges.first), ranges.of(merges.split))


def _decide_bucket(
    ranges: LeafRanges, rule: CutRule, inbox: Inbox, held: Open
) -> tuple[Reaches, Subtrees]:
    """What a bucket's merges make; and subtrees that start with those held, as they are after."""
    merges = inbox.read(Spanning)
    order, used = np.argsort(merges.cluster), _ranges_used(ranges, merges)
    merges, hanging = take(merges, order), len(used) + order
    subtrees = Subtrees(*concatenate(held, Open(*inbox.read(Hanging))))
    of_first, of_split = ranges.of(merges.first), ranges.of(merges.split)
    slot, end_of_range = used.searchsorted(of_first), (of_split + 1) * ranges.length
    right_hangs = merges.first + merges.size < np.minimum(end_of_range, ranges.nodes)
    left = np.where(of_first == of_split, hanging, slot)
    right = np.where(right_hangs, hanging, used.searchsorted(of_split))
    return selected(rule, ranges.nodes, merges, subtrees, left, right, slot), subtrees


@step(reads=[Located], writes=[Gains], reports=[GainReport])
def _send_gains(ranges: LeafRanges, least: int, inbox: Inbox) -> Outbox:
    merges = inbox.read(Located)
    gains = Gains(merges.cluster, large_clusters_gained(merges, least))
    is_finite = merges.height < np.inf
    yield DRIVER, one_row(GainReport, gains.gained[~is_finite].sum(), 0, NOT_REACHED)
    gains = take(gains, is_finite & (gains.gained != 0))
    yield from scatter(ranges.of(gains.cluster - ranges.nodes), gains)


@step(reads=[Gains], reports=[GainReport])
def _undo(wanted: dict[int, int], inbox: Inbox) -> Outbox:
    gains = inbox.read(Gains)
    gains = take(gains, np.argsort(-gains.cluster))
    so_far = np.cumsum(gains.gained)
    reached_at = gains.cluster[so_far == wanted.get(inbox.address)].max(initial=NOT_REACHED)
    yield DRIVER, one_row(GainReport, so_far[-1], so_far.max(), reached_at)


def lone_leaves(start: int, end: int, twins: Twins) -> Subtrees:
    count = end - start
    leaves = Subtrees(np.full(count, NOTHING), np.full(count, NO_TWIN), *np.zeros((3, count)))
    leaves.next_twin[twins.leaf - start] = twins.twin
    return leaves


def selected(
    rule: CutRule, nodes: int, merges: Located, subtrees: Subtrees, *slots: Ints
) -> Reaches:
    """What is made, of merges by rising cluster. `subtrees` and `slots` are as for `choose`."""
    cluster, first, split, size, height, *_ = merges
    is_allowed, end = rule.makes(nodes, cluster, height, size), first + size
    joins = Joins(cluster, first, split, end, height, is_allowed, *slots)
    made = choose(joins, subtrees, int(rule.min_size or nodes + 1), nodes, rule.decided)
    is_made = made != NOTHING
    starts, ends = (
        np.stack(bounds)[is_made] for bounds in ((first, first, split), (end, split, end))
    )
    return reaches_of(starts, ends - starts, made[is_made])


def large_clusters_gained(merges: Located, least: int) -> Ints:
    """How many more clusters have `least` nodes once each merge is undone: 1, 0 or -1."""
    left_size = merges.split - merges.first
    sides = (left_size >= least).astype(np.int64) + (merges.size - left_size >= least)
    return np.asarray(sides - (merges.size >= least))


def require_reachable(rule: CutRule, of_components: int, most: int) -> None:
    """The components give so many large clusters, and no cut gives more than `most`."""
    if not of_components <= int(rule.clusters or 0) <= most:
        possible = f"from {of_components:,} to {most:,}" if most else "no"
        raise InputError(
            f"This tree has {possible} clusters of {rule.min_size} nodes or more. Give "
            f"{flag('clusters')} in that range or another {flag('min_size')}, or leave out "
            f"{flag('clusters')}."
        )
