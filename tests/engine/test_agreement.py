from itertools import combinations

import networkit
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

import hclust


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=1))
def test_nmi_equals_scikit_learns_and_jaccard_its_definition(pairs):
    a, b = np.array(pairs).T
    scores = hclust.compare(a, b)
    assert scores["nmi"] == pytest.approx(normalized_mutual_info_score(a, b), abs=1e-9)
    best = [
        max(np.sum((a == x) & (b == y)) / np.sum((a == x) | (b == y)) for y in b) for x in set(a)
    ]
    assert scores["jaccard"] == pytest.approx(np.mean(best))
    assert scores["reverse_jaccard"] == pytest.approx(hclust.compare(b, a)["jaccard"])


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 4)), min_size=1))
def test_scores_by_pairs_are_those_of_listing_the_pairs(labels):
    a, b = np.array(labels).T
    scores, every = hclust.compare(a, b), list(combinations(range(len(a)), 2))
    ours, theirs = ({(i, j) for i, j in every if own[i] == own[j]} for own in (a, b))
    assert scores["ari"] == pytest.approx(adjusted_rand_score(a, b), abs=1e-9)
    wholes = {"precision": len(ours), "recall": len(theirs), "f1": (len(ours) + len(theirs)) / 2}
    for name, whole in wholes.items():
        assert scores[name] == pytest.approx(len(ours & theirs) / whole if whole else 1)


@pytest.mark.parametrize("seed", range(20))
def test_overlapping_nmi_equals_networkits(seed):
    rng, n = np.random.default_rng(seed), 60
    base = rng.integers(0, 5, n)
    sides = [
        [{base[node], *rng.integers(0, 7, rng.integers(2))} for node in range(n)] for _ in "ab"
    ]
    covers = [networkit.Cover(n) for _ in sides]
    for cover, side in zip(covers, sides, strict=True):
        cover.setUpperBound(7)
        for node, labels in enumerate(side):
            for label in labels:
                cover.addToSubset(label, node)
    distance = networkit.community.OverlappingNMIDistance().getDissimilarity(
        networkit.Graph(n), *covers
    )
    sets = ([{i for i in range(n) if label in side[i]} for label in range(7)] for side in sides)
    scores = hclust.compare(*sets)
    assert scores["onmi"] == pytest.approx(1 - distance)
    assert scores["nmi"] is scores["ari"] is scores["f1"] is None


def test_only_common_nodes_count():
    scores = hclust.compare({"a": 0, "b": 0, "c": 1, "d": 1}, [{"a", "b", "x"}, {"c"}, {"y"}])
    assert (scores["nmi"], scores["onmi"], scores["jaccard"], scores["nodes"]) == (1, 1, 1, 3)
    with pytest.raises(hclust.InputError, match="no node in common"):
        hclust.compare({"a": 0}, {"b": 0})
