"""Get a command to a cluster: its packages, and for a remote driver its code and its sizes.

Imports no pyspark.
"""

import os
import re
import shlex
import signal
import subprocess
import sys
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from hclust.errors import ClusterError, InputError, log
from hclust.spark.archive import temporary_zip
from hclust.spark.failures import BAD_INPUT, fault_of_java, refusal_to_start, where_logs_are
from hclust.spark.launch import settings
from hclust.spark.launch.settings import Settings, is_true
from hclust.spark.packages import missing_graphframes
from hclust.storage.uri import Uri

ENTRY_POINT = Path(__file__).absolute().parents[2] / "__main__.py"
UNPACKED = "hclust-env"
PYTHON_KEYS = (
    "spark.pyspark.python",
    "spark.executorEnv.PYSPARK_PYTHON",
    "spark.yarn.appMasterEnv.PYSPARK_PYTHON",
)
# A remote driver's last words come back in YARN's diagnostics, between these marks.
_LAST_WORDS = re.compile(r"hclust exited with (\d): (.*?) \[end\]", re.DOTALL)
_CHATTER = re.compile(
    r"\t |WARNING: Using incubator|Using Spark's default log4j|.* \[end\]$"
    r"|\S+ \S+ (INFO (?!YarnClientImpl|Client: Application report)|WARN NativeCode|.*hclust exited)"
)
_STACK = ("\tat ", "\t... ", 'Exception in thread "main"')

POD_NAME = "spark.kubernetes.driver.pod.name"
WAITS = "spark.kubernetes.submission.waitAppCompletion"


def last_words(status: int, message: str) -> str:
    return f"hclust exited with {status}: {message} [end]"


def must_submit(given: Settings) -> bool:
    """Whether the driver has to be started by spark-submit, and cannot be this process."""
    return settings.in_cluster_mode(given) or bool(os.environ.get("HCLUST_SPARK_SUBMIT"))


@contextmanager
def packages_sent(given: Settings) -> Iterator[None]:
    """Add the archive of Python packages to Spark's options, packing one for YARN if need be."""
    archive = os.environ.get("HCLUST_ENVIRONMENT")
    if archive and not Uri.parse(archive).scheme and not os.path.isfile(archive):
        raise InputError(
            f"HCLUST_ENVIRONMENT is {archive}, which does not exist. Build it with: pack FILE"
        )
    names_python = "PYSPARK_PYTHON" in os.environ or given.keys() & set(PYTHON_KEYS)
    packs = given.get("spark.master") == "yarn" and sys.platform == "linux" and not names_python
    if not (archive or packs):
        yield
        return
    with TemporaryDirectory(prefix="hclust-") as folder:
        if not archive:
            from hclust.spark.launch.environment import write_environment

            log.info("Packing the Python packages. To do that once, see `pack`.")
            archive = os.path.join(folder, "environment.tar.gz")
            write_environment(Path(archive), overwrite=False)
        pythons = {"spark.pyspark.python": f"./{UNPACKED}/python"}
        if not settings.in_cluster_mode(given):
            pythons["spark.pyspark.driver.python"] = sys.executable
        options = [*_conf_options(pythons), *settings.submit_options()]
        options += _adding(given, "--archives", f"{_as_uri(archive)}#{UNPACKED}")
        os.environ["PYSPARK_SUBMIT_ARGS"] = shlex.join([*options, settings.SHELL])
        yield


def submit(arguments: Sequence[str], given: Settings, config: str | None, graphframes: bool) -> int:
    """Run the command under spark-submit; return its status. `config` is a file that it reads."""
    command = [_spark_submit(), *settings.submit_options()]
    if not settings.in_cluster_mode(given):
        os.environ.setdefault("PYSPARK_DRIVER_PYTHON", sys.executable)
        path = filter(None, [str(ENTRY_POINT.parents[1]), os.environ.get("PYTHONPATH")])
        os.environ["PYTHONPATH"] = os.pathsep.join(path)
        return _run_aloud([*command, str(ENTRY_POINT), *arguments])[0]
    unset = settings.defaults(given, sizes_driver=True)
    unset["spark.app.name"] = given.get("spark.app.name", f"hclust {arguments[0]}")
    pod = DriverPod.of(given) if given.get("spark.master", "").startswith("k8s") else None
    command += _conf_options(unset | ({POD_NAME: pod.name} if pod else {}))
    if "spark.master" in given:
        command += ["--master", given["spark.master"]]
    if graphframes and (package := missing_graphframes(given)):
        command += ["--packages", package]
    if config and os.path.isfile(config):
        command += _adding(given, "--files", _as_uri(config))
        arguments = [*arguments, f"--config={os.path.basename(config)}"]
    command += _adding(given, "--py-files", _as_uri(temporary_zip()))
    status, said = _run_aloud([*command, str(ENTRY_POINT), *arguments], is_quiet=True)
    application = re.search(r"application_\d+_\d+", said)
    master = given.get("spark.master", "")
    logs = pod.logs if pod else where_logs_are(master, application[0] if application else None)
    if status and (words := _LAST_WORDS.search(said)):
        raise InputError(words[2]) if words[1] == "2" else ClusterError(f"{words[2]}\n{logs}")
    if status and (reason := re.search(r'Exception in thread "main" \S+: (.*)', said)):
        if "finished with failed status" in reason[1] or "is killed" in reason[1]:
            raise ClusterError(f"The driver failed in the cluster, or was killed.\n{logs}")
        raise refusal_to_start(reason[1])
    if status:
        raise fault_of_java(said) or ClusterError(
            f"spark-submit ended with status {status}. The driver may go on.\n{logs}"
        )
    if pod and pod.is_awaited:
        pod.require_success(command)
    log.info("The driver's output is in the cluster. %s", logs, extra={"final": True})
    return status


def _spark_submit() -> str:
    if wrapper := os.environ.get("HCLUST_SPARK_SUBMIT"):
        return wrapper
    if not os.path.isfile(os.path.join(settings.spark_home(), "bin", "spark-submit")):
        raise InputError("Cluster mode needs spark-submit. Set SPARK_HOME, or: pip install pyspark")
    # PyPI's script would look for its Spark with whichever Python is on the PATH.
    os.environ["SPARK_HOME"] = home = settings.spark_home()
    return os.path.join(home, "bin", "spark-submit")


def _run_aloud(command: list[str], is_quiet: bool = False) -> tuple[int, str]:
    """The status, and the end of standard error, which is passed on without its stack traces."""
    hides_chatter = is_quiet and not settings.user_configures_logging()
    said = ""
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, errors="replace") as process:
        before = signal.signal(signal.SIGTERM, lambda *_: process.terminate())
        try:
            for line in process.stderr or ():
                said = said[-(2**16) :] + line
                if not line.startswith(_STACK) and not (hides_chatter and _CHATTER.match(line)):
                    sys.stderr.write(line)
        finally:
            signal.signal(signal.SIGTERM, before)
    return process.returncode, said


def _conf_options(values: Settings) -> list[str]:
    return [word for key, value in values.items() for word in ("--conf", f"{key}={value}")]


def _adding(given: Settings, flag: str, item: str) -> list[str]:
    """spark-submit keeps only the last of a flag, so this one repeats what the user listed."""
    return [flag, ",".join(filter(None, [given.get(settings.SUBMIT_FLAGS[flag]), item]))]


def _as_uri(path: str) -> str:
    return path if Uri.parse(path).scheme else Path(path).absolute().as_uri()


class DriverPod(NamedTuple):
    namespace: str
    name: str
    is_awaited: bool

    @classmethod
    def of(cls, given: Settings) -> "DriverPod":
        """Unless the user has named it, it must be given this name."""
        return cls(
            given.get("spark.kubernetes.namespace", "default"),
            given.get(POD_NAME, f"hclust-{uuid.uuid4().hex[:16]}-driver"),
            WAITS not in given or is_true(given, WAITS),
        )

    @property
    def logs(self) -> str:
        return f"Its logs: kubectl -n {self.namespace} logs {self.name}"

    def require_success(self, spark_submit: Sequence[str]) -> None:
        """The submission's own log tells too, but only at a level that users often turn off."""
        asked = [*spark_submit, "--status", f"{self.namespace}:{self.name}"]
        answer = subprocess.run(asked, capture_output=True, text=True, errors="replace")
        said = answer.stdout + answer.stderr
        if "phase: Succeeded" in said:
            return
        if "phase: Failed" not in said:
            raise ClusterError(
                f"The driver's pod was deleted, or did not tell how it ended.\n{self.logs}"
            )
        ended = re.search(r"exit code: ([1-9]\d*)\s+termination reason: (\S+)", said)
        if ended and int(ended[1]) == BAD_INPUT:
            raise InputError(f"The driver refused its input or its options.\n{self.logs}")
        how = f" with status {ended[1]} ({ended[2]})" if ended else ""
        raise ClusterError(f"The driver failed in the cluster{how}.\n{self.logs}")
