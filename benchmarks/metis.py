"""The Dasgupta cost of recursive bisection by METIS."""

from typing import Any

import numpy as np
import pymetis

from hclust.api.methods import graph_of
from hclust.kernels.arrays import offsets_of, rows_of
from hclust.kernels.subgraphs import inside_labels, without_isolated
from hclust.options.in_memory import InMemory


def bisection_cost(matrix: Any) -> float:
    """METIS takes whole weights, so they are rounded up. Nodes left without edges are set aside."""
    graph, nodes = graph_of(InMemory(matrix)).with_long_indices().adjacency, matrix.shape[0]
    parts, cost, total = np.zeros(nodes, np.int64), 0.0, graph.weights.sum()
    while len(graph.neighbours):
        graph, kept = without_isolated(graph)
        _, parts, sizes = np.unique(parts[kept], return_inverse=True, return_counts=True)
        side, weights = np.arange(len(parts)) % 2, np.ceil(graph.weights).astype(np.int64)
        for first, size in zip(offsets_of(sizes)[:-1][sizes > 2], sizes[sizes > 2], strict=True):
            offsets = graph.offsets[first : first + size + 1]
            own = slice(offsets[0], offsets[-1])
            part = pymetis.CSRAdjacency(offsets - offsets[0], graph.neighbours[own] - first)
            halves = pymetis.part_graph(2, part, eweights=weights[own], recursive=True)[1]
            if 0 < sum(halves) < size:
                side[first : first + size] = halves
        rows = rows_of(graph.offsets)
        cost += (graph.weights * (side[rows] != side[graph.neighbours])) @ sizes[parts[rows]]
        halves = np.unique(2 * parts + side, return_inverse=True)[1]
        graph, order = inside_labels(graph, halves)
        parts = halves[order]
    return float(cost / total / nodes)
