"""An executor of its own, where Spark checks the size of each message and of each job's rows."""

import sys

import pytest

from tests.running import run_python

pytestmark = pytest.mark.slow

# Each table and each kind of message is several times the size of what Spark lets through.
PROGRAM = """
from pathlib import Path
import numpy as np, pandas as pd, hclust
from pyspark.sql import SparkSession
from tests.stored import assert_same_tree, read_result

spark = (
    SparkSession.builder.master("local-cluster[1,2,1024]")
    .config("spark.driver.host", "127.0.0.1")
    .config("spark.ui.enabled", "false")
    .config("spark.executor.extraJavaOptions", "-XX:TieredStopAtLevel=1")
    .config("spark.rpc.message.maxSize", "2")
    .config("spark.driver.maxResultSize", "4m")
    .getOrCreate()
)
rng, nodes = np.random.default_rng(0), np.arange(1, 300_000)
tree = pd.DataFrame({"src": nodes, "dst": rng.integers(nodes), "weight": rng.random(len(nodes))})
long = tree[:8_000].assign(**{
    end: [f"{node:x<1000}" for node in tree[end][:8_000]] for end in ("src", "dst")
})
for name, edges, budget in ("tree", tree, 400_000), ("long", long, 100_000):
    results = [
        hclust.cluster(edges, name + own, driver_edges=budget, task_edges=2**19, runner=own)
        for own in ("spark", "local")
    ]
    assert_same_tree(*(read_result(Path(name + own)) for own in ("spark", "local")))

labels = results[1].nodes[["id", "label"]]
assert results[0].evaluate(labels)["nmi"] == 1
assert results[0].to_tree(driver_edges=10**6).ids == list(labels["id"])
try:
    results[0].to_tree(driver_edges=10_000)
except hclust.InputError as error:
    print(error)
for own in "spark", "local":
    hclust.reorder(long, f"order{own}", method="id", driver_edges=100_000, runner=own)
orders = (pd.read_parquet(f"order{own}").sort_values("id").to_numpy() for own in ("spark", "local"))
assert np.array_equal(*orders)
"""


def test_nothing_that_grows_with_the_graph_travels_in_one_message(tmp_path):
    import pyspark

    variables = {"SPARK_HOME": pyspark.__path__[0], "SPARK_SCALA_VERSION": "2.13"}
    done = run_python("-c", PROGRAM, cwd=tmp_path, PYSPARK_PYTHON=sys.executable, **variables)
    assert done.returncode == 0, done.stderr[-5000:]
    assert "This result's ids take 8," in done.stdout
