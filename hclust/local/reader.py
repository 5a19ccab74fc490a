"""Arrow's readers. The source of a scan is an iterable of partitions of batches."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from hclust.errors import NeedsSparkError
from hclust.local.columnar import columnar_table, partition_columns
from hclust.reading.formats.detection import FILE_TABLES
from hclust.reading.formats.json_tables import joined, parse_json_lines
from hclust.reading.text.head import Coding, unpacked
from hclust.reading.text.lines import LineReading, parsed_in_turn, runs_of_lines, split_lines
from hclust.reading.typed import TypedTable, table_in_memory
from hclust.scans import ROWS_PER_PARTITION, Batches, Partitions, Scan
from hclust.storage.arrow_files import ArrowFiles
from hclust.storage.files import Entry, unusable
from hclust.storage.listing import Listing
from hclust.storage.parquet import scan_folder
from hclust.storage.stored import Stored
from hclust.storage.uri import shown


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
        more = [pa.chunked_array(own) for own in zip(*values, strict=True)]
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
