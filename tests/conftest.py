"""Fixtures for the whole suite."""

import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from hclust.spark.packages import graphframes_package
from tests import jars
from tests.webgraph import WEBGRAPH

os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
os.environ["PYSPARK_PYTHON"] = sys.executable

# The first example pays for numba's compilation, so time says nothing about a test.
settings.register_profile(
    "hclust",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("hclust")

CHECKOUT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    """A session such as a caller of the Python API would bring, tuned only for small jobs."""
    import pyspark
    from pyspark.sql import SparkSession

    graphframes = jars.fetch(graphframes_package(pyspark.__version__)) or []
    session = (
        SparkSession.builder.master("local[2]")
        .appName("hclust tests")
        .config("spark.driver.host", "127.0.0.1")
        .config("spark.driver.bindAddress", "127.0.0.1")
        .config("spark.driver.memory", "2g")
        .config("spark.driver.extraJavaOptions", "-XX:TieredStopAtLevel=1")
        .config("spark.executorEnv.PYTHONPATH", str(CHECKOUT))
        .config("spark.jars", ",".join(graphframes))
        .config("spark.log.level", "ERROR")
        .config("spark.python.daemon.module", "hclust.spark.daemon")
        .config("spark.python.sql.dataFrameDebugging.enabled", "false")
        .config("spark.sql.shuffle.partitions", "4")
        .config("spark.sql.warehouse.dir", str(tmp_path_factory.mktemp("warehouse")))
        .config("spark.ui.enabled", "false")
        .config("spark.ui.showConsoleProgress", "false")
        .getOrCreate()
    )
    yield session
    session.stop()


@pytest.fixture(scope="session")
def webgraph():
    """The jars of the WebGraph library."""
    return jars.require(WEBGRAPH)


@pytest.fixture(scope="session")
def shared():
    """The folder of real graphs and checking tools that lies beside the checkout."""
    folder = CHECKOUT.parent / "shared"
    if not folder.is_dir():
        jars.missing(f"the real graphs are not at {folder}")
    return folder
