"""The memory and the cores that this process may use, and how it reuses freed memory."""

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
            own = Path(controllers, path.lstrip("/"))
            folders |= {CGROUP / group for group in (own, *own.parents)}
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


def _keep(keeps: bool) -> None:
    with suppress(OSError, AttributeError):
        libc = ctypes.CDLL("libc.so.6")
        for option, during, after in OPTIONS.values():
            libc.mallopt(option, during if keeps else after)
        if not keeps:
            libc.malloc_trim(0)
