"""Paris by the nearest-neighbour chain (Bonald, Charpentier, Galland and Hollocou, 2018).

With sizes for volumes and a total of 1, it is average linkage.
"""

import numpy as np

from hclust.kernels.ahead import wait_for_paris
from hclust.kernels.arrays import Adjacency, Flags, Floats
from hclust.kernels.forest import Forest
from hclust.kernels.hubs import (
    NO_LINK,
    Links,
    absorb,
    demote,
    nearest_to_hub,
    pair,
    promote,
    redirect,
)
from hclust.kernels.intrinsics import borrowed, prefetch
from hclust.kernels.jit import helper, inlined, kernel
from hclust.kernels.marks import (
    NO_MARKS,
    Holdings,
    Index,
    Marks,
    clashes,
    holdings_of,
    indexed,
    unite,
)
from hclust.kernels.pool import Pool, append_list, first_neighbours, new_pool, scan
from hclust.kernels.ties import (
    EXACT_BITS,
    FOR_GOOD,
    LARGEST_HUB,
    MANY_TIES,
    Ties,
    band_floor,
    first_tie,
)

LARGEST_DISTANCE = float(np.finfo(np.float64).max)
NO_TIES = Ties()
# It absorbs any weight that is added to it, so it survives merges.
BARRED = -np.inf


def paris_forest(
    graph: Adjacency,
    volume: Floats,
    total_volume: float,
    hub_length: int = 128,
    hub_scans: int = 24,
    ties: Ties = NO_TIES,
    marks: Marks = NO_MARKS,
) -> Forest:
    """One tree for each component of the graph, or in a task the merges that are safe there.

    The volumes are the caller's, so the graph may be a part or a contraction of a larger one.
    A list of over `hub_length` entries becomes a heap after about `hub_scans` scans: by then
    scanning has cost what the heap will. Clusters whose `marks` clash are never merged, and nor are
    those that a weight of BARRED joins.
    """
    wait_for_paris()
    most, pool = max(len(ties.top if len(ties.top) else volume) - 1, 0), new_pool(graph, volume)
    forest = Forest(np.empty(most, np.int64), np.empty(most, np.int64), *np.empty((2, most)))
    ties = ties._replace(tag=ties.tag.copy())
    held = holdings_of(marks, len(volume))
    count = _run_chains(pool, float(total_volume), hub_length, hub_scans, ties, held, forest)
    return Forest(*(column[:count] for column in forest))  # type: ignore[arg-type]


@inlined
def distance(volume: float, other_volume: float, weight: float, total_volume: float) -> float:
    """Symmetric to the last bit, and in range where the product of the volumes is not."""
    share = max(volume, other_volume) / total_volume
    return min(share * min(min(volume, other_volume) / weight, LARGEST_DISTANCE), LARGEST_DISTANCE)


@kernel
def _run_chains(
    pool: Pool,
    total_volume: float,
    hub_length: int,
    hub_scans: int,
    ties: Ties,
    held: Holdings,
    forest: Forest,
) -> int:
    pool, tag, is_task = borrowed(pool), borrowed(ties.tag), len(ties.top) > 0
    nodes, lists, n = pool.nodes, pool.lists, len(ties.top) or len(pool.nodes)
    index, has_marks = indexed(held), len(held.mark) > 0
    links, is_exact = {-1: NO_LINK}, ties.bits == EXACT_BITS
    is_hub, on_chain = np.zeros(len(nodes), np.bool_), np.zeros(len(nodes), np.bool_)
    # Each link of the chain: a cluster, and its weight and distance to the one before.
    chain, link_weight, link_distance = np.empty(n, np.int64), np.empty(n), np.empty(n)
    cluster_of_root, starts = np.arange(n), np.arange(n)
    # The last pass that each cluster sits out.
    waits = np.zeros(len(tag), np.int32)
    waits[n:] = FOR_GOOD
    merges, waiting, passes, has_hubs = 0, n, 0, False

    # Passes over all clusters let them grow evenly, so long lists are scanned seldom.
    while waiting:
        this_pass, waiting, passes = waiting, 0, passes + 1
        for turn in range(this_pass):
            start = starts[turn]
            for other in first_neighbours(pool, starts[min(turn + 8, this_pass - 1)]):
                prefetch(nodes, other)
                prefetch(lists, other)
                prefetch(tag, other)
                prefetch(waits, other)
                prefetch(cluster_of_root, other)
            for other in first_neighbours(pool, starts[min(turn + 4, this_pass - 1)]):
                prefetch(pool.neighbours, lists[other].start)
                prefetch(pool.values, lists[other].start)
            if lists[start].length == 0 or (len(tag) and waits[start] == FOR_GOOD):
                continue
            starts[waiting] = start
            waiting += 1
            chain[0], link_distance[0], on_chain[start], top = start, np.inf, True, 0
            while top >= 0:
                cluster = chain[top]
                if len(tag) and waits[cluster] >= passes:
                    on_chain[cluster] = False
                    top -= 1
                    continue
                if is_hub[cluster]:
                    nearest, weight = nearest_to_hub(pool, links, cluster)
                else:
                    nearest, weight = scan(pool, cluster)
                if nearest < 0:
                    on_chain[cluster] = False
                    break

                if len(tag):
                    if weight == BARRED:
                        waits[cluster] = FOR_GOOD
                        continue
                    if has_marks and _bars(pool, links, held, index, cluster, nearest, is_hub):
                        continue
                    size, is_heap = nodes[cluster].volume, is_hub[cluster]
                    similarity = weight / (size * nodes[nearest].volume)
                    is_ordered = not is_heap or (similarity >= ties.floor and size <= LARGEST_HUB)
                    if is_ordered if is_exact else waits[nearest] == FOR_GOOD:
                        least = band_floor(similarity, ties.bits)
                        tie, its_weight, read = first_tie(
                            pool, links, cluster, is_heap, least, tag, waits, is_exact
                        )
                        nearest, weight = (nearest, weight) if tie < 0 else (tie, its_weight)
                        # Else a hub would read them again for each that merges elsewhere.
                        waits[cluster] = passes if read > MANY_TIES else 0
                        if has_marks and _bars(pool, links, held, index, cluster, nearest, is_hub):
                            continue
                    is_low = is_task and similarity < ties.floor
                    if is_low or (waits[nearest] >= passes and not on_chain[nearest]):
                        waits[cluster] = FOR_GOOD if is_low else waits[nearest]
                        if is_task and waits[cluster] == FOR_GOOD:
                            ties.top[cluster] = similarity
                        continue
                length = lists[cluster].length
                is_long = length > hub_length and lists[cluster].scanned > hub_scans * length
                if is_long and not is_hub[cluster]:
                    promote(pool, links, cluster)
                    is_hub[cluster] = has_hubs = True

                prefetch(pool.neighbours, lists[nearest].start)
                prefetch(pool.values, lists[nearest].start)
                prefetch(cluster_of_root, nearest)
                gap = distance(nodes[cluster].volume, nodes[nearest].volume, weight, total_volume)
                # Where ties have no order, only a strictly shorter link extends the chain.
                if (len(tag) or gap < link_distance[top]) and not on_chain[nearest]:
                    top += 1
                    chain[top], link_weight[top], link_distance[top] = nearest, weight, gap
                    on_chain[nearest] = True
                    continue

                other = chain[top - 1]
                forest.left[merges] = cluster_of_root[other]
                forest.right[merges] = cluster_of_root[cluster]
                forest.height[merges], forest.weight[merges] = link_distance[top], link_weight[top]
                kept = _merge(pool, links, is_hub, has_hubs, other, cluster)
                cluster_of_root[kept] = n + merges
                if len(tag):
                    tag[kept], waits[kept] = tag[other] + tag[cluster], 0
                if has_marks:
                    unite(held, index, kept, other + cluster - kept)
                on_chain[cluster] = on_chain[other] = False
                merges += 1
                top -= 2
    return merges


@helper
def _bars(
    pool: Pool, links: Links, held: Holdings, index: Index, cluster: int, other: int, is_hub: Flags
) -> bool:
    """Whether the two clash. If so, the cluster's link to the other is barred."""
    if not clashes(held, index, cluster, other):
        return False
    if is_hub[cluster]:
        links[pair(cluster, other)] = BARRED, links[pair(cluster, other)][1]
        return True
    # The list has just been scanned, and one pass spares a scan for each of its clashes.
    start = pool.lists[cluster].start
    for entry in range(start, start + pool.lists[cluster].length):
        if clashes(held, index, cluster, np.int64(pool.neighbours[entry])):  # type: ignore[arg-type]
            pool.values[entry] = BARRED
    return True


@inlined
def _merge(pool: Pool, links: Links, is_hub: Flags, has_hubs: bool, kept: int, gone: int) -> int:
    """Move the shorter list into the longer; return the root that remains."""
    if pool.lists[kept].length < pool.lists[gone].length:
        kept, gone = gone, kept
    if is_hub[gone]:
        demote(pool, links, gone)
        is_hub[gone] = False
    if has_hubs:
        redirect(pool, links, is_hub, gone, kept)
    if is_hub[kept]:
        absorb(pool, links, kept, gone)
    else:
        append_list(pool, kept, gone)
    pool.lists[gone].length = 0
    pool.nodes[gone].parent = kept
    pool.nodes[kept].volume += pool.nodes[gone].volume
    return kept
