"""The level loop's graph as blocks, and the levels that it has been through."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

from hclust.engine.blocks import BlockGraph
from hclust.engine.ids import Keying
from hclust.engine.levels.contract import contract
from hclust.engine.levels.labels import Propagation
from hclust.engine.levels.merge import Communities, Join, by_finish, merge_bin, merge_communities
from hclust.engine.levels.propagate import propagate
from hclust.engine.levels.warm_start import WarmStart
from hclust.engine.messages import Messages
from hclust.engine.plan import Plan
from hclust.errors import log
from hclust.methods.level_loop import run_levels
from hclust.methods.voting import SLOW_PROGRESS, Schedule
from hclust.tree.rules import modularity


class Level(NamedTuple):
    """`forests` holds the trees inside the communities, which are the supergraph's nodes."""

    forests: Messages
    supergraph: BlockGraph
    figures: dict[str, float]


class Progress(NamedTuple):
    """All that the next level needs: a run can stop here, and another go on.

    `exact_above` is the similarity at which safe levels have handed over to others, if they have.
    """

    graph: BlockGraph
    keying: Keying
    levels: list[Level]
    gamma: float
    exact_above: float = 0.0

    @property
    def safe_levels(self) -> list[Level]:
        """They come before all others."""
        return [level for level in self.levels if "slack" in level.figures]

    @property
    def graphs(self) -> list[BlockGraph]:
        """The input's, then each level's supergraph."""
        return [self.graph, *(level.supergraph for level in self.levels)]


def add_levels(
    hierarchy: "BlockHierarchy", progress: Progress, remember: Callable[[Progress], None]
) -> Progress:
    with hierarchy:
        schedule = hierarchy.schedule
        for number in run_levels(hierarchy, schedule):
            progress = progress._replace(levels=list(hierarchy.levels), gamma=schedule.vote.gamma)
            if hierarchy.is_between_levels:
                remember(progress)
            figures = progress.levels[-1].figures
            log.info(
                "level %d: %s nodes, %s edges, modularity %.4f, %.1f s",
                *(number, f"{figures['nodes']:,}", f"{figures['edges']:,}"),
                *(figures["modularity"], figures["seconds"]),
            )
    return progress


class BlockHierarchy(ExitStack):
    """The blocks of a level stay pinned until it is contracted, or this is closed."""

    def __init__(self, plan: Plan, progress: Progress, warm: WarmStart | None) -> None:
        super().__init__()
        self._plan, self._warm, self._objective = plan, warm, plan.objective(progress.graph)
        self.schedule = Schedule(self._objective, progress.gamma, len(progress.levels))
        self.graph, self.levels = progress.graphs[-1], list(progress.levels)
        self._started, self._steps, self._is_split = time.monotonic(), 0, False

    @property
    def size(self) -> tuple[int, int]:
        return self.graph.connected_nodes, self.graph.edges

    @property
    def fits(self) -> bool:
        """Communities that had to be split get one more level, in which to join again."""
        owes_level = self.levels and self.levels[-1].figures["split"] and not self.schedule.idle
        return self._plan.can_finish(self.graph) and not owes_level

    @property
    def is_between_levels(self) -> bool:
        """Whether the levels so far are all that a run needs in order to go on."""
        return True

    def propagate(self) -> Propagation:
        plan, schedule = self._plan, self.schedule
        self.graph = plan.placed(self.graph, schedule.owes_levels)
        if not schedule.idle and not plan.fits_task(self.graph):
            self.graph = self.enter_context(self.graph.pinned(plan.runner))
        if plan.other_propagation and not (schedule.idle or self.graph.on_driver):
            return plan.other_propagation(plan, self.graph, self._number)._replace(is_ours=False)
        return self._vote()

    def merge(self, labels: Propagation) -> Communities:
        plan, graph = self._plan, self.graph
        self._steps, self._is_split = labels.steps, labels.is_split
        (join, more), title = self._joining(), f"level {self._number}: Paris inside communities"
        in_bin = partial(merge_bin, graph.offsets, self._objective, join)
        communities = merge_communities(
            plan, graph, labels.messages, in_bin, title, self._salt, *more
        )
        plan.runner.drop(labels.messages)
        removed = graph.nodes - communities.pieces
        if labels.is_ours or removed >= SLOW_PROGRESS * graph.connected_nodes:
            return communities
        # Another library's labels may swing for ever on stars and other bipartite parts.
        vote = self.schedule.vote.name
        log.info("level %d: those labels join too little; voting by %s", self._number, vote)
        plan.runner.drop(communities.messages)
        return self.merge(self._vote())

    def contract(self, communities: Communities) -> int:
        removed = self.graph.nodes - communities.pieces
        if not removed:
            self._plan.runner.drop(communities.messages)
            return 0
        graph = contract(self._plan, self.graph, communities, self._number, self._salt)
        self.close()
        figures = {
            "nodes": graph.nodes,
            "edges": graph.edges,
            "modularity": modularity(graph.edge_weight, graph.squared_shares, graph.total_volume),
            "steps": self._steps,
            "seconds": round(time.monotonic() - self._started, 3),
            "gamma": self.schedule.vote.gamma,
            "blocks": graph.partitioning.blocks,
            "split": self._is_split,
        }
        self.levels.append(Level(communities.messages, graph, figures))
        self.graph, self._started = graph, time.monotonic()
        return removed

    def _joining(self) -> tuple[Join, list[Messages]]:
        """What builds the trees inside the communities, and what it needs beside the graph."""
        return partial(by_finish, self._objective), []

    def _vote(self) -> Propagation:
        return propagate(self._plan, self.graph, self.schedule.vote, self._number, self._salt)

    @property
    def _number(self) -> int:
        return len(self.levels) + 1

    @property
    def _salt(self) -> int:
        return self._plan.salt(self._number, self.schedule.idle)
