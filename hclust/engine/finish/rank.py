"""Ranking the merges by a sample sort, which also finds the cut of highest modularity."""

from functools import partial
from typing import NamedTuple

import numpy as np

from hclust.engine.blocks import BlockGraph
from hclust.engine.finish.number import Merges, Numbering, Samples
from hclust.engine.messages import (
    DRIVER,
    Inbox,
    Messages,
    Outbox,
    concatenate,
    one_row,
    require_whole,
    scatter,
    step,
    take,
)
from hclust.engine.plan import Plan
from hclust.engine.runner import LeafRanges
from hclust.kernels.arrays import Floats, Ints, offsets_of, places_in
from hclust.tree import rules


class Candidates(NamedTuple):
    """Merges on their way to the *bucket* that sorts their range of the order."""

    height: Floats
    size: Ints
    weight: Floats
    split: Ints
    gain: Floats


class Ranks(NamedTuple):
    """Each merge's place in the bucket that sends this."""

    split: Ints
    place: Ints


class BucketReport(NamedTuple):
    merges: Ints
    infinite: Ints
    at_zero: Ints
    best_count: Ints
    best_gain: Floats
    gain: Floats
    dasgupta_cost: Floats


class Ranking(NamedTuple):
    """`messages` holds the ranges' `Ranks`. The best cut makes the first `best_merges` merges."""

    messages: Messages
    first_cluster: Ints
    best_merges: int
    modularity: float
    dasgupta_cost: float
    components: int
    decided: int


def rank_merges(plan: Plan, graph: BlockGraph, numbering: Numbering) -> Ranking:
    runner, ranges = plan.runner, numbering.ranges
    samples = concatenate(*(runner.reports(sent).read(Samples) for sent in numbering.sent))
    sending = partial(_send_to_buckets, _bounds(samples, ranges.spread.blocks))
    messages = runner.run(sending, ranges.spread, *numbering.sent)
    messages = runner.run(partial(_sort_bucket, ranges, graph.edge_weight), ranges.spread, messages)
    messages = runner.save(messages, "rank the merges")

    reports = runner.reports(messages)
    report, counts = reports.read(BucketReport), np.zeros(ranges.spread.blocks, np.int64)
    require_whole(report.merges.sum() == ranges.nodes - 1, "the merges")
    counts[reports.senders(BucketReport)] = report.merges
    best_merges, best_gain = _best_cut(report)
    alone = rules.modularity(graph.edge_weight, graph.squared_shares, graph.total_volume)
    return Ranking(
        messages,
        first_cluster=ranges.nodes + offsets_of(counts),
        best_merges=best_merges,
        modularity=alone + best_gain,
        dasgupta_cost=float(report.dasgupta_cost.sum()),
        components=1 + int(report.infinite.sum()),
        decided=int(report.at_zero.sum()),
    )


def _bounds(samples: Samples, buckets: int) -> Samples:
    """The first merge of each bucket but the first."""
    if not len(samples.split):
        return samples
    evenly = np.arange(1, buckets) * len(samples.split) // buckets
    return take(samples, rules.merge_order(*samples)[evenly])


def _best_cut(report: BucketReport) -> tuple[int, float]:
    """It makes no merge, or all of some buckets and the best prefix of the next."""
    gain_before = np.append(0.0, np.cumsum(report.gain))[:-1]
    merges_before = offsets_of(report.merges)[:-1]
    gains = np.append(0.0, gain_before + report.best_gain)
    made = np.append(0, merges_before + report.best_count)
    return int(made[gains.argmax()]), float(gains.max())


def clusters_of_splits(ranges: LeafRanges, first_cluster: Ints, inbox: Inbox) -> Ints:
    """The merge whose split is each of a range's leaves; for leaf 0, the root plus 1."""
    start, end = ranges.span(inbox.address)
    ranks = inbox.read(Ranks)
    require_whole(len(ranks.split) == end - max(start, 1), "the merges' ranks")
    clusters = np.full(end - start, 2 * ranges.nodes - 1)
    clusters[ranks.split - start] = first_cluster[inbox.senders(Ranks)] + ranks.place
    return clusters


@step(gathers=[Merges], writes=[Candidates])
def _send_to_buckets(bounds: Samples, inbox: Inbox) -> Outbox:
    merges = inbox.read(Merges)
    rows = Samples(merges.height, merges.size, merges.weight, merges.split)
    # Heights alone place a merge, unless a bound has the very same.
    buckets = bounds.height.searchsorted(rows.height, "left")
    tied = np.flatnonzero(buckets < bounds.height.searchsorted(rows.height, "right"))
    if len(tied):
        buckets[tied] = np.maximum(buckets[tied], _buckets_of_ties(bounds, take(rows, tied)))
    return scatter(buckets, Candidates(*rows, merges.gain))


def _buckets_of_ties(bounds: Samples, merges: Samples) -> Ints:
    """Sort the merges among the bounds of their heights. Each follows the last one before it."""
    near = np.flatnonzero(np.isin(bounds.height, merges.height))
    both = concatenate(take(bounds, near), merges)
    is_merge = np.arange(len(both.split)) >= len(near)
    # A bound is a merge itself, and comes just before it.
    order = rules.merge_order(*both._replace(split=2 * both.split + is_merge))
    bounds_passed = np.cumsum(~is_merge[order])[places_in(order)]
    return np.append(0, near + 1)[bounds_passed[is_merge]]


@step(reads=[Candidates], writes=[Ranks], reports=[BucketReport])
def _sort_bucket(ranges: LeafRanges, edge_weight: float, inbox: Inbox) -> Outbox:
    merges = inbox.read(Candidates)
    merges = take(merges, rules.merge_order(*merges[:4]))
    yield from scatter(ranges.of(merges.split), Ranks(merges.split, np.arange(len(merges.split))))
    figures = (
        len(merges.split),
        np.isinf(merges.height).sum(),
        np.sum(merges.height == 0),
        *rules.best_prefix(merges.gain),
        np.cumsum(merges.gain)[-1],
        rules.dasgupta_share(merges.weight, merges.size, edge_weight, ranges.nodes),
    )
    yield DRIVER, one_row(BucketReport, *figures)
