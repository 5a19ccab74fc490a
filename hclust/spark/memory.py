"""The memory and the cores that a Spark's settings give a run. Imports no pyspark."""

from fractions import Fraction

from hclust.budgets import (
    HEAP_AT_REST,
    MIB,
    MOST_TASK_EDGES,
    Machine,
    Memory,
    memory_mib,
    memory_within,
)
from hclust.spark.launch.settings import (
    CONTAINER_MANAGERS,
    EMR_SERVERLESS,
    Settings,
    heap_of,
    in_cluster_mode,
    is_local,
    is_true,
    overhead_of,
    size_of,
)

# Spark divides this among an executor's cores, and limits each worker's address space to its part.
PYTHON_MEMORY = "spark.executor.pyspark.memory"


def memory_of(settings: Settings, machine: Machine) -> Memory:
    """In local mode this counts the machine's cores, so that local[1] and local[8] agree."""
    most_result = size_of(settings, "spark.driver.maxResultSize", "1g", unit=1)
    memory = Memory.of(machine, heap_of(settings, "driver"))._replace(most_result=most_result)
    if _driver_in_container(settings):
        memory = memory._replace(driver_python=overhead_of(settings, "driver"))
    limit = size_of(settings, PYTHON_MEMORY, "0")
    if is_local(settings.get("spark.master", "local")):
        memory = memory._replace(tasks=max(_tasks_on(settings, machine.cores), machine.cores))
    else:
        tasks, heap = _tasks_on(settings, _executor_cores(settings)), heap_of(settings, "executor")
        # Nothing fences Python in on standalone, and a worker has more than a GiB a core.
        unfenced = max(heap, _executor_cores(settings) * 1024 * MIB)
        python = overhead_of(settings, "executor") if _in_containers(settings) else unfenced
        memory = memory._replace(tasks=tasks, task_python=python + limit, task_heap=heap)
    if limit:
        each = memory_within(limit // max(_executor_cores(settings), memory.tasks), cores=1)
        memory = memory._replace(task_python=min(memory.task_python, memory.tasks * each))
    return memory


def task_slots(settings: Settings, present: int) -> int:
    """How many tasks could run at once, given how many can now.

    Spark asks for executors only when tasks wait, so plan for those that it may yet be given.
    """
    if "spark.default.parallelism" in settings or is_local(settings.get("spark.master", "")):
        return present
    executors = int(settings.get("spark.executor.instances", 0))
    if is_true(settings, "spark.dynamicAllocation.enabled"):
        executors = int(settings.get("spark.dynamicAllocation.maxExecutors", 2**31 - 1))
    return max(present, executors * _tasks_on(settings, _executor_cores(settings)))


def cure(settings: Settings, machine: Machine, wanted: int) -> str:
    """The options under which a task may hold that many edges."""
    # A limit on address space counts what numba and Arrow merely reserve, so it is lifted.
    options = [f"--conf {PYTHON_MEMORY}=0"] if size_of(settings, PYTHON_MEMORY, "0") else []
    memory, needs = memory_of({**settings, PYTHON_MEMORY: "0"}, machine), memory_mib(0, wanted)
    heap = HEAP_AT_REST // MIB + memory.tasks * needs["task_heap"]
    python = memory.tasks * needs["task_python"]
    lacks_heap, lacks_python = memory.task_heap < heap * MIB, memory.task_python < python * MIB
    if is_local(settings.get("spark.master", "local")):
        if lacks_heap:
            options.append(f"--driver-memory {heap}m")
        if lacks_python:
            cores = max(memory.task_python // MIB // needs["task_python"], 1)
            return " ".join([*options, f"--master local[{cores}], and --task-edges {wanted}"])
    elif (lacks_python or lacks_heap) and _in_containers(settings):
        options.append(f"--executor-memory {heap}m --conf spark.executor.memoryOverhead={python}m")
    elif lacks_python or lacks_heap:
        options.append(f"--executor-memory {max(heap, python)}m")
    if options and wanted <= MOST_TASK_EDGES:
        return " ".join(options)
    return ", and ".join(filter(None, [" ".join(options), f"--task-edges {wanted}"]))


def is_standalone(settings: Settings) -> bool:
    """A Connect server that hides its master has no host after the scheme."""
    return settings.get("spark.master", "").removesuffix("://").startswith("spark://")


def _executor_cores(settings: Settings) -> int:
    # A server that hides its master cannot be asked: assume a few.
    usual = 1 if settings.get("spark.master", "").startswith(("yarn", "k8s")) else 4
    return int(settings.get("spark.executor.cores", usual))


def _tasks_on(settings: Settings, cores: int) -> int:
    """A task may take a part of a core."""
    return max(cores // Fraction(settings.get("spark.task.cpus", "1")), 1)


def _in_containers(settings: Settings) -> bool:
    return settings.get("spark.master", "").startswith(tuple(CONTAINER_MANAGERS))


def _driver_in_container(settings: Settings) -> bool:
    """The driver's pod on Kubernetes submits itself anew, in client mode."""
    if settings.get("spark.master") == EMR_SERVERLESS:
        return True
    is_afar = in_cluster_mode(settings) or is_true(settings, "spark.kubernetes.submitInDriver")
    return is_afar and _in_containers(settings)
