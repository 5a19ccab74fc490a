"""What a tree of any size can tell the driver, whether it is in memory or stored.

Tables are small pandas frames. A *range table* has `cluster`, `first` and `size`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from hclust.columns.checks import check_matches
from hclust.tree.cuts import Jump

if TYPE_CHECKING:
    import pandas as pd

BEST_CUTS = 5
MERGE_COLUMNS = ["cluster", "left", "right", "height", "size", "first", "volume"]


class Outline(Protocol):
    @property
    def figures(self) -> dict[str, Any]:
        """The manifest, or for a tree in memory the part of one that it has."""

    def divergence(self) -> float:
        """The tree sampling divergence."""

    def jumps(self, count: int) -> list[Jump]:
        """The best cuts by the ratio of successive heights; on a tie, the coarser first."""

    def modularities(self, clusters: Sequence[int]) -> list[float]:
        """Of the cuts into these numbers of clusters."""

    def profile(self, steps_per_decade: int) -> pd.DataFrame:
        """By `step` = ceil(log10(height) * steps_per_decade): its `merges` and their `gain`."""

    def largest_components(self, count: int) -> pd.DataFrame:
        """A range table."""

    def top_merges(self, within: pd.DataFrame, by: str, count: int) -> pd.DataFrame:
        """The last merges inside some ranges, in order of `cluster` or `size`."""

    def ranges(self, clusters: Sequence[int]) -> pd.DataFrame:
        """A range table of these clusters."""

    def main_nodes(self, ranges: pd.DataFrame, count: int) -> pd.DataFrame:
        """`cluster`, `name` and `volume` of the nodes of most volume in ranges that do not meet."""

    def supergraph(self, level: int, nodes: int, edges: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        """A range table of the largest communities, and the heaviest edges between them."""


def evaluation(outline: Outline) -> dict[str, Any]:
    """The figures of `hclust evaluate`, without a truth."""
    keys = ("method", "nodes", "edges", "components", "dasgupta_cost", "modularity", "clusters")
    figures = {key: outline.figures[key] for key in keys if key in outline.figures}
    jumps = outline.jumps(BEST_CUTS)
    scores = outline.modularities([jump.clusters for jump in jumps])
    return figures | {
        "tree_sampling_divergence": outline.divergence(),
        "levels": [
            {"level": number, **level} for number, level in enumerate(outline.figures["levels"], 1)
        ],
        "best_cuts": [
            jump.figures(rank, score)
            for rank, (jump, score) in enumerate(zip(jumps, scores, strict=True), 1)
        ],
    }


class Agreement(NamedTuple):
    """`scores` has an entry for each level of the first clustering."""

    scores: list[dict[str, Any]]
    common_nodes: int
    nodes_a: int
    nodes_b: int

    def figures(self) -> dict[str, Any]:
        check_matches("the second clustering", self.nodes_a, self.nodes_b, self.common_nodes)
        counts = {"nodes": self.common_nodes, "nodes_a": self.nodes_a, "nodes_b": self.nodes_b}
        return self.scores[0] | counts


def with_truth(figures: dict[str, Any], found: Agreement) -> dict[str, Any]:
    """`found` starts with the scores of `label`."""
    check_matches("the truth", found.nodes_a, found.nodes_b, found.common_nodes)
    by_level = zip(figures["levels"], found.scores[1:], strict=True)
    coverage = {"truth_nodes": found.nodes_b, "covered_nodes": found.common_nodes}
    return figures | found.scores[0] | coverage | {"levels": [own | more for own, more in by_level]}
