"""A kinetic tournament: the highest of some falling lines, weight - time * slope, as time grows.

It is an implicit binary tree with the root at 1 and the lines in its second half. Each match
holds its winner, and the earliest time at which any result at or below it may change.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hclust.kernels.jit import helper, inlined

MATCH = np.dtype([("line", "i8"), ("weight", "f8"), ("slope", "f8"), ("expires", "f8")])
NO_LINE = -1

Tournament = NDArray[Any]


@helper
def new_tournament(seats: int) -> Tournament:
    """`seats` is a power of two."""
    matches = np.empty(2 * seats, MATCH)
    for match in range(2 * seats):
        _set(matches[match], NO_LINE, -np.inf, 0.0, np.inf)
    return matches


@inlined
def _set(match: Any, line: int, weight: float, slope: float, expires: float) -> None:
    match.line, match.weight, match.slope, match.expires = line, weight, slope, expires


@inlined
def value_at(match: Any, time: float) -> Any:
    return match.weight - time * match.slope


@inlined
def _replay(matches: Tournament, match: int, time: float) -> None:
    """Play a match again, and those above it as far as anything changes."""
    while match:
        winner, loser, own = matches[2 * match], matches[2 * match + 1], matches[match]
        if (value_at(loser, time), -loser.slope) > (value_at(winner, time), -winner.slope):
            winner, loser = loser, winner
        expires = min(winner.expires, loser.expires)
        if winner.slope > loser.slope:
            overtaken = (winner.weight - loser.weight) / (winner.slope - loser.slope)
            expires = min(expires, max(overtaken, time))
        outcome = winner.line, winner.weight, winner.slope, expires
        if outcome == (own.line, own.weight, own.slope, own.expires):
            return
        _set(own, winner.line, winner.weight, winner.slope, expires)
        match //= 2


@helper
def seat(
    matches: Tournament, place: int, line: int, weight: float, slope: float, time: float
) -> None:
    """Put a line at a place in the second half, or with NO_LINE and -inf empty that place."""
    _set(matches[place], line, weight, slope, np.inf)
    _replay(matches, place // 2, time)


@helper
def advance(matches: Tournament, time: float) -> None:
    while matches[1].expires < time:
        match = 1
        while min(matches[2 * match].expires, matches[2 * match + 1].expires) < time:
            match = 2 * match + (matches[2 * match].expires >= time)
        _replay(matches, match, time)
