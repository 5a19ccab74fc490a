"""Girvan and Newman's removals, with edge betweenness by Brandes's algorithm."""

from typing import NamedTuple

import numpy as np

from hclust.kernels.arrays import Adjacency, Floats, Ints, rows_of
from hclust.kernels.grouping import both_ways
from hclust.kernels.jit import helper, inlined, kernel
from hclust.kernels.pool import NODE, find

# Sums of the same shares in another order must count as a tie.
ROUNDING = 1e-10


class Remains(NamedTuple):
    """Node u's edges that are left are the entries starts[u]..ends[u]-1."""

    starts: Ints
    ends: Ints
    neighbour: Ints
    edge: Ints


class Search(NamedTuple):
    """By node: hops from the source (-1 between searches), shortest paths, and credit a path.

    `steps` lists the entries that lead one hop further, and `tails` the nodes that they leave.
    """

    hops: Ints
    paths: Floats
    credit: Floats
    queue: Ints
    steps: Ints
    tails: Ints


def removal_order(graph: Adjacency) -> tuple[Ints, Ints]:
    """The ends of the edges, in the order in which the highest betweenness removes them."""
    n, rows = len(graph.offsets) - 1, rows_of(graph.offsets)
    is_upward = rows < graph.neighbours
    low, high = rows[is_upward], graph.neighbours[is_upward]
    offsets, neighbour, edge = both_ways(low, high, np.arange(len(low), dtype=np.float64), n)
    remains = Remains(offsets[:-1], offsets[1:].copy(), neighbour, edge.astype(np.int64))
    lists = np.empty(n + 1, np.int64), *np.empty((2, len(low) + 1), np.int64)
    order = _remove_all(remains, Search(np.full(n, -1), *np.zeros((2, n)), *lists), low, high)
    return low[order], high[order]


@helper
def _add_paths_from(graph: Remains, search: Search, source: int, betweenness: Floats) -> int:
    """Return how many nodes the source reaches; the queue lists them."""
    hops, paths, credit, queue, steps, tails = search
    queue[0], hops[source], paths[source] = source, 0, 1.0
    done, reached, step_count = 0, 1, 0
    while done < reached:
        node = queue[done]
        further = hops[node] + 1
        done += 1
        # Written without branches, which the processor would guess wrong half the time.
        first_step = step_count
        for entry in range(graph.starts[node], graph.ends[node]):
            steps[step_count] = entry
            # As an unsigned number, the -1 of a node not yet seen is the furthest of all.
            step_count += int(np.uint64(hops[graph.neighbour[entry]]) >= np.uint64(further))
        for step in range(first_step, step_count):
            other = graph.neighbour[steps[step]]
            tails[step], queue[reached] = node, other
            reached += hops[other] < 0
            hops[other] = further
            paths[other] += paths[node]
    for node in queue[:reached]:
        credit[node] = 1 / paths[node]
    for step in range(step_count - 1, -1, -1):
        passed = credit[graph.neighbour[steps[step]]]
        credit[tails[step]] += passed
        betweenness[graph.edge[steps[step]]] += passed * paths[tails[step]]
    for node in queue[:reached]:
        hops[node], paths[node] = -1, 0.0
    return reached


@helper
def _recount(graph: Remains, search: Search, node: int, betweenness: Floats) -> Ints:
    """Compute the betweenness in a node's component afresh, and return that component."""
    component = search.queue[: _add_paths_from(graph, search, node, betweenness)].copy()
    for member in component:
        for entry in range(graph.starts[member], graph.ends[member]):
            betweenness[graph.edge[entry]] = 0.0
    for member in component:
        _add_paths_from(graph, search, member, betweenness)
    return component


@inlined
def _unlink(graph: Remains, node: int, edge: int) -> None:
    entry, last = graph.starts[node], graph.ends[node] - 1
    while graph.edge[entry] != edge:
        entry += 1
    graph.neighbour[entry], graph.edge[entry] = graph.neighbour[last], graph.edge[last]
    graph.ends[node] = last


@kernel
def _remove_all(graph: Remains, search: Search, low: Ints, high: Ints) -> Ints:
    betweenness, order = np.zeros(len(low)), np.empty(len(low), np.int64)
    for edge in range(len(low)):
        if not betweenness[edge]:
            _recount(graph, search, low[edge], betweenness)
    for removal in range(len(low)):
        order[removal] = edge = int(np.argmax(betweenness >= betweenness.max() * (1 - ROUNDING)))
        betweenness[edge] = 0.0
        _unlink(graph, low[edge], edge)
        _unlink(graph, high[edge], edge)
        # A removal changes no path in any other component.
        if not (_recount(graph, search, low[edge], betweenness) == high[edge]).any():
            _recount(graph, search, high[edge], betweenness)
    return order


@kernel
def join_in_turn(low: Ints, high: Ints, n: int) -> tuple[Ints, Ints, Floats]:
    """Add edges to n lone nodes. For each that joins two clusters: those, and its turn from 1."""
    nodes, cluster = np.zeros(n, NODE), np.arange(n)
    for node in range(n):
        nodes[node].parent = node
    left, right, turn, merges = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n), 0
    for edge in range(len(low)):
        kept, gone = find(nodes, low[edge]), find(nodes, high[edge])
        if kept != gone:
            left[merges], right[merges], turn[merges] = cluster[kept], cluster[gone], edge + 1
            nodes[gone].parent, cluster[kept] = kept, n + merges
            merges += 1
    return left[:merges], right[:merges], turn[:merges]
