"""Ranking the merges by a sample sort, which also finds the cut of highest modularity."""

from functools import partial
from typing import NamedTuple

import numpy as np

from hclust.engine.blocks import BlockGraph
from hclust.engine.messages import (
    DRIVER,
    Inbox,
    Messages,
    concatenate,
    require_whole,
    scatter,
    take,
)
from hclust.engine.number import Merges, Numbering, Samples
from hclust.engine.plan import Plan
from hclust.engine.runner import Packets
from hclust.engine.shards import Shards
from hclust.kernels.arrays import Floats, Ints, offsets_of
from hclust.tree import rules


class Candidates(NamedTuple):
    """Merges on their way to the *bucket* that sorts their range of the order."""

    height: Floats
    size: Ints
    weight: Floats
    gap: Ints
    gain: Floats


class Ranks(NamedTuple):
    """Each merge's place in the bucket that sends this."""

    gap: Ints
    place: Ints


class BucketReport(NamedTuple):
    merges: Ints
    infinite: Ints
    best_count: Ints
    best_gain: Floats
    gain: Floats
    dasgupta_cost: Floats


class Ranking(NamedTuple):
    """`packets` holds the shards' `Ranks`. The best cut makes the first `best_merges` merges."""

    packets: Packets
    first_cluster: Ints
    best_merges: int
    modularity: float
    dasgupta_cost: float
    components: int


def rank_merges(plan: Plan, graph: BlockGraph, numbering: Numbering) -> Ranking:
    runner, shards = plan.runner, numbering.shards
    partitioning = shards.partitioning
    samples = concatenate(*(runner.reports(packets).read(Samples) for packets in numbering.sent))
    evenly = np.arange(1, partitioning.blocks) * len(samples.gap) // partitioning.blocks
    bounds = take(samples, rules.merge_order(*samples)[evenly] if len(samples.gap) else slice(0))
    merges = (packets.only(Merges) for packets in numbering.sent)
    packets = runner.run(partial(_send_to_buckets, bounds), partitioning, *merges)
    packets = runner.run(partial(_sort_bucket, shards, graph.edge_weight), partitioning, packets)
    packets = runner.save(packets, "rank the merges")

    reports = runner.reports(packets)
    report, counts = reports.read(BucketReport), np.zeros(partitioning.blocks, np.int64)
    require_whole(report.merges.sum() == shards.nodes - 1, "the merges")
    counts[reports.senders(BucketReport)] = report.merges
    gained_before = np.concatenate([[0.0], np.cumsum(report.gain)])[:-1]
    gains = np.concatenate([[0.0], gained_before + report.best_gain])
    made = np.concatenate([[0], offsets_of(report.merges)[:-1] + report.best_count])
    best = np.argmax(gains)
    alone = rules.modularity(graph.edge_weight, graph.squared_shares, graph.total_volume)
    return Ranking(
        packets,
        first_cluster=shards.nodes + offsets_of(counts),
        best_merges=int(made[best]),
        modularity=alone + float(gains[best]),
        dasgupta_cost=float(report.dasgupta_cost.sum()),
        components=1 + int(report.infinite.sum()),
    )


def clusters_of_gaps(shards: Shards, first_cluster: Ints, inbox: Inbox) -> Ints:
    """The merge that owns the gap before each of a shard's leaves; for leaf 0, the root plus 1."""
    start, end = shards.span(inbox.address)
    ranks = inbox.read(Ranks)
    require_whole(len(ranks.gap) == end - max(start, 1), "the merges' ranks")
    clusters = np.full(end - start, 2 * shards.nodes - 1)
    clusters[ranks.gap - start] = first_cluster[inbox.senders(Ranks)] + ranks.place
    return clusters


def _send_to_buckets(bounds: Samples, inbox: Inbox) -> Messages:
    merges = inbox.read(Merges)
    own = Samples(merges.height, merges.size, merges.weight, merges.gap)
    # Heights alone place a merge, unless a bound has the very same.
    buckets, beyond = (bounds.height.searchsorted(own.height, side) for side in ("left", "right"))
    if len(tied := np.flatnonzero(buckets < beyond)):
        first, end = buckets[tied].min(), beyond[tied].max()
        near = np.arange(first, end)[np.isin(bounds.height[first:end], own.height[tied])]
        both = concatenate(take(bounds, near), take(own, tied))
        # A bound is a merge itself, and comes just before it.
        is_merge = np.arange(len(both.gap)) >= len(near)
        order = rules.merge_order(*both._replace(gap=2 * both.gap + is_merge))
        is_bound = ~is_merge[order]
        placed = tied[order[~is_bound] - len(near)]
        passed = np.append(-1, near)[np.cumsum(is_bound)[~is_bound]] + 1
        buckets[placed] = np.maximum(buckets[placed], passed)
    return scatter(buckets, Candidates(*own, merges.gain))


def _sort_bucket(shards: Shards, edge_weight: float, inbox: Inbox) -> Messages:
    merges = inbox.read(Candidates)
    merges = take(merges, rules.merge_order(*merges[:4]))
    yield from scatter(shards.of(merges.gap), Ranks(merges.gap, np.arange(len(merges.gap))))
    figures = (
        len(merges.gap),
        np.isinf(merges.height).sum(),
        *rules.best_prefix(merges.gain),
        np.cumsum(merges.gain)[-1],
        rules.dasgupta_share(merges.weight, merges.size, edge_weight, shards.nodes),
    )
    yield DRIVER, BucketReport(*(np.array([figure]) for figure in figures))
