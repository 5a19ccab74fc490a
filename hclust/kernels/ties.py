"""The order in which average linkage makes merges of equal similarity.

A float sum depends on the order of its terms, so similarities are compared in *bands* of a few
bits. Within a band the smaller merge comes first, and then that with the lower tag. A node's *tag*
is a hash of its id, and a cluster's is the sum of its nodes'.

A merge is larger than its parts and in no higher band, so this order is reducible: mutual nearest
neighbours give one tree, whenever and wherever they are merged. A hash, unlike the least id, lets
many pairs of a tied clique merge at once.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hclust.kernels.arrays import Adjacency, Floats, Ints
from hclust.kernels.hubs import NO_LINK, Links, pair
from hclust.kernels.intrinsics import unsigned
from hclust.kernels.jit import helper, inlined, kernel
from hclust.kernels.pool import Pool, find

# Of a float's 52 bits of fraction. These are ten digits, far above what a sum's rounding reaches.
EXACT_BITS = 34
# A cut at a similarity also takes the merges that only rounding puts below it.
MARGIN = 1 - 1e-9
# A cluster whose nearest neighbour is beyond the task waits for as many passes as there are.
FOR_GOOD = 2**31 - 1
# Each merge of a hub reads all its ties, so this bounds the work for a star of them.
LARGEST_HUB, MANY_TIES = 1024, 128

NONE = -1


class Ties(NamedTuple):
    """`tag` is empty for Paris. A hub's ties are ordered only from the similarity `floor` up.

    A task gives `top`, a 0 for each of its own nodes, and gets the highest similarity that is left
    to each root. The nodes after those are outside it. It makes no merge below the floor, and
    with fewer than the exact `bits` it may take a tie in place of a neighbour that must wait.
    """

    tag: Ints = np.empty(0, np.int64)
    floor: float = 0.0
    bits: int = EXACT_BITS
    top: Floats = np.empty(0)


@inlined
def band_floor(similarity: float, bits: int) -> Any:
    """Narrow bands nest in wide ones, and no round number lies on an edge."""
    half = 1 << 51 - EXACT_BITS
    band = np.float64(similarity).view(np.int64) + half >> 52 - bits
    lowest: Any = max((band << 52 - bits) - half, 0)
    return np.int64(lowest).view(np.float64)


@helper
def first_tie(
    pool: Pool,
    links: Links,
    cluster: int,
    is_hub: bool,
    least: float,
    tag: Ints,
    waits: NDArray[np.int32],
    is_exact: bool,
) -> tuple[int, float, int]:
    """Of the neighbours that have the `least` similarity, the first, or else any that can merge.

    Returns it (-1 if none), the weight to it, and how many entries of a heap were read.
    """
    cluster_list, size = pool.lists[cluster], pool.nodes[cluster].volume
    best, best_weight, best_order, at, read = -1, 0.0, (np.inf, 0), 0, 0
    while at < cluster_list.length and (is_exact or (best < 0 and read <= MANY_TIES)):
        other, weight = (
            pool.neighbours[cluster_list.start + at],
            pool.values[cluster_list.start + at],
        )
        # A heap holds upper bounds of the weight over the neighbour's size.
        is_near = is_hub and weight * (1 + 1e-15) >= least * size
        other = find(pool.nodes, other) if is_near else other
        its_size = pool.nodes[other].volume
        if is_near or (not is_hub and weight >= least * (size * its_size)):
            order = its_size, tag[cluster] + tag[other]
            if order < best_order and (is_exact or waits[other] != FOR_GOOD):
                if is_hub:
                    weight, _ = links.get(pair(cluster, other), NO_LINK)
                if weight >= least * (size * its_size) and weight > 0:
                    best, best_weight, best_order = other, weight, order
        read += is_near
        at = _next_in_heap(at, is_near, cluster_list.length) if is_hub else at + 1
    return best, best_weight, read


@inlined
def _next_in_heap(at: int, descends: bool, length: int) -> int:
    """Depth first; `length` at the end."""
    if descends and 2 * at + 1 < length:
        return 2 * at + 1
    while at and (at % 2 == 0 or at + 1 == length):
        at = (at - 1) // 2
    return at + 1 if at else length


@kernel
def nearest_of_rows(
    graph: Adjacency, size: Ints, tag: Ints, their_size: Ints, their_tag: Ints, floor: float
) -> Ints:
    """In the order of `ties`; NONE for a row that has no similarity of the floor or more."""
    nearest = np.full(len(size), NONE)
    for row in range(len(size)):
        top, first = 0.0, (2**63 - 1, 0)
        for entry in range(graph.offsets[row], graph.offsets[row + 1]):
            pairs = float(size[row]) * their_size[unsigned(graph.neighbours[entry])]
            top = max(top, graph.weights[entry] / pairs)
        least = band_floor(top, EXACT_BITS)
        for entry in range(graph.offsets[row], graph.offsets[row + 1] if top >= floor else 0):
            other = graph.neighbours[entry]
            if graph.weights[entry] >= least * (float(size[row]) * their_size[other]):
                order = their_size[other], tag[row] + their_tag[other]
                if order < first:
                    nearest[row], first = other, order
    return nearest


@kernel
def spread(
    graph: Adjacency, nearest: Ints, labels: Ints, theirs: Ints, their_size: Ints, share: float
) -> None:
    """Each row with a nearest takes the least label along edges of this share of its strongest."""
    for row in range(len(labels)):
        start, top = graph.offsets[row], 0.0
        end = start if nearest[row] == NONE else graph.offsets[row + 1]
        for entry in range(start, end):
            top = max(top, graph.weights[entry] / their_size[unsigned(graph.neighbours[entry])])
        for entry in range(start, end):
            other = unsigned(graph.neighbours[entry])
            if graph.weights[entry] >= share * top * their_size[other]:
                labels[row] = min(labels[row], theirs[other])
