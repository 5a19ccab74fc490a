"""On a first run, compile Paris in a second process while this one compiles the rest.

Paris takes about as long as all the other kernels of a run, and numba compiles on one thread.
"""

import atexit
import os
import subprocess
import sys

from hclust.budgets import this_machine
from hclust.kernels.jit import cache_folder

_PROGRAM = """
import numpy as np
from hclust.kernels.arrays import Adjacency
from hclust.kernels.paris import paris_forest
paris_forest(Adjacency(np.arange(3), np.array([1, 0]), np.ones(2)), np.ones(2), 2.0)
"""
_compilers: list[subprocess.Popen[bytes]] = []


def compile_paris_ahead() -> None:
    folder = cache_folder()
    if folder is None or any(folder.glob("paris.*.nbc")) or this_machine().cores < 2:
        return
    compiler = subprocess.Popen(
        [sys.executable, "-c", _PROGRAM],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _compilers.append(compiler)
    atexit.register(compiler.kill)


def wait_for_paris() -> None:
    """If that process has failed, Paris is simply compiled here."""
    for compiler in _compilers:
        compiler.wait()
