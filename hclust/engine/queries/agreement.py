"""How well two clusterings of any size agree.

Each score is built from sums over one side's clusters, so any part of them can be summed apart.

A pair of clusters that meet lives at the address of its hash, so a cluster that meets millions
fills no task. The sizes of a cluster, and then its best matches, are summed at its *owner*.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hclust.engine.messages import (
    DRIVER,
    Inbox,
    Outbox,
    concatenate,
    one_row,
    reduced,
    scatter,
    step,
    take,
)
from hclust.engine.plan import Plan
from hclust.engine.queries.join import (
    GIVEN,
    Counts,
    CountsInAll,
    Coverage,
    Facts,
    Listed,
    Matched,
    Side,
    add_counts,
    check_matches,
    counts_in_all,
    joined,
    look_up,
    matched,
    owners_of,
    send_counts,
)
from hclust.engine.runner import Partitioning
from hclust.errors import InputError, flag
from hclust.kernels.arrays import Floats, Ints, offsets_of, rows_of
from hclust.kernels.hashing import scramble

# Each end of a labelled pair has a hash of the pair, whose two lowest bits say if it matches,
# and which end is meant.
MATCHES, SECOND_END = 2, 1


class Sums(NamedTuple):
    """Over some clusters of one side. Entropies are in bits, times the number of nodes."""

    clusters: float
    memberships: float
    entropy: float
    information: float
    own_entropy: float
    entropy_given_other: float
    jaccard: float
    pairs: float
    shared_pairs: float


def match_terms(size: Ints, other_size: Ints, both: Ints, nodes: int) -> tuple[Floats, ...]:
    """Of clusters that meet: the first's entropy given the other, Jaccard's index, their
    information, and the pairs that they share.
    """
    x, y, common = (counts.astype(np.float64) for counts in (size, other_size, both))
    h = partial(_entropy, nodes)
    alike, unlike = h(nodes - x - y + common) + h(common), h(x - common) + h(y - common)
    given = np.where(alike >= unlike, alike + unlike - h(y) - h(nodes - y), h(x) + h(nodes - x))
    information = common * np.log2(nodes * common / (x * y))
    return given, common / (x + y - common), information, _pairs(common)


def sums_of(nodes: int, size: Any, given: Any, jaccard: Any, information: Any, pairs: Any) -> Sums:
    """Of clusters, each with its least `given`, its best `jaccard`, and the others' totals."""
    entropy = _entropy(nodes, size)
    columns = size, entropy, information, entropy + _entropy(nodes, nodes - size), given, jaccard
    return Sums(len(size), *(float(column.sum()) for column in (*columns, _pairs(size), pairs)))


def _pairs(count: Any) -> Any:
    return count * (count - 1.0) / 2


def _entropy(nodes: int, count: Any) -> Floats:
    count = np.asarray(count, np.float64)
    return np.asarray(-count * np.log2(np.where(count > 0, count, nodes) / nodes))


def scores(a: Sums, b: Sums, nodes: int) -> dict[str, float | None]:
    """`onmi` is McDaid, Greene and Hurley's. Some scores are defined only for partitions."""
    shared = a.own_entropy - a.entropy_given_other + b.own_entropy - b.entropy_given_other
    are_partitions = a.memberships == b.memberships == nodes
    by_chance, mean_pairs = a.pairs * b.pairs / (_pairs(nodes) or 1), (a.pairs + b.pairs) / 2
    is_same = a.shared_pairs == mean_pairs
    of_partitions = {
        "nmi": _share(2 * a.information, a.entropy + b.entropy),
        "ari": 1.0 if is_same else (a.shared_pairs - by_chance) / (mean_pairs - by_chance),
        "precision": _share(a.shared_pairs, a.pairs),
        "recall": _share(a.shared_pairs, b.pairs),
        "f1": _share(a.shared_pairs, mean_pairs),
    }
    return {
        **(of_partitions if are_partitions else dict.fromkeys(of_partitions)),
        "onmi": _share(shared / 2, max(a.own_entropy, b.own_entropy)),
        "jaccard": a.jaccard / a.clusters,
        "reverse_jaccard": b.jaccard / b.clusters,
    }


def _share(part: float, whole: float) -> float:
    # Rounded, so that equal clusterings score exactly 1.
    return max(round(part / whole, 13), 0.0) if whole else 1.0


def require_common_nodes(count: int) -> None:
    if not count:
        raise InputError(
            "The two clusterings have no node in common. Check that both write their ids alike, "
            f"or choose the column with {flag('id_column')}."
        )


class Agreement(NamedTuple):
    """`scores` has an entry for each level of the first clustering."""

    scores: list[dict[str, Any]]
    common_nodes: int
    nodes_a: int
    nodes_b: int

    def figures(self) -> dict[str, Any]:
        check_matches("the second clustering", self.nodes_a, self.nodes_b, self.common_nodes)
        counts = {"nodes": self.common_nodes, "nodes_a": self.nodes_a, "nodes_b": self.nodes_b}
        return self.scores[0] | counts


class Meetings(NamedTuple):
    """The nodes in `both` a cluster of a level of the first clustering, and one of the second."""

    tag: Ints
    label: Ints
    other: Ints
    both: Ints


class Matches(NamedTuple):
    """A cluster's best match so far. `side` is 0 in the first clustering, and 1 in the second."""

    level: Ints
    side: Ints
    label: Ints
    size: Ints
    given: Floats
    jaccard: Floats
    information: Floats
    pairs: Floats


class SumsReport(NamedTuple):
    level: Ints
    side: Ints
    sums: Floats


class SizedMeetings(NamedTuple):
    """As `Meetings`, with the sizes of the two clusters."""

    tag: Ints
    label: Ints
    other: Ints
    size: Ints
    other_size: Ints
    both: Ints


def agreement_of(plan: Plan, first: Side, second: Side) -> Agreement:
    """Each tag of the first side is a level."""
    runner, (facts, spread) = plan.runner, joined(plan, first, second)
    met = runner.save(runner.run(partial(_meet, spread), spread, facts), "match the ids")
    common, in_first, in_second = runner.reports(met).totals(Coverage)
    require_common_nodes(common)
    sized = runner.run(
        partial(_add_sizes, spread), spread, met, runner.run(add_counts, spread, met)
    )
    matches = runner.run(partial(_match, spread, common), spread, sized)
    reports = runner.ask(partial(_sum, common), spread, matches, title="score the clusters")
    report = reports.read(SumsReport)
    sums = np.zeros((report.level.max() + 1, 2, len(Sums._fields)))
    np.add.at(sums, (report.level, report.side), report.sums.reshape(len(report.level), -1))
    by_level = [scores(Sums(*a), Sums(*b), common) for a, b in sums.tolist()]
    return Agreement(by_level, common, in_first, in_second)


@step(reads=[Facts], writes=[Meetings, Counts], reports=[Coverage])
def _meet(spread: Partitioning, inbox: Inbox) -> Outbox:
    facts = inbox.read(Facts)
    node, is_common, coverage = matched(facts)
    yield DRIVER, coverage
    rows = reduced(take(Memberships(node, facts.tag, facts.value), is_common), keys=3)
    yield from send_counts(spread, _clusters(rows.tag, rows.label))
    first, second = take(rows, rows.tag != GIVEN), take(rows, rows.tag == GIVEN)
    # A node may be in several clusters of the second.
    start, end = (second.node.searchsorted(first.node, side) for side in ("left", "right"))
    ours = rows_of(offsets := offsets_of(end - start))
    theirs = np.arange(len(ours)) + (start - offsets[:-1])[ours]
    met = Meetings(first.tag[ours], first.label[ours], second.label[theirs], np.ones_like(ours))
    yield inbox.address, reduced(met, keys=3)


@step(reads=[SizedMeetings], writes=[Matches])
def _match(spread: Partitioning, nodes: int, inbox: Inbox) -> Outbox:
    met = reduced(inbox.read(SizedMeetings), keys=3, size=np.maximum, other_size=np.maximum)

    def of_side(side: int, label: Ints, size: Ints, other_size: Ints) -> Matches:
        terms = match_terms(size, other_size, met.both, nodes)
        return Matches(met.tag, np.full_like(label, side), label, size, *terms)

    first = of_side(0, met.label, met.size, met.other_size)
    best = _best(concatenate(first, of_side(1, met.other, met.other_size, met.size)))
    return scatter(owners_of(spread, best.label), best)


def _best(matches: Matches) -> Matches:
    return reduced(matches, keys=3, size=np.maximum, given=np.minimum, jaccard=np.maximum)


@step(reads=[Matches], reports=[SumsReport])
def _sum(nodes: int, inbox: Inbox) -> Outbox:
    best = _best(inbox.read(Matches))
    sides = np.unique(of_rows := 2 * best.level + best.side)
    sums = [sums_of(nodes, *take(best, of_rows == side)[3:]) for side in sides]
    yield DRIVER, SumsReport(sides // 2, sides % 2, np.ravel(sums))


class Memberships(NamedTuple):
    node: Ints
    tag: Ints
    label: Ints


def _clusters(tag: Ints | int, label: Ints) -> Ints:
    """One number for a label of any level, or of the second clustering."""
    return scramble(label, 1) + tag


@step(reads=[Meetings, CountsInAll], writes=[SizedMeetings])
def _add_sizes(spread: Partitioning, inbox: Inbox) -> Outbox:
    tag, label, other, both = inbox.read(Meetings)
    sizes = counts_in_all(inbox, np.append(_clusters(tag, label), _clusters(GIVEN, other)))
    met = SizedMeetings(tag, label, other, sizes[: len(tag)], sizes[len(tag) :], both)
    return scatter(owners_of(spread, scramble(label, 1) + other), met)


class PairCounts(NamedTuple):
    covered: Ints
    matching: Ints
    together: Ints
    both: Ints


def scores_over_pairs(plan: Plan, labels: Side, pairs: Listed) -> dict[str, float | None]:
    """Of a cut, over pairs that are known to match or not."""
    ends = look_up(plan, labels, pairs, address_of=None)
    reports = plan.runner.ask(_count_pairs, ends.owners, ends.messages, title="score the pairs")
    covered, matching, together, both = reports.totals(PairCounts)
    if not covered:
        raise InputError(
            "No pair of the truth has both ids in the graph. Check how they are written."
        )
    return {
        "precision": both / together if together else None,
        "recall": both / matching if matching else None,
        "f1": 2 * both / (matching + together) if matching + together else None,
        "covered_pairs": covered,
    }


@step(reads=[Matched], reports=[PairCounts])
def _count_pairs(inbox: Inbox) -> Outbox:
    label, ends = inbox.read(Matched)
    ends, rows = np.unique(ends, return_index=True)
    first = np.flatnonzero(ends[:-1] >> 1 == ends[1:] >> 1)
    matches, together = ends[first] & MATCHES > 0, label[rows[first]] == label[rows[first + 1]]
    counts = len(first), matches.sum(), together.sum(), np.sum(matches & together)
    yield DRIVER, one_row(PairCounts, *counts)
