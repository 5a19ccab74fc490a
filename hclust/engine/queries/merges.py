"""Figures over all merges of a stored tree: its widest jumps, and what the merges gain."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from hclust.engine.messages import DRIVER, Count, Inbox, Outbox, one_row, step, take
from hclust.engine.queries.labelling import Cut, Starts
from hclust.engine.queries.stored_tree import Divergence, FinishedTree, Located, StoredTree
from hclust.engine.runner import LeafRanges
from hclust.kernels.arrays import Floats, Ints, sum_by

BINS_PER_DECADE = 24


class Heights(NamedTuple):
    """Of merges, counted from 0."""

    merge: Ints
    height: Floats


class Jumps(NamedTuple):
    clusters: Ints
    below: Floats
    above: Floats


class Profile(NamedTuple):
    """By `bin` = ceil(log10(height) * BINS_PER_DECADE): how many merges, and their gain."""

    bin: Floats
    merges: Floats
    gain: Floats


class Losses(NamedTuple):
    """For each cut that was asked about, the gain of the merges that it does not make."""

    gain: Floats


class Survey(NamedTuple):
    modularities: list[float]
    divergence: float
    profile: Profile


class Jump(NamedTuple):
    """A cut between two successive heights. The Paris paper's best have the highest ratio."""

    clusters: int
    below: float
    above: float

    def figures(self, rank: int, modularity: float) -> dict[str, float]:
        """The resolution lies midway between the two merges', so that it gives this very cut."""
        return {
            "rank": rank,
            "clusters": self.clusters,
            "ratio": self.above / self.below,
            "resolution": 1 / math.sqrt(self.below) / math.sqrt(self.above),
            "modularity": modularity,
        }


def best_jumps(tree: FinishedTree, count: int) -> tuple[list[Jump], int]:
    """The best cuts by the ratio of successive heights, and how many there are to choose from."""
    runner, ranges = tree.plan.runner, tree.ranges
    heights = tree.read("merges", ("cluster", "height"), partial(_send_heights, ranges))
    reports = runner.ask(
        partial(_report_jumps, tree.nodes, count),
        ranges.spread,
        heights,
        title="find the widest jumps",
    )
    return widest(*reports.read(Jumps), count), reports.totals(Count)[0]


def survey(tree: StoredTree, cuts: list[int]) -> Survey:
    """With the modularities of the cuts into these numbers of clusters."""
    runner = tree.plan.runner
    reports = runner.ask(
        partial(_survey, tree.nodes, cuts),
        tree.ranges.spread,
        tree.located,
        title="survey the merges",
    )
    # One cluster has modularity 0, so a cut's is what the merges above it would lose.
    lost = reports.read(Losses).gain.reshape(-1, len(cuts) or 1).sum(axis=0)[: len(cuts)]
    divergence = float(runner.reports(tree.located).read(Divergence).nats.sum())
    return Survey((0.0 - lost).tolist(), divergence, _summed(reports.read(Profile)))


def modularity_of(tree: FinishedTree, cut: Cut) -> float:
    runner = tree.plan.runner
    reports = runner.ask(
        _report_unmade,
        tree.ranges.spread,
        tree.located,
        *cut.messages,
        title="take the cut's modularity",
    )
    return 0.0 - float(reports.read(Losses).gain.sum())


@step(writes=[Heights])
def _send_heights(ranges: LeafRanges, _: int, merges: pa.Table) -> Outbox:
    heights = Heights(merges["cluster"].to_numpy() - ranges.nodes, merges["height"].to_numpy())
    return ranges.scatter_with_the_one_before(heights.merge, heights, ranges.nodes - 1)


@step(reads=[Heights], reports=[Jumps, Count])
def _report_jumps(nodes: int, count: int, inbox: Inbox) -> Outbox:
    heights = inbox.read(Heights)
    merge, height = take(heights, np.argsort(heights.merge))
    below, above = height[:-1], height[1:]
    if jumps := widest(nodes - merge[1:], below, above, count):
        yield DRIVER, Jumps(*map(np.array, zip(*jumps, strict=True)))
    yield DRIVER, one_row(Count, is_jump(below, above).sum())


@step(reads=[Located], reports=[Losses, Profile])
def _survey(nodes: int, cuts: list[int], inbox: Inbox) -> Outbox:
    merges = inbox.read(Located)
    lost = [merges.gain[merges.cluster >= 2 * nodes - count].sum() for count in cuts]
    yield DRIVER, Losses(np.array(lost))
    with np.errstate(divide="ignore"):
        bins = np.ceil(np.log10(merges.height) * BINS_PER_DECADE)
    yield DRIVER, _summed(Profile(bins, np.ones(len(bins)), merges.gain))


@step(reads=[Located, Starts], reports=[Losses])
def _report_unmade(inbox: Inbox) -> Outbox:
    merges = inbox.read(Located)
    yield DRIVER, one_row(Losses, merges.gain[np.isin(merges.split, inbox.read(Starts).leaf)].sum())


def is_jump(below: Any, above: Any) -> Any:
    return (below > 0) & (above > below) & (above < math.inf)


def widest(clusters: Ints, below: Floats, above: Floats, count: int) -> list[Jump]:
    """The best of these cuts; on a tie, the coarser first."""
    jumps = np.flatnonzero(is_jump(below, above))
    best = jumps[np.lexsort((clusters[jumps], -(above[jumps] / below[jumps])))[:count]]
    return list(map(Jump, clusters[best].tolist(), below[best].tolist(), above[best].tolist()))


def _summed(profile: Profile) -> Profile:
    bins, places = np.unique(profile.bin, return_inverse=True)
    return Profile(bins, *(sum_by(places, column, len(bins)) for column in profile[1:]))
