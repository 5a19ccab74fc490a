"""Each method as an object: its objective, its step for a level, its finish and its limits.

Nothing else tests a method's name. This imports no kernel, so that options are checked at once.
"""

from enum import Enum, auto
from typing import NamedTuple

from hclust.errors import InputError

# The choices of `auto`.
FOR_SCORED_PAIRS, FOR_GRAPHS = "average", "hybrid"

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


class Level(Enum):
    """How a level finds its communities."""

    VOTE = auto()
    SEARCH = auto()


class Until(Enum):
    """When the levels end, once the graph fits the driver."""

    FITS = auto()
    NO_GAIN = auto()
    COMPONENTS = auto()


class Method(NamedTuple):
    """`finish` names the function in `hclust.methods` that builds a tree for each component.

    It gets a `Graph` whose volumes are the nodes' masses, and what it `takes`: `size`, `scale`,
    `tag`, `floor` or options. With `by_size` a node's mass is its size and the scale is 1;
    otherwise they are its volume and W. A method without a `level` needs the whole graph on the
    driver. Under `by_size`, safe levels come before the method's own.
    """

    finish: str
    takes: tuple[str, ...] = ()
    level: Level | None = None
    vote: str | None = None
    until: Until = Until.FITS
    by_size: bool = False

    @property
    def takes_scores(self) -> bool:
        """Whether it reads any weights as scores, which are not added up."""
        return self.by_size and self.level is not Level.SEARCH

    @property
    def may_skip_levels(self) -> bool:
        """Whether a graph that fits the driver goes straight to the finish."""
        return self.level is not Level.SEARCH and self.until is Until.FITS


_PARIS = Method("finishes.by_paris", ("scale",))
_HYBRID = _PARIS._replace(level=Level.VOTE, vote="modularity")
_LEIDEN = Method("ladder.by_paris_and_rotations", ("size", "scale"), Level.SEARCH, "modularity")

METHODS = {
    "hybrid": _HYBRID,
    "leiden": _LEIDEN,
    "average": _HYBRID._replace(finish="finishes.by_average", takes=("tag", "floor"), by_size=True),
    "cpm": _LEIDEN._replace(by_size=True),
    "hlp": _HYBRID._replace(vote="majority", until=Until.COMPONENTS),
    "louvain": _HYBRID._replace(until=Until.NO_GAIN),
    "paris": _PARIS,
    "faststep": Method("finishes.split_by_factor", ("seed",)),
    "ravasz": Method("finishes.merge_by_overlap", ("linkage",)),
    "girvan-newman": Method("finishes.split_by_betweenness"),
    "greedy-modularity": Method("finishes.merge_by_gain"),
    "spectral": Method("spectral.merge_in_embedding"),
}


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
