"""Reading scans in chunks that fit a task. Each chunk has an address of its own."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import pyarrow as pa

from hclust.budgets import ID_BYTES
from hclust.engine.buffers import Buffer
from hclust.engine.messages import Outbox, packed
from hclust.engine.plan import Plan
from hclust.engine.steps import Contents, Kinds, Messages, flow_of
from hclust.scans import Batches, Scan, in_pieces

MOST_ROWS_PER_CHUNK = 2**20
# Odd, so that the chunks of different partitions are dealt out to different tasks.
ADDRESSES_PER_PARTITION = 2**28 + 1
ADDRESSES_PER_SOURCE = 2**52


# From a chunk's address and its rows to what it sends.
ChunkStep = Callable[[int, pa.Table], Outbox]


def read_in_chunks(plan: Plan, sources: Sequence[tuple[Scan, ChunkStep]], title: str) -> Messages:
    rows = min(max(plan.task_edges // 2, 1), MOST_ROWS_PER_CHUNK)
    steps = [
        (scan.source, partial(_send_chunks, scan.parse, step, rows, i * ADDRESSES_PER_SOURCE))
        for i, (scan, step) in enumerate(sources)
    ]
    flows = [flow_of(step) for _, step in sources]
    kinds = Kinds().union(*(flow.writes for flow in flows))
    reports = Kinds().union(*(flow.reports for flow in flows))
    return plan.runner.read(steps, Contents(kinds, reports), title)


def _send_chunks(
    parse: Callable[[Batches], Batches],
    step: ChunkStep,
    rows: int,
    first_address: int,
    partition: int,
    batches: Batches,
) -> Iterator[Buffer]:
    first_address += partition * ADDRESSES_PER_PARTITION
    for address, chunk in enumerate(_chunks(parse(batches), rows), first_address):
        yield from packed(address, step(address, chunk), flow_of(step))


def _chunks(batches: Batches, rows: int) -> Iterator[pa.Table]:
    """Of this many rows, or fewer if their ids are long."""
    waiting: list[pa.RecordBatch] = []
    count, fill, most_bytes = 0, 0.0, 2 * ID_BYTES * rows
    for batch in (piece for own in batches for piece in in_pieces(own, len(own), most_bytes)):
        while len(batch):
            waiting.append(taken := batch[: rows - count])
            batch, count = batch[len(taken) :], count + len(taken)
            fill += taken.nbytes / most_bytes
            if count == rows or fill >= 1:
                yield pa.Table.from_batches(waiting)
                waiting, count, fill = [], 0, 0.0
    if waiting:
        yield pa.Table.from_batches(waiting)
