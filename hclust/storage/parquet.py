"""Parquet that this process writes and reads itself."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
from pyarrow import parquet

from hclust.scans import (
    BYTES_PER_PARTITION,
    ROWS_PER_PARTITION,
    Batches,
    Partitions,
    Scan,
    owned_by_arrow,
)
from hclust.storage.files import Entry, Files
from hclust.storage.manifests import damaged, data_files
from hclust.storage.uri import Uri

_TRAILER_BYTES = 8


def write_part(files: Files, folder: Uri, number: int, rows: pa.Table, **how: Any) -> int:
    """Return the number of rows."""
    content = pa.BufferOutputStream()
    # Most columns are ids, for which a dictionary is built only to be given up.
    parquet.write_table(rows, content, use_dictionary=False, **how)
    # A reader that still has the names of an earlier result's files must not find these under them.
    name = f"part-{number:05}-{uuid.uuid4().hex[:8]}.{how.get('compression', 'snappy')}.parquet"
    files.write_bytes(folder / name, content.getvalue().to_pybytes())
    return len(rows)


def read_file(files: Files, path: Uri) -> pa.Table:
    with _as_damage(path):
        return _opened(files, path).read()


def read_folder(files: Files, folder: Uri) -> pa.Table:
    """One of a result's tables, whole."""
    tables = [read_file(files, entry.path) for entry in data_files(files, folder)]
    # Spark and Arrow differ in which columns they declare to be without nulls.
    return pa.concat_tables(tables, promote_options="default")


def scan_folder(files: Files, folder: Uri, columns: tuple[str, ...]) -> Scan:
    def batches(path: Uri) -> Batches:
        with _as_damage(path):
            for batch in _opened(files, path).iter_batches(ROWS_PER_PARTITION, columns=columns):
                yield batch.select(columns)

    return Scan(Partitions(lambda: (batches(entry.path) for entry in data_files(files, folder))))


def batches_of(file: Any, columns: list[str] | None, rows: int = ROWS_PER_PARTITION) -> Batches:
    """Of an open file of Parquet or ORC."""
    if isinstance(file, parquet.ParquetFile):
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        # A row of vectors is hundreds of times as large as one of edges.
        size = sum(group.total_byte_size for group in groups) // max(file.metadata.num_rows, 1)
        rows = min(rows, BYTES_PER_PARTITION // max(size, 1) + 1)
        return iter(file.iter_batches(rows, columns=columns, use_threads=False))
    return (file.read_stripe(stripe, columns or None) for stripe in range(file.nstripes))


def footer_of(files: Files, entry: Entry) -> parquet.FileMetaData:
    trailer = files.read_bytes(entry.path, entry.size - _TRAILER_BYTES, _TRAILER_BYTES)
    size = int.from_bytes(trailer[:4], "little") + _TRAILER_BYTES
    footer = files.read_bytes(entry.path, entry.size - size, size)
    return parquet.read_metadata(owned_by_arrow(b"PAR1" + footer))


def id_bytes(files: Files, folder: Uri) -> int:
    """What the first column of a table takes when it is unpacked."""
    total = 0
    for entry in data_files(files, folder):
        with _as_damage(entry.path):
            footer = footer_of(files, entry)
            groups = map(footer.row_group, range(footer.num_row_groups))
            total += sum(group.column(0).total_uncompressed_size for group in groups)
    return total


def _opened(files: Files, path: Uri) -> parquet.ParquetFile:
    """Of a file on this machine, only the columns that are asked for are read."""
    content = pa.OSFile(path.local) if path.local else owned_by_arrow(files.read_bytes(path))
    return parquet.ParquetFile(content, page_checksum_verification=True)


@contextmanager
def _as_damage(path: Uri) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError, KeyError) as error:
        if isinstance(error, OSError) and error.errno:
            raise
        raise damaged(path, "it is not sound Parquet") from None
