"""A master and two workers, whose Python has none of hclust's packages."""

import json
import os
import sys
import time
import venv
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil
import pytest

from hclust.cli.main import main
from tests.engine.on_driver import build
from tests.faults.running import (
    EDGES,
    FLAGS,
    OPTIONS,
    cluster,
    kill,
    running_under,
    undisturbed,
    wait_for,
)
from tests.running import run_python
from tests.standalone import QUICK_START, standalone_cluster
from tests.stored import assert_same_tree, read_result

pytestmark = pytest.mark.slow


class Standalone(NamedTuple):
    folder: Path
    url: str
    daemons: list

    def run(self, source, output, *spark_options, flags=FLAGS, **how):
        # Neither the executors' environment nor their path may lead to the driver's packages.
        settings = [
            "spark.driver.host=127.0.0.1",
            "spark.ui.enabled=false",
            "spark.executor.cores=1",
        ]
        settings.append(f"spark.executor.extraJavaOptions={QUICK_START}")
        options = [word for setting in settings for word in ("--conf", setting)]
        arguments = source, output, *flags, "--", "--master", self.url, *options, *spark_options
        return cluster(*arguments, cwd=self.folder, **how)

    def on_workers(self, word):
        return running_under(self.daemons[1:], word)


@pytest.fixture(scope="module")
def standalone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("standalone")
    venv.create(folder / "bare")
    EDGES.to_parquet(folder / "edges.parquet")
    path = f"{folder / 'bare' / 'bin'}:{os.environ['PATH']}"
    with standalone_cluster(folder, PATH=path) as running:
        yield Standalone(folder, *running)


def logged_to(folder):
    folder.mkdir()
    logging = {"enabled": "true", "dir": folder, "compress": "false", "rolling.enabled": "false"}
    return [word for k, v in logging.items() for word in ("--conf", f"spark.eventLog.{k}={v}")]


def test_missing_packages_are_reported_before_the_input_is_read(standalone):
    status, log = standalone.run("edges.parquet", "out")
    assert (status, "The executors' Python lacks" in log) == (2, True), log
    assert "Traceback" not in log
    assert not list(standalone.folder.glob("*out*"))


def test_a_path_that_only_the_driver_sees_is_named(standalone):
    # Each process finds its own working folder there.
    python = "--conf", f"spark.pyspark.python={sys.executable}"
    status, log = standalone.run("/proc/self/cwd/edges.parquet", "out", *python)
    assert (status, "on the driver's own disk" in log) == (2, True), log


@pytest.mark.platform
def test_the_cores_of_executors_that_take_a_whole_worker_are_counted(standalone):
    script = """
import sys
from hclust.cli.running import spark_for
with spark_for("cores", sys.argv[1]) as backend:
    assert backend._sizes["spark.executor.cores"] == "1"
"""
    options = "--conf spark.driver.host=127.0.0.1 --conf spark.ui.enabled=false pyspark-shell"
    settings = {"PYSPARK_PYTHON": sys.executable, "PYSPARK_SUBMIT_ARGS": options}
    done = run_python("-c", script, standalone.url, cwd=standalone.folder, **settings)
    assert done.returncode == 0, done.stderr


@pytest.mark.platform
def test_tasks_that_speculation_runs_twice_change_nothing(standalone, tmp_path):
    eager = {"": "true", ".interval": "10ms", ".multiplier": "0", ".quantile": "0"}
    eager |= {".minTaskRuntime": "0", ".efficiency.enabled": "false"}
    eager |= {".task.duration.threshold": "1ms"}
    settings = [f"spark.speculation{key}={value}" for key, value in eager.items()]
    settings += [f"spark.pyspark.python={sys.executable}", "spark.locality.wait=0"]
    options = [word for setting in settings for word in ("--conf", setting)]
    budgets = {"driver_edges": 100, "task_edges": 300, "steps": 2}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in budgets.items()]
    status, log = standalone.run(
        "edges.parquet", tmp_path / "out", *options, *logged_to(tmp_path / "events"), flags=flags
    )
    assert status == 0, log
    assert_same_tree(read_result(tmp_path / "out"), build(EDGES, **budgets))
    events = map(json.loads, next(tmp_path.glob("events/app-*")).read_text().splitlines())
    ends = [own for own in events if own["Event"] == "SparkListenerTaskEnd"]
    attempts = Counter((own["Stage ID"], own["Task Info"]["Index"]) for own in ends)
    copies = [own for own in ends if own["Task Info"]["Speculative"]]
    assert any(attempts[own["Stage ID"], own["Task Info"]["Index"]] > 1 for own in copies)
    assert any(own["Task End Reason"]["Reason"] == "Success" for own in copies)


@pytest.mark.platform
def test_safe_levels_outlive_a_killed_executor(standalone):
    python, flags = (
        ("--conf", f"spark.pyspark.python={sys.executable}"),
        [*FLAGS, "--method=average"],
    )
    at = {"level 1:": lambda _: kill(standalone.on_workers("ExecutorBackend")[0])}
    status, log = standalone.run("edges.parquet", "exact", *python, flags=flags, at=at)
    assert status == 0, log
    expected = build(EDGES, method="average", **OPTIONS)
    assert_same_tree(read_result(standalone.folder / "exact"), expected)


def test_a_failed_task_a_killed_executor_and_a_lost_worker_change_nothing(standalone, tmp_path):
    assert main(["pack", str(tmp_path / "env.tgz")]) == 0
    events = tmp_path / "events"

    def fail_a_task(_):
        def has_failed():
            for worker in standalone.on_workers("pyspark.daemon"):
                with suppress(psutil.Error):
                    if worker.status() == psutil.STATUS_RUNNING:
                        worker.kill()
                        time.sleep(0.5)
                        break
            return any("Exception in task" in log.read_text() for log in logs)

        application = max(standalone.folder.glob("one/app-*")).name
        logs = list(standalone.folder.glob(f"*/{application}/*/stderr"))
        wait_for(has_failed)

    faults = {
        "read ": fail_a_task,
        "level 1, step 2": lambda _: kill(standalone.on_workers("ExecutorBackend")[0]),
        "level 1:": lambda _: kill(standalone.daemons[-1]),
    }
    status, log = standalone.run(
        "edges.parquet",
        tmp_path / "out",
        *logged_to(events),
        at=faults,
        HCLUST_ENVIRONMENT=tmp_path / "env.tgz",
    )
    assert status == 0, log
    assert_same_tree(read_result(tmp_path / "out"), undisturbed())
    history = next(events.glob("app-*")).read_text()
    assert history.count("SparkListenerExecutorRemoved") >= 2
    assert '"Reason":"ExceptionFailure"' in history


@pytest.mark.platform
def test_executors_that_cannot_start_are_named_with_their_logs(standalone):
    options = "--conf", "spark.executor.extraJavaOptions=-javaagent:absent"
    at = {"Its logs": lambda own: kill(psutil.Process(own.pid))}
    _, log = standalone.run("edges.parquet", "out", *options, at=at)
    assert ("No executor has answered" in log, "work/app-" in log) == (True, True), log
