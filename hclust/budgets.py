"""The memory and the cores that a run has, and the default budgets that follow from them.

The kernels' arrays live in Python, and on Spark pass through the JVM's heap as messages. The bytes
per edge are measured by `benchmarks/memory.py`, with a margin.
"""

import ctypes
import math
import os
import resource
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

CGROUP = Path("/sys/fs/cgroup")
OWN_CGROUPS = Path("/proc/self/cgroup")
# Address space that holds no data: libraries and Arrow's reserve; a thread's stack and its arena.
MAPPED_AT_REST, MAPPED_A_CORE = 1280 * 2**20, 128 * 2**20

# Fresh pages for an array cost as much as filling them, so glibc is told to reuse freed ones.
# For mallopt: each option's number, and its value while memory is kept and afterwards. Setting any
# stops glibc from adapting the thresholds, so they are left where it would have raised them to.
OPTIONS = {
    "M_TRIM_THRESHOLD": (-1, 2**31 - 1, 2**26),
    "M_MMAP_THRESHOLD": (-3, 2**25, 2**25),
    "M_MMAP_MAX": (-4, 0, 2**16),
    # Any other arena maps a large array anew each time.
    "M_ARENA_MAX": (-8, 1, 1),
}

MIB = 2**20
# A budget bounds edges and nodes alike, so these are for one edge and one node together.
DRIVER_PYTHON_BYTES, DRIVER_HEAP_BYTES, DRIVER_RESULT_BYTES = 480, 200, 64
TASK_PYTHON_BYTES, TASK_HEAP_BYTES = 200, 64
# The text of string ids counts against a budget too: this many bytes as one edge.
ID_BYTES = 64
# The interpreter, NumPy, Arrow and numba; and what Spark reserves of any heap.
PYTHON_AT_REST, HEAP_AT_REST = 256 * MIB, 300 * MIB
# Of a machine that nothing fences off, this much is for the driver, all tasks, and the heap.
DRIVER_SHARE, TASKS_SHARE, HEAP_SHARE = 1 / 4, 1 / 2, 1 / 6
# Spark needs 450 MiB to start. From 32 GiB on, the JVM's pointers are twice as long.
LEAST_HEAP_MIB, USUAL_HEAP_MIB, HEAP_MIB_A_CORE, MOST_HEAP_MIB = 512, 4096, 320, 31 * 1024
LEAST_BUDGET = 2**17
# Larger tasks are no faster per edge, and lose more work when they fail.
MOST_TASK_EDGES = 2**23


class Machine(NamedTuple):
    memory: int
    cores: int


def this_machine() -> Machine:
    memory = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    cores = [os.cpu_count() or 1]
    if hasattr(os, "sched_getaffinity"):
        cores.append(len(os.sched_getaffinity(0)))
    for folder in _control_groups():
        memory += _limit(folder / "memory.max") + _limit(folder / "memory.limit_in_bytes")
        older = _limit(folder / "cpu.cfs_quota_us") + _limit(folder / "cpu.cfs_period_us")
        if len(quota := _limit(folder / "cpu.max") or older) == 2:
            cores.append(math.ceil(quota[0] / quota[1]))
    if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        memory.append(memory_within(limit, min(cores)))
    return Machine(min(memory), min(cores))


def memory_within(address_space: int, cores: int) -> int:
    """What a process can fill under that limit. Under a tight one, Arrow reserves less."""
    return max(address_space - MAPPED_AT_REST - MAPPED_A_CORE * cores, address_space // 3)


def _control_groups() -> set[Path]:
    """This process's groups and all above them, in either version. Any of them may set a limit."""
    folders = {CGROUP, CGROUP / "memory", CGROUP / "cpu"}
    with suppress(OSError):
        for line in OWN_CGROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            above = Path(controllers, path.lstrip("/"))
            folders |= {CGROUP / group for group in (above, *above.parents)}
    return folders


def _limit(file: Path) -> list[int]:
    """The numbers in a file, or none where it is absent or says "max" or -1."""
    with suppress(OSError, ValueError):
        return [number for number in map(int, file.read_text().split()) if number > 0]
    return []


@contextmanager
def freed_memory_kept() -> Iterator[None]:
    """For a process that is ours alone: the settings outlast the block."""
    _keep(True)
    try:
        yield
    finally:
        _keep(False)


def spare_address_space() -> None:
    """Under a limit on it, the threads that Arrow starts must not each reserve an arena."""
    if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
        with suppress(OSError, AttributeError):
            ctypes.CDLL("libc.so.6").mallopt(*OPTIONS["M_ARENA_MAX"][:2])


def _keep(keeps: bool) -> None:
    with suppress(OSError, AttributeError):
        libc = ctypes.CDLL("libc.so.6")
        for option, during, after in OPTIONS.values():
            libc.mallopt(option, during if keeps else after)
        if not keeps:
            libc.malloc_trim(0)


class Memory(NamedTuple):
    """Bytes. `tasks` run side by side, and share `task_python` and `task_heap`."""

    driver_python: int
    driver_heap: int
    tasks: int
    task_python: int
    task_heap: int
    most_result: int = 0

    @classmethod
    def of(cls, machine: Machine, heap: int | None = None) -> "Memory":
        """On one machine. The local runner counts the heap too, so that it builds Spark's tree."""
        heap = heap or heap_mib(machine) * MIB
        driver, tasks = (int(machine.memory * share) for share in (DRIVER_SHARE, TASKS_SHARE))
        return cls(driver, heap, machine.cores, tasks, heap)

    @property
    def driver_edges(self) -> int:
        budget = _rounded(
            (self.driver_python - PYTHON_AT_REST) // DRIVER_PYTHON_BYTES,
            (self.driver_heap - HEAP_AT_REST) // DRIVER_HEAP_BYTES,
        )
        most = self.most_result
        return min(budget, max(most // DRIVER_RESULT_BYTES, 1)) if most else budget

    @property
    def task_edges(self) -> int:
        budget = _rounded(
            (self.task_python // self.tasks - PYTHON_AT_REST) // TASK_PYTHON_BYTES,
            (self.task_heap - HEAP_AT_REST) // self.tasks // TASK_HEAP_BYTES,
        )
        return min(budget, MOST_TASK_EDGES)


def heap_mib(machine: Machine) -> int:
    """The heap that the command gives a JVM on this machine."""
    most = min(max(USUAL_HEAP_MIB, HEAP_MIB_A_CORE * machine.cores), MOST_HEAP_MIB)
    return max(LEAST_HEAP_MIB, min(most, int(machine.memory * HEAP_SHARE) // MIB))


def memory_mib(driver_edges: int, task_edges: int) -> dict[str, int]:
    """What holding that many edges needs at most."""
    sizes = {
        "driver_python": PYTHON_AT_REST + DRIVER_PYTHON_BYTES * driver_edges,
        "driver_heap": HEAP_AT_REST + DRIVER_HEAP_BYTES * driver_edges,
        "task_python": PYTHON_AT_REST + TASK_PYTHON_BYTES * task_edges,
        "task_heap": TASK_HEAP_BYTES * task_edges,
    }
    return {name: -(-size // MIB) for name, size in sizes.items()}


def _rounded(*limits: int) -> int:
    """The least, down to a power of two, so that nearly equal machines build the same tree."""
    return 1 << (max(min(limits), LEAST_BUDGET).bit_length() - 1)
