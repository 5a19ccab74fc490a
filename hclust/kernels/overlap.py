"""Topological overlap."""

import numpy as np

from hclust.kernels.arrays import Adjacency, Floats
from hclust.kernels.jit import kernel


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
