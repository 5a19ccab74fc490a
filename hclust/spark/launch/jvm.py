"""Start Spark's JVM with the few settings that cannot be changed once it runs."""

import logging
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import resources
from pathlib import Path

from pyspark import SparkConf, SparkContext
from pyspark.java_gateway import launch_gateway

from hclust.budgets import heap_mib
from hclust.errors import InputError, log
from hclust.machine import this_machine
from hclust.spark.failures import refusal_to_start
from hclust.spark.launch import settings
from hclust.spark.launch.java import fault_of_java
from hclust.spark.launch.sizes import Settings, size_of
from hclust.spark.packages import missing_graphframes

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
