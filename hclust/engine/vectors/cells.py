"""The cells in which vectors meet.

The centres come from k-means on a sample. Each vector goes to its few nearest cells, its *probes*.
Their number is the least at which some held-out vectors share a cell with their true neighbours.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from hclust.engine.messages import DRIVER, Inbox, Messages, Outbox, require_whole, step, take
from hclust.engine.plan import Plan
from hclust.engine.vectors.points import (
    Coordinates,
    Points,
    Roles,
    Space,
    VectorBlocks,
    as_texts_record,
    entries_per_vector,
    rows_in,
)
from hclust.kernels.arrays import Bytes, Ints, most_by, offsets_of
from hclust.kernels.grouping import sort_order
from hclust.kernels.hashing import scramble
from hclust.kernels.nearest import Matrix, k_means, nearest

# So many are searched exactly, and any task or driver may hold them.
FEW_VECTORS = 8192
# Up to so many, an exact search takes the place of one that would need too many probes.
MOST_EXACT = 100_000
CELLS_PER_ROOT, SAMPLES_PER_CELL, QUERIES, MOST_PROBES = 2.5, 20, 400, 16
# A little over what is promised, since it is measured on a sample.
RECALL, RECALL_AIMED_AT = 0.95, 0.96
# A cell this much larger than the mean is split by lot, which costs some recall and saves a stall.
CROWDED = 16


class Sampled(NamedTuple):
    key: Ints
    length: Ints
    text: Bytes


class TrueNeighbours(NamedTuple):
    """With the number of probes at which the two first share a cell."""

    query: Ints
    distance: Ints
    probes: Ints


class Cells(NamedTuple):
    """Cell c has the parts offsets[c]..offsets[c+1]-1, and each part the `address` of its task.

    `anchors` are a real vector for each centre, by rising key. `queries` are keys too, and `reach`
    is the distance to the farthest of each one's true neighbours.
    """

    centres: Matrix | None = None
    probes: int = 1
    offsets: Ints = np.array([0, 1])
    address: Ints = np.array([0])
    anchors: tuple[Ints, Matrix] | None = None
    queries: Ints = np.empty(0, np.int64)
    reach: Ints = np.empty(0, np.int64)

    def parts_of(self, keys: Ints, vectors: Matrix) -> Ints:
        """A row for each vector, and a column for each probe."""
        if self.centres is None:
            return np.zeros((len(keys), 1), np.int64)
        cells = nearest(vectors, self.centres, self.probes)[1]
        lots = scramble((keys[:, None] + cells).ravel(), 0).reshape(cells.shape)
        return np.asarray(self.offsets[cells] + lots % np.diff(self.offsets)[cells])


def searched_rows(space: Space, inbox: Inbox) -> tuple[Ints, Ints, Matrix]:
    """The rows of a block that take part in the search, their keys, and all the rows' bytes."""
    rows, keys = np.flatnonzero(inbox.read(Roles).is_searched), inbox.read(Points).key
    stored = rows_in(inbox.read(Coordinates), space.width)
    require_whole(len(stored) == len(keys) == inbox.count(Roles), "a block's vectors")
    return rows, keys[rows], stored


def choose_cells(
    plan: Plan, blocks: VectorBlocks, roles: Messages, count: int, neighbours: int
) -> Cells:
    """For `count` vectors."""
    if count <= FEW_VECTORS:
        return Cells()
    space, runner, sources = blocks.space, plan.runner, (blocks.spread, blocks.messages, roles)
    each = entries_per_vector(space, neighbours)
    room, on_driver = (
        max(budget // each, FEW_VECTORS) for budget in (plan.task_edges, plan.driver_edges)
    )
    cells = int(max(CELLS_PER_ROOT * math.sqrt(count), CROWDED * count / room))
    size = min(SAMPLES_PER_CELL * cells + QUERIES, on_driver, count)
    highest = min(size * 2**64 // count, 2**64 - 1) - 2**63
    sampled = runner.ask(
        partial(_report_sample, space, highest), *sources, title="sample the vectors"
    ).read(Sampled)
    order, keys = sort_order(sampled.key)
    queries, sample = np.split(space.matrix(rows_in(sampled, space.width)[order]), [QUERIES])
    centres = k_means(sample, min(cells, len(sample) // 4, room))

    bounds = nearest(queries, sample, neighbours)[0][:, -1]
    seeking = partial(_report_true, space, keys[:QUERIES], queries, bounds, centres, neighbours)
    true = runner.ask(seeking, *sources, title="find some true neighbours").read(TrueNeighbours)
    true = take(true, np.lexsort(true[::-1]))
    true = take(true, np.arange(len(true.query)) - true.query.searchsorted(true.query) < neighbours)
    probes = int(np.quantile(true.probes, RECALL_AIMED_AT, method="higher"))
    if (probes > MOST_PROBES or probes**2 > len(centres)) and count <= min(room, MOST_EXACT):
        return Cells()

    probes = min(probes, MOST_PROBES)
    sampled_load = np.bincount(nearest(sample, centres, probes)[1].ravel(), minlength=len(centres))
    load = (sampled_load + 1) * count / len(sample)
    parts = np.ceil(load / max(min(CROWDED * load.mean(), room), FEW_VECTORS)).astype(np.int64)
    share = min(room, load.sum() / (2 * blocks.spread.blocks))
    address = (np.cumsum(np.repeat(load / parts, parts)) // share).astype(np.int64)
    anchors = np.unique(nearest(centres, sample, 1)[1])
    reach = most_by(true.query, true.distance, QUERIES)
    of_anchors = keys[QUERIES:][anchors], sample[anchors]
    return Cells(centres, probes, offsets_of(parts), address, of_anchors, keys[:QUERIES], reach)


@step(reads=[Points, Coordinates, Roles], reports=[Sampled])
def _report_sample(space: Space, highest: int, inbox: Inbox) -> Outbox:
    rows, keys, stored = searched_rows(space, inbox)
    # A block's keys are a range, so they are hashed again.
    lots = scramble(keys, 0)
    yield DRIVER, Sampled(keys[lots <= highest], *as_texts_record(stored[rows[lots <= highest]]))


@step(reads=[Points, Coordinates, Roles], reports=[TrueNeighbours])
def _report_true(
    space: Space,
    query_keys: Ints,
    queries: Matrix,
    bounds: Ints,
    centres: Matrix,
    count: int,
    inbox: Inbox,
) -> Outbox:
    rows, keys, stored = searched_rows(space, inbox)
    if not len(rows):
        return
    distances, places = nearest(queries, vectors := space.matrix(stored[rows]), count + 1)
    query, turn = np.nonzero((distances <= bounds[:, None]) & (keys[places] != query_keys[:, None]))
    ours = nearest(queries, centres, MOST_PROBES)[1][query]
    theirs = nearest(vectors[places[query, turn]], centres, MOST_PROBES)[1]
    needed = np.maximum.outer(*[np.arange(1, MOST_PROBES + 1)] * 2).astype(np.int8)
    probes = np.where(ours[:, :, None] == theirs[:, None], needed, MOST_PROBES + 1)
    yield DRIVER, TrueNeighbours(query, distances[query, turn], probes.min(axis=(1, 2)))
