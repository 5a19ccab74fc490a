"""The cells of A A' that FastStep looks at: those that could reach TAU, and a sample of the rest.

A is held by factors: factors[f, i].
"""

from typing import NamedTuple

import numpy as np

from hclust.kernels.arrays import Floats, Ints
from hclust.kernels.hashing import below
from hclust.kernels.jit import helper, inlined, kernel

TAU = 20.0
MOST_HALVINGS = 60


class Cells(NamedTuple):
    """Each stands for `weight` cells, its mirror image included."""

    row: Ints
    column: Ints
    weight: Floats


class Staircases(NamedTuple):
    """With a factor's nodes by falling value, place p pairs with places p..ends[f, p]-1.

    Nodes that pair with none have the place n - 1.
    """

    order: Ints
    place: Ints
    ends: Ints


@kernel
def choose_cells(factors: Floats, most_cells: int, partners: int, salt: int) -> Cells:
    """Each factor's largest products, down to TAU / rank or until it has `most_cells`.

    To stand for all other cells, each node also meets twice `partners` others, chosen by `salt`.
    """
    rank, n = factors.shape
    stairs = Staircases(
        np.empty((rank, n), np.int64), np.full((rank, n), n - 1), np.zeros((rank, n), np.int64)
    )
    most = n * partners
    for factor in range(rank):
        most += _mark_largest(factors[factor], TAU / rank, most_cells, stairs, factor)
    row, column, weight = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most)
    count = 0
    for factor in range(rank):
        for place in range(n):
            for other_place in range(place, stairs.ends[factor, place]):
                i, j = stairs.order[factor, place], stairs.order[factor, other_place]
                row[count], column[count], weight[count] = i, j, 1 + (i != j)
                count += not _is_marked(stairs, factor, i, j)
    ring = _shuffled(n if partners else 0, salt)
    for seat, i in enumerate(ring):
        for distance in range(1, partners + 1):
            j = ring[(seat + distance) % n]
            row[count], column[count], weight[count] = i, j, (n - 1) / partners
            count += not _is_marked(stairs, rank, i, j)
    return Cells(row[:count], column[:count], weight[:count])


@inlined
def _is_marked(stairs: Staircases, factors: int, i: int, j: int) -> bool:
    """By any of the first so many factors."""
    is_marked, factor = False, 0
    while factor < factors and not is_marked:
        a, b = stairs.place[factor, i], stairs.place[factor, j]
        is_marked, factor = max(a, b) < stairs.ends[factor, min(a, b)], factor + 1
    return is_marked


@helper
def _shuffled(n: int, salt: int) -> Ints:
    order = np.zeros(n, np.int64)
    for node in range(n):
        place = below(node + 1, node, salt)
        order[node] = order[place]
        order[place] = node
    return order


@helper
def _staircase(values: Floats, least: float, ends: Ints) -> int:
    """Mark the products of falling values that are at least this; return how many cells that is."""
    end, cells = len(values), 0
    for place in range(len(values)):
        while end > place and values[place] * values[end - 1] < least:
            end -= 1
        ends[place] = end = max(end, place)
        cells += max(2 * (end - place) - 1, 0)
    return cells


@helper
def _mark_largest(
    own: Floats, least: float, most_cells: int, stairs: Staircases, factor: int
) -> int:
    """Return an upper bound on the pairs that were marked."""
    nodes = np.flatnonzero(own * own.max() >= least)
    nodes = nodes[np.argsort(-own[nodes], kind="mergesort")]
    values, ends = own[nodes], stairs.ends[factor, : len(nodes)]
    for place, node in enumerate(nodes):
        stairs.order[factor, place], stairs.place[factor, node] = node, place
    cells = _staircase(values, least, ends)
    if cells <= most_cells:
        return (cells + len(nodes)) // 2
    too_high = 2 * values[0] * values[0]
    for _ in range(MOST_HALVINGS):
        middle = np.sqrt(least * too_high)
        is_too_low = _staircase(values, middle, ends) > most_cells
        least, too_high = (middle, too_high) if is_too_low else (least, middle)
    # What lies between the two are equal products: take them row by row while there is room.
    wider = np.empty_like(ends)
    _staircase(values, least, wider)
    room = (most_cells - _staircase(values, too_high, ends)) // 2
    for place in range(len(ends)):
        taken = min(room, wider[place] - ends[place])
        ends[place] += taken
        room -= taken
    return (most_cells + len(nodes)) // 2
