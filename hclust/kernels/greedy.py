"""Greedy modularity: always the merge of highest gain, weight - volume * volume / W.

It is an implicit binary tree with the root at 1 and the lines in its second half. Each match
holds its winner, and the earliest time at which any result at or below it may change.

When a cluster grows, the gains of all its links fall, each at the rate of the neighbour's
volume. Updating them one by one is what makes hubs quadratic. So a link sits in a kinetic
tournament of its larger end, in which time is that cluster's share of W. If the other end has
grown since, the link's value is too high, and it is put right when it comes to the top.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.typed import List
from numpy.typing import NDArray

from hclust.kernels.arrays import Adjacency, Floats
from hclust.kernels.forest import Forest
from hclust.kernels.jit import ZERO, helper, inlined, kernel

MATCH = np.dtype([("line", "i8"), ("weight", "f8"), ("slope", "f8"), ("expires", "f8")])
NO_LINE = -1

Tournament = NDArray[Any]

# Link k has the ends 2k and 2k + 1. `next` chains the ends at one cluster.
END = np.dtype([("cluster", "i8"), ("next", "i8")])
# A link of weight 0 is gone.
LINK = np.dtype([("weight", "f8"), ("owner", "i8"), ("place", "i8")])
CLUSTER = np.dtype(
    [("volume", "f8"), *((name, "i8") for name in ("head", "ends", "free_place", "number"))]
)


@helper
def new_tournament(seats: int) -> Tournament:
    """`seats` is a power of two."""
    matches = np.empty(2 * seats, MATCH)
    for match in range(2 * seats):
        _set(matches[match], NO_LINE, -np.inf, 0.0, np.inf)
    return matches


@inlined
def _set(match: Any, line: int, weight: float, slope: float, expires: float) -> None:
    match.line, match.weight, match.slope, match.expires = line, weight, slope, expires


@inlined
def value_at(match: Any, time: float) -> Any:
    return match.weight - time * match.slope


@inlined
def _replay(matches: Tournament, match: int, time: float) -> None:
    """Play a match again, and those above it as far as anything changes."""
    while match:
        winner, loser, record = matches[2 * match], matches[2 * match + 1], matches[match]
        if (value_at(loser, time), -loser.slope) > (value_at(winner, time), -winner.slope):
            winner, loser = loser, winner
        expires = min(winner.expires, loser.expires)
        if winner.slope > loser.slope:
            overtaken = (winner.weight - loser.weight) / (winner.slope - loser.slope)
            expires = min(expires, max(overtaken, time))
        outcome = winner.line, winner.weight, winner.slope, expires
        if outcome == (record.line, record.weight, record.slope, record.expires):
            return
        _set(record, winner.line, winner.weight, winner.slope, expires)
        match //= 2


@helper
def seat(
    matches: Tournament, place: int, line: int, weight: float, slope: float, time: float
) -> None:
    """Put a line at a place in the second half, or with NO_LINE and -inf empty that place."""
    _set(matches[place], line, weight, slope, np.inf)
    _replay(matches, place // 2, time)


@helper
def advance(matches: Tournament, time: float) -> None:
    while matches[1].expires < time:
        match = 1
        while min(matches[2 * match].expires, matches[2 * match + 1].expires) < time:
            match = 2 * match + (matches[2 * match].expires >= time)
        _replay(matches, match, time)


class State(NamedTuple):
    """A cluster goes by one of its nodes. `leaders` has each one's best link, as a flat line."""

    clusters: NDArray[Any]
    links: NDArray[Any]
    ends: NDArray[Any]
    total_volume: float
    leaders: Tournament


def greedy_forest(graph: Adjacency, volume: Floats, total_volume: float) -> Forest:
    """One tree for each component. A merge's height is its turn, from 1."""
    clusters, most = np.zeros(len(volume), CLUSTER), len(volume) - 1
    clusters["volume"], clusters["head"], clusters["number"] = volume, -1, np.arange(len(volume))
    left, right = np.empty((2, most), np.int64)
    forest = Forest(left, right, np.arange(1.0, most + 1), np.empty(most))
    count = _merge_all(graph, clusters, total_volume or 1.0, forest)
    return Forest(*(column[:count] for column in forest))  # type: ignore[arg-type]


@inlined
def _key(a: int, b: int) -> int:
    # The odd multiplier spreads pairs over the low bits, which are all that the table looks at.
    return min(a, b) * 0x9E3779B1 + max(a, b)


@inlined
def _power_of_two(least: int) -> int:
    power = 1
    while power < least:
        power *= 2
    return power


@inlined
def _share(state: State, cluster: int) -> Any:
    return state.clusters[cluster].volume / state.total_volume


@inlined
def _attach(state: State, end: int, cluster: int) -> None:
    cluster_record = state.clusters[cluster]
    state.ends[end].cluster, state.ends[end].next = cluster, cluster_record.head
    cluster_record.head, cluster_record.ends = end, cluster_record.ends + 1


@helper
def _announce(state: State, matches: Tournament, cluster: int) -> None:
    gain = value_at(matches[1], _share(state, cluster))
    seat(state.leaders, len(state.leaders) // 2 + cluster, matches[1].line, gain, 0.0, 0.0)


@helper
def _with_room(state: State, old: Tournament, owner: int) -> Tournament:
    """The same lines without the holes between them, and as many places again."""
    lines = [place for place in range(len(old) // 2, len(old)) if old[place].line != NO_LINE]
    matches = new_tournament(_power_of_two(2 * len(lines) + 2))
    for i, place in enumerate(lines):
        line, new_place = old[place], len(matches) // 2 + i
        state.links[line.line].place = new_place
        seat(matches, new_place, line.line, line.weight, line.slope, _share(state, owner))
    state.clusters[owner].free_place = len(matches) // 2 + len(lines)
    return matches


@helper
def _post(state: State, tournaments: Any, link: int) -> None:
    owner, other = state.ends[2 * link].cluster, state.ends[2 * link + 1].cluster
    if state.clusters[owner].volume < state.clusters[other].volume:
        owner, other = other, owner
    cluster, cluster_record, matches = state.clusters[owner], state.links[link], tournaments[owner]
    if not 0 < cluster.free_place < len(matches):
        matches = tournaments[owner] = _with_room(state, matches, owner)
    cluster_record.owner, cluster_record.place = owner, cluster.free_place
    cluster.free_place += 1
    seat(
        matches,
        cluster_record.place,
        link,
        cluster_record.weight,
        state.clusters[other].volume,
        _share(state, owner),
    )
    if matches[1].line == link:
        _announce(state, matches, owner)


@helper
def _withdraw(state: State, tournaments: Any, link: int) -> None:
    link_record = state.links[link]
    matches = tournaments[link_record.owner]
    was_best = matches[1].line == link
    seat(matches, link_record.place, NO_LINE, -np.inf, 0.0, _share(state, link_record.owner))
    if was_best:
        _announce(state, matches, link_record.owner)


@helper
def _move_links(state: State, tournaments: Any, link_of: Any, gone: int, kept: int) -> None:
    links, ends, following = state.links, state.ends, state.clusters[gone].head
    while following >= 0:
        end, following = following, ends[following].next
        link, other = end // 2, ends[end ^ 1].cluster
        if not links[link].weight:
            continue
        _withdraw(state, tournaments, link)
        del link_of[_key(gone, other)]
        if other == kept:
            links[link].weight = 0.0
            continue
        twin = link_of.setdefault(_key(kept, other), link)
        if twin == link:
            _attach(state, end, kept)
        else:
            _withdraw(state, tournaments, twin)
            links[twin].weight += links[link].weight
            links[link].weight = 0.0
        _post(state, tournaments, twin)


@kernel
def _merge_all(
    graph: Adjacency, clusters: NDArray[Any], total_volume: float, forest: Forest
) -> int:
    n, entries = len(clusters), len(graph.neighbours)
    links, ends = np.empty(entries // 2, LINK), np.empty(entries, END)
    state = State(clusters, links, ends, total_volume, new_tournament(_power_of_two(n)))
    empty, link_of, link = new_tournament(1), {-1: -1}, ZERO
    tournaments = List()
    for _ in range(n):
        tournaments.append(empty)
    for node in range(n):
        for entry in range(graph.offsets[node], graph.offsets[node + 1]):
            other = graph.neighbours[entry]
            if node < other:
                links[link].weight, link_of[_key(node, other)] = graph.weights[entry], link
                _attach(state, 2 * link, node)
                _attach(state, 2 * link + 1, other)
                _post(state, tournaments, link)
                link += 1

    merges = 0
    while state.leaders[1].line != NO_LINE:
        link = state.leaders[1].line
        kept, gone = ends[2 * link].cluster, ends[2 * link + 1].cluster
        owner = links[link].owner
        if tournaments[owner][links[link].place].slope < clusters[kept + gone - owner].volume:
            _withdraw(state, tournaments, link)
            _post(state, tournaments, link)
            continue
        if clusters[kept].ends < clusters[gone].ends:
            kept, gone = gone, kept
        forest.left[merges], forest.right[merges] = clusters[kept].number, clusters[gone].number
        forest.weight[merges], clusters[kept].number = links[link].weight, n + merges
        clusters[kept].volume += clusters[gone].volume
        advance(tournaments[kept], _share(state, kept))
        _announce(state, tournaments[kept], kept)
        _move_links(state, tournaments, link_of, gone, kept)
        tournaments[gone] = empty
        merges += 1
    return merges
