"""The level loop of `hlp`, `louvain` and `hybrid` on a graph that one process holds."""

import time

import numpy as np

from hclust.kernels.arrays import Adjacency, Ints, sum_by
from hclust.kernels.forest import Forest, roots_of
from hclust.kernels.grouping import both_ways, group_order, rank
from hclust.kernels.hashing import salt_of, scramble
from hclust.kernels.paris import paris_forest
from hclust.kernels.subgraphs import between_labels, inside_labels
from hclust.methods.graph import Graph
from hclust.methods.voting import Schedule, sweep_until_settled
from hclust.options import ClusterOptions
from hclust.tree import rules
from hclust.tree.tree import Tree, TreeLevel


class Hierarchy:
    """The tree so far. Its roots are the nodes of `graph`, the latest supergraph."""

    def __init__(self, whole: Graph) -> None:
        self._whole, self.total_volume = whole, whole.total_volume
        self.graph, self.volume = whole.with_long_indices().adjacency, whole.volume
        self.size = np.ones(len(whole.volume), np.int64)
        self._roots = self._supernode_of = np.arange(len(whole.volume))
        self._forests: list[Forest] = []
        self._levels: list[TreeLevel] = []

    @property
    def edges(self) -> int:
        return len(self.graph.neighbours) // 2

    @property
    def connected_nodes(self) -> int:
        return int(np.count_nonzero(np.diff(self.graph.offsets)))

    def contract(self, labels: Ints, figures: dict[str, float], started: float) -> int:
        """Add a level, unless the labels join nothing; return how many nodes it removes."""
        inside, order = inside_labels(self.graph, labels)
        if not len(inside.neighbours):
            return 0
        pieces = np.empty_like(order)
        pieces[order] = self._merge(inside, order)
        count = len(self._roots)
        low, high, weight = between_labels(self.graph, pieces, count)
        self.graph = both_ways(low, high, weight, count)
        self.volume = sum_by(pieces, self.volume, count)
        self.size = sum_by(pieces, self.size, count).astype(np.int64)
        self._supernode_of = pieces[self._supernode_of]

        squares = rules.squared_shares(self.volume, self.total_volume)
        score = rules.modularity(float(weight.sum()), squares, self.total_volume)
        figures = {"nodes": count, "edges": len(low), "modularity": score, **figures}
        figures["seconds"] = round(time.monotonic() - started, 3)
        communities, src, dst = (self._roots[nodes] for nodes in (self._supernode_of, low, high))
        self._levels.append(TreeLevel(communities, src, dst, weight, figures))
        return len(labels) - count

    def finish(self) -> Tree:
        self._merge(self.graph, np.arange(len(self.volume)))
        forest = Forest(*map(np.concatenate, zip(*self._forests, strict=True)))
        return Tree.from_forest(forest, self._whole.volume, self._whole.ids, self._levels)

    def _merge(self, graph: Adjacency, order: Ints) -> Ints:
        """Run Paris on a graph whose node i is root order[i]; return each one's new root."""
        forest = paris_forest(graph, self.volume[order], self.total_volume)
        made = len(self._whole.volume) + sum(len(earlier.left) for earlier in self._forests)
        names = np.concatenate([self._roots[order], made + np.arange(len(forest.left))])
        self._forests.append(forest._replace(left=names[forest.left], right=names[forest.right]))
        root = roots_of(forest, len(order))
        is_root = root == np.arange(len(root))
        self._roots = names[is_root]
        return (np.cumsum(is_root) - 1)[root[: len(order)]]


def tree_by_levels(whole: Graph, options: ClusterOptions) -> Tree:
    hierarchy = Hierarchy(whole)
    schedule = Schedule(options, float(options.gamma), whole.total_volume)

    def fits() -> bool:
        return max(hierarchy.edges, hierarchy.connected_nodes) <= (options.driver_edges or np.inf)

    while hierarchy.edges and schedule.wants_level(fits()):
        started, vote = time.monotonic(), schedule.vote
        fitted, connected = fits(), hierarchy.connected_nodes
        labels, mass = np.arange(len(hierarchy.size)), vote.mass(hierarchy.volume, hierarchy.size)
        salt = salt_of(options.seed, schedule.levels, schedule.idle)
        graph, order = hierarchy.graph, _turns(hierarchy.graph, salt)
        moves = list(sweep_until_settled(graph, mass, vote, labels, options.steps, salt, order))
        removed = hierarchy.contract(labels, {"steps": len(moves), "gamma": vote.gamma}, started)
        schedule.record(removed, connected, fitted, fits())
    return hierarchy.finish()


def _turns(graph: Adjacency, salt: int) -> Ints:
    """Low degrees first, and else in a seeded order. A crawl's own order costs modularity."""
    degree = np.diff(graph.offsets)
    shuffled = rank(scramble(np.arange(len(degree)), salt))[1]
    return shuffled[group_order(degree[shuffled], len(degree))[0]]
