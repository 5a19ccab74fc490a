"""Rows that are yet to be read."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyarrow as pa

Batches = Iterable[pa.RecordBatch]
ROWS_PER_PARTITION, BYTES_PER_PARTITION = 2**20, 2**26


def _unchanged(batches: Batches) -> Batches:
    return batches


def owned_by_arrow(content: bytes) -> pa.BufferReader:
    """A copy for Arrow's readers, whose threads may let go of it after the read has returned.

    To free Python's own bytes they would need the interpreter, and abort if it is exiting.
    """
    copy = pa.allocate_buffer(len(content))
    pa.FixedSizeBufferWriter(copy).write(content)
    return pa.BufferReader(copy)


def in_pieces(rows: pa.Table | pa.RecordBatch, most_rows: int, most_bytes: int) -> Iterator[Any]:
    """Slices of at most this many rows and, unless one row is larger, this many bytes."""
    if len(rows) > most_rows:
        for start in range(0, len(rows), most_rows):
            yield from in_pieces(rows.slice(start, most_rows), most_rows, most_bytes)
    elif len(rows) > 1 and rows.nbytes > most_bytes:
        yield from in_pieces(rows, -(len(rows) // -2), most_bytes)
    elif len(rows):
        yield rows


def in_small_pieces(batches: Batches) -> Batches:
    """For rows that are about to become many each."""
    return (piece for batch in batches for piece in in_pieces(batch, 2**14, 2**21))


@dataclass(frozen=True)
class Partitions:
    """A source in this process that opens nothing until it is read, and can be read again."""

    draw: Callable[[], Iterable[Batches]]

    def __iter__(self) -> Iterator[Batches]:
        return iter(self.draw())


class Scan(NamedTuple):
    """A lazy `source` of batches, in a form that only its runner knows, and their parser.

    They are kept apart so that on Spark the parsing and its reader's own work share the one
    crossing to Python.
    """

    source: Any
    parse: Callable[[Batches], Batches] = _unchanged
    declared_rows: int | None = None

    def then(self, step: Callable[[Batches], Batches]) -> "Scan":
        parse = self.parse
        return self._replace(parse=lambda batches: step(parse(batches)))


def scan_in_memory(table: pa.Table) -> Scan:
    """On every runner, its source is a list of partitions."""
    pieces = in_pieces(table, ROWS_PER_PARTITION, BYTES_PER_PARTITION)
    return Scan([piece.to_batches() for piece in pieces])
