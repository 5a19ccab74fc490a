"""From the merges that a cut makes to its clusters, in a range of leaves.

The merges inside a cluster all lie within its leaves, so a running maximum of their last leaves
gives each leaf the end of its cluster. Nested cuts are done at once, as *depths* from the coarsest.
"""

from typing import NamedTuple

import numpy as np

from hclust.engine.leaf_ranges import LeafRanges
from hclust.engine.messages import Outbox, scatter, take
from hclust.kernels.arrays import Ints, most_by
from hclust.kernels.grouping import rank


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
    last, cluster = (most_by(places, own, len(starts)) for own in (merges.last, merges.cluster))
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
