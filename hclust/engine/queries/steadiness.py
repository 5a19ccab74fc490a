"""The steadiest cuts: those whose clusters change least as the resolution does.

P(G) is the sum of the squared sizes of the clusters at resolution G, for G at every half power of
two. A cut is the steadier, the less log P falls from G / 2.83 to G * 2.83.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from hclust.engine.messages import DRIVER, Inbox, Outbox, reduced, step
from hclust.engine.queries.stored_tree import FinishedTree, Located
from hclust.kernels.arrays import Floats, Ints, sum_by

RESOLUTIONS = np.exp2(np.arange(-400, 401) / 2)
# In half powers: how far to each side P is taken, and how far apart two cuts must lie.
REACH, APART = 3, 4
# Of the highest modularity, what the steadiest cut must have, and what the others.
FIRST_SHARE, LATER_SHARE = 0.8, 0.5
# A chain of runs keeps its resolution, unless another's P falls by under this share as much.
CLEARLY_LESS = 0.67
STEADY = "steady_resolution"


class Steps(NamedTuple):
    """The merges that so many of the resolutions make: their pairs, and their gain."""

    made_by: Ints
    pairs: Floats
    gain: Floats


def steady_resolutions(tree: FinishedTree) -> list[float]:
    """From the steadiest down."""
    manifest = tree.manifest
    # Copies of one vector would outweigh all other sizes, but they have next to no volume.
    has_copies = manifest.get("neighbours", {}).get("copies", 0) > tree.nodes / 100
    summing = partial(_report_steps, manifest["total_volume"] * has_copies)
    steps = tree.plan.runner.ask(
        summing, tree.ranges.spread, tree.located, title="find the steadiest cuts"
    ).read(Steps)
    pairs, gain = (sum_by(steps.made_by, column, len(RESOLUTIONS) + 1) for column in steps[1:])
    alone = tree.nodes if not has_copies else 1 / (tree.nodes - manifest["neighbours"]["copies"])
    squares, modularity = alone + 2 * np.cumsum(pairs[:0:-1])[::-1], -np.cumsum(gain)[:-1]
    padded = np.log(np.pad(squares, REACH, "edge"))
    fall = np.round(padded[: -2 * REACH] - padded[2 * REACH :], 9)
    fall = np.where(manifest.get(STEADY) == RESOLUTIONS, fall * CLEARLY_LESS - 1e-10, fall)
    # Of equally steady cuts, the finest comes first.
    order, taken = np.lexsort((-RESOLUTIONS, fall)).tolist(), list[int]()
    if (highest := modularity.max()) <= 1e-9:
        return [0.0]
    taken.append(next(at for at in order if modularity[at] >= FIRST_SHARE * highest))
    for at in order:
        is_new = all(abs(at - other) >= APART and squares[at] != squares[other] for other in taken)
        if is_new and modularity[at] >= LATER_SHARE * highest:
            taken.append(at)
    return list(map(float, RESOLUTIONS[taken]))


@step(reads=[Located], reports=[Steps])
def _report_steps(total_volume: float, inbox: Inbox) -> Outbox:
    """Given W, the pairs are counted by their shares of the volume."""
    merges = inbox.read(Located)
    pairs = (merges.split - merges.first) * 1.0 * (merges.first + merges.size - merges.split)
    if total_volume:
        pairs = np.maximum(merges.weight / total_volume - merges.gain / 2, 0)
    made_by = np.searchsorted(-1 / RESOLUTIONS, -merges.height, "right")
    yield DRIVER, reduced(Steps(made_by, pairs, merges.gain))
