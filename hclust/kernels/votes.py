"""Label propagation.

Every vote has one form. Node u scores label l as k - pull * mass(u) * mass(l), where k is the
weight from u to l's members, and u is left out of l's mass. A node keeps its label unless
another scores higher; among equal others, a seeded hash of node and label decides.
"""

from typing import NamedTuple

import numpy as np

from hclust.kernels.arrays import Adjacency, Flags, Floats, Ints
from hclust.kernels.hashing import mix
from hclust.kernels.jit import helper, inlined, kernel
from hclust.kernels.prefetch import AHEAD, prefetch, prefetch_rows

# Sums of the same weights in another order must not look like a gain.
ROUNDING = 1e-12


class Ballot(NamedTuple):
    """The labels round one node, in a hash table small enough to stay in the cache."""

    table: Ints
    label: Ints
    label_mass: Floats
    support: Floats


class Voters(NamedTuple):
    """Some nodes' labels, and the masses of those labels: negative if they take no more members."""

    label: Ints
    label_mass: Floats


@helper
def new_ballot(graph: Adjacency) -> Ballot:
    most = 2
    for node in range(len(graph.offsets) - 1):
        most = max(most, graph.offsets[node + 1] - graph.offsets[node])
    table = np.empty(4 * most, np.int64)
    return Ballot(table, np.empty(most, np.int64), np.empty(most), np.empty(most))


@inlined
def hear(
    graph: Adjacency, node: int, labels: Ints, own: int, ballot: Ballot
) -> tuple[float, float]:
    """Copy the neighbours' labels to the ballot; return the weight to the own label and to others.

    Fetching apart from counting lets the cache misses overlap.
    """
    start, loyal, total = graph.offsets[node], 0.0, 0.0
    for entry in range(start, graph.offsets[node + 1]):
        prefetch(labels, graph.neighbours[min(entry + AHEAD, len(graph.neighbours) - 1)])
        ballot.label[entry - start] = label = labels[graph.neighbours[entry]]
        loyal += graph.weights[entry] * (label == own)
        total += graph.weights[entry]
    return loyal, total - loyal


@inlined
def count_votes(graph: Adjacency, node: int, own: int, ballot: Ballot) -> int:
    """Fold the ballot into a row for each label but the node's own; return how many there are."""
    start, degree = graph.offsets[node], graph.offsets[node + 1] - graph.offsets[node]
    slots = 4
    while slots < 2 * degree:
        slots *= 2
    for slot in range(slots):
        ballot.table[slot] = -1
    count = 0
    for i in range(degree):
        label = ballot.label[i]
        if label == own:
            continue
        slot = ((label * 0x9E3779B1) >> 16) & (slots - 1)
        place = ballot.table[slot]
        while place >= 0 and ballot.label[place] != label:
            slot = (slot + 1) & (slots - 1)
            place = ballot.table[slot]
        if place >= 0:
            ballot.support[place] += graph.weights[start + i]
        else:
            ballot.table[slot], ballot.label[count] = count, label
            ballot.label_mass[count] = ballot.label_mass[i]
            ballot.support[count] = graph.weights[start + i]
            count += 1
    return count


@inlined
def count_votes_by_label(graph: Adjacency, node: int, ballot: Ballot, tally: Floats) -> int:
    """`count_votes` with a slot for every label there is, which needs no branch.

    The own label gets a row too. `tally` is all zeros before and after.
    """
    start, count = graph.offsets[node], 0
    for i in range(graph.offsets[node + 1] - start):
        ballot.label[count] = label = ballot.label[i]
        count += tally[label] == 0
        tally[label] += graph.weights[start + i]
    for place in range(count):
        ballot.support[place], tally[ballot.label[place]] = tally[ballot.label[place]], 0.0
    return count


@inlined
def score_to_beat(support: float, penalty: float) -> float:
    return support - penalty + ROUNDING * (support + penalty)


@inlined
def elect(ballot: Ballot, count: int, to_beat: float, cost: float, salt: int) -> int:
    """The place on the ballot of the best label that beats a score, or -1."""
    best, best_score = -1, to_beat
    for place in range(count):
        score = ballot.support[place] - cost * ballot.label_mass[place]
        if score < best_score or ballot.label_mass[place] < 0:
            continue
        if score > best_score or (
            best >= 0 and mix(ballot.label[place], salt) < mix(ballot.label[best], salt)
        ):
            best, best_score = place, score
    return best


@kernel
def sweep(
    graph: Adjacency, mass: Floats, pull: float, labels: Ints, awake: Flags, salt: int, order: Ints
) -> int:
    """One step over a whole graph, node by node in `order` and in place; return how many moved.

    Only nodes that are `awake` vote, and a move wakes the neighbours.
    """
    label_mass, tally = np.zeros(len(labels)), np.zeros(len(labels))
    for node in range(len(labels)):
        label_mass[labels[node]] += mass[node]
    ballot, moved = new_ballot(graph), 0
    for turn, node in enumerate(order):
        if not awake[node]:
            continue
        prefetch_rows(graph, order, turn)
        awake[node], own, cost = False, labels[node], pull * mass[node]
        rest = max(label_mass[own] - mass[node], 0.0)
        loyal, others = hear(graph, node, labels, own, ballot)
        to_beat = score_to_beat(loyal, cost * rest)
        if others <= to_beat:
            continue
        count = count_votes_by_label(graph, node, ballot, tally)
        for place in range(count):
            ballot.label_mass[place] = label_mass[ballot.label[place]]
        place = elect(ballot, count, to_beat, cost, salt + node)
        if place >= 0:
            labels[node] = label = ballot.label[place]
            label_mass[own] = rest
            label_mass[label] += mass[node]
            moved += 1
            for entry in range(graph.offsets[node], graph.offsets[node + 1]):
                awake[graph.neighbours[entry]] |= labels[graph.neighbours[entry]] != label
    return moved


@kernel
def vote_at_once(
    graph: Adjacency,
    mass: Floats,
    pull: float,
    own: Voters,
    neighbours: Voters,
    first_node: int,
    salt: int,
    downhill: float,
) -> tuple[Ints, int]:
    """One step over a block, in which every node sees the labels of the step before.

    Returns the new labels, and how many nodes would gain by moving. If all of those moved,
    neighbours would trade labels for ever. In any such trade someone goes to a lighter label,
    so those moves are made only with probability `downhill`.
    """
    labels, ballot, unsettled = own.label.copy(), new_ballot(graph), 0
    for node in range(len(labels)):
        label, own_mass, cost = labels[node], abs(own.label_mass[node]), pull * mass[node]
        loyal, others = hear(graph, node, neighbours.label, label, ballot)
        to_beat = score_to_beat(loyal, cost * max(own_mass - mass[node], 0.0))
        if others <= to_beat:
            continue
        start, luck = graph.offsets[node], mix(first_node + node, salt)
        for entry in range(start, graph.offsets[node + 1]):
            coming = graph.neighbours[min(entry + AHEAD, len(graph.neighbours) - 1)]
            prefetch(neighbours.label_mass, coming)
            ballot.label_mass[entry - start] = neighbours.label_mass[graph.neighbours[entry]]
        place = elect(ballot, count_votes(graph, node, label, ballot), to_beat, cost, luck)
        if place >= 0:
            unsettled += 1
            heavier = (ballot.label_mass[place], ballot.label[place]) > (own_mass, label)
            if heavier or (luck & 0xFFFF) < 0x10000 * downhill:
                labels[node] = ballot.label[place]
    return labels, unsettled
