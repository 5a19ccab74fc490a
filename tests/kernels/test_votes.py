from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hclust.kernels.masses import Coding, raised, refresh, words_of
from hclust.kernels.votes import Moves, Rules, Voters, vote_at_once
from hclust.methods.graph import Objective, Totals
from hclust.methods.voting import Vote, sweeps
from hclust.options.clustering import ClusterOptions
from hclust.options.declaring import VoteName
from tests.graphs import as_graph, matrix_of, random_edges


def scores(name, gamma, matrix, volume, labels, node):
    """Each nearby label's score, straight from the definitions."""
    others = np.arange(len(labels)) != node
    found = {}
    for label in {labels[node], *labels[matrix[node] > 0]}:
        members = (labels == label) & others
        k = matrix[node, members].sum()
        found[label] = {
            "majority": np.count_nonzero(matrix[node, members]),
            "weighted": k,
            "apm": k - gamma * (members.sum() - k),
            "modularity": k - gamma * volume[node] * volume[members].sum() / volume.sum(),
        }[name]
    return found


def voting(edges, name, gamma):
    matrix = matrix_of(edges)
    graph = as_graph(matrix)
    vote = Vote(name, gamma, Objective(ClusterOptions(), Totals(graph.total_volume, 0.0, 0, 0)))
    adjacency = graph.adjacency._replace(neighbours=graph.adjacency.neighbours.astype(np.int64))
    mass = vote.mass(graph.volume, np.ones(len(graph.ids), np.int64))
    return matrix.toarray(), graph.volume, adjacency, vote, mass


@given(random_edges(ties=False), st.sampled_from(get_args(VoteName)), st.sampled_from([0.1, 1.0]))
def test_a_step_gives_each_node_its_best_label(edges, name, gamma):
    matrix, volume, adjacency, vote, mass = voting(edges, name, gamma)
    labels = np.random.default_rng(0).integers(0, min(len(mass), 5), len(mass))
    coding = Coding(2.0**-40, label_bits=5)
    heard = words_of(labels, np.bincount(labels, mass)[labels], coding)
    own, rules = Voters(heard.copy(), labels.copy()), Rules(vote.pull, 1.0, 0.0, 0)
    seen = vote.seen(adjacency)
    moved, unsettled, inside = vote_at_once(seen, mass, own, heard, coding, rules, 0)
    is_inside = (labels[:, None] == labels) & ~np.eye(len(labels), dtype=bool)
    assert inside == pytest.approx(
        np.sum(is_inside * (matrix > 0 if name == "majority" else matrix))
    )
    chosen = coding.labels(own.word)
    assert moved == unsettled == np.sum(chosen != labels)
    for node, label in enumerate(chosen):
        score = scores(name, gamma, matrix, volume, labels, node)
        assert score[label] == pytest.approx(max(score.values()))
        assert label == labels[node] or score[label] > score[labels[node]]


@given(random_edges(ties=False), st.sampled_from(["majority", "weighted"]))
def test_sweeps_end_where_no_node_would_move(edges, name):
    matrix, volume, adjacency, vote, mass = voting(edges, name, 1.0)
    labels = np.arange(len(mass))
    assert (
        sweeps(vote.seen(adjacency), mass, Moves(vote.pull), labels, None, 0, labels.copy())[-1]
        == 0
    )
    for node, label in enumerate(labels):
        score = scores(name, 1.0, matrix, volume, labels, node)
        assert score[label] == pytest.approx(max(score.values()))


@given(st.lists(st.integers(0, 40)), st.sets(st.integers(0, 40)))
def test_newer_masses_replace_those_of_their_labels_alone(labels, known):
    def words(labels, masses):
        return words_of(np.array(labels, np.int64), np.array(masses, np.float64), Coding(1.0, 6))

    heard = words(labels, [0.25] * len(labels))
    refresh(heard, words(list(known), [label + 2 for label in known]), Coding(1.0, 6))
    assert np.array_equal(heard, words(labels, [x + 2 if x in known else 0.25 for x in labels]))


@given(st.integers(0, 63), st.sampled_from([0, 0.25, 1, 7]), st.integers(-9, 9))
def test_a_shift_changes_a_words_mass_and_not_its_label(label, mass, more):
    coding, labels = Coding(1.0, 6), np.array([label])
    shifted = raised(
        words_of(labels, np.array([mass], float), coding), np.full(1, 1.0 * more), coding
    )
    assert shifted == words_of(labels, np.array([max(mass + more, 0)], float), coding)
