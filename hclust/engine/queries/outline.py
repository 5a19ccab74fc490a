"""What a tree of any size can tell the driver.

A *branch* is a merge with many nodes on either side. A cluster of S nodes has fewer than S / s
merges with s or more on both sides, whatever its shape.
"""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from hclust.engine.ids import as_text
from hclust.engine.messages import DRIVER, Inbox, Outbox, step, take
from hclust.engine.queries import merges
from hclust.engine.queries.explain import TOP_MEMBERS, top_rows
from hclust.engine.queries.join import Listed, at_leaves, names_of
from hclust.engine.queries.merges import Jump
from hclust.engine.queries.stored_tree import Located, StoredTree
from hclust.kernels.arrays import Ints

BEST_CUTS = 5
_FIGURES = "method", "nodes", "edges", "components", "dasgupta_cost", "modularity", "clusters"
_SIZES = "largest_cluster", "median_size", "lone_nodes"


class Member(NamedTuple):
    leaf: int
    id: str
    name: str | None


class Outline:
    def __init__(self, tree: StoredTree, names: Listed | None = None) -> None:
        self.tree, self._names, self.figures = tree, names, tree.manifest
        if names is not None:
            at_leaves(tree, names)

    @cached_property
    def jumps(self) -> list[Jump]:
        return merges.best_jumps(self.tree, BEST_CUTS)[0]

    @cached_property
    def survey(self) -> merges.Survey:
        return merges.survey(self.tree, [jump.clusters for jump in self.jumps])

    def evaluation(self) -> dict[str, Any]:
        """The figures of `hclust evaluate`, without a truth."""
        levels = enumerate(self.figures["levels"], 1)
        cuts = enumerate(zip(self.jumps, self.survey.modularities, strict=True), 1)
        return {key: self.figures[key] for key in (*_FIGURES, *_SIZES) if key in self.figures} | {
            "tree_sampling_divergence": self.survey.divergence,
            "levels": [{"level": number, **level} for number, level in levels],
            "best_cuts": [jump.figures(rank, score) for rank, (jump, score) in cuts],
        }

    def members(self, first: Ints, size: Ints) -> list[Member]:
        """The top members of some ranges of leaves, each once, from the most volume down."""
        found, tops = top_rows(self.tree, first, size, TOP_MEMBERS)
        found = found.take(np.unique(np.concatenate(tops)))
        ids = as_text(found["id"])
        names = {} if self._names is None else names_of(self.tree.plan, self._names, ids)
        rows = zip(found["leaf"].to_pylist(), ids.to_pylist(), strict=True)
        return [Member(leaf, node, names.get(node)) for leaf, node in rows]

    def links(self, level: int, clusters: Ints, count: int) -> list[dict[str, Any]]:
        """The heaviest edges between some of a level's communities."""
        name, narrow = f"supergraphs/level={level}", partial(_heaviest_links, clusters, count)
        return list(self.tree.select(name, ("src", "dst", "weight"), narrow).to_pylist())


def _heaviest_links(clusters: Ints, count: int, links: pa.Table) -> pa.Table:
    links = links.filter(np.isin(links["src"], clusters) & np.isin(links["dst"], clusters))
    order = [("weight", "descending"), ("src", "ascending"), ("dst", "ascending")]
    return links.sort_by(order).slice(0, count)


class Subforest(NamedTuple):
    """Clusters that do not meet, each with the fewest nodes that a side of a merge must have."""

    first: Ints
    size: Ints
    least: Ints

    def holders(self, merges: Located) -> Ints:
        """For each merge, the row of the cluster of which it is a branch, or -1."""
        order = np.argsort(self.first)
        row = order[self.first[order].searchsorted(merges.first, "right") - 1]
        offset = merges.first - self.first[row]
        is_inside = (offset >= 0) & (offset + merges.size <= self.size[row])
        is_large = (smaller_side(merges) >= self.least[row]) & (merges.height < np.inf)
        return np.where(is_inside & is_large, row, -1)


def smaller_side(merges: Located) -> Ints:
    left = merges.split - merges.first
    return np.minimum(left, merges.size - left)


def branches(tree: StoredTree, forests: Sequence[Subforest], also: Ints) -> Located:
    """Those of the forests, and the merges with the numbers in `also`, by rising `cluster`."""
    runner = tree.plan.runner
    merges = runner.ask(
        partial(_report, forests, also), tree.ranges.spread, tree.located, title="find the branches"
    ).read(Located)
    return take(merges, np.argsort(merges.cluster))


@step(reads=[Located], reports=[Located])
def _report(forests: Sequence[Subforest], also: Ints, inbox: Inbox) -> Outbox:
    merges = inbox.read(Located)
    is_wanted = np.isin(merges.cluster, also)
    for forest in forests:
        is_wanted |= forest.holders(merges) >= 0
    yield DRIVER, take(merges, is_wanted)
