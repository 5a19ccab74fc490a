"""An order of a graph's nodes, and the way its adjacency lists reach *ranges* of positions."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hclust.engine.blocks import (
    BlockGraph,
    Keys,
    Nodes,
    RoutingTable,
    block_of_index,
    ids_of_rows,
    indices,
)
from hclust.engine.ids import Keying, Names
from hclust.engine.levels.contract import PUBLISHED, publish_by_index
from hclust.engine.messages import DRIVER, Inbox, Messages, Outbox, require_whole, scatter, step
from hclust.engine.plan import Plan
from hclust.engine.runner import ResultTable
from hclust.kernels.arrays import Floats, Ints

SAMPLES_PER_BLOCK = 256


class Positions(NamedTuple):
    """Of nodes named by their indices, in any order."""

    node: Ints
    position: Ints


class LoadSamples(NamedTuple):
    """Positions evenly spread over a block's load, with the share of it that each stands for."""

    position: Ints
    load: Floats


class Ordering(NamedTuple):
    """`messages` has the blocks' `Positions`. Range r is positions bounds[r]..bounds[r+1]-1."""

    messages: Messages
    bounds: Ints


def balanced(plan: Plan, graph: BlockGraph, positions: Messages) -> Ordering:
    """Ranges of equal load. Equal lengths would not do: a good order puts the hubs together."""
    runner, sampling = plan.runner, partial(_sample_loads, graph.offsets)
    messages = runner.run(sampling, graph.partitioning, positions, graph.messages)
    messages = runner.save(messages, "divide the positions")
    samples = runner.reports(messages).read(LoadSamples)
    order = np.argsort(samples.position, kind="stable")
    passed = np.cumsum(samples.load[order])
    shares = np.arange(1, graph.partitioning.blocks) / graph.partitioning.blocks
    inner = samples.position[order[np.searchsorted(passed, shares * passed[-1])]]
    return Ordering(messages, np.unique([0, *inner, graph.nodes]))


@step(reads=[Positions, Nodes], keeps=[Positions], reports=[LoadSamples])
def _sample_loads(offsets: Ints, inbox: Inbox) -> Outbox:
    position = positions_of_rows(offsets, inbox)
    order = np.argsort(position)
    passed = np.cumsum(inbox.read(Nodes).degree[order] + 1)
    share = passed[-1] / SAMPLES_PER_BLOCK
    chosen = order[np.searchsorted(passed, (np.arange(SAMPLES_PER_BLOCK) + 0.5) * share)]
    yield DRIVER, LoadSamples(position[chosen], np.full(SAMPLES_PER_BLOCK, share))


def positions_of_rows(offsets: Ints, inbox: Inbox) -> Ints:
    positions, rows = inbox.read(Positions), indices(offsets, inbox.address)
    require_whole(len(positions.node) == len(rows), "a block's positions")
    rows[positions.node - offsets[inbox.address]] = positions.position
    return rows


def published(plan: Plan, graph: BlockGraph, ordering: Ordering) -> Messages:
    """The messages with which a block's `relabelled_entries` are between positions."""
    publishing = partial(_publish_positions, graph.offsets)
    return plan.runner.run(publishing, graph.partitioning, ordering.messages, graph.messages)


@step(reads=[Positions, RoutingTable], writes=PUBLISHED)
def _publish_positions(offsets: Ints, inbox: Inbox) -> Outbox:
    return publish_by_index(offsets, inbox, *inbox.read(Positions))


def to_ranges(bounds: Ints, positions: Ints, record: tuple[Ints, ...]) -> Outbox:
    return scatter(block_of_index(bounds, positions), record)


def order_table(graph: BlockGraph, keying: Keying, ordering: Ordering) -> ResultTable:
    schema = pa.schema(
        {"id": pa.string() if keying.strings else pa.int64(), "position": pa.int64()}
    )
    rows = partial(_order_rows, graph.offsets, keying, schema)
    sources = ordering.messages, graph.messages
    return ResultTable("order", schema, rows, sources, graph.partitioning, graph.nodes)


@step(reads=[Positions, Keys, Names])
def _order_rows(
    offsets: Ints, keying: Keying, schema: pa.Schema, inbox: Inbox
) -> Iterator[pa.RecordBatch]:
    columns = [ids_of_rows(keying, inbox), positions_of_rows(offsets, inbox)]
    yield pa.record_batch(columns, schema=schema)
