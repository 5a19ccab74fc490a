"""FastStep's factorisation of a graph, M = [A A' >= TAU], and the recursion on one factor.

The loss is the sum over all cells of softplus(S - TAU) - M * (S - TAU), with S = A A'. Softplus
is summed only over the chosen cells; in all others it is replaced by its tangent at S = 0.
"""

import numpy as np

from hclust.kernels.arrays import Adjacency, Flags, Floats, Ints
from hclust.kernels.hashing import below, mix
from hclust.kernels.jit import ZERO, helper, inlined, kernel
from hclust.kernels.staircases import TAU, Cells, choose_cells

FLOOR, HIGHEST_START = 1e-5, 0.01
LOSS_AT_ZERO, SLOPE_AT_ZERO = np.log1p(np.exp(-TAU)), 1 / (1 + np.exp(TAU))
LEAST_GAIN = 1e-4
# A factor that stays at the floor never overshoots, and its step would grow without end.
LONGEST_STEP = 2.0**20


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
            own = nodes[is_own]
            if len(own) == 1:
                merges[merge, side] = own[0]
            else:
                next_merge -= 1
                merges[merge, side] = n + next_merge
                waiting.append((_subgraph(part, is_own), own, next_merge))
    return merges
