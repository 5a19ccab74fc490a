"""Nearest neighbours by matrix products.

The vectors hold whole numbers, so small that every partial sum of a product is exact. BLAS then
gives the same answer in any order and on any machine. A distance is a squared one, and whole too.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hclust.kernels.arrays import Floats, Ints
from hclust.kernels.intrinsics import unsigned
from hclust.kernels.jit import kernel

Matrix = NDArray[Any]
# What a list is filled up with.
FAR = 2**62
PRODUCTS_AT_ONCE, LANES = 2**22, 32
FEWEST_ROWS = 256
K_MEANS_STEPS = 5


def squared_norms(vectors: Matrix) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", vectors, vectors), np.float64)


def nearest(queries: Matrix, vectors: Matrix, count: int) -> tuple[Ints, Ints]:
    """Each query's least distances, and the rows at them; of equal ones, the first.

    If the queries are the vectors themselves, none is its own neighbour.
    """
    distances, places = (
        np.full((len(queries), count), np.inf),
        np.zeros((len(queries), count), np.int64),
    )
    norms, rows = squared_norms(vectors), max(PRODUCTS_AT_ONCE // max(len(vectors), 1), FEWEST_ROWS)
    for start in range(0, len(queries), rows):
        tile, itself = slice(start, start + rows), start if queries is vectors else -FAR
        _keep_least(queries[tile] @ vectors.T, norms, itself, distances[tile], places[tile])
    distances += (norms if queries is vectors else squared_norms(queries))[:, None]
    return np.minimum(distances, FAR).astype(np.int64), places


@kernel
def _keep_least(products: Matrix, norms: Floats, itself: int, least: Floats, places: Ints) -> None:
    columns, last = len(norms), least.shape[1] - 1
    for row in range(len(products)):
        worst, of_row = np.inf, products[row]
        for start in range(0, columns, LANES):
            # Most stretches hold nothing near, which vector instructions see at once.
            near = int(start + LANES > columns)
            if not near:
                for lane in range(LANES):
                    near += (
                        norms[unsigned(start + lane)] - 2.0 * of_row[unsigned(start + lane)] < worst
                    )
            for column in range(start, min(start + LANES, columns) if near else start):
                distance, at = norms[unsigned(column)] - 2.0 * of_row[unsigned(column)], last
                if distance < worst and column != itself + row:
                    while at and least[row, unsigned(at - 1)] > distance:
                        least[row, unsigned(at)] = least[row, unsigned(at - 1)]
                        places[row, unsigned(at)] = places[row, unsigned(at - 1)]
                        at -= 1
                    least[row, at], places[row, at] = distance, column
                    worst = least[row, last]


def first_within(queries: Matrix, vectors: Matrix, radius: float) -> tuple[Ints, Ints]:
    """The distance to the first vector within the radius, or FAR; and its row."""
    distances, places, norms = [], [], squared_norms(vectors)
    for tile in np.array_split(queries, len(queries) * len(vectors) // PRODUCTS_AT_ONCE + 1):
        table = norms - 2.0 * (tile @ vectors.T) + squared_norms(tile)[:, None]
        places.append((table <= radius).argmax(axis=1))
        distances.append(table[np.arange(len(tile)), places[-1]])
    found = np.concatenate(distances)
    return np.where(found <= radius, found, FAR).astype(np.int64), np.concatenate(places)


@kernel
def merge_lists(rows: Ints, distances: Ints, keys: Ints, least: Ints, nearest_keys: Ints) -> None:
    """Keep each row's nearest of all its lists, each key once. Ties go to the lower key."""
    last = least.shape[1] - 1
    for found, row in enumerate(rows):
        for turn in range(last + 1):
            distance, key, at = distances[found, turn], keys[found, turn], last + 1
            while at and (least[row, at - 1], nearest_keys[row, at - 1]) > (distance, key):
                at -= 1
            if at > last or distance == FAR:
                break
            if not at or nearest_keys[row, at - 1] != key:
                for later in range(last, at, -1):
                    least[row, later] = least[row, later - 1]
                    nearest_keys[row, later] = nearest_keys[row, later - 1]
                least[row, at], nearest_keys[row, at] = distance, key


def k_means(sample: Matrix, count: int) -> Matrix:
    """Centres, which start at the first rows and are rounded."""
    from scipy import sparse

    centres, rows = sample[:count].copy(), np.arange(len(sample))
    for _ in range(K_MEANS_STEPS):
        cell = nearest(sample, centres, 1)[1][:, 0]
        members = sparse.csr_matrix((np.ones(len(rows)), (cell, rows)), (count, len(rows)))
        sizes = np.bincount(cell, minlength=count)
        centres[sizes > 0] = np.rint((members @ sample)[sizes > 0] / sizes[sizes > 0, None])
    return centres
