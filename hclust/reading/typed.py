"""Tables whose columns have types: choosing the ids and the weight."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date
from functools import partial
from typing import Any, NamedTuple, Protocol
from uuid import UUID

import pyarrow as pa

from hclust.errors import InputError, NoRowsError, flag, log
from hclust.options.reading import ReadOptions
from hclust.reading.columns.choice import choose_typed_columns, describe_columns
from hclust.reading.columns.ids import id_as_text
from hclust.reading.columns.names import known_node
from hclust.reading.conversion import Conversion
from hclust.reading.frames import (
    BOOLEAN,
    BYTES,
    FRACTION,
    INTEGER,
    MIXED,
    NULL,
    NUMBERS,
    STRUCT,
    TEXT,
    UNPARSED,
    WIDE,
    Field,
    as_frame,
    field_of,
    library_of,
    with_index,
    with_leaves,
)
from hclust.reading.rows import EdgeRows
from hclust.reading.text.lines import LineReading
from hclust.reading.vectors import refusing_vectors, vector_columns
from hclust.scans import Scan, scan_in_memory
from hclust.storage.files import Entry, Files
from hclust.storage.listing import Listing
from hclust.storage.stored import Stored


class TypedTable(NamedTuple):
    """`select` scans the columns at some positions. `untyped` are text only for want of a type.

    The fields of structs follow the columns, with names such as `start.id`.
    """

    name: str
    fields: list[Field]
    select: Callable[[list[int]], Scan]
    untyped: Sequence[str] = ()


class Reader(Protocol):
    """Where batches come from. What they mean is decided once, for all runners."""

    @property
    def files(self) -> Files: ...

    def lines(self, name: str, entries: list[Entry], reading: LineReading) -> Scan:
        """What is parsed of text files."""

    def files_table(self, kind: str, listing: Listing) -> TypedTable:
        """Parquet, ORC or JSON Lines."""

    def source_table(self, kind: str, given: str) -> TypedTable:
        """One of Spark's sources. The source `table` is the catalog."""

    def frame_table(self, frame: Any) -> TypedTable:
        """A Spark DataFrame."""

    def is_in_catalog(self, name: str) -> bool: ...

    def integers(self, values: range) -> Scan:
        """One column."""

    def stored(self, result: Stored, name: str, columns: tuple[str, ...]) -> Scan:
        """Some columns of a result's table."""


def rows_of_table(table: TypedTable, options: ReadOptions) -> EdgeRows:
    places = [at for at, field in enumerate(table.fields) if field.name != UNPARSED]
    unparsed = [at for at in range(len(table.fields)) if at not in places]
    fields = [table.fields[at] for at in places]
    if unparsed and not fields:
        raise InputError(f"{table.name} cannot be parsed. Save one object a line, for each edge.")
    if not fields:
        raise NoRowsError("The table has no columns. Give one with ids in it.")
    if chosen_places := vector_columns(table.name, fields, options):
        are_integers = [fields[at].type for at in chosen_places[1:]] == [INTEGER]
        scans = [table.select([places[at] for at in chosen_places])]
        return EdgeRows(scans, "long" if are_integers else "string", False, are_vectors=True)
    names = [field.name for field in fields]
    may_weigh = len(fields) > 2 and fields[2].type in (*NUMBERS, TEXT)
    fractions = [field.name for field in fields if field.type == FRACTION and not field.is_list]
    columns, guess = choose_typed_columns(names, may_weigh, options, fractions)
    widths = len(columns.src), len(columns.dst)
    conversion = Conversion([fields[at] for at in columns.used], widths, options)
    _require_usable(conversion, fields, ["id_column"] * 2 if options.of_nodes else options.ends)
    numeric = [at for at, field in enumerate(fields) if field.type in NUMBERS]
    chosen = describe_columns(names, columns, numeric, options.second)
    texts = {field.name for field in conversion.ids if field.type in (TEXT, BYTES)}
    is_wide = any(field.type == WIDE for field in conversion.ids)
    from_text = bool(texts or is_wide) and texts <= set(table.untyped)
    strings = conversion.gives_strings
    kind = "string" if strings and (texts or not is_wide) else "integer"
    log.info("Reading %s, %s ids; %s", table.name, kind, chosen)
    scan = table.select([*(places[at] for at in columns.used), *unparsed])
    if (last := conversion.ids[-1]).is_list and last.type == INTEGER and guess.is_weak:
        scan = scan.then(partial(refusing_vectors, len(conversion.ids) - 1, last.name))
    scan = Scan(scan.source, conversion) if scan == Scan(scan.source) else scan.then(conversion)
    return EdgeRows([scan], "string" if strings else "long", from_text, guess=guess)


def _require_usable(conversion: Conversion, fields: list[Field], ends: Sequence[str]) -> None:
    """`ends` are the options that choose the two ends."""
    ids, choosing = conversion.ids, " and ".join(map(flag, dict.fromkeys(ends)))
    for at, (name, kind, is_list) in enumerate(conversion.fields):
        inner = [field.name for field in fields if field.name.startswith(f"{name}.")]
        is_dst = conversion.widths[0] <= at < len(ids)
        if kind == MIXED:
            raise InputError(
                f"Column {name!r} is of type mixed: its values or its files differ in type. "
                "Write it with one type."
            )
        if kind == STRUCT and inner:
            likeliest = inner[known_node([name.rpartition(".")[2] for name in inner]) or 0]
            option = ends[is_dst] if at < len(ids) else "weight"
            raise InputError(
                f"Column {name!r} is a struct of {', '.join(inner)}. Name one of those, as in "
                f"{flag(option, likeliest)}."
            )
        if at < len(ids) and kind not in (*NUMBERS, TEXT, NULL, BYTES):
            raise InputError(
                f"Column {name!r} is of type {kind}, but ids are integers, strings or UUIDs. "
                f"Cast it, or choose other columns with {choosing}."
            )
        if at >= len(ids) and kind not in (*NUMBERS, TEXT, NULL, BOOLEAN):
            raise InputError(
                f"Column {name!r} is of type {kind}, but weights are numbers. Choose another "
                f"with {flag('weight')}, or give {flag('unweighted', True)}."
            )
        is_alone = conversion.widths[1] == 1
        may_be_list = (is_alone or conversion.options.keys) if is_dst else False
        if is_list and not (may_be_list or (at >= len(ids) and is_alone and ids[-1].is_list)):
            raise InputError(
                f"Column {name!r} holds lists. Only the column of {flag('dst')} may, and then that "
                f"of {flag('weight')}, item for item. Choose the columns with {choosing}."
            )


def table_of_frame(reader: Reader, frame: Any, options: ReadOptions) -> TypedTable:
    library = library_of(frame := as_frame(frame))
    if library == "pyspark":
        return reader.frame_table(frame)
    if library == "pyarrow":
        return table_in_memory("an Arrow table", frame.column_names, frame.columns)
    if library == "pandas":
        frame = with_index(frame, options)
        columns = [_from_pandas(column, bool(options.second)) for _, column in frame.items()]
        return table_in_memory("a pandas table", list(map(str, frame.columns)), columns)
    raise InputError(
        f"Expected a path, or a table of Spark, pandas or Arrow; got {type(frame).__name__}."
    )


def table_in_memory(name: str, names: list[str], columns: list[Any]) -> TypedTable:
    """A column of None is one that Arrow could not hold. That matters only if it is chosen."""
    flat = with_leaves(names, columns)

    def select(places: list[int]) -> Scan:
        # A dictionary would have to travel beside each batch.
        plain = (flat[at][1] for at in places)
        plain = (
            column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column
            for column in plain
        )
        return scan_in_memory(pa.table({f"c{at}": column for at, column in enumerate(plain)}))

    fields = [
        Field(name, MIXED) if column is None else field_of(name, column.type)
        for name, column, _ in flat
    ]
    return TypedTable(name, fields, select)


def _from_pandas(column: Any, takes_any: bool) -> Any:
    """Labels and names, and the ids beside them, may be values of any kind."""
    first = next(iter(column.dropna()[:1]), None)
    if hasattr(first, "toArray"):
        # Spark ML's vectors.
        column = column.map(lambda vector: vector.toArray(), na_action="ignore")
    if not isinstance(first, (UUID, tuple, bool, date) if takes_any else UUID):
        # Python's own integers may be too large for a long.
        for kind in (None, pa.decimal128(38, 0)):
            with suppress(pa.ArrowException, OverflowError, TypeError):
                return pa.array(column, kind, from_pandas=True)
    is_text = takes_any or isinstance(first, UUID)
    return (
        pa.array(column.map(id_as_text, na_action="ignore"), from_pandas=True) if is_text else None
    )
