"""JSON: a row on each line, typed as Spark types it; an array of rows; or a node-link graph."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import accumulate
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import json as arrow_json

from hclust.errors import InputError
from hclust.reading.formats.markup import Parsed, directions_of
from hclust.reading.frames import UNPARSED, is_list, with_leaves
from hclust.scans import owned_by_arrow

_PLAIN_TYPES = (pa.int64(), pa.float64(), pa.string(), pa.null())
# What stands for a struct once its fields are columns, and for what differs from row to row.
_STRUCT, _IRREGULAR = pa.struct([]), pa.list_(pa.list_(pa.null()))
_WIDE = pa.decimal128(38, 0)
# An object with more keys than this is a mapping, and a column for each would fill the memory.
_MOST_FIELDS = 200

_OPENING = re.compile(r'[\[{]\s*[\r\n]|[\[\s]*\{\s*"|\[\s*\[|\[\s*\]\s*$')
_GRAPH_KEYS = ("nodes", "links", "edges", "elements")
_ENDS = (("source", "target"), ("from", "to"), ("src", "dst"))
_SAMPLE_LINES = 20


def parse_json_lines(content: bytes, lines: pa.Array) -> pa.Table:
    """`lines` are those of `content`. One that is no object goes whole into the column UNPARSED."""
    with suppress(pa.ArrowInvalid):
        table = arrow_json.read_json(owned_by_arrow(content))
        # Arrow also takes several objects on a line, and turns some strings into times.
        is_by_line = len(table) == pc.sum(pc.greater(pc.binary_length(lines), 0)).as_py()
        if is_by_line and all(map(_is_exact, (table := _flat(table)).columns)):
            return table
    rows = [row for line in lines.to_pylist() if line.strip() for row in _objects(line)]
    names = dict.fromkeys(name for row in rows for name in row) or {UNPARSED: None}
    return _flat(pa.table({name: column_of([row.get(name) for row in rows]) for name in names}))


def joined(tables: Sequence[pa.Table]) -> pa.Table:
    """With the columns in order of name. Integers widen to floats, and mixed types to text."""
    columns, names = {}, {name for table in tables for name in table.column_names}
    for name in sorted(
        names, key=lambda column: ("." in column and column.split(".")[0] in names, column)
    ):
        parts = [
            table[name] if name in table.column_names else pa.chunked_array([pa.nulls(len(table))])
            for table in tables
        ]
        to = _widest({part.type for part in parts})
        if to in (_STRUCT, _IRREGULAR):
            columns[name] = pa.nulls(sum(map(len, parts)), to)
            continue
        chunks = [chunk for part in parts for chunk in part.cast(to, safe=False).chunks]
        columns[name] = pa.chunked_array(chunks, to)
    return pa.table(columns)


def _widest(types: set[pa.DataType]) -> pa.DataType:
    types = types - {pa.null()}
    if len(types) == 1:
        return types.pop()
    if types == {_STRUCT, pa.list_(pa.null())}:
        return _STRUCT
    if types and all(map(is_list, types)) and _IRREGULAR not in types:
        return pa.list_(_widest({kind.value_type for kind in types}))
    if any(pa.types.is_nested(kind) for kind in types):
        return _IRREGULAR
    if types and types <= {pa.int64(), _WIDE, pa.float64()}:
        return pa.float64() if pa.float64() in types else _WIDE
    return pa.string()


def _flat(table: pa.Table) -> pa.Table:
    """The parts of a file may differ in their structs' fields, which only columns can."""
    columns = {}
    for name, column, _ in with_leaves(table.column_names, table.columns):
        item = column.type.value_type if is_list(column.type) else column.type
        if pa.types.is_nested(item):
            column = pa.nulls(len(table), _STRUCT if pa.types.is_struct(item) else _IRREGULAR)
        columns[name] = (
            column.cast(pa.list_(item)) if pa.types.is_large_list(column.type) else column
        )
    return pa.table(columns)


def _is_exact(column: pa.ChunkedArray) -> bool:
    """Arrow makes a float of an integer that no long holds."""
    if column.type in (_STRUCT, _IRREGULAR):
        return True
    values = pc.list_flatten(column) if is_list(column.type) else column
    is_large = values.type == pa.float64() and (pc.max(pc.abs(values)).as_py() or 0) >= 2**63
    return values.type in _PLAIN_TYPES and not is_large


def _objects(line: bytes) -> list[dict[str, Any]]:
    with suppress(ValueError, RecursionError):
        value = json.loads(line)
        objects = value if isinstance(value, list) else [value]
        if all(isinstance(row, dict) for row in objects):
            return objects
    return [{UNPARSED: line.decode(errors="replace")}]


def column_of(values: list[Any]) -> pa.Array:
    types = {type(value) for value in values} - {type(None)}
    if types == {list}:
        offsets = pa.array(
            accumulate((len(value or ()) for value in values), initial=0), pa.int32()
        )
        return pa.ListArray.from_arrays(
            offsets, column_of([x for value in values for x in value or ()])
        )
    keys = sorted({key for value in values if value for key in value}) if types == {dict} else []
    if 0 < len(keys) <= _MOST_FIELDS:
        parts = [column_of([(value or {}).get(key) for value in values]) for key in keys]
        return pa.StructArray.from_arrays(parts, keys)
    if types & {list, dict}:
        return pa.nulls(len(values), _IRREGULAR)
    if types <= {int, float}:
        with suppress(OverflowError, pa.ArrowInvalid):
            return pa.array(values)
        with suppress(OverflowError, TypeError, pa.ArrowInvalid):
            return pa.array(values, _WIDE)
        return pa.array(
            [value if value is None else float(str(value)) for value in values], pa.float64()
        )
    if types == {bool}:
        return pa.array(values)
    texts = (
        value if value is None or isinstance(value, str) else json.dumps(value) for value in values
    )
    # JSON can spell half of a character, which UTF-8 cannot.
    return pa.array(
        [text and text.encode(errors="replace").decode() for text in texts], pa.string()
    )


def is_json_document(start: bytes) -> bool:
    """JSON Lines has a whole row on one of its first lines."""
    encoding = json.detect_encoding(start)
    text = start.decode(encoding, "replace").lstrip()
    if not _OPENING.match(text):
        return False
    lines = re.split("\r\n?|\n", text, maxsplit=_SAMPLE_LINES)[:_SAMPLE_LINES]
    if text.startswith("["):
        return not (encoding.startswith("utf-8") and _is_rows(lines[0]))
    return not any(line.startswith("{") and _is_rows(line) for line in lines)


def table_of_array(value: Any) -> pa.Table:
    """Rows that are arrays get numbered columns, as pandas gives them."""
    if all(isinstance(row, list) for row in value) and len({len(row) for row in value}) == 1:
        # Two long rows are the sources and the targets, as in PyTorch Geometric.
        is_index = len(value) == 2 and len(value[0]) > 3
        value = [dict(enumerate(row)) for row in (zip(*value, strict=True) if is_index else value)]
    if not all(isinstance(row, dict) for row in value):
        raise InputError("Its rows are neither objects nor arrays of one length. Make them so.")
    names = dict.fromkeys(name for row in value for name in row)
    return pa.table({str(name): column_of([row.get(name) for row in value]) for name in names})


def parse_node_link(value: dict[str, Any]) -> Parsed:
    if "elements" in value:
        raise InputError("It is in Cytoscape's JSON, which hclust does not read. Export it as SIF.")
    links, nodes = value.get("links", value.get("edges")), value.get("nodes", [])
    if not isinstance(links, list):
        raise InputError(
            "It is one JSON object without a list of 'links' or 'edges'. Save one object a line, "
            "or an array of them, with an object for each edge."
        )
    ends = next((pair for pair in _ENDS if all(set(pair) <= set(link) for link in links)), None)
    if ends is None:
        raise InputError("Not every edge has a 'source' and a 'target'. Give each edge both.")
    edges = [
        (_id(link.pop(ends[0])), _id(link.pop(ends[1])), link | link.get("attributes", {}))
        for link in links
    ]
    ids = [_id(_name_of(node) if isinstance(node, dict) else node) for node in nodes]
    used, labels = {end for edge in edges for end in edge[:2]}, dict.fromkeys(ids)
    # D3, like networkx before version 2, refers to a node by its place in the list.
    if not used <= set(ids) and used <= set(range(len(ids))):
        labels = dict(enumerate(ids))
    if None in used or None in labels:
        raise InputError("A node has no 'id', or an edge has a null end. Mend or remove it.")
    return Parsed(labels, edges, directions_of({value.get("directed", True) is not False}))


def _name_of(node: dict[str, Any]) -> Any:
    return next((node[key] for key in ("id", "key", "name") if key in node), None)


def _id(value: Any) -> Any:
    return tuple(map(_id, value)) if isinstance(value, list) else value


def _is_rows(line: str) -> bool:
    with suppress(ValueError, RecursionError):
        value = json.loads(line)
        if isinstance(value, list):
            return bool(value) and all(isinstance(row, dict) for row in value)
        has_cells = not all(isinstance(item, list | dict) for item in value.values())
        has_cells = has_cells or (len(value) > 1 and all(map(_is_struct, value.values())))
        return has_cells and not any(_holds_objects(value.get(key)) for key in _GRAPH_KEYS)
    return False


def _holds_objects(value: Any) -> bool:
    return isinstance(value, dict) or (isinstance(value, list) and dict in map(type, value))


def _is_struct(value: Any) -> bool:
    return isinstance(value, dict) and "id" in value
