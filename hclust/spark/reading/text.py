"""Text: Spark finds the lines, and Python parses them a batch at a time."""

import re
import zlib
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import groupby, pairwise
from typing import Any
from urllib.parse import quote

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from hclust.errors import InputError
from hclust.reading.text.lines import LONG_LINE, LONGEST_LINE_BYTES, LineReading, Position
from hclust.scans import Batches, Scan
from hclust.spark.reading.damage import input_faults
from hclust.spark.reading.sources import STRICT, load_files
from hclust.storage.files import Entry, Files
from hclust.storage.uri import Uri

_BATCH_BYTES = 2**20

_GZIP_AT_BEST = 1032
# A larger bzip2 file is read by many tasks, and one task would take far longer to check it.
_MOST_BZIP2_BYTES = 64 * 2**20
_PROBES_AT_ONCE = 32
# Each read passes through the JVM's heap several times over.
_GLANCE_BYTES, _PIECE_BYTES = 2**14, 2**20


def scan_of_lines(spark: SparkSession, name: str, paths: list[Uri], reading: LineReading) -> Scan:
    reader, (encoding, line_end) = (
        spark.read.options(**STRICT, recursiveFileLookup="true"),
        reading.coding,
    )
    if line_end is not None:
        # The text source uses the encoding only to find line ends, and leaves the bytes alone.
        java_encoding = encoding.upper().replace("-LE", "LE").replace("-BE", "BE")
        reader = reader.options(lineSep=line_end, encoding=java_encoding)
    lines, line = load_files(reader, "text", paths), F.col("value").cast("binary")
    if sign := (reading.comment or "").encode(encoding):
        lines = lines.where(F.substring(line, 1, len(sign)) != F.lit(sign))
    # Every column costs time on each line, so files go by number, and only where needed.
    origin = {} if reading.by_file else {"split": F.col("_metadata.file_block_start")}
    if len(paths) > 1:
        origin["file"] = F.xxhash64("_metadata.file_path")
        origin["name"] = F.crc32(F.col("_metadata.file_name").cast("binary"))
    columns, lines_before, total = [origin[key].alias(key) for key in origin], {}, 0
    if reading.is_numbered:
        # A first pass counts the lines of each split, so that the second can number them apart.
        with input_faults():
            splits = lines.groupBy(F.col("_metadata.file_path"), *columns).count().collect()
        for _, *split, count in sorted(splits):
            lines_before[tuple(split)], total = total, total + count
    # Some releases of Spark give the name percent-encoded.
    names = {
        zlib.crc32(form.encode()): file
        for file in (path.name for path in paths)
        for form in (file, quote(file), file.replace("%", "%25").replace(" ", "%20"))
    }
    names[-1] = paths[0].name if len(paths) == 1 else name
    lines = _whole_files(lines, len(paths)) if reading.by_file else lines
    parse = partial(_parse_task, reading, names, lines_before)
    return Scan(lines.select(line.alias("line"), *columns), parse)


def _parse_task(
    reading: LineReading, names: dict[int, str], before: dict[Any, int], batches: Batches
) -> Batches:
    """A task gets whole splits of files, one after another, and each split's lines in order."""
    runs = (run for batch in _enlarged(batches) for run in _runs(batch))
    for origin, split in groupby(runs, _origin):
        name = names.get(origin.get("name", -1), names[-1])
        start = Position(name, byte=origin.get("split", 0))
        if reading.is_numbered:
            start = Position(name, before[tuple(origin.values())])
        yield from reading.parse((run.column("line") for run in split), start)


def _whole_files(lines: DataFrame, files: int) -> DataFrame:
    """Each file's lines in one task, in order. Ids rise along the lines of a split."""
    place = F.struct("_metadata.file_path", "_metadata.file_name").alias("_metadata")
    start, turn = F.col("_metadata.file_block_start"), F.monotonically_increasing_id()
    placed = lines.select("value", place, start.alias("start"), turn.alias("turn"))
    by_file = placed.repartition(files, "_metadata.file_path")
    return by_file.sortWithinPartitions("_metadata.file_path", "start", "turn")


def _origin(run: pa.RecordBatch) -> dict[str, int]:
    return {name: run.column(name)[0].as_py() for name in run.schema.names[1:]}


def _enlarged(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Each batch has a fixed cost, and the size of Spark's own is the caller's setting."""
    waiting, size = [], 0
    for batch in batches:
        waiting.append(batch)
        size += batch.nbytes
        if size >= _BATCH_BYTES:
            yield from pa.Table.from_batches(waiting).combine_chunks().to_batches()
            waiting, size = [], 0
    if waiting:
        yield from pa.Table.from_batches(waiting).combine_chunks().to_batches()


def _runs(batch: pa.RecordBatch) -> list[pa.RecordBatch]:
    """The batch, cut wherever its lines start to come from another place."""
    cuts = {0, len(batch)}
    for column in batch.columns[1:]:
        cuts.update((np.flatnonzero(np.diff(column.to_numpy(zero_copy_only=False))) + 1).tolist())
    return [batch.slice(start, end - start) for start, end in pairwise(sorted(cuts))]


def require_short_lines(spark: SparkSession, files: Files, entries: list[Entry]) -> None:
    """Before Hadoop, which holds a line whole, runs out of memory."""
    plain = [entry for entry in entries if not entry.name.endswith((".gz", ".bz2"))]
    step = LONGEST_LINE_BYTES
    probes = [(entry, start) for entry in plain for start in range(0, entry.size - step, step)]
    with ThreadPoolExecutor(_PROBES_AT_ONCE) as pool:
        glances = list(pool.map(lambda probe: _has_line_end(files, *probe), probes))
    # A line of twice the limit covers all of some step, and a shorter one does no harm.
    for (entry, start), has_end in zip(probes, glances, strict=True):
        pieces = range(start, start + step, _PIECE_BYTES)
        if not (has_end or any(_has_line_end(files, entry, at, _PIECE_BYTES) for at in pieces)):
            raise InputError(f"{entry.path.shown} {LONG_LINE}")
    if packed := [entry.path for entry in entries if _may_hide_long_line(entry)]:
        # Of Spark's readers only this one streams a file and has a limit that fails.
        whole = {
            "multiLine": "true",
            "sep": "\x01",
            "quote": "",
            "escape": "",
            "encoding": "ISO-8859-1",
        }
        reader = spark.read.options(**STRICT, **whole, maxCharsPerColumn=LONGEST_LINE_BYTES)
        reader = reader.options(recursiveFileLookup="true").schema("line string")
        with input_faults():
            load_files(reader, "csv", packed).selectExpr("max(octet_length(line))").collect()


def _may_hide_long_line(entry: Entry) -> bool:
    if entry.name.endswith(".gz"):
        return entry.size * _GZIP_AT_BEST > LONGEST_LINE_BYTES
    return entry.name.endswith(".bz2") and entry.size <= _MOST_BZIP2_BYTES


def _has_line_end(files: Files, entry: Entry, start: int, count: int = _GLANCE_BYTES) -> bool:
    return bool(re.search(rb"[\r\n]", files.read_bytes(entry.path, start, count)))
