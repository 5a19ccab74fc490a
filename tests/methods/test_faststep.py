import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

import hclust
from hclust.kernels.faststep import Cells, choose_cells, loss_and_gradient, scores_of
from tests.graphs import as_graph
from tests.naive import finite_clusters

TAU, NODES = 20, 14
GRAPH = nx.gnp_random_graph(NODES, 0.3, seed=0)
MATRIX = nx.to_numpy_array(GRAPH)
ADJACENCY = as_graph(GRAPH).with_long_indices().adjacency


@st.composite
def random_factors(draw):
    """By factor and node: a few strong nodes among weak ones, as after some sweeps."""
    rng, rank = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(1, 4))
    return rng.uniform(0, 1, (rank, NODES)) ** 3 * 7


def judged(factors, cells, values=None):
    """The loss and the gradient of the first factor."""
    others = scores_of(factors[1:], cells)
    return loss_and_gradient(ADJACENCY, factors[0] if values is None else values, cells, others)


def exact_gradient(factors):
    return (expit(factors.T @ factors - TAU) - MATRIX) @ factors[0]


def as_weights(cells):
    weights = np.zeros((NODES, NODES))
    np.add.at(weights, (cells.row, cells.column), cells.weight / 2)
    return weights + weights.T


@given(random_factors(), st.sampled_from([10, 1000]), st.sampled_from([0, 2]))
def test_the_gradient_is_that_of_the_loss(factors, most_cells, partners):
    cells = choose_cells(factors, most_cells, partners, 0)
    steps = 1e-6 * np.eye(NODES)
    ahead, behind = (
        np.array([judged(factors, cells, factors[0] + sign * step)[0] for step in steps])
        for sign in (1, -1)
    )
    # A stands on both sides of the product, and the gradient is by one of them.
    assert 2 * judged(factors, cells)[1] == pytest.approx((ahead - behind) / 2e-6, abs=1e-4)


@given(random_factors())
def test_over_all_cells_the_gradient_is_exact(factors):
    row, column = np.triu_indices(NODES)
    cells = Cells(row, column, 1.0 + (row != column))
    assert judged(factors, cells)[1] == pytest.approx(exact_gradient(factors), abs=1e-9)


@given(random_factors())
def test_only_the_cells_below_the_threshold_are_approximated(factors):
    cells = choose_cells(factors, NODES**2, 0, 0)
    is_chosen = (factors[:, :, None] * factors[:, None, :] >= TAU / len(factors)).any(axis=0)
    assert np.array_equal(as_weights(cells), is_chosen)
    scores = factors.T @ factors
    assert (scores[~is_chosen] < TAU).all()
    left_out = (~is_chosen * (expit(scores - TAU) - expit(-TAU))) @ factors[0]
    assert judged(factors, cells)[1] + left_out == pytest.approx(exact_gradient(factors), abs=1e-9)


@given(st.integers(0, 2**32), st.integers(1, 80))
def test_the_cap_keeps_the_largest_products(seed, most_cells):
    values = np.random.default_rng(seed).uniform(5, 9, NODES)
    is_chosen = as_weights(choose_cells(values[None], most_cells, 0, 0)) > 0
    products = np.outer(values, values)
    assert most_cells - 2 <= is_chosen.sum() <= most_cells
    assert products[is_chosen].min() >= products[~is_chosen].max()


def test_the_sample_stands_for_each_other_cell_once():
    weak = np.full((2, NODES), 0.1)
    mean = np.mean([as_weights(choose_cells(weak, 10, 3, salt)) for salt in range(3000)], axis=0)
    assert mean == pytest.approx(1 - np.eye(NODES), abs=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_finds_planted_blocks(seed):
    graph = nx.planted_partition_graph(4, 40, 0.8, 0.01, seed=seed)
    found = hclust.factorise(graph, rank=4, seed=seed).communities
    assert hclust.compare(graph.graph["partition"], found)["jaccard"] > 0.8


def test_nodes_in_two_blocks_are_members_of_both():
    blocks = [set(range(30)), set(range(24, 54))]
    factors = hclust.factorise(nx.compose(*map(nx.complete_graph, blocks)), rank=2)
    assert sorted(factors.communities, key=min) == blocks
    assert (factors.matrix >= 0).all()


def test_the_recursion_parts_a_core_from_its_fringe():
    graph = nx.stochastic_block_model([30, 200], [[0.9, 0.02], [0.02, 0.02]], seed=0)
    tree = hclust.faststep(graph.subgraph(nx.node_connected_component(graph, 0)))
    clusters = finite_clusters(tree.linkage, tree.ids)
    core = frozenset(range(30))
    assert max(len(cluster & core) / len(cluster | core) for cluster in clusters) > 0.8
    assert all(height == len(cluster) for cluster, height in clusters.items())


@pytest.mark.parametrize(("rank", "cause"), [(0, "rank"), (1.5, "rank"), (10**9, "Lower the rank")])
def test_a_bad_rank_is_refused(rank, cause):
    with pytest.raises(hclust.InputError, match=cause):
        hclust.factorise(GRAPH, rank)
