"""GraphFrames' flat labellings, each set up as its documentation advises for speed.

python -m benchmarks.spark_peers propagation|components EDGES LABELS JARS
"""

import sys
from typing import Any

from hclust.budgets import this_machine

GRAPHFRAMES = "io.graphframes:graphframes-spark4_2.13:0.12.3"


def propagation(graph: Any) -> Any:
    """Five iterations on GraphX, which is its faster back end."""
    return graph.labelPropagation(5, algorithm="graphx", use_local_checkpoints=True)


def components(graph: Any) -> Any:
    return graph.connectedComponents(
        algorithm="randomized_contraction", broadcastThreshold=-1, use_local_checkpoints=True
    )


def main(algorithm: str, source: str, target: str, jars: str) -> None:
    """It gets half the machine as heap, since it keeps the graph there."""
    from graphframes import GraphFrame
    from pyspark.sql import SparkSession

    spark = (
        SparkSession.builder.master("local[*]")
        .config("spark.driver.memory", f"{this_machine().memory // 2**21}m")
        .config("spark.sql.shuffle.partitions", 4 * this_machine().cores)
        .config("spark.ui.enabled", "false")
        .config("spark.jars", jars)
        .config("spark.checkpoint.dir", f"{target}-checkpoints")
        .getOrCreate()
    )
    edges = spark.read.parquet(source).select("src", "dst")
    nodes = edges.selectExpr("src AS id").union(edges.selectExpr("dst AS id")).distinct()
    globals()[algorithm](GraphFrame(nodes, edges)).write.mode("overwrite").parquet(target)


if __name__ == "__main__":
    main(*sys.argv[1:])
