"""What all methods promise, in memory and on a job's driver."""

import doctest
import importlib
import subprocess
import sys
from typing import get_args

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.cluster.hierarchy import is_valid_linkage

import hclust
from hclust import InputError
from hclust.options import clustering as limits
from hclust.options.clustering import METHODS
from hclust.options.declaring import MethodName
from tests import graphs
from tests.engine.on_driver import Built, build
from tests.methods.names import DRIVER_METHODS, LEVEL_METHODS
from tests.naive import assert_result_is_right, finite_clusters
from tests.stored import assert_same_tree

IGNORING_WEIGHTS = ("ravasz", "girvan-newman", "faststep")


def function_of(method):
    return getattr(hclust, method.replace("-", "_"))


def as_result(tree, edges):
    """A tree in memory as the tables of a result."""
    n, order = len(tree), np.argsort(tree.leaves)
    names = np.concatenate([tree.leaves, np.arange(n, 2 * n - 1)])
    levels = [level.renamed(names) for level in tree.levels]
    nodes = {
        "id": np.unique(edges[["src", "dst"]])[order],
        "leaf": range(n),
        "volume": tree.volume[order],
        "label": tree.cut()[order],
        "communities": [[level.communities[row] for level in levels] for row in order],
    }
    merges = tree.merges._replace(left=names[tree.merges.left], right=names[tree.merges.right])
    sizes = {name: getattr(tree, name)[n:] for name in ("size", "first", "volume")}
    manifest = {name: getattr(tree, name) for name in ("components", "dasgupta_cost", "modularity")}
    manifest |= {"nodes": n, "edges": sparse.triu(graphs.matrix_of(edges), 1).count_nonzero()}
    manifest["mass"] = "size" if tree.by_size else "volume"
    return Built(
        manifest | {"clusters": tree.cut().max() + 1, "levels": [own.figures for own in levels]},
        pd.DataFrame(nodes),
        pd.DataFrame({"cluster": names[n:], **merges._asdict(), **sizes}),
        [pd.DataFrame({"src": own.src, "dst": own.dst, "weight": own.weight}) for own in levels],
    )


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=30)
@given(edges=graphs.random_edges(most_nodes=25))
def test_every_table_and_figure_is_right_in_memory(method, edges):
    tree = function_of(method)(graphs.matrix_of(edges))
    assert len(tree) == 1 or is_valid_linkage(tree.linkage)
    is_paris = method in (*LEVEL_METHODS, "paris")
    assert_result_is_right(as_result(tree, edges), edges, is_paris, tolerance=1e-9)


@pytest.mark.parametrize("method", DRIVER_METHODS)
@settings(max_examples=20)
@given(edges=graphs.random_edges(most_nodes=25), task_edges=st.sampled_from([8, 1000]))
def test_a_job_is_right_whatever_the_order_of_its_rows(method, edges, task_edges):
    built = build(edges, method=method, task_edges=task_edges)
    assert_result_is_right(built, edges, paris_heights=method == "paris")
    assert_same_tree(built, build(edges[::-1], method=method, task_edges=task_edges, chunks=3))


@pytest.mark.parametrize("method", DRIVER_METHODS)
def test_nodes_without_edges_need_no_room_on_the_driver(method):
    edges = graphs.table([(0, 1), (1, 2), *((node, node, 0) for node in range(3, 40))])
    built = build(edges, method=method, driver_edges=3, task_edges=20)
    assert_result_is_right(built, edges, paris_heights=False)


@pytest.mark.parametrize("method", ["greedy-modularity", "spectral"])
def test_a_job_gives_the_functions_tree_where_nothing_ties(method):
    edges = graphs.planted(communities=4, size=12)
    built, tree = build(edges, method=method), function_of(method)(graphs.matrix_of(edges))
    linkage = built.merges[["left", "right", "height", "size"]].to_numpy()
    expected = finite_clusters(tree.linkage, tree.ids)
    assert finite_clusters(linkage, built.nodes["id"]) == pytest.approx(expected)


@pytest.mark.parametrize("method", METHODS)
def test_one_node_and_no_edges_are_trees(method):
    assert function_of(method)(sparse.csr_matrix((1, 1))).linkage.shape == (0, 4)
    assert sorted(function_of(method)(sparse.csr_matrix((3, 3))).cut()) == [0, 1, 2]


@pytest.mark.parametrize("method", METHODS)
def test_weights_count_where_the_docs_say_so(method):
    edges = graphs.planted(communities=4, size=12)
    weighted, plain = (
        function_of(method)(graphs.matrix_of(own)) for own in (edges, edges.assign(weight=1.0))
    )
    clusters = [finite_clusters(tree.linkage, tree.ids) for tree in (weighted, plain)]
    assert (clusters[0] == clusters[1]) == (method in IGNORING_WEIGHTS)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [2.0**-900, 2.0**900])
def test_the_scale_of_the_weights_does_not_matter(method, scale):
    matrix, cluster = graphs.matrix_of(graphs.planted(communities=4, size=12)), function_of(method)
    tree = cluster(matrix)
    units = [1, 1, 1 / scale if tree.by_size else 1, 1]
    assert np.array_equal(cluster(matrix * scale).linkage, tree.linkage * units)


@pytest.mark.parametrize("method", ["ravasz", "spectral", "girvan-newman"])
def test_a_graph_past_the_limit_is_refused_for_a_method_that_scales(method):
    edges = graphs.path(20_001)
    with pytest.raises(InputError, match=r"20,001 nodes.*hybrid"):
        function_of(method)(graphs.matrix_of(edges))
    with pytest.raises(InputError, match=r"20,001 nodes.*hybrid"):
        build(edges, method=method)


@pytest.mark.parametrize("method", ["faststep", "greedy-modularity"])
def test_a_limit_on_edges_admits_just_that_many(method, monkeypatch):
    monkeypatch.setitem(limits.MOST_EDGES, method, 4)
    assert len(function_of(method)(nx.path_graph(5))) == 5
    with pytest.raises(InputError, match=r"limit of 4 edges.*hybrid"):
        function_of(method)(nx.path_graph(6))


@pytest.mark.parametrize(
    "name", [*(method.replace("-", "_") for method in METHODS), "llp_order", "tree_order"]
)
def test_the_examples_in_the_docstrings_hold(name):
    outcome = doctest.testmod(importlib.import_module(getattr(hclust, name).__module__))
    assert outcome.attempted
    assert not outcome.failed


def test_no_method_starts_a_jvm():
    calls = (f"hclust.{method.replace('-', '_')}(numpy.ones((3, 3)))" for method in METHODS)
    program = f"import hclust, sys, numpy; {'; '.join(calls)}; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "hclust.kernels.paris" in modules
    assert "pyspark" not in modules


def test_editors_are_told_of_every_method():
    assert get_args(MethodName) == ("auto", *METHODS)
