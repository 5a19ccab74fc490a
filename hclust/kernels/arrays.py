"""The array types that kernels take. One type per role keeps each kernel to one compilation."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bytes = NDArray[np.uint8]
Flags = NDArray[np.bool_]


class Adjacency(NamedTuple):
    """Compressed rows: node u's entries are offsets[u]..offsets[u+1]-1. No loops, no zeros."""

    offsets: Ints
    neighbours: Ints
    weights: Floats


def offsets_of(counts: Ints) -> Ints:
    """Where each of a sequence of runs starts, and where the last one ends."""
    offsets = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def rows_of(offsets: Ints) -> Ints:
    """The run that each position belongs to."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def runs_at(offsets: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """The positions in the chosen runs, end to end; and first, which choice each comes from."""
    starts = offsets_of(np.diff(offsets)[chosen])
    choice = rows_of(starts)
    return choice, (offsets[chosen] - starts[:-1])[choice] + np.arange(len(choice))


def sum_by(groups: Ints, values: Ints | Floats, count: int) -> Floats:
    """The total of each group, added in the order given."""
    return np.bincount(groups, values, count).astype(np.float64, copy=False)


def least_by(groups: Ints, values: Ints, count: int) -> Ints:
    """The least value in each group."""
    least = np.full(count, np.iinfo(np.int64).max)
    np.minimum.at(least, groups, values)
    return least


def most_by(groups: Ints, values: Ints, count: int) -> Ints:
    return ~least_by(groups, ~values, count)


def member_of(groups: Ints, count: int) -> Ints:
    """The last place that is in each group."""
    member = np.empty(count, np.int64)
    member[groups] = np.arange(len(groups))
    return member


def places_in(order: Ints) -> Ints:
    """The inverse of a permutation."""
    places = np.empty(len(order), np.int64)
    places[order] = np.arange(len(order))
    return places
