"""Steps on the executors: messages shuffled by address, and scratch Parquet between the rounds."""

import math
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import count
from typing import cast

from pyspark import StorageLevel
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StringType, StructType

from hclust.commands.backend import FEW_ROWS, JobRunner
from hclust.engine.buffers import Buffer, RecordType
from hclust.engine.messages import (
    DRIVER,
    Contents,
    Inbox,
    Kinds,
    Messages,
    Step,
    inboxes_in,
    names_of,
    require_whole,
)
from hclust.engine.runner import (
    DriverMessages,
    Partitioning,
    ResultTable,
    Sources,
    are_on_driver,
    inboxes_of,
    source_tasks,
)
from hclust.errors import log
from hclust.scans import Partitions
from hclust.spark import message_rows
from hclust.spark import message_session as transfer
from hclust.spark.failures import message_of
from hclust.spark.message_session import COLUMNS, REPORTS, Session, union
from hclust.spark.reading.damage import input_faults
from hclust.spark.reading.sources import STRICT
from hclust.storage.files import Entry
from hclust.storage.manifests import data_files
from hclust.storage.parquet import read_file
from hclust.storage.uri import Uri

# Several blocks share a task until it has this many entries: starting a task has its price.
ENTRIES_PER_TASK = 2**24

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
# The driver reads its own disk, and this much of any other, sooner than Spark could plan a job.
FEW_FILES, FEW_BYTES = 16, 2**20
_SAVED_COLUMNS = StructType(COLUMNS.fields[:]).add("folder", StringType())
_UNKNOWN = Contents(Kinds(), is_saved=True)


@dataclass(frozen=True)
class SparkMessages:
    """Messages as rows. Once saved they have a column `folder`, and with scratch a `path`.

    `tasks` is the number of partitions of those that are pinned. `folders` are those chosen.
    """

    frame: DataFrame
    contents: Contents
    path: Uri | None = None
    tasks: int = 0
    folders: Kinds | None = None

    @cached_property
    def rows(self) -> DataFrame:
        return self.frame.drop("folder") if self.contents.is_saved else self.frame

    def only(self, *kinds: RecordType | str) -> "SparkMessages":
        names = names_of(kinds) & self.contents.kinds
        return replace(self.in_folders(names), contents=Contents(names, is_saved=True))

    def in_folders(self, names: Kinds) -> "SparkMessages":
        chosen = self.frame.where(sql.col("folder").isin(sorted(names)))
        return replace(self, frame=chosen, folders=names)


class SparkRunner(JobRunner):
    def __init__(self, session: Session, scratch: Uri | None, threads: int) -> None:
        self.threads = threads
        self._session, self.files, self._scratch = session, session.files, scratch
        # A run that resumes shares its folder with the rounds of the one before.
        self._rounds, self._run = 0, uuid.uuid4().hex[:8]
        self._stamps = count(time.time_ns())
        self._sizes: dict[Uri, int] = {}
        self._partition_keys: dict[int, Column] = {}

    def exchange(
        self, step: Step, spread: Partitioning, inputs: list[Messages], contents: Contents
    ) -> Messages:
        if are_on_driver(inputs):
            return super().exchange(step, spread, inputs, contents)
        running = partial(message_rows.run_step, step, next(self._stamps))
        return SparkMessages(self._shuffled(spread, inputs).mapInArrow(running, COLUMNS), contents)

    def read(self, sources: Sources, contents: Contents, title: str) -> Messages:
        """`Partitions` are the driver's to keep. A list lies on the driver, and is packed there."""
        here = [source for source in sources if isinstance(source[0], list | Partitions)]
        is_for_scratch = self._scratch and any(isinstance(source, list) for source, _ in here)
        if len(here) == len(sources) and not is_for_scratch:
            return super().read(sources, contents, title)
        self._session.ship()
        reading, stamp = message_rows.run_source_step, next(self._stamps)
        frames = [
            source.mapInArrow(partial(reading, step, stamp), COLUMNS)
            for source, step in sources
            if not isinstance(source, list | Partitions)
        ]
        buffers = (buffer for task in source_tasks(here) for buffer in task())
        if self._scratch is None:
            frames += [self._inline(buffers)] if here else []
            return SparkMessages(_in_folders(union(frames)), contents.saved())
        path = self._next_path()
        if frames:
            with input_faults():
                self._write(union(frames), path, title, on_messages=False)
        transfer.upload(self.files, path, buffers, stamp)
        return self.reopen(path, contents.saved())

    def save(self, messages: Messages, title: str) -> Messages:
        if not isinstance(messages, SparkMessages):
            return super().save(messages, title)
        if self._scratch is None:
            return SparkMessages(_in_folders(messages.frame), messages.contents.saved())
        self._write(messages.frame, path := self._next_path(), title, on_messages=True)
        return self.reopen(path, messages.contents.saved())

    def keep(self, messages: Messages) -> Uri | None:
        return messages.path if isinstance(messages, SparkMessages) else None

    def reopen(self, path: Uri, contents: Contents = _UNKNOWN) -> SparkMessages:
        if self._session.lists_files_anew or path.local:
            self._sizes[path] = self.files.total_bytes(path)
        reader = self._session.for_messages.read.options(**STRICT).schema(_SAVED_COLUMNS)
        return SparkMessages(reader.parquet(path.as_glob), contents, path)

    def digest(self, path: Uri) -> str | None:
        """On other storage than this machine's disk, the executors read it."""
        if path.local:
            return super().digest(path)
        try:
            with self._session.job("check the scratch", on_messages=True):
                hashes = self.reopen(path).frame.selectExpr("count(1)", "bit_xor(xxhash64(*))")
                return "{}:{}".format(*hashes.collect()[0])
        except Exception as error:
            log.info("Could not read %s: %s", path.shown, message_of(error))
            return None

    @contextmanager
    def pinned(self, messages: Messages, spread: Partitioning) -> Iterator[Messages]:
        """Cached on the executors' disks. Spark rebuilds from scratch what an executor loses."""
        cached = None
        if isinstance(messages, SparkMessages) and self._can_pin:
            tasks = self._tasks(spread)
            try:
                with self._session.job("pin", on_messages=True):
                    frame = messages.frame.repartition(tasks, self._key(tasks))
                    cached = frame.persist(StorageLevel.DISK_ONLY)
                messages = replace(messages, frame=cached, tasks=tasks)
            except Exception as error:
                self._can_pin = False
                log.warning(
                    "Spark will not cache the blocks, so each step shuffles them again, which is "
                    "slower: %s",
                    message_of(error),
                )
        try:
            yield messages
        finally:
            # If Spark has died, the error that says why matters more.
            with suppress(Exception):
                if cached is not None:
                    with self._session.job("unpin", on_messages=True):
                        cached.unpersist()

    def drop(self, messages: Messages) -> None:
        if not isinstance(messages, SparkMessages):
            super().drop(messages)
        elif messages.path and messages.folders is None:
            self.files.delete(messages.path)

    def fetch(self, messages: Messages, most_bytes: float = math.inf) -> Messages:
        if not isinstance(messages, SparkMessages):
            return messages
        files, is_saved = self._files_of(messages), messages.path is not None
        if (size := sum(file.size for file in files)) > most_bytes or (
            most_bytes < math.inf and not is_saved
        ):
            return messages
        is_few = len(files) <= FEW_FILES and size <= FEW_BYTES
        if messages.path and (is_few or messages.path.local) and self._is_whole(messages):
            tables = self.map(partial(read_file, self.files), (file.path for file in files))
            batches = (batch for table in tables for batch in table.to_batches())
            return DriverMessages(message_rows.reassemble(batches), messages.contents)
        rows = self._as_parts(messages)
        with nullcontext() if is_saved else input_faults(), self._session.job("collect", is_saved):
            held = transfer.collect(rows, size, self._session.bytes_to_collect)
        return DriverMessages(held, messages.contents)

    def in_turn(self, messages: Messages) -> Iterator[Inbox]:
        if not isinstance(messages, SparkMessages):
            yield from super().in_turn(messages)
            return
        rows, most = self._as_parts(messages), self._session.bytes_to_collect
        with self._session.job("collect block by block", on_messages=True):
            for buffers in transfer.collect_in_turn(rows, most):
                yield from inboxes_in(buffers)

    def reports(self, messages: Messages) -> Inbox:
        if isinstance(messages, SparkMessages):
            messages = self.fetch(messages.in_folders(Kinds([REPORTS])))
        return super().reports(messages)

    def write_rows(self, table: ResultTable, folder: Uri) -> int:
        """What the driver has made, it writes itself."""
        if are_on_driver(table.inputs) and not table.grows:
            return super().write_rows(table, folder)
        with self._session.job(f"write {table.name}", on_messages=True):
            return self._session.write_counted(self._rows(table), folder)

    def as_frame(self, table: ResultTable) -> DataFrame:
        """In the caller's session. It is made again from its sources whenever it is used."""
        spark, inputs = self._session.spark, table.inputs
        if are_on_driver(inputs) and (table.rows or 0) <= FEW_ROWS:
            rows = table.rows_of(inboxes_of(inputs))
            if rows.nbytes <= min(self._session.bytes_to_send, 2**25):
                local = rows.to_pandas() if spark.version.startswith("3") else rows
                return spark.createDataFrame(local, from_arrow_schema(table.schema))
        return self._rows(table, spark.createDataFrame([], COLUMNS))

    @contextmanager
    def as_rows(self, table: ResultTable, title: str) -> Iterator[DataFrame]:
        """A step's rows in scratch, in the caller's session, for a job that is not ours."""
        folder = self._next_path()
        self.write(table, folder)
        with self._session.job(title):
            yield self._session.spark.read.options(**STRICT).parquet(folder.as_glob)
        self.files.delete(folder)

    def _rows(self, table: ResultTable, *first: DataFrame) -> DataFrame:
        shuffled = self._shuffled(table.partitioning, table.inputs, *first)
        making = partial(message_rows.make_rows, table.step)
        return shuffled.mapInArrow(making, from_arrow_schema(table.schema))

    def _write(self, frame: DataFrame, path: Uri, title: str, on_messages: bool) -> None:
        writer = _in_folders(frame).write.options(**SCRATCH_FORMAT).partitionBy("folder")
        with self._session.job(title, on_messages):
            writer.parquet(str(path))

    def _files_of(self, messages: SparkMessages) -> list[Entry]:
        if (path := messages.path) is None:
            return []
        if messages.folders is None:
            folders = [folder.path for folder in data_files(self.files, path)]
        else:
            folders = [path / f"folder={name}" for name in messages.folders]
        return [file for folder in folders for file in data_files(self.files, folder)]

    @cached_property
    def _can_pin(self) -> bool:
        # Each version and kind of Spark has its own error for a setting that it lacks.
        with suppress(Exception):
            return self._session.for_messages.conf.get(UNIONS_KEEP_PARTITIONS) == "true"
        return False

    def _next_path(self) -> Uri:
        assert self._scratch
        self._rounds += 1
        return self._scratch / f"round-{self._rounds}-{self._run}"

    def _shuffled(
        self, spread: Partitioning, inputs: list[Messages], *first: DataFrame
    ) -> DataFrame:
        """The messages of each address side by side in one task, in the first frame's session."""
        self._session.ship()
        sent = [
            source for source in inputs if not isinstance(source, DriverMessages) or source.held
        ] or inputs
        tasks = self._tasks(spread)
        pinned, moving, key = list[DataFrame](), list(first), self._key(tasks)
        for messages in sent:
            is_pinned = isinstance(messages, SparkMessages) and messages.tasks == tasks
            (pinned if is_pinned else moving).append(self._as_parts(messages))
        if pinned and moving:
            moving = [union(moving).repartition(tasks, key)]
        # Spark leaves this shuffle out if all parts are in place already.
        return union(moving + pinned).repartition(tasks, key).sortWithinPartitions("to")

    def _tasks(self, spread: Partitioning) -> int:
        # Without scratch the job runs in the caller's session, where a task is one batch.
        if not self._scratch:
            return spread.blocks
        slots = self._session.slots
        return min(spread.blocks, slots * max(spread.entries // (slots * ENTRIES_PER_TASK), 1))

    def _as_parts(self, messages: Messages) -> DataFrame:
        if isinstance(messages, SparkMessages):
            require_whole(
                not self._session.lists_files_anew or self._is_whole(messages), "the files"
            )
            return messages.rows
        held = cast(DriverMessages, messages).held
        size = sum(buffer.own_words.nbytes + transfer.ROW_BYTES * len(buffer.to) for buffer in held)
        if self._scratch is None or size <= min(FEW_BYTES, self._session.bytes_to_send):
            return self._inline(held)
        transfer.upload(self.files, path := self._next_path(), held, next(self._stamps))
        return self.reopen(path).rows

    def _inline(self, buffers: Iterable[Buffer]) -> DataFrame:
        """In the job's own plan, which the driver's JVM must hold."""
        batches = message_rows.to_batches(buffers, next(self._stamps))
        tables = transfer.tables_of(batches, self._session.bytes_to_send)
        return union(map(self._session.frame_of_messages, tables))

    def _is_whole(self, messages: SparkMessages) -> bool:
        path = messages.path
        return (
            not (path and path in self._sizes) or self.files.total_bytes(path) == self._sizes[path]
        )

    def _key(self, tasks: int) -> Column:
        """A value that Spark hashes to task `to mod tasks`. Hashing `to` would deal unevenly."""
        if tasks not in self._partition_keys:
            keys = ",".join(map(str, message_rows.partition_keys(tasks)))
            self._partition_keys[tasks] = sql.expr(f"array({keys})[int(pmod(`to`, {tasks}))]")
        return self._partition_keys[tasks]


def _in_folders(frame: DataFrame) -> DataFrame:
    folder = sql.when(sql.col("to") == DRIVER, REPORTS).otherwise(sql.col("kind"))
    return frame.withColumn("folder", folder)
