"""Streaming sinks, and Delta and Iceberg tables, each written by Spark itself."""

import json
import shutil
import sys

import pytest

from hclust.errors import InputError
from tests import jars
from tests.reading.rows import rows_at
from tests.reading.test_paths import write
from tests.running import run_python

DELTA = "io.delta:delta-spark_4.1_2.13:4.1.0"
ICEBERG = "org.apache.iceberg:iceberg-spark-runtime-4.1_2.13:1.12.0"
# Each table loses row 1 in a way that leaves its data file as it was.
TABLES = """
import json, shutil, sys
from pathlib import Path
from pyspark.sql import SparkSession
import hclust
from hclust.cli.main import main

spark = SparkSession.builder.config(map={
    "spark.master": "local[2]",
    "spark.driver.extraClassPath": sys.argv[1],
    "spark.ui.enabled": "false",
    "spark.sql.shuffle.partitions": "2",
    "spark.databricks.delta.snapshotPartitions": "1",
    "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension,"
        "org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions",
    "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
    "spark.sql.catalog.ice": "org.apache.iceberg.spark.SparkCatalog",
    "spark.sql.catalog.ice.type": "hadoop",
    "spark.sql.catalog.ice.warehouse": str(Path("ice").absolute()),
}).getOrCreate()
rows = "SELECT id AS src, id + 100 AS dst, 1 AS day FROM range(0, 4, 1, 1)"
for name, kind, keeping in [
    ("links", "delta", "'delta.enableDeletionVectors' = 'true'"),
    ("ice.db.links", "iceberg", "'write.delete.mode' = 'merge-on-read'"),
]:
    how = f"USING {kind} PARTITIONED BY (day) TBLPROPERTIES ({keeping})"
    spark.sql(f"CREATE TABLE {name} {how} AS {rows}")
    spark.sql(f"DELETE FROM {name} WHERE src = 1")
shutil.copytree("ice/db/links", "of-a-catalog")
Path("of-a-catalog/metadata/version-hint.text").unlink()

found = {}
for number, source in enumerate(sys.argv[2:]):
    status = main(["cluster", *source.split(), f"out{number}"])
    found[source] = status or sorted(row.id for row in hclust.load(f"out{number}").nodes.collect())
print(json.dumps(found))
"""


@pytest.fixture(scope="module")
def sink(spark, tmp_path_factory):
    """Four batches, of which three were compacted, and a file that a failed task left."""
    folder = tmp_path_factory.mktemp("stream")
    for batch in range(4):
        write(folder / "in" / f"{batch}.parquet", {"src": [batch], "dst": [9], "day": [batch % 2]})
    session = spark.newSession()
    session.conf.set("spark.sql.streaming.fileSink.log.compactInterval", "3")
    reader = session.readStream.schema("src long, dst long, day long")
    rows = reader.option("maxFilesPerTrigger", 1).parquet(str(folder / "in"))
    writer = rows.writeStream.partitionBy("day").option("checkpointLocation", str(folder / "state"))
    writer.trigger(availableNow=True).start(str(folder / "out" / "a b%")).awaitTermination()
    write(folder / "out/a b%/day=0/part-00000-failed.parquet", {"src": [666], "dst": [9]})
    return folder / "out/a b%"


def sources(backend, path):
    return [row[0] for row in rows_at(backend, path)]


def test_only_what_a_stream_committed_is_read(backend, spark, sink, tmp_path, caplog):
    assert sorted(row.src for row in spark.read.parquet(str(sink)).collect()) == [0, 1, 2, 3]
    moved = shutil.copytree(sink, tmp_path / "moved")
    for path in (sink, sink.parent, sink / "*", sink / "*/*.parquet", moved):
        assert sources(backend, path) == [0, 1, 2, 3]
    assert sources(backend, sink / "day=0") == [0, 2]
    assert "never committed: 1" in caplog.text


@pytest.mark.parametrize(
    ("lost", "message"), [("day=1/part*", "has lost or changed"), ("_*/2.compact", None)]
)
def test_a_stream_that_has_lost_a_file_is_refused(backend, sink, tmp_path, lost, message):
    copy = shutil.copytree(sink, tmp_path / "copy")
    next(copy.glob(lost)).unlink()
    with pytest.raises(InputError, match=message or "Batch 2 .* is missing"):
        rows_at(backend, copy)


@pytest.mark.parametrize(
    ("log", "message"),
    [
        ("_delta_log/0.json", "--packages io.delta:delta-spark"),
        ("metadata/version-hint.text", "--packages org.apache.iceberg:iceberg-spark-runtime"),
    ],
)
def test_without_its_jar_a_table_is_refused_with_the_package(backend, tmp_path, log, message):
    write(tmp_path / log, "1")
    write(tmp_path / "data/0.parquet", {"src": [1], "dst": [2]})
    with pytest.raises(InputError, match=message if backend.name == "spark" else "--runner"):
        rows_at(backend, tmp_path)


@pytest.mark.slow
@pytest.mark.platform
def test_deleted_rows_of_delta_and_iceberg_are_never_read(tmp_path):
    delta, iceberg = "spark-warehouse/links", "ice/db/links"
    read = ["links", delta, "ice.db.links", iceberg]
    refused = [f"{delta}/day=1", f"{delta}/*/*.parquet", f"{delta} --format parquet", "ice"]
    refused += ["spark-warehouse", f"{iceberg}/data", f"{iceberg} --format parquet", "of-a-catalog"]
    class_path = ":".join(jars.require(DELTA, ICEBERG))
    done = run_python(
        "-c", TABLES, class_path, *read, *refused, cwd=tmp_path, PYSPARK_PYTHON=sys.executable
    )
    assert done.returncode == 0, done.stderr
    expected = dict.fromkeys(read, [0, 2, 3, 100, 102, 103]) | dict.fromkeys(refused, 2)  # noqa: RUF024
    assert json.loads(done.stdout.splitlines()[-1]) == expected, done.stderr
    assert done.stderr.count("may hold deleted rows") == len(refused) - 1
    assert "only its catalog knows" in done.stderr
