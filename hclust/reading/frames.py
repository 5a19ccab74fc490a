"""Tables whose columns have types, and those that a caller holds in memory."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from hclust.errors import InputError
from hclust.options.reading import ReadOptions
from hclust.reading.columns import names as naming

# polars gives its strings as views, which few of Arrow's functions take.
_WITHOUT_VIEWS = {"string_view": pa.large_string(), "binary_view": pa.large_binary()}

INTEGER, FRACTION, TEXT, BOOLEAN, NULL = "integer", "fraction", "text", "boolean", "null"
BYTES, STRUCT, MIXED = "binary", "struct", "mixed"
WIDE = "integer that no long may hold"
NUMBERS = INTEGER, WIDE, FRACTION
LONG_DIGITS = 18
SPARK_ML_VECTOR = ["type", "size", "indices", "values"]
# A column for the lines that a reader of JSON could not parse.
UNPARSED = "_hclust_unparsed"


def library_of(value: Any) -> str | None:
    """Which library's table this is, told without importing any."""
    tables = (kind for kind in type(value).__mro__ if kind.__name__ in ("DataFrame", "Table"))
    modules = (kind.__module__ for kind in tables if "pyspark.pandas" not in kind.__module__)
    libraries = (module.partition(".")[0] for module in modules)
    return next((name for name in libraries if name in ("pyspark", "pandas", "pyarrow")), None)


def is_graph_frame(value: Any) -> bool:
    return not library_of(value) and library_of(getattr(value, "vertices", None)) == "pyspark"


def as_frame(value: Any) -> Any:
    """A table of pandas or Arrow for whatever else holds one. Anything else stays as it is."""
    library = type(value).__module__.partition(".")[0]
    if library == "pandas" and getattr(value, "ndim", 0) == 1 and hasattr(value, "iloc"):
        # What a group-by gives for one column: a weight for each pair, or a list for each node.
        has_lists = value.index.name is not None and any(map(np.ndim, value.iloc[:1]))
        if has_lists or value.index.nlevels > 1:
            unnamed = "dst" if has_lists else "weight"
            return value.to_frame(unnamed if value.name in (None, 0) else value.name)
    is_array = isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype.kind in "iu"
    if is_array and len(value) == 2 < value.shape[1]:
        # PyTorch Geometric's `edge_index`.
        return pa.table(list(np.asarray(value)), ["src", "dst"])
    if library not in ("pandas", "pyspark") and hasattr(type(value), "__arrow_c_stream__"):
        try:
            stream = pa.RecordBatchReader.from_stream(value)
        except (pa.ArrowInvalid, TypeError):
            # One column offers a stream too, but not of rows.
            return value
        try:
            table = value if isinstance(value, pa.Table) else stream.read_all()
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"The table's stream of rows broke off: {error}") from error
        columns = list(map(_plain_column, table.columns))
        has_changed = [column.type for column in columns] != table.schema.types
        return pa.table(columns, table.column_names) if has_changed else table
    return value


def with_index(table: Any, options: ReadOptions) -> Any:
    """A pandas table with its index as its first columns, if that is where the ids are."""
    levels = [str(name) for name in table.index.names if name is not None]
    names, is_of_edges = list(map(str, table.columns)), not (options.of_nodes or options.second)
    if set(levels) & set(names):
        return table
    given = {*options.given_columns, str(options.id_column)}
    if given & set(levels):
        holds_ids = True
    elif not is_of_edges:
        is_settled = options.id_column is not None or naming.known_node(names) is not None
        holds_ids = not is_settled and (bool(levels) or table.index.dtype.kind in "OUT")
        table = table.rename_axis("id") if holds_ids and table.index.names == [None] else table
    elif options.src is not None or naming.known_ends(names):
        holds_ids = False
    else:
        free = [name for name in names if naming.may_be_an_end(name)]
        is_short = len([name for name in free if not naming.names_a_measure(name)]) < 2
        holds_ids = bool(naming.known_ends(levels + names)) or len(levels) > 1
        holds_ids = holds_ids or (is_short and (bool(levels) or table.index.nlevels > 1))
    return table.reset_index() if holds_ids else table


def _plain_column(column: pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    if (kind := _without_views(column.type)) == column.type:
        return column
    try:
        return column.cast(kind)
    except pa.ArrowNotImplementedError:
        # Arrow 17 has no such cast.
        return pa.array(column.to_pylist(), kind)


def _without_views(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_dictionary(kind):
        return pa.dictionary(kind.index_type, _without_views(kind.value_type), kind.ordered)
    if "_view" not in str(kind):
        return kind
    if pa.types.is_struct(kind):
        return pa.struct([member.with_type(_without_views(member.type)) for member in kind])
    if pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind):
        return pa.large_list(_without_views(kind.value_type))
    return _WITHOUT_VIEWS.get(str(kind), kind)


class Field(NamedTuple):
    """`type` is one of those above, or else what the source calls it. A list has its items'."""

    name: str
    type: str
    is_list: bool = False

    def beside(self, other: "Field") -> "Field":
        """What holds the values of both, where one column differs between files."""
        if Field(other.name, NULL) == other or (other.type == NULL and self.is_list):
            return self
        if Field(self.name, NULL) == self or (self.type == NULL and other.is_list):
            return other._replace(name=self.name)
        kinds = {self.type, other.type}
        if self.is_list != other.is_list or (len(kinds) > 1 and not kinds <= {*NUMBERS}):
            return Field(self.name, MIXED)
        return self._replace(type=max(kinds, key=NUMBERS.index)) if len(kinds) > 1 else self


def field_of(name: str, arrow_type: pa.DataType) -> Field:
    if pa.types.is_dictionary(arrow_type):
        return field_of(name, arrow_type.value_type)
    if is_list(arrow_type) and not is_list(arrow_type.value_type):
        return field_of(name, arrow_type.value_type)._replace(is_list=True)
    if isinstance(arrow_type, pa.BaseExtensionType) and "uuid" in arrow_type.extension_name:
        return Field(name, BYTES)
    if pa.types.is_decimal(arrow_type):
        is_wide = arrow_type.precision > LONG_DIGITS
        return Field(name, FRACTION if arrow_type.scale else WIDE if is_wide else INTEGER)
    if pa.types.is_integer(arrow_type):
        return Field(name, WIDE if arrow_type == pa.uint64() else INTEGER)
    if pa.types.is_struct(arrow_type):
        is_vector = [part.name for part in arrow_type] == SPARK_ML_VECTOR
        return Field(name, FRACTION, is_list=True) if is_vector else Field(name, STRUCT)
    known = {"string": TEXT, "large_string": TEXT, "string_view": TEXT, "bool": BOOLEAN}
    known |= dict.fromkeys(["large_binary", "binary_view", "fixed_size_binary[16]"], BYTES)
    known |= dict.fromkeys(["float", "double"], FRACTION)
    return Field(name, known.get(str(arrow_type), str(arrow_type)))


def is_list(kind: pa.DataType) -> bool:
    return (
        pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind)
    )


def with_leaves(names: Sequence[str], columns: Sequence[Any]) -> list[tuple[str, Any, int]]:
    """The columns, and after them the fields of their structs as `start.id`; each with its root."""
    roots = [(*column, at) for at, column in enumerate(zip(names, columns, strict=True))]
    return roots + [(*leaf, at) for name, column, at in roots for leaf in _leaves(name, column)]


def _leaves(name: str, column: Any) -> Iterator[tuple[str, Any]]:
    if column is None or field_of(name, column.type).type != STRUCT:
        return
    if is_list(column.type):
        lists = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
        lists = lists.cast(pa.large_list(column.type.value_type))
        kind, items = column.type.value_type, lists.values.flatten()
        parts = [pa.LargeListArray.from_arrays(lists.offsets, item) for item in items]
    else:
        kind, parts = column.type, column.flatten()
    for member, part in zip(kind, parts, strict=True):
        yield f"{name}.{member.name}", part
        yield from _leaves(f"{name}.{member.name}", part)
