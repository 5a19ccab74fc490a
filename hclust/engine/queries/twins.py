"""For `one_per`: each leaf's *twin*, the next leaf that has its key.

A range finds those inside it. For the last leaf of each key it asks the key's owner, who has been
told of each range's first.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hclust.engine.ids import as_text
from hclust.engine.messages import (
    DRIVER,
    Count,
    Inbox,
    Messages,
    Outbox,
    one_row,
    reduced,
    require_whole,
    scatter,
    step,
)
from hclust.engine.queries.join import Matched, at_leaves, check_matches, hashed
from hclust.engine.queries.stored_tree import FinishedTree
from hclust.engine.runner import LeafRanges
from hclust.errors import InputError, Notice, flag
from hclust.kernels.arrays import Ints
from hclust.kernels.grouping import rank
from hclust.options.rules import FEW_KEYS, PREFIX, CutRule

NO_TWIN = 2**62


class FirstLeaves(NamedTuple):
    """Of each key in a range."""

    key: Ints
    leaf: Ints


class LaterLeaves(NamedTuple):
    """The reply: the key's first leaf in any later range."""

    leaf: Ints


class SomeKeys(NamedTuple):
    """Enough to tell whether there are few."""

    key: Ints


class Twins(NamedTuple):
    """For each leaf that has a key, the next one that has the same."""

    leaf: Ints
    twin: Ints


def find_twins(tree: FinishedTree, rule: CutRule) -> tuple[Messages, int, bool]:
    """The ranges' `Twins`, how many nodes have no key, and whether each has one of a few."""
    runner, ranges = tree.plan.runner, tree.ranges
    if rule.is_by_prefix:
        keys = tree.read("nodes", ("id", "leaf"), partial(_send_prefixes, ranges))
    else:
        keys = at_leaves(tree, rule.table).messages
    asked = runner.save(runner.run(partial(_ask, ranges), ranges.spread, keys), "find the twins")
    (keyed,), some = runner.reports(asked).totals(Count), runner.reports(asked).read(SomeKeys)
    check_keyed(rule, keyed, tree.nodes)
    twins = runner.run(_join_twins, ranges.spread, keys, runner.run(_answer, ranges.spread, asked))
    return twins, tree.nodes - keyed, keyed == tree.nodes and len(np.unique(some.key)) <= FEW_KEYS


@step(writes=[Matched])
def _send_prefixes(ranges: LeafRanges, _: int, nodes: pa.Table) -> Outbox:
    keys = prefixes_of(nodes["id"], nodes["leaf"].to_numpy())
    return scatter(ranges.of(keys.first), keys)


def prefixes_of(ids: pa.Array, numbers: Ints) -> Matched:
    """A key is what stands before an id's first unescaped colon."""
    found = pc.extract_regex(as_text(ids), r"(?s)^(?P<key>(?:[^\\:]|\\.)*):")
    return Matched(numbers[np.asarray(found.is_valid())], hashed(found.drop_null().field("key")))


@step(reads=[Matched], writes=[FirstLeaves], reports=[Count, SomeKeys])
def _ask(ranges: LeafRanges, inbox: Inbox) -> Outbox:
    leaf, key = inbox.read(Matched)
    firsts = reduced(FirstLeaves(key, leaf), leaf=np.minimum)
    yield from scatter(ranges.spread.block_of(firsts.key), firsts)
    yield DRIVER, one_row(Count, len(leaf))
    yield DRIVER, SomeKeys(firsts.key[: FEW_KEYS + 1])


@step(reads=[FirstLeaves], writes=[LaterLeaves])
def _answer(inbox: Inbox) -> Outbox:
    return inbox.reply(FirstLeaves, LaterLeaves(next_twins(*inbox.read(FirstLeaves)).twin))


def check_keyed(rule: CutRule, keyed: int, nodes: int) -> None:
    if not keyed and rule.is_by_prefix:
        raise InputError(
            f"No id has a colon, so {flag('one_per', PREFIX)} finds no key. Read each end from "
            f"several columns, as in {flag('src', 'source_l,id_l')}, or give a table of keys."
        )
    if not keyed:
        raise InputError(
            f"No id of the table of {flag('one_per')} is in the tree. Check that both write their "
            f"ids alike, or choose the column with {flag('id_column')}."
        )
    if not rule.is_by_prefix:
        check_matches(f"the table of {flag('one_per')}", nodes, rule.table.rows, keyed)
    if keyless := nodes - keyed:
        sign = f"{keyless:,} of the {nodes:,} nodes have no key for {flag('one_per')}."
        way_out = "They may be in any cluster."
        Notice("missing-keys", sign, way_out, flag("one_per"), keyless).speak()


@step(reads=[Matched, LaterLeaves], writes=[Twins])
def _join_twins(inbox: Inbox) -> Outbox:
    (leaf, key), later = inbox.read(Matched), inbox.read(LaterLeaves).leaf
    (keys, places), twin = rank(key), next_twins(key, leaf).twin
    require_whole(len(keys) == len(later), "the keys")
    yield inbox.address, Twins(leaf, np.where(twin == NO_TWIN, later[places], twin))


def next_twins(key: Ints, leaf: Ints) -> Twins:
    order, twins = np.lexsort((leaf, key)), np.full(len(leaf), NO_TWIN)
    has_next = np.flatnonzero(key[order][1:] == key[order][:-1])
    twins[order[has_next]] = leaf[order[has_next + 1]]
    return Twins(leaf, twins)
