"""Run hclust and its scripts as a user would: in a process of their own."""

import os
import subprocess
import sys
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent
SAMPLE = CHECKOUT / "hclust" / "samples" / "les-miserables.csv"

INHERITED_SPARK = ("SPARK_", "PYSPARK_", "MASTER", "HADOOP_CONF_DIR", "PYTHONPATH")


def environment(**changes):
    """This process's environment without its Spark. A change of None removes a variable."""
    kept = {key: value for key, value in os.environ.items() if not key.startswith(INHERITED_SPARK)}
    kept |= {"SPARK_LOCAL_IP": "127.0.0.1", "HCLUST_PYTHON": sys.executable}
    # A short-lived JVM would spend a third of its time on optimising.
    kept["SPARK_SUBMIT_OPTS"] = "-XX:TieredStopAtLevel=1"
    return {key: str(value) for key, value in (kept | changes).items() if value is not None}


def run(*command, cwd, **changes):
    return subprocess.run(
        [str(word) for word in command],
        cwd=cwd,
        env=environment(**changes),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=600,
    )


def run_python(*arguments, cwd, **changes):
    """Run Python with the checkout's hclust on its path."""
    return run(sys.executable, *arguments, cwd=cwd, **({"PYTHONPATH": CHECKOUT} | changes))


def write_script(path, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path
