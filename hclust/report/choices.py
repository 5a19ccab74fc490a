"""The cuts that a page holds, and those that it suggests."""

from collections.abc import Iterable, Sequence
from typing import Any, cast

import numpy as np

from hclust.engine.messages import take
from hclust.engine.queries.merges import BINS_PER_DECADE
from hclust.engine.queries.outline import Outline
from hclust.engine.queries.summaries import LARGEST, Summary
from hclust.options.rules import CutRule

COMPONENTS = CutRule(resolution=0)
# The round numbers of a decade, from the most to the fewest.
LADDERS = (
    (1, 1.2, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, 5.5, 6, 6.5, 7, 7.5, 8, 8.5, 9, 9.5),
    (1, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9),
    (1, 1.5, 2, 3, 5, 7),
    (1, 2, 5),
)
# So many decades get the finest ladder, and the others share so many heights.
BUSY, QUIET_HEIGHTS, MOST_DECADES = 2, 44, 300
# A suggested cut keeps this share of the highest modularity.
NEARLY = 0.9
# Shares of the similarity that the strongest merges reach, since the highest may be an outlier.
STRONGEST, SHARES_OF_SIMILARITY = 0.1, {"Loose": 0.2, "Middling": 0.5, "Strict": 0.8}


def nested_cuts(outline: Outline) -> list[CutRule]:
    """The components, and then round heights and round counts from there to single nodes."""
    shape = outline.tree.shape
    heights = [
        CutRule(**cast(Any, {shape.height_rule: value})) for value in _round_heights(outline)
    ]
    counts = {
        *range(1, LARGEST),
        *map(int, _rungs(LADDERS[1], [2]) + _rungs(LADDERS[3], range(3, 13))),
        *(jump.clusters for jump in outline.jumps),
        shape.nodes,
    }
    possible = sorted(own for own in counts if shape.components < own <= shape.nodes)
    return [COMPONENTS, *heights, *(CutRule(clusters=count) for count in possible)]


def _rungs(ladder: Sequence[float], decades: Iterable[int]) -> list[float]:
    return [float(f"{rung}e{decade}") for decade in decades for rung in ladder]


def _round_heights(outline: Outline) -> list[float]:
    """As resolutions or similarities. They lie closest in the decades with the most merges."""
    profile = outline.survey.profile
    bins, merges, _ = take(profile, np.abs(profile.bin) < MOST_DECADES * BINS_PER_DECADE)
    if not len(bins):
        return []
    least, most = 10 ** (-np.array([bins.max(), bins.min() - 1]) / BINS_PER_DECADE)
    decades, places = np.unique((-bins // BINS_PER_DECADE).astype(int), return_inverse=True)
    busy, quiet = np.split(decades[np.argsort(-np.bincount(places, merges), kind="stable")], [BUSY])
    fitting = (own for own in LADDERS if len(own) * len(quiet) <= QUIET_HEIGHTS)
    finest = LADDERS[0 if outline.tree.shape.by_size else 1]
    values = _rungs(finest, busy) + _rungs(next(fitting, (1,)), quiet[:QUIET_HEIGHTS])
    return [own for own in values if least <= own <= most]


def suggested(
    outline: Outline, rules: Sequence[CutRule], cuts: Sequence[Summary], first_nested: int
) -> dict[str, int]:
    """Places in `cuts`, by their reasons. The nested cuts come last, from the coarsest."""
    shape, nested = outline.tree.shape, range(first_nested, len(cuts))
    if shape.by_size:
        reasons = {"Components": first_nested} if shape.components > 1 else {}
        values = np.array([rules[at].similarity or 0 for at in nested])
        made = shape.nodes - np.array([cuts[at].clusters for at in nested])
        high = values[made >= STRONGEST * made[0]].max()
        for name, share in SHARES_OF_SIMILARITY.items() if high else ():
            reasons[name] = nested[np.abs(values - share * high).argmin()]
        return reasons
    best = max(range(len(cuts)), key=lambda at: round(cuts[at].modularity, 9))
    good = [at for at in nested if cuts[at].modularity >= NEARLY * cuts[best].modularity > 0]
    # Among many small components, a gap is mostly chance.
    jumps = [] if shape.has_many_small_components else outline.jumps
    sharp = [at for jump in jumps for at in good if cuts[at].clusters == jump.clusters]
    found = {"Highest modularity": [best], "Coarser": good, "Finer": good[-1:], "Wide gap": sharp}
    return {reason: own[0] for reason, own in found.items() if own}
