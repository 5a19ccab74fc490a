"""What `cluster` does between reading vectors and building their graph."""

import time

from hclust.engine.plan import Plan
from hclust.engine.vectors.search import NeighbourGraph, neighbour_graph
from hclust.errors import log
from hclust.options.reading import NEIGHBOURS, ReadOptions
from hclust.options.rules import CutRule
from hclust.reading.checks.vectors import CheckedVectors
from hclust.reading.rows import CheckedInput

# With `average` and no --similarity, vectors this alike count as near-copies.
NEAR_COPIES = 0.95


def linked(
    plan: Plan, packed: CheckedInput, options: ReadOptions, rule: CutRule
) -> NeighbourGraph | None:
    """None for an input of edges."""
    if not (isinstance(packed, CheckedVectors) and packed.blocks):
        return None
    started, count = time.monotonic(), options.neighbours or NEIGHBOURS
    similarity = (
        min(rule.least_similarity or NEAR_COPIES, 1)
        if plan.options.definition.takes_scores
        else None
    )
    graph = neighbour_graph(plan, packed.blocks, count, similarity)
    log.info(
        "neighbours: %d for each vector, with a recall of %.3f, %.1f s",
        *(count, graph.figures["recall"], time.monotonic() - started),
    )
    settled = {
        "count": count,
        "metric": options.metric or "cosine",
        "dimensions": packed.blocks.space.dimensions,
    }
    return graph._replace(figures=settled | graph.figures)
