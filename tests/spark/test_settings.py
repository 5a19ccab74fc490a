import os

import pytest

from hclust.budgets import Machine, heap_mib
from hclust.errors import InputError
from hclust.spark.launch import settings

GIB = 2**30


@pytest.mark.parametrize(
    ("gib", "cores", "heap"),
    [(1, 2, 512), (12, 2, 2048), (512, 2, 4096), (512, 64, 20480), (512, 192, 31744)],
)
def test_the_heap_is_a_sixth_of_memory_within_bounds(gib, cores, heap):
    assert heap_mib(Machine(gib * GIB, cores)) == heap


@pytest.mark.parametrize(
    ("options", "file", "master"),
    [
        ("", "", None),
        ("--master 'local[2]' pyspark-shell", "spark.master yarn", "local[2]"),
        ("--master=yarn --conf spark.master=local pyspark-shell", "", "yarn"),
        ("--verbose --conf spark.master=yarn pyspark-shell", "spark.master local", "yarn"),
        ("--properties-file site.conf pyspark-shell", "spark.master yarn", None),
        ("--properties-file site.conf --load-spark-defaults", "spark.master yarn", "yarn"),
        ("", "spark.master = spark\\://a,\\\n  b", "spark://a,b"),
        ("", "# spark.master yarn", None),
    ],
)
def test_options_and_files_rank_as_for_spark_submit(tmp_path, monkeypatch, options, file, master):
    (tmp_path / "spark-defaults.conf").write_text(file)
    (tmp_path / "site.conf").write_text("spark.executor.cores 2")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SPARK_CONF_DIR", str(tmp_path))
    monkeypatch.setenv("PYSPARK_SUBMIT_ARGS", options)
    monkeypatch.delenv("MASTER", raising=False)
    assert settings.users_settings().get("spark.master") == master


def test_a_missing_properties_file_is_named(monkeypatch):
    monkeypatch.setenv("PYSPARK_SUBMIT_ARGS", "--properties-file absent.conf")
    with pytest.raises(InputError, match=r"absent\.conf"):
        settings.users_settings()


def test_local_defaults_stay_off_a_cluster(monkeypatch):
    monkeypatch.delenv("SPARK_LOCAL_IP")
    assert settings.defaults({})["spark.driver.bindAddress"] == "127.0.0.1"
    local_only = {"spark.driver.bindAddress", "spark.ui.enabled", "spark.sql.shuffle.partitions"}
    for master in ("yarn", "k8s://https://cluster", "spark://master:7077"):
        added = settings.defaults({"spark.master": master})
        assert added["spark.task.maxFailures"] == "8"
        assert not local_only & added.keys()


def test_the_largest_container_is_read_from_the_clusters_files(tmp_path, monkeypatch):
    entry = "<name>yarn.scheduler.maximum-allocation-mb</name><value>5000</value>"
    (tmp_path / "yarn-site.xml").write_text(f"<c><property>{entry}</property></c>")
    monkeypatch.setenv("HADOOP_CONF_DIR", str(tmp_path))
    given = {"spark.master": "yarn", "spark.executor.memory": "4000"}
    assert settings.defaults(given)["spark.executor.memoryOverhead"] == "1000m"
    older_name = {"spark.yarn.executor.memoryOverhead": "384"}
    assert "spark.executor.memoryOverhead" not in settings.defaults(given | older_name)


@pytest.mark.parametrize(
    ("place", "text", "is_chosen"),
    [
        ("PYSPARK_SUBMIT_ARGS", "--driver-memory 2g", False),
        ("PYSPARK_SUBMIT_ARGS", "--driver-java-options=-XX:+UseZGC", True),
        ("JAVA_TOOL_OPTIONS", "-Xmn1g", True),
        ("spark-defaults.conf", "spark.driver.defaultJavaOptions -XX:+UseG1GC", True),
        ("spark-env.sh", "export SPARK_SUBMIT_OPTS=-XX:+UseSerialGC", True),
    ],
)
def test_a_collector_is_noticed_wherever_it_is_set(tmp_path, monkeypatch, place, text, is_chosen):
    monkeypatch.setenv("SPARK_CONF_DIR", str(tmp_path))
    monkeypatch.delenv("SPARK_SUBMIT_OPTS", raising=False)
    if "." in place:
        (tmp_path / place).write_text(text)
    else:
        monkeypatch.setenv(place, text)
    assert settings.user_configures_collector(settings.users_settings()) == is_chosen


def test_unix_sockets_are_used_only_in_a_private_folder_with_a_short_path(tmp_path, monkeypatch):
    (long := tmp_path / ("x" * 80)).mkdir()
    monkeypatch.setattr(settings.tempfile, "tempdir", str(long))
    found = settings.private_sockets({"spark.master": "local[2]"})
    folder = found[settings.SOCKET_FOLDER]
    assert (found[settings.UNIX_SOCKETS], len(folder) <= 60) == ("true", True)
    assert os.stat(folder).st_mode & 0o777 == 0o700
    for master in "yarn", "spark://host:7077", "k8s://host":
        given = {"spark.master": master}
        assert "socket" not in str(settings.defaults(given) | settings.private_sockets(given))
