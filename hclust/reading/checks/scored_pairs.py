"""Settling `--method auto`, and how the rows for one pair combine.

Both depend on whether the input is scored pairs. Where only its shape can tell, two passes over
the packed rows look at the strong edges around the nodes with the lowest keys. Keys are hashes of
the ids, so that sample is the same on every runner and in any order of the rows.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hclust.engine.build import Rows, choose_partitioning, packed_ids
from hclust.engine.ids import Keying, Texts
from hclust.engine.messages import DRIVER, Inbox, Outbox, Record, Step, step, take
from hclust.engine.plan import Plan
from hclust.errors import Doubt, flag, log, spelled
from hclust.kernels.arrays import Floats, Ints
from hclust.kernels.hashing import scramble
from hclust.options.clustering import AUTO, FOR_GRAPHS, FOR_SCORED_PAIRS, require_average
from hclust.options.rules import CutRule
from hclust.reading.checks.vectors import CheckedVectors
from hclust.reading.columns import names as naming
from hclust.reading.columns.weights import BEST_MATCHES, STRONG_EDGE, Weighting
from hclust.reading.rows import CheckedInput
from hclust.tree.rules import STRONG_SHARE

SAMPLED_RECORDS, SAMPLED_NEIGHBOURS = 2048, 16
_FILTER_BITS = 2**22 - 1
# Most pairs of records are no match, and have no score or less than this share of the full one.
_NO_MATCH = 0.2
# Scored pairs close 0.7 or more of their strong triangles, and other graphs 0.45 at most.
_SURELY_CLOSED, _MAYBE_CLOSED = 0.6, 0.5
# Even on a path with random weights, more of the nodes with a strong edge have two.
_FEW_FORKS = 0.1


class SampledEdges(NamedTuple):
    node: Ints
    neighbour: Ints
    weight: Floats


class ClosingEdges(NamedTuple):
    """Each is known by the sum of its ends' keys."""

    pair: Ints


class Verdict(NamedTuple):
    """With a `doubt`, the input is taken for no scored pairs if the user accepts that."""

    are_scored_pairs: bool
    reason: str
    doubt: Doubt | None = None


def with_choices(
    plan: Plan,
    packed: CheckedInput,
    earlier: Mapping[str, Any],
    rule: CutRule,
    has_decisions: bool = False,
) -> tuple[Plan, bool]:
    """The plan with its method and its rule for duplicates, and whether the weights are scores.

    `earlier` is the manifest of the result that this run follows, or is empty.
    """
    are_scored_pairs = earlier.get("scores")
    if plan.options.method == AUTO:
        if has_decisions:
            method, reason = FOR_SCORED_PAIRS, f"there are {flag('decisions')}"
        elif earlier:
            method, reason = earlier["method"], f"it is that of {flag('previous')}"
        elif rule.similarity is not None:
            method, reason = FOR_SCORED_PAIRS, f"{flag('similarity')} is given"
        elif isinstance(packed, CheckedVectors):
            method, reason = "leiden", "the input is vectors"
        else:
            are_scored_pairs, reason, doubt = _verdict(plan, packed)
            if doubt:
                doubt.speak()
            method = FOR_SCORED_PAIRS if are_scored_pairs else FOR_GRAPHS
        log.info("Method: %s, since %s", method, spelled(reason))
        plan = replace(plan, options=replace(plan.options, method=method))
        rule.require_method(plan.options)
    if has_decisions:
        require_average(plan.options.method)
    if isinstance(packed, CheckedVectors):
        plan, are_scored_pairs = (
            replace(plan, options=replace(plan.options, duplicates=None)),
            False,
        )
    return with_duplicates(plan, packed, plan.options.definition.takes_scores or are_scored_pairs)


def with_duplicates(plan: Plan, packed: CheckedInput, are_scores: bool | None) -> tuple[Plan, bool]:
    """As `with_choices`, for the duplicates alone. `are_scores` is None unless that is known."""
    if packed.weighting.are_called_scores:
        are_scores = True
    elif are_scores is None:
        are_scores = not plan.options.duplicates and _verdict(plan, packed).are_scored_pairs
    duplicates = plan.options.duplicates or ("max" if are_scores else "sum")
    return replace(plan, options=replace(plan.options, duplicates=duplicates)), are_scores


def _verdict(plan: Plan, packed: CheckedInput) -> Verdict:
    if verdict := verdict_at_sight(packed.weighting):
        return verdict
    full, keying = float(packed.weighting.full_score or 1), Keying(packed.strings, salt=1)
    highest_key = int(min(SAMPLED_RECORDS / packed.weighting.nodes, 1) * 2**64) - 2**63 - 1
    lightest = STRONG_EDGE * BEST_MATCHES * full
    edges = _reported(
        plan, packed, partial(_send_sample, keying, highest_key, lightest), SampledEdges
    )
    heaviest = edges.weight[_heaviest_of_each(edges)]
    strong_weight = float(np.quantile(heaviest, STRONG_SHARE)) if len(heaviest) else 0.0
    if strong_weight < BEST_MATCHES * full:
        return Verdict(False, f"few nodes have an edge of {BEST_MATCHES * full:g} or more")
    strong, edges = STRONG_EDGE * strong_weight, take(edges, _few_of_each(edges, lightest))
    node, neighbour, _ = take(edges, edges.weight >= strong)
    # A wedge is two strong edges of one node, which lie within a few rows of each other.
    gaps = range(1, SAMPLED_NEIGHBOURS)
    firsts = [np.flatnonzero(node[gap:] == node[:-gap]) for gap in gaps]
    first, second = np.concatenate(firsts), np.concatenate(list(map(np.add, firsts, gaps)))
    forks, fork = np.unique(node[first], return_inverse=True)
    if not len(forks):
        return verdict_by_triangles(0.0, 0.0)
    pairs = neighbour[first] + neighbour[second]
    closing = partial(_send_closing, keying, np.unique(pairs), strong)
    is_closed = np.isin(pairs, _reported(plan, packed, closing, ClosingEdges).pair)
    closed = np.mean(np.bincount(fork, is_closed) / np.bincount(fork))
    return verdict_by_triangles(float(closed), len(forks) / len(np.unique(node)))


def _reported(plan: Plan, packed: CheckedInput, looking: Step, kind: type[Record]) -> Record:
    spread, title = choose_partitioning(packed.entries, plan.task_edges), "look for scored pairs"
    return plan.runner.ask(looking, spread, packed.messages, title=title).read(kind)


def _keyed_rows(keying: Keying, inbox: Inbox) -> tuple[Ints, Ints, Floats]:
    rows = inbox.read(Rows)
    keys = keying.keys_of_numbers(keying.numbers_of(packed_ids(rows, inbox, keying.strings)))
    return keys[: len(rows.weight)], keys[len(rows.weight) :], rows.weight


def _heaviest_of_each(edges: SampledEdges) -> Ints:
    order = np.lexsort((-edges.weight, edges.node))
    return order[np.unique(edges.node[order], return_index=True)[1]]


def _few_of_each(edges: SampledEdges, strong: float) -> Ints:
    """By node, a blind choice of its distinct strong edges. Choosing in parts gives the same."""
    rows = np.flatnonzero(edges.weight >= strong)
    lots = scramble(edges.neighbour[rows] + 3 * edges.node[rows], 0)
    rows = rows[np.unique(lots, return_index=True)[1]]
    rows = rows[np.argsort(edges.node[rows], kind="stable")]
    turn = np.arange(len(rows)) - edges.node[rows].searchsorted(edges.node[rows])
    return rows[turn < SAMPLED_NEIGHBOURS]


@step(reads=[Rows], may_read=[Texts], reports=[SampledEdges])
def _send_sample(keying: Keying, highest_key: int, strong: float, inbox: Inbox) -> Outbox:
    src, dst, weight = _keyed_rows(keying, inbox)
    by_src, by_dst = (np.flatnonzero(keys <= highest_key) for keys in (src, dst))
    ends = np.append(src[by_src], dst[by_dst]), np.append(dst[by_src], src[by_dst])
    edges = SampledEdges(*ends, np.append(weight[by_src], weight[by_dst]))
    edges = take(edges, (edges.node != edges.neighbour) & (edges.weight > 0))
    yield DRIVER, take(edges, np.union1d(_heaviest_of_each(edges), _few_of_each(edges, strong)))


@step(reads=[Rows], may_read=[Texts], reports=[ClosingEdges])
def _send_closing(keying: Keying, wanted: Ints, strong: float, inbox: Inbox) -> Outbox:
    src, dst, weight = _keyed_rows(keying, inbox)
    pairs, may_be_wanted = (src + dst)[weight >= strong], np.zeros(_FILTER_BITS + 1, bool)
    may_be_wanted[wanted & _FILTER_BITS] = True
    yield DRIVER, ClosingEdges(np.intersect1d(pairs[may_be_wanted[pairs & _FILTER_BITS]], wanted))


def verdict_at_sight(weighting: Weighting) -> Verdict | None:
    """None if only the triangles can tell."""
    guess, name = weighting.guess, weighting.guess.weight
    if name is None:
        return Verdict(False, "the edges have no weights")
    if naming.plain_name(name) == "matchweight" or naming.plain_name(guess.src) == "zzid":
        return Verdict(True, "the columns are those of Splink or Zingg")
    if naming.names_a_probability(name):
        return Verdict(True, f"the weight is a probability ({name})")
    if weighting.neighbours:
        return Verdict(
            False, f"each source has {weighting.neighbours} rows, as nearest neighbours do"
        )
    if naming.names_a_similarity(name):
        return Verdict(True, f"the weight is a similarity ({name})")
    if weighting.full_score is None:
        return Verdict(False, "the weights are no scores that reach up to 1 or to 100")
    if weighting.background >= _NO_MATCH * weighting.full_score:
        return Verdict(False, "nearly every node is close to every other")
    return None


def verdict_by_triangles(closed: float, forks: float) -> Verdict:
    """Being the same record is transitive, so the strong edges of scored pairs close triangles.

    `closed` is their mean local clustering coefficient. `forks` is the share of the nodes with a
    strong edge that have several: between two sources there are few, and no triangles.
    """
    if forks < _FEW_FORKS:
        return Verdict(True, "the weights are scores, and nearly every strong match is one to one")
    reason = f"the strong edges close {closed:.0%} of their triangles"
    if not _MAYBE_CLOSED <= closed < _SURELY_CLOSED:
        return Verdict(closed >= _SURELY_CLOSED, reason)
    sign = f"It is not clear whether these are scored pairs of records: {reason}."
    way_out = (
        f"Give {flag('method', FOR_SCORED_PAIRS)} to find entities, or "
        f"{flag('method', FOR_GRAPHS)} to find communities."
    )
    return Verdict(False, reason, Doubt("scored-pairs", sign, way_out, f"{closed:.2f}"))
