"""Run a program in a process of its own, and watch its time and memory."""

import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

CHECKOUT = Path(__file__).resolve().parents[1]
SHARED = CHECKOUT.parent / "shared"
SAMPLE_SECONDS = 0.5
# A run that gains less CPU time than this in STALL_SECONDS has hung. An idle JVM gains about 1 s.
STALL_SECONDS, LEAST_CPU_SECONDS = 120, 6


class StalledError(RuntimeError):
    pass


class Run(NamedTuple):
    """Memory is peak resident bytes: of all processes together, and of the first, the driver.

    `cpu_seconds` leaves out a JVM, and `disk` is the most that the temporary folder's disk gained.
    """

    seconds: float
    memory: int
    driver_memory: int
    output: str
    cpu_seconds: float = 0
    disk: int = 0


def run_python(
    arguments: Sequence[object],
    cores: int | None = None,
    cwd: Path = CHECKOUT,
    **variables: str,
) -> Run:
    """With `cores`, it and all it starts are pinned to that many."""
    command = [sys.executable, *map(str, arguments)]
    if cores:
        allowed = sorted(os.sched_getaffinity(0))[:cores]
        command = ["taskset", "--cpu-list", ",".join(map(str, allowed)), *command]
    environment = os.environ | {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as log:
        started, memory, driver_memory = time.monotonic(), 0, 0
        cpu_before, disk_before, disk = _cpu_of_children(), _disk_used(), 0
        process = psutil.Popen(
            command, stdout=output, stderr=log, cwd=cwd, env=environment | variables
        )
        checked_at, cpu_seen = started, sum(psutil.cpu_times()[:3])
        while True:
            with suppress(psutil.Error, OSError):
                family = [process, *process.children(recursive=True)]
                memory = max(memory, sum(map(_resident_bytes, family)))
                driver_memory = max(driver_memory, high_water_mark(process.pid))
                disk = max(disk, _disk_used() - disk_before)
                if time.monotonic() - checked_at > STALL_SECONDS:
                    checked_at, cpu_seen = time.monotonic(), _require_progress(family, cpu_seen)
            with suppress(psutil.TimeoutExpired):
                status = process.wait(SAMPLE_SECONDS)
                break
        seconds = time.monotonic() - started
        output.seek(0)
        log.seek(0)
        if status:
            print(log.read()[-4000:], file=sys.stderr)
            raise subprocess.CalledProcessError(status, command)
        cpu_seconds = _cpu_of_children() - cpu_before
        return Run(seconds, memory, driver_memory, output.read(), cpu_seconds, disk)


def _resident_bytes(process: psutil.Process) -> int:
    """Until it runs its program, a JVM's child shares the JVM's memory and reports all of it."""
    with suppress(psutil.NoSuchProcess):
        parent = process.parent()
        if not (parent and parent.name() == "java" and parent.cmdline() == process.cmdline()):
            return int(process.memory_info().rss)
    return 0


def _require_progress(family: list[psutil.Process], before: float) -> float:
    """The machine's CPU seconds, with those of executors. If they hardly grow, the run ends."""
    if (now := float(sum(psutil.cpu_times()[:3]))) - before < LEAST_CPU_SECONDS:
        for member in family:
            if member.name() == "java":
                subprocess.run(["jstack", str(member.pid)], stdout=sys.stderr, check=False)
        for member in family:
            member.kill()
        raise StalledError(f"No progress for {STALL_SECONDS} s")
    return now


def _cpu_of_children() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def _disk_used() -> int:
    return shutil.disk_usage(tempfile.gettempdir()).used


def high_water_mark(pid: int) -> int:
    """The kernel's own record of a process's peak resident bytes, which sampling could miss."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return max((1024 * int(line.split()[1]) for line in lines if "VmHWM" in line), default=0)


def median_run(runs: Sequence[Run]) -> Run:
    """The median time, with the highest memory."""
    return Run(
        statistics.median(run.seconds for run in runs),
        max(run.memory for run in runs),
        max(run.driver_memory for run in runs),
        runs[-1].output,
        statistics.median(run.cpu_seconds for run in runs),
        max(run.disk for run in runs),
    )
