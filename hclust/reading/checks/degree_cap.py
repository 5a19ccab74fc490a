"""`--max-degree`: taking the edges from each node that has too many neighbours.

Each chunk asks the blocks for the degrees of its ends, so there may be any number of such nodes.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hclust.engine.build import Rows, choose_partitioning, packed_ids
from hclust.engine.ids import Keying, Names, Tables, Texts, pack_strings, unpack_strings
from hclust.engine.messages import DRIVER, Inbox, Outbox, one_row, require_whole, routes_to
from hclust.engine.plan import Plan
from hclust.engine.runner import Partitioning
from hclust.engine.steps import step
from hclust.errors import log
from hclust.kernels.arrays import Ints
from hclust.kernels.grouping import compress, rank
from hclust.reading.rows import CheckedInput
from hclust.spelling import masked

NAMED_HUBS = 10


class Ends(NamedTuple):
    """Each row from both its ends, by key. A row that is no edge has its node as `other`."""

    node: Ints
    other: Ints


class Degrees(NamedTuple):
    """For each of `Ends`, its node's degree if that is too high, and else 0."""

    degree: Ints


class HubCount(NamedTuple):
    nodes: Ints


def without_hubs(plan: Plan, packed: CheckedInput, most: int) -> CheckedInput:
    runner, spread = plan.runner, choose_partitioning(packed.entries, plan.task_edges)
    keying, rows = Keying(packed.strings, salt=1), packed.messages
    ends = runner.run(partial(_ask, spread, keying), spread, rows)
    degrees = runner.run(partial(_answer, most), spread, ends)
    kept = runner.run(partial(_drop, spread, keying), spread, rows, degrees)
    kept = runner.save(kept, "take the edges from hubs")
    runner.drop(packed.messages)
    reports = runner.reports(kept)
    (count,), named = reports.totals(HubCount), reports.read(Names)
    ids = unpack_strings(named).cast(pa.large_string() if packed.strings else pa.int64())
    hubs = sorted(set(zip((-named.number).tolist(), ids.to_pylist(), strict=True)))
    hubs = [
        (degree, node if masked(str(node)) == str(node) else masked(str(node)))
        for degree, node in hubs
    ]
    largest = [{"id": node, "degree": -degree} for degree, node in hubs[:NAMED_HUBS]]
    log.info("nodes with over %s neighbours, which keep no edges: %s", f"{most:,}", f"{count:,}")
    return replace(
        packed, messages=kept, dropped_hubs={"hubs": {"nodes": count, "largest": largest}}
    )


@step(reads=[Rows], may_read=[Texts], writes=[Ends])
def _ask(spread: Partitioning, keying: Keying, inbox: Inbox) -> Outbox:
    rows = inbox.read(Rows)
    keys = keying.keys_of_numbers(keying.numbers_of(packed_ids(rows, inbox, keying.strings)))
    other = np.where(np.tile(rows.weight > 0, 2), np.roll(keys, len(rows.weight)), keys)
    yield routes_to(spread.block_of(keys)), Ends(keys, other)


@step(reads=[Ends], writes=[Degrees], reports=[HubCount])
def _answer(most: int, inbox: Inbox) -> Outbox:
    node, other = inbox.read(Ends)
    (nodes, rows), is_edge = rank(node), node != other
    graph, _ = compress(rows[is_edge], other[is_edge], np.ones(is_edge.sum()), len(nodes), False)
    degree = np.diff(graph.offsets)
    yield from inbox.reply(Ends, Degrees(np.where(degree > most, degree, 0)[rows]))
    yield DRIVER, one_row(HubCount, np.count_nonzero(degree > most))


@step(reads=[Rows, Degrees], keeps=[Texts, Tables], writes=[Rows], reports=[Names])
def _drop(spread: Partitioning, keying: Keying, inbox: Inbox) -> Outbox:
    if Rows not in inbox:
        return
    rows, answers = inbox.read(Rows), inbox.read(Degrees).degree
    ids = packed_ids(rows, inbox, keying.strings)
    require_whole(len(answers) == len(ids), "the nodes' degrees")
    keys, degree = keying.keys_of_numbers(keying.numbers_of(ids)), np.empty_like(answers)
    degree[routes_to(spread.block_of(keys)).rows] = answers
    has_hub = (degree.reshape(2, -1) > 0).any(axis=0)
    yield inbox.address, rows._replace(weight=np.where(has_hub, 0.0, rows.weight))
    hubs = np.flatnonzero(degree)
    hubs = hubs[np.unique(keys[hubs], return_index=True)[1]]
    table = pa.table({"degree": degree[hubs], "id": ids.take(hubs)})
    table = table.sort_by([("degree", "descending"), ("id", "ascending")])[:NAMED_HUBS]
    names = pack_strings(table["id"].combine_chunks())
    yield DRIVER, Names(table["degree"].to_numpy(), *names)
