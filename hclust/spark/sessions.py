"""The two kinds of Spark session. Only the classic kind's modules may import py4j."""

import os
import sys
from typing import TYPE_CHECKING, Any

import pyarrow as pa
from pyspark.sql import SparkSession
from pyspark.sql.pandas.types import from_arrow_type

from hclust.budgets import heap_mib, this_machine
from hclust.spark.failures import fault_of_versions
from hclust.spark.launch.settings import private_sockets, users_settings

if TYPE_CHECKING:
    from hclust.spark.backend import SparkBackend


def require_fit_python() -> None:
    """Before the backends are imported, which already converts Arrow's types."""
    try:
        from_arrow_type(pa.int64())
    except ImportError as error:
        raise fault_of_versions(error) or error from None


def backend_of(spark: SparkSession) -> "SparkBackend":
    require_fit_python()
    if ".connect." in type(spark).__module__:
        from hclust.spark.connect import ConnectBackend

        return ConnectBackend(spark)
    from hclust.spark.classic import ClassicBackend

    return ClassicBackend(spark)


def usual_session() -> SparkSession:
    """The one that Spark's own settings give."""
    if {"SPARK_REMOTE", "PYSPARK_GATEWAY_PORT"} & os.environ.keys() or users_settings():
        return SparkSession.builder.getOrCreate()
    # Nobody has set Spark up, so it gets the command's memory, and this Python for its workers.
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    os.environ.setdefault("SPARK_DRIVER_MEMORY", f"{heap_mib(this_machine())}m")
    settings: dict[str, Any] = {"spark.driver.maxResultSize": "0", **private_sockets({})}
    return SparkSession.builder.config(map=settings).getOrCreate()
