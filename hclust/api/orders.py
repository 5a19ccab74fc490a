"""The functions of a graph in memory that give no tree."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from hclust.api.calls import public
from hclust.api.tree import Tree
from hclust.errors import InputError
from hclust.kernels.arrays import Flags, Floats, Ints, rows_of
from hclust.kernels.faststep import fit
from hclust.kernels.hashing import salt_of
from hclust.kernels.staircases import TAU
from hclust.methods.finishes import FEWEST_PARTNERS, SWEEPS
from hclust.methods.orders import layered_order, turn_merges
from hclust.options.aliases import Codes, GraphLike
from hclust.options.declaring import whole, wrong_kind
from hclust.options.methods import require_small_factorisation
from hclust.reading.graphs import as_graph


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
            {self.ids[row] for row in np.flatnonzero(own).tolist()} for own in self.membership.T
        ]


@public
def factorise(
    graph: GraphLike, rank: int, *, sweeps: int = SWEEPS, seed: int = 0, accept: Codes = ()
) -> Factors:
    """Find `rank` non-negative factors whose thresholded product is near the adjacency matrix.

    Weights and loops are ignored. A sweep takes time in proportion to the edges, and to the
    square of the rank.

    Araujo, Ribeiro and Faloutsos, "FastStep: Scalable Boolean Matrix Decomposition", 2016.

    Args:
        rank: How many factors, and so communities, to find.
        sweeps: How often to go over all nodes.

    Examples:
        >>> import networkx as nx
        >>> sorted(map(sorted, factorise(nx.barbell_graph(5, 0), rank=2).communities))
        [[0, 1, 2, 3, 4], [5, 6, 7, 8, 9]]
    """
    whole(1).checked("rank", rank)
    whole(1).checked("sweeps", sweeps)
    whole().checked("seed", seed)
    loaded = as_graph(graph).with_long_indices()
    n = len(loaded.ids)
    require_small_factorisation(rank, n, loaded.edges)
    # Without a sample, cells past the cap cost nothing, and factors that cover all nodes win.
    partners = min(max(2 * loaded.edges // n, FEWEST_PARTNERS), n // 2)
    factors = fit(loaded.adjacency, int(rank), partners, int(sweeps), salt_of(seed))
    return Factors(factors.T, loaded.ids)


@public
def llp_order(
    graph: GraphLike, *, seed: int = 0, threads: int | None = None, accept: Codes = ()
) -> Ints:
    """A position for each row, such that clusters at many scales lie together.

    The absolute Potts model runs afresh for twelve values of gamma, each on a thread, and the
    labellings refine one order in turn. Weights and directions are ignored. Rows that no
    labelling tells apart keep their order, and the number of threads changes nothing.

    Boldi, Rosa, Santini and Vigna, "Layered Label Propagation", 2011.

    Args:
        threads: By default, one for each core.

    Examples:
        >>> import networkx as nx
        >>> triangles = nx.empty_graph(6)
        >>> triangles.add_edges_from([(0, 2), (2, 4), (4, 0), (1, 3), (3, 5), (5, 1)])
        >>> sorted(llp_order(triangles)[::2].tolist()) in ([0, 1, 2], [3, 4, 5])
        True
    """
    whole().checked("seed", seed)
    if threads is not None:
        whole(1).checked("threads", threads)
    return layered_order(as_graph(graph), seed, threads)


@public
def tree_order(tree: Tree, graph: GraphLike, *, accept: Codes = ()) -> Ints:
    """A position for each row of the graph, such that every cluster of its tree is a range.

    Args:
        tree: The tree of this graph.

    Examples:
        >>> import hclust, networkx as nx
        >>> pairs = nx.empty_graph(4)
        >>> pairs.add_edges_from([(0, 2), (1, 3)])
        >>> positions = tree_order(hclust.paris(pairs), pairs).tolist()
        >>> abs(positions[0] - positions[2]), abs(positions[1] - positions[3])
        (1, 1)
    """
    if not isinstance(tree, Tree):
        raise wrong_kind("tree", "a Tree", tree, "hclust.read_tree opens a stored result.")
    loaded, n = as_graph(graph), len(tree)
    leaves = tree.leaves
    if tree.ids != loaded.ids:
        leaf_of = dict(zip(tree.ids, leaves.tolist(), strict=True))
        if leaf_of.keys() != set(loaded.ids):
            raise InputError("The tree has other nodes than this graph. Give its own graph.")
        leaves = np.array([leaf_of[node] for node in loaded.ids])
    renamed = np.concatenate([tree.leaves, np.arange(n, 2 * n - 1)])
    children = renamed[tree.merges.left], renamed[tree.merges.right]
    members = leaves[rows_of(loaded.adjacency.offsets)]
    holders = leaves[loaded.adjacency.neighbours]
    return turn_merges(n, *children, tree.first[n:], members, holders)[leaves]
