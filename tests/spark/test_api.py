"""`hclust.cluster` on real Spark."""

import logging
from contextlib import contextmanager

import networkx as nx
import numpy as np
import pytest
from pyspark import StorageLevel
from pyspark.sql import functions as sql

import hclust
from hclust.engine.levels import propagate
from hclust.spark import message_rows
from hclust.spark.failures import explained
from hclust.spark.runner import SparkRunner
from tests import graphs
from tests.engine.on_driver import build
from tests.naive import assert_result_is_right
from tests.running import CHECKOUT
from tests.stored import assert_same_tree, read_result

EDGES = graphs.planted(communities=6, size=10)
ACROSS_BLOCKS = {"driver_edges": 30, "task_edges": 150, "steps": 2}


@contextmanager
def setting(spark, key, value):
    spark.conf.set(key, value)
    try:
        yield
    finally:
        spark.conf.unset(key)


@contextmanager
def on_log_line(start, action):
    """Act at the moment when the job logs a line."""

    class Trigger(logging.Handler):
        def emit(self, record):
            if record.getMessage().startswith(start):
                action()

    log, trigger = logging.getLogger("hclust"), Trigger()
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(trigger)
    try:
        yield
    finally:
        log.removeHandler(trigger)
        log.setLevel(level)


def test_a_distributed_run_is_right_and_leaves_nothing_behind(spark, tmp_path):
    settings, cached = spark.sql("SET").collect(), set(spark.sparkContext._jsc.getPersistentRDDs())
    spark.sparkContext.setJobDescription("the caller's")
    result = hclust.cluster(spark.createDataFrame(EDGES), tmp_path / "a [b] 5%", **ACROSS_BLOCKS)

    stored = read_result(tmp_path / "a [b] 5%")
    assert_result_is_right(stored, EDGES)
    assert_same_tree(stored, build(EDGES, **ACROSS_BLOCKS))
    assert stored.manifest["levels"]
    assert (result.nodes.count(), result.merges.count()) == (len(stored.nodes), len(stored.merges))
    assert hclust.load(tmp_path / "a [b] 5%").manifest == stored.manifest

    assert [path.name for path in tmp_path.iterdir()] == ["a [b] 5%"]
    assert spark.sql("SET").collect() == settings
    assert spark.getActiveSession().sql("SET").collect() == settings
    assert spark.sparkContext.getLocalProperty("spark.job.description") == "the caller's"
    assert set(spark.sparkContext._jsc.getPersistentRDDs()) <= cached


def test_pinned_blocks_that_are_lost_are_rebuilt(spark, tmp_path):
    def lose_them():
        manager = spark._jvm.org.apache.spark.SparkEnv.get().blockManager().master()
        lost.extend(spark.sparkContext._jsc.getPersistentRDDs())
        for rdd in lost:
            manager.removeRdd(rdd, True)

    lost = []
    with on_log_line("level 1, step", lose_them):
        hclust.cluster(spark.createDataFrame(EDGES), tmp_path / "out", **ACROSS_BLOCKS)
    assert lost
    assert_same_tree(read_result(tmp_path / "out"), build(EDGES, **ACROSS_BLOCKS))


@pytest.mark.parametrize(
    ("partitions", "switch"),
    [(1, "true"), (7, "false"), pytest.param(200, "true", marks=pytest.mark.slow)],
)
def test_partitions_and_row_order_do_not_change_the_tree(spark, tmp_path, partitions, switch):
    edges = EDGES.astype({"src": str, "dst": str})
    shuffled = edges.sample(frac=1, random_state=partitions)
    frame = spark.createDataFrame(shuffled).repartition(partitions)
    with (
        setting(spark, "spark.sql.adaptive.enabled", switch),
        setting(spark, "spark.sql.ansi.enabled", switch),
    ):
        hclust.cluster(frame, tmp_path / "out", src="dst", dst="src", driver_edges=40)
    assert_same_tree(read_result(tmp_path / "out"), build(edges, driver_edges=40))


@pytest.mark.slow
def test_a_late_step_has_no_longer_a_plan_than_an_early_one(spark, tmp_path, monkeypatch):
    save, plans = SparkRunner.save, []

    def noting(runner, table, title):
        if title.startswith("level 1: step"):
            plans.append(table.frame._jdf.queryExecution().logical().treeString().count("\n"))
        return save(runner, table, title)

    monkeypatch.setattr(SparkRunner, "save", noting)
    monkeypatch.setattr(propagate, "LARGE_ENTRIES", 0)
    options = {"driver_edges": 50, "task_edges": 150, "steps": 6}
    hclust.cluster(spark.createDataFrame(EDGES), tmp_path / "out", **options)
    assert len(plans) == 3
    assert len(set(plans[1:])) == 1


def test_extra_nodes_and_loops_get_labels(spark, tmp_path):
    edges = spark.createDataFrame([("A", "B"), ("C", "C")], "src string, dst string")
    nodes = spark.createDataFrame([("D",), ("A",), ("7",)], "id string")
    hclust.cluster(edges, tmp_path / "out", nodes=nodes, method="louvain")
    rows = [("A", "B", 1), ("C", "C", 1), ("D", "D", 0), ("7", "7", 0)]
    assert_result_is_right(read_result(tmp_path / "out"), graphs.table(rows))


def test_one_node_is_a_result(spark, tmp_path):
    result = hclust.cluster(spark.createDataFrame([(5, 5)], "src int, dst int"), tmp_path / "out")
    assert [tuple(row) for row in result.nodes.collect()] == [(5, 0, 2.0, 0, [])]
    assert result.merges.count() == 0


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([], "no edges"),
        ([(1, 2, 1.0), (3, None, 1.0)], r"1 of 2 rows.*a null id \(column dst\)"),
        (
            [(1, 2, -1.0), (1, 2, float("nan")), (1, 2, float("inf")), (1, 2, None), (1, 2, 0.0)],
            r"4 of 5 rows.*negative weight '-1.0' \(column weight\)",
        ),
    ],
)
def test_bad_rows_are_counted_and_shown(spark, tmp_path, rows, message):
    edges = spark.createDataFrame(rows, "src long, dst long, weight double")
    with pytest.raises(hclust.InputError, match=message):
        hclust.cluster(edges, tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_a_lost_scratch_file_fails_the_run_and_the_next_recomputes(spark, tmp_path):
    edges, output = spark.createDataFrame(EDGES), tmp_path / "out"
    hclust.cluster(edges, output)
    before, options = read_result(output), {"driver_edges": 40, "overwrite": True, "resume": True}

    def lose_a_forest():
        next(tmp_path.glob("_*/hclust-scratch-*/*/folder=Forest/*.parquet")).unlink()

    with (
        setting(spark, "spark.sql.files.ignoreMissingFiles", "true"),
        on_log_line("Paris on the driver", lose_a_forest),
        pytest.raises(Exception, match=r"(?i)does not exist") as failure,
    ):
        hclust.cluster(edges, output, **options)
    assert "was lost during the run" in explained(failure.value)
    assert_same_tree(read_result(output), before)

    hclust.cluster(edges, output, **options)
    assert_same_tree(read_result(output), build(EDGES, driver_edges=40))
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_resuming_needs_the_same_options_but_not_the_same_partitions(spark, tmp_path, caplog):
    edges, output = spark.createDataFrame(EDGES), tmp_path / "out"

    def stop():
        raise KeyboardInterrupt

    with on_log_line("Paris on the driver", stop), pytest.raises(KeyboardInterrupt):
        hclust.cluster(edges, output, driver_edges=40)
    with pytest.raises(hclust.InputError, match="another `seed`"):
        hclust.cluster(edges, output, driver_edges=40, seed=1, resume=True)
    caplog.set_level("INFO", "hclust")
    hclust.cluster(edges.repartition(3), output, driver_edges=40, resume=True)
    assert "resuming after level 1" in caplog.text
    assert_same_tree(read_result(output), build(EDGES, driver_edges=40))


def test_the_first_format_still_opens(spark, tmp_path):
    fixture = CHECKOUT / "tests" / "fixtures" / "format-1"
    result = hclust.load(fixture)
    assert_result_is_right(read_result(fixture), graphs.table_of(nx.ring_of_cliques(4, 3)))
    assert sorted(np.bincount(result.cut(level=1).toPandas()["label"])) == [3] * 4
    assert result.to_tree().dasgupta_cost == pytest.approx(result.manifest["dasgupta_cost"])

    (tmp_path / "manifest.json").write_text('{"format": 99}')
    with pytest.raises(hclust.InputError, match="format 99"):
        hclust.load(tmp_path)


def test_a_misspelt_option_is_named(spark, tmp_path):
    with pytest.raises(TypeError, match="Did you mean `driver_edges`"):
        hclust.cluster(spark.createDataFrame(EDGES), tmp_path / "out", driver_edge=5)


@pytest.mark.parametrize("tasks", [2, 7])
def test_each_partition_key_hashes_to_its_task(spark, tasks):
    hashes = (
        sql.pmod(sql.hash(sql.lit(partition_key)), sql.lit(tasks))
        for partition_key in message_rows.partition_keys(tasks)
    )
    assert list(spark.range(1).select(*hashes).first()) == list(range(tasks))


def test_settings_that_a_builder_left_on_a_running_session_do_no_harm(spark, tmp_path):
    type(spark).builder.config("spark.executor.memory", "3g").getOrCreate()
    try:
        assert spark.conf.get("spark.executor.memory") == "3g"
        hclust.cluster(spark.createDataFrame(EDGES), tmp_path / "out")
    finally:
        spark._jsparkSession.sessionState().conf().unsetConf("spark.executor.memory")
    assert_same_tree(read_result(tmp_path / "out"), build(EDGES))


def test_a_table_of_a_result_can_be_named_twice_in_a_join(spark, tmp_path):
    result = hclust.cluster(EDGES, tmp_path / "out")
    own = spark.createDataFrame([(3,), (-1,)], "k long")
    assert [row.id for row in own.join(result.nodes, own.k == result.nodes.id).collect()] == [3]
    assert own.join(result.merges, own.k == result.merges.size).count() == sum(
        read_result(tmp_path / "out").merges["size"] == 3
    )


def test_a_refusal_to_pin_the_blocks_is_told_once(spark, tmp_path, monkeypatch, caplog):
    # Spark itself refuses a level of storage with so many copies.
    monkeypatch.setattr(StorageLevel, "DISK_ONLY", StorageLevel(True, False, False, False, 40))
    hclust.cluster(spark.createDataFrame(EDGES), tmp_path / "out", **ACROSS_BLOCKS)
    assert caplog.text.count("Spark will not cache the blocks") == 1
    assert_same_tree(read_result(tmp_path / "out"), build(EDGES, **ACROSS_BLOCKS))
