"""The rules that the in-memory tree and the stored result share.

A merge is named by its gap: the first leaf of its right child. No two merges have the same.
"""

from typing import Any

import numpy as np

from hclust.kernels.arrays import Floats, Ints

Column = Any


def merge_order(height: Floats, size: Ints, weight: Floats, gap: Ints) -> Ints:
    """The order of the merges: lowest first, then smallest, heaviest and leftmost.

    A child is smaller than its parent and never higher, so it always comes first.
    """
    # One key for all four sorts in half the time of np.lexsort.
    key = _places(height)
    for column in size, _places(-weight), gap:
        span = int(column.max(initial=0)) + 1
        key = (key if int(key.max(initial=0)) < 2**62 // span else _places(key)) * span + column
    return np.argsort(key).astype(np.int64, copy=False)


def _places(values: Floats | Ints) -> Ints:
    return np.unique(values, return_inverse=True)[1]


def modularity_gain(
    weight: Column, left_volume: Column, right_volume: Column, total_volume: float
) -> Column:
    """What each merge adds to the modularity of a cut, from arrays or from Spark's columns."""
    scale = total_volume or 1.0
    return 2 * (weight / scale - (left_volume / scale) * (right_volume / scale))


def sampling_shares(
    weight: Column, left: tuple[Column, Column], right: tuple[Column, Column], total_volume: float
) -> tuple[Column, Column]:
    """How often a random edge, and how often a random pair of nodes, is joined by each merge.

    Each child is given as its volume, and 1 if it is a leaf or else 0. A node that is drawn twice
    counts at the first merge above it.
    """
    scale = total_volume or 1.0
    a, b = left[0] / scale, right[0] / scale
    return 2 * (weight / scale), 2 * a * b + a * a * left[1] + b * b * right[1]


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
