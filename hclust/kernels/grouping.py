"""Counting sorts that turn lists of edges into compressed rows."""

from typing import Any

import numpy as np

from hclust.kernels.arrays import Adjacency, Floats, Ints, offsets_of
from hclust.kernels.hashing import mix
from hclust.kernels.intrinsics import AHEAD, ones_in, prefetch, unsigned
from hclust.kernels.jit import helper, kernel

DIGIT_BITS, POSITION_BITS = 11, 31
DIGIT_MASK = 2**DIGIT_BITS - 1
# Values whose range is under this many times their number are ranked without sorting.
DENSE_RANGE = 32
SWAPS_PER_VALUE = 8


@helper
def _group_offsets(groups: Ints, count: int) -> Ints:
    offsets = np.zeros(count + 1, np.int64)
    for group in groups:
        offsets[group + 1] += 1
    for group in range(count):
        offsets[group + 1] += offsets[group]
    return offsets


@kernel
def group_order(groups: Ints, count: int) -> tuple[Ints, Ints]:
    """The stable order that sorts values in 0..count-1, and where each value's run starts."""
    offsets = _group_offsets(groups, count)
    free, order = offsets.copy(), np.empty(len(groups), np.int64)
    for position, group in enumerate(groups):
        order[free[group]] = position
        free[group] += 1
    return order, offsets


def rank(values: Ints) -> tuple[Ints, Ints]:
    """The distinct values in order, and each value's place among them."""
    if not len(values):
        return values, values
    places, (least, most) = np.empty(len(values), np.int64), _range_of(values)
    if most - least < DENSE_RANGE * len(values):
        return _rank_by_bitmap(values, least, most, places), places
    order, ordered = sort_order(values)
    return ordered[: _rank_ordered(order, ordered, places)].copy(), places


@kernel
def _range_of(values: Ints) -> tuple[int, int]:
    least = most = values[0]
    for i in range(len(values)):
        least, most = min(least, values[i]), max(most, values[i])
    return least, most


@kernel
def _rank_by_bitmap(values: Ints, least: int, most: int, places: Ints) -> Ints:
    """Each word of the bitmap has 32 bits for values, and then counts those before it."""
    bitmap = np.zeros((most - least >> 5) + 1, np.int64)
    for value in values:
        bitmap[unsigned(value - least >> 5)] |= 1 << (value - least & 31)
    count = 0
    for i, word in enumerate(bitmap):
        bitmap[i] |= count << 32
        count += ones_in(word)
    distinct = np.empty(count, np.int64)
    for i, value in enumerate(values):
        word = bitmap[unsigned(value - least >> 5)]
        places[i] = place = (word >> 32) + ones_in(word & (1 << (value - least & 31)) - 1)
        distinct[unsigned(place)] = value
    return distinct


@kernel
def _rank_ordered(order: Ints, ordered: Ints, places: Ints) -> int:
    last = 0
    for i in range(len(order)):
        prefetch(places, order[min(i + AHEAD, len(order) - 1)])
        last += ordered[i] != ordered[last]
        ordered[last], places[order[i]] = ordered[i], last
    return last + 1


def sort_order(values: Ints) -> tuple[Ints, Ints]:
    """The stable order that sorts the values, and the values in that order.

    A radix sort on the top 33 bits of the values' range. That is all of an index, and leaves
    few pairs of hashed keys for an insertion sort to put right. If it leaves many, as small
    numbers beside a huge one do, NumPy sorts them.
    """
    least, most = _range_of(values) if len(values) else (0, 0)
    bits = (most - least).bit_length()
    dropped = max(bits - 3 * DIGIT_BITS, 0)
    buffers = np.empty(len(values), np.int64), np.empty(len(values), np.int64)
    order, ordered = _radix_sort(
        values, least, dropped, -((dropped - bits) // DIGIT_BITS), *buffers
    )
    if len(order) < len(values):
        order = np.argsort(values, kind="stable")
        return order, values[order]
    return order, ordered


@kernel
def _radix_sort(
    values: Ints, least: int, dropped: int, digits: int, order: Ints, spare: Ints
) -> tuple[Ints, Ints]:
    """Empty arrays if it gives up."""
    free = np.zeros((digits, DIGIT_MASK + 1), np.int64)
    for position in range(len(values)):
        high = np.int64(unsigned(values[position] - least) >> unsigned(dropped))
        order[position] = high << POSITION_BITS | position
        for digit in range(digits):
            free[digit, unsigned(high >> digit * DIGIT_BITS & DIGIT_MASK)] += 1
    for digit in range(digits):
        shift, start = POSITION_BITS + digit * DIGIT_BITS, 0
        for bucket in range(DIGIT_MASK + 1):
            free[digit, bucket], start = start, start + free[digit, bucket]
        for packed in order:
            bucket = unsigned(packed >> shift & DIGIT_MASK)
            spare[unsigned(free[digit, bucket])] = packed
            free[digit, bucket] += 1
        order, spare = spare, order
    for i in range(len(order)):
        order[i] &= (1 << POSITION_BITS) - 1
        spare[i] = values[unsigned(order[i])]
    swaps_left = SWAPS_PER_VALUE * len(order)
    for i in range(1, len(order) if dropped else 0):
        if swaps_left < 0:
            return order[:0], spare[:0]
        while i and spare[i - 1] > spare[i]:
            spare[i - 1], spare[i] = spare[i], spare[i - 1]
            order[i - 1], order[i] = order[i], order[i - 1]
            i, swaps_left = i - 1, swaps_left - 1
    return order, spare


def compress(
    rows: Ints, targets: Ints, weights: Floats, row_count: int, add: bool
) -> tuple[Adjacency, Ints]:
    """Rows with rising columns, and the distinct targets, for which the columns stand.

    Repeated entries are added up or give their largest. The result does not depend on the order
    of the entries, not even by rounding.
    """
    order, ordered = sort_order(targets)
    is_even = bool((weights == weights[:1]).all())
    offsets = offsets_of(np.bincount(rows, minlength=row_count))
    graph = Adjacency(offsets, np.empty_like(rows), weights.copy())
    columns = _fill_rows(order, ordered, rows, weights[:0] if is_even else weights, graph)
    return _fold_repeats(graph, add), ordered[:columns].copy()


@kernel
def _fill_rows(order: Ints, ordered: Ints, rows: Ints, weights: Floats, graph: Adjacency) -> int:
    """Leave the distinct targets at the start of `ordered`; return how many there are."""
    free, column, last = graph.offsets.copy(), 0, len(order) - 1
    for i, entry in enumerate(order):
        # Each miss leads to the next, so they are asked for in stages.
        prefetch(rows, order[min(i + 3 * AHEAD, last)])
        prefetch(free, rows[order[min(i + 2 * AHEAD, last)]])
        coming = order[min(i + AHEAD, last)]
        prefetch(graph.neighbours, free[rows[coming]])
        column += ordered[i] != ordered[column]
        position = free[rows[entry]]
        ordered[column], graph.neighbours[position] = ordered[i], column
        if len(weights):
            prefetch(weights, coming)
            prefetch(graph.weights, free[rows[coming]])
            graph.weights[position] = weights[entry]
        free[rows[entry]] += 1
    return min(column + 1, len(order))


@kernel
def _fold_repeats(graph: Adjacency, add: bool) -> Adjacency:
    offsets, neighbours, weights = graph
    start = kept = 0
    for row in range(len(offsets) - 1):
        while start < offsets[row + 1]:
            end, total, least, most = start, 0.0, np.inf, 0.0
            while end < offsets[row + 1] and neighbours[end] == neighbours[start]:
                total += weights[end]
                least, most = min(least, weights[end]), max(most, weights[end])
                end += 1
            if add and end - start > 2 and least < most:
                total = _sum_in_order(weights[start:end])
            neighbours[kept], weights[kept] = neighbours[start], total if add else most
            start = end
            kept += 1
        offsets[row + 1] = kept
    return Adjacency(offsets, neighbours[:kept], weights[:kept])


@helper
def _sum_in_order(weights: Floats) -> float:
    """Shell's sort, since numba takes two seconds to compile its own."""
    gap = len(weights)
    while gap > 1:
        gap = gap // 3 + 1 if gap > 2 else 1
        for i in range(gap, len(weights)):
            while i >= gap and weights[i - gap] > weights[i]:
                weights[i - gap], weights[i] = weights[i], weights[i - gap]
                i -= gap
    total = 0.0
    for weight in weights:
        total += weight
    return total


@kernel
def both_ways(low: Ints, high: Ints, weights: Floats, count: int) -> Adjacency:
    """The adjacency of a graph given as each edge once."""
    offsets = _group_offsets(low, count)
    incoming = _group_offsets(high, count)
    for node in range(count + 1):
        offsets[node] += incoming[node]
    free = offsets.copy()
    graph = Adjacency(offsets, np.empty(2 * len(low), np.int64), np.empty(2 * len(low)))
    for edge in range(len(low)):
        for node, other in ((low[edge], high[edge]), (high[edge], low[edge])):
            graph.neighbours[free[node]], graph.weights[free[node]] = other, weights[edge]
            free[node] += 1
    return graph


@kernel
def rows_by_block(row_offsets: Ints, block_of_entry: Ints, blocks: int) -> Ints:
    """Each pair of a block and a row with a column in it, as block * rows + row, in rising order.

    Each row's columns must be grouped by block.
    """
    rows, free = len(row_offsets) - 1, _group_offsets(block_of_entry, blocks)
    starts, pairs = free.copy(), np.empty(len(block_of_entry), np.int64)
    for row in range(rows):
        last = -1
        for entry in range(row_offsets[row], row_offsets[row + 1]):
            block = block_of_entry[entry]
            free[block] += block != last
            pairs[free[block] - 1], last = block * rows + row, block
    count = 0
    for block in range(blocks):
        for position in range(starts[block], free[block]):
            pairs[count] = pairs[position]
            count += 1
    return pairs[:count]


@kernel
def follow_deltas(deltas: Ints, rows: int) -> tuple[Ints, Ints]:
    """From the differences of such pairs to their rows, in place; return the blocks and bounds."""
    blocks, bounds = np.empty(len(deltas), np.int64), np.empty(len(deltas) + 1, np.int64)
    count = block = row = 0
    for i, delta in enumerate(deltas):
        row += delta
        if row >= rows or i == 0:
            block, row = block + row // rows, row % rows
            blocks[count], bounds[count] = block, i
            count += 1
        deltas[i] = row
    bounds[count] = len(deltas)
    return blocks[:count].copy(), bounds[: count + 1].copy()


@kernel
def is_symmetric(graph: Adjacency) -> bool:
    """Whether the 64-bit hashes of the entries above the diagonal add up to those below it.

    Looking up each entry's mirror would miss the cache every time.
    """
    balance = 0
    for row in range(len(graph.offsets) - 1):
        for entry in range(graph.offsets[row], graph.offsets[row + 1]):
            column: Any = np.int64(graph.neighbours[unsigned(entry)])
            ends = mix(min(row, column) << 32 | max(row, column), 0)
            weight: Any = np.float64(graph.weights[unsigned(entry)]).view(np.int64)
            balance += np.sign(column - row) * mix(weight, ends)
    return balance == 0
