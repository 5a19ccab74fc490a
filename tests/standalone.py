"""A standalone master and two workers of one core each, on loopback."""

from contextlib import contextmanager
from pathlib import Path

import psutil
import pyspark

from tests.faults.running import free_port, kill, wait_for
from tests.running import environment

SPARK = Path(pyspark.__file__).parent
QUICK_START = "-XX:TieredStopAtLevel=1"


@contextmanager
def standalone_cluster(folder, **variables):
    """Its URL, and its daemons: the master, and the workers of `folder/one` and `folder/two`."""
    port, daemons = free_port(), []
    url = f"spark://127.0.0.1:{port}"
    java_options = f"{QUICK_START} -Dspark.master.rest.enabled=false"
    variables = environment(SPARK_HOME=SPARK, SPARK_DAEMON_JAVA_OPTS=java_options, **variables)

    def start(kind, host, *arguments):
        command = [SPARK / "bin" / "spark-class", f"org.apache.spark.deploy.{kind}"]
        command += ["--host", host, "--webui-port", "0", *arguments]
        log = folder / f"daemon-{len(daemons)}.log"
        own = variables | {"SPARK_LOCAL_IP": host}
        with log.open("w") as file:
            daemons.append(psutil.Popen(command, env=own, stdout=file, stderr=file))
        return log

    try:
        log = start("master.Master", "127.0.0.1", "--port", str(port))
        wait_for(lambda: "ALIVE" in log.read_text())
        # Spark runs no second copy of a task on the host of the first.
        for name, host in ("one", "127.0.0.1"), ("two", "127.0.0.2"):
            start("worker.Worker", host, "-c", "1", "-m", "2g", "-d", folder / name, url)
        wait_for(lambda: log.read_text().count("Registering worker") == 2)
        yield url, daemons
    finally:
        for daemon in filter(psutil.Process.is_running, daemons):
            kill(daemon)
            daemon.wait()
