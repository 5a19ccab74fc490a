"""What makes a Python worker quicker from one task to the next."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from itertools import count

from hclust.machine import freed_memory_kept

_tasks = count(1)


@contextmanager
def tuned_for_task() -> Iterator[None]:
    # PySpark collects garbage after every task, which takes a tenth of a second with numba loaded.
    # What is frozen is never collected, so this is done ever more seldom.
    if next(_tasks).bit_count() == 1:
        gc.freeze()
    # Each block needs arrays of the last one's sizes. glibc cannot be set back afterwards.
    with freed_memory_kept() if os.environ.get("HCLUST_OWNS_WORKERS") else nullcontext():
        yield
