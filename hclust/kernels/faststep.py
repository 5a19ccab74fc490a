"""FastStep's factorisation of a graph, M = [A A' >= TAU], and the recursion on one factor.

A is held by factors: factors[f, i].

The loss is the sum over all cells of softplus(S - TAU) - M * (S - TAU), with S = A A'. Softplus
is summed only over the chosen cells; in all others it is replaced by its tangent at S = 0.
"""

from typing import NamedTuple

import numpy as np

from hclust.kernels.arrays import Adjacency, Flags, Floats, Ints
from hclust.kernels.hashing import below, mix
from hclust.kernels.jit import ZERO, helper, inlined, kernel

TAU = 20.0
MOST_HALVINGS = 60

FLOOR, HIGHEST_START = 1e-5, 0.01
LOSS_AT_ZERO, SLOPE_AT_ZERO = np.log1p(np.exp(-TAU)), 1 / (1 + np.exp(TAU))
LEAST_GAIN = 1e-4
# A factor that stays at the floor never overshoots, and its step would grow without end.
LONGEST_STEP = 2.0**20


class Cells(NamedTuple):
    """Each stands for `weight` cells, its mirror image included."""

    row: Ints
    column: Ints
    weight: Floats


class Staircases(NamedTuple):
    """With a factor's nodes by falling value, place p pairs with places p..ends[f, p]-1.

    Nodes that pair with none have the place n - 1.
    """

    order: Ints
    place: Ints
    ends: Ints


@kernel
def choose_cells(factors: Floats, most_cells: int, partners: int, salt: int) -> Cells:
    """Each factor's largest products, down to TAU / rank or until it has `most_cells`.

    To stand for all other cells, each node also meets twice `partners` others, chosen by `salt`.
    """
    rank, n = factors.shape
    stairs = Staircases(
        np.empty((rank, n), np.int64), np.full((rank, n), n - 1), np.zeros((rank, n), np.int64)
    )
    most = n * partners
    for factor in range(rank):
        most += _mark_largest(factors[factor], TAU / rank, most_cells, stairs, factor)
    row, column, weight = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most)
    count = 0
    for factor in range(rank):
        for place in range(n):
            for other_place in range(place, stairs.ends[factor, place]):
                i, j = stairs.order[factor, place], stairs.order[factor, other_place]
                row[count], column[count], weight[count] = i, j, 1 + (i != j)
                count += not _is_marked(stairs, factor, i, j)
    ring = _shuffled(n if partners else 0, salt)
    for seat, i in enumerate(ring):
        for distance in range(1, partners + 1):
            j = ring[(seat + distance) % n]
            row[count], column[count], weight[count] = i, j, (n - 1) / partners
            count += not _is_marked(stairs, rank, i, j)
    return Cells(row[:count], column[:count], weight[:count])


@inlined
def _is_marked(stairs: Staircases, factors: int, i: int, j: int) -> bool:
    """By any of the first so many factors."""
    is_marked, factor = False, 0
    while factor < factors and not is_marked:
        a, b = stairs.place[factor, i], stairs.place[factor, j]
        is_marked, factor = max(a, b) < stairs.ends[factor, min(a, b)], factor + 1
    return is_marked


@helper
def _shuffled(n: int, salt: int) -> Ints:
    order = np.zeros(n, np.int64)
    for node in range(n):
        place = below(node + 1, node, salt)
        order[node] = order[place]
        order[place] = node
    return order


@helper
def _staircase(values: Floats, least: float, ends: Ints) -> int:
    """Mark the products of falling values that are at least this; return how many cells that is."""
    end, cells = len(values), 0
    for place in range(len(values)):
        while end > place and values[place] * values[end - 1] < least:
            end -= 1
        ends[place] = end = max(end, place)
        cells += max(2 * (end - place) - 1, 0)
    return cells


@helper
def _mark_largest(
    column: Floats, least: float, most_cells: int, stairs: Staircases, factor: int
) -> int:
    """Return an upper bound on the pairs that were marked."""
    nodes = np.flatnonzero(column * column.max() >= least)
    nodes = nodes[np.argsort(-column[nodes], kind="mergesort")]
    values, ends = column[nodes], stairs.ends[factor, : len(nodes)]
    for place, node in enumerate(nodes):
        stairs.order[factor, place], stairs.place[factor, node] = node, place
    cells = _staircase(values, least, ends)
    if cells <= most_cells:
        return (cells + len(nodes)) // 2
    too_high = 2 * values[0] * values[0]
    for _ in range(MOST_HALVINGS):
        middle = np.sqrt(least * too_high)
        is_too_low = _staircase(values, middle, ends) > most_cells
        least, too_high = (middle, too_high) if is_too_low else (least, middle)
    # What lies between the two are equal products: take them row by row while there is room.
    wider = np.empty_like(ends)
    _staircase(values, least, wider)
    room = (most_cells - _staircase(values, too_high, ends)) // 2
    for place in range(len(ends)):
        taken = min(room, wider[place] - ends[place])
        ends[place] += taken
        room -= taken
    return (most_cells + len(nodes)) // 2


@kernel
def scores_of(factors: Floats, cells: Cells) -> Floats:
    scores = np.zeros(len(cells.row))
    for values in factors:
        _add_products(values, cells, 1.0, scores)
    return scores


@helper
def _add_products(values: Floats, cells: Cells, sign: float, scores: Floats) -> None:
    for cell in range(len(scores)):
        scores[cell] += sign * values[cells.row[cell]] * values[cells.column[cell]]


@kernel
def loss_and_gradient(
    graph: Adjacency, values: Floats, cells: Cells, others: Floats
) -> tuple[float, Floats]:
    """As one factor's values vary, where the other factors give the cells these scores.

    The loss leaves out the terms of the other factors alone. The gradient is by the left A of
    A A', as in the paper, and so half of the loss's.
    """
    n, total = len(values), values.sum()
    loss = n * n * LOSS_AT_ZERO + SLOPE_AT_ZERO * total * total + TAU * len(graph.neighbours)
    gradient = np.empty(n)
    for i in range(n):
        around = 0.0
        for entry in range(graph.offsets[i], graph.offsets[i + 1]):
            around += values[graph.neighbours[entry]]
        loss -= values[i] * around
        gradient[i] = SLOPE_AT_ZERO * total - around
    for cell, weight in enumerate(cells.weight):
        i, j = cells.row[cell], cells.column[cell]
        score = others[cell] + values[i] * values[j]
        softplus, slope = _softplus(score - TAU)
        loss += weight * (softplus - LOSS_AT_ZERO - SLOPE_AT_ZERO * score)
        gradient[i] += weight / 2 * (slope - SLOPE_AT_ZERO) * values[j]
        gradient[j] += weight / 2 * (slope - SLOPE_AT_ZERO) * values[i]
    return float(loss), gradient


@inlined
def _softplus(x: float) -> tuple[float, float]:
    """log(1 + e^x) and its slope, the logistic function."""
    if x > 37:
        return x, 1.0
    power = np.exp(x)
    return np.log(1 + power), power / (1 + power)


@helper
def _start(rank: int, n: int, salt: int) -> tuple[Floats, float]:
    """Small random factors, and the first step."""
    factors = np.empty((rank, n))
    for factor in range(rank):
        for i in range(n):
            uniform = below(2**53, factor * n + i, salt) / 2**53
            factors[factor, i] = FLOOR + uniform * (HIGHEST_START - FLOOR)
    return factors, 2.0 ** -np.ceil(np.log(n))


@helper
def _stepped(values: Floats, gradient: Floats, step: float) -> Floats:
    return np.maximum(values - step * gradient, FLOOR)


@kernel
def fit(graph: Adjacency, rank: int, partners: int, sweeps: int, salt: int) -> Floats:
    """Each sweep chooses its cells once, with a new sample, and steps each factor in turn."""
    factors, first_step = _start(rank, len(graph.offsets) - 1, salt)
    steps = np.full(rank, first_step)
    for sweep in range(sweeps):
        cells = choose_cells(factors, 2 * len(graph.neighbours), partners, mix(sweep, salt))
        scores = scores_of(factors, cells)
        for factor in range(rank):
            values = factors[factor]
            _add_products(values, cells, -1.0, scores)
            loss, gradient = loss_and_gradient(graph, values, cells, scores)
            trial = _stepped(values, gradient, steps[factor])
            if loss_and_gradient(graph, trial, cells, scores)[0] <= loss:
                for i in range(len(values)):
                    values[i] = trial[i]
                steps[factor] = min(2 * steps[factor], LONGEST_STEP)
            else:
                steps[factor] /= 2
            _add_products(values, cells, 1.0, scores)
    return factors


@helper
def _judged(graph: Adjacency, values: Floats) -> tuple[float, Floats]:
    cells = choose_cells(values.reshape(1, -1), 2 * len(graph.neighbours), ZERO, ZERO)
    return loss_and_gradient(graph, values, cells, np.zeros(len(cells.row)))


@kernel
def fit_one(graph: Adjacency, most_sweeps: int, salt: int) -> Floats:
    """One factor, as the thesis fits it: every trial has its own cells, and there is no sample."""
    factors, step = _start(1, len(graph.offsets) - 1, salt)
    values, has_overshot = factors[0], False
    loss, gradient = _judged(graph, values)
    for _ in range(most_sweeps):
        trial = _stepped(values, gradient, step)
        trial_loss, trial_gradient = _judged(graph, trial)
        if trial_loss > loss:
            step, has_overshot = step / 2, True
            continue
        # Gains are tiny at the start too, while the step is still growing.
        if has_overshot and loss - trial_loss < LEAST_GAIN * abs(loss):
            return trial
        values, loss, gradient, step = trial, trial_loss, trial_gradient, 2 * step
    return values


@helper
def _subgraph(graph: Adjacency, is_kept: Flags) -> Adjacency:
    place = np.cumsum(is_kept) - 1
    offsets, neighbours = np.zeros(place[-1] + 2, np.int64), np.empty_like(graph.neighbours)
    kept = 0
    for node in np.flatnonzero(is_kept):
        for other in graph.neighbours[graph.offsets[node] : graph.offsets[node + 1]]:
            neighbours[kept] = place[other]
            kept += is_kept[other]
        offsets[place[node] + 1] = kept
    return Adjacency(offsets, neighbours[:kept].copy(), graph.weights[:0])


@kernel
def split_recursively(graph: Adjacency, most_sweeps: int, salt: int) -> Floats:
    """Rows of left child, right child and size, children first."""
    n = len(graph.offsets) - 1
    merges, next_merge = np.empty((n - 1, 3)), n - 2
    waiting: list[tuple[Adjacency, Ints, int]] = [(graph, np.arange(n), next_merge)]
    while waiting:
        part, nodes, merge = waiting.pop()
        is_high = np.zeros(len(nodes), np.bool_)
        if len(nodes) > 2 and len(part.neighbours):
            values = fit_one(part, most_sweeps, mix(merge, salt))
            is_high = values > values.mean()
        if is_high.all() or not is_high.any():
            # The factor tells these nodes apart no further, but the tree has to go on.
            is_high = np.arange(len(nodes)) < len(nodes) // 2
        merges[merge, 2] = len(nodes)
        for side, is_own in enumerate((is_high, ~is_high)):
            in_part = nodes[is_own]
            if len(in_part) == 1:
                merges[merge, side] = in_part[0]
            else:
                next_merge -= 1
                merges[merge, side] = n + next_merge
                waiting.append((_subgraph(part, is_own), in_part, next_merge))
    return merges
