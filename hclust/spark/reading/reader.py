"""Spark's `Reader`. The source of a scan is a DataFrame, unless it lies on the driver."""

import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial, reduce
from typing import cast

import pyarrow as pa
from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as sql
from pyspark.sql import types as T
from pyspark.sql.pandas.types import to_arrow_type

from hclust.reading.formats.detection import FILE_TABLES
from hclust.reading.frames import (
    BOOLEAN,
    BYTES,
    FRACTION,
    INTEGER,
    MIXED,
    NULL,
    NUMBERS,
    SPARK_ML_VECTOR,
    STRUCT,
    TEXT,
    WIDE,
    Field,
    field_of,
    is_list,
)
from hclust.reading.text.lines import LineReading
from hclust.reading.typed import TypedTable
from hclust.scans import Scan
from hclust.spark.reading.damage import SchemaError
from hclust.spark.reading.sources import frame_of_table, read_files, read_source
from hclust.spark.reading.text import require_short_lines, scan_of_lines
from hclust.spark.reading.whole_files import scan_of_whole_files
from hclust.storage.files import Entry, Files
from hclust.storage.listing import Listing
from hclust.storage.parquet import footer_of
from hclust.storage.stored import Stored
from hclust.storage.uri import shown

# A column as Spark is to read it, and as it truly is.
Declared = tuple[T.DataType, Field]

_FILES_AT_ONCE = 16
_INTEGERS = {8: T.ByteType(), 16: T.ShortType(), 32: T.IntegerType(), 64: T.LongType()}
_WIDEST: dict[str, T.DataType] = {
    INTEGER: T.LongType(),
    WIDE: T.DecimalType(38, 0),
    FRACTION: T.DoubleType(),
    BYTES: T.BinaryType(),
    BOOLEAN: T.BooleanType(),
}


class SparkReader:
    def __init__(self, spark: SparkSession, files: Files, task_heap: Callable[[], int]) -> None:
        self._spark, self.files, self._task_heap = spark, files, task_heap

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
        table = _table(f"{listing.name}: {FILE_TABLES[kind]}", frame, keys, fields)
        stored = frame.schema.fields[: len(frame.columns) - len(keys)]

        def select(places: list[int]) -> Scan:
            whole = None
            if kind == "parquet" and not fields and max(places) < len(stored):
                columns = [stored[at] for at in places]
                whole = scan_of_whole_files(
                    self._spark, self.files, listing.entries, columns, self._task_heap
                )
            return whole or table.select(places)

        return table._replace(select=select)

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

    by_name = {field.name.lower(): field for field in true}
    fields = [by_name.get(field.name.lower(), field) for field, _ in columns]
    return TypedTable(name, fields, select, untyped)


def columns_of(schema: T.StructType) -> list[tuple[Field, str]]:
    """The columns and then the fields of their structs, each with its SQL over `c0`, `c1`..."""
    roots = [(column.name, column.dataType, f"c{at}") for at, column in enumerate(schema.fields)]
    leaves = [leaf for root in roots for leaf in _leaves(*root)]
    return [(_field(name, kind), path) for name, kind, path in roots + leaves]


def read_by_schema(
    spark: SparkSession, files: Files, kind: str, listing: Listing
) -> tuple[DataFrame, list[str], list[Field]]:
    """Each set of like files on its own, widened. With the partitions' keys, and the true fields.

    Spark opens only the columns that a job selects, so the others may be declared as anything.
    """
    groups: dict[tuple[Declared, ...], list[Entry]] = {}
    with ThreadPoolExecutor(_FILES_AT_ONCE) as pool:
        schemas = pool.map(partial(_schema, spark, files, kind, listing), listing.entries)
        for entry, schema in zip(listing.entries, schemas, strict=True):
            groups.setdefault(schema, []).append(entry)
    merged: dict[str, Declared] = {}
    for spark_type, field in (column for schema in groups for column in schema):
        name = field.name.lower()
        merged[name] = _widened(*merged.get(name, (spark_type, field)), spark_type, field)
    frames = []
    for schema, entries in groups.items():
        declared = T.StructType(
            [T.StructField(field.name, spark_type) for spark_type, field in schema]
        )
        frame, keys = read_files(spark, kind, listing._replace(entries=entries), declared)
        place = {name.lower(): at for at, name in enumerate(frame.columns)}
        merged |= {key.lower(): (T.StringType(), Field(key, TEXT)) for key in keys}
        renamed = frame.toDF(*(f"c{at}" for at in range(len(frame.columns))))
        columns = [
            (sql.col(f"c{place[name]}") if name in place and field.type != MIXED else sql.lit(None))
            .cast(to)
            .alias(field.name)
            for name, (to, field) in merged.items()
        ]
        frames.append(renamed.select(*columns))
    whole = reduce(lambda one, other: one.unionByName(other, allowMissingColumns=True), frames)
    return whole, listing.keys, [field for _, field in merged.values()]


def _widened(kind: T.DataType, field: Field, other_kind: T.DataType, other: Field) -> Declared:
    both = field.beside(other)
    if kind == other_kind or other.type == NULL:
        return kind, both
    if field.type == NULL:
        return other_kind, both
    if both.type not in NUMBERS:
        return T.StringType(), Field(field.name, MIXED)
    return T.ArrayType(_WIDEST[both.type]) if both.is_list else _WIDEST[both.type], both


def _schema(
    spark: SparkSession, files: Files, kind: str, listing: Listing, entry: Entry
) -> tuple[Declared, ...]:
    if kind == "parquet":
        schema = footer_of(files, entry).schema.to_arrow_schema()
        return tuple(
            (_spark_type(column.type), field_of(column.name, column.type)) for column in schema
        )
    frame, keys = read_files(spark, kind, listing._replace(entries=[entry]))
    stored = (field for field in frame.schema.fields if field.name not in keys)
    return tuple((column.dataType, _field(column.name, column.dataType)) for column in stored)


def _spark_type(arrow_type: pa.DataType) -> T.DataType:
    if pa.types.is_dictionary(arrow_type):
        return _spark_type(arrow_type.value_type)
    if is_list(arrow_type):
        return T.ArrayType(_spark_type(arrow_type.value_type))
    if pa.types.is_struct(arrow_type):
        return T.StructType(
            [T.StructField(part.name, _spark_type(part.type)) for part in arrow_type]
        )
    if pa.types.is_integer(arrow_type):
        bits = arrow_type.bit_width * (2 if pa.types.is_unsigned_integer(arrow_type) else 1)
        return _INTEGERS.get(bits, T.DecimalType(20, 0))
    if pa.types.is_decimal(arrow_type):
        return T.DecimalType(arrow_type.precision, arrow_type.scale)
    if arrow_type in (pa.float32(), pa.float16()):
        return T.FloatType() if arrow_type == pa.float32() else T.BinaryType()
    return _WIDEST.get(field_of("", arrow_type).type, T.StringType())


def _field(name: str, spark_type: T.DataType) -> Field:
    """A type that Arrow lacks matters only if its column is chosen."""
    item = spark_type.elementType if isinstance(spark_type, T.ArrayType) else spark_type
    if _has_leaves(item) or isinstance(item, T.VarcharType | T.CharType):
        return Field(
            name, STRUCT if isinstance(item, T.StructType) else TEXT, item is not spark_type
        )
    with suppress(TypeError):
        return field_of(name, to_arrow_type(spark_type))
    return Field(name, spark_type.simpleString())


def _has_leaves(spark_type: T.DataType) -> bool:
    return isinstance(spark_type, T.StructType) and spark_type.names != SPARK_ML_VECTOR


def _leaves(name: str, spark_type: T.DataType, path: str) -> Iterator[tuple[str, T.DataType, str]]:
    item = spark_type.elementType if isinstance(spark_type, T.ArrayType) else spark_type
    for part in cast(T.StructType, item).fields if _has_leaves(item) else ():
        kind = part.dataType if item is spark_type else T.ArrayType(part.dataType)
        leaf = f"{name}.{part.name}", kind, f"{path}.`{part.name.replace('`', '``')}`"
        yield leaf
        yield from _leaves(*leaf)
