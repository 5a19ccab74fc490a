"""Leiden in memory."""

from collections.abc import Hashable, Sequence

import numpy as np

from hclust.kernels.arrays import Adjacency, Ints, member_of
from hclust.kernels.forest import Forest
from hclust.kernels.hashing import salt_of
from hclust.kernels.paris import paris_forest
from hclust.kernels.ties import MARGIN, Ties
from hclust.methods.finishes import tags_of
from hclust.methods.graph import Graph
from hclust.methods.ladder import Ladder, climb, depths_kept
from hclust.methods.leiden_moves import INERTIA, NEW, Network, communities, mass_at, starting_labels
from hclust.methods.levels import ArrayHierarchy
from hclust.options.clustering import ClusterOptions
from hclust.options.declaring import wrong_kind
from hclust.options.rules import CutRule
from hclust.tree.dendrogram import Dendrogram
from hclust.tree.floor import above_the_ladder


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
