"""The sizes past which a method would run for hours or fill the memory, and so is refused."""

from hclust.errors import InputError

MOST_NODES = {"ravasz": 20_000, "spectral": 20_000}
MOST_EDGES = {"faststep": 10_000_000, "greedy-modularity": 10_000_000}
# Each removal searches from every node.
MOST_BETWEENNESS_WORK = 2 * 10**12
MOST_FACTOR_ENTRIES = 20_000_000
# The methods with a limit on nodes hold the distance of every pair twice.
BYTES_A_PAIR = 17
# For an edge and a node together, beyond what Paris needs.
GREEDY_BYTES = 420

_SCALES = "use a method that scales: hybrid, louvain or hlp."


def require_within_limit(method: str, nodes: int, edges: int) -> None:
    """`nodes` counts only those with edges."""
    if nodes > MOST_NODES.get(method, nodes):
        limit = f"{MOST_NODES[method]:,} nodes with edges"
    elif edges > MOST_EDGES.get(method, edges):
        limit = f"{MOST_EDGES[method]:,} edges"
    elif method == "girvan-newman" and nodes * edges**2 > MOST_BETWEENNESS_WORK:
        limit = f"{MOST_BETWEENNESS_WORK:.0e} for nodes x edges x edges"
    else:
        return
    raise InputError(
        f"{method} has a limit of {limit}; this graph has {nodes:,} nodes and {edges:,} edges. "
        f"Take a part of it, or {_SCALES}"
    )


def bytes_beyond_paris(method: str, nodes: int, edges: int) -> int:
    """The memory that the method needs at most, and that `--driver-edges` does not allow for."""
    if method in MOST_NODES:
        return BYTES_A_PAIR * nodes * nodes // 2
    return GREEDY_BYTES * max(nodes, edges) if method == "greedy-modularity" else 0


def require_small_factorisation(rank: int, nodes: int, edges: int) -> None:
    if rank * max(nodes, edges) > MOST_FACTOR_ENTRIES:
        raise InputError(
            f"factorise has a limit of {MOST_FACTOR_ENTRIES:,} for the rank times the edges, or "
            f"the nodes; this is {rank:,} times {max(nodes, edges):,}. Lower the rank, or {_SCALES}"
        )
