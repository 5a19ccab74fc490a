"""What makes a Python worker quicker from one task to the next."""

import ctypes
import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count

# For glibc's mallopt: each option's number, and its value during a task and after it. Setting any
# stops glibc from adapting the thresholds, so they are left where it would have raised them to.
MALLOC_OPTIONS = {
    "M_TRIM_THRESHOLD": (-1, 2**31 - 1, 2**26),
    "M_MMAP_THRESHOLD": (-3, 2**25, 2**25),
    "M_MMAP_MAX": (-4, 0, 2**16),
}

_tasks = count(1)


@contextmanager
def tuned_for_task() -> Iterator[None]:
    # PySpark collects garbage after every task, which takes a tenth of a second with numba loaded.
    # What is frozen is never collected, so this is done ever more seldom.
    if next(_tasks).bit_count() == 1:
        gc.freeze()
    # Each block needs arrays of the last one's sizes, and fresh pages cost as much as filling them.
    _keep_freed_memory(True)
    try:
        yield
    finally:
        _keep_freed_memory(False)


def _keep_freed_memory(keep: bool) -> None:
    """Only glibc can be told to."""
    with suppress(OSError, AttributeError):
        libc = ctypes.CDLL("libc.so.6")
        for option, during, after in MALLOC_OPTIONS.values():
            libc.mallopt(option, during if keep else after)
        if not keep:
            libc.malloc_trim(0)
