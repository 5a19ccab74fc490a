"""A tree that is good at every resolution: Leiden again and again inside its own communities.

Each *rung* of the ladder divides the clusters of the one above, at a higher resolution, down to
single nodes. Paris joins each rung into the one above, and rotations then lower the cost.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hclust.errors import flag, notify
from hclust.kernels.arrays import Adjacency, Floats, Ints, member_of, rows_of, sum_by
from hclust.kernels.forest import Forest, renamed, roots_of, stacked
from hclust.kernels.grouping import both_ways
from hclust.kernels.hashing import salt_of
from hclust.kernels.rotations import rotated
from hclust.kernels.subgraphs import between_labels, components_of, inside_labels, without_isolated
from hclust.methods.finishes import by_paris
from hclust.methods.graph import RISE, Graph, Objective
from hclust.methods.leiden_moves import (
    LOWER_INERTIA,
    NEW,
    Network,
    communities,
    mass_at,
    starting_labels,
)

# Paris and rotations finish a cluster of this many nodes, and any at the last rung.
FEW_NODES, MOST_RUNGS = 8, 24
# The upper rungs decide the cuts that people use, and are worth a second iteration.
UPPER_RUNGS = 2
# A cluster that keeps this share of its mass together goes straight on to the resolution that it
# would have as a graph of its own.
WHOLE_SHARE = 0.95
GREATEST_DEPTH = 400


class Ladder(NamedTuple):
    """Depth s has the resolution gamma * RISE**s."""

    gamma: float
    objective: Objective
    salt: int

    def resolution(self, depth: Ints | int) -> Floats:
        # From 0 nothing would rise.
        base = self.gamma or 1 / RISE
        return np.minimum(
            np.where(depth, base * float(RISE) ** np.asarray(depth), self.gamma), 1e300
        )

    def can_start_from(self, by_size: bool) -> bool:
        """Whether the heights of an earlier tree mean what this one's will. It warns if not."""
        options = self.objective.options
        if by_size != options.definition.by_size:
            notify(
                f"The heights of {flag('previous')} are not those of {options.method}, so the "
                "search starts cold. The next run can start from this one."
            )
        return by_size == options.definition.by_size

    def own_depth(self, inner: Floats | float, mass: Floats) -> Ints:
        """Just below the resolution that a cluster would have as a graph of its own.

        `inner` is the weight of its entries, which is twice that of its edges.
        """
        with np.errstate(all="ignore"):
            resolution = inner / mass * (self.objective.vote_scale / mass)
            depths = (np.log(resolution) - np.log(self.resolution(1))) / np.log(RISE) + 1
        return np.clip(np.nan_to_num(depths), 0, GREATEST_DEPTH).astype(np.int64)


class Rung(NamedTuple):
    """Its clusters as a graph, with only the edges that lie inside a cluster of the rung above.

    `node` is one member of each, and `parent` its cluster in that rung.
    """

    graph: Adjacency
    volume: Floats
    size: Ints
    node: Ints
    parent: Ints


def depths_kept(nodes: int) -> int:
    """How many of an earlier tree's cuts a warm start uses. Later ones are almost single nodes."""
    return nodes.bit_length() // 2 + 3


def iterations_at(rung: int) -> int:
    """Rung 0 is the first inside the communities."""
    return 2 if rung < UPPER_RUNGS else 1


def by_paris_and_rotations(graph: Graph, size: Ints, scale: float) -> Forest:
    return rotated(by_paris(graph, scale), graph.adjacency, graph.volume, size, scale)


def climb(
    ladder: Ladder, graph: Adjacency, volume: Floats, size: Ints, earlier: Ints, depth: Ints
) -> Forest:
    """A tree for each component, whose first rung is at its nodes' `depth`.

    Row s of `earlier` has each node's cluster in an earlier tree's cut at depth s, or NEW.
    """
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        rungs = list(_rungs(ladder, graph, volume, size, earlier, depth))
    forests, made = list[Forest](), len(volume)
    parents = roots = np.empty(0, np.int64)
    for rung in reversed(rungs):
        rung.node[parents] = roots
        forest = ladder.objective.finish(rung.graph, rung.volume, rung.size)
        names = np.concatenate([rung.node, made + np.arange(len(forest.left))])
        forests.append(renamed(forest, names))
        parents, roots = rung.parent, names[roots_of(forest, len(rung.node))[: len(rung.node)]]
        made += len(forest.left)
    return stacked(forests)


def _rungs(
    ladder: Ladder, graph: Adjacency, volume: Floats, size: Ints, earlier: Ints, depth: Ints
) -> Iterator[Rung]:
    nodes, clusters = np.arange(len(volume)), components_of(graph)
    scale = ladder.objective.vote_scale
    for number in range(MOST_RUNGS):
        graph, kept = without_isolated(graph)
        if not len(kept):
            return
        nodes, clusters, depth = nodes[kept], clusters[kept], depth[kept]
        volumes_inside, is_last = volume[nodes], number == MOST_RUNGS - 1
        plain_mass = ladder.objective.mass(volumes_inside, size[nodes])
        mass = mass_at(ladder.resolution(depth), plain_mass, scale)
        # Nothing joins a node of infinite mass.
        mass[(np.bincount(clusters) <= FEW_NODES)[clusters] | is_last] = np.inf
        starts = np.full(len(nodes), NEW)
        known = np.flatnonzero((depth < len(earlier)) & (mass < np.inf))
        starts[known] = earlier[depth[known], nodes[known]]
        network = Network(
            graph, mass, LOWER_INERTIA * volumes_inside * (starts != NEW), is_grouped=True
        )
        labels = _divide(network, clusters, starts, number, salt_of(ladder.salt, number))

        inside, order = inside_labels(graph, labels)
        labels[order] = pieces = components_of(inside)
        count = int(pieces.max()) + 1
        witness, total = member_of(labels, count), sum_by(labels, plain_mass, count)
        between = both_ways(*between_labels(graph, labels, count), count)
        volumes, sizes = (sum_by(labels, values, count) for values in (volumes_inside, size[nodes]))
        yield Rung(between, volumes, sizes.astype(np.int64), nodes[witness], clusters[witness])

        is_whole = total >= WHOLE_SHARE * np.bincount(clusters, plain_mass)[clusters[witness]]
        inner = sum_by(pieces[rows_of(inside.offsets)], inside.weights, count)
        its_own = ladder.own_depth(inner, total)
        depth = np.minimum(
            np.maximum(depth[order] + 1, (its_own * is_whole)[pieces]), GREATEST_DEPTH
        )
        graph, nodes, clusters = inside, nodes[order], pieces


def _divide(network: Network, clusters: Ints, starts: Ints, number: int, salt: int) -> Ints:
    alone = np.arange(len(starts))
    if 2 * np.count_nonzero(starts != NEW) <= np.count_nonzero(network.mass < np.inf):
        return communities(network, alone, salt, iterations_at(number))
    # Moves are enough: the pooled heights split and join clusters, and the next run starts there.
    labels = starting_labels(np.where(starts == NEW, NEW, starts * len(alone) + clusters), alone)
    return network.moved(labels, salt, network.turns(salt))[0]
