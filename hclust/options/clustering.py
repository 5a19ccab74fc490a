"""Each method as an object, its limits, and all other options that decide the tree.

Nothing else tests a method's name. This imports no kernel, so that options are checked at once.
"""

from copy import copy
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, get_args

from hclust.errors import InputError, flag, notify
from hclust.options.declaring import (
    DuplicateRule,
    Linkage,
    MethodName,
    Options,
    PropagationName,
    VoteName,
    one_of,
    option,
    real,
    whole,
)

# The choices of `auto`.
FOR_SCORED_PAIRS: MethodName = "average"
FOR_GRAPHS: MethodName = "hybrid"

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

AUTO = "auto"
DEFAULT_LINKAGE: Linkage = "average"


class Finding(Enum):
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
    level: Finding | None = None
    vote: str | None = None
    until: Until = Until.FITS
    by_size: bool = False

    @property
    def takes_scores(self) -> bool:
        """Whether it reads any weights as scores, which are not added up."""
        return self.by_size and self.level is not Finding.SEARCH

    @property
    def may_skip_levels(self) -> bool:
        """Whether a graph that fits the driver goes straight to the finish."""
        return self.level is not Finding.SEARCH and self.until is Until.FITS


_PARIS = Method("finishes.by_paris", ("scale",))
_HYBRID = _PARIS._replace(level=Finding.VOTE, vote="modularity")
_LEIDEN = Method("ladder.by_paris_and_rotations", ("size", "scale"), Finding.SEARCH, "modularity")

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
    "spectral": Method("finishes.merge_in_embedding"),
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


def require_average(method: str) -> None:
    if method != FOR_SCORED_PAIRS:
        raise InputError(
            f"Method {method} cannot obey {flag('decisions')}. Give {flag('method', 'average')}."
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


@dataclass(frozen=True, kw_only=True)
class Budgets(Options):
    title = "running"

    driver_edges: int | None = option(
        whole(1), "N", "the most edges, and nodes, on the driver; by default, from its memory"
    )
    task_edges: int | None = option(whole(1), "N", "about how many edges one task may hold")


@dataclass(frozen=True, kw_only=True)
class ClusterOptions(Budgets):
    title = "method"

    method: MethodName = option(one_of((AUTO, *METHODS)), "NAME", "how the tree is built", AUTO)
    vote: VoteName | None = option(
        one_of(get_args(VoteName)),
        None,
        "how a node picks its label from its neighbours'; modularity, or majority for hlp",
    )
    gamma: float = option(
        real(), "G", "the resolution of leiden, and of the votes apm and modularity", 1.0
    )
    steps: int | None = option(whole(1), "N", "the most propagation steps in a level")
    min_levels: int = option(whole(0), "N", "run this many levels even if the graph fits", 0)
    linkage: Linkage | None = option(
        one_of(get_args(Linkage)), None, f"for ravasz; {DEFAULT_LINKAGE} unless it is given"
    )
    propagation: PropagationName = option(
        one_of(get_args(PropagationName)), None, "what propagates the labels", "blocks"
    )
    duplicates: DuplicateRule | None = option(
        one_of(get_args(DuplicateRule)),
        None,
        "how the rows for one pair combine; by default max for scores, and otherwise sum",
    )
    seed: int = option(whole(), "N", "breaks ties", 0)

    def check(self) -> None:
        if self.linkage and "linkage" not in self.definition.takes:
            raise InputError(
                f"{flag('linkage')} is for {flag('method', 'ravasz')}. Add that, or leave it out."
            )
        if not self.definition.level and (self.min_levels or self.vote):
            raise InputError(
                f"{flag('method', self.method)} runs no levels, so {flag('min_levels')} and "
                f"{flag('vote')} do not apply. Leave them out, or use {flag('method', 'hybrid')}."
            )
        is_other_vote = self.vote not in (None, "modularity") or self.propagation != "blocks"
        if self.definition.level is Finding.SEARCH and is_other_vote:
            raise InputError(
                f"{flag('method', self.method)} has its own vote and propagation. Leave out "
                f"{flag('vote')} and {flag('propagation')}, or use {flag('method', 'hybrid')}."
            )
        self._warn_of_ignored()

    def _warn_of_ignored(self) -> None:
        vote = self.vote or self.definition.vote
        if vote is None:
            self._warn_of(["gamma", "steps", "propagation"], f"on {flag('method', self.method)}")
        elif vote in ("majority", "weighted"):
            self._warn_of(["gamma"], f"on the {vote} vote")

    def warn_of_no_steps(self) -> None:
        """For a run whose graph turns out to be small enough to need no propagation."""
        if self.definition.level is Finding.SEARCH:
            self._warn_of(["steps"], "on a graph that Leiden searches in one task")
        elif self.definition.level and self.definition.may_skip_levels:
            self._warn_of(
                ["vote", "gamma", "steps", "propagation"],
                "on a graph that fits the driver, which gets its exact tree",
                way_out=f"Leave it out, or add {flag('min_levels', 1)}.",
            )

    def _warn_of(self, names: list[str], where: str, way_out: str = "Leave it out.") -> None:
        for name in names:
            if getattr(self, name) != getattr(ClusterOptions, name):
                for_gamma = (
                    f" For finer or coarser clusters, cut the tree with {flag('resolution')}."
                )
                advice = for_gamma if name == "gamma" else ""
                notify(f"{flag(name)} has no effect {where}. {way_out}{advice}")

    @property
    def definition(self) -> Method:
        """Until `auto` has chosen, it takes the options that both of its choices take."""
        return METHODS[FOR_GRAPHS if self.method == AUTO else self.method]

    def with_defaults(self) -> "ClusterOptions":
        """The vote and the linkage that the method will use."""
        linkage = (self.linkage or DEFAULT_LINKAGE) if "linkage" in self.definition.takes else None
        settled = copy(self)
        # They were checked, and warned of, as they were given.
        vars(settled).update(vote=self.vote or self.definition.vote, linkage=linkage)
        return settled
