"""Keeping the labels of an earlier cut, and listing what has changed.

Each old label goes to its *heir*, the cluster that has most of its nodes. A cluster that gets
several keeps the one that it has most nodes of. Ties go to the lower label. The other clusters are
numbered on from the highest old label, by falling size. An old label is settled at its owner, and
a new cluster at the owner of its range of labels.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hclust.engine.ids import unpack_strings
from hclust.engine.messages import (
    DRIVER,
    Inbox,
    Messages,
    Outbox,
    concatenate,
    one_row,
    reduced,
    scatter,
    step,
    take,
)
from hclust.engine.queries import join as pairs
from hclust.engine.queries import labelling
from hclust.engine.queries.join import (
    GIVEN,
    Facts,
    Listed,
    Matched,
    Side,
    Unmatched,
    at_leaves,
    joined,
    matched,
    owners_of,
    pack_nodes,
    side_of_tree,
)
from hclust.engine.queries.labelling import Cut, KeptLabels, fresh_labels, labels_of_leaves
from hclust.engine.queries.stored_tree import FinishedTree
from hclust.engine.runner import LeafRanges, Partitioning, ResultTable, Runner
from hclust.errors import Doubt, InputError, flag
from hclust.kernels.arrays import Ints, member_of, offsets_of, sum_by
from hclust.kernels.grouping import rank
from hclust.kernels.hashing import scramble
from hclust.scans import Batches

LOST_SHARE = 0.2

GONE = -1

_CHANGES = pa.schema(dict.fromkeys(("old_label", "label", "nodes"), pa.int64()))
NO_LABEL = np.iinfo(np.int64).min


def check_survivors(common: int, gone: int) -> None:
    """Of the earlier nodes, the graph still has `common`. A label that goes never comes back."""
    if not common:
        raise InputError(
            f"None of the {gone:,} ids of {flag('previous')} is in this graph. Name a result of "
            f"the same nodes, or leave out {flag('previous')} to start cold."
        )
    if gone > LOST_SHARE * (common + gone):
        sign = (
            f"{gone:,} of the {common + gone:,} nodes of {flag('previous')} are missing, and the "
            "labels of their clusters would be retired for good."
        )
        way_out = "If the input is incomplete, as after a failed export, run again on all of it."
        Doubt("lost-nodes", sign, way_out, flag("previous"), gone).speak()


class Overlaps(NamedTuple):
    """How many nodes an old label and a new one share."""

    old: Ints
    label: Ints
    nodes: Ints


def largest_by(rows: Overlaps, key: Ints) -> Overlaps:
    order = np.lexsort((rows.old, rows.label, -rows.nodes))
    first = order[np.unique(key[order], return_index=True)[1]]
    return Overlaps(*(column[first] for column in rows))


class Offers(Overlaps):
    """Each old label with its heir."""


class Headcounts(NamedTuple):
    """A range's clusters, each with its new nodes less its old ones."""

    label: Ints
    surplus: Ints


class Inheritance(NamedTuple):
    """For each of an owner's clusters."""

    label: Ints
    is_new: Ints


class OldReport(NamedTuple):
    highest: Ints
    died: Ints
    heirs: Ints


class KeptReport(NamedTuple):
    kept: Ints
    unmoved: Ints
    born: Ints
    split: Ints


class OldLabels(NamedTuple):
    """They are `Matched` with leaves, or `Unmatched`. Any below `next_label` may be in use."""

    messages: Messages
    owners: Partitioning
    next_label: int


def old_labels(tree: FinishedTree, previous: Listed) -> OldLabels:
    old = at_leaves(tree, previous)
    check_survivors(old.common, old.second - old.common)
    return OldLabels(old.messages, old.owners, previous.manifest.get("next_label", 0))


def keep_labels(
    runner: Runner, ranges: LeafRanges, cut: Cut, earlier: OldLabels
) -> tuple[Cut, dict[str, int]]:
    """With counts of what has changed."""
    old, owners, next_label = earlier
    spread, owned = max(owners, ranges.spread), -(-cut.clusters // ranges.spread.blocks)
    sent = runner.run(partial(_overlap, ranges, owned, owners), spread, old, *cut.fresh)
    sent = runner.run(partial(_choose_heirs, owned), spread, sent)
    sent = runner.save(runner.run(_inherit, ranges.spread, sent), "keep the labels")

    reports, fresh = runner.reports(sent), np.zeros(ranges.spread.blocks, np.int64)
    before, now = reports.read(OldReport), reports.read(KeptReport)
    fresh[reports.senders(KeptReport)] = now.born + now.split
    first_free = max(before.highest.max() + 1, next_label) + offsets_of(fresh)
    changes = {
        "unmoved_nodes": int(now.unmoved.sum()),
        "born_clusters": int(now.born.sum()),
        "died_clusters": int(before.died.sum()),
        "split_clusters": int(now.split.sum()),
        "merged_clusters": int(before.heirs.sum() - now.kept.sum()),
    }
    kept = runner.run(partial(_number_on, first_free), ranges.spread, sent)
    return cut._replace(kept=kept, next_label=int(first_free[-1])), changes


@step(reads=[Matched, *labelling.KINDS], keeps=[Unmatched], writes=[Headcounts, Overlaps])
def _overlap(ranges: LeafRanges, owned: int, owners: Partitioning, inbox: Inbox) -> Outbox:
    if inbox.address >= ranges.count:
        return
    (leaf, old), (start, _) = inbox.read(Matched), ranges.span(inbox.address)
    of_leaves = fresh_labels(ranges, inbox)
    labels, places = rank(of_leaves)
    old_nodes = np.bincount(places[leaf - start], minlength=len(labels))
    yield from scatter(labels // owned, Headcounts(labels, np.bincount(places) - 2 * old_nodes))
    # Only the clusters at a range's two ends have more nodes elsewhere. Of the others, an old
    # label needs only its best, though it may have broken into millions.
    rows = reduced(Overlaps(old, of_leaves[leaf - start], np.ones_like(old)), keys=2)
    overhangs = np.isin(rows.label, of_leaves[[0, -1]])
    inner = take(rows, ~overhangs)
    rows = concatenate(take(rows, overhangs), largest_by(inner, inner.old))
    yield from scatter(pairs.owners_of(owners, rows.old), rows)


@step(reads=[Overlaps, Unmatched], keeps=[Headcounts], writes=[Offers], reports=[OldReport])
def _choose_heirs(owned: int, inbox: Inbox) -> Outbox:
    gone = inbox.read(Unmatched).value
    to_nobody = Overlaps(gone, np.full_like(gone, GONE), np.zeros_like(gone))
    rows = reduced(concatenate(inbox.read(Overlaps), to_nobody), keys=2)
    if len(rows.old):
        heirs = largest_by(rows, rows.old)
        has_died = heirs.label == GONE
        yield DRIVER, one_row(OldReport, heirs.old.max(), has_died.sum(), (~has_died).sum())
        heirs = take(heirs, ~has_died)
        heirs = largest_by(heirs, heirs.label)
        yield from scatter(heirs.label // owned, Offers(*heirs))


@step(reads=[Offers], keeps=[Headcounts], writes=[Inheritance], reports=[KeptReport])
def _inherit(inbox: Inbox) -> Outbox:
    members, offers = inbox.read(Headcounts), inbox.read(Offers)
    (labels, places), kept = rank(members.label), largest_by(offers, offers.label)
    kept_label, is_new = np.zeros_like(labels), np.ones(len(labels), np.bool_)
    kept_label[kept.label - labels[0]], is_new[kept.label - labels[0]] = kept.old, False
    yield inbox.address, Inheritance(kept_label, is_new.astype(np.int64))
    is_born = sum_by(places, members.surplus, len(labels))[is_new] > 0
    counts = len(kept.old), kept.nodes.sum(), is_born.sum(), (~is_born).sum()
    yield DRIVER, one_row(KeptReport, *counts)


@step(reads=[Inheritance, Headcounts], writes=[KeptLabels])
def _number_on(first_free: Ints, inbox: Inbox) -> Outbox:
    (kept_label, is_new), asked = inbox.read(Inheritance), inbox.read(Headcounts).label
    kept_label = np.where(is_new, first_free[inbox.address] + np.cumsum(is_new) - 1, kept_label)
    return inbox.reply(Headcounts, KeptLabels(kept_label[asked - asked.min()]))


class Touched(NamedTuple):
    label: Ints


def changes_table(
    runner: Runner, ranges: LeafRanges, cut: Cut, earlier: OldLabels | None
) -> ResultTable:
    """How many nodes each old cluster shares with each new one. On a cold start, all are new.

    A cluster that did not change has kept its label, and that label is in no other pair. So a pair
    of one label with itself goes to the label's owner, and the other pairs tell their owners.
    """
    spread, old = (earlier.owners, [earlier.messages]) if earlier else (ranges.spread, [])
    spread = max(spread, ranges.spread)
    shared = runner.run(partial(_pair_up, ranges, spread), spread, *old, *cut.messages)
    return ResultTable("_changes", _CHANGES, _rows, (shared,), spread, rows=None)


@step(
    reads=labelling.KINDS,
    may_read=[Matched, Unmatched, labelling.KeptLabels],
    writes=[Overlaps, Touched],
)
def _pair_up(ranges: LeafRanges, spread: Partitioning, inbox: Inbox) -> Outbox:
    gone = inbox.read(Unmatched)
    rows = Overlaps(gone.value, np.full_like(gone.value, NO_LABEL), gone.rows)
    if inbox.address < ranges.count:
        (leaf, old), labels = inbox.read(Matched), labels_of_leaves(ranges, inbox)
        places = leaf - ranges.span(inbox.address)[0]
        new = np.delete(labels, places)
        stayed = Overlaps(old, labels[places], np.ones_like(old))
        came = Overlaps(np.full_like(new, NO_LABEL), new, np.ones_like(new))
        rows = concatenate(rows, stayed, came)
    rows = reduced(rows, keys=2)
    differs = rows.old != rows.label
    pair = np.where(differs, scramble(rows.old, 1) + rows.label, rows.label)
    yield from scatter(owners_of(spread, pair), rows)
    touched = np.union1d(rows.old[differs], rows.label[differs])
    yield from scatter(owners_of(spread, touched), Touched(touched))


@step(reads=[Overlaps, Touched])
def _rows(inbox: Inbox) -> Batches:
    rows = reduced(inbox.read(Overlaps), keys=2)
    rows = take(rows, (rows.old != rows.label) | np.isin(rows.label, inbox.read(Touched).label))
    old, new = (pa.array(row, mask=row == NO_LABEL) for row in rows[:2])
    yield pa.record_batch([old, new, rows.nodes], schema=_CHANGES)


def labels_side(tree: FinishedTree) -> Side:
    """A result's own labels, as the second table of a join."""
    return Side(
        (tree.read("nodes", ("id", "label"), partial(pack_nodes, GIVEN)),),
        tree.ranges.spread.entries,
    )


def moves_table(
    tree: FinishedTree, labels: ResultTable, before: Side | None, id_type: pa.DataType
) -> ResultTable:
    """Each node whose label changed, came or went. `labels` has today's."""
    facts, spread = joined(tree.plan, side_of_tree(tree, cut=labels), before or Side((), 0))
    schema = pa.schema({"id": id_type, "old_label": pa.int64(), "label": pa.int64()})
    return ResultTable("_moves", schema, partial(_moves, schema), (facts,), spread, rows=None)


@step(reads=[Facts])
def _moves(schema: pa.Schema, inbox: Inbox) -> Batches:
    node = matched(facts := inbox.read(Facts))[0]
    labels = np.full((2, node.max() + 1), NO_LABEL)
    labels[(facts.tag != GIVEN).astype(np.int64), node] = facts.value
    moved = np.flatnonzero(labels[0] != labels[1])
    ids = unpack_strings(facts).take(member_of(node, labels.shape[1])[moved])
    old, new = (pa.array(row, mask=row == NO_LABEL) for row in labels[:, moved])
    yield pa.record_batch([ids.cast(schema.types[0]), old, new], schema=schema)
