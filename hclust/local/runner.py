"""The local runner's backend: steps on a pool of threads, which the kernels leave free to run."""

import json
import math
import os
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from itertools import chain
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, cast

import numpy as np
import pyarrow as pa

from hclust.budgets import Machine, Memory, spare_address_space, this_machine
from hclust.commands.backend import Backend, JobRunner
from hclust.engine.buffers import IN_ORDER, Buffer
from hclust.engine.messages import Contents, Messages, Outcome
from hclust.engine.runner import DriverMessages, Item, ResultTable, inboxes_of
from hclust.errors import NeedsSparkError
from hclust.local.reader import ArrowReader
from hclust.storage.arrow_files import ArrowFiles
from hclust.storage.files import Files
from hclust.storage.parquet import read_folder
from hclust.storage.uri import Uri

# Past this share of the memory, stop before the system does it for us.
MOST_MEMORY_SHARE = 0.9

# What one step may leave in memory, for each edge of the driver's budget.
SPILL_BYTES = 8


def as_pandas(rows: pa.Table) -> Any:
    """Whole numbers stay whole beside a null."""
    frame = rows.to_pandas()
    for name, column in zip(rows.column_names, rows.columns, strict=True):
        if column.null_count and pa.types.is_integer(column.type):
            frame[name] = frame[name].astype("Int64")
    return frame


class LocalRunner(JobRunner):
    """Messages stay in memory, up to `room` bytes of a step. They go to scratch for `--resume`.

    A scan's source is an iterable of partitions, each an iterable of batches.
    """

    def __init__(self, files: Files, machine: Machine, scratch: Uri | None, room: float) -> None:
        self.files, self._machine, self._scratch, self._room = files, machine, scratch, room
        self.threads = machine.cores
        # Holding the messages keeps their id from being used again.
        self._kept: dict[int, tuple[Uri, Messages]] = {}

    def map(self, task: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        for outcome in super().map(task, items):
            yield outcome
            self._require_memory()

    def held(self, sent: Iterable[list[Buffer]]) -> list[Buffer]:
        """Past the room, their words go to a temporary file, which is mapped into memory."""
        held, spilled, size, words_before = list[Buffer](), list[Buffer](), 0, 0
        folder = self._scratch.local if self._scratch else None
        with ExitStack() as files:
            for buffer in chain.from_iterable(sent):
                if (size := size + buffer.own_words.nbytes) <= self._room:
                    held.append(buffer)
                    continue
                if not spilled:
                    file = files.enter_context(TemporaryFile(dir=folder))
                file.write(buffer.own_words.data)
                offsets = buffer.offsets - buffer.offsets[0] + words_before
                spilled.append(buffer._replace(offsets=offsets, words=IN_ORDER))
                words_before = int(offsets[-1])
            words = np.asarray(np.memmap(file, np.int64, "r+")) if spilled else IN_ORDER
        return held + [buffer._replace(words=words) for buffer in spilled]

    def as_frame(self, table: ResultTable) -> Any:
        return as_pandas(table.rows_of(inboxes_of(table.inputs)))

    def keep(self, messages: Messages) -> Uri | None:
        """As a line of JSON that lists the buffers, and then their arrays."""
        if self._scratch and id(messages) not in self._kept:
            path, held = self._scratch / uuid.uuid4().hex, cast(DriverMessages, messages).held
            sizes = [(buffer.kind, len(buffer.to), len(buffer.own_words)) for buffer in held]
            with self.files.writer(path) as write:
                write(json.dumps(sizes).encode() + b"\n")
                for buffer in held:
                    for array in (
                        buffer.to,
                        buffer.sender,
                        buffer.offsets - buffer.offsets[0],
                        buffer.own_words,
                    ):
                        write(array.tobytes())
            self._kept[id(messages)] = path, messages
        return self._kept[id(messages)][0] if self._scratch else None

    def reopen(self, path: Uri, contents: Contents) -> Messages:
        content, held = self.files.read_bytes(path), []
        start = content.index(b"\n") + 1
        for kind, count, words in json.loads(content[:start]):
            arrays = np.frombuffer(content, np.int64, 3 * count + 1 + words, start).copy()
            held.append(Buffer(kind, *np.split(arrays, [count, 2 * count, 3 * count + 1])))
            start += arrays.nbytes
        messages = DriverMessages(held, contents)
        self._kept[id(messages)] = path, messages
        return messages

    def _require_memory(self) -> None:
        with suppress(OSError):
            _, resident, of_files, *_ = map(int, Path("/proc/self/statm").read_text().split())
            used = (resident - of_files) * os.sysconf("SC_PAGE_SIZE")
            if used > MOST_MEMORY_SHARE * self._machine.memory:
                raise NeedsSparkError("the graph has filled this machine's memory")


class LocalBackend(Backend):
    name = "local"
    files: ArrowFiles

    def __init__(self) -> None:
        self.files, self._machine = ArrowFiles(), this_machine()
        self.reader = ArrowReader(self.files)
        spare_address_space()

    @property
    def memory(self) -> Memory:
        return Memory.of(self._machine)

    def runner(self, scratch: Uri | None, spills: bool = False) -> LocalRunner:
        room = self.memory.driver_edges * SPILL_BYTES if spills else math.inf
        return LocalRunner(self.files, self._machine, scratch, room)

    def frame_of(self, folder: Uri) -> Any:
        return as_pandas(read_folder(self.files, folder))

    def graphframes_propagation(self) -> Callable[..., Any]:
        raise NeedsSparkError("GraphFrames runs on Spark")
