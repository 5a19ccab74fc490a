"""What all steps of one run share on the driver, and reading scans in chunks that fit a task."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import pyarrow as pa

from hclust.budgets import ID_BYTES
from hclust.engine.blocks import BlockGraph
from hclust.engine.buffers import Buffer
from hclust.engine.levels.labels import Propagation
from hclust.engine.messages import Contents, Kinds, Messages, Outbox, flow_of, packed
from hclust.engine.runner import Runner
from hclust.kernels.hashing import salt_of
from hclust.methods.graph import Objective
from hclust.options.clustering import ClusterOptions
from hclust.scans import Batches, Scan, in_pieces

# A graph of so few is quicker to build again than to keep.
SMALL_ENTRIES = 4_000_000

MOST_ROWS_PER_CHUNK = 2**20
# Odd, so that the chunks of different partitions are dealt out to different tasks.
ADDRESSES_PER_PARTITION = 2**28 + 1
ADDRESSES_PER_SOURCE = 2**52


# From a chunk's address and its rows to what it sends.
ChunkStep = Callable[[int, pa.Table], Outbox]


@dataclass(frozen=True)
class Plan:
    """The options, with both budgets settled, and the runner that does the work."""

    runner: Runner
    options: ClusterOptions
    driver_edges: int
    task_edges: int
    # Another library's label propagation, given the plan, the graph and the level.
    other_propagation: Callable[["Plan", BlockGraph, int], Propagation] | None = None

    def objective(self, graph: BlockGraph) -> Objective:
        return Objective(self.options, graph.input_totals, graph.floor)

    def fits_driver(self, *counts: int) -> bool:
        """Of edges, of nodes, or of entries that take as much room."""
        return max(counts) <= self.driver_edges

    def can_finish(self, graph: BlockGraph) -> bool:
        """Finished components may stay on the executors, so they do not count."""
        return self.fits_driver(graph.edges, graph.connected_nodes)

    def is_small(self, entries: int) -> bool:
        """Whether the driver should do the work, which it then does sooner than Spark starts it."""
        return self.fits_driver(entries)

    def by_node(self, graph: BlockGraph, messages: Messages) -> Messages:
        """Messages with a row or so for each node: on the driver, if the nodes fit there."""
        fits = self.fits_driver(graph.input_nodes) and not self.options.min_levels
        return self.runner.fetch(messages, self.driver_edges * ID_BYTES) if fits else messages

    def placed(self, graph: BlockGraph, owes_levels: bool = False) -> BlockGraph:
        """On the driver as soon as all of it fits there, unless --min-levels keeps it off."""
        fits = self.fits_driver(graph.edges, graph.nodes)
        return graph.fetched(self.runner) if fits and not owes_levels else graph

    def fits_task(self, graph: BlockGraph) -> bool:
        """Nodes without edges need not go there."""
        return 2 * graph.edges + graph.connected_nodes <= self.room(graph)

    def room(self, graph: BlockGraph) -> int:
        """How many entries one step on this graph may hold."""
        return (
            max(self.task_edges, graph.partitioning.entries) if graph.on_driver else self.task_edges
        )

    def salt(self, *parts: int) -> int:
        return salt_of(self.options.seed, *parts)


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
    for batch in (piece for given in batches for piece in in_pieces(given, len(given), most_bytes)):
        while len(batch):
            waiting.append(taken := batch[: rows - count])
            batch, count = batch[len(taken) :], count + len(taken)
            fill += taken.nbytes / most_bytes
            if count == rows or fill >= 1:
                yield pa.Table.from_batches(waiting)
                waiting, count, fill = [], 0, 0.0
    if waiting:
        yield pa.Table.from_batches(waiting)
