"""GraphFrames, which only the features that name it need, and its own label propagation."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from hclust.engine.blocks import BlockGraph, RoutingTable, block_of_index, indices
from hclust.engine.levels.contract import (
    PUBLISHED,
    RELABELLED,
    publish_by_index,
    relabelled_entries,
)
from hclust.engine.levels.labels import Labels, Propagation, with_sums
from hclust.engine.levels.merge import Pieces
from hclust.engine.messages import Inbox, Outbox, scatter, step
from hclust.engine.plan import Plan, read_in_chunks
from hclust.engine.runner import ResultTable
from hclust.errors import InputError, log
from hclust.kernels.arrays import Ints
from hclust.scans import Scan
from hclust.spark.packages import graphframes_package, scala_version
from hclust.spark.runner import SparkRunner

ITERATIONS = 5
ARCS = pa.schema({"src": pa.int64(), "dst": pa.int64()})


def require_graphframes(spark: SparkSession) -> Any:
    """The class GraphFrame."""
    # The jars of a Connect server cannot be seen from here.
    jvm: Any = vars(spark).get("_jvm")
    loader = jvm and jvm.Thread.currentThread().getContextClassLoader()
    if loader and loader.getResource("org/graphframes/GraphFrame.class") is None:
        package = graphframes_package(spark.version, scala_version(spark))
        raise InputError(
            f"This needs the GraphFrames jar. Start Spark with --packages {package}\n"
            "or, in a session's builder, set spark.jars.packages to that value."
        )
    try:
        from graphframes import GraphFrame
    except ImportError:
        raise InputError("This needs GraphFrames: pip install graphframes-py") from None
    return GraphFrame


def graph_frame(vertices: DataFrame, edges: DataFrame) -> Any:
    return require_graphframes(edges.sparkSession)(vertices, edges)


def propagate_with_graphframes(plan: Plan, graph: BlockGraph, level: int) -> Propagation:
    runner, partitioning, offsets = plan.runner, graph.partitioning, graph.offsets
    assert isinstance(runner, SparkRunner)
    steps, started = plan.options.steps or ITERATIONS, time.monotonic()
    published = runner.run(partial(_publish, offsets), partitioning, graph.messages)
    # This back end sends labels only from src to dst, and the blocks hold each edge both ways.
    rows = ResultTable(
        "arcs", ARCS, _arcs, (published, graph.messages), partitioning, 2 * graph.edges
    )
    with runner.as_rows(rows, f"level {level}: GraphFrames") as arcs:
        labels = graph_frame(arcs.selectExpr("src AS id").distinct(), arcs).labelPropagation(
            steps, algorithm="graphframes", checkpoint_interval=0
        )
        try:
            source = Scan(labels.select("id", "label")), partial(_send_labels, offsets)
            found = read_in_chunks(plan, [source], f"level {level}: GraphFrames' labels")
        finally:
            labels.unpersist()
    placed = runner.run(partial(_place, offsets), partitioning, found, graph.messages)
    placed = runner.save(with_sums(runner, graph, placed), f"level {level}: labels to blocks")
    runner.drop(found)
    log.info("level %d: %d steps in GraphFrames, %.1f s", level, steps, time.monotonic() - started)
    return Propagation(placed, steps)


@step(reads=[RoutingTable], writes=PUBLISHED)
def _publish(offsets: Ints, inbox: Inbox) -> Outbox:
    index = indices(offsets, inbox.address)
    return publish_by_index(offsets, inbox, index, index)


@step(reads=RELABELLED)
def _arcs(inbox: Inbox) -> Iterator[pa.RecordBatch]:
    yield pa.record_batch(list(relabelled_entries(inbox)[:2]), schema=ARCS)


@step(writes=[Pieces])
def _send_labels(offsets: Ints, address: int, chunk: pa.Table) -> Outbox:
    nodes, labels = (column.to_numpy() for column in chunk.columns)
    return scatter(block_of_index(offsets, nodes), Pieces(nodes, labels))


@step(reads=[Pieces, RoutingTable], writes=[Labels])
def _place(offsets: Ints, inbox: Inbox) -> Outbox:
    """A node without edges keeps its own label."""
    labels, (nodes, found) = indices(offsets, inbox.address), inbox.read(Pieces)
    labels[nodes - offsets[inbox.address]] = found
    yield inbox.address, Labels(labels)
