"""A NameNode, a DataNode, a ResourceManager and a NodeManager, from Maven's jars."""

import json
import os
import shlex
import shutil
import subprocess
import venv
from contextlib import suppress
from pathlib import Path
from urllib.request import ProxyHandler, build_opener
from xml.sax.saxutils import escape

import psutil

from tests import jars
from tests.faults.running import free_port, kill, running_under, wait_for
from tests.running import CHECKOUT, environment, write_script

HOST = "127.0.0.1"
PARTS = ["common", "hdfs", "hdfs-client", "yarn-client"]
PARTS += [f"yarn-server-{part}" for part in ("resourcemanager", "nodemanager", "timelineservice")]
LOGGING = """log4j.rootLogger=WARN,console
log4j.appender.console=org.apache.log4j.ConsoleAppender
log4j.appender.console.target=System.err
log4j.appender.console.layout=org.apache.log4j.SimpleLayout
"""
# Containers must not find the checkout, nor the packages that were installed in it.
HIDE = 'mount -t tmpfs none "$0" && exec "$@"'
WITHOUT_CHECKOUT = ["unshare", "--map-root-user", "--mount", "sh", "-c", HIDE, str(CHECKOUT)]


class Hadoop:
    def __init__(self, folder):
        self.folder, self.conf, self._daemons = folder, folder / "conf", []
        self.namenode, self._manager_page = f"{HOST}:{free_port()}", f"{HOST}:{free_port()}"
        found = jars.require(
            *(f"org.apache.hadoop:hadoop-{p}:{jars.hadoop_version()}" for p in PARTS)
        )
        # HDFS will not start without folders for its web pages, which the jars leave out.
        for page in ("hdfs", "datanode", "static"):
            (folder / "classes/webapps" / page).mkdir(parents=True)
        (folder / "classes/log4j.properties").write_text(LOGGING)
        self._java = [
            *("java", "-Xmx400m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"),
            *("--add-opens=java.base/java.lang=ALL-UNNAMED", "-Djava.net.preferIPv4Stack=true"),
            *(f"-Djava.io.tmpdir={folder}", f"-Dhadoop.log.dir={folder}"),
            *("-cp", ":".join([str(self.conf), str(folder / "classes"), *found])),
        ]
        shell = shlex.join([*self._java, "org.apache.hadoop.fs.FsShell"])
        write_script(folder / "bin/hdfs", f'shift; exec {shell} "$@"')

    def start_hdfs(self):
        self.page = page = f"{HOST}:{free_port()}"
        core = {"fs.defaultFS": f"hdfs://{self.namenode}", "hadoop.tmp.dir": self.folder / "data"}
        self._configure("core-site", "", core)
        hdfs = {"replication": 1, "namenode.http-address": page, "datanode.hostname": HOST}
        hdfs |= {f"datanode.{kind}address": f"{HOST}:0" for kind in ("", "ipc.", "http.")}
        self._configure("hdfs-site", "dfs.", hdfs)
        namenode = "org.apache.hadoop.hdfs.server.namenode.NameNode"
        subprocess.run([*self._java, namenode, "-format"], check=True, capture_output=True)
        self._start(namenode)
        self._start("org.apache.hadoop.hdfs.server.datanode.DataNode")
        state = f"{page}/jmx?qry=Hadoop:service=NameNode,name=FSNamesystemState"
        wait_for(lambda: any(bean["NumLiveDataNodes"] for bean in _ask(state).get("beans", ())))

    def start_yarn(self):
        """Its limits are those of a stock YARN, but for the memory of the one node."""
        if not shutil.which("unshare") or subprocess.call([*WITHOUT_CHECKOUT, "true"]):
            jars.missing("unshare cannot hide the checkout here")
        services = "", "scheduler.", "resource-tracker.", "admin."
        yarn = {f"resourcemanager.{kind}address": f"{HOST}:{free_port()}" for kind in services}
        yarn |= {
            "resourcemanager.hostname": HOST,
            "resourcemanager.webapp.address": self._manager_page,
            "resourcemanager.nodemanagers.heartbeat-interval-ms": 200,
            "nodemanager.hostname": HOST,
            "nodemanager.bind-host": HOST,
            "nodemanager.address": f"{HOST}:0",
            "nodemanager.localizer.address": f"{HOST}:{free_port()}",
            "nodemanager.webapp.address": f"{HOST}:{free_port()}",
            "nodemanager.log-dirs": self.folder / "containers",
            "nodemanager.env-whitelist": "JAVA_HOME,PATH,SPARK_LOCAL_IP,XDG_CACHE_HOME",
            "nodemanager.resource.memory-mb": 20480,
            "nodemanager.vmem-check-enabled": "false",
            "nodemanager.disk-health-checker.enable": "false",
        }
        self._configure("yarn-site", "yarn.", yarn)
        queues = {"root.queues": "default", "root.default.capacity": 100}
        self._configure("capacity-scheduler", "yarn.scheduler.capacity.", queues)
        self._start("org.apache.hadoop.yarn.server.resourcemanager.ResourceManager")
        venv.create(self.folder / "bare", symlinks=True)
        self._start(
            "org.apache.hadoop.yarn.server.nodemanager.NodeManager",
            prefix=WITHOUT_CHECKOUT,
            PATH=f"{self.folder / 'bare/bin'}:/usr/bin:/bin",
            JAVA_HOME=Path(shutil.which("java")).resolve().parents[1],
            XDG_CACHE_HOME=os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache"),
        )
        metrics = f"{self._manager_page}/ws/v1/cluster/metrics"
        wait_for(lambda: _ask(metrics).get("clusterMetrics", {}).get("activeNodes"))

    def stop(self):
        for daemon in self._daemons:
            with suppress(psutil.NoSuchProcess):
                kill(daemon)
            daemon.wait()

    def dfs(self, *arguments):
        command = [self.folder / "bin/hdfs", "dfs", *arguments]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout

    def containers(self, word):
        return running_under(self._daemons[-1:], word)

    def applications(self):
        listed = _ask(f"{self._manager_page}/ws/v1/cluster/apps")["apps"]["app"]
        return sorted(listed, key=lambda application: application["id"])

    def last_application(self):
        """What YARN says of the newest one once it has ended, with its `attempts`."""

        def ended():
            newest = self.applications()[-1]
            return newest if newest["state"] in ("FINISHED", "FAILED", "KILLED") else None

        newest = wait_for(ended)
        tried = _ask(f"{self._manager_page}/ws/v1/cluster/apps/{newest['id']}/appattempts")
        return newest | {"attempts": len(tried["appAttempts"]["appAttempt"])}

    def logs(self, pattern):
        """The text of the containers' logs whose paths match."""
        files = sorted((self.folder / "containers").glob(pattern))
        return "".join(file.read_text(errors="replace") for file in files)

    def _configure(self, name, prefix, values):
        self.conf.mkdir(exist_ok=True)
        entries = "".join(
            f"<property><name>{prefix}{key}</name><value>{escape(str(value))}</value></property>"
            for key, value in values.items()
        )
        (self.conf / f"{name}.xml").write_text(f"<configuration>{entries}</configuration>")

    def _start(self, main_class, prefix=(), **variables):
        command = [*prefix, shutil.which("java"), *self._java[1:], main_class]
        with (self.folder / f"{main_class.rpartition('.')[2]}.log").open("w") as log:
            streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            daemon = psutil.Popen(command, cwd=self.folder, env=environment(**variables), **streams)
        self._daemons.append(daemon)


def _ask(address):
    """A daemon's answer, or nothing while it is starting."""
    with (
        suppress(OSError),
        build_opener(ProxyHandler({})).open(f"http://{address}", None, 10) as page,
    ):
        return json.load(page)
    return {}
