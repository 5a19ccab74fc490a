"""Paris's second gear, for clusters whose long lists would be scanned again and again.

A hub's list is a max-heap on closeness: weight over the neighbour's volume. The distance is
reducible, so a key that has gone stale is still an upper bound, and is repaired only when it
reaches the top. The exact weights live in `links`, which maps a hub and a neighbour's root to
the weight between them and the key of one heap entry for that pair.
"""

from hclust.kernels.arrays import Flags
from hclust.kernels.jit import helper, inlined
from hclust.kernels.pool import Pool, find, reserve

Links = dict[int, tuple[float, float]]
NO_LINK = (0.0, -float("inf"))


@inlined
def pair(hub: int, neighbour: int) -> int:
    # The odd multiplier spreads pairs over the low bits, which are all that the table looks at.
    return hub * 0x9E3779B1 + neighbour


@helper
def promote(pool: Pool, links: Links, hub: int) -> None:
    """Turn a list that has just been scanned into a heap."""
    hub_list = pool.lists[hub]
    count, hub_list.length = hub_list.length, 0
    for entry in range(hub_list.start, hub_list.start + count):
        _link(pool, links, hub, pool.neighbours[entry], pool.values[entry])


@helper
def demote(pool: Pool, links: Links, hub: int) -> None:
    """Turn a heap back into a list of weights."""
    hub_list = pool.lists[hub]
    end = hub_list.start
    for entry in range(hub_list.start, hub_list.start + hub_list.length):
        other = find(pool.nodes, pool.neighbours[entry])
        weight, _ = links.pop(pair(hub, other), NO_LINK)
        if weight != 0:
            pool.neighbours[end], pool.values[end] = other, weight
            end += 1
    hub_list.length = end - hub_list.start


@helper
def nearest_to_hub(pool: Pool, links: Links, hub: int) -> tuple[int, float]:
    """The nearest neighbour (-1 if none) and the weight to it."""
    hub_list = pool.lists[hub]
    while hub_list.length:
        other, key = find(pool.nodes, pool.neighbours[hub_list.start]), pool.values[hub_list.start]
        if other != hub:
            weight, known_key = links[pair(hub, other)]
            closeness = weight / pool.nodes[other].volume
            if closeness >= key:
                return other, weight
            if not key > known_key >= closeness:
                links[pair(hub, other)] = weight, closeness
                _replace_top(pool, hub, other, closeness)
                continue
        # The entry is inside the hub by now, or a lower one already stands for the same pair.
        hub_list.length -= 1
        last = hub_list.start + hub_list.length
        _replace_top(pool, hub, pool.neighbours[last], pool.values[last])
    return -1, 0.0


@helper
def absorb(pool: Pool, links: Links, hub: int, other: int) -> None:
    """Add a plain list to a hub's heap."""
    links.pop(pair(hub, other), NO_LINK)
    theirs = pool.lists[other]
    reserve(pool, hub, theirs.length)
    for entry in range(theirs.start, theirs.start + theirs.length):
        neighbour = find(pool.nodes, pool.neighbours[entry])
        if neighbour != hub and neighbour != other:
            weight, _ = links.get(pair(hub, neighbour), NO_LINK)
            _link(pool, links, hub, neighbour, weight + pool.values[entry])


@helper
def redirect(pool: Pool, links: Links, is_hub: Flags, gone: int, kept: int) -> None:
    """Tell the hubs beside a plain cluster that it is about to become part of another."""
    gone_list = pool.lists[gone]
    for entry in range(gone_list.start, gone_list.start + gone_list.length):
        hub = find(pool.nodes, pool.neighbours[entry])
        if is_hub[hub] and hub != kept:
            weight, key = links.pop(pair(hub, gone), NO_LINK)
            if weight != 0:
                kept_weight, kept_key = links.get(pair(hub, kept), NO_LINK)
                links[pair(hub, kept)] = weight + kept_weight, max(key, kept_key)


@inlined
def _link(pool: Pool, links: Links, hub: int, neighbour: int, weight: float) -> None:
    key = weight / pool.nodes[neighbour].volume
    links[pair(hub, neighbour)] = weight, key
    hub_list = pool.lists[hub]
    start, hole = hub_list.start, hub_list.length
    hub_list.length += 1
    while hole and pool.values[start + (hole - 1) // 2] < key:
        parent = (hole - 1) // 2
        pool.neighbours[start + hole] = pool.neighbours[start + parent]
        pool.values[start + hole] = pool.values[start + parent]
        hole = parent
    pool.neighbours[start + hole], pool.values[start + hole] = neighbour, key


@inlined
def _replace_top(pool: Pool, hub: int, neighbour: int, key: float) -> None:
    start, length = pool.lists[hub].start, pool.lists[hub].length
    hole, child = 0, 1
    while child < length:
        if child + 1 < length and pool.values[start + child + 1] > pool.values[start + child]:
            child += 1
        if pool.values[start + child] <= key:
            break
        pool.neighbours[start + hole] = pool.neighbours[start + child]
        pool.values[start + hole] = pool.values[start + child]
        hole, child = child, 2 * child + 1
    pool.neighbours[start + hole], pool.values[start + hole] = neighbour, key
