"""The `Outline` of a tree in memory."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hclust.columns.checks import check_matches
from hclust.tree.cuts import CutRule, Jump
from hclust.tree.memberships import as_text, names_by_id
from hclust.tree.outline import MERGE_COLUMNS
from hclust.tree.tree import Tree


class TreeOutline:
    def __init__(self, tree: Tree, names: Any = None) -> None:
        self._tree, self._names = tree, {} if names is None else names_by_id(names, tree.ids)
        shared = sum(as_text(node) in self._names for node in tree.ids) if self._names else 0
        check_matches("the names", len(tree), len(self._names), shared)
        self.figures = {
            "nodes": len(tree),
            "components": tree.components,
            "dasgupta_cost": tree.dasgupta_cost,
            "modularity": tree.modularity,
            "clusters": int(tree.cut().max()) + 1,
            "levels": [level.figures for level in tree.levels],
        }

    def divergence(self) -> float:
        return self._tree.tree_sampling_divergence

    def jumps(self, count: int) -> list[Jump]:
        return self._tree.jumps(count)

    def modularities(self, clusters: Sequence[int]) -> list[float]:
        lost = np.concatenate([[0.0], np.cumsum(self._tree.gains[::-1])])
        return [float(-lost[count - 1]) + 0.0 for count in clusters]

    def profile(self, steps_per_decade: int) -> pd.DataFrame:
        with np.errstate(divide="ignore"):
            step = np.ceil(np.log10(self._tree.merges.height) * steps_per_decade)
        merges = pd.DataFrame({"step": step, "merges": 1, "gain": self._tree.gains})
        return merges.groupby("step", as_index=False).sum()

    def largest_components(self, count: int) -> pd.DataFrame:
        return _largest(self.ranges(self._tree.roots(CutRule(resolution=0))), count)

    def top_merges(self, within: pd.DataFrame, by: str, count: int) -> pd.DataFrame:
        tree, n = self._tree, len(self._tree)
        columns = np.arange(n, 2 * n - 1), *tree.merges[:3], tree.size[n:], tree.first[n:]
        merges = pd.DataFrame(dict(zip(MERGE_COLUMNS, [*columns, tree.volume[n:]], strict=True)))
        is_inside = self._clusters_of_leaves(within)[merges["first"]] >= merges["cluster"]
        return merges[is_inside].sort_values(list(dict.fromkeys([by, "cluster"]))).tail(count)

    def ranges(self, clusters: Any) -> pd.DataFrame:
        clusters = np.asarray(clusters, np.int64)
        first, size = self._tree.first[clusters], self._tree.size[clusters]
        return pd.DataFrame({"cluster": clusters, "first": first, "size": size})

    def main_nodes(self, ranges: pd.DataFrame, count: int) -> pd.DataFrame:
        tree = self._tree
        cluster = self._clusters_of_leaves(ranges)[tree.leaves]
        nodes = pd.DataFrame(
            {"cluster": cluster, "volume": tree.volume[: len(tree)], "leaf": tree.leaves}
        )
        nodes = nodes[cluster >= 0].sort_values(["volume", "leaf"], ascending=[False, True])
        main = nodes.groupby("cluster").head(count)
        ids = (tree.ids[row] for row in main.index)
        return main.assign(name=[self._names.get(as_text(node), str(node)) for node in ids])

    def supergraph(self, level: int, nodes: int, edges: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        own = self._tree.levels[level - 1]
        ranges = _largest(self.ranges(np.unique(own.communities)), nodes)
        links = pd.DataFrame({"src": own.src, "dst": own.dst, "weight": own.weight})
        links = links[links["src"].isin(ranges["cluster"]) & links["dst"].isin(ranges["cluster"])]
        order = links.sort_values(["weight", "src", "dst"], ascending=[False, True, True])
        return ranges, order.head(edges)

    def _clusters_of_leaves(self, ranges: pd.DataFrame) -> Any:
        clusters = np.full(len(self._tree), -1)
        for cluster, first, size in ranges[["cluster", "first", "size"]].itertuples(index=False):
            clusters[first : first + size] = cluster
        return clusters


def _largest(ranges: pd.DataFrame, count: int) -> pd.DataFrame:
    return ranges.sort_values(["size", "first"], ascending=[False, True]).head(count)
