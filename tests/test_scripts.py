"""spark-submit.sh and jobs/, run from outside the checkout."""

import json
import os
import shutil
import sys

import pyspark
import pytest

from hclust.spark.archive import write_zip
from tests.running import CHECKOUT, SAMPLE, run, write_script

SCRIPT = CHECKOUT / "spark-submit.sh"
COPY_PY_FILES = (
    'for word; do case $word in mine.zip,*) cp "${word#*,file://}" sent.zip;; esac; done'
)
AWKWARD = "it's a $(name) [1]"


def manifest(result):
    return json.loads((result / "manifest.json").read_text())


def path_with(folder):
    return f"{folder}{os.pathsep}{os.environ['PATH']}"


@pytest.mark.slow
def test_the_sample_goes_through_a_level_from_any_directory(tmp_path):
    done = run(
        *(SCRIPT, "cluster", SAMPLE, AWKWARD, "--driver-edges", "50"),
        *("--", "--master", "local[2]", "--name", AWKWARD),
        cwd=tmp_path,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout == ""
    assert "77 nodes, 254 edges" in done.stderr
    assert not any(chatter in done.stderr for chatter in ("WARN", "Warning", "INFO", "Spark ERROR"))
    assert manifest(tmp_path / AWKWARD)["levels"]
    assert [path.name for path in tmp_path.iterdir()] == [AWKWARD]


@pytest.mark.slow
def test_the_package_runs_from_a_zip_with_home_unwritable(tmp_path):
    write_zip(tmp_path / "hclust.zip")
    (tmp_path / "jobs").mkdir()
    job = shutil.copy(CHECKOUT / "jobs/cluster.py", tmp_path / "jobs")
    # Under a file, where not even root can write.
    home = tmp_path / "hclust.zip/home"
    done = run(
        *(f"{pyspark.__path__[0]}/bin/spark-submit", "--master", "local[1]"),
        *("--py-files", "hclust.zip", job, SAMPLE, "out", "--driver-edges", "200"),
        cwd=tmp_path,
        HOME=home,
        XDG_CACHE_HOME=None,
        NUMBA_CACHE_DIR=None,
        PYSPARK_PYTHON=sys.executable,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert manifest(tmp_path / "out")["nodes"] == 77
    assert manifest(tmp_path / "out")["levels"]


@pytest.mark.slow
def test_a_bad_spark_option_is_the_users_fault(tmp_path):
    done = run(SCRIPT, "cluster", SAMPLE, "out", "--", "--no-such-option", "1", cwd=tmp_path)
    assert done.returncode == 2
    assert "--no-such-option" in done.stderr
    assert len(done.stderr.splitlines()) == 3


def test_modules_in_the_current_folder_hide_nothing(tmp_path):
    for name in ("hclust", "shlex", "argparse"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit(9)")
    done = run(SCRIPT, "--version", "--", "--name", "any", cwd=tmp_path)
    assert (done.returncode, done.stdout.split()[:1]) == (0, ["hclust"]), done.stderr


def test_without_java_the_readmes_command_runs_locally(tmp_path):
    command = SCRIPT, "cluster", SAMPLE, "out", "--driver-edges", "50"
    done = run(*command, cwd=tmp_path, JAVA_HOME=tmp_path)
    assert (done.returncode, done.stderr.startswith("Runner: local")) == (0, True), done.stderr
    assert manifest(tmp_path / "out")["levels"]
    done = run(*command, "--runner", "spark", cwd=tmp_path, JAVA_HOME=tmp_path)
    assert (done.returncode, "Spark needs Java" in done.stderr) == (1, True)


def test_a_clusters_launcher_gets_every_word_as_it_was_given(tmp_path):
    write_script(tmp_path / "bin/spark-submit", r'printf "%s\n" "$@"; exit 7')
    done = run(
        *(SCRIPT, "cluster", AWKWARD, "out", "--", "--name", AWKWARD),
        cwd=tmp_path,
        PATH=path_with(tmp_path / "bin"),
    )
    assert done.returncode == 7
    job = str(CHECKOUT / "hclust/__main__.py")
    assert done.stdout.splitlines() == ["--name", AWKWARD, job, "cluster", AWKWARD, "out"]


def test_a_driver_in_the_cluster_is_sent_the_package(tmp_path):
    write_script(tmp_path / "bin/spark-submit", COPY_PY_FILES)
    done = run(
        *(
            SCRIPT,
            "cluster",
            "in",
            "out",
            "--",
            "--deploy-mode",
            "cluster",
            "--py-files",
            "mine.zip",
        ),
        cwd=tmp_path,
        PATH=path_with(tmp_path / "bin"),
    )
    assert done.returncode == 0, done.stderr
    assert b"hclust/conf/spark-defaults.conf" in (tmp_path / "sent.zip").read_bytes()


def test_no_pyspark_is_installed_beside_a_clusters_spark(tmp_path):
    def requirements(purpose):
        script = 'checkout=$1; source "$1/jobs/environment.sh"; requirements "$2" "$3"'
        return run(
            "bash", "-c", script, "-", CHECKOUT, sys.executable, purpose, cwd=tmp_path
        ).stdout

    assert "pyspark" in requirements("run")
    assert "numba" in requirements("cluster")
    assert "pyspark" not in requirements("cluster")
