"""Which column of a table holds vectors, and arrays as such tables."""

import io
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hclust.engine.ids import pack_strings
from hclust.errors import InputError, flag, log, spelled
from hclust.kernels.arrays import Ints, offsets_of, rows_of
from hclust.kernels.nearest import Matrix
from hclust.options.reading import ReadOptions
from hclust.reading.columns import names as naming
from hclust.reading.columns.choice import find_column, find_columns
from hclust.reading.frames import (
    BYTES,
    FRACTION,
    INTEGER,
    NUMBERS,
    TEXT,
    WIDE,
    Field,
    field_of,
    is_list,
)
from hclust.scans import BYTES_PER_PARTITION, Batches, Partitions, Scan
from hclust.storage.files import Entry, Files

HALF = "halffloat"
_NAMED = re.compile(r"(?i)vec|emb|feature|pixel|encoding")
# An array of edges has up to three columns.
_WIDEST_EDGES, _SHORTEST_VECTOR = 3, 8


def vector_columns(name: str, fields: list[Field], options: ReadOptions) -> list[int] | None:
    """The vectors and then the parts of the id, if that is what the table holds."""
    names = [field.name for field in fields]
    lists = [
        at for at, field in enumerate(fields) if field.is_list and field.type in (*NUMBERS, HALF)
    ]
    if (vector := find_column(names, options.vector, "vector")) is None:
        if options.given_columns or options.of_nodes or options.second or naming.known_ends(names):
            return None
        found = [at for at in lists if _NAMED.search(names[at])]
        if not found and not any(
            field.is_list and field.type not in (FRACTION, HALF) for field in fields
        ):
            found = lists
        if len(found) > 1:
            raise InputError(
                f"{name} has several columns of vectors. "
                f"Choose one, as in {flag('vector', names[found[0]])}."
            )
        if (vector := next(iter(found), None)) is None:
            return None
    elif vector not in lists:
        raise InputError(
            f"Column {names[vector]!r} holds no arrays of numbers. "
            f"Name one that does with {flag('vector')}."
        )
    ids = [
        at
        for at, field in enumerate(fields)
        if not field.is_list and field.type in (INTEGER, WIDE, TEXT, BYTES)
    ]
    known = naming.known_node(names)
    ids = (
        [known] if known is not None else [at for at in ids if naming.names_an_id(names[at])] or ids
    )
    if not (given := find_columns(names, options.vector_id, "id_column")) and len(ids) != 1:
        raise InputError(
            f"{name} holds vectors, but it is not clear what their ids are. Name a column of ids "
            f"with {flag('id_column')}, or add one."
        )
    chosen = [vector, *(given or ids)]
    id_names = ",".join(names[at] for at in chosen[1:])
    understood = f"{flag('vector', names[vector])} {flag('id_column', id_names)}"
    log.info("Reading %s as vectors: %s", name, spelled(understood))
    return chosen


def refusing_vectors(place: int, name: str, batches: Batches) -> Batches:
    """For lists of integers that were only guessed to be neighbours, which never repeat."""
    for batch in batches:
        lists = batch[place][:100].drop_null().to_pylist()
        is_even = (
            len(lists) > 2 and len(set(map(len, lists))) == 1 and len(lists[0]) >= _SHORTEST_VECTOR
        )
        if is_even and sum(len(set(items)) < len(items) for items in lists) > len(lists) / 4:
            raise InputError(
                f"Column {name!r} looks like vectors. Give {flag('vector', name)} if it is, or "
                f"{flag('dst', name)} if it lists neighbours."
            )
        yield batch


def as_lists(column: pa.Array) -> tuple[Ints, Any]:
    """Each row's length, which is 0 for a null, and all their values. A null value is NaN."""
    if pa.types.is_null(column.type):
        return np.zeros(len(column), np.int64), np.empty(0)
    if not is_list(column.type):
        return _of_spark_ml(column)
    values, lengths = (
        pc.list_flatten(column),
        np.asarray(pc.list_value_length(column).fill_null(0), np.int64),
    )
    if field_of("", values.type).type == BYTES or values.type == pa.binary():
        # Spark has no halves, and hands over their bytes.
        return lengths, pack_strings(
            values.fill_null(b"\xff\xff").cast(pa.large_binary()).view(pa.large_string())
        ).text.view(np.float16)
    is_plain = pa.types.is_floating(values.type) or pa.types.is_integer(values.type)
    return lengths, (values if is_plain else values.cast(pa.float64())).to_numpy(
        zero_copy_only=False
    )


def _of_spark_ml(column: pa.Array) -> tuple[Ints, Any]:
    kind, size, indices, listed = column.flatten()
    (counts, values), is_sparse = as_lists(listed), np.asarray(pc.equal(kind, 0).fill_null(False))
    lengths = np.where(is_sparse, size.fill_null(0), counts).astype(np.int64)
    rows = rows_of(offsets_of(counts))
    places, dense = np.arange(len(rows)) - offsets_of(counts)[rows], np.zeros(lengths.sum())
    places[is_sparse[rows]] = pc.list_flatten(indices.filter(is_sparse))
    dense[offsets_of(lengths)[rows] + places] = values
    return lengths, dense


def table_of_array(vectors: Matrix, first: int = 0) -> pa.Table:
    """The ids are the rows' numbers."""
    values = np.ascontiguousarray(
        vectors, vectors.dtype.newbyteorder("=") if vectors.dtype.kind != "b" else np.int8
    )
    lists = pa.FixedSizeListArray.from_arrays(pa.array(values.ravel()), vectors.shape[1])
    return pa.table({"id": first + np.arange(len(vectors)), "vector": lists})


def stored_vectors(files: Files, entry: Entry, start: bytes, options: ReadOptions) -> Scan | None:
    """Of a .npy file that holds no graph. It is read a part at a time, so it may be of any size."""
    stream, npy = io.BytesIO(start), np.lib.format
    try:
        read_header = (
            npy.read_array_header_1_0
            if npy.read_magic(stream) == (1, 0)
            else npy.read_array_header_2_0
        )
        shape, by_column, dtype = read_header(stream)
    except ValueError:
        return None
    if len(shape) != 2 or dtype.kind not in "fiub" or options.second or options.of_nodes:
        return None
    (count, width), first_byte = shape, stream.tell()
    is_graph = dtype.kind != "f" or count == width or min(shape) <= _WIDEST_EDGES
    if is_graph and options.vector is None:
        if min(shape) > _WIDEST_EDGES and count != width and not options.format:
            raise InputError(
                f"{entry.path.shown} holds rows of integers. Give {flag('vector', 1)} if they are "
                f"vectors, or {flag('format', 'adjlist')} if they list neighbours."
            )
        return None
    if entry.size < first_byte + count * width * dtype.itemsize:
        raise InputError(f"{entry.path.shown} is truncated. Copy it again.")

    def read(at: int, values: int) -> Matrix:
        return np.frombuffer(
            files.read_bytes(entry.path, first_byte + at * dtype.itemsize, values * dtype.itemsize),
            dtype,
        )

    def batches(first: int) -> Iterator[pa.RecordBatch]:
        rows = min(step, count - first)
        if by_column:
            part = np.column_stack([read(column * count + first, rows) for column in range(width)])
        else:
            part = read(first * width, rows * width).reshape(rows, width)
        yield from table_of_array(part, first).select([1, 0]).to_batches()

    step = BYTES_PER_PARTITION // (width * dtype.itemsize) + 1
    log.info("Reading %s as vectors, whose ids are its rows", entry.path.shown)
    return Scan([Partitions(partial(batches, first)) for first in range(0, count, step)])
