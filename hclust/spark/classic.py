"""The backend of a classic session, whose JVM is at hand."""

import os
import site
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cached_property
from pathlib import Path
from typing import Any
from weakref import WeakSet

import pyarrow as pa
from py4j.protocol import Py4JError
from pyspark import SparkContext
from pyspark.errors import AnalysisException, PySparkException
from pyspark.sql import DataFrame, Observation, SparkSession
from pyspark.sql import functions as sql

from hclust.budgets import MIB
from hclust.errors import ClusterError, InputError, flag, log
from hclust.spark.archive import temporary_zip
from hclust.spark.backend import SparkBackend, in_the_background
from hclust.spark.failures import are_executors_gone, explained, where_logs_are
from hclust.spark.graphframes import propagate_with_graphframes, require_graphframes
from hclust.spark.hadoop_files import HadoopFiles
from hclust.spark.launch.settings import is_local
from hclust.spark.memory import task_slots
from hclust.storage.uri import Uri

PATIENCE_SECONDS = 60
# The folder or zip from which the driver imported hclust.
IMPORT_ROOT = str(Path(__file__).absolute().parents[2])

_served: WeakSet[SparkContext] = WeakSet()

LOCALITY_WAITS = [f"spark.locality.wait.{level}" for level in ("process", "node", "rack")]

_lock = threading.Lock()
_jobs = 0
_callers_waits: dict[str, str | None] = {}


class ClassicBackend(SparkBackend):
    def __init__(self, spark: SparkSession) -> None:
        super().__init__(spark, HadoopFiles(spark))
        self._context, self._master = spark.sparkContext, spark.sparkContext.master or ""

    @cached_property
    def settings(self) -> dict[str, str]:
        return dict(self._context.getConf().getAll())

    @property
    def slots(self) -> int:
        return task_slots(self.settings, self._context.defaultParallelism)

    @property
    def bytes_to_send(self) -> int:
        """They may all go to one task."""
        most_mib = int(self.settings.get("spark.rpc.message.maxSize", "128"))
        return min(most_mib, 128) * MIB // 4

    @cached_property
    def for_messages(self) -> SparkSession:
        """A session of our own, so that the caller's settings are never touched."""
        session, caller = self.spark.newSession(), self.spark._jsparkSession
        jvm: Any = self.spark._jvm
        # Storage credentials are often set on the session, and must come along.
        given = jvm.scala.collection.JavaConverters.mapAsJavaMap(caller.conf().getAll())
        for key, value in {**given, **self.message_settings}.items():
            # A builder leaves on a running session even the settings that can take no effect.
            with suppress(AnalysisException):
                if session.conf.get(key, None) != value:
                    session.conf.set(key, value)
        return session

    def job(self, title: str, on_messages: bool = False) -> AbstractContextManager[None]:
        return titled(self.spark, title)

    def frame_of_messages(self, rows: pa.Table) -> DataFrame:
        frame = super().frame_of_messages(rows)
        # That made our session the active one. The same call gives the role back to the caller's.
        self.spark.createDataFrame([], "nothing int")
        return frame

    def write_counted(self, rows: DataFrame, folder: Uri) -> int:
        seen = Observation()
        self.append(rows.observe(seen, sql.expr("count(1) AS rows")), folder)
        return int(seen.get["rows"])

    def _executor_cores(self) -> int:
        store = self._context._jsc.sc().statusStore()
        executors = store.executorList(True)
        return max(int(executors.apply(at).totalCores()) for at in range(executors.size())) or 1

    def cancel_jobs(self) -> None:
        self._context.cancelAllJobs()

    def graphframes_propagation(self) -> Callable[..., Any]:
        require_graphframes(self.spark)
        return propagate_with_graphframes

    def ship(self) -> None:
        if self._context in _served:
            return
        if is_local(self._master) and os.pathsep not in IMPORT_ROOT:
            self._share_import_root()
        else:
            with self.executor_losses():
                self._context.addPyFile(temporary_zip())
                self._try_executors(self._context.defaultParallelism)
        _served.add(self._context)

    @contextmanager
    def executor_losses(self) -> Iterator[None]:
        """Say so if the cluster gives up on the executors. At the start, a setting is to blame."""
        logs = where_logs_are(self._master, self._context.applicationId)
        try:
            yield
        except (Py4JError, PySparkException) as error:
            if is_local(self._master) or not are_executors_gone(error) or explained(error):
                raise
            if self._context not in _served:
                raise InputError(
                    "The executors could not start, or died at once. Check their memory, their "
                    f"Java options and the files sent to them.\n{logs}"
                ) from None
            raise ClusterError(
                "The cluster lost too many executors, or ended the application. Run it again "
                f"with {flag('resume', True)}.\n"
                f"{logs}"
            ) from None

    def warning_if_idle(self) -> AbstractContextManager[None]:
        """A standalone master never gives up on executors that die as they start."""

        def warn() -> None:
            tracker = self._context._jsc.sc().statusTracker()
            # The driver is listed too.
            if tracker.getActiveJobIds() and len(tracker.getExecutorInfos()) <= 1:
                log.warning(
                    "No executor has answered in %d s. The cluster may be busy, or they may be "
                    "dying as they start. Still waiting.\n%s",
                    *(PATIENCE_SECONDS, where_logs_are(self._master, self._context.applicationId)),
                )

        return (
            nullcontext() if is_local(self._master) else in_the_background(warn, PATIENCE_SECONDS)
        )

    def _share_import_root(self) -> None:
        """Point local workers at the driver's own files, which spares packing them."""
        context = self._context
        if context.pythonExec == sys.executable and IMPORT_ROOT in site.getsitepackages():
            return
        present = context.environment.get("PYTHONPATH", "").split(os.pathsep)
        if IMPORT_ROOT not in present:
            paths = filter(None, [IMPORT_ROOT, *present])
            context.environment["PYTHONPATH"] = os.pathsep.join(paths)


@contextmanager
def titled(spark: SparkSession, title: str) -> Iterator[None]:
    """Name the jobs that this thread starts, then give the caller its own name back."""
    context = spark.sparkContext
    before = context.getLocalProperty("spark.job.description")
    context.setJobDescription(f"hclust: {title}")
    is_here = is_local(context.master or "")
    try:
        with _without_locality_waits(context) if is_here else nullcontext():
            yield
    finally:
        context.setLocalProperty("spark.job.description", before)  # type: ignore[arg-type]


@contextmanager
def _without_locality_waits(context: SparkContext) -> Iterator[None]:
    """A local master offers its cores only when a task ends, and never when a wait runs out.

    So in a stage that reads both a shuffle and HDFS, the tasks that would rather run on a
    DataNode wait for ever once the others are done. Each stage reads its waits from the
    context's own settings, which a session's do not reach.
    """
    global _jobs
    live: Any = context._jsc.sc().conf()
    with _lock:
        _jobs += 1
        for key in LOCALITY_WAITS if _jobs == 1 else ():
            _callers_waits[key] = live.get(key, None)
            live.set(key, "0")
    try:
        yield
    finally:
        with _lock:
            _jobs -= 1
            for key, value in _callers_waits.items() if not _jobs else ():
                live.remove(key) if value is None else live.set(key, value)
