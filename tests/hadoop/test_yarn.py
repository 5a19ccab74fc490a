"""The recipes of docs/clusters.md, taken from the page. The containers have only a bare Python."""

import json
import os
import re
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import psutil
import pytest

from tests.faults.running import EDGES, OPTIONS, kill, undisturbed, wait_for, watched
from tests.running import CHECKOUT
from tests.stored import assert_same_tree, read_result

pytestmark = pytest.mark.slow
QUICK_START = "-XX:TieredStopAtLevel=1"
SITE_SETTINGS = {
    "spark.driver.host": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.driver.extraJavaOptions": QUICK_START,
    "spark.executor.extraJavaOptions": QUICK_START,
    "spark.yarn.am.extraJavaOptions": QUICK_START,
    "spark.yarn.am.waitTime": "30s",
    "spark.yarn.jars": "hdfs:///spark/jars/*",
}


def recipe(heading):
    page = (CHECKOUT / "docs/clusters.md").read_text()
    return re.search(rf"^### {heading}\n.*?\n((?:    [^\n]*\n)+)", page, re.DOTALL | re.M)[1]


class EdgeNode:
    """A user's folder on a machine that can submit."""

    def __init__(self, hadoop, folder):
        import pyspark

        self.hadoop, self.folder = hadoop, folder
        (folder / "spark-submit.sh").symlink_to(CHECKOUT / "spark-submit.sh")
        (folder / "job.toml").write_text("".join(f"{k} = {v}\n" for k, v in OPTIONS.items()))
        self.configure()
        EDGES.to_parquet(folder / "edges.parquet")
        hadoop.dfs("-mkdir", "/edges", "/spark")
        hadoop.dfs("-put", folder / "edges.parquet", "/edges")
        hadoop.dfs("-put", f"{pyspark.__path__[0]}/jars", "/spark")

    def configure(self, **more):
        lines = (f"{key} {value}\n" for key, value in (SITE_SETTINGS | more).items())
        (self.folder / "spark-defaults.conf").write_text("".join(lines))

    def run(self, commands, at=None):
        with (self.folder / "stdout").open("w") as stdout:
            return watched(
                ["bash", "-ec", commands.replace("NAMENODE", self.hadoop.namenode)],
                *(self.folder, at, stdout),
                PATH=f"{self.hadoop.folder / 'bin'}:{os.environ['PATH']}",
                HADOOP_CONF_DIR=self.hadoop.conf,
                SPARK_CONF_DIR=self.folder,
            )

    def copy_of(self, path, folder):
        self.hadoop.dfs("-get", path, folder / "copy")
        return folder / "copy"


@pytest.fixture(scope="module")
def node(hdfs, tmp_path_factory):
    hdfs.start_yarn()
    return EdgeNode(hdfs, tmp_path_factory.mktemp("edge-node"))


@pytest.fixture(scope="module")
def packed(node):
    status, log = node.run(recipe("Packing once"))
    assert status == 0, log
    return "export HCLUST_ENVIRONMENT=hdfs:///apps/env.tar.gz\n"


@pytest.fixture(scope="module")
def tree(node):
    """hdfs:///tree, from a run in cluster mode whose first driver is killed after a level."""
    hadoop = node.hadoop
    earlier = {path.name for path in hadoop.folder.glob("containers/*")}
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(node.run, recipe("Cluster mode"))

        def is_past_a_level():
            new = {path.name for path in hadoop.folder.glob("containers/*")} - earlier
            return running.done() or any("\nlevel 1:" in hadoop.logs(f"{n}/*/stdout") for n in new)

        wait_for(is_past_a_level, seconds=600)
        allocated = hadoop.applications()[-1]["allocatedMB"]
        for driver in hadoop.containers("deploy.yarn.ApplicationMaster")[:1]:
            kill(driver)
        status, log = running.result()
    assert status == 0, log
    return hadoop.last_application() | {"mib": allocated}


def test_a_driver_in_the_cluster_is_sized_and_resumes_to_the_same_tree(node, tree, tmp_path):
    assert (tree["finalStatus"], tree["attempts"]) == ("SUCCEEDED", 2)
    assert tree["name"] == "hclust cluster"
    assert "resuming after level" in node.hadoop.logs(f"{tree['id']}/*/stdout")
    # The driver has all that YARN grants, and each of two executors its heap twice over.
    assert tree["mib"] == 8192 + 2 * 4096
    assert_same_tree(read_result(node.copy_of("/tree", tmp_path)), undisturbed())
    assert "hclust" not in node.hadoop.dfs("-ls", "/")


def test_client_mode_outlives_a_killed_driver_and_a_killed_container(node, packed, tmp_path):
    hadoop, commands = node.hadoop, recipe("Client mode")
    status, log = node.run(commands, at={"level 1:": lambda own: kill(psutil.Process(own.pid))})
    assert status != 0
    assert hadoop.last_application()["finalStatus"] == "FAILED"

    def kill_an_executor(_):
        kill(hadoop.containers("ExecutorBackend")[0])

    status, log = node.run(commands, at={"level 2, step": kill_an_executor})
    assert (status, "resuming after level 1" in log, "Lost executor" in log) == (0, True, True), log
    assert hadoop.last_application()["finalStatus"] == "SUCCEEDED"
    assert_same_tree(read_result(node.copy_of("/trees/monday", tmp_path)), undisturbed())
    assert "hclust-scratch" not in hadoop.dfs("-ls", "-R", "/scratch")


def test_the_result_is_cut_evaluated_and_reported(node, tree, packed, tmp_path):
    status, log = node.run(recipe("Using the result"))
    assert status == 0, log
    cut = pd.read_parquet(node.copy_of("/groups/six", tmp_path))
    assert (sorted(cut["id"]), cut["label"].nunique()) == (sorted(undisturbed().nodes["id"]), 6)
    figures = json.loads((node.folder / "stdout").read_text())
    assert figures["dasgupta_cost"] == undisturbed().manifest["dasgupta_cost"]
    assert "<svg" in (node.folder / "tree.html").read_text()


@pytest.mark.parametrize("mode", ["cluster", "client"])
def test_a_bad_path_fails_in_yarn_and_for_the_caller(node, tree, packed, mode):
    before = node.hadoop.dfs("-ls", "-R", "/tree")
    node.configure(**{"spark.master": "yarn", "spark.submit.deployMode": mode})
    try:
        command = "./spark-submit.sh cluster hdfs:///absent hdfs:///tree --overwrite"
        status, log = node.run(packed + command)
    finally:
        node.configure()
    last_line = "hclust: hdfs:///absent does not exist. Check the path."
    assert (status, log.splitlines()[-1], "\tat " in log) == (2, last_line, False), log
    application = node.hadoop.last_application()
    assert application["finalStatus"] == "FAILED"
    assert application["attempts"] == 1 or mode == "client"
    assert node.hadoop.dfs("-ls", "-R", "/tree") == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            "--conf spark.executor.extraJavaOptions=-javaagent:absent",
            "yarn logs -applicationId appl",
        ),
        ("--executor-memory 9g --deploy-mode cluster", "so that together they fit"),
    ],
)
def test_executors_that_cannot_start_are_told_in_a_few_lines(node, packed, options, message):
    command = f"./spark-submit.sh cluster hdfs:///edges hdfs:///never -- --master yarn {options}"
    status, log = node.run(packed + command)
    assert (status, message in log, "\tat " in log) == (2, True, False), log
    assert len(log.splitlines()) < 20, log
