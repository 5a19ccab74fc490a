"""What the one pass over the rows sees of them, to hold the choice of columns against.

Each chunk sends the least keys of its ids. Keys are hashes, so the least of all chunks are a
sample of the distinct ids, and the same id is in every sample or in none.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hclust.engine.ids import Keying
from hclust.engine.messages import DRIVER, Inbox, Outbox, concatenate
from hclust.kernels.arrays import Floats, Ints
from hclust.reading.columns.guess import Guess, check_ends, check_nodes
from hclust.reading.columns.weights import (
    NEARLY_ALL,
    SAMPLED_NODES,
    Tally,
    Weighting,
    heaviest_between,
    weight_doubt,
)

SAMPLED_IDS = SAMPLED_NODES
_SRC, _DST, _LISTED = range(3)
_COMPARED_ROWS = 2**16
# Fewer sources than these may all have as many rows by chance.
_FEWEST_SOURCES = 8
_LOWEST_KEYS = -(2**63) + 2**58


class Sample(NamedTuple):
    role: Ints
    key: Ints
    rows: Ints


class SharedIds(NamedTuple):
    """How many a chunk's ends have in common. A sample may miss a few."""

    ids: Ints


class SampledRows(NamedTuple):
    src: Ints
    dst: Ints
    weight: Floats


def keys_of(ids: pa.ChunkedArray) -> Ints:
    return Keying(strings=not pa.types.is_integer(ids.type), salt=1).keys_of_column(ids)


def sample_ids(guess: Guess | None, keys: Ints) -> Outbox:
    """`keys` are those of `src` and then of `dst`. A list of nodes has no guess about ends."""
    src, dst = np.split(keys, 2)
    ends = {_SRC: src, _DST: dst} if guess else {_LISTED: src}
    least = {role: _least(keys) for role, keys in ends.items()}
    samples = (Sample(np.full(len(key), role), key, rows) for role, (key, rows) in least.items())
    yield DRIVER, concatenate(*samples)
    if guess and (guess.must_overlap or guess.are_two_kinds):
        shared = np.intersect1d(src[:_COMPARED_ROWS], dst[:_COMPARED_ROWS])
        yield DRIVER, SharedIds(np.array([len(shared)]))


def sample_weights(keys: Ints, weight: Floats) -> Outbox:
    """The rows among the least keys of all chunks are among those of each."""
    (nodes, _), (src, dst) = _least(keys), np.split(keys, 2)
    sample = heaviest_between(nodes, src, dst, weight)
    one, other = np.nonzero(np.triu(np.isfinite(sample)))
    yield DRIVER, SampledRows(nodes[one], nodes[other], sample[one, other])
    yield DRIVER, Tally.of(weight)


def check_guesses(
    reports: Inbox, rows: int, edges: Guess, nodes: Guess | None, has_strings: bool
) -> Weighting:
    (src, as_src), (dst, as_dst), (listed, _) = (_merged(reports, role) for role in range(3))
    shared = reports.read(SharedIds).ids.max(initial=len(np.intersect1d(src, dst)))
    if len(src):
        check_ends(edges, rows, (len(src), len(dst)), int(shared), has_strings)
    if nodes:
        ends = np.union1d(src, dst)
        full = [sample[-1] for sample in (src, dst, listed) if len(sample) == SAMPLED_IDS]
        ends, listed = (sample[sample <= min(full, default=2**63 - 1)] for sample in (ends, listed))
        check_nodes(nodes, len(ends), len(listed), len(np.intersect1d(ends, listed)))
    if not reports.count(Tally):
        return Weighting(edges)
    sample = heaviest_between(np.union1d(src, dst), *reports.read(SampledRows))
    if doubt := weight_doubt(edges, tally := Tally.total(*reports.read(Tally)), sample):
        doubt.speak()
    # A join that lists each pair both ways, or all pairs, may give each source as many rows too.
    is_mirrored = np.array_equal(src, dst) and np.array_equal(as_src, as_dst)
    is_regular = len(src) >= _FEWEST_SOURCES and as_src.min() == as_src.max() > 1
    neighbours = int(as_src[0]) if is_regular and not is_mirrored else 0
    pairs = np.nan_to_num(sample[np.triu_indices(len(sample), 1)])
    background = float(np.quantile(pairs, 1 - NEARLY_ALL)) if len(sample) > 3 else 0.0
    extremes = tally.lightest, tally.heaviest
    return Weighting(edges, *extremes, neighbours, estimated_nodes(reports), background)


def estimated_nodes(reports: Inbox) -> float:
    """The more ids there are, the closer the least of their keys lie together."""
    role, key, _ = reports.read(Sample)
    keys = np.unique(key[role != _LISTED])[:SAMPLED_IDS]
    if len(keys) < SAMPLED_IDS:
        return len(keys)
    return (SAMPLED_IDS - 1) * 2**64 / (int(keys[-1]) + 2**63)


def _least(keys: Ints) -> tuple[Ints, Ints]:
    """With how often each occurs."""
    lowest, counts = np.unique(keys[keys < _LOWEST_KEYS], return_counts=True)
    if len(lowest) < SAMPLED_IDS:
        lowest, counts = np.unique(keys, return_counts=True)
    return lowest[:SAMPLED_IDS], counts[:SAMPLED_IDS]


def _merged(reports: Inbox, wanted: int) -> tuple[Ints, Ints]:
    """The least keys of all chunks in one role, and the rows of each."""
    role, key, rows = reports.read(Sample)
    keys, places = np.unique(key[role == wanted], return_inverse=True)
    return keys[:SAMPLED_IDS], np.bincount(places, rows[role == wanted])[:SAMPLED_IDS].astype(int)
