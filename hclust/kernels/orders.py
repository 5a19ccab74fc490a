"""The inner loops of the orders: turning merges to shorten gaps, and Layered Label Propagation.

The tree is walked from the top. For every list it keeps the nearest positions before and after
the cluster at hand, and how many entries fall inside. A child's entries are taken as evenly
spread over it, since its own order is yet to be chosen; that gives the log-gap cost both ways.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hclust.kernels.arrays import Adjacency, Flags, Ints
from hclust.kernels.bvgraph import Lists
from hclust.kernels.hashing import below, mix
from hclust.kernels.intrinsics import prefetch_rows
from hclust.kernels.jit import ZERO, helper, inlined, kernel
from hclust.kernels.votes import count_votes, hear, new_ballot

# A child this many times heavier than its sibling is not scanned, so long chains stay linear.
LOPSIDED = 256
FAR = 2**52
# Walking the lighter child first keeps the stack logarithmic.
DEEPEST = 64

# `inside` counts entries in the cluster at hand; `light`, those in its lighter child.
LIST = np.dtype([(name, "i8") for name in ("before", "after", "inside", "light", "seen")])
SAVED = np.dtype([(name, "i8") for name in ("list", "before", "after", "inside")])

# Nodes are shuffled within windows, so a numbering that already has locality keeps it.
SHUFFLE_WINDOW = 2**16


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
def _cost_of_light_first(span: Any, start: int, light_size: int, heavy_size: int) -> float:
    """The product of a list's gaps with the lighter child first, over that with it second."""
    before, after = start - span.before, span.after - (start + light_size + heavy_size - 1)
    light, heavy = _margin(light_size, span.light), _margin(heavy_size, span.inside - span.light)
    if span.light == span.inside:
        heavy = light + heavy_size
    elif not span.light:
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
            span = lists[holder]
            if span.seen != light:
                span.seen, span.light = light, 0
                cost += np.log(_cost_of_light_first(span, start, light_size, heavy_size))
    return bool(cost < 0 if abs(cost) > 1e-6 else tree.first[light] < tree.first[heavy])


@helper
def _count_and_save(tree: Stretch, lists: NDArray[Any], saved: NDArray[Any], light: int) -> int:
    """Save the lists that touch the lighter child, and return how many they are."""
    count = 0
    for holder in _holders(tree, light):
        span = lists[holder]
        if span.seen != light:
            span.seen, span.light, copy = light, 0, saved[count]
            copy.list, copy.before, copy.after = holder, span.before, span.after
            copy.inside = span.inside
            count += 1
        span.light += 1
    return count


@helper
def _enter_light(
    lists: NDArray[Any], touched: NDArray[Any], heavy_start: int, heavy_size: int, is_first: bool
) -> None:
    for i in range(len(touched)):
        span = lists[touched[i].list]
        if span.light < span.inside:
            margin = int(_margin(heavy_size, span.inside - span.light))
            if is_first:
                span.after = heavy_start + margin
            else:
                span.before = heavy_start + heavy_size - 1 - margin
        span.inside = span.light


@helper
def _enter_heavy(
    tree: Stretch, lists: NDArray[Any], touched: NDArray[Any], light: int, start: int, at: Ints
) -> None:
    """The lighter child's leaves are `at` their positions; the heavier one begins at `start`."""
    for i in range(len(touched)):
        span, copy = lists[touched[i].list], touched[i]
        span.before, span.after, span.inside = copy.before, copy.after, copy.inside
    for leaf in range(tree.first[light], tree.first[light] + tree.size[light]):
        for holder in _holders(tree, leaf):
            span = lists[holder]
            span.inside -= 1
            if at[leaf] < start:
                span.before = max(span.before, at[leaf])
            else:
                span.after = min(span.after, at[leaf])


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


@helper
def _awake_in_random_order(awake: Flags, first: int, salt: int, order: Ints) -> Ints:
    count = 0
    for node in range(first, min(first + SHUFFLE_WINDOW, len(awake))):
        if awake[node]:
            place = below(count + 1, node, salt)
            order[count] = order[place]
            order[place] = node
            count += 1
    return order[:count]


@kernel
def potts_sweep(
    graph: Adjacency, gamma: float, labels: Ints, sizes: Ints, awake: Flags, salt: int
) -> float:
    """One step of the absolute Potts model in place; return what the scores gained.

    Unlike `votes.sweep` it goes in random order, and the node's own label wins no ties: drifting
    between equal labels is what lets clusters grow.
    """
    ballot, order, gain = new_ballot(graph), np.zeros(SHUFFLE_WINDOW, np.int64), 0.0
    for first in range(0, len(labels), SHUFFLE_WINDOW):
        turns = _awake_in_random_order(awake, first, salt, order)
        for turn, node in enumerate(turns):
            prefetch_rows(graph, turns, turn)
            awake[node], current = False, labels[node]
            at_home, others = hear(graph, node, labels, -1, current, ballot)
            own_score = at_home - gamma * (sizes[current] - 1 - at_home)
            if others < own_score:
                continue
            best, best_score, luck = current, own_score, mix(node, salt)
            for place in range(count_votes(graph, node, -1, current, ballot)):
                label, support = ballot.label[place], ballot.support[place]
                if support < best_score:
                    continue
                score = support - gamma * (sizes[label] - support)
                if score > best_score or (
                    score == best_score and mix(label, luck) < mix(best, luck)
                ):
                    best, best_score = label, score
            if best != current:
                labels[node] = best
                sizes[current] -= 1
                sizes[best] += 1
                gain += best_score - own_score
                for entry in range(graph.offsets[node], graph.offsets[node + 1]):
                    awake[graph.neighbours[entry]] = True
    return gain


@kernel
def lists_in_order(graph: Adjacency, order: Ints) -> Lists:
    """A symmetric graph with node order[i] renamed i. Filling by columns leaves rows sorted."""
    offsets, free = np.zeros(len(order) + 1, np.int64), np.empty(len(order), np.int64)
    for position, node in enumerate(order):
        free[node] = offsets[position]
        offsets[position + 1] = offsets[position] + graph.offsets[node + 1] - graph.offsets[node]
    successors = np.empty(offsets[-1], np.int64)
    for position, node in enumerate(order):
        for entry in range(graph.offsets[node], graph.offsets[node + 1]):
            successors[free[graph.neighbours[entry]]] = position
            free[graph.neighbours[entry]] += 1
    return Lists(ZERO, offsets, successors)
