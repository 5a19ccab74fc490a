"""Spark's `Reader`. The source of a scan is a DataFrame, unless it lies on the driver."""

import re
from collections.abc import Sequence

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession

from hclust.reading.formats.detection import FILE_TABLES
from hclust.reading.frames import Field
from hclust.reading.text.lines import LineReading
from hclust.reading.typed import TypedTable
from hclust.scans import Scan
from hclust.spark.reading.damage import SchemaError
from hclust.spark.reading.schemas import columns_of, read_by_schema
from hclust.spark.reading.sources import frame_of_table, read_files, read_source
from hclust.spark.reading.text import require_short_lines, scan_of_lines
from hclust.storage.files import Entry, Files
from hclust.storage.listing import Listing
from hclust.storage.stored import Stored
from hclust.storage.uri import shown


class SparkReader:
    def __init__(self, spark: SparkSession, files: Files) -> None:
        self._spark, self.files = spark, files

    def lines(self, name: str, entries: list[Entry], reading: LineReading) -> Scan:
        require_short_lines(self._spark, self.files, entries)
        return scan_of_lines(self._spark, name, [entry.path for entry in entries], reading)

    def files_table(self, kind: str, listing: Listing) -> TypedTable:
        fields: list[Field] = []
        if kind == "json":
            require_short_lines(self._spark, self.files, listing.entries)
        try:
            frame, keys = read_files(self._spark, kind, listing)
        except SchemaError:
            if kind == "json":
                raise
            frame, keys, fields = read_by_schema(self._spark, self.files, kind, listing)
        return _table(f"{listing.name}: {FILE_TABLES[kind]}", frame, keys, fields)

    def source_table(self, kind: str, given: str) -> TypedTable:
        return _table(f"{shown(given)}: {kind}", read_source(self._spark, self.files, kind, given))

    def frame_table(self, frame: DataFrame) -> TypedTable:
        return _table("a DataFrame", frame)

    def is_in_catalog(self, name: str) -> bool:
        is_plain = re.fullmatch(r"\w+(\.\w+){0,2}", name)
        try:
            return bool(is_plain) and self._spark.catalog.tableExists(name)
        except AnalysisException:
            return False

    def integers(self, values: range) -> Scan:
        return Scan(self._spark.range(values.start, values.stop))

    def stored(self, result: Stored, name: str, columns: tuple[str, ...]) -> Scan:
        return Scan(frame_of_table(self._spark, result, name).select(*columns))


def _table(
    name: str, frame: DataFrame, untyped: Sequence[str] = (), true: Sequence[Field] = ()
) -> TypedTable:
    """`true` are fields that Spark had to be told are of another type."""
    columns = columns_of(frame.schema)

    def select(places: list[int]) -> Scan:
        # Users' names may hold dots and backticks, or differ only in case.
        renamed = frame.toDF(*(f"c{at}" for at in range(len(frame.schema))))
        chosen = (f"{columns[at][1]} AS s{turn}" for turn, at in enumerate(places))
        return Scan(renamed.selectExpr(*chosen))

    by_name = {own.name.lower(): own for own in true}
    fields = [by_name.get(own.name.lower(), own) for own, _ in columns]
    return TypedTable(name, fields, select, untyped)
