"""Paris by the nearest-neighbour chain (Bonald, Charpentier, Galland and Hollocou, 2018)."""

import numpy as np

from hclust.kernels.ahead import wait_for_paris
from hclust.kernels.arrays import Adjacency, Flags, Floats
from hclust.kernels.borrowing import borrowed
from hclust.kernels.forest import Forest
from hclust.kernels.hubs import NO_LINK, Links, absorb, demote, nearest_to_hub, promote, redirect
from hclust.kernels.jit import inlined, kernel
from hclust.kernels.pool import Pool, append_list, new_pool, scan
from hclust.kernels.prefetch import prefetch

LARGEST_DISTANCE = float(np.finfo(np.float64).max)


def paris_forest(
    graph: Adjacency,
    volume: Floats,
    total_volume: float,
    hub_length: int = 128,
    hub_scans: int = 24,
) -> Forest:
    """One tree for each component of the graph.

    The volumes are the caller's, so the graph may be a part or a contraction of a larger one.
    A list of over `hub_length` entries becomes a heap after about `hub_scans` scans: by then
    scanning has cost what the heap will.
    """
    wait_for_paris()
    most = max(len(volume) - 1, 0)
    forest = Forest(np.empty(most, np.int64), np.empty(most, np.int64), *np.empty((2, most)))
    count = _run_chains(new_pool(graph, volume), float(total_volume), hub_length, hub_scans, forest)
    return Forest(*(column[:count] for column in forest))  # type: ignore[arg-type]


@inlined
def distance(volume: float, other_volume: float, weight: float, total_volume: float) -> float:
    """Symmetric to the last bit, and in range where the product of the volumes is not."""
    share = max(volume, other_volume) / total_volume
    return min(share * min(min(volume, other_volume) / weight, LARGEST_DISTANCE), LARGEST_DISTANCE)


@kernel
def _run_chains(
    pool: Pool, total_volume: float, hub_length: int, hub_scans: int, forest: Forest
) -> int:
    pool = borrowed(pool)
    nodes, lists, n = pool.nodes, pool.lists, len(pool.nodes)
    links = {-1: NO_LINK}
    is_hub, on_chain, has_hubs = np.zeros(n, np.bool_), np.zeros(n, np.bool_), False
    # Each link of the chain: a cluster, and its weight and distance to the one before.
    chain, link_weight, link_distance = np.empty(n, np.int64), np.empty(n), np.empty(n)
    cluster_of_root, starts = np.arange(n), np.arange(n)
    merges, waiting = 0, n

    # Passes over all clusters let them grow evenly, so long lists are scanned seldom.
    while waiting:
        this_pass, waiting = waiting, 0
        for turn in range(this_pass):
            start = starts[turn]
            if lists[start].length == 0:
                continue
            starts[waiting] = start
            waiting += 1
            chain[0], link_distance[0], on_chain[start], top = start, np.inf, True, 0
            while top >= 0:
                cluster = chain[top]
                if is_hub[cluster]:
                    nearest, weight = nearest_to_hub(pool, links, cluster)
                else:
                    nearest, weight = scan(pool, cluster)
                    length = lists[cluster].length
                    if length > hub_length and lists[cluster].scanned > hub_scans * length:
                        promote(pool, links, cluster)
                        is_hub[cluster] = has_hubs = True
                if nearest < 0:
                    on_chain[cluster] = False
                    break

                prefetch(pool.neighbours, lists[nearest].start)
                prefetch(pool.values, lists[nearest].start)
                prefetch(cluster_of_root, nearest)
                gap = distance(nodes[cluster].volume, nodes[nearest].volume, weight, total_volume)
                # Only a strictly shorter link extends the chain, so ties and rounding end it.
                if gap < link_distance[top] and not on_chain[nearest]:
                    top += 1
                    chain[top], link_weight[top], link_distance[top] = nearest, weight, gap
                    on_chain[nearest] = True
                    continue

                other = chain[top - 1]
                forest.left[merges] = cluster_of_root[other]
                forest.right[merges] = cluster_of_root[cluster]
                forest.height[merges], forest.weight[merges] = link_distance[top], link_weight[top]
                cluster_of_root[_merge(pool, links, is_hub, has_hubs, other, cluster)] = n + merges
                on_chain[cluster] = on_chain[other] = False
                merges += 1
                top -= 2
    return merges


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
