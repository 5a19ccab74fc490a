"""What the runner needs of a session, and moving messages between the driver and the executors.

Spark slices a table from the driver by its rows, whatever their size, and caps both a task's
message (`spark.rpc.message.maxSize`) and what one job collects (`spark.driver.maxResultSize`).
"""

import re
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from functools import cached_property, reduce
from itertools import count

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as sql
from pyspark.sql.pandas.types import from_arrow_schema

from hclust.engine.buffers import Buffer, divided
from hclust.engine.messages import DRIVER
from hclust.scans import in_pieces
from hclust.spark import message_rows
from hclust.storage.files import Files
from hclust.storage.parquet import write_part
from hclust.storage.uri import Uri

SETTINGS = {
    # Partitions are planned here, and the sizes of messages would mislead Spark's planner.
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
COLUMNS = from_arrow_schema(message_rows.SCHEMA)
RESULT_FORMAT = {
    # A task holds a whole file of a result when it takes its checksum.
    "maxRecordsPerFile": str(2**20),
    # Most columns are ids, for which a dictionary is built only to be given up.
    "parquet.enable.dictionary": "false",
}

# Scratch has a folder per kind, and one for the reports, so that a reader opens only its own.
REPORTS = "reports"
FILE_BYTES = 2**24
# Rows of many senders go through Spark unpacked, with their kind and addresses.
ROW_BYTES = 64


class Session(ABC):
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
    def for_messages(self) -> SparkSession:
        """The session in which jobs `on_messages` have the `message_settings`."""

    @property
    @abstractmethod
    def bytes_to_send(self) -> int:
        """How many to hand to one call of `createDataFrame`."""

    @property
    @abstractmethod
    def bytes_to_collect(self) -> int:
        """How many to ask of one job."""

    @cached_property
    def message_settings(self) -> dict[str, str]:
        version = [int(part) for part in re.findall(r"\d+", self.spark.version)]
        return SETTINGS | (SETTINGS_FROM_4_1 if version >= [4, 1] else {})

    @abstractmethod
    def job(self, title: str, on_messages: bool = False) -> AbstractContextManager[None]:
        """Round anything that makes Spark work."""

    @abstractmethod
    def ship(self) -> None:
        """Give the executors this hclust, once. Its dependencies must be there already."""

    @abstractmethod
    def write_counted(self, rows: DataFrame, folder: Uri) -> int: ...

    def append(self, rows: DataFrame, folder: Uri) -> None:
        rows.write.options(**RESULT_FORMAT).parquet(str(folder), "append")

    def frame_of_messages(self, rows: pa.Table) -> DataFrame:
        # Spark 4.1 cannot take the strings of pandas 3 through Arrow.
        return self.for_messages.createDataFrame(rows.to_pandas().astype({"kind": object}), COLUMNS)


def union(frames: Iterable[DataFrame]) -> DataFrame:
    return reduce(lambda a, b: a.union(b), frames)


def tables_of(batches: Iterable[pa.RecordBatch], least_bytes: int) -> Iterator[pa.Table]:
    """Of messages' rows. There is always one, and all but the last have about this many bytes."""
    held, size, is_first = list[pa.RecordBatch](), 0, True
    for batch in (
        piece for given in batches for piece in in_pieces(given, len(given), least_bytes)
    ):
        held, size = [*held, batch], size + batch.nbytes
        if size >= least_bytes:
            yield pa.Table.from_batches(held)
            held, size, is_first = [], 0, False
    if held or is_first:
        yield pa.Table.from_batches(held, message_rows.SCHEMA)


def upload(files: Files, path: Uri, buffers: Iterable[Buffer], stamp: int) -> None:
    """Write messages to scratch as a job would, holding few at a time."""
    waiting: dict[str, list[pa.RecordBatch]] = defaultdict(list)
    sizes: dict[str, int] = defaultdict(int)
    numbers = count()

    def flush(folder: str) -> None:
        rows, sizes[folder] = pa.Table.from_batches(waiting.pop(folder)), 0
        plain = {"compression": "none", "write_statistics": ["to"]}
        write_part(files, path / f"folder={folder}", next(numbers), rows, **plain)

    files.make_folder(path)
    for buffer in buffers:
        shares = divided([buffer], np.array([DRIVER, DRIVER + 1]))
        for folder, share in zip((REPORTS, buffer.kind), shares, strict=True):
            for batch in message_rows.to_batches(share, stamp):
                waiting[folder].append(batch)
                sizes[folder] += batch.nbytes
                if sizes[folder] >= FILE_BYTES:
                    flush(folder)
    for folder in list(waiting):
        flush(folder)


def collect(rows: DataFrame, size: int, most: int) -> list[Buffer]:
    """Rows of about `size` bytes, by jobs that each bring about `most` or fewer."""
    jobs = -(size // -most)
    share = sql.pmod(sql.xxhash64("to", "kind", "sender", "part"), sql.lit(jobs))
    shares = (rows.where(share == job) for job in range(jobs)) if jobs > 1 else [rows]
    return message_rows.reassemble(
        batch for share in shares for batch in message_rows.from_rows(share.collect())
    )


def sizes_by_address(rows: DataFrame) -> list[tuple[int, int]]:
    """By rising address."""
    size = sql.sum(sql.length("data") + ROW_BYTES)
    return sorted((to, size_there) for to, size_there in rows.groupBy("to").agg(size).collect())


def collect_in_turn(rows: DataFrame, most: int) -> Iterator[list[Buffer]]:
    """Ranges of addresses, each of about `most` bytes or else of one address."""
    first, size, sizes = 0, 0, sizes_by_address(rows)
    for place, (address, size_there) in enumerate(sizes):
        size += size_there
        if place + 1 == len(sizes) or size + sizes[place + 1][1] > most:
            yield collect(rows.where(sql.col("to").between(sizes[first][0], address)), size, most)
            first, size = place + 1, 0
