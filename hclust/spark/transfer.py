"""Messages between the driver and the executors, in pieces that Spark's limits allow.

Spark slices a table from the driver by its rows, whatever their size, and caps both a task's
message (`spark.rpc.message.maxSize`) and what one job collects (`spark.driver.maxResultSize`).
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import reduce
from itertools import count

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from hclust.engine.buffers import Buffer, divided
from hclust.engine.messages import DRIVER
from hclust.scans import in_pieces
from hclust.spark import message_rows
from hclust.storage.files import Files
from hclust.storage.parquet import write_part
from hclust.storage.uri import Uri

# Scratch has a folder per kind, and one for the reports, so that a reader opens only its own.
REPORTS = "reports"
FILE_BYTES = 2**24
# Rows of many senders go through Spark unpacked, with their kind and addresses.
ROW_BYTES = 64


def union(frames: Iterable[DataFrame]) -> DataFrame:
    return reduce(lambda a, b: a.union(b), frames)


def tables_of(batches: Iterable[pa.RecordBatch], least_bytes: int) -> Iterator[pa.Table]:
    """Of messages' rows. There is always one, and all but the last have about this many bytes."""
    held, size, is_first = list[pa.RecordBatch](), 0, True
    for batch in (piece for own in batches for piece in in_pieces(own, len(own), least_bytes)):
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
        batch for own in shares for batch in message_rows.from_rows(own.collect())
    )


def sizes_by_address(rows: DataFrame) -> list[tuple[int, int]]:
    """By rising address."""
    size = sql.sum(sql.length("data") + ROW_BYTES)
    return sorted((to, own) for to, own in rows.groupBy("to").agg(size).collect())


def collect_in_turn(rows: DataFrame, most: int) -> Iterator[list[Buffer]]:
    """Ranges of addresses, each of about `most` bytes or else of one address."""
    first, size, sizes = 0, 0, sizes_by_address(rows)
    for place, (address, own) in enumerate(sizes):
        size += own
        if place + 1 == len(sizes) or size + sizes[place + 1][1] > most:
            yield collect(rows.where(sql.col("to").between(sizes[first][0], address)), size, most)
            first, size = place + 1, 0
