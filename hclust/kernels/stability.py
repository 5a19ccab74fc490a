"""The clusters that the rules of a cut choose, found from the bottom of a tree up.

The stable ones are HDBSCAN's, by excess of mass (Campello, Moulavi and Sander, 2013). A subtree is
summed up in a few numbers, so a tree can be worked through in parts.
"""

from typing import NamedTuple

import numpy as np

from hclust.kernels.arrays import Flags, Floats, Ints
from hclust.kernels.jit import inlined, kernel

NOTHING = -1
# A height of 0 counts as this, so that the stabilities of any number of nodes add up.
LOWEST_HEIGHT = 1e-280
# A tie goes to the larger cluster, and rounding must not break it.
ROUNDING = 1e-12


class Subtrees(NamedTuple):
    """`density` is HDBSCAN's lambda at a subtree's top merge, which is `cluster`.

    `chosen` is the stability of the clusters chosen under its topmost candidate, and `excess` what
    that candidate has beyond this so far. `next_twin` is the least leaf that follows one of its
    own and has the same key.
    """

    cluster: Ints
    next_twin: Ints
    density: Floats
    excess: Floats
    chosen: Floats


class Joins(NamedTuple):
    """Merges, children first. The slots are places among the subtrees: two read, and one set."""

    cluster: Ints
    first: Ints
    split: Ints
    end: Ints
    height: Floats
    is_allowed: Flags
    left_slot: Ints
    right_slot: Ints
    slot: Ints


@kernel
def choose(joins: Joins, subtrees: Subtrees, least: int, nodes: int, decided: float) -> Ints:
    """For each merge, which of itself, its left and its right child is made, or NOTHING.

    A made cluster counts only if none above it is made. Those under `least` nodes are made where
    they are allowed, and the others where they are also stable. In a tree with decisions, a merge
    at the height 0 is always allowed, and counts as one of the similarity `decided`.
    """
    made = np.full((3, len(joins.cluster)), NOTHING)
    for at, cluster in enumerate(joins.cluster):
        left, right, size = (
            joins.left_slot[at],
            joins.right_slot[at],
            joins.end[at] - joins.first[at],
        )
        next_twin = min(subtrees.next_twin[left], subtrees.next_twin[right])
        is_allowed = joins.is_allowed[at] and next_twin >= joins.end[at]
        density = 1 / max(joins.height[at], LOWEST_HEIGHT) if is_allowed else 0.0
        if decided and joins.height[at] == 0:
            is_allowed, density = True, decided
        left_size, right_size = joins.split[at] - joins.first[at], joins.end[at] - joins.split[at]
        bears_candidates = min(left_size, right_size) >= least or not is_allowed
        excess = chosen = 0.0
        for side, child, its_size in ((1, left, left_size), (2, right, right_size)):
            if its_size < least:
                continue
            gained = subtrees.excess[child] + its_size * max(subtrees.density[child] - density, 0)
            chosen += subtrees.chosen[child]
            if not bears_candidates:
                excess = gained
            elif _is_stable(gained, subtrees.chosen[child]):
                made[side, at] = subtrees.cluster[child]
                chosen += max(gained, 0.0)
        if bears_candidates:
            excess = -chosen if is_allowed else -np.inf
        is_stable_root = size == nodes and _is_stable(excess + size * density, chosen)
        if is_allowed and (size < least or is_stable_root):
            made[0, at] = cluster
        slot = joins.slot[at]
        subtrees.cluster[slot], subtrees.next_twin[slot] = cluster, next_twin
        subtrees.density[slot], subtrees.excess[slot] = density, excess
        subtrees.chosen[slot] = chosen
    return made


@inlined
def _is_stable(excess: float, chosen: float) -> bool:
    return excess >= -ROUNDING * chosen
