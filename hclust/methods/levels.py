"""The level loop's graph as arrays in one process, for the votes and for Leiden."""

import time
from collections.abc import Hashable, Sequence

import numpy as np

from hclust.kernels.arrays import Adjacency, Ints, member_of, sum_by
from hclust.kernels.forest import Forest, renamed, roots_of, stacked
from hclust.kernels.grouping import both_ways
from hclust.kernels.hashing import salt_of
from hclust.kernels.heights import pooled
from hclust.kernels.paris import paris_forest
from hclust.kernels.subgraphs import between_labels, inside_labels
from hclust.kernels.ties import MARGIN, Ties
from hclust.kernels.votes import Moves
from hclust.methods.finishes import tags_of
from hclust.methods.graph import Graph, Objective, Totals
from hclust.methods.ladder import Ladder, climb, depths_kept
from hclust.methods.leiden_moves import INERTIA, NEW, Network, communities, mass_at, starting_labels
from hclust.methods.level_loop import run_levels
from hclust.methods.voting import Schedule, sweeps, turns
from hclust.options.clustering import ClusterOptions
from hclust.options.declaring import wrong_kind
from hclust.options.rules import CutRule
from hclust.tree import rules
from hclust.tree.dendrogram import Dendrogram, TreeLevel
from hclust.tree.rules import above_the_ladder, floor_of, heaviest_edges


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


class ArrayLadder(ArrayHierarchy):
    """One level: the communities, with a ladder in each."""

    def __init__(self, whole: Graph, options: ClusterOptions, previous: Dendrogram | None) -> None:
        super().__init__(whole, options)
        self._ladder = Ladder(float(options.gamma), self.objective, salt_of(options.seed))
        self._earlier = np.full((1, len(whole.ids)), NEW)
        if previous is not None:
            self._earlier = _cuts_of(previous, whole.ids, self._ladder)
        self._has_searched = False
        if self.floor:
            weights = self.graph.weights
            if (
                floor := above_the_ladder(self.floor, weights.mean(), weights.max())
            ) <= weights.max():
                self._merge_strongest(floor, tags_of(whole.ids))

    def _merge_strongest(self, floor: float, tag: Ints) -> None:
        ties = Ties(tag, floor * MARGIN, top=np.zeros(len(tag)))
        forest = paris_forest(self.graph, np.ones(len(tag)), 1.0, ties=ties)
        self.contract(pieces := self.adopt(forest, np.arange(len(tag))))
        self._earlier = self._earlier[:, member_of(pieces, len(self.members))]

    @property
    def fits(self) -> bool:
        return self._has_searched

    def propagate(self) -> Ints:
        self._has_searched, earlier = True, self._earlier[0]
        mass = self.objective.mass(self.volume, self.members)
        mass = mass_at(self._ladder.gamma, mass, self.objective.vote_scale)
        network = Network(self.graph, mass, INERTIA * self.volume * (earlier != NEW))
        labels = starting_labels(earlier, np.arange(len(earlier)))
        return communities(network, labels, self._ladder.salt)

    def forest_of(self, graph: Adjacency, order: Ints) -> Forest:
        if graph is self.graph:
            return super().forest_of(graph, order)
        return climb(
            self._ladder,
            graph,
            self.volume[order],
            self.members[order],
            self._earlier[:, order],
            np.ones_like(order),
        )


def _cuts_of(tree: Dendrogram, ids: Sequence[Hashable], ladder: Ladder) -> Ints:
    """Each node's cluster at each depth of the ladder."""
    if not isinstance(tree, Dendrogram):
        raise wrong_kind("previous", "a Tree", tree, "hclust.read_tree opens a result.")
    rows = tree.rows_of(ids)
    if not ladder.can_start_from(tree.by_size):
        return np.full((1, len(ids)), NEW)
    resolutions = ladder.resolution(np.arange(depths_kept(len(tree)))) * ladder.objective.unit
    cuts = (tree.labels_by(CutRule(resolution=value)) for value in resolutions)
    return np.array([np.where(rows < 0, NEW, labels[rows]) for labels in cuts])
