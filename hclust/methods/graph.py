"""The graph that methods work on in one process, and what a method's definition means for it."""

import math
from collections.abc import Callable, Hashable, Sequence
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hclust.errors import InputError
from hclust.kernels.arrays import Adjacency, Floats, Ints, offsets_of
from hclust.kernels.forest import Forest, weighed
from hclust.kernels.subgraphs import components_of, inside_labels
from hclust.options.clustering import ClusterOptions

# The ratio of one resolution of a ladder to the one before.
RISE = 4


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
        starts = offsets[first : first + size + 1]
        entries = slice(starts[0], starts[-1])
        merges = linkage_of(
            Adjacency(starts - starts[0], neighbours[entries] - first, weights[entries])
        )
        names = np.concatenate([order[first : first + size], next_cluster + np.arange(size - 1)])
        children.append(names[merges[:, :2].astype(np.int64)])
        heights.append(merges[:, 2])
        next_cluster += size - 1
    left, right = np.concatenate(children).T.copy()
    return weighed(left, right, np.concatenate(heights), graph.adjacency)


class Totals(NamedTuple):
    """Of the input. They are added up once: in another order they could differ in the last bit."""

    volume: float
    edge_weight: float
    edges: int
    connected_nodes: int

    @property
    def density(self) -> float:
        """About the mean weight of all pairs.

        It is an edge's mean weight times a power of `RISE`, so a ladder has the same resolutions
        in a table of any size.
        """
        if not self.edges:
            return 1.0
        power = math.floor(math.log(2 * self.edges / self.connected_nodes**2, RISE))
        return max(self.edge_weight / self.edges * float(RISE) ** power, 1e-300)


class Objective(NamedTuple):
    """At resolution G, a merge gains weight(a,b) - G * mass(a) * mass(b) / scale."""

    options: ClusterOptions
    totals: Totals
    floor: float = 0.0

    @property
    def scale(self) -> float:
        return 1.0 if self.options.definition.by_size else self.totals.volume

    @property
    def unit(self) -> float:
        """The resolution that a `gamma` of 1 stands for. Sizes have no natural G = 1."""
        return self.totals.density if self.options.definition.by_size else 1.0

    @property
    def vote_scale(self) -> float:
        """The scale under which `gamma` is the resolution."""
        return self.scale / self.unit

    @property
    def volume_per_mass(self) -> float:
        if not self.options.definition.by_size:
            return 1.0
        return 2 * self.totals.edge_weight / max(self.totals.connected_nodes, 1)

    def mass(self, volume: Floats, size: Ints) -> Floats:
        return size.astype(np.float64) if self.options.definition.by_size else volume

    def lowest_height(self, volume: Floats, size: Ints) -> Floats:
        """That of any merge with a cluster, whose edges weigh no more than either side's volume."""
        if not self.options.definition.by_size:
            return volume / self.scale
        with np.errstate(divide="ignore", over="ignore"):
            return size / volume

    def finish(
        self, graph: Adjacency, volume: Floats, size: Ints, tag: Ints | None = None
    ) -> Forest:
        """A tree for each component. Its module is imported on demand: SciPy's load slowly."""
        method = self.options.definition
        module, _, name = method.finish.partition(".")
        known = vars(self.options.with_defaults()) | {"size": size, "scale": self.scale}
        known |= {"tag": tag, "floor": self.floor}
        nodes = Graph(graph, self.mass(volume, size), range(len(size)))
        function = getattr(import_module(f"hclust.methods.{module}"), name)
        return Forest(*function(nodes, **{key: known[key] for key in method.takes}))
