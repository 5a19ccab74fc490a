"""The command on the tests' Spark session, and the ways in which its own fails or is stopped."""

import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from hclust.cli.main import main
from tests import graphs
from tests.engine.on_driver import build
from tests.running import CHECKOUT, SAMPLE, environment, run_python, write_script
from tests.stored import assert_same_tree, read_result


def test_a_run_writes_a_result_and_a_second_one_needs_overwrite(backend, tmp_path, capsys):
    (tmp_path / "edges.csv").write_text("a,b\nx,y\ny,z\n")
    (tmp_path / "nodes.txt").write_text("alone\n")
    command = ["cluster", f"{tmp_path}/edges.csv", f"{tmp_path}/out", "--header"]
    assert main([*command, "--nodes", f"{tmp_path}/nodes.txt"]) == 0
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "4 nodes, 2 edges, 2 components" in printed.err

    assert main(command) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert main([*command, "--overwrite"]) == 0
    assert json.loads((tmp_path / "out/manifest.json").read_text())["nodes"] == 3


def test_a_method_on_the_driver_is_planned_and_run(backend, tmp_path, capsys):
    graphs.path(2000).to_parquet(tmp_path / "edges")
    command = ["cluster", f"{tmp_path}/edges", f"{tmp_path}/out", "--method", "ravasz"]
    assert main([*command, "--dry-run"]) == 0
    distances_mib = 2 * 8 * (2000 * 1999 // 2) / 2**20
    assert json.loads(capsys.readouterr().out)["memory_mib"]["driver_python"] > 256 + distances_mib

    assert main([*command, "--linkage", "complete"]) == 0
    stored = read_result(tmp_path / "out")
    assert (stored.manifest["method"], stored.manifest["options"]["linkage"]) == (
        "ravasz",
        "complete",
    )
    assert_same_tree(stored, build(graphs.path(2000), method="ravasz", linkage="complete"))


def test_a_missing_input_exits_2_and_leaves_nothing(backend, tmp_path, capsys):
    assert main(["cluster", f"{tmp_path}/absent.csv", f"{tmp_path}/new/out"]) == 2
    complaint = capsys.readouterr().err
    assert "absent.csv" in complaint
    assert "Traceback" not in complaint
    assert list(tmp_path.iterdir()) == []


def cluster_sample(folder, *options, **changes):
    return run_python(
        "-m", "hclust", "cluster", SAMPLE, "out", "--runner=spark", *options, cwd=folder, **changes
    )


def assert_plain(done, status, cause):
    assert done.returncode == status
    assert cause in done.stderr
    assert len(done.stderr.splitlines()) <= 2, done.stderr


@pytest.mark.slow
def test_a_bad_master_is_the_users_fault(tmp_path):
    assert_plain(cluster_sample(tmp_path, "--master", "local[x]"), 2, "--master")


def test_a_spark_home_without_spark_is_named(tmp_path):
    assert_plain(cluster_sample(tmp_path, SPARK_HOME=tmp_path), 2, "SPARK_HOME")


def test_missing_java_is_said_plainly(tmp_path):
    assert_plain(cluster_sample(tmp_path, JAVA_HOME=tmp_path), 1, "Spark needs Java")


def test_old_java_is_said_plainly(tmp_path):
    words = "this version of the Java Runtime only recognizes class file versions up to 52.0"
    write_script(tmp_path / "bin/java", f"echo '{words}' >&2; exit 1")
    assert_plain(cluster_sample(tmp_path, JAVA_HOME=tmp_path), 1, "Java 8")


@pytest.mark.slow
def test_java_is_not_blamed_for_a_bad_option(tmp_path):
    """Spark finds its Java through its own file, and this process has none."""
    java = Path(shutil.which("java")).resolve()
    write_script(tmp_path / "spark-env.sh", f"export JAVA_HOME={java.parents[1]}")
    variables = {"SPARK_CONF_DIR": tmp_path, "PYSPARK_SUBMIT_ARGS": "--no-such 1 pyspark-shell"}
    assert_plain(cluster_sample(tmp_path, JAVA_HOME=tmp_path, **variables), 2, "--no-such")


@pytest.mark.slow
def test_workers_without_address_space_are_said_plainly(tmp_path):
    options = "--conf spark.executor.pyspark.memory=400m --conf spark.driver.maxResultSize=-1"
    done = cluster_sample(tmp_path, PYSPARK_SUBMIT_ARGS=f"{options} pyspark-shell")
    assert (done.returncode, "Traceback" in done.stderr) == (2, False), done.stderr
    assert "spark.executor.pyspark.memory" in done.stderr.splitlines()[-1]


@pytest.mark.parametrize("runner", ["local", pytest.param("spark", marks=pytest.mark.slow)])
def test_sigterm_stops_a_run_and_removes_its_scratch(tmp_path, runner):
    # Far too much work to finish, and too little for a checkpoint.
    graphs.path(500_000).to_parquet(tmp_path / "edges")
    options = "--method", "faststep", "--runner", runner
    with subprocess.Popen(
        [sys.executable, "-m", "hclust", "cluster", "edges", "out", *options],
        cwd=tmp_path,
        env=environment(PYTHONPATH=CHECKOUT),
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        next(line for line in process.stderr if line.startswith("read "))
        assert any(tmp_path.glob("*/hclust-scratch-*"))
        process.send_signal(signal.SIGTERM)
        rest = process.stderr.read()
    assert process.returncode == 1
    assert "stopped" in rest
    assert "Traceback" not in rest
    assert [path.name for path in tmp_path.iterdir()] == ["edges"]
