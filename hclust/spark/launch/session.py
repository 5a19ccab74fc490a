"""The JVM and the Spark session of a command. The Python API uses its caller's instead."""

import logging
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module, resources
from pathlib import Path
from typing import Any

from py4j.protocol import Py4JError, Py4JJavaError
from pyspark import SparkConf, SparkContext
from pyspark.java_gateway import launch_gateway
from pyspark.sql import SparkSession

from hclust.budgets import heap_mib, this_machine
from hclust.errors import InputError, log
from hclust.spark.failures import (
    BAD_INPUT,
    fault_of_java,
    fault_of_versions,
    message_of,
    refusal_to_start,
    verdict,
)
from hclust.spark.launch import settings
from hclust.spark.launch.settings import Settings, size_of
from hclust.spark.launch.submit import last_words
from hclust.spark.packages import missing_graphframes

# PySpark logs these errors as JSON with a Java stack trace, even when they are then handled.
QUERY_LOGGERS = ("DataFrameQueryContextLogger", "SQLQueryContextLogger")

# The JVM prints these itself, so no logging configuration can silence them.
NOISE: tuple[str, ...] = (
    "WARNING: Using incubator modules",
    "Picked up JAVA_TOOL_OPTIONS",
    "Picked up _JAVA",
)
LOCAL_JVM = (
    "-XX:+IgnoreUnrecognizedVMOptions",
    # Spark's classes fill the usual room many times over, and each time starts a collection.
    "-XX:MetaspaceSize=512m",
    # The compilers share the tasks' cores, so they wait for code to be 5 and 20 times as hot.
    "-XX:Tier3InvocationThreshold=1000",
    "-XX:Tier3MinInvocationThreshold=500",
    "-XX:Tier3CompileThreshold=10000",
    "-XX:Tier4InvocationThreshold=100000",
    "-XX:Tier4MinInvocationThreshold=12000",
    "-XX:Tier4CompileThreshold=300000",
    "-XX:Tier4BackEdgeThreshold=800000",
)
# Messages die young, so more room for young objects would only fill the machine's memory.
YOUNG_SHARE = 1 / 12


@contextmanager
def command_session(
    name: str, master: str | None = None, graphframes: bool = False
) -> Iterator[SparkSession]:
    """Start Spark, and stop it afterwards."""
    _silence_query_loggers()
    with ThreadPoolExecutor(1) as beside:
        # Loading the engine takes a second, in which the JVM can start.
        classic = beside.submit(import_module, "hclust.spark.classic")
        start_jvm(master, graphframes)
        conf = _configuration(name, master)
        _choose_worker_python(conf)
        spark = _start(conf)
    try:
        # Local workers start from hclust's daemon module, so even the first task needs this.
        # On a cluster it can wait, so that a bad path is refused before any executor is up.
        backend = classic.result().ClassicBackend(spark)
        if _runs_locally(conf):
            backend.ship()
        with backend.executor_losses(), backend.warning_if_idle():
            yield spark
    except BaseException as error:
        # A JVM that has died cannot be told, and the error that says why matters more.
        with suppress(Exception):
            _report_failure(spark, conf, error)
        raise
    finally:
        with suppress(Py4JError, OSError):
            spark.stop()


def _report_failure(spark: SparkSession, conf: SparkConf, error: BaseException) -> None:
    """YARN takes any application that stops in good order for one that succeeded."""
    if conf.get("spark.master") != "yarn":
        return
    status, reason = verdict(error)
    if conf.get("spark.submit.deployMode") != "cluster":
        spark.sparkContext._jsc.sc().stop(status)
        return
    # Spark has no public way to give YARN a reason, which is all that spark-submit hears of.
    jvm: Any = spark._jvm
    companion = getattr(getattr(jvm.org.apache.spark.deploy.yarn, "ApplicationMaster$"), "MODULE$")
    fields = companion.getClass().getDeclaredFields()
    field = next(field for field in fields if field.getName().endswith("master"))
    field.setAccessible(True)
    master, failed = field.get(companion), jvm.org.apache.hadoop.yarn.api.records
    failed = failed.FinalApplicationStatus.FAILED
    words = last_words(status, reason or f"{type(error).__name__}: {error}"[:500])
    log.error("%s", words)
    if status == BAD_INPUT:
        # YARN would make another attempt, with the same input.
        master.unregister(failed, words)
    master.finish(failed, status, words)


def _configuration(name: str, master: str | None) -> SparkConf:
    conf = SparkConf()
    if master:
        conf.setMaster(master)
    conf.setIfMissing("spark.master", "local[*]")
    if conf.get("spark.app.name", "pyspark-shell") == "pyspark-shell":
        conf.setAppName(name)
    given = dict(conf.getAll())
    for key, value in (settings.defaults(given) | settings.private_sockets(given)).items():
        conf.set(key, value)
    # Under a bare spark-submit it is too late for conf/log4j2.properties.
    java_options = conf.get("spark.driver.extraJavaOptions", "")
    if not settings.user_configures_logging() and "log4j" not in java_options:
        conf.setIfMissing("spark.log.level", "FATAL" if _runs_locally(conf) else "ERROR")
    conf.setIfMissing("spark.ui.showConsoleProgress", "false")
    return conf


def _runs_locally(conf: SparkConf) -> bool:
    return settings.is_local(conf.get("spark.master", ""))


def _choose_worker_python(conf: SparkConf) -> None:
    # PySpark reads only the variable; spark-submit fills it in only when it starts the driver.
    chosen = conf.get("spark.pyspark.python", "")
    if chosen:
        os.environ["PYSPARK_PYTHON"] = chosen
    elif _runs_locally(conf):
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)


def _silence_query_loggers() -> None:
    try:
        from pyspark.logger import PySparkLogger
    except ImportError:  # Spark 3.5 has no such loggers.
        return
    for name in QUERY_LOGGERS:
        PySparkLogger.getLogger(name).setLevel(logging.CRITICAL)


def _start(conf: SparkConf) -> SparkSession:
    # YARN puts --py-files on the path itself, and PySpark then misses them where it looks.
    warnings.filterwarnings("ignore", "Failed to add file")
    try:
        return SparkSession(SparkContext(conf=conf))
    except Py4JJavaError as error:
        raise fault_of_versions(error) or refusal_to_start(message_of(error)) from error


def start_jvm(master: str | None, graphframes: bool = False) -> None:
    """Start the JVM, or join that of spark-submit. After this, `SparkConf()` shows its settings."""
    if "PYSPARK_GATEWAY_PORT" in os.environ or SparkContext._gateway is not None:
        SparkContext._ensure_initialized()
        return
    conf = SparkConf(loadDefaults=False)
    if master:
        conf.setMaster(master)
    given = settings.users_settings(master)
    package = missing_graphframes(given) if graphframes else None
    if package:
        log.info("Fetching %s", package)
        conf.set("spark.jars.packages", package)
    with _launch_environment(given):
        output = JvmOutput()
        try:
            gateway = launch_gateway(conf, {"stdout": output.pipe, "stderr": output.pipe})
        except RuntimeError as error:
            lines = output.last_lines()
            if fault := fault_of_java("\n".join(lines)):
                raise fault from None
            if package:
                raise InputError(
                    f"Spark could not fetch --packages {package}\nGive it a repository that "
                    "it can reach with --repositories, or download the jars and give --jars."
                ) from error
            raise refusal_to_start(_complaint(lines)) from error
    output.release(quietly=package is not None)
    SparkContext._ensure_initialized(gateway=gateway)


def _complaint(lines: list[str]) -> str:
    """The line that best says why the JVM exited."""
    telling = (line for line in lines if "Exception" in line or line.startswith("Error"))
    return next(telling, lines[0]).removeprefix('Exception in thread "main" ')


@contextmanager
def _launch_environment(given: Settings) -> Iterator[None]:
    """Set defaults through the environment, which spark-submit ranks below all else."""
    if is_local := settings.is_local(given.get("spark.master", "local")):
        os.environ.setdefault("SPARK_LOCAL_IP", settings.LOOPBACK)
    heap = os.environ.setdefault("SPARK_DRIVER_MEMORY", f"{heap_mib(this_machine())}m")
    with ExitStack() as stack:

        def conf(name: str) -> Path:
            return stack.enter_context(resources.as_file(resources.files("hclust") / "conf" / name))

        options = ["-Dspark.ui.showConsoleProgress=false"]
        if not settings.user_configures_logging():
            options.append(f"-Dlog4j2.configurationFile={conf('log4j2.properties').as_uri()}")
        if is_local:
            options += LOCAL_JVM
        if is_local and not settings.user_configures_collector(given):
            young = int(YOUNG_SHARE * size_of(given, "spark.driver.memory", heap))
            options += ["-XX:+UseParallelGC", f"-XX:MaxNewSize={young}"]
        options.append(os.environ.get("SPARK_SUBMIT_OPTS", ""))
        os.environ["SPARK_SUBMIT_OPTS"] = " ".join(options)
        yield


class JvmOutput:
    """Passes what the JVM prints to our log, which keeps it off stdout and off the progress bar.

    Lines are held until `release`, so that a failed start can be told in one line.
    """

    def __init__(self) -> None:
        self._source, self.pipe = os.pipe()
        self._held: list[str] | None = []
        self._lock = threading.Lock()
        self._reader = threading.Thread(target=self._read, name="JVM output", daemon=True)
        self._reader.start()

    def release(self, quietly: bool = False) -> None:
        os.close(self.pipe)
        with self._lock:
            for line in self._held or ():
                log.log(logging.DEBUG if quietly else logging.WARNING, "%s", line)
            self._held = None

    def last_lines(self) -> list[str]:
        """Of a JVM that has exited."""
        os.close(self.pipe)
        self._reader.join(timeout=5)
        return self._held or ["it gave no reason"]

    def _read(self) -> None:
        with open(self._source, errors="replace") as stream:
            for line in map(str.rstrip, stream):
                if not line or line.startswith(NOISE):
                    continue
                with self._lock:
                    if self._held is None:
                        log.warning("%s", line)
                    else:
                        self._held.append(line)
