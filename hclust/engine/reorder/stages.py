"""From packed input rows to an order, its figures and its compressed ranges."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

from hclust.engine.blocks import BlockGraph
from hclust.engine.build import PackedInput
from hclust.engine.ids import Keying
from hclust.engine.pipeline import build_graph
from hclust.engine.plan import Plan
from hclust.engine.queries.stored_tree import StoredTree
from hclust.engine.reorder import encoding as bvgraph
from hclust.engine.reorder import orders as by_method
from hclust.engine.reorder.encoding import Bits, encode_ranges, mark_directions, parts_in_turn
from hclust.engine.reorder.ordering import Ordering, order_table
from hclust.engine.reorder.orders import by_tree
from hclust.engine.runner import ResultTable
from hclust.errors import InputError, flag, log


class Reordered(NamedTuple):
    figures: dict[str, Any]
    order: ResultTable
    parts: Iterator[tuple[Bits, Bits]]


def reorder_graph(
    plan: Plan, packed: PackedInput, by: str | StoredTree, directed: bool, compresses: bool
) -> Reordered:
    """`by` is a method's name, or a tree of ids among the rows. `duplicates` must be `max`."""
    graph, keying, *_ = build_graph(plan, packed, partial(mark_directions, directed))
    if compresses and graph.nodes > bvgraph.MOST_NODES:
        raise InputError(
            f"A BVGraph holds up to {bvgraph.MOST_NODES:,} nodes, and this graph has "
            f"{graph.nodes:,}. Leave out {flag('webgraph')}."
        )
    started, method = time.monotonic(), by if isinstance(by, str) else "tree"
    ordering = _ordering(plan, graph, keying, by)
    log.info("order by %s, %.1f s", method, time.monotonic() - started)

    started = time.monotonic()
    encoded = encode_ranges(plan, graph, ordering, "records" if compresses else "gaps")

    def per_link(total: int) -> float | None:
        return total / encoded.arcs if encoded.arcs else None

    figures: dict[str, Any] = {
        "method": method,
        "directed": directed,
        "nodes": graph.nodes,
        "arcs": encoded.arcs,
        "log_gap_cost": encoded.log_gap_cost,
        "log_gap_per_link": per_link(encoded.log_gap_cost),
    }
    if compresses:
        shuffled = encoded
        if method != "random":
            shuffled = encode_ranges(plan, graph, by_method.at_random(plan, graph), "length")
        figures |= {
            "bits": encoded.bits,
            "bits_per_link": per_link(encoded.bits),
            "random_bits_per_link": per_link(shuffled.bits),
            "saving": 1 - encoded.bits / shuffled.bits,
        }
    log.info("%s, %.1f s", "compressed" if compresses else "measured", time.monotonic() - started)
    return Reordered(figures, order_table(graph, keying, ordering), parts_in_turn(plan, encoded))


def _ordering(plan: Plan, graph: BlockGraph, keying: Keying, by: str | StoredTree) -> Ordering:
    if by == "random":
        return by_method.at_random(plan, graph)
    if isinstance(by, str):
        return (by_method.by_llp if by == "llp" else by_method.by_id)(plan, graph, keying)
    if graph.nodes != by.nodes:
        raise InputError(
            f"The result lacks {graph.nodes - by.nodes:,} of the input's nodes. Give the result of "
            "`hclust cluster` on this input, read with the same options."
        )
    return by_tree(plan, graph, keying, by)
