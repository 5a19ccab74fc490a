"""A dendrogram in memory."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hclust.errors import InputError
from hclust.kernels.arrays import Floats, Ints
from hclust.kernels.forest import Forest, add_up, hand_down, join_roots
from hclust.options.rules import CutRule, Shape
from hclust.tree import rules
from hclust.tree.decisions import NO_DECISIONS, Decisions


class TreeLevel(NamedTuple):
    """Each node's community, named by its cluster; the supergraph; and the manifest's figures."""

    communities: Ints
    src: Ints
    dst: Ints
    weight: Floats
    figures: dict[str, Any]

    def renamed(self, names: Ints) -> "TreeLevel":
        ends = names[self.src], names[self.dst]
        src, dst = np.minimum(*ends), np.maximum(*ends)
        return self._replace(communities=names[self.communities], src=src, dst=dst)


@dataclass(frozen=True, eq=False, repr=False)
class Dendrogram:
    """A full binary tree over the n nodes of a graph.

    Clusters 0..n-1 are the nodes, in the order of the graph's rows, and merge i makes cluster
    n+i. Heights never fall. Read from left to right the nodes are the leaves 0..n-1, and each
    cluster is the leaves first..first+size-1. In a tree that is `by_size`, as those of `average`
    and `cpm` are, a height is one over the mean weight of the pairs across a merge, and the default
    cut makes no merge of a similarity under `floor`.
    """

    merges: Forest
    size: Ints
    first: Ints
    volume: Floats
    ids: Sequence[Hashable]
    levels: tuple[TreeLevel, ...] = ()
    by_size: bool = False
    stored_labels: Ints | None = None
    floor: float | None = 0.0
    exact_above: float = 0.0
    decisions: Decisions = NO_DECISIONS
    of_vectors: Mapping[str, Any] = field(default_factory=dict)
    decided: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def from_forest(
        cls,
        forest: Forest,
        volume: Floats,
        ids: Sequence[Hashable],
        levels: Sequence[TreeLevel] = (),
        floor: float | None = None,
    ) -> "Dendrogram":
        """Join the forest's trees, lower each height to its parent's, and order the merges.

        `levels` name their communities by the forest's clusters. With a `floor`, it is `by_size`.
        """
        n = len(volume)
        forest = join_roots(forest, np.ones(n, np.int64))
        size = add_up(forest, np.ones(n, np.int64))
        first, height = np.zeros(len(size), np.int64), np.full(len(size), np.inf)
        hand_down(forest, size, first, height)
        order = rules.merge_order(height[n:], size[n:], forest.weight, first[forest.right])
        renamed = np.arange(len(size))
        renamed[n + order] = np.arange(n, len(size))
        left, right = renamed[forest.left[order]], renamed[forest.right[order]]
        merges = Forest(left, right, height[n:][order], forest.weight[order])
        size[n:], first[n:] = size[n:][order], first[n:][order]
        own_levels = tuple(level.renamed(renamed) for level in levels)
        volume, by_size = add_up(merges, volume), floor is not None
        return cls(merges, size, first, volume, ids, own_levels, by_size, floor=floor)

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def linkage(self) -> Floats:
        """SciPy's linkage matrix: left, right, height and size of each merge."""
        merges = self.merges
        return np.column_stack([merges.left, merges.right, merges.height, self.size[len(self) :]])

    @property
    def leaves(self) -> Ints:
        """Each node's place from left to right."""
        return self.first[: len(self)]

    @property
    def components(self) -> int:
        """How many parts of the graph have no edge between them."""
        return 1 + int(np.isinf(self.merges.height).sum())

    @property
    def dasgupta_cost(self) -> float:
        """The mean share of all nodes under the merge that joins an edge's ends, by weight."""
        weight, n = self.merges.weight, len(self)
        return rules.dasgupta_share(weight, self.size[n:], float(weight.sum()), n)

    @property
    def tree_sampling_divergence(self) -> float:
        """How much the tree tells of the edges, in nats. Higher is better. Loops are left out.

        It is the sum of p log(p / q) over the merges, where p is the chance that the merge joins
        the ends of a random edge, and q that it joins two nodes drawn by volume (Charpentier and
        Bonald, 2019).
        """
        left, right = (
            (self.volume[children], children < len(self)) for children in self.merges[:2]
        )
        return rules.divergence(self.merges.weight, left, right, float(self.volume[-1]))

    @property
    def shape(self) -> Shape:
        counts = len(self), self.components, len(self.levels)
        return Shape(*counts, self.by_size, self.floor, self.exact_above, self.decided)

    def rows_of(self, ids: Sequence[Hashable]) -> Ints:
        """Where each id is among this tree's, or -1. It is an error if none is."""
        import pandas as pd

        earlier, wanted = (pd.Index(nodes, tupleize_cols=False) for nodes in (self.ids, ids))
        if (rows := earlier.get_indexer(wanted)).max() < 0:
            raise InputError(
                f"previous has no id in common with the graph: its ids are like {self.ids[0]!r}, "
                f"and the graph's like {ids[0]!r}. Leave it out to start cold."
            )
        return np.asarray(rows, np.int64)

    def labels_by(self, rule: CutRule) -> Ints:
        """A label for each node, by a rule that needs only each merge's own row."""
        n = len(self)
        is_made = rule.makes(n, np.arange(n, 2 * n - 1), self.merges.height, self.size[n:])
        is_start = np.zeros(n, np.int64)
        is_start[self.first[self.merges.right[~is_made]]] = 1
        runs = is_start.cumsum()
        return np.asarray(rules.labels_by_size(np.bincount(runs))[runs[self.leaves]])
