"""Parquet files that cross to Python as they are, for Arrow to decode.

Spark would turn their columns into rows and those into Arrow, which takes about twice as long.
"""

from collections.abc import Callable
from functools import partial

import pyarrow as pa
from pyarrow import parquet
from pyspark.sql import SparkSession
from pyspark.sql.pandas.types import to_arrow_type
from pyspark.sql.types import StructField

from hclust.errors import InputError
from hclust.reading.formats.detection import damaged_table
from hclust.scans import Batches, Scan
from hclust.spark.launch.settings import size_of
from hclust.spark.reading.sources import STRICT
from hclust.storage.files import Entry, Files
from hclust.storage.parquet import batches_of, footer_of
from hclust.storage.uri import Uri

TYPES = {"int", "bigint", "float", "double", "string", "array<float>", "array<double>"}
CODECS = "UNCOMPRESSED", "SNAPPY", "GZIP", "ZSTD"
LEAST_BYTES = 2**22
# A task's files are in the JVM all at once, several times over.
COPIES, SPLIT_BYTES = 8, "spark.sql.files.maxPartitionBytes"


def scan_of_whole_files(
    spark: SparkSession,
    files: Files,
    entries: list[Entry],
    columns: list[StructField],
    task_heap: Callable[[], int],
) -> Scan | None:
    """None unless the columns are plain and most of a file, and a task has room for its files."""
    largest = max(entries, key=lambda entry: entry.size)
    total = sum(entry.size for entry in entries)
    if total < LEAST_BYTES or {column.dataType.simpleString() for column in columns} - TYPES:
        return None
    split = size_of({SPLIT_BYTES: str(spark.conf.get(SPLIT_BYTES))}, SPLIT_BYTES, "", unit=1)
    if COPIES * max(largest.size, min(total, split)) > task_heap():
        return None
    schema = pa.schema((column.name.lower(), to_arrow_type(column.dataType)) for column in columns)
    try:
        group = footer_of(files, largest).row_group(0)
        chunks = [group.column(at) for at in range(group.num_columns)]
    except (OSError, IndexError, pa.ArrowException):
        # Spark may have the keys to it, or else will say what is wrong.
        return None
    used = [chunk for chunk in chunks if chunk.path_in_schema.split(".")[0].lower() in schema.names]
    is_most = 2 * sum(chunk.total_compressed_size for chunk in used) >= sum(
        chunk.total_compressed_size for chunk in chunks
    )
    if not is_most or any(chunk.compression not in CODECS for chunk in used):
        return None
    reader = spark.read.options(**STRICT, recursiveFileLookup="true")
    contents = reader.load([entry.path.as_glob for entry in entries], "binaryFile")
    return Scan(contents.select("path", "content"), partial(_decode, schema))


def _decode(schema: pa.Schema, batches: Batches) -> Batches:
    for path, content in (pair for batch in batches for pair in zip(*batch.columns, strict=True)):
        try:
            file = parquet.ParquetFile(pa.BufferReader(content.as_buffer()))
            names = {name.lower(): name for name in file.schema_arrow.names}
            for rows in batches_of(file, [names[name] for name in names.keys() & schema.names]):
                found = (
                    rows[names[field.name]] if field.name in names else pa.nulls(len(rows))
                    for field in schema
                )
                yield pa.record_batch(list(map(pa.Array.cast, found, schema.types)), schema=schema)
        except (OSError, pa.ArrowException):
            shown = Uri.parse(path.as_py()).shown
            raise InputError(f"{shown} {damaged_table('Parquet')}") from None
