"""A finished tree as the engine sees it: tables that are read in chunks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hclust.budgets import ID_BYTES
from hclust.engine.build import choose_partitioning
from hclust.engine.ids import Tables, as_text, pack_table, unpack_tables
from hclust.engine.messages import (
    DRIVER,
    Inbox,
    Messages,
    Outbox,
    flow_of,
    one_row,
    require_whole,
    scatter,
    step,
    take,
)
from hclust.engine.plan import ChunkStep, Plan, read_in_chunks
from hclust.engine.runner import (
    DriverMessages,
    LeafRanges,
    Partitioning,
    ResultTable,
    RowStep,
    Runner,
)
from hclust.kernels.arrays import Floats, Ints, places_in
from hclust.options.rules import Shape
from hclust.scans import Batches, Scan
from hclust.tree import rules
from hclust.tree.decisions import ABSENT, NO_DECISIONS, Decisions


class Located(NamedTuple):
    """Merges, each with its split: the first leaf of its right child. `gain` is in modularity."""

    cluster: Ints
    first: Ints
    split: Ints
    size: Ints
    height: Floats
    weight: Floats
    gain: Floats

    @property
    def similarity(self) -> Floats:
        """The mean weight of the pairs across each."""
        left_size = self.split - self.first
        return np.asarray(self.weight / left_size / (self.size - left_size))


# Keeps some rows of a table, such that doing so in parts and then again gives the same.
Narrowing = Callable[[pa.Table], pa.Table]


@dataclass(frozen=True)
class FinishedTree(ABC):
    """All that a cut needs, of a tree that is stored or is about to be."""

    plan: Plan
    manifest: dict[str, Any]

    @property
    def nodes(self) -> int:
        return int(self.manifest["nodes"])

    @property
    def shape(self) -> Shape:
        return Shape.of(self.manifest)

    @property
    def id_type(self) -> pa.DataType:
        return pa.string() if self.manifest["id_type"] == "string" else pa.int64()

    @property
    @abstractmethod
    def ranges(self) -> LeafRanges: ...

    @cached_property
    @abstractmethod
    def located(self) -> Messages:
        """Each merge as `Located`, at the range of its split."""

    @abstractmethod
    def read(self, name: str, columns: tuple[str, ...], send: ChunkStep) -> Messages:
        """What a step sends for some columns of a table, saved."""


@dataclass(frozen=True)
class StoredTree(FinishedTree):
    """`scan` gives some columns of a table. `text_bytes` are those of the ids."""

    scan: Callable[[str, tuple[str, ...]], Scan]
    text_bytes: int = 0
    # To be called once a job has all that it needs of the tree.
    on_read: Callable[[], None] = lambda: None
    # Those of a tree in memory, in the order of its rows.
    ids: Sequence[Hashable] | None = None
    # For most queries, a leaf and its merge take about the memory of three entries of a graph.
    entries_per_leaf: int = 3
    decisions: Callable[[], Decisions] = lambda: NO_DECISIONS

    @property
    def ranges(self) -> LeafRanges:
        entries = self.entries_per_leaf * self.nodes + self.text_bytes // ID_BYTES
        return LeafRanges(choose_partitioning(entries, self.plan.task_edges), self.nodes)

    @cached_property
    def located(self) -> Messages:
        return locate(self.plan, self.ranges, self.scan, self.manifest["total_volume"])

    def read(self, name: str, columns: tuple[str, ...], send: ChunkStep) -> Messages:
        return read_in_chunks(self.plan, [(self.scan(name, columns), send)], f"read the {name}")

    def select(self, name: str, columns: tuple[str, ...], narrow: Narrowing) -> pa.Table:
        return collected(self.plan, [self.scan(name, columns)], narrow, f"read the {name}")

    def leaves_of(self, ids: pa.Array) -> Ints:
        """Of ids that are given as text; ABSENT for those that the tree lacks."""
        if not len(ids):
            return np.empty(0, np.int64)
        found = self.select("nodes", ("id", "leaf"), partial(with_ids, ids))
        leaves = found["leaf"].take(pc.index_in(as_text(ids), as_text(found["id"])))
        return np.asarray(leaves.fill_null(ABSENT))


def with_ids(wanted: pa.Array, rows: pa.Table) -> pa.Table:
    """Those whose `id`, as text, is wanted."""
    return rows.filter(pc.is_in(as_text(rows["id"]), as_text(wanted)))


def collected(plan: Plan, scans: Sequence[Scan], narrow: Narrowing, title: str) -> pa.Table:
    """The rows that `narrow` keeps, on the driver. If there are none, there are no columns."""
    sent = read_in_chunks(plan, [(scan, partial(_send_narrowed, narrow)) for scan in scans], title)
    parts = list(unpack_tables(plan.runner.reports(sent).read(Tables)))
    return narrow(pa.concat_tables(parts, promote_options="permissive")) if parts else pa.table({})


def table_from_driver(name: str, rows: pa.Table) -> ResultTable:
    sent = DriverMessages.of([(0, pack_table(rows))])
    return ResultTable(name, rows.schema, _unpacked, [sent], Partitioning(1, 0), len(rows))


@step(reads=[Tables])
def _unpacked(inbox: Inbox) -> Batches:
    return [batch for rows in unpack_tables(inbox.read(Tables)) for batch in rows.to_batches()]


def read_unwritten(
    runner: Runner, table: ResultTable, columns: tuple[str, ...], send: ChunkStep
) -> Messages:
    """As `FinishedTree.read`, for a table whose rows a step would make."""
    sending, sent = partial(_send_rows, table.step, columns, send), flow_of(send)
    vars(sending)["flow"] = flow_of(table.step)._replace(writes=sent.writes, reports=sent.reports)
    messages = runner.run(sending, table.partitioning, *table.sources)
    return runner.save(messages, f"read the {table.name}")


def _send_rows(rows: RowStep, columns: tuple[str, ...], send: ChunkStep, inbox: Inbox) -> Outbox:
    if batches := [batch.select(columns) for batch in rows(inbox) if len(batch)]:
        yield from send(inbox.address, pa.Table.from_batches(batches))


@step(reports=[Tables])
def _send_narrowed(narrow: Narrowing, _: int, chunk: pa.Table) -> Outbox:
    yield DRIVER, pack_table(narrow(chunk))


class Clusters(NamedTuple):
    cluster: Ints
    size: Ints
    volume: Floats


class ToLeft(NamedTuple):
    cluster: Ints
    size: Ints
    volume: Floats
    left: Ints
    first: Ints
    height: Floats
    weight: Floats


class Divergence(NamedTuple):
    nats: Floats


def locate(
    plan: Plan, ranges: LeafRanges, scan: Callable[[str, tuple[str, ...]], Scan], total: float
) -> Messages:
    """`Located`, with reports of the tree sampling `Divergence`. `total` is W.

    A stored merge does not have its split, so it first visits its left child.
    """
    leaves = scan("nodes", ("leaf", "volume")), partial(_send_leaves, ranges)
    merges = scan("merges", ToLeft._fields), partial(_send_merges, ranges)
    found = read_in_chunks(plan, [leaves, merges], "read the tree")
    visited = plan.runner.run(partial(_visit_left, ranges, total), ranges.spread, found)
    visited = plan.runner.save(visited, "find the splits")
    plan.runner.drop(found)
    return visited


@step(writes=[Clusters])
def _send_leaves(ranges: LeafRanges, _: int, nodes: pa.Table) -> Outbox:
    leaf, volume = (column.to_numpy() for column in nodes.columns)
    return scatter(ranges.of(leaf), Clusters(leaf, np.ones_like(leaf), volume))


@step(writes=[Clusters, ToLeft])
def _send_merges(ranges: LeafRanges, _: int, merges: pa.Table) -> Outbox:
    of_merges = ToLeft(*(column.to_numpy() for column in merges.columns))
    yield from scatter(ranges.of(of_merges.cluster), Clusters(*of_merges[:3]))
    yield from scatter(ranges.of(of_merges.left), of_merges)


@step(reads=[Clusters, ToLeft], writes=[Located], reports=[Divergence])
def _visit_left(ranges: LeafRanges, total_volume: float, inbox: Inbox) -> Outbox:
    here, of_merges, start = inbox.read(Clusters), inbox.read(ToLeft), inbox.address * ranges.length
    require_whole(len(here.size) == min(ranges.length, 2 * ranges.nodes - 1 - start), "clusters")
    left = take(here, places_in(here.cluster - start)[of_merges.left - start])
    right_volume = np.maximum(of_merges.volume - left.volume, 0)
    gain = rules.modularity_gain(of_merges.weight, left.volume, right_volume, total_volume)
    split = of_merges.first + left.size
    merges = Located(
        of_merges.cluster,
        of_merges.first,
        split,
        of_merges.size,
        of_merges.height,
        of_merges.weight,
        gain,
    )
    yield from scatter(ranges.of(split), merges)
    sides = (left.volume, left.size == 1), (right_volume, of_merges.size - left.size == 1)
    yield DRIVER, one_row(Divergence, rules.divergence(of_merges.weight, *sides, total_volume))
