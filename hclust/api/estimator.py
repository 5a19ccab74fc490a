"""A scikit-learn clusterer of vectors. Only this module needs scikit-learn."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.metrics import pairwise_distances_argmin
from sklearn.utils.validation import check_is_fitted, validate_data

from hclust.api.results import cluster
from hclust.api.tree import Tree
from hclust.kernels.arrays import Ints, places_in
from hclust.kernels.forest import renamed
from hclust.options.declaring import MethodName
from hclust.options.reading import NEIGHBOURS, Metric


class HClust(ClusterMixin, BaseEstimator):
    """Cluster the rows of an array as `hclust.cluster` does, whose options these are.

    Attributes:
        labels_: Each row's label. With no rule of a cut, they are those of the steadiest.
        tree_: The `Tree` of the rows, which can be cut in other ways.
    """

    def __init__(
        self,
        *,
        neighbours: int = NEIGHBOURS,
        metric: Metric = "cosine",
        method: MethodName = "auto",
        steady: int | None = None,
        resolution: float | None = None,
        similarity: float | None = None,
        clusters: int | None = None,
        min_size: int | None = None,
        max_size: int | None = None,
        seed: int = 0,
    ) -> None:
        self.neighbours, self.metric, self.method, self.seed = neighbours, metric, method, seed
        self.steady, self.resolution, self.similarity = steady, resolution, similarity
        self.clusters, self.min_size, self.max_size = clusters, min_size, max_size

    def fit(self, X: Any, y: Any = None) -> "HClust":
        """Build the tree of the rows."""
        self.vectors_ = validate_data(self, X, dtype=[np.float64, np.float32, np.float16])
        with TemporaryDirectory() as folder:
            result = cluster(
                self.vectors_, Path(folder, "tree"), vector=1, runner="local", **self.get_params()
            )
            self.tree_ = _by_id(result.to_tree())
        self.labels_ = self.tree_.cut()
        return self

    def predict(self, X: Any) -> Ints:
        """The label of each row's nearest among those that were fitted."""
        check_is_fitted(self)
        rows = validate_data(self, X, reset=False)
        return np.asarray(
            self.labels_[pairwise_distances_argmin(rows, self.vectors_, metric=self.metric)]
        )


def _by_id(tree: Tree) -> Tree:
    """A stored tree has its rows in order of leaf."""
    n = len(tree)
    names = np.append(np.asarray(tree.ids), np.arange(n, 2 * n - 1))
    rows = places_in(names)
    levels = (level.renamed(names) for level in tree.levels)
    return replace(
        tree,
        merges=renamed(tree.merges, names),
        first=tree.first[rows],
        volume=tree.volume[rows],
        ids=range(n),
        stored_labels=tree.cut()[rows[:n]],
        levels=tuple(level._replace(communities=level.communities[rows[:n]]) for level in levels),
    )
