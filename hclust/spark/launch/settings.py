"""The command's Spark defaults, and what the user has already decided. Imports no pyspark."""

import atexit
import os
import re
import shlex
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from importlib import resources, util
from pathlib import Path
from xml.etree import ElementTree

from hclust.budgets import MIB, this_machine
from hclust.errors import InputError

STOCK_YARN_CONTAINER = 8192 * MIB
EMR_SERVERLESS = "custom:emr-serverless"
# How each one's master starts, and its own key for the overhead's share of the heap.
# Kubernetes sets its key to 0.4 for Python, but only in the driver's pod of cluster mode.
CONTAINER_MANAGERS = {
    "k8s": "spark.kubernetes.memoryOverheadFactor",
    EMR_SERVERLESS: "spark.emr-serverless.memoryOverheadFactor",
    # Only EMR's Spark knows this key.
    "yarn": "spark.yarn.{role}.memoryOverheadFactor",
}

Settings = Mapping[str, str]

LOOPBACK = "127.0.0.1"
PROFILES = {"spark:": "standalone.conf", "yarn": "yarn.conf", "k8s:": "kubernetes.conf"}
SUBMIT_FLAGS = {
    "--master": "spark.master",
    "--remote": "spark.remote",
    "--deploy-mode": "spark.submit.deployMode",
    "--name": "spark.app.name",
    "--driver-memory": "spark.driver.memory",
    "--executor-memory": "spark.executor.memory",
    "--py-files": "spark.submit.pyFiles",
    "--files": "spark.files",
    "--archives": "spark.archives",
    "--jars": "spark.jars",
    "--packages": "spark.jars.packages",
}
SHELL = "pyspark-shell"
UNIX_SOCKETS = "spark.python.unix.domain.socket.enabled"
SOCKET_FOLDER = "spark.python.unix.domain.socket.dir"
# A socket's path may have 103 bytes on macOS, of which Spark's own name for it takes 43.
LONGEST_SOCKET_FOLDER = 60


def size_of(settings: Settings, key: str, default: str, unit: int = MIB) -> int:
    """A size in bytes. `unit` is what Spark takes a bare number for under this key.

    Spark takes a negative size, like 0, for no limit.
    """
    text = settings.get(key, default)
    match = re.fullmatch(r"(-?\d+)([kmgtp]?)(b?)", text.strip().lower())
    if not match:
        raise InputError(f"{key} is {text!r}, which is not a size. Write it as 512m or 4g.")
    number, prefix, suffix = max(int(match[1]), 0), match[2], match[3]
    if prefix:
        return number << 10 * ("kmgtp".index(prefix) + 1)
    return number * (1 if suffix else unit)


def is_true(settings: Settings, key: str) -> bool:
    return settings.get(key, "").strip().lower() == "true"


def heap_of(settings: Settings, role: str) -> int:
    return size_of(settings, f"spark.{role}.memory", "1g")


def overhead_keys(role: str) -> tuple[str, str]:
    """Spark still reads the name that the overhead had before 2.3."""
    return f"spark.{role}.memoryOverhead", f"spark.yarn.{role}.memoryOverhead"


def overhead_of(settings: Settings, role: str) -> int:
    """What a container allows beyond the heap."""
    for key in overhead_keys(role):
        if key in settings:
            return size_of(settings, key, "")
    master, keys = settings.get("spark.master", ""), [f"spark.{role}.memoryOverheadFactor"]
    keys += [
        key.format(role=role)
        for manager, key in CONTAINER_MANAGERS.items()
        if master.startswith(manager)
    ]
    factor = next((float(settings[key]) for key in keys if key in settings), 0.1)
    least = size_of(settings, f"spark.{role}.minMemoryOverhead", "384m")
    return max(int(heap_of(settings, role) * factor), least)


def overhead_on_yarn(settings: Settings, role: str, factor: float) -> int:
    """That share of the heap, or as much as the largest container that YARN grants has room for."""
    heap, least = heap_of(settings, role), overhead_of(settings, role)
    room = _largest_container(settings) - heap
    if role == "executor" and is_true(settings, "spark.memory.offHeap.enabled"):
        room -= size_of(settings, "spark.memory.offHeap.size", "0", unit=1)
    wanted = max(int(heap * factor), least)
    # If not even the least fits, this machine's files do not know the cluster's limit.
    return min(wanted, room) if room >= least else wanted


def _largest_container(settings: Settings) -> int:
    key = "yarn.scheduler.maximum-allocation-mb"
    with suppress(KeyError, ValueError):
        return int(settings[f"spark.hadoop.{key}"]) * MIB
    for variable in ("HADOOP_CONF_DIR", "YARN_CONF_DIR"):
        with suppress(KeyError, OSError, ValueError, ElementTree.ParseError):
            for entry in ElementTree.parse(Path(os.environ[variable], "yarn-site.xml")).getroot():
                if entry.findtext("name", "").strip() == key:
                    return int(entry.findtext("value", "")) * MIB
    return STOCK_YARN_CONTAINER


def is_local(master: str) -> bool:
    """Whether tasks run in the driver's JVM. `local-cluster` has real executors."""
    return master == "local" or master.startswith("local[")


def in_cluster_mode(settings: Settings) -> bool:
    return settings.get("spark.submit.deployMode") == "cluster"


def spark_home() -> str:
    """The machine's Spark, or else the one that pip installed."""
    pyspark = util.find_spec("pyspark")
    return os.environ.get("SPARK_HOME") or os.path.dirname((pyspark and pyspark.origin) or "")


def submit_options() -> list[str]:
    """The options for spark-submit, as PySpark takes them from the environment."""
    words = shlex.split(os.environ.get("PYSPARK_SUBMIT_ARGS", ""))
    return words[:-1] if words[-1:] == [SHELL] else words


def users_settings(master: str | None = None) -> dict[str, str]:
    """What spark-submit will make of its options and files, judged before it runs."""
    words = iter(submit_options())
    flags: dict[str, str] = {}
    settings: dict[str, str] = {}
    for word in words:
        flag, has_value, value = word.partition("=")
        if flag in (*SUBMIT_FLAGS, "--conf", "-c", "--properties-file"):
            value = value if has_value else next(words, "")
        if flag in ("--conf", "-c"):
            settings[value.partition("=")[0]] = value.partition("=")[2]
        else:
            flags[flag] = value
    settings |= {key: flags[flag] for flag, key in SUBMIT_FLAGS.items() if flag in flags}
    files = [flags.get("--properties-file"), users_conf_file("spark-defaults.conf")]
    for file in filter(None, files):
        try:
            settings = parse_properties(Path(file).read_text(errors="replace")) | settings
        except OSError as error:
            raise InputError(f"Cannot read {file}: {error.strerror}. Check the path.") from None
        if "--load-spark-defaults" not in flags:
            break
    for key, variable in ("spark.master", "MASTER"), ("spark.submit.deployMode", "DEPLOY_MODE"):
        if os.environ.get(variable):
            settings.setdefault(key, os.environ[variable])
    return settings | ({"spark.master": master} if master else {})


def defaults(given: Settings, sizes_driver: bool = False) -> dict[str, str]:
    """The settings of conf/ and of this machine that the user has left open.

    A driver that already runs keeps the size that it was given, so only a launch `sizes_driver`.
    """
    master = given.get("spark.master", "local")
    profiles = [profile for start, profile in PROFILES.items() if master.startswith(start)]
    settings: dict[str, str] = {}
    for name in ["spark-defaults.conf", *(["local.conf"] if is_local(master) else profiles)]:
        settings |= parse_properties((resources.files("hclust") / "conf" / name).read_text())
    if is_local(master):
        # Spark's 200 would have every small task open 200 files.
        settings["spark.sql.shuffle.partitions"] = str(4 * this_machine().cores)
        if not {"SPARK_LOCAL_IP", "SPARK_LOCAL_HOSTNAME"} & os.environ.keys():
            settings["spark.driver.host"] = settings["spark.driver.bindAddress"] = LOOPBACK
    for role in ("driver", "executor"):
        key = f"spark.{role}.memoryOverheadFactor"
        factor = settings.pop(key, None)
        is_decided = {key, *overhead_keys(role)} & given.keys() or size_of(
            given, f"spark.{role}.pyspark.memory", "0"
        )
        if not factor or is_decided or (role == "driver" and not sizes_driver):
            continue
        if master == "yarn":
            overhead = overhead_on_yarn(given, role, float(factor))
            settings[overhead_keys(role)[0]] = f"{overhead // MIB}m"
        else:
            settings[key] = factor
    return {key: value for key, value in settings.items() if key not in given}


def private_sockets(given: Settings) -> dict[str, str]:
    """Unix sockets between the JVM and its workers, if all of them run on this machine.

    Over TCP, Linux can drop a segment while both directions are full, and the task then waits for
    ever. But Spark does not authenticate a Unix socket, so its folder must be closed to others.
    """
    if not given.get("spark.master", "local").startswith("local") or SOCKET_FOLDER in given:
        return {}
    for parent in tempfile.gettempdir(), "/tmp":
        with suppress(OSError):
            folder = tempfile.mkdtemp(prefix="hclust-", dir=parent)
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
            if len(os.fsencode(folder)) <= LONGEST_SOCKET_FOLDER:
                return {UNIX_SOCKETS: given.get(UNIX_SOCKETS, "true"), SOCKET_FOLDER: folder}
    return {}


def parse_properties(text: str) -> dict[str, str]:
    joined = re.sub(r"\\\r?\n[ \t]*", "", text)
    pairs = re.findall(r"^[ \t]*([^#!\s=:]+)[ \t=:]+(.*)$", joined, re.MULTILINE)
    return {name: re.sub(r"\\(.)", r"\1", value.strip()) for name, value in pairs}


def users_conf_file(name: str) -> Path | None:
    """A file of Spark's own configuration folder, if it exists."""
    folder = os.environ.get("SPARK_CONF_DIR")
    if not folder and os.environ.get("SPARK_HOME"):
        folder = os.path.join(os.environ["SPARK_HOME"], "conf")
    return Path(folder, name) if folder and Path(folder, name).is_file() else None


def user_configures_logging() -> bool:
    options = os.environ.get("SPARK_SUBMIT_OPTS", "")
    return "log4j" in options or users_conf_file("log4j2.properties") is not None


def user_configures_collector(given: Settings) -> bool:
    """A JVM that is told of two garbage collectors does not start."""
    variables = "SPARK_SUBMIT_OPTS", "JAVA_TOOL_OPTIONS", "JDK_JAVA_OPTIONS", "_JAVA_OPTIONS"
    files = filter(None, map(users_conf_file, ("spark-env.sh", "java-opts")))
    texts = [*given.values(), *submit_options(), *(os.environ.get(name, "") for name in variables)]
    texts += [file.read_text(errors="replace") for file in files]
    return any(re.search(r"Use\w+GC\b|NewSize|NewRatio|-Xmn", text) for text in texts)
