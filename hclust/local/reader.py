"""Arrow's readers. The source of a scan is an iterable of partitions of batches."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from hclust.errors import InputError, NeedsSparkError
from hclust.reading.formats.detection import FILE_TABLES, damaged_table
from hclust.reading.formats.json_tables import joined, parse_json_lines
from hclust.reading.frames import TEXT, Field, field_of, with_leaves
from hclust.reading.text.head import Coding, unpacked
from hclust.reading.text.lines import LineReading, parsed_in_turn, runs_of_lines, split_lines
from hclust.reading.typed import TypedTable, table_in_memory
from hclust.scans import ROWS_PER_PARTITION, Batches, Partitions, Scan
from hclust.storage.arrow_files import ArrowFiles
from hclust.storage.files import Entry, unusable
from hclust.storage.listing import Listing
from hclust.storage.parquet import batches_of, scan_folder
from hclust.storage.stored import Stored
from hclust.storage.uri import shown

# What Spark names the partition of a null.
NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


class ArrowReader:
    def __init__(self, files: ArrowFiles) -> None:
        self.files = files

    def lines(self, name: str, entries: list[Entry], reading: LineReading) -> Scan:
        def partitions() -> Iterator[Batches]:
            files = ((entry.name, self._runs(entry, reading.coding.ends)) for entry in entries)
            return parsed_in_turn(files, reading)

        return Scan(Partitions(partitions))

    def files_table(self, kind: str, listing: Listing) -> TypedTable:
        name = f"{listing.name}: {FILE_TABLES[kind]}"
        if kind != "json":
            fields, keys, partitions = columnar_table(self.files, kind, listing)
            return TypedTable(
                name, fields, lambda at: Scan(Partitions(partial(partitions, at))), keys
            )
        ends = Coding().ends
        parts = [
            (entry, parse_json_lines(run, split_lines(run, ends)))
            for entry in listing.entries
            for run in self._runs(entry, ends)
        ]
        table = joined([part for _, part in parts])
        keys = [key for key in listing.keys if key not in table.column_names]
        values = (partition_columns(listing, entry, keys, len(part)) for entry, part in parts)
        more = [pa.chunked_array(chunks) for chunks in zip(*values, strict=True)]
        columns = table.column_names + keys, table.columns + more
        return table_in_memory(name, *columns)._replace(untyped=keys)

    def source_table(self, kind: str, given: str) -> TypedTable:
        raise NeedsSparkError(f"{shown(given)} is read by Spark's source {kind}")

    def frame_table(self, frame: Any) -> TypedTable:
        raise NeedsSparkError("one of the tables is a Spark DataFrame")

    def is_in_catalog(self, name: str) -> bool:
        return False

    def integers(self, values: range) -> Scan:
        def partitions() -> Iterator[Batches]:
            for start in values[::ROWS_PER_PARTITION]:
                end = min(start + ROWS_PER_PARTITION, values.stop)
                yield [pa.record_batch({"id": np.arange(start, end)})]

        return Scan(Partitions(partitions))

    def stored(self, result: Stored, name: str, columns: tuple[str, ...]) -> Scan:
        return scan_folder(self.files, result.table(name), columns)

    def _runs(self, entry: Entry, ends: tuple[bytes, ...]) -> Iterator[bytes]:
        try:
            with self.files.open(entry.path) as file, unpacked(entry.path.shown, file) as stream:
                yield from runs_of_lines(entry.path.shown, stream, ends)
        except OSError as error:
            raise unusable(entry.path.shown, "an input", error) from error


def columnar_table(
    files: ArrowFiles, kind: str, listing: Listing
) -> tuple[list[Field], list[str], Callable[[list[int]], Iterator[Batches]]]:
    """Its fields, which of them are partitions' keys, and the partitions of some columns."""
    fields: dict[tuple[str, int], Field] = {}
    leaves: dict[tuple[str, int], Field] = {}
    for entry in listing.entries:
        with opened(files, kind, entry) as file:
            schema = schema_of(file)
        for at, (key, (name, column, _)) in enumerate(_by_key(schema.empty_table()).items()):
            field, known = field_of(name, column.type), fields if at < len(schema) else leaves
            known[key] = known.get(key, field).beside(field)
    keys = [key for key in listing.keys if (key.lower(), 0) not in fields]
    fields |= {(key, 0): Field(key, TEXT) for key in keys} | leaves

    def partitions(places: list[int]) -> Iterator[Batches]:
        wanted = [list(fields)[at] for at in places]
        for entry in listing.entries:
            with opened(files, kind, entry) as file:
                names, by_key = schema_of(file).names, _by_key(schema_of(file).empty_table())
                present = list(
                    dict.fromkeys(names[by_key[key][2]] for key in wanted if key in by_key)
                )
                for batch in batches_of(file, present):
                    found = {key: column for key, (_, column, _) in _by_key(batch).items()}
                    values = partition_columns(listing, entry, keys, len(batch))
                    found |= {(key, 0): column for key, column in zip(keys, values, strict=True)}
                    columns = [found.get(key, pa.nulls(len(batch))) for key in wanted]
                    yield [pa.record_batch(columns, [fields[key].name for key in wanted])]

    return list(fields.values()), keys, partitions


def partition_columns(listing: Listing, entry: Entry, keys: list[str], rows: int) -> list[pa.Array]:
    values = listing.partition(entry)
    if keys and list(values) != listing.keys:
        raise InputError(
            f"{listing.name} has folders that are partitioned in different ways. "
            "Give a glob that covers one table."
        )
    texts = (None if values[key] == NULL_PARTITION else values[key] for key in keys)
    return [pa.repeat(pa.scalar(text, pa.string()), rows) for text in texts]


@contextmanager
def opened(files: ArrowFiles, kind: str, entry: Entry) -> Iterator[Any]:
    try:
        with files.open(entry.path) as file:
            if kind == "parquet":
                yield parquet.ParquetFile(file)
            else:
                from pyarrow import orc

                yield orc.ORCFile(file)
    except (OSError, pa.ArrowException, UnicodeError) as error:
        if isinstance(error, OSError) and error.errno:
            raise unusable(entry.path.shown, "an input", error) from error
        raise InputError(f"{entry.path.shown} {damaged_table(FILE_TABLES[kind])}") from None


def schema_of(file: Any) -> pa.Schema:
    return file.schema_arrow if isinstance(file, parquet.ParquetFile) else file.schema


def _by_key(rows: pa.Table | pa.RecordBatch) -> dict[tuple[str, int], tuple[str, Any, int]]:
    """Names match in any case. One that a file repeats is told apart by its turn."""
    columns = with_leaves(rows.schema.names, rows.columns)
    names = [name.lower() for name, _, _ in columns]
    return {(name, names[:at].count(name)): columns[at] for at, name in enumerate(names)}
