"""The default budgets of ordinary set-ups. The powers of two follow from docs/tuning.md."""

import shlex

import pytest

from hclust.budgets import MIB, Machine, Memory, heap_mib
from hclust.commands.backend import warn_of_many_blocks
from hclust.errors import InputError
from hclust.spark import memory
from hclust.spark.launch import settings
from hclust.spark.launch.settings import heap_of, overhead_of

GIB = 2**30
EDGE_NODE = Machine(16 * GIB, 4)
LARGEST = "hadoop.yarn.scheduler.maximum-allocation-mb"


def conf(text):
    return {f"spark.{key}": value for key, value in (pair.split("=") for pair in text.split())}


STOCK_YARN = conf("master=yarn submit.deployMode=cluster")
EMR = conf(
    f"master=yarn executor.memory=9486M executor.cores=4 driver.memory=2048M {LARGEST}=12288 "
    "yarn.executor.memoryOverheadFactor=0.1875 dynamicAllocation.enabled=true"
)
DATAPROC = conf(
    f"master=yarn executor.memory=6157m executor.cores=2 driver.memory=4096m {LARGEST}=13544 "
    "driver.maxResultSize=2048m executor.instances=2 dynamicAllocation.enabled=true "
    "dynamicAllocation.maxExecutors=10000"
)
KUBERNETES = conf("master=k8s://https://host submit.deployMode=client executor.memory=4g")
DRIVERS_POD = KUBERNETES | conf(
    "kubernetes.submitInDriver=true kubernetes.memoryOverheadFactor=0.4"
)
SERVERLESS = conf(
    "master=custom:emr-serverless submit.deployMode=client driver.memory=14G executor.memory=14G "
    "executor.cores=4"
)
STANDALONE = conf("master=spark://host:7077")


def launched(given, by_hclust=True):
    return settings.defaults(given, sizes_driver=by_hclust) | given


def default_driver_edges(given, machine):
    return memory.memory_of(given, machine).driver_edges


def default_task_edges(given, machine):
    return memory.memory_of(given, machine).task_edges


def on(machine):
    return {"spark.driver.memory": f"{heap_mib(machine)}m", **launched({})}, machine


@pytest.mark.parametrize(
    ("given", "machine", "driver", "task"),
    [
        pytest.param(launched(STOCK_YARN), EDGE_NODE, 21, 21, id="stock YARN"),
        pytest.param(launched(STOCK_YARN, False), EDGE_NODE, 18, 21, id="bare spark-submit"),
        pytest.param(STOCK_YARN, EDGE_NODE, 18, 19, id="stock YARN, a caller's session"),
        pytest.param(launched(EMR), EDGE_NODE, 23, 21, id="EMR"),
        pytest.param(EMR, EDGE_NODE, 23, 19, id="EMR, a caller's session"),
        pytest.param(launched(DATAPROC), EDGE_NODE, 23, 23, id="Dataproc"),
        pytest.param(DATAPROC, EDGE_NODE, 23, 18, id="Dataproc, a caller's session"),
        pytest.param(launched(DRIVERS_POD, False), EDGE_NODE, 18, 23, id="Kubernetes"),
        pytest.param(DRIVERS_POD, EDGE_NODE, 18, 22, id="Kubernetes, a caller's session"),
        pytest.param(launched(KUBERNETES), EDGE_NODE, 21, 23, id="Kubernetes, client mode"),
        pytest.param(KUBERNETES, EDGE_NODE, 21, 19, id="the same, a caller's session"),
        pytest.param(launched(SERVERLESS, False), EDGE_NODE, 21, 19, id="EMR Serverless"),
        pytest.param(
            launched(SERVERLESS | conf("emr-serverless.memoryOverheadFactor=1.0"), False),
            *(EDGE_NODE, 24, 23),
            id="EMR Serverless with more overhead",
        ),
        pytest.param(launched(STANDALONE), EDGE_NODE, 21, 21, id="standalone"),
        pytest.param(*on(Machine(16 * GIB, 8)), 23, 21, id="8 cores"),
        pytest.param(*on(Machine(256 * GIB, 64)), 26, 22, id="64 cores"),
        pytest.param(*on(Machine(384 * GIB, 192)), 27, 21, id="192 cores"),
    ],
)
def test_ordinary_set_ups(given, machine, driver, task):
    assert default_driver_edges(given, machine) == 2**driver
    assert default_task_edges(given, machine) == 2**task


@pytest.mark.parametrize(
    ("given", "largest"),
    [
        (STOCK_YARN | conf("driver.memory=4g executor.memory=6g"), 8192),
        (EMR, 12288),
        (DATAPROC, 13544),
    ],
)
def test_our_overhead_never_makes_a_container_too_large(given, largest, monkeypatch):
    monkeypatch.delenv("YARN_CONF_DIR", raising=False)
    ours = launched(given)
    for role in ("driver", "executor"):
        assert overhead_of(given, role) < overhead_of(ours, role)
        assert heap_of(ours, role) + overhead_of(ours, role) <= largest * MIB


@pytest.mark.parametrize(
    ("size", "edges"), [("67108864", 2**20), ("64m", 2**20), ("0", 2**23), ("-1", 2**23)]
)
def test_a_result_size_is_read_as_spark_reads_it(size, edges):
    assert default_driver_edges(DATAPROC | conf(f"driver.maxResultSize={size}"), EDGE_NODE) == edges


def test_a_size_that_spark_would_refuse_is_named():
    with pytest.raises(InputError, match=r"spark\.executor\.memory is '1\.5g'"):
        launched(STOCK_YARN | conf("executor.memory=1.5g"))


def test_the_cores_of_a_local_master_do_not_change_the_budget():
    masters = ({"spark.master": f"local[{n}]"} for n in (1, 64, "*"))
    assert len({default_task_edges(master, EDGE_NODE) for master in masters}) == 1


@pytest.mark.parametrize(
    ("given", "slots"),
    [
        (DATAPROC, 20_000),
        (EMR, 4 * (2**31 - 1)),
        (STOCK_YARN | conf("executor.instances=50 executor.cores=4 task.cpus=2"), 100),
        (STOCK_YARN | conf("executor.instances=50 executor.cores=3 task.cpus=0.1"), 1500),
        (DATAPROC | conf("default.parallelism=4"), 4),
        (conf("master=local[4] dynamicAllocation.enabled=true"), 4),
    ],
)
def test_tasks_are_planned_for_the_executors_that_may_yet_come(given, slots):
    assert memory.task_slots(given, present=4) == slots


@pytest.mark.parametrize(
    ("given", "machine"),
    [
        (STOCK_YARN, EDGE_NODE),
        (EMR, EDGE_NODE),
        (DATAPROC | conf("executor.pyspark.memory=600m"), EDGE_NODE),
        (SERVERLESS, EDGE_NODE),
        (STANDALONE | conf("executor.cores=64"), EDGE_NODE),
        (STANDALONE | conf("executor.memory=8g task.cpus=0.25"), EDGE_NODE),
        (conf("master=local[*] executor.pyspark.memory=2g"), EDGE_NODE),
        (conf("master=local[*]"), Machine(256 * GIB, 64)),
    ],
)
def test_the_advice_cures_a_small_budget(given, machine, monkeypatch):
    assert default_task_edges(given, machine) < 2**21
    advice = memory.cure(given, machine, 2**21)
    monkeypatch.setenv("PYSPARK_SUBMIT_ARGS", shlex.join(advice.split()))
    assert settings.users_settings().get(memory.PYTHON_MEMORY, "0") == "0"
    assert default_task_edges(given | settings.users_settings(), machine) >= 2**21


@pytest.mark.parametrize("given", [launched(EMR), on(EDGE_NODE)[0]])
def test_tasks_that_share_a_core_share_its_memory(given):
    whole, halves = (memory.memory_of(given | conf(f"task.cpus={n}"), EDGE_NODE) for n in (1, 0.5))
    assert (halves.tasks, halves.task_python) == (2 * whole.tasks, whole.task_python)


def test_a_limit_on_a_workers_address_space_is_not_all_for_edges():
    given = STOCK_YARN | conf("executor.memory=4g executor.cores=4")
    sizes = (conf(f"executor.{key}=8g") for key in ("memoryOverhead", "pyspark.memory"))
    assert [default_task_edges(given | size, EDGE_NODE) for size in sizes] == [2**23, 2**21]


def test_thousands_of_blocks_are_announced(backend, caplog):
    warn_of_many_blocks(backend, task_edges=2**21)
    assert not caplog.text
    warn_of_many_blocks(backend, task_edges=100, rows=200_000)
    assert "over 4,000 blocks, which is slow. For fewer: --task-edges 512" in caplog.text


@pytest.mark.parametrize("machine", [EDGE_NODE, Machine(2 * GIB, 1), Machine(384 * GIB, 192)])
def test_both_runners_have_the_same_memory_on_one_machine(machine):
    assert memory.memory_of(*on(machine)) == Memory.of(machine)
