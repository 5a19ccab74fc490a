"""Each method as a function of a graph in memory."""

import pkgutil
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hclust.api.calls import taking
from hclust.api.tree import Tree, as_tree
from hclust.commands.backend import plan_of_query
from hclust.kernels.marks import NO_MARKS, with_decided_heights
from hclust.local.runner import LocalBackend
from hclust.methods.finishes import by_average, by_paris, tags_of
from hclust.methods.graph import Graph
from hclust.methods.levels import ArrayHierarchy, ArrayLadder
from hclust.methods.obeying import by_marks, until_obeyed
from hclust.options.clustering import METHODS, ClusterOptions, require_within_limit
from hclust.options.in_memory import (
    Average,
    Hybrid,
    InMemory,
    Moving,
    Ravasz,
    Searching,
    Seeded,
    Spectral,
    Voting,
)
from hclust.options.reading import ReadOptions
from hclust.reading.columns.ids import id_as_text
from hclust.reading.decisions import read_decisions, with_nodes
from hclust.reading.graphs import read_graph
from hclust.tree.decisions import ABSENT
from hclust.tree.dendrogram import Dendrogram
from hclust.tree.rules import floor_of, heaviest_edges

EDGES_LEFT_FOR_PARIS = 0.1


@taking(InMemory)
def paris(given: InMemory) -> Tree:
    """Merge the two nearest clusters until one is left.

    The distance is d(a,b) = volume(a) * volume(b) / (W * weight(a,b)), where W is the sum of all
    volumes, and it is each merge's height. Components are joined at infinite height.

    Bonald, Charpentier, Galland and Hollocou, "Hierarchical Graph Clustering using Node Pair
    Sampling", 2018.

    Examples:
        >>> import networkx as nx
        >>> house = nx.Graph([(0, 1), (1, 2), (2, 0), (2, 3), (3, 4)])
        >>> paris(house).cut(clusters=2).tolist()
        [0, 0, 0, 1, 1]
    """
    graph = graph_of(given)
    return as_tree(
        Dendrogram.from_forest(by_paris(graph, graph.total_volume), graph.volume, graph.ids)
    )


@taking(Average)
def average(given: Average) -> Tree:
    """Merge the two clusters whose pairs have the highest mean weight, until one is left.

    A pair without an edge weighs 0, and loops play no part. A merge's height is one over that
    mean, so `cut(similarity=0.8)` means the same in a graph of any size. It suits scored pairs of
    records, and `cut()` gives the entities. Of several arcs for one pair, the highest counts.
    Ties are broken by the ids, as a job breaks them.

    Examples:
        >>> import networkx as nx
        >>> scores = [("a", "b", 0.9), ("b", "c", 0.8), ("a", "c", 0.9), ("c", "d", 0.6)]
        >>> records = nx.Graph((u, v, {"weight": score}) for u, v, score in scores)
        >>> average(records).cut(similarity=0.5).tolist()
        [0, 0, 0, 1]
    """
    graph = graph_of(given, are_scores=True)
    floor, sizes = floor_of(heaviest_edges(graph.adjacency)), np.ones(len(graph.ids))
    marks, tag, backend = NO_MARKS, tags_of(graph.ids), LocalBackend()
    tables = cast(tuple[Any], given.decisions or ())
    answers = read_decisions(
        backend.reader, plan_of_query(backend), tables, given.part(ReadOptions)
    )
    if len(answers.ids):
        texts = pa.array(map(id_as_text, graph.ids), pa.string())
        decisions, node = with_nodes(
            answers, lambda ids: np.asarray(pc.index_in(ids, texts).fill_null(ABSENT), np.int64)
        )
        marks = decisions.marks(node)
    if len(marks.mark):
        adjacency, attempt = graph.with_long_indices().adjacency, partial(until_obeyed, decisions)
        forest = by_marks(adjacency, sizes.astype(np.int64), tag, floor, marks, attempt)
        forest = with_decided_heights(forest, marks, len(sizes))
    else:
        forest = by_average(graph._replace(volume=sizes), tag, floor)
    tree = Dendrogram.from_forest(forest, graph.volume, graph.ids, floor=floor)
    if len(answers.ids):
        figures = decisions.figures(int(np.sum(tree.merges.height == 0)), floor)
        tree = replace(tree, decisions=answers, decided=figures)
    return as_tree(tree)


@taking(Searching)
def leiden(given: Searching) -> Tree:
    """Leiden's communities at resolution `gamma`, and inside them a tree for the higher ones.

    `tree.cut(level=1)` gives those communities, and every cluster of finite height is connected.
    Weights are used. With `previous`, an earlier tree whose nodes are matched by `ids`, the run
    starts from that tree's clusters and changes few of them.

    Traag, Waltman and van Eck, "From Louvain to Leiden: guaranteeing well-connected
    communities", 2019.

    Examples:
        >>> import networkx as nx
        >>> tree = leiden(nx.ring_of_cliques(3, 4))
        >>> len(set(tree.cut())), round(tree.modularity, 4)
        (3, 0.5238)
    """
    return _searched("leiden", given)


@taking(Searching)
def cpm(given: Searching) -> Tree:
    """One tree for all resolutions of the constant Potts model (CPM), by Leiden's search.

    At resolution G, a cluster scores the weight inside it less G for each of its pairs, and
    `cut(similarity=G)` gives those clusters. Heights are as in `average`, whose merges it
    makes first where edges are strong: scores that reach 1 down to the floor, and other weights
    down to twice their mean.

    Traag, Van Dooren and Nesterov, "Narrow scope for resolution-limit-free community
    detection", 2011.

    Examples:
        >>> import networkx as nx
        >>> len(set(cpm(nx.ring_of_cliques(30, 4)).cut(similarity=0.5)))
        30
    """
    return _searched("cpm", given)


@taking(Hybrid)
def hybrid(given: Hybrid) -> Tree:
    """Run levels until at most `driver_edges` edges and nodes are left, and finish with Paris.

    Here every graph fits, and a budget taken from the memory would only give `paris` again. So
    the default is a tenth of the edges. Weights are used, and heights are Paris distances.

    Examples:
        >>> import networkx as nx
        >>> [level.figures["nodes"] for level in hybrid(nx.ring_of_cliques(3, 5)).levels]
        [3]
    """
    graph = graph_of(given)
    left = given.driver_edges or max(int(graph.edges * EDGES_LEFT_FOR_PARIS), 1)
    return _by_levels(graph, given, method="hybrid", driver_edges=left)


@taking(Moving)
def louvain(given: Moving) -> Tree:
    """Move nodes while modularity rises, contract, and repeat until no node gains by moving.

    Paris orders the merges inside each community and above the last level, so heights are Paris
    distances. Weights are used. A higher `gamma` gives smaller communities.

    Blondel, Guillaume, Lambiotte and Lefebvre, "Fast unfolding of communities in large
    networks", 2008.

    Examples:
        >>> import networkx as nx
        >>> tree = louvain(nx.ring_of_cliques(3, 4))
        >>> len(tree.levels), round(tree.modularity, 4)
        (1, 0.5238)
    """
    return _by_levels(graph_of(given), given, method="louvain")


@taking(Voting)
def hlp(given: Voting) -> Tree:
    """Propagate labels and contract, until each component is one node.

    `cut(level=1)` is plain label propagation under the default vote, `majority`, which ignores
    weights; and the absolute Potts model under `apm`. Paris orders the merges inside each
    community, so heights are Paris distances.

    Rossi, Ahmed, Koh and Kim, "Fast Hierarchical Graph Clustering in Linear-Time", 2020.

    Examples:
        >>> import networkx as nx
        >>> hlp(nx.barbell_graph(4, 0), vote="apm").cut(level=1).tolist()
        [0, 0, 0, 0, 1, 1, 1, 1]
    """
    return _by_levels(graph_of(given), given, method="hlp")


@taking(InMemory)
def greedy_modularity(given: InMemory) -> Tree:
    """Merge the two adjacent clusters that add the most modularity, until none are adjacent.

    Weights are used. Gains rise and fall, so a merge's height is its turn, from 1: `cut()` gives
    the clustering of highest modularity on the way.

    Clauset, Newman and Moore, "Finding community structure in very large networks", 2004.

    Examples:
        >>> import networkx as nx
        >>> house = nx.Graph([(0, 1), (1, 2), (2, 0), (2, 3), (3, 4)])
        >>> greedy_modularity(house).cut().tolist()
        [0, 0, 0, 1, 1]
    """
    return _tree_by("greedy-modularity", given)


@taking(Spectral)
def spectral(given: Spectral) -> Tree:
    """Place each node by eigenvectors of the Laplacian D - A, and merge by Ward's method.

    Each component is embedded apart, by the eigenvectors of its smallest non-zero eigenvalues: at
    most one for every four of its nodes. Weights are used. A height is Ward's distance in the
    embedding.

    The baseline of Bonald, Charpentier, Galland and Hollocou, 2018.

    Examples:
        >>> import networkx as nx
        >>> house = nx.Graph([(0, 1), (1, 2), (2, 0), (2, 3), (3, 4)])
        >>> spectral(house).cut(clusters=2).tolist()
        [0, 0, 0, 1, 1]
    """
    return _tree_by("spectral", given, dimensions=given.dimensions)


@taking(Ravasz)
def ravasz(given: Ravasz) -> Tree:
    """Merge the two most similar clusters until each component is one.

    Two nodes' similarity is (common neighbours + A) / (smaller degree + 1 - A), where A is 1 if
    they are adjacent and else 0. Weights and loops are ignored. Two clusters' similarity is that
    of their most similar pair (`single`), the mean over pairs (`average`), or that of their least
    similar pair (`complete`). A merge's height is 1 minus the similarity.

    Ravasz, Somera, Mongru, Oltvai and Barabasi, "Hierarchical organization of modularity in
    metabolic networks", 2002.

    Examples:
        >>> import networkx as nx
        >>> ravasz(nx.barbell_graph(3, 0)).cut(clusters=2).tolist()
        [0, 0, 0, 1, 1, 1]
    """
    return _tree_by("ravasz", given, linkage=given.linkage)


@taking(InMemory)
def girvan_newman(given: InMemory) -> Tree:
    """Remove the edge that the most shortest paths cross, count again, and so on.

    Weights are ignored: a path's length is its hops. A cluster's height is the number of edges
    that the graph had left when it fell apart. Of equal edges, that of the lowest rows goes first.

    Girvan and Newman, "Community structure in social and biological networks", 2002.

    Examples:
        >>> import networkx as nx
        >>> house = nx.Graph([(0, 1), (1, 2), (2, 0), (2, 3), (3, 4)])
        >>> girvan_newman(house).cut(clusters=2).tolist()
        [0, 0, 0, 1, 1]
    """
    return _tree_by("girvan-newman", given)


@taking(Seeded)
def faststep(given: Seeded) -> Tree:
    """Fit one factor, split the nodes at its mean, and go on in both parts.

    Weights are ignored. The largest part is split first, so a cluster's height is its size. A part
    that the factor cannot split is halved. One factor is much like eigenvector centrality: it
    parts a core from its fringe, and its communities are poor.

    Examples:
        >>> import networkx as nx
        >>> faststep(nx.lollipop_graph(4, 3)).cut(clusters=2).tolist()
        [0, 0, 0, 0, 0, 1, 1]
    """
    return _tree_by("faststep", given, seed=given.seed)


def _tree_by(method: str, given: InMemory, **more: Any) -> Tree:
    """Run a method that gives a tree for each component, if the graph is within its limit."""
    graph = graph_of(given)
    require_within_limit(method, graph.connected_nodes, graph.edges)
    finish = pkgutil.resolve_name(f"hclust.methods.{METHODS[method].finish}")
    forest = finish(graph.with_long_indices(), **more)
    return as_tree(Dendrogram.from_forest(forest, graph.volume, graph.ids))


def graph_of(given: InMemory, are_scores: bool = False) -> Graph:
    backend = LocalBackend()
    return read_graph(backend.reader, plan_of_query(backend), given, are_scores)


def _by_levels(graph: Graph, given: Moving, **more: Any) -> Tree:
    return as_tree(ArrayHierarchy(graph, given.part(ClusterOptions, **more)).tree())


def _searched(method: str, given: Searching) -> Tree:
    options = given.part(ClusterOptions, method=method)
    return as_tree(ArrayLadder(graph_of(given), options, cast(Any, given.previous)).tree())
