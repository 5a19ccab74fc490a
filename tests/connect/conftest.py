import os
import shutil
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil
import pytest

from tests import jars
from tests.faults.running import free_port, kill, wait_for
from tests.running import CHECKOUT, environment, run_python


class Server(NamedTuple):
    url: str
    folder: Path

    def client(self, *arguments, cwd, **changes):
        """Python with the client that has no JVM side, no py4j, and no Java on its PATH."""
        path = f"{self.folder / 'client'}{os.pathsep}{CHECKOUT}"
        changes |= {"PYTHONPATH": path, "PATH": self.folder / "client", "JAVA_HOME": None}
        return run_python(*arguments, cwd=cwd, **changes)


def listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False


@pytest.fixture(scope="package")
def server(tmp_path_factory, store):
    """Its workers have hclust's packages, but not hclust."""
    import pyspark

    if not shutil.which("javac"):
        jars.missing("there is no javac")
    home, folder, port = Path(pyspark.__path__[0]), tmp_path_factory.mktemp("connect"), free_port()
    source = CHECKOUT / "tests/connect/Restrictions.java"
    subprocess.run(
        ["javac", "-proc:none", "-cp", f"{home}/jars/*", "-d", folder / "classes", source],
        check=True,
    )
    client = "--no-deps", "--target", folder / "client", "pyspark-client==4.1.3"
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", "--use-pep517", *client], check=True
    )
    (folder / "client/py4j.py").write_text("raise ImportError('this client has no py4j')")
    settings = store.settings | {
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": port,
        "spark.connect.grpc.interceptor.classes": "Restrictions",
        "spark.connect.session.manager.maintenanceInterval": "500ms",
        "spark.driver.extraClassPath": ":".join([str(folder / "classes"), *store.jars]),
        "spark.log.level": "ERROR",
        "spark.sql.shuffle.partitions": 2,
        "spark.ui.enabled": "false",
    }
    command = [home / "bin/spark-submit", "--master", "local[2]", "--driver-memory", "2g"]
    command += [word for key, value in settings.items() for word in ("--conf", f"{key}={value}")]
    command += [
        "--class",
        "org.apache.spark.sql.connect.service.SparkConnectServer",
        "spark-internal",
    ]
    variables = environment(SPARK_HOME=home, PYSPARK_PYTHON=sys.executable, **store.variables)
    with (folder / "server.log").open("w") as log:
        process = psutil.Popen(command, cwd=folder, env=variables, stdout=log, stderr=log)
    try:
        wait_for(lambda: listens(port))
        yield Server(f"sc://127.0.0.1:{port}", folder)
    finally:
        kill(process)
        process.wait()
