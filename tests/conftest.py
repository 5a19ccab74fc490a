"""Fixtures for the whole suite."""

import os
import shutil
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from hclust.local import choice as runners
from hclust.local.runner import LocalBackend
from hclust.spark.packages import graphframes_package
from tests import jars
from tests.s3 import running_store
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


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"spark", "webgraph"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)
        if {"hdfs", "store"} & set(item.fixturenames):
            item.add_marker(pytest.mark.platform)


@pytest.fixture(params=["local", pytest.param("spark", marks=pytest.mark.slow)])
def backend(request, monkeypatch):
    """Each runner in turn. Commands and functions that choose their own choose this one."""
    if request.param == "local":
        monkeypatch.setattr(runners, "running_session", lambda: None)
        return LocalBackend()
    from hclust.spark.sessions import backend_of

    backend = backend_of(request.getfixturevalue("spark"))
    backend.ship()
    return backend


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    """A session such as a caller of the Python API would bring, tuned only for small jobs."""
    import pyspark
    from pyspark.sql import SparkSession

    if not shutil.which("java"):
        jars.missing("there is no Java")
    graphframes = jars.fetch(graphframes_package(pyspark.__version__)) or []
    session = (
        SparkSession.builder.master("local[2]")
        .appName("hclust tests")
        .config("spark.driver.host", "127.0.0.1")
        .config("spark.driver.bindAddress", "127.0.0.1")
        .config("spark.driver.memory", "2g")
        .config("spark.driver.extraJavaOptions", "-XX:TieredStopAtLevel=1")
        .config("spark.executorEnv.PYTHONPATH", str(CHECKOUT))
        .config("spark.executorEnv.HCLUST_OWNS_WORKERS", "1")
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
def store():
    with running_store() as running:
        yield running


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
