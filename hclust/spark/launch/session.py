"""The Spark session of a command. The Python API uses its caller's session instead."""

import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from py4j.protocol import Py4JError, Py4JJavaError
from pyspark import SparkConf, SparkContext
from pyspark.sql import SparkSession

from hclust.errors import log
from hclust.spark.classic import ClassicBackend
from hclust.spark.failures import (
    BAD_INPUT,
    fault_of_versions,
    message_of,
    refusal_to_start,
    verdict,
)
from hclust.spark.launch import settings
from hclust.spark.launch.jvm import start_jvm
from hclust.spark.launch.submit import last_words

# PySpark logs these errors as JSON with a Java stack trace, even when they are then handled.
QUERY_LOGGERS = ("DataFrameQueryContextLogger", "SQLQueryContextLogger")


@contextmanager
def command_session(
    name: str, master: str | None = None, graphframes: bool = False
) -> Iterator[SparkSession]:
    """Start Spark, and stop it afterwards."""
    start_jvm(master, graphframes)
    conf = _configuration(name, master)
    _choose_worker_python(conf)
    _silence_query_loggers()
    spark = _start(conf)
    try:
        # Local workers start from hclust's daemon module, so even the first task needs this.
        # On a cluster it can wait, so that a bad path is refused before any executor is up.
        backend = ClassicBackend(spark)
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
