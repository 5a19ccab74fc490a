"""Each vector's nearest neighbours, and the edges that they give.

A *list* is one row of integers: the distances, then the keys, then the distance and the key of a
*leader*. Leaders serve average linkage, to which a pair without an edge weighs 0. Where more
near-copies crowd together than a list holds, each is linked to the one with the least key, by an
edge that stands for all its pairs in the crowd.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from threadpoolctl import threadpool_limits

from hclust.engine.build import PackedInput, Rows, pack_rows
from hclust.engine.ids import Keying, Names, Texts, pack_strings, unpack_strings
from hclust.engine.levels.labels import answer_places
from hclust.engine.messages import (
    DRIVER,
    Count,
    Inbox,
    Outbox,
    one_row,
    require_whole,
    scatter,
    step,
)
from hclust.engine.plan import Plan
from hclust.engine.queries.join import (
    Counts,
    CountsInAll,
    Unmatched,
    add_counts,
    counts_in_all,
    send_counts,
)
from hclust.engine.runner import Partitioning, ResultTable
from hclust.engine.vectors.cells import RECALL, Cells, choose_cells, searched_rows
from hclust.engine.vectors.points import (
    Coordinates,
    Points,
    Roles,
    Space,
    VectorBlocks,
    as_texts_record,
    collapsed,
    rows_in,
    scatter_rows,
)
from hclust.errors import notify
from hclust.kernels.arrays import Bytes, Ints
from hclust.kernels.grouping import rank
from hclust.kernels.hashing import unscramble
from hclust.kernels.nearest import FAR, Matrix, first_within, merge_lists, nearest
from hclust.scans import Batches

# A copy is tied to its stand-in so lightly that any number of them moves no other node.
COPY_WEIGHT = 2.0**-20


class Placed(NamedTuple):
    part: Ints
    key: Ints
    has_copies: Ints
    length: Ints
    text: Bytes


class Lists(NamedTuple):
    key: Ints
    length: Ints
    text: Bytes


class CopiedLists(Lists):
    """The reply to `WantedLists`."""


class WantedLists(NamedTuple):
    key: Ints


class WantedIds(NamedTuple):
    key: Ints


class NearAnchors(NamedTuple):
    """For each searched row, the first anchor within the radius."""

    distance: Ints
    key: Ints


class Neighbourhoods(NamedTuple):
    """A block's lists as rows, with the ranks from 1. That of a leader is 0."""

    row: Ints
    rank: Ints
    distance: Ints
    key: Ints


class Search(NamedTuple):
    """With a `radius`, the weights are similarities, and near-copies are those within it."""

    space: Space
    keying: Keying
    spread: Partitioning
    neighbours: int
    radius: float | None

    def split(self, lists: Matrix) -> list[Matrix]:
        return np.split(lists, [self.neighbours, 2 * self.neighbours], axis=1)

    def lists_in(self, record: Lists) -> Matrix:
        return rows_in(record, 2 * self.neighbours + 2, np.int64)


class NeighbourGraph(NamedTuple):
    rows: PackedInput
    table: ResultTable
    figures: dict[str, Any]


def neighbour_graph(
    plan: Plan, blocks: VectorBlocks, count: int, similarity: float | None
) -> NeighbourGraph:
    """`similarity` is that of near-copies, if the weights are to be similarities."""
    runner, spread, space = plan.runner, blocks.spread, blocks.space
    search = Search(space, blocks.keying, spread, count, similarity and space.radius(similarity))
    roles, searched, copies = collapsed(runner, blocks, count if similarity else 1)
    cells, small = (
        choose_cells(plan, blocks, roles, searched, count),
        blocks.messages.only(Points, Names),
    )
    wide = Partitioning(spread.blocks, spread.entries * cells.probes)
    # The tasks fill the cores already.
    with threadpool_limits(1 if len(cells.address) > 1 else None):
        sent = runner.run(partial(_place, search, cells), spread, blocks.messages, roles)
        sent = runner.run(partial(_search, search), wide, sent)
        sent = runner.run(partial(_merge, search, cells), spread, sent, small, roles)
        sent = runner.run(partial(_complete, search), spread, sent, small, roles)
        sent = runner.run(_answer, spread, sent, small)
        found = runner.save(sent, "find the neighbours")
    sent = runner.save(
        runner.run(partial(_as_rows, search), spread, found, small, roles), "weigh the neighbours"
    )
    rows, listed, text_bytes = (
        runner.reports(sent).read(Count).number.reshape(-1, 3).sum(axis=0).tolist()
    )
    recall = (
        runner.reports(found).totals(Count)[0] / (count * len(cells.queries))
        if len(cells.queries)
        else 1.0
    )
    if recall < RECALL:
        notify(f"Only {recall:.0%} of the nearest neighbours were found. The vectors may be noise.")
    id_type = pa.string() if blocks.keying.strings else pa.int64()
    schema = pa.schema({"src": id_type, "dst": id_type, "similarity": pa.float64()})
    table = ResultTable(
        "neighbours",
        schema,
        partial(_neighbour_rows, search, schema),
        (found, small),
        spread,
        listed,
    )
    figures = {
        "recall": recall,
        "cells": len(cells.address),
        "probes": cells.probes,
        "copies": copies,
    }
    return NeighbourGraph(
        PackedInput(sent, rows, blocks.keying.strings, text_bytes), table, figures
    )


@step(reads=[Points, Coordinates, Roles], writes=[Placed, WantedLists, NearAnchors])
def _place(search: Search, cells: Cells, inbox: Inbox) -> Outbox:
    (rows, keys, stored), roles = searched_rows(search.space, inbox), inbox.read(Roles)
    wanted = np.unique(roles.stand_in[roles.has_copies > roles.is_searched])
    yield from scatter(search.spread.block_of(wanted), WantedLists(wanted))
    parts = cells.parts_of(keys, vectors := search.space.matrix(stored[rows]))
    if search.radius is not None and cells.anchors:
        distance, anchor = first_within(vectors, cells.anchors[1], search.radius)
        yield inbox.address, NearAnchors(distance, cells.anchors[0][anchor])
    del vectors
    rows, keys, parts = rows.repeat(parts.shape[1]), keys.repeat(parts.shape[1]), parts.ravel()
    yield from scatter_rows(
        cells.address[parts], Placed, stored, rows, parts, keys, roles.has_copies[rows]
    )


@step(reads=[Placed], keeps=[WantedLists, NearAnchors], writes=[Lists])
def _search(search: Search, inbox: Inbox) -> Outbox:
    placed = inbox.read(Placed)
    order, stored = np.lexsort((placed.key, placed.part)), rows_in(placed, search.space.width)
    lists = np.full((len(order), 2 * search.neighbours + 2), FAR)
    distances, keys, leaders = search.split(lists)
    for rows in filter(len, np.split(order, np.flatnonzero(np.diff(placed.part[order])) + 1)):
        vectors, of_cell = search.space.matrix(stored[rows]), placed.key[rows]
        found, places = nearest(vectors, vectors, search.neighbours)
        distances[rows], keys[rows] = found, of_cell[places]
        if search.radius is not None:
            is_near, has_copies = found <= search.radius, placed.has_copies[rows] > 0
            is_crowded = is_near[:, -1] | has_copies | (is_near & has_copies[places]).any(axis=1)
            distance, leader = first_within(vectors[is_crowded], vectors, search.radius)
            leaders[rows[is_crowded]] = np.column_stack([distance, of_cell[leader]])
    return scatter_rows(
        search.spread.block_of(placed.key), Lists, lists, np.arange(len(lists)), placed.key
    )


@step(
    reads=[Lists, WantedLists, NearAnchors, Points, Roles],
    writes=[Lists, CopiedLists],
    reports=[Count],
)
def _merge(search: Search, cells: Cells, inbox: Inbox) -> Outbox:
    found, key = inbox.read(Lists), inbox.read(Points).key
    rows, (*theirs, offered) = key.searchsorted(found.key), search.split(search.lists_in(found))
    is_searched = inbox.read(Roles).is_searched
    require_whole(len(rows) == is_searched.sum() * cells.probes, "the lists of neighbours")
    lists = np.full((len(key), 2 * search.neighbours + 2), FAR)
    distances, keys, leaders = search.split(lists)
    merge_lists(rows, theirs[0], theirs[1], distances, keys)
    offers = np.flatnonzero(offered[:, 0] < FAR)
    offers = offers[np.argsort(offered[offers, 1])]
    led, first = np.unique(rows[offers], return_index=True)
    leaders[led] = offered[offers[first]]
    if NearAnchors in inbox:
        # A crowd that fills several cells must still agree on one.
        anchors = np.column_stack(inbox.read(NearAnchors))[np.cumsum(is_searched)[led] - 1]
        leaders[led[anchors[:, 0] < FAR]] = anchors[anchors[:, 0] < FAR]
    yield inbox.address, Lists(key, *as_texts_record(lists))
    wanted = inbox.read(WantedLists).key
    yield from inbox.reply(
        WantedLists, CopiedLists(wanted, *as_texts_record(lists[key.searchsorted(wanted)]))
    )
    is_here = np.isin(cells.queries, key)
    of_queries = distances[key.searchsorted(cells.queries[is_here])]
    yield DRIVER, one_row(Count, np.sum(of_queries <= cells.reach[is_here, None]))


@step(reads=[Lists, CopiedLists, Roles], writes=[Neighbourhoods, WantedIds, Counts])
def _complete(search: Search, inbox: Inbox) -> Outbox:
    """A copy's list is its stand-in, and then the start of that one's."""
    ours, copied, stand_in = inbox.read(Lists), inbox.read(CopiedLists), inbox.read(Roles).stand_in
    lists, copies = search.lists_in(ours), np.flatnonzero(stand_in != ours.key)
    lists[copies] = search.lists_in(copied)[copied.key.searchsorted(stand_in[copies])]
    distances, keys, leaders = search.split(lists)
    distances[copies, 1:], keys[copies, 1:] = distances[copies, :-1], keys[copies, :-1]
    distances[copies, 0], keys[copies, 0] = 0, stand_in[copies]
    distances, keys = np.hstack([leaders[:, :1], distances]), np.hstack([leaders[:, 1:], keys])
    row, turn = np.nonzero((distances < FAR) & (keys != ours.key[:, None]))
    yield inbox.address, (found := Neighbourhoods(row, turn, distances[row, turn], keys[row, turn]))
    yield from send_counts(search.spread, found.key[turn == 0])
    if search.keying.strings:
        wanted = rank(found.key)[0]
        yield from scatter(search.spread.block_of(wanted), WantedIds(wanted))


@step(
    reads=[WantedIds, Counts, Names],
    may_read=[Unmatched],
    keeps=[Neighbourhoods],
    writes=[Texts, CountsInAll],
)
def _answer(inbox: Inbox) -> Outbox:
    names, wanted = inbox.read(Names), inbox.read(WantedIds).key
    yield from inbox.reply(
        WantedIds, pack_strings(unpack_strings(names).take(names.number.searchsorted(wanted)))
    )
    yield from add_counts(inbox) if Counts in inbox else ()


def _ends(search: Search, found: Neighbourhoods, inbox: Inbox) -> tuple[pa.Array, pa.Array]:
    """The ids of the block's rows, and those of their neighbours."""
    if not search.keying.strings:
        ours, theirs = (
            pa.array(unscramble(keys, search.keying.salt))
            for keys in (inbox.read(Points).key, found.key)
        )
        return ours, theirs
    texts = unpack_strings(inbox.read(Texts))
    return unpack_strings(inbox.read(Names)), texts.take(answer_places(found.key, len(texts)))


@step(
    reads=[Neighbourhoods, Texts, CountsInAll, Points, Names, Roles],
    writes=[Rows, Texts],
    reports=[Count],
)
def _as_rows(search: Search, inbox: Inbox) -> Outbox:
    found = inbox.read(Neighbourhoods)
    (ours, theirs), is_led = _ends(search, found, inbox), found.rank == 0
    is_copy = (inbox.read(Roles).stand_in != inbox.read(Points).key)[found.row]
    if search.radius is None:
        # The two directions are added up.
        weight = np.where(is_copy, COPY_WEIGHT * (found.rank == 1), 0.5 / np.sqrt(found.rank))
    else:
        weight = np.maximum(search.space.similarity(found.distance), 0) * (is_led | ~is_copy)
        weight[is_led] *= 1 + counts_in_all(inbox, found.key[is_led])
    edges = np.flatnonzero(weight)
    # Each node has a loop without a weight, since it may have no edge.
    ids = pa.chunked_array([ours.take(found.row[edges]), ours, theirs.take(edges), ours])
    yield from (
        (inbox.address, record)
        for record in pack_rows(ids, np.append(weight[edges], np.zeros(len(ours))))
    )
    yield (
        DRIVER,
        Count(np.array([len(ids) // 2, np.sum(~is_led), ids.nbytes * search.keying.strings])),
    )


@step(reads=[Neighbourhoods, Texts, Points, Names])
def _neighbour_rows(search: Search, schema: pa.Schema, inbox: Inbox) -> Batches:
    ours, theirs = _ends(search, found := inbox.read(Neighbourhoods), inbox)
    columns = [ours.take(found.row), theirs, search.space.similarity(found.distance)]
    yield pa.record_batch(columns, schema.names).filter(found.rank > 0).cast(schema)
