"""Heights that never fall, and whose cut at 1/G is the best that the tree holds for G.

While a merge is lower than the highest *group* of merges under it, the two are pooled at their
mean height by weight. This is isotonic regression on a tree.
"""

from typing import NamedTuple

import numpy as np

from hclust.kernels.arrays import Floats, Ints, sum_by
from hclust.kernels.forest import Forest, roots_of
from hclust.kernels.grouping import rank
from hclust.kernels.jit import ZERO, helper, kernel

# Exact Paris's heights fall only by rounding, and must stay as they are.
ROUNDING = 1 + 1e-12
GROUPS_KEPT = 8
NONE = -1


class Groups(NamedTuple):
    """Pooled merges, each somewhere under its `owner`."""

    owner: Ints
    height: Floats
    weight: Floats


NO_GROUPS = Groups(np.empty(0, np.int64), np.empty(0), np.empty(0))


def pooled(forest: Forest, members: int, below: Groups = NO_GROUPS) -> tuple[Forest, Groups]:
    """Each merge at its group's height, and the groups that are left, by the roots above them.

    `below` are those under the members. A merge that is later pooled into an ancestor keeps a
    height above that one's, so lowering each height to its parent's completes the pooling.
    """
    of_members = Groups(members + np.arange(len(forest.left)), forest.height, forest.weight)
    groups = Groups(*(np.append(*columns) for columns in zip(below, of_members, strict=True)))  # type: ignore[arg-type]
    _pool(forest, members, groups)
    left = np.flatnonzero(groups.weight)
    roots = roots_of(forest, members)[groups.owner[left]]
    forest = forest._replace(height=groups.height[len(below.owner) :])
    return forest, Groups(roots, groups.height[left], groups.weight[left])


def summarised(groups: Groups, lowest: Floats, most: int = GROUPS_KEPT) -> Groups:
    """A few groups for each owner, in place of all that a merge above it could be pooled with.

    No such merge is under the owner's `lowest`. From there to the owner's highest group, those in
    each of a few geometric bands become one.
    """
    floor = np.maximum(lowest, np.finfo(np.float64).tiny)[groups.owner]
    high = np.flatnonzero(groups.height > floor)
    owner, height, weight = groups.owner[high], groups.height[high], groups.weight[high]
    rise, highest = np.log(height) - np.log(floor[high]), np.full(len(lowest), ROUNDING - 1)
    np.maximum.at(highest, owner, rise)
    most = min(most, GROUPS_KEPT)
    band = np.minimum(rise / highest[owner] * most, most - 1).astype(np.int64)
    kept, places = rank(owner * most + band)
    total = sum_by(places, weight, len(kept))
    mean = sum_by(places, weight / total[places] * height, len(kept))
    return Groups(kept // most, mean, total)


@kernel
def _pool(forest: Forest, members: int, groups: Groups) -> None:
    """Each cluster has a pairing heap of the groups under it. A pooled one loses its weight."""
    owner, height, weight = groups
    given = len(owner) - len(forest.left)
    child, sibling = np.full(len(owner), NONE), np.full(len(owner), NONE)
    heap_of = np.full(members + len(forest.left), NONE)
    for group in range(len(owner)):
        top = heap_of[owner[group]]
        if group >= given:
            left, right = forest.left[group - given], forest.right[group - given]
            top = _meld(heap_of[left], heap_of[right], height, child, sibling)
            while top != NONE and height[top] > height[group] * ROUNDING:
                weight[group] += weight[top]
                height[group] += (height[top] - height[group]) * (weight[top] / weight[group])
                weight[top] = 0.0
                top = _pop(top, height, child, sibling)
        heap_of[owner[group]] = _meld(top, group, height, child, sibling)


@helper
def _meld(first: int, second: int, height: Floats, child: Ints, sibling: Ints) -> int:
    if first == NONE or second == NONE:
        return max(first, second)
    if height[first] < height[second]:
        first, second = second, first
    sibling[second], child[first] = child[first], second
    return first


@helper
def _pop(top: int, height: Floats, child: Ints, sibling: Ints) -> int:
    """Meld the children in pairs, and then the pairs from the last to the first."""
    waiting, pairs = child[top], ZERO + NONE
    while waiting != NONE:
        first, second = waiting, sibling[waiting]
        waiting = NONE if second == NONE else sibling[second]
        pair = _meld(first, second, height, child, sibling)
        sibling[pair], pairs = pairs, pair
    rest = ZERO + NONE
    while pairs != NONE:
        pair, pairs = pairs, sibling[pairs]
        rest = _meld(rest, pair, height, child, sibling)
    return rest
