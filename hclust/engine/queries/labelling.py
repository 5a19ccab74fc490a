"""From the merges that a cut makes to its clusters, and their labels by falling size.

The merges inside a cluster all lie within its leaves, so a running maximum of their last leaves
gives each leaf the end of its cluster. Nested cuts are done at once, as *depths* from the coarsest.

A cut is the leaves at which its clusters start. A range reports only how many clusters it has
of each size, and n leaves have under sqrt(2n) different sizes.
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from hclust.engine.messages import DRIVER, Inbox, Messages, Outbox, require_whole, scatter, take
from hclust.engine.runner import DriverMessages, LeafRanges, Runner
from hclust.kernels.arrays import Ints, most_by, offsets_of
from hclust.kernels.grouping import rank
from hclust.tree.rules import labels_by_size


class Reaches(NamedTuple):
    """The leaves first..last are together, under `cluster`, in each cut up to `depth`."""

    depth: Ints
    first: Ints
    last: Ints
    cluster: Ints


def reaches_of(first: Ints, size: Ints, cluster: Ints) -> Reaches:
    """For one cut."""
    return Reaches(np.zeros_like(first), first, first + size - 1, cluster)


def last_leaves(start: int, end: int, depths: int, reaches: Reaches) -> Ints:
    """For each depth and each of a range's leaves, the last leaf of its cluster."""
    last = np.tile(np.arange(start, end), (depths, 1))
    np.maximum.at(last, (reaches.depth, np.maximum(reaches.first - start, 0)), reaches.last)
    np.maximum.accumulate(last[::-1], axis=0, out=last[::-1])
    return np.maximum.accumulate(last, axis=1, out=last)


def outermost(start: int, end: int, reaches: Reaches) -> tuple[Ints, Ints]:
    """Where each of a cut's clusters starts within a range, and its number in the tree."""
    runs = np.flatnonzero(np.diff(last_leaves(start, end, 1, reaches)[0], prepend=-1))
    # Of the merges that start with a cluster, its own is the last.
    cluster = np.arange(start, end)
    np.maximum.at(cluster, np.maximum(reaches.first - start, 0), reaches.cluster)
    return start + runs, cluster[runs]


def send_reaches(ranges: LeafRanges, depths: int, merges: Reaches) -> Outbox:
    # The merges along one side of a deep tree all start at one leaf; the longest holds the rest.
    starts, places = rank(merges.first * depths + merges.depth)
    first, depth = np.divmod(starts, depths)
    last, cluster = (
        most_by(places, column, len(starts)) for column in (merges.last, merges.cluster)
    )
    longest = Reaches(depth, first, last, cluster)
    rows, reached = _reaching_in(ranges, depths, longest)
    addresses = np.append(ranges.of(first), reached)
    return scatter(addresses, take(longest, np.append(np.arange(len(first)), rows)))


def _reaching_in(ranges: LeafRanges, depths: int, merges: Reaches) -> tuple[Ints, Ints]:
    """At each depth, the largest merge that reaches into a range from before it; and that range."""
    spanning = np.flatnonzero(ranges.of(merges.first) < ranges.of(merges.last))
    spanning = spanning[np.lexsort((-merges.first[spanning], merges.last[spanning]))]
    farthest = np.full((depths, ranges.count), -1)
    next_range = ranges.of(merges.first[spanning]) + 1
    np.maximum.at(farthest, (merges.depth[spanning], next_range), np.arange(len(spanning)))
    farthest = np.maximum.accumulate(farthest, axis=1)
    depth, reached = np.nonzero(farthest >= 0)
    rows = spanning[farthest[depth, reached]]
    is_reached = ranges.of(merges.last[rows]) >= reached
    return rows[is_reached], reached[is_reached]


class Starts(NamedTuple):
    leaf: Ints


class Census(NamedTuple):
    """The clusters that start in a range, but for the last, whose end the range cannot see."""

    size: Ints
    clusters: Ints


class Ends(NamedTuple):
    first_start: Ints
    last_start: Ints


class FirstLabels(NamedTuple):
    """The label of a range's leftmost cluster of each size in its census, by falling size."""

    label: Ints


class Overhangs(NamedTuple):
    """The labels of the cluster that reaches into a range, and of the one that reaches out."""

    incoming: Ints
    outgoing: Ints


class KeptLabels(NamedTuple):
    """What each of a range's distinct labels becomes, where earlier ones are kept."""

    label: Ints


# What `report_starts` reports, and what `labels_of_leaves` reads.
REPORTS, KINDS = (Census, Ends), (Starts, FirstLabels, Overhangs)


class Cut(NamedTuple):
    """`fresh` gives labels by size, and `kept` has the `KeptLabels`, if others take their place.

    No label from `next_label` on has been given out. `sizes` and `figures` go into its manifest.
    """

    fresh: tuple[Messages, ...]
    clusters: int
    next_label: int
    sizes: Mapping[str, float]
    figures: Mapping[str, Any] = MappingProxyType({})
    kept: Messages | None = None

    @property
    def messages(self) -> tuple[Messages, ...]:
        return (*self.fresh, self.kept) if self.kept else self.fresh

    @property
    def recorded(self) -> dict[str, Any]:
        return {
            "clusters": self.clusters,
            "next_label": self.next_label,
            **self.sizes,
            **self.figures,
        }


def report_starts(address: int, starts: Ints) -> Outbox:
    yield address, Starts(starts)
    if len(starts):
        sizes, counts = np.unique(np.diff(starts), return_counts=True)
        yield DRIVER, Census(sizes[::-1], counts[::-1])
        yield DRIVER, Ends(starts[:1], starts[-1:])


def labelled(runner: Runner, ranges: LeafRanges, starts: Messages) -> Cut:
    """From what `report_starts` sent, saved."""
    reports = runner.reports(starts)
    census, ends = reports.read(Census), reports.read(Ends)
    counted_in, ending_in = reports.senders(Census), reports.senders(Ends)
    last_sizes = np.append(ends.first_start[1:], ranges.nodes) - ends.last_start
    size = np.concatenate([census.size, last_sizes])
    count = np.concatenate([census.clusters, np.ones_like(last_sizes)])
    order = np.lexsort((np.concatenate([counted_in, ending_in]), -size))
    first_label = np.empty_like(size)
    first_label[order] = offsets_of(count[order])[:-1]
    of_census, of_last = np.split(first_label, [len(census.size)])

    every = np.arange(ranges.count)
    incoming = of_last[np.searchsorted(ending_in, every, "left") - 1]
    outgoing = of_last[np.searchsorted(ending_in, every, "right") - 1]
    overhangs = scatter(every, Overhangs(incoming, outgoing))
    dealt = DriverMessages.of([*scatter(counted_in, FirstLabels(of_census)), *overhangs])
    sizes = {
        "largest_cluster": int(size.max()),
        "median_size": median_size(size, count),
        "lone_nodes": int(count[size == 1].sum()),
    }
    return Cut((starts, dealt), int(count.sum()), int(count.sum()), sizes)


def median_size(size: Ints, clusters: Ints) -> float:
    """From how many clusters there are of each size."""
    order, middle = np.argsort(size), (clusters.sum() - np.array([1, 0])) // 2
    return float(size[order][np.cumsum(clusters[order]).searchsorted(middle, "right")].mean())


def labels_of_leaves(ranges: LeafRanges, inbox: Inbox) -> Ints:
    labels = fresh_labels(ranges, inbox)
    if KeptLabels not in inbox:
        return labels
    (distinct, places), kept = rank(labels), inbox.read(KeptLabels).label
    require_whole(len(distinct) == len(kept), "the kept labels")
    return kept[places]


def fresh_labels(ranges: LeafRanges, inbox: Inbox) -> Ints:
    start, end = ranges.span(inbox.address)
    starts, overhangs = inbox.read(Starts).leaf, inbox.read(Overhangs)
    if not len(starts):
        return np.full(end - start, overhangs.incoming[0])
    sizes = np.diff(starts)
    _, group, counts = np.unique(-sizes, return_inverse=True, return_counts=True)
    shift = inbox.read(FirstLabels).label - offsets_of(counts)[:-1]
    inner = labels_by_size(sizes) + shift[group]
    labels = np.concatenate([overhangs.incoming, inner, overhangs.outgoing])
    return np.repeat(labels, np.diff(starts, prepend=start, append=end))
