"""Leiden's search for one flat clustering (Traag, Waltman and van Eck, 2019)."""

from typing import NamedTuple

import numpy as np

from hclust.kernels.arrays import Adjacency, Floats, Ints, sum_by
from hclust.kernels.grouping import both_ways, rank
from hclust.kernels.hashing import salt_of
from hclust.kernels.subgraphs import between_labels
from hclust.kernels.votes import Moves, refine
from hclust.methods.voting import sweeps, turns

MOST_ITERATIONS = 6
# Sweeps end, and so do iterations, once no more than this share of the nodes moves.
SETTLED_SHARE = 0.002
# After a warm start, a move must gain this share of the volume that it moves. Gains are larger at
# the higher resolutions of the lower rungs.
INERTIA, LOWER_INERTIA = 0.01, 0.04
NEW = -1


class Network(NamedTuple):
    """Two nodes gain their edge's weight less the product of their masses by being together.

    The resolution is part of the masses, so it may differ from one component to the next.
    `is_grouped` says that each node's neighbours are numbered near it.
    """

    graph: Adjacency
    mass: Floats
    inertia: Floats
    is_grouped: bool = False

    def moved(self, labels: Ints, salt: int, order: Ints) -> tuple[Ints, int]:
        """The labels after local moves, numbered from 0, and how many moves there were."""
        labels, moves = rank(labels)[1], Moves(1.0, True, self.inertia)
        counts = sweeps(self.graph, self.mass, moves, labels, None, salt, order, SETTLED_SHARE)
        return rank(labels)[1], sum(counts)

    def turns(self, salt: int) -> Ints:
        return turns(self.graph, salt, self.is_grouped)

    def refined(self, labels: Ints, salt: int, order: Ints) -> tuple["Network", Ints, Ints]:
        """The network of the labels' connected pieces, their labels, and each node's piece."""
        representatives, pieces = rank(refine(self.graph, self.mass, labels, salt, order))
        count = len(representatives)
        graph = both_ways(*between_labels(self.graph, pieces, count), count)
        mass, inertia = (sum_by(pieces, column, count) for column in (self.mass, self.inertia))
        return Network(graph, mass, inertia, self.is_grouped), labels[representatives], pieces


def mass_at(resolution: float | Floats, mass: Floats, scale: float) -> Floats:
    return np.asarray(mass / np.sqrt(scale) * np.sqrt(resolution))


def starting_labels(earlier: Ints, alone: Ints) -> Ints:
    """Earlier labels, in which each node that is NEW gets one from its `own` distinct number."""
    return np.where(earlier == NEW, NEW - alone, earlier)


def communities(network: Network, labels: Ints, salt: int, most: int = MOST_ITERATIONS) -> Ints:
    """Connected communities, numbered from 0, after at most this many iterations from `labels`."""
    order = network.turns(salt)
    for iteration in range(most):
        moved, count = network.moved(labels, salt, order)
        if iteration and count <= SETTLED_SHARE * len(labels):
            break
        labels = _iterate(network, moved, salt_of(salt, iteration), order)
    return labels


def _iterate(network: Network, labels: Ints, salt: int, order: Ints) -> Ints:
    """Refine, contract and move the pieces, until each community is one piece."""
    piece_of = np.arange(len(labels))
    while True:
        network, labels, pieces = network.refined(labels, salt, order)
        if len(labels) == len(pieces):
            return piece_of
        piece_of, salt = pieces[piece_of], salt_of(salt)
        order = network.turns(salt)
        labels = network.moved(labels, salt, order)[0]
