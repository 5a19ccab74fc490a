"""A stored result, as the Python API gives it."""

from typing import TYPE_CHECKING

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from hclust.aliases import Labels, PathLike, Table
from hclust.calls import path_argument, public
from hclust.errors import InputError
from hclust.options import ClusterOptions
from hclust.spark.graphframes import graph_frame
from hclust.spark.queries.stored import Tables
from hclust.spark.sessions import backend_of
from hclust.storage.stored import open_result
from hclust.storage.uri import shown
from hclust.tree.cuts import CutRule
from hclust.tree.from_tables import tree_from_tables
from hclust.tree.tree import Tree
from hclust.workflows.reading.clusterings import read_labels
from hclust.workflows.result import StoredResult

if TYPE_CHECKING:
    from graphframes import GraphFrame

    from hclust.spark.backend import SparkBackend


class Result(Tables, StoredResult):
    """A tree in Parquet. Nothing but `to_tree` brings it to the driver."""

    backend: "SparkBackend"

    @public
    def __init__(self, spark: SparkSession, path: PathLike) -> None:
        self.backend = backend_of(spark)
        super().__init__(spark, open_result(self.backend.files, path_argument("path", path)))
        self.path = str(self.stored.folder)

    def __repr__(self) -> str:
        return f"Result({shown(self.path)!r}, nodes={self.manifest['nodes']})"

    @public
    def cut(
        self,
        clusters: int | None = None,
        *,
        resolution: float | None = None,
        max_size: int | None = None,
        level: int | None = None,
        best: int | None = None,
        previous: "PathLike | Table | Labels | None" = None,
    ) -> DataFrame:
        """`id`, `label` and `cluster` of each node. `Tree.cut` describes the arguments."""
        rule = CutRule(clusters, resolution, max_size, level, best)
        kept = None if previous is None else read_labels(self.backend, previous)
        return self.backend.cut(self.stored, rule, kept).select("id", "label", "cluster")

    @public
    def supergraph(self, level: int = 1, both_ways: bool = True) -> "GraphFrame":
        """A GraphFrame of a level's communities, with their `size` and `volume`.

        GraphFrames' edges have a direction, so each is given both ways unless told otherwise.
        """
        CutRule(level=level or 0).check(self.manifest["nodes"], len(self.manifest["levels"]))
        members = self.nodes.selectExpr(f"communities[{level - 1}] AS id", "1L AS size", "volume")
        vertices = members.groupBy("id").sum("size", "volume").toDF("id", "size", "volume")
        edges = self.supergraph_edges(level)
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
        levels = self.manifest["levels"]
        supergraphs = map(self.supergraph_edges, range(1, len(levels) + 1))
        nodes, merges, *links = (
            pa.Table.from_pandas(frame.toPandas())
            for frame in (self.nodes, self.merges, *supergraphs)
        )
        return tree_from_tables(nodes, merges, links, levels)
