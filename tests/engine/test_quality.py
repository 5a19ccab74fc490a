"""The default's trees against exact Paris, igraph's Louvain and planted groups."""

import random
import runpy

import igraph
import numpy as np
import pytest

import hclust
from tests import graphs
from tests.engine.on_driver import build


@pytest.fixture(scope="module")
def references(shared):
    found = []
    for name in graphs.PAPER_COSTS:
        edges = graphs.read_shared(shared, name)
        random.seed(0)
        peer = igraph.Graph.DataFrame(edges, directed=False, use_vids=False)
        louvain = peer.community_multilevel(weights="weight").modularity
        found.append((edges, hclust.paris(graphs.matrix_of(edges)).dasgupta_cost, louvain))
    return found


@pytest.mark.parametrize("blocks", [1, 16])
@pytest.mark.slow
def test_a_tenth_on_the_driver_beats_exact_paris(references, shared, tmp_path, blocks):
    check = runpy.run_path(shared / "tools" / "check_result.py")["check"]
    ratios = []
    for edges, exact_cost, louvain in references:
        task_edges = 10**9 if blocks == 1 else 2 * len(edges) // blocks + 1
        built = build(edges, driver_edges=len(edges) // 10, task_edges=task_edges)
        built.write(tmp_path)
        checked = check(tmp_path, edges)
        assert built.manifest["blocks"] >= blocks
        assert checked["modularity"] >= 0.95 * louvain
        ratios.append(checked["dasgupta_cost"] / exact_cost)
    assert max(ratios) <= 1.02
    assert np.exp(np.mean(np.log(ratios))) <= 0.9


@pytest.mark.parametrize("seed", [0, 1])
def test_a_vote_on_a_dense_supergraph_of_uneven_nodes_settles(seed):
    """Heavy supernodes that all join one light label must not draw the others after them."""
    rng, sizes = np.random.default_rng(seed), np.geomspace(4, 200, 400).astype(int)
    group = np.repeat(np.arange(len(sizes)), sizes)
    src = np.repeat(np.arange(len(group)), 10)
    inside = group.searchsorted(group[src]) + rng.integers(sizes[group[src]])
    dst = np.where(rng.random(len(src)) < 0.3, rng.integers(len(group), size=len(src)), inside)
    planted = igraph.Graph(np.column_stack([src, dst])).modularity(group)
    built = build(graphs.columns(src, dst), driver_edges=16_000, task_edges=16_000)
    first, second, *_ = built.manifest["levels"]
    assert first["edges"] > 16_000
    assert second["modularity"] >= max(first["modularity"], 0.998 * planted)
    assert second["steps"] < 20
