"""Hundreds of cuts summed up in one pass, each in a few rows.

A range joins its leaves into *pieces*, the parts of clusters that lie in it. Cuts by height lie
inside one another, so each starts from the pieces of the one before. What may matter of them goes
to an address for the cut, where the pieces at the ends of the ranges are joined in turn.
"""

from bisect import bisect_left
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from hclust.engine.messages import (
    DRIVER,
    Inbox,
    Outbox,
    Record,
    concatenate,
    one_row,
    require_whole,
    step,
    take,
)
from hclust.engine.queries import labelling
from hclust.engine.queries.labelling import Cut, KeptLabels, Starts, labels_of_leaves
from hclust.engine.queries.stored_tree import Located, StoredTree
from hclust.engine.runner import LeafRanges
from hclust.kernels.arrays import Flags, Floats, Ints, places_in
from hclust.options.rules import CutRule

LARGEST, WEAKEST = 100, 10
NONE = -1
# The largest size in each row of a histogram.
SIZE_BOUNDS = np.append(np.arange(1, 8), 2 ** np.arange(3, 63))


class Pieces(NamedTuple):
    """One that `is_start` has its cluster's first leaf. `merge` is its weakest."""

    first: Ints
    size: Ints
    is_start: Ints
    cluster: Ints
    label: Ints
    weight: Floats
    merge: Ints
    similarity: Floats


class Largest(Pieces):
    """Whole clusters, by falling size."""


class Weakest(Pieces):
    """Whole clusters, by the rising similarity of their weakest merges."""


class SizeCounts(NamedTuple):
    """Clusters of one size. Any others of that size lie before `first` or after them all."""

    size: Ints
    clusters: Ints
    first: Ints


class Border(NamedTuple):
    """The highest merge that a cut makes, the lowest that it does not, and what those lose."""

    below: Floats
    above: Floats
    lost: Floats


class Histogram(NamedTuple):
    largest: Ints
    clusters: Ints
    nodes: Ints


class MedianSize(NamedTuple):
    size: Floats


class Summary(NamedTuple):
    clusters: int
    modularity: float
    below: float
    above: float
    median: float
    histogram: Histogram
    largest: Largest
    weakest: Weakest


def summaries(tree: StoredTree, cuts: Sequence[Cut], nested: Sequence[CutRule]) -> list[Summary]:
    """Of the cuts, and then of the rules, each of which gives only a count or a height."""
    runner, ranges, spread = tree.plan.runner, tree.ranges, tree.ranges.spread
    sources = [
        runner.run(partial(_send_cut, ranges, number), spread, tree.located, *cut.messages)
        for number, cut in enumerate(cuts)
    ]
    # The range of a tree's only leaf has no merge.
    sending, calls = partial(_send_nested, ranges, len(cuts), nested), ranges.calls(Starts)
    sources.append(runner.run(sending, spread, tree.located, calls))
    reports = runner.ask(
        partial(_sum_up, ranges.nodes, len(cuts)), spread, *sources, title="sum up the cuts"
    )
    below, above, lost = (column.tolist() for column in reports.read(Border))
    medians = reports.read(MedianSize).size.tolist()

    def by_cut(kind: type[Record]) -> list[Record]:
        rows, senders = reports.read(kind), reports.senders(kind)
        return [take(rows, senders == at) for at in range(len(medians))]

    tables = zip(by_cut(Histogram), by_cut(Largest), by_cut(Weakest), strict=True)
    return [
        Summary(
            int(cut_tables[0].clusters.sum()),
            0.0 - lost[at],
            below[at],
            above[at],
            medians[at],
            *cut_tables,
        )
        for at, cut_tables in enumerate(tables)
    ]


_SENT = Pieces, Largest, Weakest, SizeCounts, Border


@step(reads=[Located, *labelling.KINDS], may_read=[KeptLabels], writes=_SENT)
def _send_cut(ranges: LeafRanges, number: int, inbox: Inbox) -> Outbox:
    leaves, merges = _leaves(ranges, inbox)
    leaves = leaves._replace(label=labels_of_leaves(ranges, inbox))
    is_made = ~np.isin(merges.split, inbox.read(Starts).leaf)
    below = merges.height[is_made].max(initial=0)
    yield from _send_pieces(number, *_joined(leaves, merges, is_made), below, has_labels=True)


@step(reads=[Located, Starts], writes=_SENT)
def _send_nested(ranges: LeafRanges, first: int, rules: Sequence[CutRule], inbox: Inbox) -> Outbox:
    pieces, merges = _leaves(ranges, inbox)
    # Heights never fall as `cluster` grows, so the two can be sorted apart.
    cluster, height = np.sort(merges.cluster), np.sort(merges.height)

    def made_by(rule: CutRule) -> int:
        def is_unmade(at: int) -> bool:
            return not rule.makes(ranges.nodes, cluster[at], height[at], 1)

        return bisect_left(range(len(cluster)), True, key=is_unmade)

    for made, number in sorted((made_by(rule), number) for number, rule in enumerate(rules, first)):
        if made and (is_made := merges.cluster <= cluster[made - 1]).any():
            pieces, merges = _joined(pieces, merges, is_made)
        below = height[made - 1] if made else 0.0
        yield from _send_pieces(number, pieces, merges, below, has_labels=False)


def _leaves(ranges: LeafRanges, inbox: Inbox) -> tuple[Pieces, Located]:
    """A piece for each leaf, and the merges in the order of their splits."""
    (start, end), merges = ranges.span(inbox.address), inbox.read(Located)
    require_whole(len(merges.split) + (start == 0) == end - start, "the merges")
    leaf = np.arange(start, end)
    ones, nones = (np.full((2, len(leaf)), value) for value in (1, NONE))
    weight, similarity = (np.full(len(leaf), value) for value in (0.0, np.inf))
    leaves = Pieces(leaf, ones[0], ones[1], leaf.copy(), nones[0], weight, nones[1], similarity)
    return leaves, take(merges, places_in(merges.split - max(start, 1)))


def _joined(pieces: Pieces, merges: Located, is_made: Flags) -> tuple[Pieces, Located]:
    """The pieces, which it uses up, after some merges; and the other merges.

    Each merge stands before a piece, and is later than those inside. The first may have none.
    """
    made = take(merges, rows := np.flatnonzero(is_made))
    at = rows + len(pieces.first) - len(is_made)
    pieces.is_start[at], pieces.cluster[at] = 0, made.cluster
    pieces.weight[at] += made.weight
    is_weaker = (similarity := made.similarity) <= pieces.similarity[at]
    pieces.merge[at[is_weaker]] = made.cluster[is_weaker]
    pieces.similarity[at[is_weaker]] = similarity[is_weaker]
    return _condensed(pieces), take(merges, np.flatnonzero(~is_made))


def _condensed(pieces: Pieces) -> Pieces:
    """One piece for each cluster. Of two merges that are as weak, the later counts."""
    starts = np.append(0, 1 + np.flatnonzero(pieces.is_start[1:]))
    others = 1 + np.flatnonzero(pieces.is_start[1:] == 0)
    whole, rest = take(pieces, starts), take(pieces, others)
    at = others - np.arange(1, len(others) + 1)
    np.add.at(whole.size, at, rest.size)
    np.add.at(whole.weight, at, rest.weight)
    np.maximum.at(whole.cluster, at, rest.cluster)
    whole.merge[at[rest.similarity < whole.similarity[at]]] = NONE
    np.minimum.at(whole.similarity, at, rest.similarity)
    is_least = rest.similarity == whole.similarity[at]
    np.maximum.at(whole.merge, at[is_least], rest.merge[is_least])
    return whole


def _send_pieces(
    to: int, pieces: Pieces, unmade: Located, below: float, has_labels: bool
) -> Outbox:
    """Without labels, a weak cluster has as its own minus the count of its size from it on."""
    inner = take(pieces, slice(1, -1))
    weakest = _weakest(inner)
    if not has_labels:
        for row, at in enumerate(inner.first.searchsorted(weakest.first)):
            weakest.label[row] = -np.count_nonzero(inner.size[at:] == inner.size[at])
    size, clusters = np.unique(inner.size, return_counts=True)
    yield to, take(pieces, np.unique([0, len(pieces.first) - 1]))
    yield to, _largest(inner)
    yield to, weakest
    yield to, SizeCounts(size, clusters, np.repeat(inner.first[:1], len(size)))
    yield to, one_row(Border, below, unmade.height.min(initial=np.inf), unmade.gain.sum())


@step(gathers=_SENT, reports=[Largest, Weakest, Histogram, MedianSize, Border])
def _sum_up(nodes: int, with_labels: int, inbox: Inbox) -> Outbox:
    ends, border = _condensed(inbox.read(Pieces)), inbox.read(Border)
    counted = SizeCounts(ends.size, np.ones_like(ends.size), ends.first)
    size, clusters, first = concatenate(inbox.read(SizeCounts), counted)
    require_whole(size @ clusters == nodes, "the leaves")
    largest = _largest(_in_order(ends, inbox.read(Largest)))
    weakest = _weakest(_in_order(ends, inbox.read(Weakest)))
    if inbox.address >= with_labels:
        largest.label[:] = np.arange(len(largest.label))
        for row, (leaf, cluster_size) in enumerate(zip(weakest.first, weakest.size, strict=True)):
            weakest.label[row] += clusters[
                (size > cluster_size) | ((size == cluster_size) & (first <= leaf))
            ].sum()
    bins, median = SIZE_BOUNDS.searchsorted(size), labelling.median_size(size, clusters)
    counts = (
        np.bincount(bins, per_size).astype(np.int64) for per_size in (clusters, clusters * size)
    )
    yield DRIVER, largest
    yield DRIVER, weakest
    yield DRIVER, Histogram(SIZE_BOUNDS[: bins.max() + 1], *counts)
    yield DRIVER, one_row(MedianSize, median)
    yield DRIVER, one_row(Border, border.below.max(), border.above.min(), border.lost.sum())


def _in_order(some: Pieces, others: Pieces) -> Pieces:
    both = concatenate(some, others)
    return take(both, np.argsort(both.first))


def _largest(clusters: Pieces) -> Largest:
    return Largest(*take(clusters, _least(-clusters.size, LARGEST)))


def _weakest(clusters: Pieces) -> Weakest:
    rows = _least(clusters.similarity, WEAKEST)
    return Weakest(*take(clusters, rows[clusters.merge[rows] != NONE]))


def _least(values: Floats | Ints, count: int) -> Ints:
    """Where the least values are, rising, and on a tie from the left. Only these are sorted."""
    rows = np.arange(min(len(values), count))
    if len(values) > count:
        last = np.partition(values, count - 1)[count - 1]
        rows = np.append(np.flatnonzero(values < last), np.flatnonzero(values == last)[:count])
    return rows[np.argsort(values[rows], kind="stable")[:count]]
