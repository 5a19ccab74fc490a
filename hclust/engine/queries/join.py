"""The join and the reduce-by-key that all queries use.

Ids are matched as text, and exactly: the text itself goes to the address of its hash. A value is
added up at its *owner*, the address of its hash.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hclust.engine.blocks import BlockGraph, Keys, block_of_index, ids_of_rows, indices
from hclust.engine.build import choose_partitioning
from hclust.engine.ids import (
    Keying,
    Names,
    Texts,
    as_text,
    distinct_strings,
    pack_strings,
    scatter_texts,
    unpack_strings,
)
from hclust.engine.messages import (
    DRIVER,
    Inbox,
    Messages,
    Outbox,
    concatenate,
    one_row,
    reduced,
    require_whole,
    scatter,
    step,
)
from hclust.engine.plan import Plan
from hclust.engine.queries.stored_tree import FinishedTree, read_unwritten
from hclust.engine.runner import Partitioning, ResultTable
from hclust.errors import Doubt, InputError, Notice, flag, quoted
from hclust.kernels.arrays import Bytes, Flags, Ints
from hclust.kernels.grouping import rank
from hclust.kernels.hashing import scramble
from hclust.options.reading import KEYS, LABELS, NAMES

# The tag of the second table of a join. Those of the first count from 0.
GIVEN = -1
# Two sets of ids match badly if less than this share of the smaller is in the other.
FEW_MATCHES = 0.5
_HASH = Keying(strings=True, salt=1)


class Facts(NamedTuple):
    """Each gives a `value` for the id in its text. `tag` says what the value is."""

    tag: Ints
    value: Ints
    length: Ints
    text: Bytes


class Captions(Texts):
    """Of a table of names, the name in each of its `Facts`."""


class Coverage(NamedTuple):
    """The distinct ids in both tables of a join, and in each."""

    common: Ints
    first: Ints
    second: Ints


class Matched(NamedTuple):
    """For each row of the second table whose id the first has, the value in each."""

    first: Ints
    second: Ints


class MatchedNames(Names):
    """Each with the first table's value. Of several names for one id, the least is taken."""


class Counts(NamedTuple):
    value: Ints
    rows: Ints


class Unmatched(Counts):
    """The values in the other rows of the second table, at their owners."""


class CountsInAll(Counts):
    """The reply to `Counts`."""


@dataclass(frozen=True)
class Side:
    """One table of a join, as `Facts`."""

    messages: tuple[Messages, ...]
    entries: int


@dataclass(frozen=True)
class Listed(Side):
    """A user's table, checked, which gives each id a `second`: a label, a name or a key.

    The `digest` of keys does not depend on their order. A result or a cut has its `manifest`.
    """

    name: str
    second: str
    rows: int
    digest: int = 0
    has_strings: bool = False
    manifest: Mapping[str, Any] = field(default_factory=dict)
    is_by_line: bool = False


class Lookup(NamedTuple):
    """With the distinct ids in both tables, and in each. `owners` are those of the `Unmatched`."""

    messages: Messages
    owners: Partitioning
    common: int
    first: int
    second: int


def hashed(labels: pa.Array) -> Ints:
    """Of a hundred million labels, two share a hash once in 4,000 tables."""
    return _HASH.numbers_of(as_text(labels))


def owners_of(spread: Partitioning, values: Ints) -> Ints:
    return spread.block_of(scramble(values, 0))


def send_counts(owners: Partitioning, values: Ints, kind: type[Counts] = Counts) -> Outbox:
    counts = reduced(kind(values, np.ones_like(values)))
    return scatter(owners_of(owners, counts.value), counts)


@step(reads=[Counts], may_read=[Unmatched], writes=[CountsInAll])
def add_counts(inbox: Inbox) -> Outbox:
    asked = inbox.read(Counts)
    others = [Counts(*inbox.read(Unmatched))] if Unmatched in inbox else []
    value, rows = reduced(concatenate(asked, *others))
    return inbox.reply(Counts, CountsInAll(asked.value, rows[value.searchsorted(asked.value)]))


def counts_in_all(inbox: Inbox, values: Ints) -> Ints:
    """Of values that this address gave to `send_counts`, how often all addresses gave each."""
    value, rows = reduced(inbox.read(CountsInAll))
    require_whole(len(value) == len(rank(values)[0]), "the counts")
    return rows[value.searchsorted(values)]


def side_of_tree(tree: FinishedTree, *columns: str, cut: ResultTable | None = None) -> Side:
    """A tag for each column of `nodes`, and each level of `communities`, after a cut's label."""
    levels, sent = tree.shape.levels, list[Messages]()
    if cut:
        sent.append(read_unwritten(tree.plan.runner, cut, ("id", "label"), partial(pack_nodes, 0)))
    tags = len(columns) + ("communities" in columns) * (levels - 1)
    if tags:
        sent.append(tree.read("nodes", ("id", *columns), partial(pack_nodes, len(sent))))
    return Side(tuple(sent), (tags + bool(cut)) * tree.ranges.spread.entries)


def joined(plan: Plan, first: Side, second: Side) -> tuple[Messages, Partitioning]:
    """All `Facts` of an id at one address."""
    spread = choose_partitioning(first.entries + second.entries, plan.task_edges)
    facts = *first.messages, *second.messages
    return plan.runner.run(partial(_route, spread), spread, *facts), spread


def matched(facts: Facts) -> tuple[Ints, Flags, Coverage]:
    """A number for each fact's id, and whether that id is in both tables."""
    ids = unpack_strings(facts)
    _, node, collisions = distinct_strings(hashed(ids), ids)
    if any(collisions):
        # Arrow tells any two strings apart, but is slower.
        node = ids.dictionary_encode().indices.to_numpy().astype(np.int64)
    nodes = node.max(initial=-1) + 1
    first = np.bincount(node[facts.tag != GIVEN], minlength=nodes) > 0
    second = np.bincount(node[facts.tag == GIVEN], minlength=nodes) > 0
    both = first & second
    return node, both[node], one_row(Coverage, both.sum(), first.sum(), second.sum())


def look_up(
    plan: Plan, first: Side, table: Listed, address_of: Callable[[Ints], Ints] | None
) -> Lookup:
    """The first table has each id once. What is matched goes to the address of its value there.

    With no `address_of`, both ends of a labelled pair go to one address.
    """
    facts, spread = joined(plan, first, table)
    looking = partial(_look_up, spread, address_of, table.second in (LABELS, KEYS))
    found = plan.runner.save(plan.runner.run(looking, spread, facts), "match the ids")
    reports = plan.runner.reports(found)
    if repeated := unpack_strings(reports.read(Texts)).to_pylist():
        raise InputError(
            f"{table.name} has the id {quoted(min(repeated))} more than once. Give each id one row "
            f"with its {table.second}, or choose the ids with {flag('id_column')}."
        )
    return Lookup(found, spread, *reports.totals(Coverage))


def at_leaves(tree: FinishedTree, table: Listed) -> Lookup:
    """What the table says of each leaf, at its range."""
    found = look_up(tree.plan, side_of_tree(tree, "leaf"), table, tree.ranges.of)
    if table.second == NAMES:
        check_matches("the names", found.first, found.second, found.common, Notice)
    return found


def at_blocks(plan: Plan, graph: BlockGraph, keying: Keying, table: Listed) -> Lookup:
    """What the table says of each index of an input's graph, at its block."""
    ids = plan.runner.run(
        partial(_send_ids, graph.offsets, keying), graph.partitioning, graph.messages
    )
    side = Side((ids,), graph.partitioning.entries)
    return look_up(plan, side, table, partial(block_of_index, graph.offsets))


@step(reads=[Keys, Names], writes=[Facts])
def _send_ids(offsets: Ints, keying: Keying, inbox: Inbox) -> Outbox:
    index, ids = indices(offsets, inbox.address), as_text(ids_of_rows(keying, inbox))
    yield inbox.address, Facts(np.zeros_like(index), index, *pack_strings(ids))


def names_of(plan: Plan, names: Listed, ids: pa.Array, by_name: bool = False) -> dict[str, str]:
    """Of a few ids, by their text; or of the ids that have a few names."""
    spread = choose_partitioning(names.entries, plan.task_edges)
    finding = partial(_report_names, as_text(ids), by_name)
    reports = plan.runner.ask(finding, spread, *names.messages, title="find the names")
    columns = (unpack_strings(reports.read(kind)).to_pylist() for kind in (Texts, Captions))
    return dict(sorted(zip(*columns, strict=True), reverse=True))


def match_badly(ours: int, theirs: int, shared: int) -> bool:
    return shared < FEW_MATCHES * min(ours, theirs)


def check_matches(
    what: str, nodes: int, others: int, shared: int, kind: type[Doubt] = Doubt
) -> None:
    """Of a clustering's nodes, and the ids of `what`: a truth, a list of names or the like."""
    if match_badly(nodes, others, shared):
        sign = f"Only {shared:,} of the {others:,} ids of {what} are among the {nodes:,} nodes."
        way_out = (
            f"Check that both write their ids alike, or choose the column with {flag('id_column')}."
        )
        kind("few-matches", sign, way_out, what, others - shared).speak()


@step(writes=[Facts])
def pack_nodes(first_tag: int, address: int, nodes: pa.Table) -> Outbox:
    columns = [
        pc.list_flatten(each) if pa.types.is_list(each.type) else each for each in nodes.columns[1:]
    ]
    values = np.hstack([column.to_numpy().reshape(len(nodes), -1) for column in columns]).T
    ids = pack_strings(pa.concat_arrays([as_text(nodes["id"])] * len(values)))
    tags = first_tag + np.arange(len(values)).repeat(len(nodes))
    yield address, Facts(tags, values.ravel(), *ids)


@step(gathers=[Facts, Captions], writes=[Facts, Captions])
def _route(spread: Partitioning, inbox: Inbox) -> Outbox:
    facts = inbox.read(Facts)
    addresses = spread.block_of(hashed(ids := unpack_strings(facts)))
    yield from scatter_texts(addresses, Facts, ids, facts.tag, facts.value)
    if Captions in inbox:
        names = unpack_strings(inbox.read(Captions))
        yield from scatter_texts(addresses[facts.tag == GIVEN], Captions, names)


@step(reads=[Facts, Captions], writes=[Matched, MatchedNames, Unmatched], reports=[Coverage, Texts])
def _look_up(
    owners: Partitioning, address_of: Callable[[Ints], Ints] | None, is_unique: bool, inbox: Inbox
) -> Outbox:
    facts = inbox.read(Facts)
    node, is_common, coverage = matched(facts)
    yield DRIVER, coverage
    is_given, of_first = facts.tag == GIVEN, np.empty_like(node)
    of_first[node[~is_given]] = facts.value[~is_given]
    found = Matched(of_first[node[is_given & is_common]], facts.value[is_given & is_common])
    addresses = address_of(found.first) if address_of else owners_of(owners, found.second >> 1)
    if Captions in inbox:
        names = unpack_strings(inbox.read(Captions)).filter(is_common[is_given])
        is_shared = np.bincount(node, is_given)[node[is_given & is_common]] > 1
        shared = np.flatnonzero(is_shared)
        order = np.append(np.flatnonzero(~is_shared), shared[pc.sort_indices(names.take(shared))])
        least = order[np.unique(found.first[order], return_index=True)[1]]
        yield from scatter_texts(
            addresses[least], MatchedNames, names.take(least), found.first[least]
        )
        return
    yield from scatter(addresses, found)
    if is_unique:
        is_repeated = is_given & (np.bincount(node, is_given)[node] > 1)
        yield DRIVER, pack_strings(unpack_strings(facts).filter(is_repeated).sort()[:1])
        yield from send_counts(owners, facts.value[is_given & ~is_common], Unmatched)


@step(reads=[Facts, Captions], reports=[Texts, Captions])
def _report_names(wanted: pa.Array, by_name: bool, inbox: Inbox) -> Outbox:
    ids, names = (unpack_strings(inbox.read(kind)) for kind in (Facts, Captions))
    is_wanted = pc.is_in(names if by_name else ids, wanted)
    yield DRIVER, pack_strings(ids.filter(is_wanted))
    yield DRIVER, Captions(*pack_strings(names.filter(is_wanted)))
