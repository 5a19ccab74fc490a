"""Which child of each merge comes first, so that the gaps in adjacency lists are short.

The tree is walked from the top. For every list it keeps the nearest positions before and after
the cluster at hand, and how many entries fall inside. A child's entries are taken as evenly
spread over it, since its own order is yet to be chosen; that gives the log-gap cost both ways.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hclust.kernels.arrays import Ints
from hclust.kernels.jit import ZERO, helper, inlined, kernel

# A child this many times heavier than its sibling is not scanned, so long chains stay linear.
LOPSIDED = 256
FAR = 2**52
# Walking the lighter child first keeps the stack logarithmic.
DEEPEST = 64

# `inside` counts entries in the cluster at hand; `light`, those in its lighter child.
LIST = np.dtype([(name, "i8") for name in ("before", "after", "inside", "light", "seen")])
SAVED = np.dtype([(name, "i8") for name in ("list", "before", "after", "inside")])


class Stretch(NamedTuple):
    """A tree over some leaves, numbered from 0. Only the first `movable` merges may be turned.

    Leaf u is in the lists holders[offsets[u]:offsets[u + 1]], which are numbered from 0 too.
    """

    left: Ints
    right: Ints
    first: Ints
    size: Ints
    movable: int
    offsets: Ints
    holders: Ints


def orient(tree: Stretch) -> Ints:
    """Each leaf's position."""
    counts = np.bincount(tree.holders)
    lists = np.zeros(len(counts), LIST)
    lists["before"], lists["after"], lists["inside"], lists["seen"] = -FAR, FAR, counts, -1
    # Pages of this that are never reached cost nothing.
    saved = np.empty(len(tree.holders) + len(tree.offsets), SAVED)
    return _walk(tree, lists, saved)


@inlined
def _holders(tree: Stretch, cluster: int) -> Ints:
    first = tree.first[cluster]
    return tree.holders[tree.offsets[first] : tree.offsets[first + tree.size[cluster]]]


@inlined
def _margin(size: int, entries: int) -> float:
    """The positions between a cluster's end and a list's nearest entry in it."""
    return (size - entries) / (entries + 1)


@inlined
def _cost_of_light_first(own: Any, start: int, light_size: int, heavy_size: int) -> float:
    """The product of a list's gaps with the lighter child first, over that with it second."""
    before, after = start - own.before, own.after - (start + light_size + heavy_size - 1)
    light, heavy = _margin(light_size, own.light), _margin(heavy_size, own.inside - own.light)
    if own.light == own.inside:
        heavy = light + heavy_size
    elif not own.light:
        light = heavy + light_size
    return float((before + light) * (after + heavy) / ((before + heavy) * (after + light)))


@helper
def _is_light_first(
    tree: Stretch, lists: NDArray[Any], touched: NDArray[Any], start: int, light: int, heavy: int
) -> bool:
    light_size, heavy_size, cost = tree.size[light], tree.size[heavy], 0.0
    for i in range(len(touched)):
        cost += np.log(_cost_of_light_first(lists[touched[i].list], start, light_size, heavy_size))
    if len(_holders(tree, heavy)) <= LOPSIDED * len(_holders(tree, light)):
        for holder in _holders(tree, heavy):
            own = lists[holder]
            if own.seen != light:
                own.seen, own.light = light, 0
                cost += np.log(_cost_of_light_first(own, start, light_size, heavy_size))
    return bool(cost < 0 if abs(cost) > 1e-6 else tree.first[light] < tree.first[heavy])


@helper
def _count_and_save(tree: Stretch, lists: NDArray[Any], saved: NDArray[Any], light: int) -> int:
    """Save the lists that touch the lighter child, and return how many they are."""
    count = 0
    for holder in _holders(tree, light):
        own = lists[holder]
        if own.seen != light:
            own.seen, own.light, copy = light, 0, saved[count]
            copy.list, copy.before, copy.after = holder, own.before, own.after
            copy.inside = own.inside
            count += 1
        own.light += 1
    return count


@helper
def _enter_light(
    lists: NDArray[Any], touched: NDArray[Any], heavy_start: int, heavy_size: int, is_first: bool
) -> None:
    for i in range(len(touched)):
        own = lists[touched[i].list]
        if own.light < own.inside:
            margin = int(_margin(heavy_size, own.inside - own.light))
            if is_first:
                own.after = heavy_start + margin
            else:
                own.before = heavy_start + heavy_size - 1 - margin
        own.inside = own.light


@helper
def _enter_heavy(
    tree: Stretch, lists: NDArray[Any], touched: NDArray[Any], light: int, start: int, at: Ints
) -> None:
    """The lighter child's leaves are `at` their positions; the heavier one begins at `start`."""
    for i in range(len(touched)):
        own, copy = lists[touched[i].list], touched[i]
        own.before, own.after, own.inside = copy.before, copy.after, copy.inside
    for leaf in range(tree.first[light], tree.first[light] + tree.size[light]):
        for holder in _holders(tree, leaf):
            own = lists[holder]
            own.inside -= 1
            if at[leaf] < start:
                own.before = max(own.before, at[leaf])
            else:
                own.after = min(own.after, at[leaf])


@kernel
def _walk(tree: Stretch, lists: NDArray[Any], saved: NDArray[Any]) -> Ints:
    n = len(tree.offsets) - 1
    positions, waiting = np.empty(n, np.int64), np.empty((DEEPEST, 4), np.int64)
    cluster, start, depth, used = 2 * n - 2, ZERO, 0, 0
    while True:
        if cluster < n:
            positions[cluster] = start
            if not depth:
                return positions
            depth -= 1
            light, cluster, start, kept = waiting[depth]
            _enter_heavy(tree, lists, saved[kept:used], light, start, positions)
            used = kept
            continue
        light, heavy = tree.left[cluster - n], tree.right[cluster - n]
        is_first = (
            len(_holders(tree, light)) + tree.size[light]
            <= len(_holders(tree, heavy)) + tree.size[heavy]
        )
        if not is_first:
            light, heavy = heavy, light
        touched = saved[used : used + _count_and_save(tree, lists, saved[used:], light)]
        if cluster - n < tree.movable:
            is_first = _is_light_first(tree, lists, touched, start, light, heavy)
        heavy_start = start + tree.size[light] if is_first else start
        _enter_light(lists, touched, heavy_start, tree.size[heavy], is_first)
        waiting[depth] = light, heavy, heavy_start, used
        cluster, start = light, start if is_first else start + tree.size[heavy]
        depth, used = depth + 1, used + len(touched)
