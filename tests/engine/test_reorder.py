"""The distributed steps of `reorder`, run in this process."""

from typing import get_args

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hclust
from hclust import InputError
from hclust.options.declaring import Order
from tests import graphs, naive
from tests.engine.on_driver import build
from tests.engine.reordering import arcs_of, reordered

TASK_EDGES = st.sampled_from([4, 40, 1000])


@settings(max_examples=150)
@given(
    edges=graphs.random_edges(),
    method=st.sampled_from(["tree", *get_args(Order)]),
    directed=st.booleans(),
    task_edges=TASK_EDGES,
    strings=st.booleans(),
)
def test_the_order_and_its_figures_are_right(edges, method, directed, task_edges, strings):
    if strings:
        edges = edges.astype({"src": str, "dst": str})
    by = build(edges, driver_edges=5) if method == "tree" else method
    figures, position, records = reordered(edges, by, directed, task_edges=task_edges)
    ids, arcs = sorted({*edges["src"], *edges["dst"]}), arcs_of(edges, position, directed)
    assert sorted(position) == ids
    assert sorted(position.values()) == list(range(len(ids)))
    assert (figures["nodes"], figures["arcs"]) == (len(ids), len(arcs))
    assert figures["log_gap_cost"] == naive.log_gap_cost(arcs)
    assert len(records) == -(-figures["bits"] // 8)
    if method == "id":
        assert sorted(position, key=position.get) == ids
    if method == "tree":
        linkage = by.merges[["left", "right", "height", "size"]].to_numpy()
        for cluster in naive.finite_clusters(linkage, by.nodes["id"].map(position)):
            assert max(cluster) - min(cluster) == len(cluster) - 1


@settings(max_examples=30)
@given(graphs.random_edges(), st.sampled_from(["tree", *get_args(Order)]), TASK_EDGES)
def test_the_order_of_the_rows_changes_nothing(edges, method, task_edges):
    by = build(edges) if method == "tree" else method
    expected = reordered(edges, by, task_edges=task_edges)
    assert reordered(edges[::-1], by, task_edges=task_edges, chunks=3) == expected


@pytest.mark.parametrize("task_edges", [200, 10**6])
def test_llp_is_that_of_the_function(task_edges):
    edges = graphs.planted()
    _, position, _ = reordered(edges, "llp", task_edges=task_edges, seed=3)
    expected = hclust.llp_order(graphs.matrix_of(edges), seed=3)
    assert [position[node] for node in sorted(position)] == expected.tolist()


def test_a_random_order_follows_the_seed_and_is_the_yardstick():
    edges = graphs.planted()
    figures, position, _ = reordered(edges, "random")
    assert abs(np.corrcoef(list(position), list(position.values()))[0, 1]) < 0.2
    assert position != reordered(edges, "random", seed=1)[1]
    better = reordered(edges, "llp")[0]
    assert better["saving"] == pytest.approx(1 - better["bits"] / figures["bits"])
    assert better["saving"] > 0.1


def test_many_ranges_cost_few_bits(shared):
    edges = graphs.read_shared(shared, "facebook.txt")
    tree = build(edges)
    whole, in_ranges = (reordered(edges, tree, task_edges=size)[0] for size in (10**6, 12_000))
    assert in_ranges["bits"] < 1.02 * whole["bits"]


def test_a_tree_needs_no_room_on_the_driver_and_llp_says_so():
    edges = graphs.planted()
    assert len(reordered(edges, build(edges), driver_edges=1, task_edges=200)[1]) == 200
    for method in ("llp", "id"):
        with pytest.raises(InputError, match=r"--driver-edges 100\..*--result"):
            reordered(edges, method, driver_edges=100)


def test_the_tree_of_another_graph_is_refused():
    with pytest.raises(InputError, match="lacks 2 of the input's nodes"):
        reordered(graphs.path(7), build(graphs.path(5)))
