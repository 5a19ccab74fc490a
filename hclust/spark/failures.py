"""Plain words for the ways in which a Spark job fails. Imports no pyspark.

Spark wraps causes in different exceptions from release to release, so their text is matched.
"""

import os
import re
import shutil

from hclust.errors import ClusterError, InputError, LostDataError

FAILED, BAD_INPUT = 1, 2

ONLY_ON_THE_DRIVER = (
    "is on the driver's own disk, and the executors cannot see it. Use storage that all machines "
    "share, such as hdfs:// or s3a://."
)
_SHIP_IT = "Build an archive with `hclust pack env.tar.gz`, and name it in HCLUST_ENVIRONMENT."
# These are told from the failure and not from version numbers, since vendors patch their Sparks.
_VERSION_FAULTS = {
    r"DirectByteBuffer\.<init>\(long, int\) not available": (
        "Spark 3.5's Arrow does not work on Java 21 or later. Set JAVA_HOME to Java 17, or use "
        "Spark 4."
    ),
    r"getSubject is (?:not supported|supported only)": (
        "This Spark's Hadoop does not work on Java 23 or later. Set JAVA_HOME to Java 17."
    ),
    r"No module named 'distutils": (
        "Spark 3.5 needs distutils, which Python 3.12 dropped. Use Python 3.11 or Spark 4, or "
        "on every machine: pip install setuptools"
    ),
    r"(Pandas|PyArrow) >= (\S+) must be installed; however, your version": (
        "This Spark needs {} {} or later. Upgrade it on the driver and the executors."
    ),
}
_LOADING_FAULTS = {
    r"failed to map segment from shared object|Could not find/load shared object file": (
        "Python could not load a compiled package. Lift any limit on its address space, such as "
        "spark.executor.pyspark.memory or ulimit -v; or else install the packages again."
    ),
}
_EXECUTOR_FAULTS = {
    **_VERSION_FAULTS,
    **_LOADING_FAULTS,
    r"worker has different version:? \(?(\d+)[., ]+(\d+)\)? than that in driver:? (\d+\.\d+)": (
        "The executors run Python {}.{} and the driver {}. Set PYSPARK_PYTHON to one that matches."
    ),
    r"No module named '(\w+)": "The executors' Python lacks {}. " + _SHIP_IT,
    r"(Pandas|PyArrow) >= \S+ must be installed": "The executors' Python lacks {}. " + _SHIP_IT,
    r"hclust: this archive (needs .*)": "The executors cannot use the archive: it {}",
    r'Cannot run program "([^"]+)"': "The executors cannot start {}. Check PYSPARK_PYTHON.",
}
# What is left to see on the driver when the cluster has given up on the executors.
_EXECUTORS_GONE = re.compile(
    r"SparkContext (was|has been) shut ?down|stopped SparkContext|Master removed our application"
    r"|ExecutorLostFailure|Max number of executor failures|application has already ended"
    r"|Spark context stopped while waiting|RpcEnv already stopped",
    re.IGNORECASE,
)
_RUN_FAULTS = {
    **_VERSION_FAULTS,
    **_LOADING_FAULTS,
    r"No space left on device|Disk quota exceeded|DSQuotaExceeded": (
        "A write failed for lack of space. Free some beside OUTPUT, under --scratch or in "
        "spark.local.dir, and run again with --resume."
    ),
    r"(?:LostData|errors.Cluster)Error: (.*)": "{}",
    r"(?s)^(?=.*(?:FileNotFound|FILE_NOT_EXIST)).*?(hclust-scratch-\S*\.parquet)": (
        "The scratch file {} was lost during the run. Keep other programs out of that folder, "
        "and run again."
    ),
    r"is bigger than spark.driver.maxResultSize": (
        "A job brought the driver more than spark.driver.maxResultSize. Raise that, or lower "
        "--driver-edges."
    ),
    r"OutOfMemoryError|MemoryError|exceeding (?:physical )?memory limits": (
        "Memory ran out. Lower --task-edges or --driver-edges, or give Spark more."
    ),
}

WAY_OUT = "Install Java 17 (Debian: apt install openjdk-17-jre-headless), or set JAVA_HOME."
# Spark's scripts may choose another Java than this process would, so only their words count.
_MISSING = re.compile(
    r"JAVA_HOME is not set|/java: (No such file|Permission denied)|Unable to locate a Java Runtime"
)
_TOO_OLD = re.compile(r"only recognizes class file versions up to (\d+)")
CLASS_VERSION_OF_JAVA_0 = 44


def full_text(error: BaseException) -> str:
    """PySpark's own exceptions keep the Java causes out of their text."""
    stack = getattr(error, "_stackTrace", None) or getattr(error, "stackTrace", "")
    return f"{error}\n{stack}\n{full_text(error.__cause__) if error.__cause__ else ''}"


def message_of(error: Exception) -> str:
    """The first line of an error, without the Java class and the call that raised it."""
    java = getattr(error, "java_exception", None)
    return str(error if java is None else java.getMessage()).strip().partition("\n")[0]


def fault_of_executors(error: Exception) -> InputError | None:
    """The plain error, if the executors' Python is not fit to run hclust."""
    message = _first_match(_EXECUTOR_FAULTS, full_text(error))
    return InputError(message) if message else None


def fault_of_versions(error: Exception) -> ClusterError | None:
    """The plain error, if Spark cannot work with this Java or this Python."""
    message = _first_match(_VERSION_FAULTS, full_text(error))
    return ClusterError(message) if message else None


def are_executors_gone(error: Exception) -> bool:
    return bool(_EXECUTORS_GONE.search(full_text(error)))


def where_logs_are(master: str, application: str | None) -> str:
    if master == "yarn":
        return f"Its logs: yarn logs -applicationId {application or 'ID'}"
    if master.startswith("k8s"):
        return f"Its logs: kubectl logs -l spark-app-selector={application or 'ID'}"
    return f"Its logs are on the master's web page, and in work/{application}/ on each worker."


def refusal_to_start(reason: str) -> InputError:
    way_out = "Check --master and the Spark options."
    if "above the max threshold" in reason:
        reason = reason.partition(" Please")[0]
        way_out = "Lower that role's memory or its memoryOverhead, so that together they fit."
    return InputError(f"Spark did not start: {reason}\n{way_out}")


def verdict(error: BaseException) -> tuple[int, str | None]:
    """A command's exit status, and the reason for it unless only a stack trace can tell."""
    if isinstance(error, InputError):
        # A path may have been blamed for what Hadoop said when it was first used.
        return BAD_INPUT, _first_match(_VERSION_FAULTS, str(error)) or str(error)
    if isinstance(error, ClusterError | LostDataError):
        return FAILED, str(error)
    return FAILED, explained(error) if isinstance(error, Exception) else "stopped before the end."


def explained(error: Exception) -> str | None:
    """What went wrong in a run, if it is one of the usual things."""
    try:
        return _first_match(_RUN_FAULTS, f"{type(error).__name__}: {full_text(error)}")
    except Exception:
        # The text of a Java exception comes from a JVM that may be gone.
        return None


def _first_match(messages: dict[str, str], text: str) -> str | None:
    for pattern, message in messages.items():
        if match := re.search(pattern, text):
            return message.format(*match.groups())
    return None


class JavaError(ClusterError):
    """Spark cannot run on this machine's Java."""


def require_java() -> None:
    home = os.environ.get("JAVA_HOME")
    if not shutil.which(os.path.join(home, "bin", "java") if home else "java"):
        raise _no_java()


def fault_of_java(said: str) -> JavaError | None:
    """The plain error, if what a failed launch printed shows that Java is to blame."""
    if old := _TOO_OLD.search(said):
        version = int(old[1]) - CLASS_VERSION_OF_JAVA_0
        return JavaError(f"This Spark does not start on Java {version}.\n{WAY_OUT}")
    return _no_java() if _MISSING.search(said) else None


def _no_java() -> JavaError:
    home = os.environ.get("JAVA_HOME")
    place = f"in JAVA_HOME ({home})" if home else "on the PATH"
    return JavaError(f"Spark needs Java, and there is none {place}.\n{WAY_OUT}")
