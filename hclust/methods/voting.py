"""The votes, their schedule over the levels, and label propagation in one process."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hclust.kernels.arrays import Adjacency, Floats, Ints
from hclust.kernels.hashing import salt_of
from hclust.kernels.votes import sweep
from hclust.options import DEFAULT_VOTES, ClusterOptions

MOST_SWEEPS = 100
# A level that removes less than this share of the connected nodes makes the next vote looser.
SLOW_PROGRESS = 0.25
MOST_IDLE_ATTEMPTS = 40


class Vote(NamedTuple):
    """A vote in the one form that the kernels know: k - pull * mass(node) * mass(label)."""

    name: str
    gamma: float
    total_volume: float

    @property
    def pull(self) -> float:
        if self.name == "modularity":
            return self.gamma / self.total_volume
        # k - gamma * (size - k) ranks labels as k - size * gamma / (1 + gamma) does.
        return self.gamma / (1 + self.gamma) if self.name == "apm" else 0.0

    def mass(self, volume: Floats, size: Ints) -> Floats:
        return volume if self.name == "modularity" else size.astype(np.float64)

    def seen(self, graph: Adjacency) -> Adjacency:
        """The graph as the voters see it."""
        if self.name == "majority":
            return graph._replace(weights=np.ones(len(graph.weights)))
        return graph


class Schedule:
    """Whether another level runs, and with which vote. `idle` counts the attempts in vain."""

    def __init__(
        self, options: ClusterOptions, gamma: float, total_volume: float, levels: int = 0
    ) -> None:
        self._options, self._is_settled = options, False
        self.vote = Vote(options.vote or DEFAULT_VOTES[options.method], gamma, total_volume)
        self.levels, self.idle = levels, 0

    def may_stop(self, fits: bool) -> bool:
        return fits and self.levels >= self._options.min_levels

    def wants_level(self, fits: bool) -> bool:
        return not (self.may_stop(fits) and (self._options.method == "hybrid" or self._is_settled))

    def record(self, removed: int, connected_nodes: int, fitted: bool, fits: bool) -> None:
        """An attempt removed this many of the connected nodes of a graph that `fitted` or not."""
        is_louvain = self._options.method == "louvain"
        self._is_settled = is_louvain and not removed and self.may_stop(fitted)
        self.levels, self.idle = (self.levels + 1, 0) if removed else (self.levels, self.idle + 1)
        if self.idle > MOST_IDLE_ATTEMPTS:
            raise RuntimeError("No vote shrinks this graph. Raise --task-edges.")
        # Louvain keeps its resolution for as long as it can afford to.
        if removed < SLOW_PROGRESS * connected_nodes and not (is_louvain and removed and fits):
            looser = self.vote.gamma * 0.25 ** (2 ** max(self.idle - 1, 0))
            self.vote = self.vote._replace(gamma=looser)


def sweep_until_settled(
    graph: Adjacency,
    mass: Floats,
    vote: Vote,
    labels: Ints,
    steps: int | None,
    salt: int,
    order: Ints,
) -> Iterator[int]:
    """Change `labels` in place, visiting nodes in `order`; yield how many moved in each step."""
    graph, awake = vote.seen(graph), np.ones(len(labels), np.bool_)
    for step in range(steps or MOST_SWEEPS):
        moved = sweep(graph, mass, vote.pull, labels, awake, salt_of(salt, step), order)
        yield moved
        if not moved:
            return
