import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import hclust
from hclust.methods.random_graphs import generator, sampler
from hclust.options.models import Hsbm
from hclust.tree.rules import merge_order
from tests import graphs
from tests.naive import modularity


@pytest.mark.parametrize("graph", [nx.cycle_graph(8), graphs.cliques(4, 3)])
def test_a_cut_has_exactly_k_clusters_despite_ties(graph):
    tree = hclust.paris(graph)
    for k in range(1, len(graph) + 1):
        sizes = np.bincount(tree.cut(clusters=k))
        assert len(sizes) == k
        assert list(sizes) == sorted(sizes, reverse=True)


@pytest.mark.parametrize("k", [0, 9])
def test_an_impossible_cut_is_refused_with_the_range(k):
    with pytest.raises(hclust.InputError, match="1 to 8"):
        hclust.paris(nx.cycle_graph(8)).cut(clusters=k)


@given(graphs.random_edges(most_nodes=20))
def test_the_default_cut_has_the_highest_modularity(edges):
    graph = graphs.networkx_of(edges)
    tree, ids = hclust.paris(graph), np.array(graph)

    def score(labels):
        return modularity(graph, [ids[labels == label] for label in set(labels)])

    best = max(score(tree.cut(clusters=k)) for k in range(1, len(graph) + 1))
    assert (tree.modularity, score(tree.cut())) == pytest.approx((best, best), abs=1e-9)


pytestmark = pytest.mark.filterwarnings("ignore:The graph has .* components")


def test_the_largest_components_are_cut_off_first():
    graph = nx.disjoint_union_all([nx.empty_graph(20), nx.path_graph(100), nx.path_graph(40)])
    assert np.bincount(hclust.paris(graph).cut(clusters=3)).tolist() == [100, 40, 20]


def groups(labels):
    return {frozenset(np.flatnonzero(labels == label)) for label in set(labels)}


@given(graphs.random_edges(ties=False), st.floats(0, 20), st.integers(1, 45))
def test_cuts_by_resolution_and_size_are_the_largest_clusters_allowed(edges, resolution, size):
    tree = hclust.paris(graphs.matrix_of(edges))
    members = [frozenset([row]) for row in range(len(tree))]
    for left, right, _, _ in tree.linkage:
        members.append(members[int(left)] | members[int(right)])
    heights = [0] * len(tree) + list(tree.linkage[:, 2])

    def largest(allowed):
        return {one for one in allowed if not any(one < other for other in allowed)}

    low = [m for m, h in zip(members, heights, strict=True) if h < np.inf and h * resolution <= 1]
    small = [m for m, h in zip(members, heights, strict=True) if h < np.inf and len(m) <= size]
    assert groups(tree.cut(resolution=resolution)) == largest(low)
    assert groups(tree.cut(max_size=size)) == largest(small)


@pytest.mark.parametrize("seed", range(5))
def test_the_two_best_cuts_of_the_papers_block_model_are_its_blocks(seed):
    model, rows = sampler(Hsbm(), seed), np.arange(160)
    tree = hclust.paris(graphs.matrix_of(graphs.columns(*model.edges(generator(seed), rows))))
    best = sorted((groups(tree.cut(best=rank)) for rank in (1, 2)), key=len, reverse=True)
    assert best == [groups(level) for level in model.truth(rows)]
    for cut in hclust.evaluate(tree)["best_cuts"]:
        assert groups(tree.cut(resolution=cut["resolution"])) == groups(tree.cut(best=cut["rank"]))


def test_cliques_keep_their_labels_when_one_grows():
    graph = graphs.cliques(3, 4)
    before = dict(zip(graph, hclust.paris(graph).cut(3) + 10, strict=True))
    grown = max(before, key=before.get)
    graph.add_edges_from((12, node) for node in before if before[node] == before[grown])
    graph.add_edges_from([(13, 14), (15, 16), (16, 17)])
    after = hclust.paris(graph).cut(5, previous=before).tolist()
    assert after == [*before.values(), before[grown], 14, 14, 13, 13, 13]


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"level": 1}, "no levels"),
        ({"best": 9}, "from 1 to 2"),
        ({"resolution": -1}, "0 or more"),
        ({"clusters": 2, "max_size": 3}, "only one"),
    ],
)
def test_other_impossible_cuts_are_refused(rule, message):
    with pytest.raises(hclust.InputError, match=message):
        hclust.paris(nx.cycle_graph(8)).cut(**rule)


@pytest.mark.parametrize(
    "edges",
    [graphs.star(50_000), graphs.table_of(graphs.cliques(4, 3)), graphs.table([(0, 0)])],
    ids=["deep", "components", "one node"],
)
def test_plots_are_finite(edges, tmp_path):
    tree = hclust.paris(graphs.matrix_of(edges))
    axes = tree.plot(clusters=2000, ax=Figure().subplots())
    lines = axes.collections[0].get_segments()
    assert len(lines) == min(len(tree), 2000) - 1
    assert np.isfinite(lines).all()
    axes.figure.savefig(tmp_path / "tree.png")


@pytest.mark.parametrize("method", ["paris", "leiden", "ravasz"])
def test_the_divergence_is_scikit_networks(method):
    from sknetwork.hierarchy import tree_sampling_divergence

    matrix = graphs.matrix_of(graphs.planted())
    tree = getattr(hclust, method)(matrix)
    theirs = tree_sampling_divergence(matrix, tree.linkage, "degree", normalized=False)
    assert tree.tree_sampling_divergence == pytest.approx(theirs, rel=1e-5)
    assert hclust.evaluate(tree)["tree_sampling_divergence"] == pytest.approx(
        tree.tree_sampling_divergence
    )


@given(
    st.lists(
        st.tuples(
            st.sampled_from([0.0, 0.5, np.inf]) | st.floats(0, 1),
            st.integers(2, 3) | st.just(2**36),
            st.sampled_from([0.0, 1.0, 2.5]),
            st.integers(1, 2**37),
        ),
        unique_by=lambda merge: merge[3],
    )
)
def test_merges_are_ordered_by_height_size_weight_and_gap(merges):
    types = float, np.int64, float, np.int64
    columns = [np.array([merge[at] for merge in merges], own) for at, own in enumerate(types)]
    expected = sorted(merges, key=lambda merge: (*merge[:2], -merge[2], merge[3]))
    assert [merges[at] for at in merge_order(*columns)] == expected
