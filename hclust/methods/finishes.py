"""The methods that need no levels. Each builds a tree for each component of a graph."""

import operator
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.cluster import hierarchy

from hclust.kernels.arrays import Adjacency, Floats, Ints, offsets_of
from hclust.kernels.betweenness import join_in_turn, removal_order
from hclust.kernels.faststep import split_recursively
from hclust.kernels.forest import Forest, weighed
from hclust.kernels.greedy import greedy_forest
from hclust.kernels.hashing import salt_of, scramble
from hclust.kernels.overlap import fill_overlap_distances
from hclust.kernels.paris import paris_forest
from hclust.kernels.texts import hash_texts
from hclust.kernels.ties import Ties
from hclust.methods.graph import Graph, by_component

SWEEPS = 150
FEWEST_PARTNERS = 8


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
    texts = [str(own).encode(errors="surrogatepass") for own in ids]
    offsets = offsets_of(np.array(list(map(len, texts))))
    return hash_texts(offsets, np.frombuffer(b"".join(texts), np.uint8), salt)


def merge_by_overlap(graph: Graph, linkage: str) -> Forest:
    return by_component(graph, lambda own: hierarchy.linkage(overlap_distances(own), linkage))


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
