"""What a graph's neighbourhoods give: its parts under a labelling, and topological overlap."""

import numpy as np

from hclust.kernels.arrays import Adjacency, Floats, Ints, places_in
from hclust.kernels.grouping import group_order
from hclust.kernels.intrinsics import prefetch_rows, unsigned
from hclust.kernels.jit import kernel


def edges_inside(graph: Adjacency, labels: Ints) -> Adjacency:
    """The edges inside labels."""
    nodes = np.arange(len(labels))
    return _keep_inside(graph, np.column_stack([labels, nodes]), nodes)


def inside_labels(graph: Adjacency, labels: Ints) -> tuple[Adjacency, Ints]:
    """The edges inside labels, with node order[i] renamed i so that each label is a range."""
    order, _ = group_order(labels, len(labels))
    return _keep_inside(graph, np.column_stack([labels, places_in(order)]), order), order


@kernel
def _keep_inside(graph: Adjacency, label_and_place: Ints, order: Ints) -> Adjacency:
    offsets, kept = np.zeros(len(order) + 1, np.int64), 0
    neighbours, weights = np.empty_like(graph.neighbours), np.empty_like(graph.weights)
    for place, node in enumerate(order):
        prefetch_rows(graph, order, place)
        label = label_and_place[node, 0]
        for entry in range(graph.offsets[node], graph.offsets[node + 1]):
            other = unsigned(graph.neighbours[unsigned(entry)])
            neighbours[unsigned(kept)] = label_and_place[other, 1]
            weights[unsigned(kept)] = graph.weights[unsigned(entry)]
            kept += label_and_place[other, 0] == label
        offsets[place + 1] = kept
    return Adjacency(offsets, neighbours[:kept], weights[:kept])


@kernel
def between_labels(graph: Adjacency, labels: Ints, count: int) -> tuple[Ints, Ints, Floats]:
    """Each pair of labels in 0..count-1 that edges join, the lower first, and their weight."""
    order, starts = group_order(labels, count)
    most = len(graph.neighbours) // 2 + 1
    low, high, weights = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most)
    totals, pairs = np.zeros(count), 0
    for label in range(count):
        first_pair = pairs
        for place in range(starts[label], starts[label + 1]):
            prefetch_rows(graph, order, place)
            node = order[place]
            # Whether a pair is wanted or new cannot be foreseen, so nothing branches on it.
            for entry in range(graph.offsets[node], graph.offsets[node + 1]):
                other = labels[unsigned(graph.neighbours[unsigned(entry)])]
                high[unsigned(pairs)], total = other, totals[unsigned(other)]
                pairs += (other > label) & (total == 0)
                totals[unsigned(other)] = total + graph.weights[unsigned(entry)]
        for pair in range(first_pair, pairs):
            other = unsigned(high[unsigned(pair)])
            low[unsigned(pair)], weights[unsigned(pair)], totals[other] = label, totals[other], 0.0
    return low[:pairs].copy(), high[:pairs].copy(), weights[:pairs].copy()


def without_isolated(graph: Adjacency) -> tuple[Adjacency, Ints]:
    """The graph on the nodes that have edges, and those nodes."""
    has_edges = np.diff(graph.offsets) > 0
    kept, place = np.flatnonzero(has_edges), np.cumsum(has_edges) - 1
    offsets = np.append(graph.offsets[kept], len(graph.neighbours))
    return Adjacency(offsets, place[graph.neighbours], graph.weights), kept


@kernel
def components_of(graph: Adjacency) -> Ints:
    """Each node's component, numbered in the order of their lowest nodes."""
    n = len(graph.offsets) - 1
    component, waiting, count = np.full(n, -1), np.empty(n, np.int64), 0
    for start in range(n):
        if component[start] >= 0:
            continue
        component[start], waiting[0], top = count, start, 1
        while top:
            top -= 1
            node = waiting[top]
            for entry in range(graph.offsets[node], graph.offsets[node + 1]):
                other = graph.neighbours[entry]
                if component[other] < 0:
                    component[other], waiting[top] = count, other
                    top += 1
        count += 1
    return component


@kernel
def reached(graph: Adjacency, size: Ints, seeds: Ints, least: float) -> Ints:
    """The distinct seeds, and all that edges of this similarity or more lead to from them."""
    found, is_found, count, done = np.empty_like(size), np.zeros(len(size), np.bool_), len(seeds), 0
    found[:count], is_found[seeds] = seeds, True
    while done < count:
        node, done = found[done], done + 1
        for entry in range(graph.offsets[node], graph.offsets[node + 1]):
            other = graph.neighbours[entry]
            if not is_found[other] and graph.weights[entry] >= least * size[node] * size[other]:
                found[count], is_found[other], count = other, True, count + 1
    return found[:count]


@kernel
def fill_overlap_distances(graph: Adjacency, distances: Floats) -> None:
    """One minus the overlap of every pair, in SciPy's condensed order. Rows must be rising."""
    offsets, neighbours, _ = graph
    n, degree = len(offsets) - 1, offsets[1:] - offsets[:-1]
    # Where each node's neighbours above the node at hand begin.
    above = offsets[:-1].copy()
    common, is_edge, pair = np.zeros(n, np.int32), np.zeros(n, np.int32), 0
    for u in range(n):
        for between in neighbours[offsets[u] : offsets[u + 1]]:
            is_edge[between] = 1
            above[between] += 1
            for v in neighbours[above[between] : offsets[between + 1]]:
                common[v] += 1
        for v in range(u + 1, n):
            most = min(degree[u], degree[v]) + 1 - is_edge[v]
            distances[pair] = 1 - (common[v] + is_edge[v]) / most
            common[v] = is_edge[v] = 0
            pair += 1
