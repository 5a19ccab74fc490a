"""The graph that in-memory methods work on, from SciPy or networkx."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hclust.errors import InputError
from hclust.kernels.arrays import Adjacency, Floats
from hclust.kernels.forest import Forest
from hclust.kernels.grouping import is_symmetric
from hclust.kernels.pool import MOST_NODES
from hclust.limits import require_within_limit
from hclust.tree.tree import Tree


class Graph(NamedTuple):
    """Loops are not in the adjacency, but count twice in the volume."""

    adjacency: Adjacency
    volume: Floats
    ids: Sequence[Hashable]

    @property
    def total_volume(self) -> float:
        return float(self.volume.sum())

    @property
    def edges(self) -> int:
        return len(self.adjacency.neighbours) // 2

    @property
    def connected_nodes(self) -> int:
        return int(np.count_nonzero(np.diff(self.adjacency.offsets)))

    def with_long_indices(self) -> "Graph":
        """SciPy's may be 32 bits wide, for which each kernel would be compiled again."""
        neighbours = self.adjacency.neighbours.astype(np.int64, copy=False)
        return self._replace(adjacency=self.adjacency._replace(neighbours=neighbours))


def tree_by(method: str, forest_of: Callable[[Graph], Forest], source: Any) -> Tree:
    """Run a method that gives a tree for each component, if the graph is within its limit."""
    graph = as_graph(source)
    require_within_limit(method, graph.connected_nodes, graph.edges)
    return Tree.from_forest(forest_of(graph.with_long_indices()), graph.volume, graph.ids)


def as_matrix(graph: Adjacency) -> Any:
    n = len(graph.offsets) - 1
    return sparse.csr_matrix((graph.weights, graph.neighbours, graph.offsets), shape=(n, n))


def as_graph(source: Any) -> Graph:
    """Read a matrix or a networkx graph, and leave it as it was.

    In a symmetric matrix, entry (i,j) is the edge's weight. Any other matrix, like a directed
    graph, is a list of arcs, and the two directions of a pair are added up.
    """
    if isinstance(source, Graph):
        return source
    if hasattr(source, "is_multigraph"):
        ids: Sequence[Hashable] = list(source)
        matrix, has_both_ways = _checked(_arcs_of_networkx(source), ids), False
    elif sparse.issparse(source) or isinstance(source, np.ndarray):
        if source.ndim != 2 or source.shape[0] != source.shape[1]:
            raise InputError(f"An adjacency matrix must be square; this one is {source.shape}.")
        ids = range(source.shape[0])
        matrix = _checked(source, ids)
        has_both_ways = is_symmetric(_adjacency(matrix))
    else:
        raise InputError(
            f"Expected a SciPy sparse matrix or a networkx graph; got {type(source).__name__}. "
            "For a Spark DataFrame, use hclust.cluster."
        )

    loops = matrix.diagonal()
    if loops.any():
        matrix = matrix - sparse.diags(loops, format="csr")
    if not has_both_ways:
        matrix = matrix + matrix.T
    with np.errstate(over="ignore"):
        volume = matrix @ np.ones(len(ids)) + 2 * loops
        require_finite_volume(float(volume.sum()))
    return Graph(_adjacency(matrix), volume, ids)


def require_finite_volume(total_volume: float) -> None:
    if not np.isfinite(total_volume):
        raise InputError(
            "The weights add up to more than a 64-bit float can hold. "
            "Divide them all by one number: that does not change the tree."
        )


def _arcs_of_networkx(graph: Any) -> Any:
    row = {node: position for position, node in enumerate(graph)}
    edges = list(graph.edges(data="weight", default=1.0))
    try:
        weights = np.array([weight for _, _, weight in edges], np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The edge attribute 'weight' must be a number: {error}.") from None
    ends = np.array([(row[u], row[v]) for u, v, _ in edges], np.int64).reshape(-1, 2)
    return sparse.coo_matrix((weights, (ends[:, 0], ends[:, 1])), shape=(len(row), len(row)))


def _checked(source: Any, ids: Sequence[Hashable]) -> Any:
    """Compressed rows of float64 with sorted columns and no zeros, copied only if need be."""
    if not 1 <= len(ids) <= MOST_NODES:
        raise InputError(f"The graph must have 1 to {MOST_NODES:,} nodes; it has {len(ids):,}.")
    if source.dtype.kind not in "biuf":
        raise InputError(f"Weights must be real numbers; the matrix holds {source.dtype}.")
    # Repeated entries are checked before they are added up, which could hide a negative one.
    if not (sparse.issparse(source) and source.format == "csr"):
        source = sparse.coo_matrix(source)
    bad = np.flatnonzero(~(np.isfinite(source.data) & (source.data >= 0)))
    if len(bad):
        entries = source.tocoo()
        u, v = ids[entries.row[bad[0]]], ids[entries.col[bad[0]]]
        raise InputError(
            f"{len(bad):,} weights are negative, NaN or infinite, such as {source.data[bad[0]]} "
            f"between {u!r} and {v!r}. Remove those edges, or give them a weight of 0 or more."
        )
    matrix = sparse.csr_matrix(source.astype(np.float64, copy=False))
    if not (matrix.has_canonical_format and matrix.data.all()):
        matrix = matrix.copy()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    return matrix


def _adjacency(matrix: Any) -> Adjacency:
    return Adjacency(matrix.indptr.astype(np.int64), matrix.indices, matrix.data)
