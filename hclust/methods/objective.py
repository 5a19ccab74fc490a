"""What a method's definition means for one graph: its objective, and its finish."""

import math
from importlib import import_module
from typing import NamedTuple

import numpy as np

from hclust.kernels.arrays import Adjacency, Floats, Ints
from hclust.kernels.forest import Forest
from hclust.methods.graph import Graph
from hclust.options.clustering import ClusterOptions

# The ratio of one resolution of a ladder to the one before.
RISE = 4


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
