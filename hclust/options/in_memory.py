"""What the functions of a graph in memory take."""

from dataclasses import KW_ONLY, dataclass
from typing import get_args

from hclust.options.clustering import DEFAULT_LINKAGE, ClusterOptions
from hclust.options.commands import OnGraph
from hclust.options.declaring import (
    SOURCES,
    AnyTree,
    GraphLike,
    Kind,
    Linkage,
    Options,
    Table,
    Tables,
    VoteName,
    argument,
    like,
    one_of,
    option,
    whole,
)
from hclust.options.reading import EdgeOptions

_AS_GIVEN = Kind("anything", lambda value: value)


SWEEPS = 150

DIMENSIONS = 20


@dataclass(frozen=True)
class InMemory(EdgeOptions):
    graph: GraphLike = argument(
        _AS_GIVEN, "", "a SciPy sparse matrix, a graph of networkx or igraph, or a table of edges"
    )
    _: KW_ONLY
    nodes: "Table | None" = like(OnGraph, "nodes")


@dataclass(frozen=True, kw_only=True)
class Average(InMemory):
    decisions: "Tables | None" = option(SOURCES, "", "pairs of ids that are the same or different")


@dataclass(frozen=True, kw_only=True)
class Seeded(InMemory):
    seed: int = like(ClusterOptions, "seed")


@dataclass(frozen=True, kw_only=True)
class Searching(Seeded):
    gamma: float = like(ClusterOptions, "gamma")
    previous: "AnyTree | None" = option(
        _AS_GIVEN, "", "an earlier Tree to start from, matched by ids"
    )


@dataclass(frozen=True, kw_only=True)
class Moving(Seeded):
    gamma: float = like(ClusterOptions, "gamma")
    steps: int | None = like(ClusterOptions, "steps")


@dataclass(frozen=True, kw_only=True)
class Voting(Moving):
    vote: VoteName | None = like(ClusterOptions, "vote")


@dataclass(frozen=True, kw_only=True)
class Hybrid(Voting):
    driver_edges: int | None = option(whole(1), "", "how many edges may be left for Paris")
    min_levels: int = like(ClusterOptions, "min_levels")


@dataclass(frozen=True)
class Ravasz(InMemory):
    linkage: Linkage = option(
        one_of(get_args(Linkage)),
        "",
        "how the similarity of clusters follows from their nodes'",
        DEFAULT_LINKAGE,
    )


@dataclass(frozen=True)
class Spectral(InMemory):
    dimensions: int = option(whole(1), "", "how many eigenvectors place the nodes", DIMENSIONS)


@dataclass(frozen=True)
class Factorise(Seeded):
    rank: int = argument(whole(1), "", "how many factors")
    _: KW_ONLY
    sweeps: int = option(whole(1), "", "how often each factor is improved", SWEEPS)


@dataclass(frozen=True, kw_only=True)
class Layering(Seeded):
    threads: int | None = option(
        whole(1), "", "how many layers to find at once; by default, the cores"
    )


@dataclass(frozen=True)
class _OfTree(Options):
    tree: AnyTree = argument(_AS_GIVEN, "", "a Tree of this graph")


@dataclass(frozen=True)
class Ordered(InMemory, _OfTree):
    """A graph, after its tree."""
