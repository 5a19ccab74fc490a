"""The rules that the in-memory tree and the stored result share, and the floor of the default cut.

A merge is named by its split: the first leaf of its right child. No two merges have the same.

It is a fifth of the *strong weight*, which is the 90th percentile of the nodes' heaviest edges.
That is rounded to a half power of two, so that it stays the same from night to night.
"""

from typing import NamedTuple

import numpy as np

from hclust.kernels.arrays import Adjacency, Flags, Floats, Ints

STRONG_SHARE, FLOOR_SHARE = 0.9, 0.2


def merge_order(height: Floats, size: Ints, weight: Floats, split: Ints) -> Ints:
    """The order of the merges: lowest first, then smallest, heaviest and leftmost.

    A child is smaller than its parent and never higher, so it always comes first.
    """
    # One key for all four sorts in half the time of np.lexsort.
    key = _places(height)
    for column in size, _places(-weight), split:
        span = int(column.max(initial=0)) + 1
        key = (key if int(key.max(initial=0)) < 2**62 // span else _places(key)) * span + column
    return np.argsort(key).astype(np.int64, copy=False)


def _places(values: Floats | Ints) -> Ints:
    return np.unique(values, return_inverse=True)[1]


def modularity_gain(
    weight: Floats, left_volume: Floats, right_volume: Floats, total_volume: float
) -> Floats:
    """What each merge adds to the modularity of a cut."""
    scale = total_volume or 1.0
    return 2 * (weight / scale - (left_volume / scale) * (right_volume / scale))


def divergence(
    weight: Floats, left: tuple[Floats, Flags], right: tuple[Floats, Flags], total_volume: float
) -> float:
    """What these merges add to the tree sampling divergence.

    Each child is given as its volume, and whether it is a leaf. A node that is drawn twice counts
    at the first merge above it.
    """
    scale = total_volume or 1.0
    a, b = left[0] / scale, right[0] / scale
    p, q = 2 * (weight / scale), 2 * a * b + a * a * left[1] + b * b * right[1]
    is_linked = (p > 0) & (q > 0)
    return float(p[is_linked] @ (np.log(p[is_linked]) - np.log(q[is_linked])))


def squared_shares(volume: Floats, total_volume: float) -> float:
    """The share of all weight that chance would put inside clusters of these volumes."""
    return float(np.sum(np.square(volume / (total_volume or 1.0))))


def modularity(weight_between: float, squares: float, total_volume: float) -> float:
    """From the weight of the edges between clusters, and their `squared_shares`."""
    return 1 - 2 * (weight_between / total_volume) - squares if total_volume else 0.0


def best_prefix(gain: Floats) -> tuple[int, float]:
    """How many of the merges, taken in order, gain the most (the fewest on a tie), and how much."""
    gained = np.concatenate([[0.0], np.cumsum(gain)])
    count = int(np.argmax(gained))
    return count, float(gained[count])


def dasgupta_share(weight: Floats, size: Ints, total_weight: float, nodes: int) -> float:
    """What these merges add to the Dasgupta cost. `total_weight` is that of all merges."""
    return float(np.sum(weight / (total_weight or 1.0) * size)) / nodes


def labels_by_size(sizes: Ints) -> Ints:
    """Number clusters from 0 by falling size, leftmost first."""
    labels = np.empty(len(sizes), np.int64)
    labels[np.argsort(-sizes, kind="stable")] = np.arange(len(sizes))
    return labels


class HeaviestEdges(NamedTuple):
    """So many nodes have a heaviest edge of about 2 ** (half_power / 2)."""

    half_power: Ints
    nodes: Ints


def heaviest_edges(graph: Adjacency) -> HeaviestEdges:
    starts = graph.offsets[:-1][np.diff(graph.offsets) > 0]
    half_powers = np.rint(2 * np.log2(np.maximum.reduceat(graph.weights, starts)))
    return HeaviestEdges(*np.unique(half_powers.astype(np.int64), return_counts=True))


def floor_of(census: HeaviestEdges) -> float:
    """The census may be those of several blocks, end to end. Without edges the floor is 0."""
    if not len(census.nodes):
        return 0.0
    order = np.argsort(census.half_power)
    counted = np.cumsum(census.nodes[order])
    strong = census.half_power[order[counted.searchsorted(STRONG_SHARE * counted[-1])]]
    return FLOOR_SHARE * float(np.exp2(strong / 2))


def above_the_ladder(floor: float, mean_edge: float, heaviest_edge: float) -> float:
    """The similarity from which `cpm` makes the merges of average linkage, before any search.

    A search from the top would part strong pairs that lie across weak groups. Scores that reach 1
    are taken at their word. Other weights must stand out: greedy merges on noise spoil groups.
    """
    are_scores = 0.9 <= heaviest_edge <= 1 + 1e-6 and mean_edge < heaviest_edge * (1 - 1e-9)
    return floor if are_scores else max(floor, 2 * mean_edge)
