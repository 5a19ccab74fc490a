"""Stored results, and the functions that write folders."""

from abc import ABC, abstractmethod
from copy import deepcopy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

import numpy as np

from hclust.api import queries
from hclust.api.calls import backend_for, public, spark_backend, taking
from hclust.api.tree import Tree, as_tree
from hclust.budgets import ID_BYTES
from hclust.commands import assign as assigning
from hclust.commands import cluster as clustering
from hclust.commands import reorder as reordering
from hclust.commands.backend import Backend
from hclust.commands.cut import cut_of
from hclust.engine.queries.cut import cut_table
from hclust.errors import InputError
from hclust.local.runner import LocalBackend
from hclust.options.clustering import ClusterOptions
from hclust.options.commands import Assign, Cluster, Cutting, OnGraph, Reorder
from hclust.options.declaring import PATH, PathLike, Session, path_of, wrong_kind
from hclust.options.rules import CutRule, Shape
from hclust.reading.frames import as_frame, is_graph_frame, library_of
from hclust.reading.trees import dendrogram_of
from hclust.reading.vectors import table_of_array
from hclust.storage.parquet import id_bytes, read_folder
from hclust.storage.stored import Stored, is_current, open_result
from hclust.storage.uri import shown

if TYPE_CHECKING:
    import pandas as pd
    from graphframes import GraphFrame
    from pyspark.sql import DataFrame

Frame = TypeVar("Frame")
Job = TypeVar("Job", bound=OnGraph)


@taking(Cluster)
def cluster(given: Cluster) -> "Result | LocalResult":
    """Build the tree of a graph, write it to a folder, and open it.

    The edges are read once. What is not given is detected. The rules of a cut choose `label`.

    Returns:
        A `Result` from Spark, or a `LocalResult` from the local runner.
    """
    backend = backend_for(given := _with_tables(given, in_memory="hclust.paris"))
    clustering.cluster(backend, given)
    path = str(backend.files.resolve(str(given.output), "OUTPUT"))
    return LocalResult(path) if backend.name == "local" else Result(cast(Any, backend).spark, path)


@taking(Reorder)
def reorder(given: Reorder) -> dict[str, Any]:
    """Write an order of the nodes in which the graph compresses well, as `id` and `position`.

    Give one of `result` and `method`. It returns the figures that the command prints.
    """
    given = _with_tables(given, in_memory="hclust.tree_order or hclust.llp_order")
    return reordering.reorder(backend_for(given), given)


@taking(Assign)
def assign(given: Assign) -> Any:
    """Give each node of `edges` that `cut` lacks the label of the cluster that it weighs most to.

    If `cut` is stored, options that are not given are as they were for its tree's input.

    Returns:
        What was written, as a table of Spark or pandas: `id`, `label` and `similarity`.
    """
    backend = backend_for(given := _with_tables(given, in_memory="a pandas table of its edges"))
    assigning.assign(backend, given)
    return backend.frame_of(backend.files.resolve(str(given.output), "OUTPUT"))


@public
def load(path: PathLike, spark: "Session | None" = None) -> "Result":
    """Open a stored result in Spark: in the given session, or else the running one."""
    if not (spark is None or hasattr(spark, "createDataFrame")):
        raise wrong_kind("spark", "a SparkSession", spark, "The path comes first.")
    return Result(cast(Any, spark), PATH.checked("path", path))


@public
def read_tree(path: PathLike) -> Tree:
    """Open a stored result as a tree in memory, with no JVM. `tree.ids` are in order of leaf."""
    return LocalResult(path).to_tree()


@taking(Cutting)
def cut(given: Cutting) -> Any:
    """`id`, `label` and `cluster` of each node. With no rule, it is the result's own cut."""
    backend = backend_for(given)
    return backend.runner(None).as_frame(cut_table(*cut_of(backend, given)))


class StoredResult(ABC, Generic[Frame]):
    backend: Backend

    cut = cut
    describe = queries.describe
    evaluate = queries.evaluate
    explain = queries.explain
    review = queries.review

    def __init__(self, backend: Backend, path: PathLike) -> None:
        self.backend = backend
        self._take(open_result(backend.files, PATH.checked("path", path)))
        self.path = str(self._stored.folder)

    def __repr__(self) -> str:
        figures = (
            f"{key}={self.manifest[key]!r}" for key in ("method", "nodes", "edges", "clusters")
        )
        return f"{type(self).__name__}({shown(self.path)!r}, {', '.join(figures)})"

    @property
    def stored(self) -> Stored:
        """What is in the folder now. A later run may have replaced what was opened."""
        if not is_current(self._stored):
            self._take(open_result(self.backend.files, str(self._stored.folder)))
        return self._stored

    @property
    @public
    def nodes(self) -> Frame:
        """`id`, `leaf`, `volume`, `label` and `communities` of each node."""
        return self._table("nodes")

    @property
    @public
    def merges(self) -> Frame:
        """`cluster`, `left`, `right`, `height`, `size`, `first`, `weight` and `volume`."""
        return self._table("merges")

    @property
    @public
    def neighbours(self) -> Frame:
        """Of a result of vectors: `src`, `dst` and `similarity` for each one's nearest."""
        if "neighbours" not in self.manifest:
            raise InputError("Only a result of vectors has neighbours. This one is of edges.")
        return self._table("neighbours")

    @public
    def supergraph_edges(self, level: int) -> Frame:
        """`src`, `dst` and `weight` between a level's communities, each pair once."""
        CutRule(level=level or 0).require_fit(Shape.of(self.manifest))
        return self._table(f"supergraphs/level={level}")

    @abstractmethod
    def _table(self, name: str) -> Frame: ...

    def _take(self, stored: Stored) -> None:
        # The caller may change this copy.
        self._stored, self.manifest = stored, deepcopy(stored.manifest)


class LocalResult(StoredResult["pd.DataFrame"]):
    """A tree in Parquet. It answers as `Result` does, with pandas tables in place of Spark's."""

    @public
    def __init__(self, path: PathLike) -> None:
        super().__init__(LocalBackend(), path)
        self.path = self._stored.folder.local or self.path

    @public
    def to_tree(self) -> Tree:
        """The tree in memory, with a row for each leaf in turn."""
        return as_tree(dendrogram_of(self.stored))

    def _table(self, name: str) -> "pd.DataFrame":
        rows = read_folder(self.backend.files, self.stored.table(name))
        order = {"nodes": "leaf", "merges": "cluster"}.get(name)
        return (rows.sort_by(order) if order else rows).to_pandas()


class Result(StoredResult["DataFrame"]):
    """A tree in Parquet. Nothing but `to_tree` brings it to the driver."""

    @public
    def __init__(self, spark: Session, path: PathLike) -> None:
        super().__init__(spark_backend(spark), path)
        self.spark: Any = cast(Any, self.backend).spark

    @public
    def supergraph(self, level: int = 1, both_ways: bool = True) -> "GraphFrame":
        """A GraphFrame of a level's communities, with their `size` and `volume`.

        GraphFrames' edges have a direction, so each is given both ways unless told otherwise.
        """
        from hclust.spark.graphframes import graph_frame

        edges = self.supergraph_edges(level)
        members = self.nodes.selectExpr(f"communities[{level - 1}] AS id", "1L AS size", "volume")
        vertices = members.groupBy("id").sum("size", "volume").toDF("id", "size", "volume")
        back = edges.select("dst", "src", "weight")
        return graph_frame(vertices, edges.union(back) if both_ways else edges)

    @public
    def to_tree(self, driver_edges: int | None = None) -> Tree:
        """The tree in memory, with a row for each leaf in turn, if it fits the driver's budget."""
        budget = ClusterOptions(driver_edges=driver_edges).driver_edges
        budget, n = budget or self.backend.memory.driver_edges, self.manifest["nodes"]
        edges = sum(level["edges"] for level in self.manifest["levels"])
        if max(n, edges) > budget:
            raise InputError(
                f"This result has {n:,} nodes and {edges:,} edges in its supergraphs, and "
                f"the driver may hold {budget:,}. Use it as it is, or raise `driver_edges`."
            )
        stored = self.stored
        if (text := id_bytes(stored.files, stored.table("nodes"))) > budget * ID_BYTES:
            raise InputError(
                f"This result's ids take {text:,} bytes, and the driver may hold "
                f"{budget * ID_BYTES:,}. Use it as it is, or raise `driver_edges`."
            )
        return as_tree(dendrogram_of(stored))

    def _take(self, stored: Stored) -> None:
        super()._take(stored)
        self._frames: dict[str, DataFrame] = {}

    def _table(self, name: str) -> "DataFrame":
        """The same one each time, so that its columns can be named in a join."""
        from hclust.spark.reading.sources import frame_of_table

        stored = self.stored
        if name not in self._frames:
            self._frames[name] = frame_of_table(self.spark, stored, name)
        return self._frames[name]


def _with_tables(given: Job, in_memory: str) -> Job:
    """In forms that a reader takes."""
    edges = as_frame(given.edges)
    if isinstance(edges, np.ndarray) and edges.ndim == 2 and edges.dtype.kind in "fiub":
        # A square one may be an adjacency matrix, and a narrow one a list of edges.
        is_clear = len(edges) != edges.shape[1] and (edges.dtype.kind == "f" or edges.shape[1] > 3)
        if isinstance(given, Cluster) and (is_clear or given.vector is not None):
            return replace(given, edges=table_of_array(edges), vector=None)
    if not (library_of(edges) or path_of(edges) or is_graph_frame(edges)):
        raise InputError(
            "Expected a path, a GraphFrame, or a table of Spark, pandas or Arrow; got "
            f"{type(edges).__name__}. For a graph in memory, use {in_memory}."
        )
    return replace(given, edges=edges, nodes=as_frame(given.nodes))
