"""Packed messages, held side by side, so that none costs a step of Python."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple, get_type_hints

import numpy as np
from numpy.typing import NDArray

from hclust.kernels.arrays import Bytes, Floats, Ints, offsets_of
from hclust.kernels.grouping import sort_order
from hclust.kernels.packing import (
    copy_runs,
    measure_runs,
    most_words,
    pack_runs,
    pack_text,
    unpack_runs,
    unpack_text,
)

RecordType = type[tuple[Any, ...]]
IN_ORDER = np.empty(0, np.int64)


class Routes(NamedTuple):
    """Address to[i] gets a record's rows rows[bounds[i]:bounds[i+1]]. The addresses rise.

    A column of bytes is the text of strings, as long as the record's `length` says. Such a
    record must be `IN_ORDER`.
    """

    to: Ints
    bounds: Ints
    rows: Ints = IN_ORDER


class Buffer(NamedTuple):
    """Messages of one kind, by address and then sender. `offsets` says where in `words` each is."""

    kind: str
    to: Ints
    sender: Ints
    offsets: Ints
    words: Ints

    def part(self, start: int, end: int) -> "Buffer":
        offsets = self.offsets[start : end + 1]
        return Buffer(self.kind, self.to[start:end], self.sender[start:end], offsets, self.words)

    @property
    def own_words(self) -> Ints:
        return self.words[self.offsets[0] : self.offsets[-1]]


@cache
def _column_types(kind: RecordType) -> list[type]:
    types = {Ints: np.int64, int: np.int64, Floats: np.float64, float: np.float64, Bytes: np.uint8}
    return [types[hint] for hint in get_type_hints(kind).values()]


def _as_bits(column: NDArray[Any]) -> NDArray[Any]:
    return column.view(np.int64) if column.dtype == np.float64 else column


def pack(sender: int, to: int | Routes, record: tuple[Any, ...]) -> Buffer:
    """One address gets the whole record, whose columns may then differ in length."""
    types = _column_types(type(record))
    columns = [np.ascontiguousarray(*pair) for pair in zip(record, types, strict=True)]
    if isinstance(to, Routes):
        addresses, rows, bounds = to.to, to.rows, [to.bounds] * len(columns)
        if np.uint8 in types:
            of_text = offsets_of(record.length)[to.bounds]  # type: ignore[attr-defined]
            bounds[types.index(np.uint8)] = of_text
    else:
        addresses, rows = np.array([to], np.int64), IN_ORDER
        bounds = [np.array([0, len(column)]) for column in columns]
    count = len(addresses)
    # Only the pages that are written to take memory.
    sizes = (
        run_bounds[-1] * column.itemsize // 8
        for run_bounds, column in zip(bounds, columns, strict=True)
    )
    words = np.empty(sum(most_words(int(size), count) for size in sizes), np.int64)
    ends = np.zeros(count * len(columns) + 1, np.int64)
    for i, column in enumerate(columns):
        values = _as_bits(column if column.flags.writeable else column.copy())
        if types[i] is np.uint8:
            pack_text(values, bounds[i], words, ends[i * count :])
        else:
            pack_runs(values, types[i] is np.float64, rows, bounds[i], words, ends[i * count :])
    if count == 1 or len(columns) == 1:
        offsets, packed = ends[:: len(columns)].copy(), words[: ends[-1]].copy()
    else:
        starts = offsets_of((ends[1:] - ends[:-1]).reshape(-1, count).T.ravel())
        offsets, packed = starts[:: len(columns)].copy(), np.empty(ends[-1], np.int64)
        copy_runs(words, ends[:-1], ends[1:], packed, starts[:-1].reshape(count, -1).T.ravel())
    return Buffer(type(record).__name__, addresses, np.full(count, sender), offsets, packed)


def unpack(kind: RecordType, buffer: Buffer | None) -> list[NDArray[Any]]:
    """Each column of all messages, end to end."""
    if buffer is None:
        return [np.empty(0, dtype) for dtype in _column_types(kind)]
    starts, lengths = buffer.offsets[:-1].copy(), np.empty(len(buffer.to), np.int64)
    columns: list[NDArray[Any]] = []
    for dtype in _column_types(kind):
        if dtype is np.uint8:
            columns.append(unpack_text(buffer.words, starts))
        else:
            columns.append(np.empty(measure_runs(buffer.words, starts, lengths), dtype))
            unpack_runs(buffer.words, starts, _as_bits(columns[-1]))
    return columns


def lengths_of(buffer: Buffer) -> Ints:
    """Of each message's first column."""
    lengths = np.empty(len(buffer.to), np.int64)
    measure_runs(buffer.words, buffer.offsets[:-1], lengths)
    return lengths


def gather(sources: Sequence[tuple[Ints, Ints]], order: Ints) -> tuple[Ints, Ints]:
    """Put the runs of all sources in one order. Each source, and the outcome: offsets, words."""
    offsets = offsets_of(
        np.concatenate([run_bounds[1:] - run_bounds[:-1] for run_bounds, _ in sources])[order]
    )
    starts, words, done = np.empty_like(order), np.empty(offsets[-1], np.int64), 0
    starts[order] = offsets[:-1]
    for run_bounds, source in sources:
        copy_runs(
            source,
            run_bounds[:-1],
            run_bounds[1:],
            words,
            starts[done : done + len(run_bounds) - 1],
        )
        done += len(run_bounds) - 1
    return offsets, words


def merged(buffers: Iterable[Buffer]) -> list[Buffer]:
    """One buffer of each kind."""
    kinds = defaultdict(list)
    for buffer in buffers:
        kinds[buffer.kind].append(buffer)
    return [
        _merged(same_kind) if len(same_kind) > 1 else same_kind[0] for same_kind in kinds.values()
    ]


def _merged(buffers: list[Buffer]) -> Buffer:
    to, sender = (np.concatenate([buffer[column] for buffer in buffers]) for column in (1, 2))
    # Two sorts, since the addresses of chunks are too large for one key to hold both.
    by_sender, sender = sort_order(sender)
    by_address, to = sort_order(to[by_sender])
    runs = gather([(buffer.offsets, buffer.words) for buffer in buffers], by_sender[by_address])
    return Buffer(buffers[0].kind, to, sender[by_address], *runs)


def addresses_in(buffers: Iterable[Buffer]) -> Ints:
    found = [IN_ORDER]
    for buffer in buffers:
        found += buffer.to[:1], buffer.to[1:][buffer.to[1:] != buffer.to[:-1]]
    return np.unique(np.concatenate(found))


def divided(buffers: Iterable[Buffer], firsts: Ints) -> list[list[Buffer]]:
    """For each of these rising addresses, the messages for it and for all before the next."""
    shares: list[list[Buffer]] = [[] for _ in firsts]
    for buffer in buffers:
        bounds = [*buffer.to.searchsorted(firsts).tolist(), len(buffer.to)]
        for share, (start, end) in zip(shares, pairwise(bounds), strict=True):
            if start < end:
                share.append(buffer.part(start, end))
    return shares
