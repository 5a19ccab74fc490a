"""The marks by which clusters know that they must be together, or apart.

A cluster holds the marks of all its nodes. The two records of a `same` pair share a negative mark.
Those of a `different` pair hold 2i and 2i + 1, which clash. A key of `one_per` clashes with itself.
A cluster that has a clash inside it is *broken*, and clashes with every other.
"""

from typing import NamedTuple

import numpy as np

from hclust.kernels.arrays import Flags, Ints
from hclust.kernels.forest import Forest, roots_of
from hclust.kernels.grouping import rank
from hclust.kernels.hubs import pair
from hclust.kernels.jit import helper, kernel

BROKEN = 2**62
NONE = -1
# Which set has which mark.
Index = dict[int, bool]


class Marks(NamedTuple):
    owner: Ints
    mark: Ints

    def among(self, chosen: Ints | Flags) -> "Marks":
        return Marks(self.owner[chosen], self.mark[chosen])


NO_MARKS = Marks(np.empty(0, np.int64), np.empty(0, np.int64))


def marks_of_keys(hashes: Ints) -> Ints:
    return hashes & BROKEN - 1 | BROKEN + 1


class Holdings(NamedTuple):
    """Each cluster's set of marks, as a linked list of entries. All are empty if there are none."""

    set_of: Ints
    first: Ints
    length: Ints
    is_broken: Flags
    following: Ints
    mark: Ints
    opposite: Ints


def holdings_of(marks: Marks, nodes: int) -> Holdings:
    """Until `indexed` has linked them, `following` has each entry's owner."""
    owner, mark = marks
    nodes = nodes if len(mark) else 0
    opposite = np.where(mark < 0, BROKEN, mark ^ (mark < BROKEN))
    numbers, is_broken = rank(np.append(mark, opposite))[1], np.zeros(nodes, np.bool_)
    is_broken[owner[mark == BROKEN]] = True
    sets = np.arange(nodes), np.full(nodes, NONE), np.zeros(nodes, np.int64), is_broken
    return Holdings(*sets, owner.copy(), numbers[: len(mark)], numbers[len(mark) :])


@helper
def indexed(held: Holdings) -> Index:
    index = {NONE: True}
    for entry in range(len(held.mark)):
        _add(held, index, held.following[entry], entry)
    return index


@helper
def _add(held: Holdings, index: Index, to: int, entry: int) -> bool:
    """Whether the set had the mark already."""
    if pair(to, held.mark[entry]) in index:
        return True
    index[pair(to, held.mark[entry])] = True
    held.following[entry], held.first[to] = held.first[to], entry
    held.length[to] += 1
    return False


@helper
def _by_length(held: Holdings, one: int, other: int) -> tuple[int, int]:
    one, other = held.set_of[one], held.set_of[other]
    return (one, other) if held.length[one] <= held.length[other] else (other, one)


@helper
def clashes(held: Holdings, index: Index, one: int, other: int) -> bool:
    shorter, longer = _by_length(held, one, other)
    entry, has_clash = held.first[shorter], held.is_broken[shorter] or held.is_broken[longer]
    while entry != NONE and not has_clash:
        has_clash, entry = pair(longer, held.opposite[entry]) in index, held.following[entry]
    return bool(has_clash)


@helper
def unite(held: Holdings, index: Index, kept: int, gone: int) -> bool:
    """Whether the two clusters shared a mark."""
    shorter, longer = _by_length(held, kept, gone)
    entry, are_shared, held.set_of[kept] = held.first[shorter], False, longer
    while entry != NONE:
        following = held.following[entry]
        index.pop(pair(shorter, held.mark[entry]))
        are_shared, entry = _add(held, index, longer, entry) or are_shared, following
    return are_shared


@kernel
def clashing(held: Holdings, ones: Ints, others: Ints) -> Flags:
    index, found = indexed(held), np.empty(len(ones), np.bool_)
    for at in range(len(ones)):
        found[at] = clashes(held, index, ones[at], others[at])
    return found


def with_decided_heights(forest: Forest, marks: Marks, members: int) -> Forest:
    """A merge that joins a `same` pair is at 0, and a broken one at infinity."""
    if len(marks.mark):
        forest = forest._replace(height=forest.height.copy())
        _decide_heights(forest, holdings_of(marks, members))
    return forest


@kernel
def _decide_heights(forest: Forest, held: Holdings) -> None:
    index, members = indexed(held), len(held.set_of)
    member = np.arange(members + len(forest.left))
    for merge in range(len(forest.left)):
        kept, gone = member[forest.left[merge]], member[forest.right[merge]]
        member[members + merge] = kept
        if clashes(held, index, kept, gone):
            held.is_broken[held.set_of[kept]], forest.height[merge] = True, np.inf
        elif unite(held, index, kept, gone):
            forest.height[merge] = 0.0


def carried(marks: Marks, forest: Forest, tree: Ints) -> Marks:
    """The marks of a forest's trees, given each member's. A pair that is together needs none."""
    broken = np.empty(0, np.int64)
    if len(at_infinity := np.flatnonzero(forest.height == np.inf)):
        roots = roots_of(forest, len(tree))
        broken = np.unique(tree[np.isin(roots[: len(tree)], roots[len(tree) + at_infinity])])
    marks = Marks(tree[marks.owner], marks.mark)
    marks = marks.among(~np.isin(marks.owner, broken))
    values, places = rank(marks.mark)
    both, times = np.unique(marks.owner * len(values) + places, return_counts=True)
    owner, place = np.divmod(both, len(values) or 1)
    owner, mark = Marks(owner, values[place]).among((values[place] >= 0) | (times == 1))
    return Marks(np.append(owner, broken), np.append(mark, np.full(len(broken), BROKEN)))


@kernel
def join_pairs(held: Holdings, ones: Ints, others: Ints) -> tuple[Ints, Ints, Flags]:
    """Merge the clusters of each pair in turn. Returns the children, and the pairs that clash."""
    index, members, merges = indexed(held), len(held.set_of), 0
    parent, cluster = np.arange(members), np.arange(members)
    left, right = np.empty(len(ones), np.int64), np.empty(len(ones), np.int64)
    is_blocked = np.zeros(len(ones), np.bool_)
    for at in range(len(ones)):
        kept, gone = _root(parent, ones[at]), _root(parent, others[at])
        is_blocked[at] = kept != gone and clashes(held, index, kept, gone)
        if kept != gone and not is_blocked[at]:
            unite(held, index, kept, gone)
            left[merges], right[merges] = cluster[kept], cluster[gone]
            parent[gone], cluster[kept] = kept, members + merges
            merges += 1
    return left[:merges], right[:merges], is_blocked


@helper
def _root(parent: Ints, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node
