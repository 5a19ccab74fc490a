"""The command's own session and the shipping of the package, each in a fresh process."""

import json
import sys

import pyspark
import pytest

from hclust.spark.archive import write_zip
from tests.running import CHECKOUT, run_python

pytestmark = pytest.mark.slow

# Takes the place to import hclust from and a master; prints what the driver and a worker see.
PROBE = """
import json, os, sys
sys.path.insert(0, sys.argv[1])
from hclust.cli.main import console
from hclust.cli.running import spark_for

def look(batches):
    import hclust, pyarrow, pyspark
    seen = [sys.executable, hclust.__file__, os.environ["OPENBLAS_NUM_THREADS"], pyspark.__file__]
    seen.append(os.environ.get("PYTHON_UNIX_DOMAIN_ENABLED", "").lower())
    yield pyarrow.record_batch([seen], names=["seen"])

with console(), spark_for("probe", sys.argv[2] or None) as backend:
    backend.ship()
    spark = backend.spark
    rows = spark.range(1, numPartitions=1).mapInArrow(look, "seen string").collect()
    try:
        spark.range(1).selectExpr("raise_error('a bad row')").collect()
    except Exception:
        pass
    print(json.dumps({
        "conf": dict(spark.sparkContext.getConf().getAll()),
        "worker": [row.seen for row in rows],
        "files": spark.sparkContext.listFiles,
    }))
"""


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    """A local run whose hclust is a zip that only the driver's sys.path names."""
    folder = tmp_path_factory.mktemp("session")
    write_zip(folder / "package.zip")
    (folder / "spark-defaults.conf").write_text("spark.sql.shuffle.partitions 7\n")
    options = "--conf spark.driver.maxResultSize=77m pyspark-shell"
    # No socket could have a path this long.
    (temporary := tmp_path_factory.mktemp("temporary") / ("long" * 30)).mkdir()
    options = f"--driver-java-options -Djava.io.tmpdir={temporary} {options}"
    done = run_python(
        *("-c", PROBE, folder / "package.zip", ""),
        cwd=folder,
        PYTHONPATH=None,
        SPARK_LOCAL_IP=None,
        SPARK_CONF_DIR=folder,
        TMPDIR=temporary,
        PYSPARK_SUBMIT_ARGS=options,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout) | {"stderr": done.stderr, "folder": folder}


def test_with_no_master_spark_runs_locally_on_loopback(local):
    assert local["conf"]["spark.master"] == "local[*]"
    assert local["conf"]["spark.driver.host"] in ("localhost", "127.0.0.1")


def test_our_defaults_fill_only_what_the_user_left_open(local):
    assert local["conf"]["spark.cleaner.periodicGC.interval"] == "1min"
    assert local["conf"]["spark.app.name"] == "hclust probe"
    assert 512 <= int(local["conf"]["spark.driver.memory"].removesuffix("m")) <= 4096
    assert local["conf"]["spark.driver.maxResultSize"] == "77m"
    assert local["conf"]["spark.sql.shuffle.partitions"] == "7"


def test_workers_run_the_drivers_python_and_hclust_on_one_thread(local):
    package = local["folder"] / "package.zip/hclust/__init__.py"
    assert local["worker"] == [sys.executable, str(package), "1", pyspark.__file__, "true"]


def test_spark_is_silent_even_when_a_task_fails_and_leaves_no_files(local):
    assert local["stderr"] == ""
    left = {path.name for path in local["folder"].iterdir()}
    assert left == {"package.zip", "spark-defaults.conf"}


def test_real_executors_get_the_package_once_as_a_zip_and_use_unix_sockets(tmp_path):
    # Spark's workers write under SPARK_HOME, so give them one of their own.
    home = tmp_path / "spark"
    home.mkdir()
    for name in ("bin", "jars", "python"):
        (home / name).symlink_to(f"{pyspark.__path__[0]}/{name}")
    (home / "RELEASE").touch()
    done = run_python(
        *("-c", PROBE, CHECKOUT, "local-cluster[1,1,1024]"),
        cwd=tmp_path,
        PYTHONPATH=None,
        PYSPARK_PYTHON=sys.executable,
        PYSPARK_SUBMIT_ARGS="--conf spark.ui.enabled=false pyspark-shell",
        SPARK_HOME=home,
        SPARK_SCALA_VERSION="2.13",
    )
    assert done.returncode == 0, done.stderr
    seen = json.loads(done.stdout)
    assert len(seen["files"]) == 1
    assert seen["worker"][1].endswith(".zip/hclust/__init__.py")
    assert seen["worker"][-1] == "true"
