"""The `Outline` of a stored result. Only its answers reach the driver."""

import math
from collections.abc import Sequence

import pandas as pd
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as sql

from hclust.columns.checks import check_matches
from hclust.spark.queries import cuts
from hclust.spark.queries.ranges import from_driver, ranges_of, to_driver, with_ranges
from hclust.spark.queries.stored import Tables
from hclust.tree.cuts import CutRule, Jump
from hclust.tree.outline import MERGE_COLUMNS
from hclust.tree.rules import modularity_gain, sampling_shares


class StoredOutline:
    def __init__(self, tables: Tables, names: DataFrame | None = None) -> None:
        """`names` has `id` and `name`."""
        self._tables, self._names = tables, names
        self.figures = tables.manifest
        if names is not None:
            ids, nodes = (own.selectExpr("string(id) AS id") for own in (names, tables.nodes))
            ids = ids.distinct()
            shared = ids.join(nodes, "id", "left_semi").count()
            check_matches("the names", self.figures["nodes"], ids.count(), shared)

    def divergence(self) -> float:
        merges, nodes = self._with_volumes(), self.figures["nodes"]
        left, right = (
            (sql.col(f"{side}_volume"), (sql.col(side) < nodes).cast("int"))
            for side in ("left", "right")
        )
        p, q = sampling_shares(sql.col("weight"), left, right, self.figures["total_volume"])
        terms = merges.where((p > 0) & (q > 0)).agg(sql.sum(p * (sql.log(p) - sql.log(q))))
        return float(terms.collect()[0][0] or 0.0)

    def jumps(self, count: int) -> list[Jump]:
        return [Jump(*row) for row in cuts.jumps(self._tables).take(count)]

    def modularities(self, clusters: Sequence[int]) -> list[float]:
        """One cluster has modularity 0, so a cut's is what the merges above it would lose."""
        if not clusters:
            return []
        above = [sql.col("cluster") >= 2 * self.figures["nodes"] - count for count in clusters]
        lost = self._gains().agg(*(sql.sum(sql.when(unmade, sql.col("gain"))) for unmade in above))
        return [-(gain or 0.0) + 0.0 for gain in lost.collect()[0]]

    def profile(self, steps_per_decade: int) -> pd.DataFrame:
        height = sql.col("height")
        step = sql.ceil(sql.log10(height) * steps_per_decade).cast("double")
        step = sql.when(height == 0, -math.inf).when(height == math.inf, math.inf).otherwise(step)
        sums = sql.count("gain").alias("merges"), sql.sum("gain").alias("gain")
        return to_driver(self._gains().groupBy(step.alias("step")).agg(*sums)).sort_values("step")

    def largest_components(self, count: int) -> pd.DataFrame:
        return self._largest(CutRule(resolution=0), count)

    def top_merges(self, within: pd.DataFrame, by: str, count: int) -> pd.DataFrame:
        inside = " OR ".join(
            f"(first >= {first} AND first < {first + size} AND cluster <= {cluster})"
            for cluster, first, size in within[["cluster", "first", "size"]].itertuples(index=False)
        )
        merges = self._tables.merges.where(inside).select(*MERGE_COLUMNS)
        return to_driver(merges.orderBy(sql.desc(by), sql.desc("cluster")).limit(count))

    def ranges(self, clusters: Sequence[int]) -> pd.DataFrame:
        wanted = from_driver(self._tables.spark, pd.DataFrame({"cluster": clusters}))
        return to_driver(ranges_of(self._tables, wanted))

    def main_nodes(self, ranges: pd.DataFrame, count: int) -> pd.DataFrame:
        wanted = from_driver(self._tables.spark, ranges[["cluster", "first", "size"]])
        nodes = with_ranges(
            self._tables.nodes.selectExpr("string(id) AS id", "leaf", "volume"), wanted
        )
        place = sql.row_number().over(
            Window.partitionBy("cluster").orderBy(sql.desc("volume"), "leaf")
        )
        main = nodes.withColumn("place", place).where(sql.col("place") <= count)
        if self._names is None:
            main = main.withColumn("name", sql.col("id"))
        else:
            by_id = self._names.groupBy(sql.col("id").cast("string").alias("id"))
            names = by_id.agg(sql.min(sql.col("name").cast("string")).alias("name"))
            main = main.join(names, "id", "left_outer").withColumn(
                "name", sql.coalesce("name", "id")
            )
        found = to_driver(main.selectExpr("cluster", "left(name, 200) AS name", "volume", "leaf"))
        return found.sort_values(["volume", "leaf"], ascending=[False, True])

    def supergraph(self, level: int, nodes: int, edges: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        ranges = self._largest(CutRule(level=level), nodes)
        shown = ranges["cluster"].tolist()
        links = self._tables.supergraph_edges(level)
        links = links.where(sql.col("src").isin(shown) & sql.col("dst").isin(shown))
        return ranges, to_driver(links.orderBy(sql.desc("weight"), "src", "dst").limit(edges))

    def _largest(self, rule: CutRule, count: int) -> pd.DataFrame:
        ranges = cuts.roots(self._tables, rule)
        return to_driver(ranges.orderBy(sql.desc("size"), "first").limit(count))

    def _gains(self) -> DataFrame:
        volumes = sql.col("left_volume"), sql.col("right_volume")
        gain = modularity_gain(sql.col("weight"), *volumes, self.figures["total_volume"])
        return self._with_volumes().select("cluster", "height", gain.alias("gain"))

    def _with_volumes(self) -> DataFrame:
        """The merges, with their children's."""
        merges = self._tables.merges
        volumes = self._tables.nodes.select("leaf", "volume").union(
            merges.select("cluster", "volume")
        )
        with_left = merges.join(volumes.toDF("left", "left_volume"), "left", "inner")
        return with_left.withColumn("right_volume", sql.col("volume") - sql.col("left_volume"))
