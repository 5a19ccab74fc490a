"""The backend of Spark Connect, whose client has no JVM. The driver's work runs in the client."""

import re
import uuid
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cached_property, partial
from typing import Any
from weakref import WeakSet

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

from hclust.budgets import Memory, this_machine
from hclust.errors import InputError, flag, hold_until_call_ends, log
from hclust.spark.archive import temporary_zip
from hclust.spark.backend import SparkBackend, in_the_background
from hclust.spark.checksums import SparkFiles
from hclust.spark.failures import message_of
from hclust.spark.launch.settings import CONTAINER_MANAGERS, overhead_keys
from hclust.spark.memory import PYTHON_MEMORY
from hclust.spark.message_session import SETTINGS
from hclust.spark.reading.sources import STRICT
from hclust.spark.runner import SparkRunner
from hclust.storage.arrow_files import ArrowFiles
from hclust.storage.uri import Uri

SIZING_KEYS = (
    *("spark.master", "spark.task.cpus", "spark.driver.memory", "spark.driver.maxResultSize"),
    *("spark.executor.memory", "spark.executor.cores", "spark.executor.memoryOverheadFactor"),
    *(*overhead_keys("executor"), PYTHON_MEMORY, "spark.default.parallelism"),
    *(key.format(role="executor") for key in CONTAINER_MANAGERS.values()),
)
BATCH_ROWS = "spark.sql.execution.arrow.maxRecordsPerBatch"
BATCH_BYTES = "spark.sql.execution.arrow.maxBytesPerBatch"
# A server that does not tell its size is given a task for each block, and can scale to that.
ANY_NUMBER = 2**31 - 1
CONNECT_SECONDS, HEARTBEAT_SECONDS = 15, 5.0

_served: WeakSet[SparkSession] = WeakSet()


class ConnectBackend(SparkBackend):
    lists_files_anew = True
    # From 64 MiB on, the client sends a table apart from the plan, whose size is capped too.
    bytes_to_send = 72 * 2**20

    def __init__(self, spark: SparkSession) -> None:
        super().__init__(spark, ClientFiles(spark))
        self._refused: set[str] = set()

    @cached_property
    def settings(self) -> dict[str, str]:
        """A server that hides its master is taken for a standalone cluster with its defaults."""
        known = {"spark.master": "spark://"}
        for key in SIZING_KEYS:
            with suppress(PySparkException):
                if value := self.spark.conf.get(key, None):
                    known[key] = value
        return known

    @cached_property
    def memory(self) -> Memory:
        """The driver's arrays are the client's, whatever holds the server's driver."""
        return super().memory._replace(driver_python=Memory.of(this_machine()).driver_python)

    def runner(self, scratch: Uri | None, spills: bool = False) -> SparkRunner:
        hold_until_call_ends(kept_alive(self.spark))
        return super().runner(scratch)

    @property
    def slots(self) -> int:
        local = re.fullmatch(r"local\[(\d+).*", self.settings["spark.master"])
        return int(
            self.settings.get("spark.default.parallelism", local[1] if local else ANY_NUMBER)
        )

    @property
    def for_messages(self) -> SparkSession:
        return self.spark

    @contextmanager
    def job(self, title: str, on_messages: bool = False) -> Iterator[None]:
        """There is only the caller's session, so our settings last no longer than the job."""
        conf = self.spark.conf
        before: dict[str, str | None] = {}

        def change(key: str, value: str) -> None:
            try:
                if key not in self._refused:
                    earlier = conf.get(key, None)
                    conf.set(key, value)
                    before.setdefault(key, earlier)
            except PySparkException:
                self._refused.add(key)

        try:
            for key, value in self.message_settings.items() if on_messages else ():
                change(key, value)
            if on_messages and BATCH_BYTES in self._refused:
                # Long batches are safe only under a limit on their bytes.
                change(BATCH_ROWS, SETTINGS[BATCH_ROWS])
            yield
        finally:
            for key, earlier in before.items():
                conf.unset(key) if earlier is None else conf.set(key, earlier)

    def write_counted(self, rows: DataFrame, folder: Uri) -> int:
        """Not every server reports what it observed."""
        self.append(rows, folder)
        return self.spark.read.options(**STRICT).schema(rows.schema).parquet(folder.as_glob).count()

    def cancel_jobs(self) -> None:
        self.spark.interruptAll()

    def graphframes_propagation(self) -> Callable[..., Any]:
        raise InputError(
            f"{flag('propagation', 'graphframes')} does not work on Spark Connect. Leave it out."
        )

    def ship(self) -> None:
        if self.spark not in _served:
            try:
                self.spark.addArtifacts(temporary_zip(), pyfile=True)
            except Exception as error:
                # The server may have hclust installed, which the check below finds out.
                log.warning("The server did not take hclust's code: %s", message_of(error))
            self._try_executors(tasks=1)
            _served.add(self.spark)


class ClientFiles(SparkFiles, ArrowFiles):
    def __init__(self, spark: SparkSession) -> None:
        super().__init__()
        self._spark = spark

    def why_not_shared(self, folder: Uri) -> str | None:
        """Client and server each have their own disks, endpoints and credentials."""
        probe, token = folder / "probe", uuid.uuid4().hex
        self.write_text(probe, token)
        try:
            seen = self._spark.read.options(**STRICT).text(probe.as_glob).collect()
            reason = None if [row[0] for row in seen] == [token] else "it sees another file there"
        except PySparkException as error:
            reason = message_of(error)[:200]
        self.delete(probe)
        return reason and (
            f"cannot be read by the Spark Connect server: {reason}\n"
            "Use storage that both this client and the server reach, such as s3a://."
        )


def kept_alive(spark: SparkSession) -> AbstractContextManager[None]:
    """A server closes a session that sends it nothing, as during the driver's own work."""
    beat = partial(spark.conf.get, "spark.sql.session.timeZone")
    return in_the_background(beat, HEARTBEAT_SECONDS, repeats=True)


@contextmanager
def remote_session(url: str) -> Iterator[SparkSession]:
    """A new session on the server, which ends with the block."""
    # What follows the host may be a token.
    server = url.partition(";")[0].rstrip("/")
    try:
        import grpc
        from pyspark.sql.connect import client
    except ImportError as error:
        raise InputError(
            f"Spark Connect lacks a package: {message_of(error)}\n"
            "Install its client with: pip install 'pyspark[connect]'"
        ) from None
    try:
        builder: Any = getattr(client, "DefaultChannelBuilder", client.ChannelBuilder)
        # The client itself would go on trying for ten minutes.
        with builder(url).toChannel() as channel:
            grpc.channel_ready_future(channel).result(CONNECT_SECONDS)
    except grpc.FutureTimeoutError:
        raise InputError(f"No Spark Connect server answers at {server}. Check --remote.") from None
    except (PySparkException, ValueError):
        raise InputError(f"{server} is no Spark Connect URL. Give sc://HOST:PORT.") from None
    spark = SparkSession.builder.remote(url).getOrCreate()
    try:
        yield spark
    finally:
        with suppress(Exception):
            spark.stop()
