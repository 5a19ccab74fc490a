"""Messages as the rows of a DataFrame, and the functions that executors run on those rows."""

import gc
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from itertools import count, groupby, islice, pairwise
from operator import itemgetter
from typing import Any
from zipimport import zipimporter

import numpy as np
import pyarrow as pa

from hclust.budgets import freed_memory_kept
from hclust.engine.buffers import Buffer, gather
from hclust.engine.messages import DRIVER, Inbox, Step, called, deliver, require_whole
from hclust.engine.runner import RowStep, SourceStep
from hclust.errors import ClusterError, InputError
from hclust.kernels.arrays import Ints, offsets_of, rows_of
from hclust.scans import Batches, in_pieces

_tasks = count(1)

# `stamp` keeps apart like messages that were sent in different stages.
SCHEMA = pa.schema(
    {
        "to": pa.int64(),
        "kind": pa.string(),
        "sender": pa.int64(),
        "stamp": pa.int64(),
        "checksum": pa.int64(),
        "part": pa.int32(),
        "parts": pa.int32(),
        "data": pa.binary(),
    }
)
WORD_BYTES = 8
# A message is cut into parts that the JVM's collector does not treat as huge objects.
PART_WORDS = 62_500
BATCH_WORDS = 2**18
PARTS_PER_BATCH, ROWS_PER_BATCH, BYTES_PER_BATCH = 64, 65_536, 2**24


@contextmanager
def tuned_for_task() -> Iterator[None]:
    # PySpark collects garbage after every task, which takes a tenth of a second with numba loaded.
    # What is frozen is never collected, so this is done ever more seldom.
    if next(_tasks).bit_count() == 1:
        gc.freeze()
    # Each block needs arrays of the last one's sizes. glibc cannot be set back afterwards.
    with freed_memory_kept() if os.environ.get("HCLUST_OWNS_WORKERS") else nullcontext():
        yield
    # Before each task PySpark has these read their archives' indexes anew, for a tenth of a second.
    for path, importer in list(sys.path_importer_cache.items()):
        if isinstance(importer, zipimporter):
            del sys.path_importer_cache[path]


def run_step(step: Step, stamp: int, batches: Batches) -> Batches:
    sent = (buffer for inbox in inboxes(batches) for buffer in deliver(step, inbox))
    with tuned_for_task():
        yield from to_batches(sent, stamp)


def run_source_step(step: SourceStep, stamp: int, batches: Batches) -> Batches:
    from pyspark.taskcontext import TaskContext

    task = TaskContext.get()
    assert task
    try:
        with tuned_for_task():
            yield from to_batches(step(task.partitionId(), batches), stamp)
    except InputError as error:
        # Only its text reaches the driver, where the options are spelled.
        error.args = (error.message,)
        raise


def make_rows(step: RowStep, batches: Batches) -> Batches:
    with tuned_for_task():
        for inbox in inboxes(batches):
            for batch in called(step, inbox) if inbox.address != DRIVER else ():
                yield from in_pieces(batch, ROWS_PER_BATCH, BYTES_PER_BATCH)


def to_batches(buffers: Iterable[Buffer], stamp: int) -> Iterator[pa.RecordBatch]:
    """A row for each part of each message. The words are not copied."""
    for kind, to, sender, offsets, words in buffers:
        parts = -(np.diff(offsets) // -PART_WORDS)
        message = rows_of(first := offsets_of(parts))
        part = np.arange(len(message)) - first[message]
        bounds = np.append(offsets[message] + part * PART_WORDS, offsets[-1])
        counts = part.astype(np.int32), parts[message].astype(np.int32)
        checksums = _checksums(words, bounds, to[message], sender[message])
        numbers = to[message], sender[message], np.full(len(message), stamp), checksums, *counts
        firsts = np.flatnonzero(np.diff((bounds[:-1] - bounds[0]) // BATCH_WORDS, prepend=-1))
        for start, end in pairwise([*firsts.tolist(), len(message)]):
            ends = (WORD_BYTES * (bounds[start : end + 1] - bounds[start])).astype(np.int32)
            memory = [None, pa.py_buffer(ends), pa.py_buffer(words[bounds[start] : bounds[end]])]
            data = pa.Array.from_buffers(pa.binary(), end - start, memory)
            address, *others = (column[start:end] for column in numbers)
            kinds = pa.repeat(pa.scalar(kind, pa.string()), end - start)
            yield pa.RecordBatch.from_arrays([address, kinds, *others, data], schema=SCHEMA)


def _checksums(words: Ints, bounds: Ints, to: Ints, sender: Ints) -> Ints:
    """Spark checks neither its cache nor a shuffle that it has not compressed."""
    return np.asarray(np.add.reduceat(words[: bounds[-1]], bounds[:-1]) + (to << 32) + sender)


def from_rows(rows: Iterable[Any]) -> Batches:
    """Of rows that the driver has collected."""
    remaining = iter(rows)
    while some := list(islice(remaining, PARTS_PER_BATCH)):
        yield pa.record_batch([list(column) for column in zip(*some, strict=True)], schema=SCHEMA)


def reassemble(batches: Batches) -> list[Buffer]:
    """From parts in any order, a buffer of each kind."""
    held = [batch for batch in batches if len(batch)]
    if not held:
        return []
    rows = pa.Table.from_batches(held)
    kinds = rows["kind"].combine_chunks().dictionary_encode()
    names = "to", "sender", "stamp", "part", "parts"
    columns = np.array([kinds.indices.to_numpy(), *(rows[name].to_numpy() for name in names)])
    order = np.lexsort(columns[-2::-1])
    kind, to, sender, _, part, parts = columns[:, order]
    first = np.flatnonzero(part == 0)
    ends = np.append(first, len(part))
    require_whole(ends[0] == 0 and np.array_equal(np.diff(ends), parts[first]), "a message's parts")
    offsets, words = gather([_runs(batch["data"]) for batch in held], order)
    checksums = rows["checksum"].to_numpy()[order]
    require_whole(np.array_equal(_checksums(words, offsets, to, sender), checksums), "the messages")
    whole = Buffer("", to[first], sender[first], offsets[ends], words)
    bounds = pairwise(kind[first].searchsorted(np.arange(len(kinds.dictionary) + 1)))
    return [
        whole.part(*span)._replace(kind=name)
        for name, span in zip(kinds.dictionary.to_pylist(), bounds, strict=True)
    ]


def _runs(data: pa.Array) -> tuple[Ints, Ints]:
    _, offsets, content = data.buffers()
    dtype = np.dtype(np.int32 if data.type == pa.binary() else np.int64)
    ends = np.frombuffer(offsets, dtype, len(data) + 1, data.offset * dtype.itemsize)
    words = np.frombuffer(content, np.int64, ends[-1] // WORD_BYTES)
    return ends.astype(np.int64) // WORD_BYTES, words


def inboxes(batches: Batches) -> Iterator[Inbox]:
    """The parts for each address must lie side by side."""
    seen = set()
    for address, run in groupby(_by_address(batches), itemgetter(0)):
        if address in seen:
            raise ClusterError("This Spark does not sort within partitions, which hclust needs.")
        seen.add(address)
        yield Inbox(address, reassemble(map(itemgetter(1), run)))


def _by_address(batches: Batches) -> Iterator[tuple[int, pa.RecordBatch]]:
    for batch in filter(len, batches):
        to = batch["to"].to_numpy()
        changes = (to[1:] != to[:-1]).nonzero()[0] + 1
        for start, end in pairwise([0, *changes.tolist(), len(to)]):
            yield int(to[start]), batch.slice(start, end - start)


def partition_keys(tasks: int) -> list[int]:
    """For each task in turn, an integer that Spark's partitioning hash (Murmur3) sends to it."""

    def rotate(bits: Any, by: int) -> Any:
        return (bits << np.uint32(by)) | (bits >> np.uint32(32 - by))

    bits = np.arange(32 * tasks, dtype=np.uint32)
    bits = rotate(bits * np.uint32(0xCC9E2D51), 15) * np.uint32(0x1B873593)
    bits = (rotate(bits ^ np.uint32(42), 13) * np.uint32(5) + np.uint32(0xE6546B64)) ^ np.uint32(4)
    for shift, multiplier in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        bits = (bits ^ (bits >> np.uint32(shift))) * np.uint32(multiplier)
    found = np.zeros(tasks, np.int64)
    found[bits.view(np.int32) % tasks] = np.arange(len(bits))
    return [int(partition_key) for partition_key in found]
