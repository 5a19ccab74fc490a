"""The local runner's backend."""

import math
from collections.abc import Callable
from typing import Any

from hclust.budgets import Memory
from hclust.commands.backend import Backend
from hclust.errors import NeedsSparkError
from hclust.local.reader import ArrowReader
from hclust.local.runner import LocalRunner, as_pandas
from hclust.machine import this_machine
from hclust.storage.arrow_files import ArrowFiles
from hclust.storage.parquet import read_folder
from hclust.storage.uri import Uri

# What one step may leave in memory, for each edge of the driver's budget.
SPILL_BYTES = 8


class LocalBackend(Backend):
    name = "local"
    files: ArrowFiles

    def __init__(self) -> None:
        self.files, self._machine = ArrowFiles(), this_machine()
        self.reader = ArrowReader(self.files)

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
