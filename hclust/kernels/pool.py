"""The neighbour lists of Paris's clusters, side by side in one pool.

A cluster goes by the number of one of its nodes, its root. An entry may name any node of the
neighbour: `find` gives the root, so a merge never has to visit the lists that mention it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hclust.kernels.arrays import Adjacency, Floats
from hclust.kernels.intrinsics import prefetch, unsigned
from hclust.kernels.jit import helper, inlined

# What a scan needs of each neighbour, side by side. Between scans every summed is 0.
NODE = np.dtype([("parent", "i4"), ("summed", "f8"), ("volume", "f8")], align=True)
LIST = np.dtype(
    [("start", "i8"), ("length", "i8"), ("capacity", "i8"), ("scanned", "i8")], align=True
)
MOST_NODES = 2**31 - 1


class Pool(NamedTuple):
    nodes: NDArray[Any]
    lists: NDArray[Any]
    neighbours: NDArray[np.int32]
    values: Floats
    used: NDArray[np.int64]


def new_pool(graph: Adjacency, volume: Floats) -> Pool:
    """Merges never add entries, so twice the graph's own always leaves room to move a list."""
    entries = len(graph.neighbours)
    nodes, lists = np.zeros(len(volume), NODE), np.zeros(len(volume), LIST)
    nodes["parent"], nodes["volume"] = np.arange(len(volume)), volume
    lists["start"] = graph.offsets[:-1]
    lists["length"] = lists["capacity"] = np.diff(graph.offsets)
    neighbours, values = np.zeros(2 * entries, np.int32), np.zeros(2 * entries)
    neighbours[:entries], values[:entries] = graph.neighbours, graph.weights
    return Pool(nodes, lists, neighbours, values, np.array([entries]))


@inlined
def find(nodes: NDArray[Any], node: int) -> int:
    # Nearly all paths are this short, so the loop is seldom entered and easily foreseen.
    parent = nodes[unsigned(node)].parent
    root = nodes[unsigned(parent)].parent
    while nodes[unsigned(root)].parent != root:
        nodes[parent].parent = nodes[root].parent
        parent, root = root, nodes[root].parent
    nodes[unsigned(node)].parent = root
    return root  # type: ignore[no-any-return]


@inlined
def first_neighbours(pool: Pool, cluster: int) -> NDArray[np.int32]:
    """Those worth prefetching. In a sparse graph they are all."""
    start = pool.lists[cluster].start
    return pool.neighbours[start : start + min(pool.lists[cluster].length, 4)]


@inlined
def scan(pool: Pool, cluster: int) -> tuple[int, float]:
    """Leave one entry per neighbour; return the nearest (-1 if none) and the weight to it."""
    nodes, neighbours, weights = pool.nodes, pool.neighbours, pool.values
    cluster_list = pool.lists[cluster]
    start = end = cluster_list.start
    for entry in range(start, start + cluster_list.length):
        prefetch(nodes, neighbours[unsigned(entry)])
    # Whether a neighbour is new cannot be foreseen, so nothing branches on it.
    nodes[cluster].summed = np.inf
    for entry in range(start, start + cluster_list.length):
        neighbours[unsigned(end)] = other = find(nodes, neighbours[unsigned(entry)])
        neighbour = nodes[unsigned(other)]
        end += neighbour.summed == 0
        neighbour.summed += weights[unsigned(entry)]
    nodes[cluster].summed = 0.0
    cluster_list.length = end - start
    cluster_list.scanned += cluster_list.length

    nearest, best = start, -1.0
    for entry in range(start, end):
        neighbour = nodes[unsigned(neighbours[unsigned(entry)])]
        # One of them is scanned next.
        prefetch(pool.lists, neighbours[unsigned(entry)])
        closeness = neighbour.summed / neighbour.volume
        weights[unsigned(entry)], neighbour.summed = neighbour.summed, 0.0
        nearest, best = (entry if closeness > best else nearest), max(best, closeness)
    if cluster_list.length:
        return neighbours[nearest], weights[nearest]
    return -1, 0.0


@inlined
def append_list(pool: Pool, cluster: int, other: int) -> None:
    reserve(pool, cluster, pool.lists[other].length)
    cluster_list, theirs = pool.lists[cluster], pool.lists[other]
    _move(pool, theirs.start, cluster_list.start + cluster_list.length, theirs.length)
    cluster_list.length += theirs.length


@inlined
def reserve(pool: Pool, cluster: int, extra: int) -> None:
    """Make room for more entries. Any list may move."""
    cluster_list = pool.lists[cluster]
    needed = cluster_list.length + extra
    if needed > cluster_list.capacity:
        if pool.used[0] + needed > len(pool.neighbours):
            _close_holes(pool)
        spare = len(pool.neighbours) - pool.used[0] - needed
        _move(pool, cluster_list.start, pool.used[0], cluster_list.length)
        cluster_list.start, cluster_list.capacity = pool.used[0], needed + min(needed, spare) // 2
        pool.used[0] += cluster_list.capacity


@inlined
def _move(pool: Pool, source: int, target: int, count: int) -> None:
    for i in range(count):
        pool.neighbours[unsigned(target + i)] = pool.neighbours[unsigned(source + i)]
        pool.values[unsigned(target + i)] = pool.values[unsigned(source + i)]


@helper
def _close_holes(pool: Pool) -> None:
    # Each list's first entry makes way for a mark of its owner, so one sweep finds them in order.
    for cluster in range(len(pool.lists)):
        cluster_list = pool.lists[cluster]
        cluster_list.capacity = 0
        if cluster_list.length:
            cluster_list.capacity = pool.neighbours[cluster_list.start]
            pool.neighbours[cluster_list.start] = ~cluster
    used = 0
    for position in range(pool.used[0]):
        if pool.neighbours[position] < 0:
            cluster_list = pool.lists[~pool.neighbours[position]]
            pool.neighbours[position] = cluster_list.capacity
            _move(pool, position, used, cluster_list.length)
            cluster_list.start, cluster_list.capacity = used, cluster_list.length
            used += cluster_list.length
    pool.used[0] = used
