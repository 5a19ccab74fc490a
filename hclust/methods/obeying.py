"""Average linkage that obeys marks, on a graph in one process.

It merges down to the *pull*, a share of the strong weight. There each `same` pair joins its two
clusters, so that one answer moves the records around it too. A pair whose clusters clash by then is
*blocked*: the tree is built again, with that pair merged first, as two records.
"""

from collections.abc import Callable
from itertools import count
from typing import TypeVar

import numpy as np

from hclust.errors import InputError, flag, log, quoted
from hclust.kernels.arrays import Adjacency, Ints
from hclust.kernels.forest import Forest, add_up, renamed, roots_of, stacked, weighed
from hclust.kernels.grouping import both_ways, rank
from hclust.kernels.marks import NO_MARKS, Marks, carried, holdings_of, join_pairs
from hclust.kernels.paris import paris_forest
from hclust.kernels.subgraphs import between_labels
from hclust.kernels.ties import MARGIN, Ties
from hclust.tree.decisions import Decisions
from hclust.tree.rules import FLOOR_SHARE

# Of the floor, which is a fifth of the strong weight.
PULL = 0.45 / FLOOR_SHARE
# After so many, all pairs are merged first, and none can be blocked.
MOST_ATTEMPTS = 4
NO_PAIRS = np.empty(0, np.int64)
Built = TypeVar("Built")


class BlockedError(Exception):
    """Its argument has the marks of the pairs."""


def until_obeyed(build: Callable[[Ints], Built], decisions: Decisions) -> Built:
    """`build` takes the marks of the pairs to merge first."""
    first, attempts = NO_PAIRS, count(2)
    while True:
        try:
            return build(first)
        except BlockedError as error:
            (blocked,) = error.args
        if len(hopeless := ~np.intersect1d(blocked, first)):
            ends = decisions.one[hopeless[0]], decisions.other[hopeless[0]]
            one, other = map(quoted, decisions.ids.take(ends).to_pylist())
            raise InputError(
                f"The decision that {one} and {other} are the same puts two records of one key "
                f"together, which {flag('one_per')} forbids. Change the decision or the keys."
            )
        log.info("Merging again: %d `same` pairs must be joined before the rest", len(blocked))
        is_last = next(attempts) >= MOST_ATTEMPTS
        first = ~np.flatnonzero(decisions.is_same) if is_last else np.union1d(first, blocked)


def pulled(marks: Marks, members: int, chosen: Ints | None = None) -> Forest:
    """The merges that the chosen `same` pairs ask for, or all of them. They have no weights yet."""
    same = marks.among(marks.mark < 0 if chosen is None else np.isin(marks.mark, chosen))
    owner, mark = same.among(np.lexsort((same.owner, ~same.mark)))
    pairs = np.flatnonzero(mark[1:] == mark[:-1])
    if not len(pairs):
        return stacked([])
    needed = marks.among(np.isin(marks.owner, owner))
    left, right, is_blocked = join_pairs(
        holdings_of(needed, members), owner[pairs], owner[pairs + 1]
    )
    if is_blocked.any():
        raise BlockedError(mark[pairs[is_blocked]])
    return Forest(left, right, *np.zeros((2, len(left))))


def by_marks(
    graph: Adjacency, size: Ints, tag: Ints, floor: float, marks: Marks, first: Ints = NO_PAIRS
) -> Forest:
    """Its heights are yet to be decided.

    Clusters that clash are joined last, so that the merges still account for every edge.
    """
    roots, forests, has_pairs = np.arange(len(size)), list[Forest](), marks.mark.min() < 0

    def pull(chosen: Ints | None) -> Forest:
        forest = pulled(marks, len(size), chosen)
        return weighed(*forest[:3], graph) if len(forest.left) else forest

    def link(down_to: float = 0.0, obeys: bool = True) -> Forest:
        ties = Ties(tag, down_to * MARGIN, top=np.zeros(len(size))) if down_to else Ties(tag, floor)
        return paris_forest(
            graph, size.astype(np.float64), 1.0, ties=ties, marks=marks if obeys else NO_MARKS
        )

    pulling = [lambda: pull(first), lambda: link(PULL * floor), lambda: pull(None)]
    clusters = len(size)
    for phase in [*pulling * bool(has_pairs), link, lambda: link(obeys=False)]:
        if len((forest := phase()).left):
            names = np.append(roots, clusters + np.arange(len(forest.left)))
            forests.append(renamed(forest, names))
            tops, tree = rank(roots_of(forest, len(size))[: len(size)])
            graph = both_ways(*between_labels(graph, tree, len(tops)), len(tops))
            roots, size, tag = names[tops], add_up(forest, size)[tops], add_up(forest, tag)[tops]
            marks, clusters = carried(marks, forest, tree), clusters + len(forest.left)
    return stacked(forests)
