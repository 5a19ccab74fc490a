"""Leiden's levels: its communities are found first, and the tree is then built from below.

A community that no task could hold is divided by another search, further down the ladder.
Each such *rung* becomes a level. The lowest gets the rest of the ladder, inside the tasks.
"""

from functools import partial

import numpy as np

from hclust.engine.blocks import BlockGraph
from hclust.engine.ids import Keying
from hclust.engine.levels.hierarchy import BlockHierarchy, Progress
from hclust.engine.levels.labels import Labels, Propagation
from hclust.engine.levels.leiden_search import MOST_ITERATIONS, Search, divided
from hclust.engine.levels.merge import Communities, Depths, EarlierCuts, Join, Members
from hclust.engine.levels.relabel import Contraction, renamed_with_sums
from hclust.engine.levels.warm_start import WarmStart
from hclust.engine.messages import Inbox, Messages
from hclust.engine.plan import Plan
from hclust.kernels.arrays import Adjacency, Ints
from hclust.kernels.forest import Forest
from hclust.methods.graph import Totals
from hclust.methods.ladder import Ladder, climb, iterations_at
from hclust.methods.leiden_moves import INERTIA, LOWER_INERTIA
from hclust.methods.voting import Vote

MOST_SEARCHES = 12


class LeidenHierarchy(BlockHierarchy):
    """Above the communities, further levels are `hybrid`'s."""

    def __init__(self, plan: Plan, progress: Progress, warm: WarmStart | None) -> None:
        super().__init__(plan, progress, warm)
        self._ladder = Ladder(float(plan.options.gamma), self._objective, plan.salt())
        # Those of `cpm` start from the graph that its safe levels leave.
        self._safe_levels = len(progress.safe_levels)
        self._has_searched = self._has_own_level
        if warm and self._safe_levels and not self._has_searched:
            self._warm = _lifted(plan, progress, warm)
        # The labels of the latest graph by their depth; and each input node's greatest depth.
        self._rungs: dict[int, Messages] = {}
        self._depths: list[Messages] = []
        self._is_rung_whole = True

    @property
    def fits(self) -> bool:
        return self.is_between_levels and super().fits

    @property
    def is_between_levels(self) -> bool:
        return self._has_searched and not self._rungs

    @property
    def _has_own_level(self) -> bool:
        return len(self.levels) > self._safe_levels

    def propagate(self) -> Propagation:
        if self.is_between_levels:
            return super().propagate()
        plan, steps, all_fit = self._plan, 0, False
        self.graph = plan.placed(self.graph, self.schedule.owes_levels)
        if not self._has_searched:
            steps, all_fit = self._find_rungs()
        labels = self._rungs[depth := max(self._rungs)]
        if self._has_own_level:
            labels = self._beside_graph(labels.only(Labels))
            labels = renamed_with_sums(plan, self.graph, labels)
        search = self._search(depth, self.graph)
        parts = labels if all_fit else search.fitting(self.graph, labels, self._salt)
        self._is_rung_whole = parts is labels
        return Propagation(parts, steps)

    def contract(self, communities: Communities) -> int:
        runner, fine, keying = self._plan.runner, self.graph, Keying(False, self._salt)
        lowest, removed = max(self._rungs, default=None), super().contract(communities)
        if lowest is None:
            return removed
        # A rung whose communities had to be divided is used again, to join their parts.
        if self._is_rung_whole or not removed:
            del self._rungs[lowest]
        if removed:
            self.levels[-1].figures["gamma"] = float(self._ladder.resolution(lowest))
            contraction = Contraction(fine, self.graph, communities.messages, keying)
            for depth, labels in self._rungs.items():
                lifted = runner.save(contraction.lifted(runner, labels), "carry the rungs up")
                runner.drop(labels)
                self._rungs[depth] = lifted
        return removed

    def _joining(self) -> tuple[Join, list[Messages]]:
        if self._has_own_level:
            return super()._joining()
        earlier = [self._beside_graph(self._warm.messages.only(EarlierCuts))] if self._warm else []
        return partial(_climb, self._ladder), self._depths + earlier

    def _beside_graph(self, messages: Messages) -> Messages:
        return self._plan.runner.fetch(messages) if self.graph.on_driver else messages

    def _find_rungs(self) -> tuple[int, bool]:
        """Return the steps of the first search, and whether the lowest rung's communities fit."""
        top, objective, depth = self._search_at(0, self.graph), self._objective, 0
        self._rungs, self._has_searched = {0: top.messages}, True

        def searching(inside: BlockGraph, totals: Totals) -> tuple[Messages, int]:
            """A search is dear, and the rungs above the graph's own resolution divide little."""
            nonlocal depth
            size = totals.connected_nodes * inside.input_nodes // inside.nodes
            mass = objective.mass(np.array(totals.volume), np.array(size))
            depth = max(depth + 1, int(self._ladder.own_depth(2 * totals.edge_weight, mass)))
            return self._search_at(depth, inside).messages, depth

        while len(self._rungs) < MOST_SEARCHES:
            found = divided(self._plan, self.graph, self._rungs[depth], searching, *self._depths)
            if found is None:
                return top.steps, True
            self._rungs[depth], self._depths = found[0], [found[1].only(Depths)]
        return top.steps, False

    def _search(self, depth: int, graph: BlockGraph) -> Search:
        vote = Vote("modularity", float(self._ladder.resolution(depth)), self._objective)
        inertia = (LOWER_INERTIA if depth else INERTIA) if self._warm else 0.0
        inertia *= self._objective.volume_per_mass
        return Search(self._plan, vote, self._number, inertia, graph.edge_weight)

    def _search_at(self, depth: int, graph: BlockGraph) -> Propagation:
        start = self._warm and self._warm.labels_at(self._plan.runner, depth)
        most = iterations_at(depth - 1) if depth else MOST_ITERATIONS
        return self._search(depth, graph).run(graph, start, self._plan.salt(0, depth), most)


def _lifted(plan: Plan, progress: Progress, warm: WarmStart) -> WarmStart:
    """The earlier cuts of the latest graph's nodes."""
    cuts, graphs = warm.messages.only(EarlierCuts), progress.graphs
    for at, level in enumerate(progress.levels):
        keying = Keying(False, plan.salt(at + 1, 0))
        contraction = Contraction(graphs[at], graphs[at + 1], level.forests, keying)
        cuts = contraction.lifted(plan.runner, cuts, EarlierCuts, warm.depths)
    return warm._replace(messages=plan.runner.save(cuts, "carry the cuts up"), graph=graphs[-1])


def _climb(ladder: Ladder, graph: Adjacency, members: Members, inbox: Inbox, order: Ints) -> Forest:
    earlier = inbox.read(EarlierCuts).cluster.reshape(len(order), -1)[order].T
    done = inbox.read(Depths).depth[order] if Depths in inbox else np.zeros_like(order)
    return climb(ladder, graph, members.volume, members.size, earlier, done + 1)
