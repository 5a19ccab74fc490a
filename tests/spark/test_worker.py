import platform
import subprocess
import sys

import pytest

IN_A_WORKER = """
import gc, weakref
import numpy as np, psutil
from hclust.spark.message_rows import tuned_for_task

class Cycle:
    def __init__(self):
        self.own = self

def resident_mib():
    return psutil.Process().memory_info().rss // 2**20
"""


def printed_by(program):
    return int(subprocess.check_output([sys.executable, "-c", IN_A_WORKER + program]))


def test_few_tasks_leave_garbage_for_good():
    program = """
alive = weakref.WeakSet()
for _ in range(100):
    alive.add(task := Cycle())
    with tuned_for_task():
        del task
    gc.collect()
print(len(alive))
"""
    assert printed_by(program) == len([1, 2, 4, 8, 16, 32, 64])


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc")
def test_the_allocator_of_a_callers_worker_is_left_alone():
    program = """
import ctypes
ctypes.CDLL = None
with tuned_for_task():
    print(1)
"""
    assert printed_by(program) == 1


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc")
def test_a_worker_gives_back_a_tasks_memory(monkeypatch):
    monkeypatch.setenv("HCLUST_OWNS_WORKERS", "1")
    program = """
before = resident_mib()
with tuned_for_task():
    arrays = [np.ones(2**24), np.ones(2**24)]
    stays = np.ones(2**22)
    del arrays
print(resident_mib() - before)
"""
    assert printed_by(program) < 64


def test_a_worker_that_spark_hangs_up_on_ends_quietly():
    program = """
import os, socket
from pyspark.daemon import worker
from hclust.spark.daemon import serve_quietly

os.environ["PYTHON_DAEMON_KILL_WORKER_ON_FLUSH_FAILURE"] = "1"
ours, sparks = socket.socketpair()
sparks.close()
print(serve_quietly(worker, ours, True), flush=True)
os._exit(0)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert int(done.stdout) != 0
