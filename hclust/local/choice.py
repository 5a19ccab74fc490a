"""The choice between the local runner and Spark."""

import os
import sys
from typing import Any

from hclust.errors import NeedsSparkError, log, spelled
from hclust.options.commands import Needs

SPARK_VARIABLES = (
    "PYSPARK_GATEWAY_PORT",
    "PYSPARK_SUBMIT_ARGS",
    "SPARK_REMOTE",
    "SPARK_HOME",
    "SPARK_CONF_DIR",
    "HADOOP_CONF_DIR",
    "YARN_CONF_DIR",
    "MASTER",
    "HCLUST_ENVIRONMENT",
    "HCLUST_SPARK_SUBMIT",
    "DATABRICKS_RUNTIME_VERSION",
)


def choose_runner(asked: str, needs: Needs, named_by: str | None = None) -> str:
    """`local` or `spark`. `named_by` says how the caller has pointed to a Spark, if it has."""
    if asked == "spark":
        return asked
    if asked == "local":
        if reason := _why_not_local(needs, is_asked_for=True):
            raise NeedsSparkError(reason)
        return asked
    reason = named_by or _spark_at_hand() or _why_not_local(needs, is_asked_for=False)
    fits = "no Spark is named and the work fits this machine"
    log.info("Runner: %s, because %s.", "spark" if reason else "local", spelled(reason or fits))
    return "spark" if reason else "local"


def running_session() -> Any:
    """The Spark session of this process, if it has one. This imports no pyspark."""
    sql = sys.modules.get("pyspark.sql")
    if sql is None:
        return None
    try:
        return sql.SparkSession.active()
    except Exception:
        return None


def _spark_at_hand() -> str | None:
    if running_session() is not None:
        return "a Spark session is running"
    return next((f"{name} is set" for name in SPARK_VARIABLES if os.environ.get(name)), None)


def _why_not_local(needs: Needs, is_asked_for: bool) -> str | None:
    from hclust.local.needs import why_not_local

    if needs.graphframes:
        return "GraphFrames runs on Spark"
    inputs = [source for source in needs.inputs if source is not None]
    return why_not_local(inputs, list(filter(None, needs.outputs)), needs.source, is_asked_for)
