"""The orders that need no tree: at random, by id, and by Layered Label Propagation."""

import os
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hclust.budgets import ID_BYTES
from hclust.engine.blocks import BlockGraph, Keys, Nodes, ids_of_rows, indices
from hclust.engine.ids import Keying, Names
from hclust.engine.levels.contract import RELABELLED, relabelled_entries
from hclust.engine.messages import DRIVER, Inbox, Outbox, require_whole, routes_by
from hclust.engine.plan import Plan
from hclust.engine.reorder.ordering import Ordering, Positions, balanced, published
from hclust.engine.runner import DriverMessages
from hclust.engine.steps import step
from hclust.errors import InputError
from hclust.kernels.arrays import Ints, places_in
from hclust.kernels.grouping import both_ways
from hclust.methods.graph import Graph
from hclust.methods.orders import layered_order
from hclust.spelling import flag

# Each thread of LLP holds a renumbered copy of the graph.
THREADS_IN_A_BUDGET = 3
_WAY_OUT = (
    f"Run `hclust cluster` and give its {flag('result')}, which takes any size, or raise "
    f"{flag('driver_edges')} and the driver's memory."
)


class ListedNodes(NamedTuple):
    low: Ints
    high: Ints


def at_random(plan: Plan, graph: BlockGraph) -> Ordering:
    """Indices follow seeded hashes of the ids, so they are a random order already."""
    messages = plan.runner.run(partial(_indices, graph.offsets), graph.partitioning, graph.messages)
    return Ordering(plan.runner.save(messages, "number at random"), np.unique(graph.offsets))


@step(reads=[Nodes], writes=[Positions])
def _indices(offsets: Ints, inbox: Inbox) -> Outbox:
    index = indices(offsets, inbox.address)
    yield inbox.address, Positions(index, index)


def by_id(plan: Plan, graph: BlockGraph, keying: Keying) -> Ordering:
    _require_room("id", plan, graph.nodes, "nodes")
    return balanced(plan, graph, _sent(graph, _places_by_id(plan, graph, keying)))


def by_llp(plan: Plan, graph: BlockGraph, keying: Keying) -> Ordering:
    """It starts from the order of the ids, so that what locality they have settles the ties."""
    _require_room("llp", plan, graph.edges, "edges")
    _require_room("llp", plan, graph.nodes, "nodes")
    runner, places = plan.runner, _places_by_id(plan, graph, keying)
    messages = published(plan, graph, Ordering(_sent(graph, places), graph.offsets))
    messages = runner.run(_report_pairs, graph.partitioning, messages, graph.messages)
    messages = runner.save(messages, "bring the graph to the driver")
    low, high = runner.reports(messages).read(ListedNodes)
    require_whole(len(low) == graph.edges, "the edges")
    runner.drop(messages)
    adjacency = both_ways(low, high, np.ones(len(low)), graph.nodes)
    del low, high, messages
    whole = Graph(adjacency, np.diff(adjacency.offsets).astype(np.float64), range(graph.nodes))
    room = THREADS_IN_A_BUDGET * plan.driver_edges // max(graph.edges, graph.nodes)
    positions = layered_order(whole, seed=plan.options.seed, threads=min(room, os.cpu_count() or 1))
    return balanced(plan, graph, _sent(graph, positions[places]))


@step(reads=RELABELLED, reports=[ListedNodes])
def _report_pairs(inbox: Inbox) -> Outbox:
    source, target, _ = relabelled_entries(inbox)
    yield DRIVER, ListedNodes(source[source < target], target[source < target])


def _places_by_id(plan: Plan, graph: BlockGraph, keying: Keying) -> Ints:
    parts, size = [], 0
    for inbox in plan.runner.in_turn(graph.messages.only(Keys, Names)):
        parts.append(ids_of_rows(keying, inbox))
        # Nothing else is on the driver yet, so ids may take more than their usual share.
        if (size := size + parts[-1].nbytes) > (most := 4 * ID_BYTES * plan.driver_edges):
            raise InputError(
                f"This order sorts the ids on the driver, and they take over the {most:,} bytes "
                f"that {flag('driver_edges', plan.driver_edges)} allows. {_WAY_OUT}"
            )
    ids = pa.chunked_array(parts)
    require_whole(len(ids) == graph.nodes, "the nodes")
    return places_in(pc.sort_indices(ids).to_numpy().astype(np.int64))


def _sent(graph: BlockGraph, positions: Ints) -> DriverMessages:
    return DriverMessages.of(
        [(routes_by(graph.offsets), Positions(np.arange(graph.nodes), positions))]
    )


def _require_room(method: str, plan: Plan, count: int, things: str) -> None:
    if not plan.fits_driver(count):
        raise InputError(
            f"{flag('method', method)} runs on the driver, but the graph's {count:,} {things} are "
            f"over {flag('driver_edges', plan.driver_edges)}. {_WAY_OUT}"
        )
