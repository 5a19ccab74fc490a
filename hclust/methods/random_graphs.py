"""Drawing a model's edges.

Models work on *positions* 0..n-1, in which every community is a range. Each pair is drawn by its
lower end, so ranges of positions can be drawn apart and no pair comes twice.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from hclust.kernels.arrays import Flags, Floats, Ints, offsets_of
from hclust.kernels.hashing import salt_of, scramble
from hclust.options.models import Hsbm, Lfr, Model, Planted

REDRAWS = 8


class Sampler(NamedTuple):
    """`truth` gives each position's community at each level, finest first."""

    mean_degree: float
    edges: Callable[[Generator, Ints], tuple[Ints, Ints]]
    truth: Callable[[Ints], list[Ints]]


def sampler(model: Model, seed: int) -> Sampler:
    if isinstance(model, Hsbm):
        return _hsbm(model)
    rng = generator(seed)
    return _planted(model, rng) if isinstance(model, Planted) else _lfr(model, rng)


def generator(*seeds: int) -> Generator:
    return np.random.default_rng(salt_of(*seeds) % 2**64)


def shuffled(positions: Ints, count: int, seed: int) -> Ints:
    """A seeded permutation of 0..count-1 with no table: a cycle-walked Feistel network."""
    half = max((count - 1).bit_length() + 1, 2) // 2
    mask = (1 << half) - 1
    ids, outside = positions.copy(), np.arange(len(positions))
    while len(outside):
        left, right = ids[outside] >> half, ids[outside] & mask
        for turn in range(4):
            left, right = right, left ^ (scramble(right, salt_of(seed, turn)) & mask)
        ids[outside] = (left << half) | right
        outside = outside[ids[outside] >= count]
    return ids


def _hsbm(model: Hsbm) -> Sampler:
    # The nodes in a block at each depth, from the whole graph down to one node.
    sizes = [*(model.nodes // np.cumprod([1, *model.branching])).tolist(), 1]
    shells = list(zip(sizes, sizes[1:], model.densities, strict=False))

    def edges(rng: Generator, positions: Ints) -> tuple[Ints, Ints]:
        found = []
        for outer, inner, density in shells:
            first = (positions // inner + 1) * inner
            offsets = offsets_of((positions // outer + 1) * outer - first)
            pairs = int(offsets[-1])
            chosen = rng.choice(pairs, rng.binomial(pairs, density), replace=False)
            row = np.searchsorted(offsets, chosen, side="right") - 1
            found.append((positions[row], first[row] + chosen - offsets[row]))
        low, high = np.concatenate(found, axis=1)
        return low, high

    degree = sum((outer - inner) * density for outer, inner, density in shells)
    return Sampler(degree, edges, lambda positions: [positions // size for size in sizes[-2:0:-1]])


def _planted(model: Planted, rng: Generator) -> Sampler:
    count = model.communities
    sizes = 1 + rng.multinomial(model.nodes - count, np.full(count, 1 / count))
    starts = offsets_of(sizes)

    def draw(rng: Generator, community: Ints, is_outside: Flags) -> Ints:
        target = (community + is_outside * rng.integers(1, count, len(community))) % count
        return starts[target] + rng.integers(sizes[target])

    return _mixed(model, starts, lambda _, community: np.ones(len(community)), draw)


def _lfr(model: Lfr, rng: Generator) -> Sampler:
    sizes = _community_sizes(model, rng)
    starts = offsets_of(sizes)
    # A node's degree falls as a power of its rank in its community, which makes the degrees a
    # power law, and lets a node be drawn by its degree without a table.
    power = 1 - 1 / (model.degree_exponent - 1)
    shift = _shifts(sizes / max(2 * model.degree * (1 - model.mixing), 1), power)
    low, span = shift**power, (1 + shift) ** power - shift**power

    def relative_degree(positions: Ints, community: Ints) -> Floats:
        size = sizes[community]
        share = (positions - starts[community]) / size + shift[community]
        return size * ((share + 1 / size) ** power - share**power) / span[community]

    def draw(rng: Generator, community: Ints, is_outside: Flags) -> Ints:
        inside, target = community[is_outside], community.copy()
        elsewhere = rng.integers(model.nodes - sizes[inside])
        target[is_outside] = _range_of(
            starts, elsewhere + (elsewhere >= starts[inside]) * sizes[inside]
        )
        share = (low[target] + rng.random(len(target)) * span[target]) ** (1 / power) - shift[
            target
        ]
        size = sizes[target]
        return starts[target] + np.clip((share * size).astype(np.int64), 0, size - 1)

    return _mixed(model, starts, relative_degree, draw)


def _community_sizes(model: Lfr, rng: Generator) -> Ints:
    choices = np.arange(model.min_community, min(model.max_community, model.nodes // 2) + 1)
    odds = (choices / choices[0]) ** -model.size_exponent
    ends = np.cumsum(rng.choice(choices, model.nodes // model.min_community, p=odds / odds.sum()))
    # What is left over is a community of its own, or too small and joins the last.
    return np.diff(ends[ends <= model.nodes - model.min_community], prepend=0, append=model.nodes)


def _shifts(most: Floats, power: float) -> Floats:
    """Flatten each community's ranks until its top degree is at most `most` times the mean."""
    low, high = np.full(len(most), 1e-12), np.full(len(most), 1e3)
    for _ in range(40):
        shift = np.sqrt(low * high)
        too_steep = power * shift ** (power - 1) > most * ((1 + shift) ** power - shift**power)
        low, high = np.where(too_steep, shift, low), np.where(too_steep, high, shift)
    return high


def _range_of(starts: Ints, positions: Ints) -> Ints:
    return np.searchsorted(starts, positions, side="right") - 1


def _mixed(
    model: Planted | Lfr,
    starts: Ints,
    relative_degree: Callable[[Ints, Ints], Floats],
    draw: Callable[[Generator, Ints, Flags], Ints],
) -> Sampler:
    """Each node draws its degree in neighbours, and keeps the higher ones."""

    def edges(rng: Generator, positions: Ints) -> tuple[Ints, Ints]:
        community = _range_of(starts, positions)
        draws = rng.poisson(model.degree * relative_degree(positions, community))
        row = np.repeat(np.arange(len(positions)), draws)
        is_outside = rng.random(len(row)) < model.mixing
        target = draw(rng, community[row], is_outside)
        higher = target > positions[row]
        row, is_outside, target = row[higher], is_outside[higher], target[higher]
        for attempt in range(REDRAWS + 1):
            is_good = np.zeros(len(row), bool)
            is_good[np.unique(row * model.nodes + target, return_index=True)[1]] = True
            is_good &= target > positions[row]
            if attempt < REDRAWS:
                target[~is_good] = draw(rng, community[row[~is_good]], is_outside[~is_good])
        return positions[row[is_good]], target[is_good]

    return Sampler(model.degree, edges, lambda positions: [_range_of(starts, positions)])
