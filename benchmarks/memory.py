"""Bytes of arrays per edge in the hungriest task and on the driver: the basis of the budgets.

python -m benchmarks.memory
"""

import tracemalloc
from collections import Counter
from typing import Any

import numpy as np

from hclust.engine.messages import Contents, Messages, deliver, inboxes_in
from hclust.engine.runner import DriverMessages, Partitioning, Runner, tasks_of
from hclust.methods.random_graphs import generator, sampler
from hclust.options.models import Lfr
from tests import graphs
from tests.engine.on_driver import build


class Measuring(Runner):
    """Runs each step as a task would, and keeps its peak per entry of a block."""

    def __init__(self) -> None:
        self.peaks: Counter[str] = Counter()

    def exchange(
        self, step: Any, spread: Partitioning, inputs: list[Messages], contents: Contents
    ) -> Messages:
        name, sent = getattr(step, "func", step).__name__, []
        for inbox in (inbox for task in tasks_of(inputs) for inbox in inboxes_in(task)):
            tracemalloc.start()
            sent += deliver(step, inbox)
            received = sum(buffer.own_words.nbytes for buffer in inbox.buffers.values())
            peak = tracemalloc.get_traced_memory()[1] + 2 * received
            tracemalloc.stop()
            self.peaks[name] = max(self.peaks[name], peak * spread.blocks // spread.entries)
        return DriverMessages(sent, contents)


def main() -> None:
    model = Lfr(nodes=100_000, max_community=2_000)
    dense = graphs.columns(*sampler(model, 0).edges(generator(0), np.arange(model.nodes)))
    build(graphs.planted(), driver_edges=5, task_edges=500)
    for name, edges in {"degree 20": dense, "a path": graphs.path(10**6)}.items():
        edges = edges.assign(weight=generator(0).uniform(1, 2, len(edges)))
        runner = Measuring()
        build(edges, runner, driver_edges=10**5, task_edges=2**19, chunks=4)
        print(f"{name}: task", *(f"{step} {peak}" for step, peak in runner.peaks.most_common(3)))
        tracemalloc.start()
        build(edges, task_edges=2**19, chunks=4)
        print(f"{name}: driver, all steps", tracemalloc.get_traced_memory()[1] // len(edges))
        tracemalloc.stop()


if __name__ == "__main__":
    main()
