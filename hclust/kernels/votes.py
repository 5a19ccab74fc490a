"""Label propagation, and Leiden's refinement in the same form.

Every vote has one form. Node u scores label l as k - pull * mass(u) * mass(l), where k is the
weight from u to l's members, and u is left out of l's mass. A node keeps its label unless
another scores higher; among equal others, a seeded hash of node and label decides.
"""

from typing import NamedTuple

import numpy as np

from hclust.kernels.arrays import Adjacency, Flags, Floats, Ints
from hclust.kernels.hashing import mix
from hclust.kernels.intrinsics import AHEAD, prefetch, prefetch_rows, unsigned
from hclust.kernels.jit import helper, inlined, kernel
from hclust.kernels.masses import Coding, label_mask, mass_in, word_of
from hclust.kernels.subgraphs import edges_inside

# Sums of the same weights in another order must not look like a gain.
ROUNDING = 1e-12


class Ballot(NamedTuple):
    """The labels round one node, in a hash table small enough to stay in the cache."""

    table: Ints
    label: Ints
    label_mass: Floats
    support: Floats


class Voters(NamedTuple):
    """Each node's label and its mass as a word, and the last label it had that was still small."""

    word: Ints
    small_label: Ints


class Moves(NamedTuple):
    """Of a sweep. A node may leave for a new label if it `may_leave`.

    It moves only for a gain of over its `inertia`, unless that array is empty.
    """

    pull: float
    may_leave: bool = False
    inertia: Floats = np.empty(0)


class Rules(NamedTuple):
    """Of one step over blocks. A label is small up to `small_mass`.

    A node that is not alone moves only for a gain of over `inertia` times its mass. A node with
    few neighbours most often trades labels, so `reluctance` over its degree comes off `downhill`.
    Many heavy supernodes would pick one light label at once, so if the graph `is_contracted`, they
    seldom go to a label lighter than themselves, and mostly leave it to come to them.
    """

    pull: float
    downhill: float
    small_mass: float
    salt: int
    inertia: float = 0.0
    reluctance: float = 0.0
    is_contracted: bool = False


@helper
def new_ballot(graph: Adjacency) -> Ballot:
    most = 2
    for node in range(len(graph.offsets) - 1):
        most = max(most, graph.offsets[node + 1] - graph.offsets[node])
    table = np.empty(8 * most, np.int64)
    return Ballot(table, np.empty(most, np.int64), np.empty(most), np.empty(most))


@inlined
def hear(
    graph: Adjacency, node: int, labels: Ints, mask: int, current: int, ballot: Ballot
) -> tuple[float, float]:
    """Copy the neighbours' labels to the ballot; return the weight to the own label and to others.

    A label is the bits in `mask`. Fetching apart from counting lets the cache misses overlap.
    """
    start, at_home, total = graph.offsets[node], 0.0, 0.0
    for entry in range(start, graph.offsets[node + 1]):
        prefetch(labels, graph.neighbours[unsigned(min(entry + AHEAD, len(graph.neighbours) - 1))])
        label = labels[unsigned(graph.neighbours[unsigned(entry)])]
        ballot.label[unsigned(entry - start)], weight = label, graph.weights[unsigned(entry)]
        at_home += weight * (label & mask == current)
        total += weight
    return at_home, total - at_home


@inlined
def count_votes(graph: Adjacency, node: int, mask: int, current: int, ballot: Ballot) -> int:
    """Fold the ballot into a row for each label but the node's own; return how many there are."""
    start, degree = graph.offsets[node], graph.offsets[node + 1] - graph.offsets[node]
    slots = 16
    while slots < 4 * degree:
        slots *= 2
    for slot in range(slots):
        ballot.table[slot] = -1
    count = 0
    for i in range(degree):
        word = ballot.label[i]
        label = word & mask
        if label == current:
            continue
        slot = ((label * 0x9E3779B1) >> 16) & (slots - 1)
        place = ballot.table[unsigned(slot)]
        while place >= 0 and ballot.label[place] & mask != label:
            slot = (slot + 1) & (slots - 1)
            place = ballot.table[unsigned(slot)]
        if place >= 0:
            ballot.support[place] += graph.weights[unsigned(start + i)]
        else:
            ballot.table[unsigned(slot)], ballot.label[unsigned(count)] = count, word
            ballot.support[unsigned(count)] = graph.weights[unsigned(start + i)]
            count += 1
    return count


@inlined
def count_votes_by_label(graph: Adjacency, node: int, ballot: Ballot, totals: Floats) -> int:
    """`count_votes` with a slot for every label there is, which needs no branch.

    The own label gets a row too. `totals` is all zeros before and after.
    """
    start, count = graph.offsets[node], 0
    for i in range(graph.offsets[node + 1] - start):
        ballot.label[unsigned(count)] = ballot.label[i]
        label = unsigned(ballot.label[i])
        count += totals[label] == 0
        totals[label] += graph.weights[unsigned(start + i)]
    for place in range(count):
        label = unsigned(ballot.label[place])
        ballot.support[place], totals[label] = totals[label], 0.0
    return count


@inlined
def score_to_beat(support: float, penalty: float) -> float:
    return support - penalty + ROUNDING * (support + penalty)


@inlined
def elect(ballot: Ballot, count: int, to_beat: float, cost: float, salt: int) -> int:
    """The place on the ballot of the best label that beats a score, or -1."""
    best, best_score = -1, to_beat
    for place in range(count):
        ballot.support[place] -= cost * ballot.label_mass[place]
        best_score = max(best_score, ballot.support[place])
    # Ties are the rule, and no branch could be foreseen, so they have a pass of their own.
    least = 2**63 - 1
    for place in range(count if best_score > to_beat else 0):
        luck = mix(ballot.label[place], salt)
        is_best = (luck <= least) & (ballot.support[place] == best_score)
        best, least = (place, luck) if is_best else (best, least)
    return best


@kernel
def sweep(
    graph: Adjacency, mass: Floats, moves: Moves, labels: Ints, awake: Flags, salt: int, order: Ints
) -> int:
    """One step over a whole graph, node by node in `order` and in place; return how many moved.

    Only nodes that are `awake` vote, and a move wakes the neighbours.
    """
    unused = 0
    for label in labels:
        unused = max(unused, label + 1)
    label_mass = np.zeros(unused + moves.may_leave * len(labels))
    for node in range(len(labels)):
        label_mass[labels[node]] += mass[node]
    ballot, totals, moved = new_ballot(graph), np.zeros(len(label_mass)), 0
    for turn, node in enumerate(order):
        if not awake[node]:
            continue
        prefetch_rows(graph, order, turn)
        awake[node], current, cost = False, labels[node], moves.pull * mass[node]
        rest = max(label_mass[current] - mass[node], 0.0)
        at_home, others = hear(graph, node, labels, -1, current, ballot)
        to_beat = score_to_beat(at_home, cost * rest)
        to_beat += moves.inertia[node] if len(moves.inertia) else 0.0
        if others <= to_beat:
            continue
        count = count_votes_by_label(graph, node, ballot, totals)
        for place in range(count):
            ballot.label_mass[place] = label_mass[unsigned(ballot.label[place])]
        leaves = moves.may_leave and to_beat < 0
        place = elect(ballot, count, 0.0 if leaves else to_beat, cost, salt + node)
        if place >= 0 or leaves:
            labels[node] = label = ballot.label[place] if place >= 0 else unused
            unused += place < 0
            label_mass[current] = rest
            label_mass[label] += mass[node]
            moved += 1
            for entry in range(graph.offsets[node], graph.offsets[node + 1]):
                other = unsigned(graph.neighbours[unsigned(entry)])
                awake[other] |= labels[other] != label
    return moved


@kernel
def vote_at_once(
    graph: Adjacency,
    mass: Floats,
    voters: Voters,
    heard: Ints,
    coding: Coding,
    rules: Rules,
    first_node: int,
) -> tuple[int, int, float]:
    """One step over a block, in which every node hears its neighbours' words of the step before.

    Changes `own` in place, and returns how many nodes moved, how many would gain by it, and the
    weight that lay inside labels. If all that gain moved, neighbours would trade labels for ever.
    In any such trade someone goes to a lighter label, so those moves are made only with the
    probability `downhill`.
    """
    ballot, mask, moved, unsettled, inside = new_ballot(graph), label_mask(coding), 0, 0, 0.0
    for node, word in enumerate(voters.word):
        label, own_mass, cost = word & mask, mass_in(word, coding), rules.pull * mass[node]
        if own_mass <= rules.small_mass:
            voters.small_label[node] = label
        at_home, others = hear(graph, node, heard, mask, label, ballot)
        inside += at_home
        is_alone = word <= word_of(label, mass[node], coding)
        to_beat = score_to_beat(at_home, 0.0 if is_alone else cost * (own_mass - mass[node]))
        to_beat += 0.0 if is_alone else rules.inertia * mass[node]
        if others <= to_beat:
            continue
        count = count_votes(graph, node, mask, label, ballot)
        luck = mix(first_node + node, rules.salt)
        for place in range(count):
            ballot.label_mass[place] = mass_in(ballot.label[place], coding)
            ballot.label[place] &= mask
        place = elect(ballot, count, to_beat, cost, luck)
        if place >= 0:
            unsettled += 1
            chosen, its_mass = ballot.label[place], ballot.label_mass[place]
            degree = graph.offsets[node + 1] - graph.offsets[node]
            downhill = rules.downhill * (1 - rules.reluctance / degree)
            if rules.is_contracted and its_mass < mass[node]:
                downhill *= its_mass / mass[node]
            if (its_mass, chosen) > (own_mass, label) or luck & 0xFFFF < 0x10000 * downhill:
                voters.word[node] = word_of(chosen, its_mass + mass[node], coding)
                moved += 1
    return moved, unsettled, inside


def refine(graph: Adjacency, mass: Floats, labels: Ints, salt: int, order: Ints) -> Ints:
    """Divide each label into connected pieces, each named by one of its nodes.

    A node that is still alone joins the piece of its label that gains most. Both must be well
    connected: neither would gain by leaving the label.
    """
    return _refine(edges_inside(graph, labels), mass, labels, salt, order)


@kernel
def _refine(graph: Adjacency, mass: Floats, labels: Ints, salt: int, order: Ints) -> Ints:
    n = len(labels)
    label_mass, to_rest = np.zeros(n), np.empty(n)
    for node in range(n):
        label_mass[labels[node]] += mass[node]
        total = 0.0
        for entry in range(graph.offsets[node], graph.offsets[node + 1]):
            total += graph.weights[unsigned(entry)]
        to_rest[node] = total
    pieces, piece_mass, is_alone = np.arange(n), mass.copy(), np.ones(n, np.bool_)
    ballot, totals = new_ballot(graph), np.zeros(n)
    for turn, node in enumerate(order):
        whole = label_mass[labels[node]]
        if not is_alone[node] or to_rest[node] < mass[node] * (whole - mass[node]):
            continue
        prefetch_rows(graph, order, turn)
        hear(graph, node, pieces, -1, node, ballot)
        count = 0
        for place in range(count_votes_by_label(graph, node, ballot, totals)):
            piece = ballot.label[place]
            ballot.label[count], ballot.support[count] = piece, ballot.support[place]
            ballot.label_mass[count] = its_mass = piece_mass[unsigned(piece)]
            count += to_rest[unsigned(piece)] >= its_mass * (whole - its_mass)
        place = elect(ballot, count, 0.0, mass[node], salt + node)
        if place >= 0:
            pieces[node] = piece = ballot.label[place]
            link = ballot.support[place] + mass[node] * piece_mass[piece]
            to_rest[piece] += to_rest[node] - 2 * link
            piece_mass[piece] += mass[node]
            is_alone[node] = is_alone[piece] = False
    return pieces
