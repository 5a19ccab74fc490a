import numpy as np
import pytest
from hypothesis import given

from hclust.kernels.forest import Forest, add_up, roots_of, weighed
from hclust.kernels.paris import paris_forest
from hclust.kernels.rotations import rotated
from tests import graphs
from tests.graphs import as_graph


def members_of(forest, n):
    members = [[node] for node in range(n)]
    for left, right in zip(forest.left, forest.right, strict=True):
        members.append(members[left] + members[right])
    return members


@given(graphs.random_edges())
def test_rotations_lower_the_cost_until_none_can(edges):
    matrix = graphs.matrix_of(edges)
    graph, dense = as_graph(matrix).with_long_indices(), matrix.toarray()
    n, total = len(dense), graph.total_volume
    size = np.random.default_rng(0).integers(1, 5, n)
    before = paris_forest(graph.adjacency, graph.volume, total)
    after = rotated(before, graph.adjacency, graph.volume, size, total)
    members, sizes = members_of(after, n), add_up(after, size)

    def between(a, b):
        return dense[np.ix_(members[a], members[b])].sum()

    assert after.weight @ sizes[n:] <= before.weight @ add_up(before, size)[n:] + 1e-9
    assert len({*zip(roots_of(before, n)[:n], roots_of(after, n)[:n], strict=True)}) == n - len(
        after.left
    )
    for left, right, _, weight in zip(*after, strict=True):
        assert 0 < weight == pytest.approx(between(left, right))
        for child, other in (left, right), (right, left):
            halves = (after.left[child - n], after.right[child - n]) if child >= n else ()
            for kept, moved in zip(halves, halves[::-1], strict=True):
                gain = between(kept, other) * sizes[moved] - between(kept, moved) * sizes[other]
                assert gain <= 1e-6


def test_a_heavy_edge_is_joined_first():
    graph = as_graph(graphs.matrix_of(graphs.table([(0, 1, 1), (1, 2, 5)]))).with_long_indices()
    poor = weighed(np.array([0, 3]), np.array([1, 2]), np.ones(2), graph.adjacency)
    good = Forest(*rotated(poor, graph.adjacency, graph.volume, np.ones(3, np.int64), 12.0))
    assert (sorted(members_of(good, 3)[3]), list(good.weight)) == ([1, 2], [5, 1])
