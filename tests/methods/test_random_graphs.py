import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hclust import InputError
from hclust.methods.random_graphs import generator, sampler, shuffled
from hclust.options.models import Hsbm, Lfr, Planted


def drawn(model, chunks=3):
    drawing, positions = sampler(model, 0), np.arange(model.nodes)
    parts = enumerate(np.array_split(positions, chunks))
    low, high = np.concatenate([drawing.edges(generator(i), part) for i, part in parts], axis=1)
    assert (low < high).all()
    assert len(np.unique(low * model.nodes + high)) == len(low)
    return low, high, drawing.truth(positions)


@given(st.integers(1, 3000), st.integers(-5, 5))
def test_shuffling_is_a_permutation(count, seed):
    assert sorted(shuffled(np.arange(count), count, seed)) == list(range(count))


def test_shuffled_ids_tell_nothing_of_position():
    ids = shuffled(np.arange(100_000), 100_000, 0)
    assert abs(np.corrcoef(ids, np.arange(100_000))[0, 1]) < 0.02
    assert abs(np.corrcoef(ids[1:], ids[:-1])[0, 1]) < 0.02


def test_each_level_of_the_block_model_has_its_density():
    densities = (0.01, 0.05, 0.3, 0.9)
    low, high, truth = drawn(Hsbm((2, 3, 4), 30, densities))
    assert [len(set(level)) for level in truth] == [24, 6, 2]
    shared = sum(level[:, None] == level for level in truth)
    for depth, density in enumerate(densities):
        pairs = np.triu(shared == depth, 1).sum()
        assert np.sum(shared[low, high] == depth) / pairs == pytest.approx(density, rel=0.08)


@pytest.mark.parametrize("mixing", [0, 0.3, 0.9])
@pytest.mark.parametrize("family", [Planted, Lfr])
def test_degree_and_mixing_are_as_asked(family, mixing):
    model = family(nodes=50_000, degree=20, mixing=mixing)
    low, high, (community,) = drawn(model)
    assert 2 * len(low) / model.nodes == pytest.approx(20, rel=0.04)
    assert np.mean(community[low] != community[high]) == pytest.approx(mixing, abs=0.02)


def test_lfr_degrees_and_sizes_follow_power_laws():
    low, high, (community,) = drawn(Lfr(nodes=200_000))
    degree, sizes = np.bincount(np.concatenate([low, high])), np.bincount(community)
    assert 1 + np.log(np.sum(degree > 30) / np.sum(degree > 120)) / np.log(4) == pytest.approx(
        2.5, abs=0.25
    )
    assert degree.max() > 1000
    assert sizes.min() >= 50
    assert sizes.max() > 20 * np.median(sizes)


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        (Hsbm, {"branching": (2,)}, "--densities needs 2 numbers"),
        (Planted, {"mixing": 1.5}, "--mixing must be from 0 to 1"),
        (Lfr, {"degree": 200}, "Raise --min-community"),
    ],
)
def test_impossible_models_are_refused(family, options, message):
    with pytest.raises(InputError, match=message):
        family(**options)
