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
from hclust.kernels.arrays import Adjacency, Ints, runs_at
from hclust.kernels.forest import Forest, add_up, renamed, roots_of, stacked, weighed
from hclust.kernels.grouping import both_ways, rank
from hclust.kernels.marks import NO_MARKS, Marks, carried, holdings_of, join_pairs
from hclust.kernels.paris import paris_forest
from hclust.kernels.subgraphs import between_labels, reached
from hclust.kernels.ties import MARGIN, Ties
from hclust.tree.decisions import Decisions
from hclust.tree.rules import FLOOR_SHARE

# Of the floor, which is a fifth of the strong weight.
PULL = 0.45 / FLOOR_SHARE
# After so many, all pairs are merged first, and none can be blocked.
MOST_ATTEMPTS = 4
NO_PAIRS = np.empty(0, np.int64)
Built = TypeVar("Built")
# Calls a function of the pairs that are merged first, once or until none is blocked.
Attempt = Callable[[Callable[[Ints], Forest]], Forest]


class BlockedError(Exception):
    """Its argument has the marks of the pairs."""


def at_once(first: Ints) -> Attempt:
    return lambda pulling: pulling(first)


def until_obeyed(decisions: Decisions, build: Callable[[Ints], Built]) -> Built:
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


class _Merging:
    """A forest so far. Its roots are the nodes of `graph`."""

    def __init__(self, graph: Adjacency, size: Ints, tag: Ints, marks: Marks) -> None:
        self.graph, self.size, self.tag, self.marks = graph, size, tag, marks
        self.roots, self.clusters, self.forests = np.arange(len(size)), len(size), list[Forest]()

    def pull(self, chosen: Ints | None) -> None:
        if len((forest := pulled(self.marks, len(self.size), chosen)).left):
            self.adopt(weighed(*forest[:3], self.graph))

    def link(self, floor: float, stops: bool = False, obeys: bool = True) -> None:
        """It goes on below the floor, unless it `stops` there."""
        ties = Ties(self.tag, floor, top=np.zeros(len(self.size) * stops))
        masses, marks = self.size.astype(np.float64), self.marks if obeys else NO_MARKS
        self.adopt(paris_forest(self.graph, masses, 1.0, ties=ties, marks=marks))

    def adopt(self, forest: Forest) -> None:
        names = np.append(self.roots, self.clusters + np.arange(len(forest.left)))
        self.forests.append(renamed(forest, names))
        tops, tree = rank(roots_of(forest, len(self.size))[: len(self.size)])
        self.graph = both_ways(*between_labels(self.graph, tree, len(tops)), len(tops))
        self.size, self.tag = add_up(forest, self.size)[tops], add_up(forest, self.tag)[tops]
        self.roots, self.marks = names[tops], carried(self.marks, forest, tree)
        self.clusters += len(forest.left)


def by_marks(
    graph: Adjacency, size: Ints, tag: Ints, floor: float, marks: Marks, attempt: Attempt
) -> Forest:
    """Its heights are yet to be decided.

    Clusters that clash are joined last, so that the merges still account for every edge.
    """
    whole, pull = _Merging(graph, size, tag, marks), PULL * floor * MARGIN
    # Only these nodes can be in a pair's cluster by the pull, so another attempt costs little.
    nodes = reached(graph, size, np.unique(marks.owner[marks.mark < 0]), pull)
    place = np.full(len(size), -1)
    place[nodes] = np.arange(len(nodes))

    def pulling(first: Ints) -> Forest:
        rows, entries = runs_at(graph.offsets, nodes)
        once = rows < (others := place[graph.neighbours[entries]])
        around = both_ways(rows[once], others[once], graph.weights[entries[once]], len(nodes))
        their_marks = Marks(place[marks.owner], marks.mark).among(place[marks.owner] >= 0)
        part = _Merging(around, size[nodes], tag[nodes], their_marks)
        part.pull(first)
        part.link(pull, stops=True)
        part.pull(None)
        return renamed(stacked(part.forests), np.append(nodes, len(size) + np.arange(len(nodes))))

    if len(nodes):
        whole.adopt(attempt(pulling))
    whole.link(floor)
    if len(whole.graph.weights):
        whole.link(floor, obeys=False)
    return stacked(whole.forests)
