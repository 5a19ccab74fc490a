"""What all steps of one run share on the driver."""

from collections.abc import Callable
from dataclasses import dataclass

from hclust.engine.blocks import BlockGraph
from hclust.engine.levels.labels import Propagation
from hclust.engine.runner import Runner
from hclust.kernels.hashing import salt_of
from hclust.methods.objective import Objective
from hclust.options.clustering import ClusterOptions

SMALL_ENTRIES = 4_000_000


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
        return self.fits_driver(entries) and entries <= SMALL_ENTRIES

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
