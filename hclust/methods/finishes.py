"""The methods that need no levels. Each builds a tree for each component of a graph."""

import operator
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import scipy  # Its other parts load when they are first used, which most jobs never do.
from scipy import sparse

from hclust.errors import log
from hclust.kernels.arrays import Adjacency, Floats, Ints, offsets_of
from hclust.kernels.betweenness import join_in_turn, removal_order
from hclust.kernels.faststep import split_recursively
from hclust.kernels.forest import Forest, weighed
from hclust.kernels.greedy import greedy_forest
from hclust.kernels.hashing import hash_texts, salt_of, scramble
from hclust.kernels.paris import paris_forest
from hclust.kernels.subgraphs import fill_overlap_distances
from hclust.kernels.ties import Ties
from hclust.methods.graph import Graph, as_matrix, by_component
from hclust.options.in_memory import DIMENSIONS, SWEEPS

FEWEST_PARTNERS = 8
# With all its eigenvectors a component's nodes would be equally far apart.
NODES_PER_DIMENSION = 4
MOST_DENSE_NODES = 1000
# More vectors than are wanted, so that the last wanted ones are well apart from the rest.
SPARE_VECTORS = 10
MOST_ROUNDS, ITERATIONS_A_ROUND = 8, 15
THIN_DEGREE = 5
# Of the distance from an eigenvector, in units of the largest wanted eigenvalue.
TOLERANCE = 1e-4
# Makes the Laplacian invertible, in units of a node's degree.
SHIFT = 1e-10
# Twins lie this near, and ratios between their distances would pass for the best cuts.
ROUNDING = 1e-8


def by_paris(graph: Graph, scale: float) -> Forest:
    return paris_forest(graph.adjacency, graph.volume, scale)


def by_average(graph: Graph, tag: Ints, floor: float) -> Forest:
    """The graph's volumes are its nodes' sizes."""
    return paris_forest(graph.adjacency, graph.volume, 1.0, ties=Ties(tag, floor))


def tags_of(ids: Sequence[Any]) -> Ints:
    """The keys that a job gives these ids under the default seed, so that it breaks ties alike."""
    salt = salt_of(0, 0)
    # What is no 64-bit integer goes by its text.
    with suppress(TypeError, OverflowError):
        return scramble(np.fromiter(map(operator.index, ids), np.int64), salt)
    texts = [str(node).encode(errors="surrogatepass") for node in ids]
    offsets = offsets_of(np.array(list(map(len, texts))))
    return hash_texts(offsets, np.frombuffer(b"".join(texts), np.uint8), salt)


def merge_by_overlap(graph: Graph, linkage: str) -> Forest:
    return by_component(
        graph,
        lambda component: scipy.cluster.hierarchy.linkage(overlap_distances(component), linkage),
    )


def overlap_distances(graph: Adjacency) -> Floats:
    n = len(graph.offsets) - 1
    distances = np.empty(n * (n - 1) // 2)
    fill_overlap_distances(graph, distances)
    return distances


def split_by_betweenness(graph: Graph) -> Forest:
    low, high = removal_order(graph.adjacency)
    merges = join_in_turn(low[::-1].copy(), high[::-1].copy(), len(graph.volume))
    return weighed(*merges, graph.adjacency)


def merge_by_gain(graph: Graph) -> Forest:
    return greedy_forest(graph.adjacency, graph.volume, graph.total_volume)


def split_by_factor(graph: Graph, seed: int) -> Forest:
    salt = salt_of(seed)
    return by_component(graph, lambda component: split_recursively(component, SWEEPS, salt))


def merge_in_embedding(graph: Graph, dimensions: int = DIMENSIONS) -> Forest:
    def ward(component: Adjacency) -> Floats:
        most = max((len(component.offsets) - 1) // NODES_PER_DIMENSION, 1)
        points = embedding(component, min(dimensions, most))
        merges: Floats = scipy.cluster.hierarchy.ward(scipy.spatial.distance.pdist(points))
        merges[merges[:, 2] < ROUNDING, 2] = 0
        return merges

    return by_component(graph, ward)


def embedding(component: Adjacency, dimensions: int) -> Floats:
    """A column for each of a connected graph's smallest non-zero eigenvalues."""
    matrix = as_matrix(component._replace(weights=component.weights / component.weights.max()))
    n, degree = matrix.shape[0], matrix @ np.ones(matrix.shape[0])
    if n <= max(MOST_DENSE_NODES, 5 * (dimensions + SPARE_VECTORS)):
        dense = np.diag(degree) - matrix.toarray()
        return np.asarray(scipy.linalg.eigh(dense, subset_by_index=(1, dimensions))[1])

    laplacian = sparse.diags(degree, format="csr") - matrix
    vectors = np.random.default_rng(0).standard_normal((n, dimensions + SPARE_VECTORS))
    has_converged = False
    if matrix.nnz > THIN_DEGREE * n:
        # Well-knit graphs converge on their degrees alone, and would fill a factorisation in.
        vectors, has_converged = _improve(laplacian, vectors, dimensions, sparse.diags(1 / degree))
    if not has_converged:
        # Thin graphs, such as roads, do not; but they factorise cheaply.
        shifted = (laplacian + sparse.diags(SHIFT * degree)).tocsc()
        factors = sparse.linalg.splu(shifted, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        vectors, has_converged = _improve(laplacian, vectors, dimensions, factors.solve)
    if not has_converged:
        log.warning("The eigenvectors of a component of %s nodes are only approximate.", f"{n:,}")
    return vectors[:, :dimensions]


def _improve(laplacian: Any, vectors: Floats, wanted: int, inverse: Any) -> tuple[Floats, bool]:
    """LOBPCG works on a block, so it finds every copy of a repeated eigenvalue."""
    constant = np.ones((len(vectors), 1))
    solve = partial(
        sparse.linalg.lobpcg,
        M=inverse,
        Y=constant,
        tol=1e-12,
        maxiter=ITERATIONS_A_ROUND,
        largest=False,
    )
    for _ in range(MOST_ROUNDS):
        # It warns whenever it stops short of its own, absolute, tolerance.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            values, vectors = solve(laplacian, vectors)
        order = np.argsort(values)
        values, vectors = values[order[:wanted]], vectors[:, order]
        errors = laplacian @ vectors[:, :wanted] - vectors[:, :wanted] * values
        if np.linalg.norm(errors, axis=0).max() <= TOLERANCE * values[-1]:
            return vectors, True
    return vectors, False
