"""An order of a graph's nodes, and the way its adjacency lists reach *ranges* of positions."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hclust.kernels.arrays import Floats, Ints
from hclust.kernels.hashing import unscramble
from hclust.spark.engine.blocks import (
    BlockGraph,
    Keys,
    Nodes,
    Routes,
    block_of_index,
    indices,
)
from hclust.spark.engine.contract import publish_by_index
from hclust.spark.engine.exchange import Output, Table
from hclust.spark.engine.ids import Keying, Names, unpack_strings
from hclust.spark.engine.mail import DRIVER, Inbox, Letters, require_whole, scatter
from hclust.spark.engine.plan import Plan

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
    """`table` has each block's `Positions`. Range r is the positions bounds[r]..bounds[r+1]-1."""

    table: Table
    bounds: Ints


def balanced(plan: Plan, graph: BlockGraph, positions: Table) -> Ordering:
    """Ranges of equal load. Equal lengths would not do: a good order puts the hubs together."""
    exchange, nodes = plan.exchange, graph.table.only(Nodes)
    sampling = partial(_sample_loads, graph.offsets)
    table = exchange.run(sampling, graph.layout, positions, nodes, carry=[Positions])
    table = exchange.save(table, "divide the positions")
    samples = exchange.reports(table).read(LoadSamples)
    order = np.argsort(samples.position, kind="stable")
    passed = np.cumsum(samples.load[order])
    shares = np.arange(1, graph.layout.blocks) / graph.layout.blocks
    inner = samples.position[order[np.searchsorted(passed, shares * passed[-1])]]
    return Ordering(table.only(Positions), np.unique([0, *inner, graph.nodes]))


def _sample_loads(offsets: Ints, inbox: Inbox) -> Letters:
    position = positions_of_rows(offsets, inbox)
    order = np.argsort(position)
    passed = np.cumsum(inbox.read(Nodes).degree[order] + 1)
    share = passed[-1] / SAMPLES_PER_BLOCK
    chosen = order[np.searchsorted(passed, (np.arange(SAMPLES_PER_BLOCK) + 0.5) * share)]
    yield DRIVER, LoadSamples(position[chosen], np.full(SAMPLES_PER_BLOCK, share))


def positions_of_rows(offsets: Ints, inbox: Inbox) -> Ints:
    own, rows = inbox.read(Positions), indices(offsets, inbox.address)
    require_whole(len(own.node) == len(rows), "a block's positions")
    rows[own.node - offsets[inbox.address]] = own.position
    return rows


def published(plan: Plan, graph: BlockGraph, ordering: Ordering) -> Table:
    """The mail with which a block's `relabelled_entries` are between positions."""
    publishing = partial(_publish_positions, graph.offsets)
    return plan.exchange.run(publishing, graph.layout, ordering.table, graph.table.only(Routes))


def _publish_positions(offsets: Ints, inbox: Inbox) -> Letters:
    return publish_by_index(offsets, inbox, *inbox.read(Positions))


def to_ranges(bounds: Ints, positions: Ints, record: tuple[Ints, ...]) -> Letters:
    return scatter(block_of_index(bounds, positions), record)


def ids_of_rows(keying: Keying, inbox: Inbox) -> pa.Array:
    if keying.strings:
        return unpack_strings(inbox.read(Names))
    return pa.array(unscramble(inbox.read(Keys).key, keying.salt))


def order_output(graph: BlockGraph, keying: Keying, ordering: Ordering) -> Output:
    schema = pa.schema(
        {"id": pa.string() if keying.strings else pa.int64(), "position": pa.int64()}
    )
    step = partial(_order_rows, graph.offsets, keying, schema)
    tables = ordering.table, graph.table.only(Keys, Names)
    return Output("order", schema, step, tables, graph.layout, graph.nodes)


def _order_rows(
    offsets: Ints, keying: Keying, schema: pa.Schema, inbox: Inbox
) -> Iterator[pa.RecordBatch]:
    columns = [ids_of_rows(keying, inbox), positions_of_rows(offsets, inbox)]
    yield pa.record_batch(columns, schema=schema)
