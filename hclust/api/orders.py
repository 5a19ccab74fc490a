"""The functions of a graph in memory that give no tree."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from hclust.api.calls import taking
from hclust.api.methods import graph_of
from hclust.api.tree import Tree
from hclust.errors import InputError
from hclust.kernels.arrays import Flags, Floats, Ints, rows_of
from hclust.kernels.faststep import TAU, fit
from hclust.kernels.hashing import salt_of
from hclust.methods.finishes import FEWEST_PARTNERS
from hclust.methods.orders import layered_order, turn_merges
from hclust.options.clustering import require_small_factorisation
from hclust.options.declaring import wrong_kind
from hclust.options.in_memory import Factorise, Layering, Ordered


class Factors(NamedTuple):
    """`matrix` is A, with a row for each of `ids`. Edges are predicted where A A' reaches 20."""

    matrix: Floats
    ids: Sequence[Hashable]

    @property
    def membership(self) -> Flags:
        """Whether node i is in community k; it may be in any number of them.

        It is if an edge to k's strongest node is predicted, and k gives at least an even share of
        what that takes.
        """
        strongest, rank = self.matrix[self.matrix.argmax(axis=0)], self.matrix.shape[1]
        has_share = self.matrix * strongest.diagonal() >= TAU / rank
        return np.asarray(has_share & (self.matrix @ strongest.T >= TAU))

    @property
    def communities(self) -> list[set[Hashable]]:
        """The ids in each factor's community, as `hclust.compare` takes them."""
        return [
            {self.ids[row] for row in np.flatnonzero(flags).tolist()} for flags in self.membership.T
        ]


@taking(Factorise)
def factorise(given: Factorise) -> Factors:
    """Find `rank` non-negative factors whose thresholded product is near the adjacency matrix.

    Weights and loops are ignored. A sweep takes time in proportion to the edges, and to the
    square of the rank.

    Araujo, Ribeiro and Faloutsos, "FastStep: Scalable Boolean Matrix Decomposition", 2016.

    Examples:
        >>> import networkx as nx
        >>> sorted(map(sorted, factorise(nx.barbell_graph(5, 0), rank=2).communities))
        [[0, 1, 2, 3, 4], [5, 6, 7, 8, 9]]
    """
    graph = graph_of(given).with_long_indices()
    n = len(graph.ids)
    require_small_factorisation(given.rank, n, graph.edges)
    # Without a sample, cells past the cap cost nothing, and factors that cover all nodes win.
    partners = min(max(2 * graph.edges // n, FEWEST_PARTNERS), n // 2)
    factors = fit(graph.adjacency, given.rank, partners, given.sweeps, salt_of(given.seed))
    return Factors(factors.T, graph.ids)


@taking(Layering)
def llp_order(given: Layering) -> Ints:
    """A position for each row, such that clusters at many scales lie together.

    The absolute Potts model runs afresh for twelve values of gamma, each on a thread, and the
    labellings refine one order in turn. Weights and directions are ignored. Rows that no
    labelling tells apart keep their order, and the number of threads changes nothing.

    Boldi, Rosa, Santini and Vigna, "Layered Label Propagation", 2011.

    Examples:
        >>> import networkx as nx
        >>> triangles = nx.empty_graph(6)
        >>> triangles.add_edges_from([(0, 2), (2, 4), (4, 0), (1, 3), (3, 5), (5, 1)])
        >>> sorted(llp_order(triangles)[::2].tolist()) in ([0, 1, 2], [3, 4, 5])
        True
    """
    return layered_order(graph_of(given), given.seed, given.threads)


@taking(Ordered)
def tree_order(given: Ordered) -> Ints:
    """A position for each row of the graph, such that every cluster of its tree is a range.

    Examples:
        >>> import hclust, networkx as nx
        >>> pairs = nx.empty_graph(4)
        >>> pairs.add_edges_from([(0, 2), (1, 3)])
        >>> positions = tree_order(hclust.paris(pairs), pairs).tolist()
        >>> abs(positions[0] - positions[2]), abs(positions[1] - positions[3])
        (1, 1)
    """
    if not isinstance(tree := given.tree, Tree):
        raise wrong_kind("tree", "a Tree", tree, "hclust.read_tree opens a stored result.")
    graph, n = graph_of(given), len(tree)
    leaves = tree.leaves
    if tree.ids != graph.ids:
        leaf_of = dict(zip(tree.ids, leaves.tolist(), strict=True))
        if leaf_of.keys() != set(graph.ids):
            raise InputError("The tree has other nodes than this graph. Give its own graph.")
        leaves = np.array([leaf_of[node] for node in graph.ids])
    renamed = np.concatenate([tree.leaves, np.arange(n, 2 * n - 1)])
    children = renamed[tree.merges.left], renamed[tree.merges.right]
    members = leaves[rows_of(graph.adjacency.offsets)]
    holders = leaves[graph.adjacency.neighbours]
    return turn_merges(n, *children, tree.first[n:], members, holders)[leaves]
