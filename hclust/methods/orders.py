"""Node orders for compression: Layered Label Propagation, and the order of a tree's leaves."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from hclust.kernels.arrays import Adjacency, Ints, places_in
from hclust.kernels.bvgraph import log_gap_cost
from hclust.kernels.forest import Forest, add_up
from hclust.kernels.grouping import group_order, rank
from hclust.kernels.hashing import salt_of
from hclust.kernels.orders import Stretch, lists_in_order, orient, potts_sweep
from hclust.methods.graph import Graph

GAMMAS = (*(2.0**-power for power in range(11)), 0.0)
MOST_SWEEPS = 100
LEAST_GAIN = 0.001


def refine(ranks: Ints, labels: Ints) -> Ints:
    """Move each label's members to where the node that names it stands, keeping their order."""
    order = _sorted_by(ranks[labels], labels, ranks)
    is_new = (np.diff(ranks[order]) != 0) | (np.diff(labels[order]) != 0)
    refined = np.zeros_like(ranks)
    refined[order[1:]] = np.cumsum(is_new)
    return refined


def _labels_and_cost(graph: Adjacency, seed: int, layer: int) -> tuple[Ints, int]:
    n, gained = len(graph.offsets) - 1, 0.0
    labels, sizes, awake = np.arange(n), np.ones(n, np.int64), np.ones(n, np.bool_)
    for step in range(MOST_SWEEPS):
        gain = potts_sweep(graph, GAMMAS[layer], labels, sizes, awake, salt_of(seed, layer, step))
        gained += gain
        if gain <= LEAST_GAIN * gained:
            break
    return labels, log_gap_cost(lists_in_order(graph, _sorted_by(labels)))


def _sorted_by(*keys: Ints) -> Ints:
    """The nodes by their keys, which are below their number, and then by index."""
    order = np.arange(len(keys[0]))
    for key in reversed(keys):
        order = order[group_order(key[order], len(order))[0]]
    return order


def turn_merges(n: int, left: Ints, right: Ints, first: Ints, members: Ints, holders: Ints) -> Ints:
    """New positions for n leaves in a row, given the merges that lie wholly among them.

    Leaf members[i] is in the adjacency list that holders[i] names, by any number.
    """
    first = np.concatenate([np.arange(n), first])
    is_root = np.ones(len(first), np.bool_)
    is_root[left] = is_root[right] = False
    roots = np.flatnonzero(is_root)
    roots = roots[group_order(first[roots], n)[0]]
    # Merges that reach outside stay as they are: a fixed chain stands in for them.
    chain = np.concatenate([roots[:1], np.arange(len(first), 2 * n - 1)])
    unused = np.zeros(n - 1)
    forest = Forest(np.append(left, chain[:-1]), np.append(right, roots[1:]), unused, unused)
    size = add_up(forest, np.ones(n, np.int64))
    first = np.concatenate([first, np.zeros(len(roots) - 1, np.int64)])
    order, offsets = group_order(members, n)
    lists = rank(holders)[1][order]
    return orient(Stretch(forest.left, forest.right, first, size, len(left), offsets, lists))


def layered_order(graph: Graph, seed: int, threads: int | None = None) -> Ints:
    offsets, neighbours, _ = graph.with_long_indices().adjacency
    plain = Adjacency(offsets, neighbours, np.ones(len(neighbours)))
    with ThreadPoolExecutor(threads or os.cpu_count()) as pool:
        runs = list(pool.map(partial(_labels_and_cost, plain, seed), range(len(GAMMAS))))
    layers = [labels for labels, _ in sorted(runs, key=lambda run: -run[1])]
    ranks = cheapest = layers[-1]
    for labels in layers:
        ranks = refine(refine(ranks, labels), cheapest)
    return places_in(_sorted_by(ranks))
