"""Columns of numbers as runs of 64-bit words, at as few bits a value as they need.

A column is cut into *chunks*, and ends with the first that is not full. A chunk is a header and
its values less the least of them, without the low bits that they all share. Floats come and go as
their bits, and are stored as integers where they are whole.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hclust.kernels.arrays import Bytes, Ints, offsets_of
from hclust.kernels.intrinsics import (
    IS_LITTLE_ENDIAN,
    leading_zeros,
    trailing_zeros,
    unsigned,
    word_at_byte,
)
from hclust.kernels.jit import helper, inlined, kernel

CHUNK = 256
# A header's fields, from its lowest bit. A base that does not fit there takes the next word.
COUNT_MASK, WIDTH, SHIFT, IS_WHOLE, HAS_LONG_BASE, BASE = 511, 9, 16, 22, 23, 24
ONE, ALL_BITS = np.uint64(1), np.uint64(2**64 - 1)


def most_words(values: int, runs: int) -> int:
    return values + 2 * (values // CHUNK + runs)


@kernel
def pack_runs(
    values: Ints, is_float: bool, rows: Ints, bounds: Ints, words: Ints, offsets: Ints
) -> None:
    """Run r is the values at rows[bounds[r]:bounds[r+1]], or that slice if there are no rows.

    They are written from word offsets[0] on, and the other offsets are filled in.
    """
    chunk, end = np.empty(CHUNK, np.int64), offsets[0]
    for run in range(len(bounds) - 1):
        start, count = bounds[run], CHUNK
        while count == CHUNK:
            count = min(bounds[run + 1] - start, CHUNK)
            if len(rows):
                for i in range(count):
                    chunk[i] = values[unsigned(rows[unsigned(start + i)])]
            else:
                for i in range(count):
                    chunk[i] = values[unsigned(start + i)]
            end = _write_chunk(chunk, count, is_float, words, end)
            start += count
        offsets[run + 1] = end


@helper
def _write_chunk(chunk: Ints, count: int, is_float: bool, words: Ints, end: int) -> int:
    is_whole = is_float and _make_whole(chunk, count)
    first = chunk[0] if count else 0
    least, most, differing = first, first, 0
    for i in range(count):
        least, most = min(least, chunk[i]), max(most, chunk[i])
        differing |= chunk[i] ^ first
    shift = trailing_zeros(differing) & 63
    width: Any = 64 - np.int64(leading_zeros(unsigned(most - least) >> unsigned(shift)))
    header = count | width << WIDTH | shift << SHIFT | is_whole << IS_WHOLE
    if least << BASE >> BASE == least:
        words[end] = header | least << BASE
    else:
        words[end], words[end + 1] = header | 1 << HAS_LONG_BASE, least
        end += 1
    end += 1
    held, filled = unsigned(0), 0
    for i in range(count if width else 0):
        bits = unsigned(chunk[i] - least) >> unsigned(shift)
        held |= bits << unsigned(filled)
        filled += width
        if filled >= 64:
            words[unsigned(end)] = held
            end, filled = end + 1, filled - 64
            held = bits >> ONE >> unsigned(width - filled - 1)
    if filled:
        words[end] = held
    return end + (filled > 0)


@inlined
def _make_whole(chunk: Ints, count: int) -> bool:
    """Turn floats into integers, if that loses nothing and they are not all one."""
    is_whole, varies = True, False
    for i in range(count):
        value = np.int64(chunk[i]).view(np.float64)
        is_whole &= (value == np.floor(value)) & (abs(value) < 2.0**53)
        varies |= chunk[i] != chunk[0]
    for i in range(count if is_whole and varies else 0):
        chunk[i] = np.int64(np.int64(chunk[i]).view(np.float64))
    return is_whole and varies


@inlined
def _words_in(header: int) -> int:
    bits = (header & COUNT_MASK) * (header >> WIDTH & 127)
    return 1 + (header >> HAS_LONG_BASE & 1) + (bits + 63 >> 6)


@kernel
def measure_runs(words: Ints, starts: Ints, lengths: Ints) -> int:
    """Fill in how many values the run at each start has; return their sum."""
    total = 0
    for run, position in enumerate(starts):
        lengths[run], count = 0, CHUNK
        while count == CHUNK:
            count = words[position] & COUNT_MASK
            position += _words_in(words[position])
            lengths[run] += count
        total += lengths[run]
    return total


@kernel
def unpack_runs(words: Ints, starts: Ints, values: Ints) -> None:
    """Fill `values` with the runs end to end, and move each start past its run."""
    filled, last = 0, len(words) - 1
    for run in range(len(starts)):
        count = CHUNK
        while count == CHUNK:
            position = starts[run]
            header = words[position]
            starts[run] += _words_in(header)
            count, width, shift = header & COUNT_MASK, header >> WIDTH & 127, header >> SHIFT & 63
            position += header >> HAS_LONG_BASE & 1
            base = words[position] if header >> HAS_LONG_BASE & 1 else header >> BASE
            bit, mask = 64 * (position + 1), ALL_BITS >> unsigned(64 - width & 63)
            # One load holds the value wherever in a byte it starts, but may read a word too far.
            if 0 < width <= 57 and starts[run] <= last and IS_LITTLE_ENDIAN:
                for i in range(count):
                    bits = word_at_byte(words, bit >> 3) >> unsigned(bit & 7) & mask
                    values[unsigned(filled + i)] = base + (np.int64(bits) << shift)
                    bit += width
            elif width:
                for i in range(count):
                    low = unsigned(words[unsigned(bit >> 6)]) >> unsigned(bit & 63)
                    high = unsigned(words[unsigned(min((bit >> 6) + 1, last))]) << ONE
                    bits = (low | high << unsigned(63 - (bit & 63))) & mask
                    values[unsigned(filled + i)] = base + (np.int64(bits) << shift)
                    bit += width
            else:
                for i in range(count):
                    values[unsigned(filled + i)] = base
            for i in range(filled, filled + count * (header >> IS_WHOLE & 1)):
                values[unsigned(i)] = np.float64(values[unsigned(i)]).view(np.int64)
            filled += count


@kernel
def copy_runs(
    source: NDArray[Any], firsts: Ints, ends: Ints, target: NDArray[Any], starts: Ints
) -> None:
    """Copy run r, the values from firsts[r] up to ends[r], to starts[r] in `target`."""
    for run, start in enumerate(starts):
        first = firsts[run]
        for i in range(ends[run] - first):
            target[unsigned(start + i)] = source[unsigned(first + i)]


def pack_text(text: Bytes, bounds: Ints, words: Ints, offsets: Ints) -> None:
    """As `pack_runs`. Each run is its length, and then its bytes, which Spark can compress."""
    lengths = np.diff(bounds)
    offsets[: len(bounds)] = offsets[0] + offsets_of(1 + (lengths + 7) // 8)
    heads = offsets[: len(lengths)]
    # What pads a run must be the same each time.
    words[offsets[1 : len(bounds)] - 1] = 0
    words[heads] = lengths
    copy_runs(text, bounds[:-1], bounds[1:], words.view(np.uint8), 8 * (heads + 1))


def unpack_text(words: Ints, starts: Ints) -> Bytes:
    """The runs end to end. Each start is moved past its run."""
    lengths, firsts = words[starts], 8 * (starts + 1)
    offsets = offsets_of(lengths)
    text = np.empty(offsets[-1], np.uint8)
    copy_runs(words.view(np.uint8), firsts, firsts + lengths, text, offsets[:-1])
    starts += 1 + (lengths + 7) // 8
    return text
