"""The level loop's graph as arrays in one process."""

import time

import numpy as np

from hclust.kernels.arrays import Adjacency, Ints, sum_by
from hclust.kernels.forest import Forest, renamed, roots_of, stacked
from hclust.kernels.grouping import both_ways
from hclust.kernels.hashing import salt_of
from hclust.kernels.heights import pooled
from hclust.kernels.subgraphs import between_labels, inside_labels
from hclust.kernels.votes import Moves
from hclust.methods.graph import Graph
from hclust.methods.level_loop import run_levels
from hclust.methods.objective import Objective, Totals
from hclust.methods.voting import Schedule, sweeps, turns
from hclust.options.clustering import ClusterOptions
from hclust.tree import rules
from hclust.tree.dendrogram import Dendrogram, TreeLevel
from hclust.tree.floor import floor_of, heaviest_edges


class ArrayHierarchy:
    """The tree so far. Its roots are the nodes of `graph`, the latest supergraph."""

    def __init__(self, whole: Graph, options: ClusterOptions) -> None:
        edge_weight = float(whole.adjacency.weights.sum()) / 2
        totals = Totals(whole.total_volume, edge_weight, whole.edges, whole.connected_nodes)
        self._options, self.objective = options, Objective(options, totals)
        self._schedule = Schedule(self.objective, float(options.gamma))
        self._started, self._steps = time.monotonic(), 0
        self._whole, self.total_volume = whole, whole.total_volume
        self.graph, self.volume = whole.with_long_indices().adjacency, whole.volume
        self.members = np.ones(len(whole.volume), np.int64)
        self._roots = self._supernode_of = np.arange(len(whole.volume))
        self._forests: list[Forest] = []
        self._levels: list[TreeLevel] = []
        self.floor = floor_of(heaviest_edges(self.graph)) if options.definition.by_size else None

    @property
    def size(self) -> tuple[int, int]:
        return int(np.count_nonzero(np.diff(self.graph.offsets))), len(self.graph.neighbours) // 2

    @property
    def fits(self) -> bool:
        return self._options.driver_edges is None or max(self.size) <= self._options.driver_edges

    def propagate(self) -> Ints:
        vote, steps = self._schedule.vote, self._options.steps
        labels, mass = np.arange(len(self.members)), vote.mass(self.volume, self.members)
        salt = salt_of(self._options.seed, self._schedule.levels, self._schedule.idle)
        graph, order = vote.seen(self.graph), turns(self.graph, salt)
        self._steps = len(sweeps(graph, mass, Moves(vote.pull), labels, steps, salt, order))
        return labels

    def merge(self, labels: Ints) -> Ints | None:
        """Each node's connected piece of its community, unless the labels join nothing."""
        inside, order = inside_labels(self.graph, labels)
        if not len(inside.neighbours):
            return None
        pieces = np.empty_like(order)
        pieces[order] = self.adopt(self.forest_of(inside, order), order)
        return pieces

    def contract(self, pieces: Ints | None) -> int:
        if pieces is None:
            return 0
        count = len(self._roots)
        low, high, weight = between_labels(self.graph, pieces, count)
        self.graph = both_ways(low, high, weight, count)
        self.volume = sum_by(pieces, self.volume, count)
        self.members = sum_by(pieces, self.members, count).astype(np.int64)
        self._supernode_of = pieces[self._supernode_of]

        squares = rules.squared_shares(self.volume, self.total_volume)
        score = rules.modularity(float(weight.sum()), squares, self.total_volume)
        figures = {"nodes": count, "edges": len(low), "modularity": score, "steps": self._steps}
        figures["gamma"] = self._schedule.vote.gamma
        figures["seconds"] = round(time.monotonic() - self._started, 3)
        communities, src, dst = (self._roots[nodes] for nodes in (self._supernode_of, low, high))
        self._levels.append(TreeLevel(communities, src, dst, weight, figures))
        self._started = time.monotonic()
        return len(pieces) - count

    def tree(self) -> Dendrogram:
        """Run the levels, and join what they leave."""
        for _ in run_levels(self, self._schedule):
            pass
        if not self._levels:
            self._options.warn_of_no_steps()
        order = np.arange(len(self.volume))
        self.adopt(self.forest_of(self.graph, order), order)
        forest, _ = pooled(stacked(self._forests), len(self._whole.volume))
        whole = self._whole
        return Dendrogram.from_forest(forest, whole.volume, whole.ids, self._levels, self.floor)

    def forest_of(self, graph: Adjacency, order: Ints) -> Forest:
        """A tree for each component of a graph whose node i is root order[i]."""
        return self.objective.finish(graph, self.volume[order], self.members[order])

    def adopt(self, forest: Forest, order: Ints) -> Ints:
        """Add the merges of a forest whose member i is root order[i]; return their new roots."""
        made = len(self._whole.volume) + sum(len(earlier.left) for earlier in self._forests)
        names = np.concatenate([self._roots[order], made + np.arange(len(forest.left))])
        self._forests.append(renamed(forest, names))
        root = roots_of(forest, len(order))
        is_root = root == np.arange(len(root))
        self._roots = names[is_root]
        return (np.cumsum(is_root) - 1)[root[: len(order)]]
