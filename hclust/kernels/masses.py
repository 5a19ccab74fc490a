"""A label and its mass in one *word*: the label in the low bits, and above it a short code.

From the unit up a code counts units. Below it, it is a power of two, which only breaks ties.
"""

from typing import Any, NamedTuple

import numpy as np

from hclust.kernels.arrays import Floats, Ints
from hclust.kernels.intrinsics import unsigned
from hclust.kernels.jit import inlined, kernel

UNIT_CODE = 64


class Coding(NamedTuple):
    unit: float
    label_bits: int

    def labels(self, words: Ints) -> Ints:
        return words & (1 << self.label_bits) - 1

    def heavy(self, words: Ints) -> Ints:
        """Those of a unit or more."""
        return words[words >= UNIT_CODE << self.label_bits]


@inlined
def label_mask(coding: Coding) -> int:
    return (1 << coding.label_bits) - 1


@inlined
def word_of(label: int, mass: float, coding: Coding) -> Any:
    units = min(mass / coding.unit, 2.0 ** (62 - coding.label_bits))
    exponent: Any = (np.float64(units * np.sqrt(2.0)).view(np.int64) >> 52) - 1023
    code = UNIT_CODE + (np.int64(units - 0.5) if units >= 1 else max(exponent, -UNIT_CODE))
    return code << coding.label_bits | label


@inlined
def mass_in(word: int, coding: Coding) -> Any:
    above = (word >> coding.label_bits) - UNIT_CODE
    units = above + 1.0 if above >= 0 else np.int64(1023 + above << 52).view(np.float64)
    return coding.unit * units


@kernel
def words_of(labels: Ints, masses: Floats, coding: Coding) -> Ints:
    words = np.empty_like(labels)
    for i, label in enumerate(labels):
        words[i] = word_of(label, masses[i], coding)
    return words


@kernel
def raised(words: Ints, more: Floats, coding: Coding) -> Ints:
    """With so much added to each mass, which stays at 0 or above."""
    newer = np.empty_like(words)
    for i, word in enumerate(words):
        mass = max(mass_in(word, coding) + more[i], 0.0)
        newer[i] = word_of(word & label_mask(coding), mass, coding)
    return newer


@inlined
def _slot_of(table: Ints, word: int, mask: int) -> Any:
    """That of the word's label, or else a free one."""
    slot = (word & mask) * 0x9E3779B1 >> 16 & len(table) - 1
    while table[unsigned(slot)] >= 0 and (table[unsigned(slot)] ^ word) & mask:
        slot = slot + 1 & len(table) - 1
    return unsigned(slot)


@kernel
def refresh(words: Ints, newer: Ints, coding: Coding) -> None:
    """Replace each word by the newer one for the same label, if there is one."""
    slots, mask = 16, label_mask(coding)
    # Room to spare makes a miss cheap, as long as the table stays in the cache.
    while slots < max(2 * len(newer), min(16 * len(newer), 2**15)):
        slots *= 2
    table = np.full(slots, -1)
    for word in newer:
        table[_slot_of(table, word, mask)] = word
    for i in range(len(words) if len(newer) else 0):
        found = table[_slot_of(table, words[i], mask)]
        words[i] = found if found >= 0 else words[i]
