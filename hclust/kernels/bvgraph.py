"""The records of a BVGraph (Boldi and Vigna, "The WebGraph Framework I", 2004).

Every `put` takes the bit at which to write and returns the bit after. Given an empty buffer it
writes nothing, so the same code measures a record and writes it.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from hclust.kernels.arrays import Bytes, Ints
from hclust.kernels.jit import ZERO, helper, inlined, kernel

WINDOW, LONGEST_CHAIN, SHORTEST_INTERVAL, ZETA_K = 7, 3, 4, 3


class Lists(NamedTuple):
    """The rising successors of the nodes first, first + 1 and so on."""

    first: int
    offsets: Ints
    successors: Ints


@inlined
def floor_log2(value: int) -> Any:
    return 63 - leading_zeros(np.int64(value))  # type: ignore[call-arg]


@inlined
def _put(out: Bytes, at: int, value: int, width: int) -> int:
    """The buffer starts as zeros, so only ones need writing."""
    end = at + width
    if len(out):
        byte, spare = (end - 1) >> 3, -end & 7
        out[byte] |= (value << spare) & 0xFF
        value >>= 8 - spare
        while value:
            byte -= 1
            out[byte] |= value & 0xFF
            value >>= 8
    return end


@inlined
def _put_gamma(out: Bytes, at: int, value: int) -> int:
    return _put(out, at, value + 1, 2 * floor_log2(value + 1) + 1)


@inlined
def _put_zeta(out: Bytes, at: int, value: int) -> int:
    digits = floor_log2(value + 1) // ZETA_K
    least = 1 << digits * ZETA_K
    is_short = value + 1 < 2 * least
    at = _put(out, at, 1, digits + 1)
    return _put(out, at, value + 1 - least * is_short, (digits + 1) * ZETA_K - is_short)


@inlined
def _unsigned(difference: int) -> int:
    return 2 * difference if difference >= 0 else -2 * difference - 1


@inlined
def _compare(ours: Ints, theirs: Ints, runs: Ints, extras: Ints) -> tuple[int, int]:
    """Fill in the runs of their list, copied and skipped in turn, and what is left of ours."""
    run_count = extra_count = length = mine = 0
    for successor in theirs:
        while mine < len(ours) and ours[mine] < successor:
            extras[extra_count] = ours[mine]
            extra_count, mine = extra_count + 1, mine + 1
        is_shared = mine < len(ours) and ours[mine] == successor
        mine += is_shared
        if is_shared == (run_count & 1 == 1):
            runs[run_count] = length
            run_count, length = run_count + 1, 0
        length += 1
        if mine == len(ours) and not is_shared:
            # All the rest is the last run, which goes without saying.
            break
    for place in range(mine, len(ours)):
        extras[extra_count] = ours[place]
        extra_count += 1
    return run_count, extra_count


@inlined
def _end_of_run(values: Ints, start: int) -> int:
    end = start + 1
    while end < len(values) and values[end] == values[end - 1] + 1:
        end += 1
    return end


@helper
def _put_extras(out: Bytes, at: int, node: int, extras: Ints) -> int:
    intervals = start = 0
    while start < len(extras):
        end = _end_of_run(extras, start)
        intervals, start = intervals + (end - start >= SHORTEST_INTERVAL), end
    at = _put_gamma(out, at, intervals)
    start, last = 0, -1
    while intervals:
        end, left = _end_of_run(extras, start), extras[start]
        if end - start >= SHORTEST_INTERVAL:
            at = _put_gamma(out, at, _unsigned(left - node) if last < 0 else left - last - 2)
            at = _put_gamma(out, at, end - start - SHORTEST_INTERVAL)
            intervals, last = intervals - 1, extras[end - 1]
        start = end
    start, last = 0, -1
    while start < len(extras):
        end = _end_of_run(extras, start)
        for place in range(start, end if end - start < SHORTEST_INTERVAL else start):
            extra = extras[place]
            at = _put_zeta(out, at, _unsigned(extra - node) if last < 0 else extra - last - 1)
            last = extra
        start = end
    return at


@helper
def _put_record(out: Bytes, at: int, lists: Lists, row: int, back: int, work: Ints) -> int:
    """`back` is how many rows before this one the list to copy from lies; 0 for none."""
    successors = lists.successors[lists.offsets[row] : lists.offsets[row + 1]]
    at = _put_gamma(out, at, len(successors))
    if not len(successors):
        return at
    at = _put(out, at, 1, back + 1)
    if back:
        theirs = lists.successors[lists.offsets[row - back] : lists.offsets[row - back + 1]]
        run_count, extra_count = _compare(successors, theirs, work[0], work[1])
        at = _put_gamma(out, at, run_count)
        for run in range(run_count):
            at = _put_gamma(out, at, work[0, run] - (run > 0))
        successors = work[1, :extra_count]
    return _put_extras(out, at, lists.first + row, successors) if len(successors) else at


@helper
def _work_for(lists: Lists) -> Ints:
    longest = 0
    for row in range(len(lists.offsets) - 1):
        longest = max(longest, lists.offsets[row + 1] - lists.offsets[row])
    return np.empty((2, longest + 1), np.int64)


@kernel
def choose_references(lists: Lists) -> tuple[Ints, Ints]:
    """For each record the cheapest reference, the nearest on a tie; and its length in bits."""
    rows, nowhere, work = len(lists.offsets) - 1, np.empty(0, np.uint8), _work_for(lists)
    references, chain = np.zeros(rows, np.int64), np.zeros(rows, np.int64)
    lengths = np.full(rows, 2**62)
    for row in range(rows):
        for back in range(min(WINDOW, row) + 1):
            is_empty = lists.offsets[row - back] == lists.offsets[row - back + 1]
            if back and (is_empty or chain[row - back] == LONGEST_CHAIN):
                continue
            length = _put_record(nowhere, ZERO, lists, row, back, work)
            if length < lengths[row]:
                references[row], lengths[row] = back, length
                chain[row] = chain[row - back] + 1 if back else 0
    return references, lengths


@kernel
def write_records(lists: Lists, references: Ints, bits: int) -> Bytes:
    out, at, work = np.zeros((bits + 7) // 8, np.uint8), ZERO, _work_for(lists)
    for row, back in enumerate(references):
        at = _put_record(out, at, lists, row, back, work)
    return out


@kernel
def write_gammas(values: Ints) -> tuple[Bytes, int]:
    """The codes end to end, and how many bits they take."""
    out, at = np.zeros(16 * len(values), np.uint8), 0
    for value in values:
        at = _put_gamma(out, at, value)
    return out[: (at + 7) // 8], at


@kernel
def log_gap_cost(lists: Lists) -> int:
    """The sum of ceil(log2(gap)) over all lists. A list's first gap is from its own node."""
    cost = 0
    for row in range(len(lists.offsets) - 1):
        last = lists.first + row
        for entry in range(lists.offsets[row], lists.offsets[row + 1]):
            gap, last = abs(lists.successors[entry] - last), lists.successors[entry]
            cost += floor_log2(gap - 1) + 1 if gap > 1 else 0
    return cost
