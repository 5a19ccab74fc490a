"""Spark's backend: what a classic session and Spark Connect have in common."""

import importlib
import os
import threading
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from hclust.budgets import Memory, this_machine
from hclust.commands.backend import Backend
from hclust.errors import log
from hclust.spark.failures import fault_of_executors
from hclust.spark.launch.settings import in_cluster_mode
from hclust.spark.memory import cure, is_standalone, memory_of
from hclust.spark.message_session import Session
from hclust.spark.reading.reader import SparkReader
from hclust.spark.reading.sources import STRICT
from hclust.spark.runner import SparkRunner
from hclust.storage.files import Files
from hclust.storage.uri import Uri

PATIENCE_SECONDS = 120
STILL_WAITING = (
    "Still waiting for the executors. Check that the cluster has room for the memory and the "
    "cores that each asks for."
)


class SparkBackend(Backend, Session):
    name = "spark"

    def __init__(self, spark: SparkSession, files: Files) -> None:
        self.spark, self.files = spark, files
        self.reader = SparkReader(spark, files, lambda: self.memory.task_heap // self.memory.tasks)

    @property
    @abstractmethod
    def settings(self) -> dict[str, str]:
        """Those that size the driver and the executors."""

    @abstractmethod
    def cancel_jobs(self) -> None: ...

    @cached_property
    def memory(self) -> Memory:
        return memory_of(self._sizes, this_machine())

    @cached_property
    def _sizes(self) -> dict[str, str]:
        """Unless told otherwise, a standalone executor takes all the cores of its worker."""
        if not is_standalone(self.settings) or "spark.executor.cores" in self.settings:
            return self.settings
        self.ship()
        return self.settings | {"spark.executor.cores": str(self._executor_cores())}

    def _executor_cores(self) -> int:
        """A worker offers all its machine's, unless it was started with fewer."""

        def count_cores(_: Any) -> Any:
            yield pa.record_batch({"cores": [os.cpu_count()]})

        with self.job("count the executors' cores"):
            return int(
                self.spark.range(0, 1, 1, 1).mapInArrow(count_cores, "cores long").collect()[0][0]
            )

    @property
    def bytes_to_collect(self) -> int:
        """Rows are shared out among jobs by a hash, so unevenly."""
        most = self.memory.most_result
        return min(most if most > 0 else 2**30, 2**30) // 3

    @property
    def versions(self) -> dict[str, str]:
        return {"spark": self.spark.version}

    def cure(self, task_edges: int) -> str:
        return cure(self._sizes, this_machine(), task_edges)

    def runner(self, scratch: Uri | None, spills: bool = False) -> SparkRunner:
        # In a container, the machine's other cores are not ours.
        is_contained = in_cluster_mode(self.settings)
        threads = int(
            self.settings.get("spark.driver.cores", 1 if is_contained else this_machine().cores)
        )
        return SparkRunner(self, scratch, threads)

    def frame_of(self, folder: Uri) -> DataFrame:
        return self.spark.read.options(**STRICT).parquet(folder.as_glob)

    def _try_executors(self, tasks: int) -> None:
        """Find out now, and not an hour into the run, whether their Python can run the kernels."""

        def load_kernels(batches: Any) -> Any:
            importlib.import_module("hclust.engine.pipeline")
            return batches

        # Spark waits for ever for executors that no machine has room for.
        reminder = in_the_background(partial(log.warning, STILL_WAITING), PATIENCE_SECONDS)
        try:
            with reminder, self.job("check the executors"):
                self.spark.range(0, tasks, 1, tasks).mapInArrow(load_kernels, "id long").collect()
        except Exception as error:
            raise fault_of_executors(error) or error from None


@contextmanager
def in_the_background(
    action: Callable[[], object], seconds: float, repeats: bool = False
) -> Iterator[None]:
    """After so many seconds within the block. Any trouble is for the run itself to report."""
    ended = threading.Event()

    def wait() -> None:
        while not ended.wait(seconds):
            with suppress(Exception):
                action()
            if not repeats:
                return

    threading.Thread(target=wait, name="hclust timer", daemon=True).start()
    try:
        yield
    finally:
        ended.set()
