"""Seeded hashes of numbers and of strings. They stand in for every random choice.

Strings lie end to end: string i is text[offsets[i]:offsets[i+1]].
"""

from typing import Any

import numpy as np

from hclust.kernels.arrays import Bytes, Ints
from hclust.kernels.intrinsics import (
    AHEAD,
    IS_LITTLE_ENDIAN,
    byte_swapped,
    prefetch,
    unsigned,
    word_at_byte,
)
from hclust.kernels.jit import inlined, kernel

# The multipliers of SplitMix64's finaliser, and their inverses modulo 2^64.
_FIRST, _SECOND = 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
FIRST, SECOND = np.uint64(_FIRST), np.uint64(_SECOND)
UNDO_FIRST, UNDO_SECOND = np.uint64(pow(_FIRST, -1, 2**64)), np.uint64(pow(_SECOND, -1, 2**64))
HALF = np.uint64(32)

FREE = -1


def salt_of(*parts: int) -> int:
    """One 64-bit salt from a seed and whatever else should change it."""
    salt = np.zeros(1, np.int64)
    for part in parts:
        salt = scramble(salt + 1, int(part))
    return int(salt[0])


def scramble(values: Ints, salt: int) -> Ints:
    """Map 64-bit integers one to one onto evenly spread keys."""
    return _stir(values ^ salt, FIRST, SECOND)


def unscramble(keys: Ints, salt: int) -> Ints:
    """The inverse of `scramble`."""
    return _stir(keys.copy(), UNDO_SECOND, UNDO_FIRST) ^ salt


@kernel
def _stir(values: Ints, first: np.uint64, second: np.uint64) -> Ints:
    for i in range(len(values)):
        values[i] = _stirred(values[i], first, second)
    return values


@inlined
def _stirred(value: int, first: np.uint64, second: np.uint64) -> Any:
    bits = np.uint64(value)
    bits = (bits ^ (bits >> HALF)) * first
    bits = (bits ^ (bits >> HALF)) * second
    return np.int64(bits ^ (bits >> HALF))


@inlined
def mix(value: int, salt: int) -> Any:
    """`scramble` for one value, inside a kernel."""
    return _stirred(value ^ salt, FIRST, SECOND)


@inlined
def below(count: int, value: int, salt: int) -> Any:
    """A seeded number from 0 to count - 1."""
    return (mix(value, salt) & 2**62 - 1) % count


@inlined
def _word(text: Bytes, start: int, end: int) -> Any:
    """Up to eight bytes as a number, the first of them highest."""
    count = min(end - start, 8)
    if IS_LITTLE_ENDIAN and start + 8 <= len(text):
        return np.int64(byte_swapped(word_at_byte(text, start)) >> unsigned(64 - 8 * count))
    word: Any = np.int64(0)
    for position in range(start, start + count):
        word = (word << 8) | np.int64(text[position])
    return word


@kernel
def hash_texts(offsets: Ints, text: Bytes, salt: int) -> Ints:
    """A key for each string."""
    keys = np.empty(len(offsets) - 1, np.int64)
    for i in range(len(keys)):
        key = mix(offsets[i + 1] - offsets[i], salt)
        for start in range(offsets[i], offsets[i + 1], 8):
            key = mix(_word(text, start, offsets[i + 1]), key)
        keys[i] = key
    return keys


@kernel
def first_of_keys(keys: Ints, offsets: Ints, text: Bytes) -> tuple[Ints, Ints, bool]:
    """The first string with each key; each string's place among those; and if any differs from it.

    The low bits of the keys choose their slots, since a block's keys share their high ones.
    """
    slots, last = 16, len(keys) - 1
    while 2 * slots < 3 * len(keys):
        slots *= 2
    table, firsts = np.full(slots, FREE, np.int32), np.empty(len(keys), np.int64)
    places, count, differing = np.empty(len(keys), np.int64), 0, 0
    for i, key in enumerate(keys):
        # Each miss leads to the next, so they are asked for in stages.
        prefetch(table, keys[min(i + 2 * AHEAD, last)] & slots - 1)
        coming = table[unsigned(keys[min(i + AHEAD, last)] & slots - 1)]
        prefetch(keys, coming)
        prefetch(places, coming)
        slot = key & slots - 1
        while table[unsigned(slot)] != FREE and keys[unsigned(table[unsigned(slot)])] != key:
            slot = slot + 1 & slots - 1
        if table[unsigned(slot)] == FREE:
            table[unsigned(slot)], firsts[count], places[i] = i, i, count
            count += 1
        else:
            places[i] = places[unsigned(table[unsigned(slot)])]
    for i in range(len(keys)):
        prefetch(firsts, places[min(i + 3 * AHEAD, last)])
        prefetch(offsets, firsts[places[min(i + 2 * AHEAD, last)]])
        prefetch(text, offsets[firsts[places[min(i + AHEAD, last)]]])
        first, start, end = firsts[places[i]], offsets[i], offsets[i + 1]
        shift = offsets[first] - start
        differing |= offsets[first + 1] - shift ^ end
        for at in range(start, end if first != i and not differing else start, 8):
            differing |= _word(text, at, end) ^ _word(text, at + shift, end + shift)
    return firsts[:count], places, differing != 0
