"""Choosing and typing the columns of a DataFrame."""

import logging
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from hclust.errors import InputError
from hclust.formats.columns import (
    Columns,
    choose_edge_columns,
    choose_node_column,
    describe_columns,
)
from hclust.formats.options import ReadOptions
from hclust.formats.rows import Directions

log = logging.getLogger("hclust")

_TEXT_TYPES = (T.StringType, T.VarcharType, T.CharType)
# From here on, neighbouring integers round to the same float.
_EXACT_BELOW: dict[T.DataType, int] = {T.FloatType(): 2**24, T.DoubleType(): 2**53}


Batches = Iterable[pa.RecordBatch]
ROW_SCHEMA = "src {0}, dst {0}, weight double, problem string"


class Scan(NamedTuple):
    """A lazy frame, and what turns its batches into rows of `src`, `dst`, `weight` and `problem`.

    They are kept apart so that a reader's own work can share the one crossing to Python.
    """

    frame: DataFrame
    parse: Callable[[Batches], Batches]
    declared_rows: int | None = None

    def then(self, step: Callable[[Batches], Batches]) -> "Scan":
        parse = self.parse
        return self._replace(parse=lambda batches: step(parse(batches)))


@dataclass(frozen=True)
class Completion:
    """Adds the constant columns to typed rows. The JVM would pay for them row by row."""

    weight: float

    def __call__(self, batches: Batches) -> Batches:
        for batch in batches:
            rows = len(batch)
            constants = {"weight": pa.repeat(self.weight, rows), "problem": pa.nulls(rows, "utf8")}
            given = dict(zip(batch.schema.names, batch.columns, strict=True))
            yield pa.record_batch(constants | given).select(["src", "dst", *constants])


class EdgeRows(NamedTuple):
    """A row's `problem` is null if it is good. Its ids are both of `id_type`: long or string.

    With `ids_from_text` they are strings only because their source has no types, and may all
    turn out to be integers.
    """

    scans: list[Scan]
    id_type: str
    ids_from_text: bool
    directions: Directions = "rows"

    @property
    def frame(self) -> DataFrame:
        return reduce(DataFrame.union, map(self._rows, self.scans))

    def _rows(self, scan: Scan) -> DataFrame:
        if not isinstance(scan.parse, Completion):
            return scan.frame.mapInArrow(scan.parse, ROW_SCHEMA.format(self.id_type))
        constants = {"weight": F.lit(scan.parse.weight), "problem": F.lit(None).cast("string")}
        missing = {
            name: value for name, value in constants.items() if name not in scan.frame.columns
        }
        return scan.frame.withColumns(missing).select("src", "dst", *constants)


class _Converted(NamedTuple):
    value: Column
    problem: Column | None = None


def edges_of_frame(frame: DataFrame, options: ReadOptions) -> EdgeRows:
    return rows_of_frame(frame, options, of_nodes=False, source="a DataFrame")


def nodes_of_frame(frame: DataFrame) -> EdgeRows:
    """Each id as a loop of weight 0."""
    return rows_of_frame(frame, ReadOptions(), of_nodes=True, source="a DataFrame")


def rows_of_frame(
    frame: DataFrame,
    options: ReadOptions,
    of_nodes: bool,
    source: str,
    untyped: Sequence[str] = (),
    unparsed: str | None = None,
) -> EdgeRows:
    """`untyped` names the columns that are strings only for want of a type.

    `unparsed` names a column that holds each line that the source could not parse.
    """
    fields = [field for field in frame.schema.fields if field.name != unparsed]
    has_unparsed = len(fields) < len(frame.columns)
    # Users' names may hold dots and backticks, or differ only in case.
    places = iter(range(len(fields)))
    renamed = frame.toDF(
        *("line" if name == unparsed else f"c{next(places)}" for name in frame.columns)
    )
    frame = frame.drop(unparsed or "") if has_unparsed else frame
    if not fields:
        raise InputError("The table has no columns. Give one with ids in it.")
    columns = choose_node_column(frame.columns) if of_nodes else _edge_columns(frame, options)
    numeric = [at for at, field in enumerate(fields) if isinstance(field.dataType, T.NumericType)]
    ends = (columns.src, columns.dst)
    texts = [fields[at].name for at in ends if isinstance(fields[at].dataType, _TEXT_TYPES)]
    src, dst = (_id(f"c{at}", fields[at]) for at in ends)
    id_type = "string" if texts else "long"
    log.info(
        "Reading %s, %s ids; %s",
        source,
        "string" if texts else "integer",
        describe_columns(frame.columns, columns, numeric),
    )
    chosen = {"src": src.value.cast(id_type), "dst": dst.value.cast(id_type)}
    problems = [src.problem, dst.problem]
    if has_unparsed:
        problems.insert(0, F.concat(F.lit("not JSON: "), F.col("line")))
    if columns.weight is not None:
        chosen["weight"], problem = _weight(f"c{columns.weight}", fields[columns.weight])
        problems.append(problem)
    if possible := [problem for problem in problems if problem is not None]:
        chosen["problem"] = F.coalesce(*possible)
    rows = renamed.select(*(column.alias(name) for name, column in chosen.items()))
    scan = Scan(rows, Completion(0.0 if of_nodes else 1.0))
    return EdgeRows([scan], id_type, ids_from_text=bool(texts) and set(texts) <= set(untyped))


def _edge_columns(frame: DataFrame, options: ReadOptions) -> Columns:
    """Columns that Spark or pandas merely numbered are read as `u v w`."""
    names = frame.columns
    is_numbered = all(re.fullmatch(r"(_c?)?\d", name) for name in names)
    if is_numbered and len(names) == 3 and not options.given_columns:
        is_weight = isinstance(frame.schema.fields[2].dataType, (T.NumericType, *_TEXT_TYPES))
        return Columns(0, 1, 2 if is_weight and not options.unweighted else None)
    return choose_edge_columns(names, options)


def _id(column: str, field: T.StructField) -> _Converted:
    value, kind = F.col(column), field.dataType
    if isinstance(kind, (T.IntegralType, T.NullType, *_TEXT_TYPES)):
        return _Converted(value)
    if not isinstance(kind, T.FractionalType):
        raise InputError(
            f"Column {field.name!r} is of type {kind.simpleString()}, but ids are integers or "
            "strings. Cast it, or choose other columns with --src and --dst."
        )
    whole = F.expr(f"try_cast({column} AS long)")
    is_exact = whole.isNotNull() & (whole == value)
    if kind in _EXACT_BELOW:
        is_exact &= F.abs(value) < float(_EXACT_BELOW[kind])
    fault = f"id in column {field.name} is not an exact 64-bit integer (cast it to string): "
    problem = F.when(~is_exact, F.concat(F.lit(fault), value.cast("string")))
    return _Converted(F.when(is_exact, whole), problem)


def _weight(column: str, field: T.StructField) -> _Converted:
    value, kind = F.col(column), field.dataType
    if isinstance(kind, (T.NumericType, T.BooleanType, T.NullType)):
        return _Converted(value.cast("double"))
    if not isinstance(kind, _TEXT_TYPES):
        raise InputError(
            f"Column {field.name!r} is of type {kind.simpleString()}, but weights are numbers. "
            "Choose another with --weight, or give --unweighted."
        )
    number = F.expr(f"try_cast({column} AS double)")
    fault = f"weight in column {field.name} is not a number: "
    return _Converted(number, F.when(number.isNull(), F.concat(F.lit(fault), value)))
