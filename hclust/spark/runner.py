"""Steps on the executors: packets shuffled by address, and scratch Parquet between the rounds."""

import re
import time
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from itertools import count
from typing import Any, cast

import pyarrow as pa
from pyarrow import parquet
from pyspark import StorageLevel
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as sql
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StringType, StructType

from hclust.engine.bundles import RecordType
from hclust.engine.messages import DRIVER, Inbox, Step, require_whole
from hclust.engine.runner import (
    DriverPackets,
    Packets,
    Partitioning,
    ResultTable,
    SourceStep,
    inboxes_of,
)
from hclust.spark import packet_rows
from hclust.spark.reading.damage import input_faults
from hclust.spark.reading.sources import STRICT
from hclust.storage.files import Files
from hclust.storage.parquet import write_part
from hclust.storage.uri import Uri
from hclust.workflows.backend import JobRunner

# Several blocks share a task until it has this many entries: starting a task has its price.
ENTRIES_PER_TASK = 2**24

SETTINGS = {
    # Partitions are planned here, and the sizes of packets would mislead Spark's planner.
    "spark.sql.adaptive.enabled": "false",
    # A row holds up to half a megabyte, so batches must be short.
    "spark.sql.execution.arrow.maxRecordsPerBatch": "64",
    "spark.sql.parquet.columnarReaderBatchSize": "16",
    "spark.sql.execution.arrow.pyspark.enabled": "true",
    "spark.sql.execution.arrow.localRelationThreshold": "0",
    # With so few rows, compiling code for them takes longer than interpreting it.
    "spark.sql.codegen.wholeStage": "false",
    # A round's plan is deep, and neither of these would make it any better.
    "spark.sql.constraintPropagation.enabled": "false",
    "spark.sql.ui.explainMode": "simple",
    # Otherwise a round's shuffle files stay until the driver collects its garbage.
    "spark.sql.classic.shuffleDependency.fileCleanup.enabled": "true",
    "spark.sql.maxConcurrentOutputFileWriters": "16",
    "spark.sql.files.ignoreMissingFiles": "false",
    "spark.sql.files.ignoreCorruptFiles": "false",
    "spark.sql.files.maxRecordsPerFile": "0",
}
# A batch is copied many times on its way to Python, so it is best if it fits the processor's cache.
SETTINGS_FROM_4_1 = {
    "spark.sql.execution.arrow.maxRecordsPerBatch": "4096",
    "spark.sql.execution.arrow.maxBytesPerBatch": str(2**20),
}
# Only from Spark 4.1 on can cached blocks meet their messages without being shuffled again.
UNIONS_KEEP_PARTITIONS = "spark.sql.unionOutputPartitioning"
SCRATCH_FORMAT = {
    "compression": "none",
    "parquet.enable.dictionary": "false",
    "parquet.column.statistics.enabled#data": "false",
    "parquet.page.write-checksum.enabled": "false",
    "parquet.page.size.row.check.min": "1",
    "parquet.page.size.row.check.max": "8",
    "parquet.block.size": str(16 * 2**20),
}
COLUMNS = from_arrow_schema(packet_rows.SCHEMA)
# Scratch has a folder per kind, and one for the reports, so that a reader opens only its own.
REPORTS = "reports"
# The driver reads and writes this much itself, sooner than Spark could plan a job.
FEW_FILES, FEW_BYTES, FEW_ROWS = 16, 2**20, 200_000


class Session(ABC):
    """What the runner needs of a Spark session, classic or Connect."""

    spark: SparkSession
    files: Files
    # Whether a DataFrame lists its files each time that it is used, and so overlooks a lost one.
    lists_files_anew = False

    @property
    @abstractmethod
    def slots(self) -> int:
        """How many tasks could run at once."""

    @property
    @abstractmethod
    def for_packets(self) -> SparkSession:
        """The session in which jobs `on_packets` have the `packet_settings`."""

    @cached_property
    def packet_settings(self) -> dict[str, str]:
        version = [int(part) for part in re.findall(r"\d+", self.spark.version)]
        return SETTINGS | (SETTINGS_FROM_4_1 if version >= [4, 1] else {})

    @abstractmethod
    def job(self, title: str, on_packets: bool = False) -> AbstractContextManager[None]:
        """Round anything that makes Spark work."""

    @abstractmethod
    def write_counted(self, rows: DataFrame, folder: Uri) -> int: ...

    def frame_of_packets(self, rows: pa.Table) -> DataFrame:
        return self.for_packets.createDataFrame(rows.to_pandas(), COLUMNS)


@dataclass(frozen=True)
class SparkPackets:
    """Packets as rows. Once saved, `folder` says where they lie, and they have a `path`.

    `tasks` is the number of partitions of those that are pinned.
    """

    frame: DataFrame
    path: Uri | None = None
    is_whole: bool = True
    tasks: int = 0

    @cached_property
    def rows(self) -> DataFrame:
        return self.frame.drop("folder") if self.path or not self.is_whole else self.frame

    def only(self, *kinds: RecordType) -> "SparkPackets":
        return self.in_folders([kind.__name__ for kind in kinds])

    def in_folders(self, names: list[str]) -> "SparkPackets":
        return replace(self, frame=self.frame.where(sql.col("folder").isin(names)), is_whole=False)


class SparkRunner(JobRunner):
    def __init__(self, session: Session, scratch: Uri | None) -> None:
        self._session, self._files, self._scratch = session, session.files, scratch
        # A run that resumes shares its folder with the rounds of the one before.
        self._rounds, self._run = 0, uuid.uuid4().hex[:8]
        self._stamps = count(time.time_ns())
        self._sizes: dict[Uri, int] = {}
        self._partition_keys: dict[int, Column] = {}

    def run(
        self, step: Step, spread: Partitioning, *inputs: Packets, carry: Iterable[RecordType] = ()
    ) -> Packets:
        if all(isinstance(packets, DriverPackets) for packets in inputs):
            return super().run(step, spread, *inputs, carry=carry)
        names = {kind.__name__ for kind in carry}
        running = partial(packet_rows.run_step, step, names, next(self._stamps))
        return SparkPackets(self._shuffled(spread, inputs).mapInArrow(running, COLUMNS))

    def read(self, sources: Sequence[tuple[Any, SourceStep]], title: str) -> Packets:
        reading, stamp = packet_rows.run_source_step, next(self._stamps)
        frames = (own.mapInArrow(partial(reading, step, stamp), COLUMNS) for own, step in sources)
        with input_faults():
            return self._save(_union(frames), title, on_packets=False)

    def save(self, packets: Packets, title: str) -> Packets:
        if not isinstance(packets, SparkPackets):
            return packets
        return self._save(packets.frame, title, on_packets=True)

    def keep(self, packets: Packets) -> Uri | None:
        return packets.path if isinstance(packets, SparkPackets) else None

    def reopen(self, path: Uri) -> SparkPackets:
        if self._session.lists_files_anew:
            self._sizes[path] = self._files.total_bytes(path)
        reader = self._session.for_packets.read.options(**STRICT)
        frame = reader.schema(StructType(COLUMNS.fields[:]).add("folder", StringType())).parquet(
            path.as_glob
        )
        return SparkPackets(frame, path)

    @contextmanager
    def pinned(self, packets: Packets, spread: Partitioning) -> Iterator[Packets]:
        """Cached on the executors' disks. Spark rebuilds from scratch what an executor loses."""
        cached = None
        if isinstance(packets, SparkPackets):
            tasks = self._tasks(spread)
            # Each version and kind of Spark has its own error for a setting that it lacks.
            with suppress(Exception), self._session.job("pin", on_packets=True):
                if self._session.for_packets.conf.get(UNIONS_KEEP_PARTITIONS) == "true":
                    frame = packets.frame.repartition(tasks, self._key(tasks))
                    cached = frame.persist(StorageLevel.DISK_ONLY)
                    packets = replace(packets, frame=cached, tasks=tasks)
        try:
            yield packets
        finally:
            # If Spark has died, the error that says why matters more.
            with suppress(Exception):
                if cached is not None:
                    with self._session.job("unpin", on_packets=True):
                        cached.unpersist()

    def drop(self, packets: Packets) -> None:
        if not isinstance(packets, SparkPackets):
            super().drop(packets)
        elif packets.path and packets.is_whole:
            self._files.delete(packets.path)

    def fetch(self, packets: Packets) -> Packets:
        if not isinstance(packets, SparkPackets):
            return packets
        with self._session.job("collect", on_packets=True):
            rows = self._as_parts(packets).collect()
        return DriverPackets(packet_rows.reassemble(packet_rows.from_rows(rows)))

    def in_turn(self, packets: Packets, spread: Partitioning) -> Iterator[Inbox]:
        if not isinstance(packets, SparkPackets):
            yield from super().in_turn(packets, spread)
            return
        with self._session.job("collect block by block", on_packets=True):
            parts = self._as_parts(packets).repartition(spread.blocks, self._key(spread.blocks))
            rows = parts.sortWithinPartitions("to").toLocalIterator(prefetchPartitions=True)
            yield from packet_rows.inboxes(packet_rows.from_rows(rows))

    def reports(self, packets: Packets) -> Inbox:
        if not isinstance(packets, SparkPackets):
            return super().reports(packets)
        if packets.path is None:
            with input_faults(), self._session.job("count"):
                rows = self._as_parts(packets.in_folders([REPORTS])).collect()
            return Inbox(DRIVER, packet_rows.reassemble(packet_rows.from_rows(rows)))
        self._require_whole(packets)
        folder = packets.path / f"folder={REPORTS}"
        entries = self._files.children(folder) if self._files.exists(folder) else []
        files = [entry for entry in entries if entry.name.endswith(".parquet")]
        if len(files) > FEW_FILES or sum(file.size for file in files) > FEW_BYTES:
            return super().reports(self.fetch(packets.in_folders([REPORTS])))
        contents = (self._files.read_bytes(file.path) for file in files)
        tables = (parquet.ParquetFile(pa.BufferReader(data)).read() for data in contents)
        parts = (row.values() for own in tables for row in own.to_pylist())
        return Inbox(DRIVER, packet_rows.reassemble(packet_rows.from_rows(parts)))

    def write_rows(self, table: ResultTable, folder: Uri) -> int:
        on_driver = all(isinstance(packets, DriverPackets) for packets in table.inputs)
        if on_driver and table.rows is not None and table.rows <= FEW_ROWS:
            return write_part(self._files, folder, 0, table.rows_of(inboxes_of(table.inputs)))
        making = partial(packet_rows.make_rows, table.step)
        shuffled = self._shuffled(table.partitioning, table.inputs)
        with self._session.job(f"write {table.name}", on_packets=True):
            rows = shuffled.mapInArrow(making, from_arrow_schema(table.schema))
            return self._session.write_counted(rows, folder)

    @contextmanager
    def as_rows(self, table: ResultTable, title: str) -> Iterator[DataFrame]:
        """A step's rows in scratch, in the caller's session, for a job that is not ours."""
        folder = self._next_path()
        self.write(table, folder)
        with self._session.job(title):
            yield self._session.spark.read.options(**STRICT).parquet(folder.as_glob)
        self._files.delete(folder)

    def _save(self, frame: DataFrame, title: str, on_packets: bool) -> SparkPackets:
        folder = sql.when(sql.col("to") == DRIVER, REPORTS).otherwise(sql.col("kind"))
        frame = frame.withColumn("folder", folder)
        if self._scratch is None:
            return SparkPackets(frame, is_whole=False)
        path = self._next_path()
        with self._session.job(title, on_packets):
            frame.write.options(**SCRATCH_FORMAT).partitionBy("folder").parquet(str(path))
        return self.reopen(path)

    def _next_path(self) -> Uri:
        assert self._scratch
        self._rounds += 1
        return self._scratch / f"round-{self._rounds}-{self._run}"

    def _shuffled(self, spread: Partitioning, inputs: tuple[Packets, ...]) -> DataFrame:
        """The packets of each address side by side, in one task."""
        sent = [own for own in inputs if not isinstance(own, DriverPackets) or own.held] or inputs
        tasks = self._tasks(spread)
        pinned, moving, key = list[DataFrame](), list[DataFrame](), self._key(tasks)
        for own in sent:
            is_pinned = isinstance(own, SparkPackets) and own.tasks == tasks
            (pinned if is_pinned else moving).append(self._as_parts(own))
        if pinned and moving:
            moving = [_union(moving).repartition(tasks, key)]
        # Spark leaves this shuffle out if all parts are in place already.
        return _union(moving + pinned).repartition(tasks, key).sortWithinPartitions("to")

    def _tasks(self, spread: Partitioning) -> int:
        # Without scratch the job runs in the caller's session, where a task is one batch.
        if not self._scratch:
            return spread.blocks
        slots = self._session.slots
        return min(spread.blocks, slots * max(spread.entries // (slots * ENTRIES_PER_TASK), 1))

    def _as_parts(self, packets: Packets) -> DataFrame:
        if isinstance(packets, SparkPackets):
            self._require_whole(packets)
            return packets.rows
        batches = packet_rows.to_batches(cast(DriverPackets, packets).held, next(self._stamps))
        return self._session.frame_of_packets(pa.Table.from_batches(batches, packet_rows.SCHEMA))

    def _require_whole(self, packets: SparkPackets) -> None:
        if packets.path and packets.path in self._sizes:
            require_whole(
                self._files.total_bytes(packets.path) == self._sizes[packets.path], "the files"
            )

    def _key(self, tasks: int) -> Column:
        """A value that Spark hashes to task `to mod tasks`. Hashing `to` would deal unevenly."""
        if tasks not in self._partition_keys:
            keys = ",".join(map(str, packet_rows.partition_keys(tasks)))
            self._partition_keys[tasks] = sql.expr(f"array({keys})[int(pmod(`to`, {tasks}))]")
        return self._partition_keys[tasks]


def _union(frames: Iterable[DataFrame]) -> DataFrame:
    return reduce(lambda a, b: a.union(b), frames)
