import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hclust
from hclust.methods.orders import refine
from tests import graphs
from tests.webgraph import bits_per_link


@given(st.integers(1, 20), st.integers(0, 2**32))
def test_a_layer_refines_the_order_as_defined(n, seed):
    ranks, labels = np.random.default_rng(seed).integers(n, size=(2, n))
    order = sorted(range(n), key=lambda x: (ranks[labels[x]], labels[x], ranks[x], x))
    groups = list(dict.fromkeys((ranks[x], labels[x]) for x in order))
    expected = [groups.index((ranks[x], labels[x])) for x in range(n)]
    assert refine(ranks, labels).tolist() == expected


@settings(max_examples=30)
@given(graphs.random_edges())
def test_gives_one_permutation_on_any_number_of_threads(edges):
    matrix = graphs.matrix_of(edges)
    positions = hclust.llp_order(matrix, threads=1)
    assert sorted(positions) == list(range(matrix.shape[0]))
    assert np.array_equal(positions, hclust.llp_order(matrix, threads=3))


def test_scattered_cliques_become_ranges():
    names = np.random.default_rng(0).permutation(200)
    graph = nx.relabel_nodes(nx.ring_of_cliques(20, 10), dict(enumerate(names)))
    positions = hclust.llp_order(graphs.matrix_of(graphs.table_of(graph)))
    assert set(np.ptp(positions[names].reshape(20, 10), axis=1)) == {9}


def test_facebook_takes_as_few_bits_as_under_the_law_librarys_order(shared):
    matrix = graphs.shuffled(graphs.matrix_of(graphs.read_shared(shared, "facebook.txt")))
    # That library's figure, from `python -m benchmarks orders`.
    assert bits_per_link(matrix, hclust.llp_order(matrix)) == pytest.approx(3.26, rel=0.03)
