"""The votes, their schedule over the levels, and label propagation in one process."""

from typing import NamedTuple

import numpy as np

from hclust.errors import flag
from hclust.kernels.arrays import Adjacency, Floats, Ints
from hclust.kernels.grouping import group_order, rank
from hclust.kernels.hashing import salt_of, scramble
from hclust.kernels.votes import Moves, sweep
from hclust.methods.graph import Objective
from hclust.options.clustering import Until

MOST_SWEEPS = 100
STRETCH = 4096
# A level that removes less than this share of the connected nodes makes the next vote looser.
SLOW_PROGRESS = 0.25
MOST_IDLE_ATTEMPTS = 40


class Vote(NamedTuple):
    """A vote in the one form that the kernels know: k - pull * mass(node) * mass(label)."""

    name: str
    gamma: float
    objective: Objective

    @property
    def pull(self) -> float:
        if self.name == "modularity":
            return self.gamma / self.objective.vote_scale
        # k - gamma * (size - k) ranks labels as k - size * gamma / (1 + gamma) does.
        return self.gamma / (1 + self.gamma) if self.name == "apm" else 0.0

    def mass(self, volume: Floats, size: Ints) -> Floats:
        is_by_objective = self.name == "modularity"
        return self.objective.mass(volume, size) if is_by_objective else size.astype(np.float64)

    def seen(self, graph: Adjacency) -> Adjacency:
        """The graph as the voters see it."""
        if self.name == "majority":
            return graph._replace(weights=np.ones(len(graph.weights)))
        return graph


class Schedule:
    """Whether another level runs, and with which vote. `idle` counts the attempts in vain."""

    def __init__(self, objective: Objective, gamma: float, levels: int = 0) -> None:
        options = objective.options.with_defaults()
        self._until, self._min_levels = options.definition.until, options.min_levels
        self.vote = Vote(options.vote or "", gamma, objective)
        self.levels, self.idle, self._has_gained = levels, 0, True

    @property
    def owes_levels(self) -> bool:
        return self.levels < self._min_levels

    def wants_level(self, fits: bool) -> bool:
        goes_on = self._until is not Until.FITS and self._has_gained
        return goes_on or self.owes_levels or not fits

    def record(self, removed: int, connected_nodes: int, fitted: bool, fits: bool) -> None:
        """An attempt removed this many of the connected nodes of a graph that `fitted` or not."""
        seeks_gain = self._until is Until.NO_GAIN
        self._has_gained = bool(removed or self.owes_levels or not (seeks_gain and fitted))
        self.levels, self.idle = (self.levels + 1, 0) if removed else (self.levels, self.idle + 1)
        if self.idle > MOST_IDLE_ATTEMPTS:
            raise RuntimeError(f"No vote shrinks this graph. Raise {flag('task_edges')}.")
        # Louvain keeps its resolution for as long as it can afford to.
        if removed < SLOW_PROGRESS * connected_nodes and not (seeks_gain and removed and fits):
            looser = self.vote.gamma * 0.25 ** (2 ** max(self.idle - 1, 0))
            self.vote = self.vote._replace(gamma=looser)


def sweeps(
    graph: Adjacency,
    mass: Floats,
    moves: Moves,
    labels: Ints,
    steps: int | None,
    salt: int,
    order: Ints,
    settled: float = 0.0,
) -> list[int]:
    """Change `labels` in place, visiting nodes in `order`; return how many moved in each step.

    They end when no more than the share `settled` of the nodes moves.
    """
    awake, moved = np.ones(len(labels), np.bool_), list[int]()
    while len(moved) < (steps or MOST_SWEEPS) and all(
        count > settled * len(labels) for count in moved[-1:]
    ):
        moved.append(sweep(graph, mass, moves, labels, awake, salt_of(salt, len(moved)), order))
    return moved


def turns(graph: Adjacency, salt: int, is_grouped: bool = False) -> Ints:
    """Low degrees first, and else in a seeded order. A crawl's own order costs modularity.

    A graph whose communities lie side by side is taken a stretch at a time, to stay in the cache.
    """
    degree = np.diff(graph.offsets)
    shuffled = rank(scramble(np.arange(len(degree)), salt))[1]
    order = shuffled[group_order(degree[shuffled], len(degree))[0]]
    return order[group_order(order // STRETCH, len(order))[0]] if is_grouped else order
