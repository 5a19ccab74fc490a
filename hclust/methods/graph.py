"""The graph that in-memory methods work on."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hclust.errors import InputError
from hclust.kernels.arrays import Adjacency, Floats, offsets_of
from hclust.kernels.forest import Forest, weighed
from hclust.kernels.subgraphs import components_of, inside_labels


class Graph(NamedTuple):
    """Loops are not in the adjacency, but count twice in the volume."""

    adjacency: Adjacency
    volume: Floats
    ids: Sequence[Hashable]

    @property
    def total_volume(self) -> float:
        return float(self.volume.sum())

    @property
    def edges(self) -> int:
        return len(self.adjacency.neighbours) // 2

    @property
    def connected_nodes(self) -> int:
        return int(np.count_nonzero(np.diff(self.adjacency.offsets)))

    def with_long_indices(self) -> "Graph":
        """SciPy's may be 32 bits wide, for which each kernel would be compiled again."""
        neighbours = self.adjacency.neighbours.astype(np.int64, copy=False)
        return self._replace(adjacency=self.adjacency._replace(neighbours=neighbours))


def as_matrix(graph: Adjacency) -> Any:
    n = len(graph.offsets) - 1
    return sparse.csr_matrix((graph.weights, graph.neighbours, graph.offsets), shape=(n, n))


def require_finite_volume(total_volume: float) -> None:
    if not np.isfinite(total_volume):
        raise InputError(
            "The weights add up to more than a 64-bit float can hold. "
            "Divide them all by one number: that does not change the tree."
        )


def by_component(graph: Graph, linkage_of: Callable[[Adjacency], Floats]) -> Forest:
    """`linkage_of` gives SciPy's linkage matrix for a component of two nodes or more."""
    labels = components_of(graph.adjacency)
    (offsets, neighbours, weights), order = inside_labels(graph.adjacency, labels)
    sizes, next_cluster = np.bincount(labels), len(labels)
    children, heights = [np.empty((0, 2), np.int64)], [np.empty(0)]
    for first, size in zip(offsets_of(sizes)[:-1][sizes > 1], sizes[sizes > 1], strict=True):
        own = offsets[first : first + size + 1]
        entries = slice(own[0], own[-1])
        merges = linkage_of(Adjacency(own - own[0], neighbours[entries] - first, weights[entries]))
        names = np.concatenate([order[first : first + size], next_cluster + np.arange(size - 1)])
        children.append(names[merges[:, :2].astype(np.int64)])
        heights.append(merges[:, 2])
        next_cluster += size - 1
    left, right = np.concatenate(children).T.copy()
    return weighed(left, right, np.concatenate(heights), graph.adjacency)
