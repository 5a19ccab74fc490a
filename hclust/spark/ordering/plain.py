"""The orders that need no tree: at random, by id, and by Layered Label Propagation."""

import os
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hclust.errors import InputError
from hclust.kernels.arrays import Ints, places_in
from hclust.kernels.grouping import both_ways
from hclust.methods.graph import Graph
from hclust.orders.llp import llp_order
from hclust.spark.engine.blocks import BlockGraph, Entries, Keys, Nodes, indices
from hclust.spark.engine.contract import relabelled_entries
from hclust.spark.engine.exchange import DriverTable
from hclust.spark.engine.ids import Keying, Names
from hclust.spark.engine.mail import DRIVER, Inbox, Letters, require_whole, split
from hclust.spark.engine.plan import Plan
from hclust.spark.ordering.ranges import Ordering, Positions, balanced, ids_of_rows, published

# Each thread of LLP holds a renumbered copy of the graph.
THREADS_IN_A_BUDGET = 3


class Pairs(NamedTuple):
    low: Ints
    high: Ints


def at_random(plan: Plan, graph: BlockGraph) -> Ordering:
    """Indices follow seeded hashes of the ids, so they are a random order already."""
    table = plan.exchange.run(
        partial(_indices, graph.offsets), graph.layout, graph.table.only(Nodes)
    )
    return Ordering(plan.exchange.save(table, "number at random"), np.unique(graph.offsets))


def _indices(offsets: Ints, inbox: Inbox) -> Letters:
    index = indices(offsets, inbox.address)
    yield inbox.address, Positions(index, index)


def by_id(plan: Plan, graph: BlockGraph, keying: Keying) -> Ordering:
    _require_room("id", plan, graph.nodes, "nodes")
    return balanced(plan, graph, _sent(graph, _places_by_id(plan, graph, keying)))


def by_llp(plan: Plan, graph: BlockGraph, keying: Keying) -> Ordering:
    """It starts from the order of the ids, so that what locality they have settles the ties."""
    _require_room("llp", plan, graph.edges, "edges")
    _require_room("llp", plan, graph.nodes, "nodes")
    exchange, places = plan.exchange, _places_by_id(plan, graph, keying)
    mail = published(plan, graph, Ordering(_sent(graph, places), graph.offsets))
    table = exchange.run(_report_pairs, graph.layout, mail, graph.table.only(Entries))
    table = exchange.save(table, "bring the graph to the driver")
    low, high = exchange.reports(table).read(Pairs)
    require_whole(len(low) == graph.edges, "the edges")
    exchange.drop(table)
    adjacency = both_ways(low, high, np.ones(len(low)), graph.nodes)
    del low, high, table
    whole = Graph(adjacency, np.diff(adjacency.offsets).astype(np.float64), range(graph.nodes))
    room = THREADS_IN_A_BUDGET * plan.driver_edges // max(graph.edges, graph.nodes)
    positions = llp_order(whole, seed=plan.options.seed, threads=min(room, os.cpu_count() or 1))
    return balanced(plan, graph, _sent(graph, positions[places]))


def _report_pairs(inbox: Inbox) -> Letters:
    source, target, _ = relabelled_entries(inbox)
    yield DRIVER, Pairs(source[source < target], target[source < target])


def _places_by_id(plan: Plan, graph: BlockGraph, keying: Keying) -> Ints:
    blocks = plan.exchange.in_turn(graph.table.only(Keys, Names), graph.layout)
    ids = pa.chunked_array([ids_of_rows(keying, inbox) for inbox in blocks])
    require_whole(len(ids) == graph.nodes, "the nodes")
    return places_in(pc.sort_indices(ids).to_numpy().astype(np.int64))


def _sent(graph: BlockGraph, positions: Ints) -> DriverTable:
    return DriverTable.of(split(graph.offsets, Positions(np.arange(graph.nodes), positions)))


def _require_room(method: str, plan: Plan, count: int, things: str) -> None:
    if count > plan.driver_edges:
        raise InputError(
            f"--method {method} runs on the driver, but the graph's {count:,} {things} are over "
            f"--driver-edges {plan.driver_edges:,}. Run `hclust cluster` and give its --result, "
            "which takes any size, or raise --driver-edges and the driver's memory."
        )
