"""Junk values: the doubt about nodes that dwarf the rest, and `--max-degree`, which settles it.

The degrees come with the blocks, so most graphs cost nothing here. Where a few nodes stand out, a
search spreads from some of their neighbours without passing through them. In a web or a social
graph it runs into one large part. Around a junk value, it comes to an end in many small ones.
If those are single nodes, the hub is the centre of a star, as a real one often is. It is then
doubted only in a graph that otherwise consists of small parts.

Each chunk asks the blocks for the degrees of its ends, so there may be any number of such nodes.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hclust.engine.blocks import (
    BlockGraph,
    Entries,
    Keys,
    MirrorIndices,
    Nodes,
    ids_of_rows,
    publish_indices,
    rounded_adjacency,
)
from hclust.engine.build import Rows, choose_partitioning, packed_ids
from hclust.engine.ids import Keying, Names, Tables, Texts, pack_strings, unpack_strings
from hclust.engine.messages import (
    DRIVER,
    Count,
    Inbox,
    Messages,
    Outbox,
    one_row,
    require_whole,
    routes_to,
    step,
)
from hclust.engine.plan import Plan
from hclust.engine.runner import Partitioning, Runner
from hclust.errors import Doubt, flag, log, masked, quoted
from hclust.kernels.arrays import Ints
from hclust.kernels.grouping import both_ways, compress, rank
from hclust.kernels.subgraphs import components_of
from hclust.reading.rows import CheckedInput

# A hub has ten times the degree of the node that lies sixteen ranks below it.
LEAST_DEGREE, DWARFING, RANKS_BELOW = 100, 10, 16
# So many hubs are searched from, and so many nodes that are chosen blindly.
SEARCHED_HUBS, BLIND_SEEDS = 16, 256
# Of the neighbours that the search starts from, half must lie in small parts, and in this many.
SEEDS, MANY_PARTS = 64, 8
# So a round brings at most a million pairs to the driver.
ROUNDS, NODES_PER_ROUND, NEIGHBOURS = 8, 4096, 256

NAMED_HUBS = 10


class Hubs(NamedTuple):
    node: Ints
    degree: Ints


class Neighbours(NamedTuple):
    """A node's first few by key, which is a blind choice. One of -1 says that it has more."""

    node: Ints
    other: Ints


def check_hubs(plan: Plan, graph: BlockGraph, keying: Keying) -> None:
    degrees, runner = np.array(graph.top_degrees, np.int64), plan.runner
    bounds = np.maximum(LEAST_DEGREE, DWARFING * degrees[RANKS_BELOW:])
    if not len(standing_out := np.flatnonzero(degrees[: len(bounds)] >= bounds)):
        return
    least, usual = int(bounds[standing_out[-1]]), degrees[standing_out[-1] + RANKS_BELOW]
    finding = partial(_find_hubs, graph.offsets, keying, least)
    reports = runner.ask(finding, graph.partitioning, graph.messages, title="find hubs")
    hubs, names = reports.read(Hubs), unpack_strings(reports.read(Names)).to_pylist()
    graph = plan.placed(graph)
    mirrors = runner.run(
        partial(publish_indices, graph.offsets), graph.partitioning, graph.messages
    )
    mirrors = runner.save(mirrors, "number the neighbours")
    by_degree = np.lexsort((hubs.node, hubs.degree))
    searched = by_degree[np.unique(np.linspace(0, len(names) - 1, SEARCHED_HUBS).astype(int))]
    is_junk = _hold_parts_together(runner, graph, mirrors, hubs.node, hubs.node[searched])
    runner.drop(mirrors)
    if not len(junk := by_degree if all(is_junk) else searched[is_junk]):
        return
    degree, name = min((-int(hubs.degree[at]), names[at]) for at in junk)
    others = (
        f" So do {len(junk) - 1} more." if len(junk) > 2 else " So does another." * (len(junk) - 1)
    )
    sign = (
        f"The node {quoted(name)} has {-degree:,} neighbours, where nearly all have {usual:,} at "
        f"most, and it alone holds many parts of the graph together.{others}"
    )
    limit = int(hubs.degree[junk].min()) // 2
    way_out = (
        f"If it is a default or a junk value, leave out its edges with {flag('max_degree', limit)}."
    )
    Doubt("hub", sign, way_out, "the ids", len(junk)).speak()


def _hold_parts_together(
    runner: Runner, graph: BlockGraph, mirrors: Messages, hubs: Ints, searched: Ints
) -> list[bool]:
    def neighbours_of(nodes: Ints) -> Neighbours:
        asking = partial(_send_neighbours, graph.offsets, nodes)
        sources = graph.messages, mirrors
        return runner.ask(asking, graph.partitioning, *sources, title="search").read(Neighbours)

    hub, other = neighbours_of(searched)
    is_seed = (other >= 0) & ~np.isin(other, hubs)
    seeds = [other[is_seed & (hub == junk)][:SEEDS] for junk in searched]
    seeds.append(np.setdiff1d(np.arange(min(BLIND_SEEDS, graph.nodes)), hubs))
    # The node -1 is in every part that has more to it than the search can see.
    nodes, done = np.unique(np.concatenate([[-1], *seeds])), np.array([-1])
    pairs = np.empty((2, 0), np.int64)
    for turn in range(ROUNDS + 1):
        one, another = np.searchsorted(nodes, pairs)
        part = components_of(both_ways(one, another, np.ones(len(one)), len(nodes)))
        waiting = np.flatnonzero(~np.isin(nodes, done) & (part != part[0]))
        # The parts that are nearest to their end go first, and each goes whole or not at all.
        sizes = np.bincount(part[waiting], minlength=len(nodes))
        order = np.argsort(sizes, kind="stable")
        chosen = nodes[
            waiting[np.isin(part[waiting], order[sizes[order].cumsum() <= NODES_PER_ROUND])]
        ]
        if turn == ROUNDS or not len(chosen):
            break
        found = np.array(neighbours_of(chosen))
        pairs = np.hstack([pairs, found[:, ~np.isin(found[1], hubs)]])
        nodes, done = np.union1d(nodes, pairs[1]), np.union1d(done, chosen)
    sizes[part[0]] = 1
    has_ended, is_group = sizes == 0, np.bincount(part, minlength=len(nodes)) > 1
    *of_hubs, blind = (part[np.searchsorted(nodes, seed)] for seed in seeds)

    def are_scattered(parts: Ints, among: int) -> bool:
        return 2 * len(parts) >= among and len(set(parts)) >= MANY_PARTS

    is_in_parts = are_scattered(blind[(has_ended & is_group)[blind]], int(is_group[blind].sum()))
    counts = has_ended & (is_group | is_in_parts)
    return [are_scattered(parts[counts[parts]], SEEDS) for parts in of_hubs]


@step(reads=[Nodes], may_read=[Keys, Names], reports=[Hubs, Names])
def _find_hubs(offsets: Ints, keying: Keying, least: int, inbox: Inbox) -> Outbox:
    degree = inbox.read(Nodes).degree
    if len(rows := np.flatnonzero(degree >= least)):
        yield DRIVER, Hubs(offsets[inbox.address] + rows, degree[rows])
        yield DRIVER, Names(rows, *pack_strings(ids_of_rows(keying, inbox).take(rows)))


@step(reads=[Entries, MirrorIndices], reports=[Neighbours])
def _send_neighbours(offsets: Ints, nodes: Ints, inbox: Inbox) -> Outbox:
    first, end = offsets[inbox.address : inbox.address + 2]
    if not len(asked := nodes[(first <= nodes) & (nodes < end)]):
        return
    mirrors = inbox.read(MirrorIndices).node
    graph = rounded_adjacency(inbox, mirrors)
    starts, degree = graph.offsets[asked - first], np.diff(graph.offsets)[asked - first]
    rows, turns = np.nonzero(np.arange(NEIGHBOURS + 1) < degree[:, None])
    other = np.where(turns < NEIGHBOURS, mirrors[graph.neighbours[starts[rows] + turns]], -1)
    yield DRIVER, Neighbours(asked[rows], other)


class Ends(NamedTuple):
    """Each row from both its ends, by key. A row that is no edge has its node as `other`."""

    node: Ints
    other: Ints


class Degrees(NamedTuple):
    """For each of `Ends`, its node's degree if that is too high, and else 0."""

    degree: Ints


def without_hubs(plan: Plan, packed: CheckedInput, most: int) -> CheckedInput:
    runner, spread = plan.runner, choose_partitioning(packed.entries, plan.task_edges)
    keying, rows = Keying(packed.strings, salt=1), packed.messages
    ends = runner.run(partial(_ask, spread, keying), spread, rows)
    degrees = runner.run(partial(_answer, most), spread, ends)
    kept = runner.run(partial(_drop, spread, keying), spread, rows, degrees)
    kept = runner.save(kept, "take the edges from hubs")
    runner.drop(packed.messages)
    reports = runner.reports(kept)
    (count,), named = reports.totals(Count), reports.read(Names)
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


@step(reads=[Ends], writes=[Degrees], reports=[Count])
def _answer(most: int, inbox: Inbox) -> Outbox:
    node, other = inbox.read(Ends)
    (nodes, rows), is_edge = rank(node), node != other
    graph, _ = compress(rows[is_edge], other[is_edge], np.ones(is_edge.sum()), len(nodes), False)
    degree = np.diff(graph.offsets)
    yield from inbox.reply(Ends, Degrees(np.where(degree > most, degree, 0)[rows]))
    yield DRIVER, one_row(Count, np.count_nonzero(degree > most))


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
