"""Vectors in blocks by the keys of their ids, with the equal ones collapsed."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from hclust.budgets import ID_BYTES
from hclust.engine.buffers import IN_ORDER
from hclust.engine.ids import Keying, Names, Tables, Texts, pack_strings, unpack_strings
from hclust.engine.levels.labels import answer_places
from hclust.engine.messages import (
    DRIVER,
    Count,
    Inbox,
    Messages,
    Outbox,
    reduced,
    routes_to,
    scatter,
    step,
    take,
)
from hclust.engine.runner import Partitioning, Runner
from hclust.kernels.arrays import Bytes, Floats, Ints
from hclust.kernels.grouping import sort_order
from hclust.kernels.hashing import unscramble
from hclust.kernels.nearest import Matrix

# Products of unit vectors this long stay under 2^24, to which float32 counts exactly.
UNIT = 4000
# The same for float64, which Euclidean distances need since outliers set their scale.
LONGEST = 2**24
# A vector is sent to several cells, and each gives it a list.
COPIES_IN_FLIGHT = 4


class Space(NamedTuple):
    """How vectors travel and are compared. For cosines there is no `middle`."""

    dimensions: int
    middle: Floats | None = None
    scale: float = UNIT

    @property
    def width(self) -> int:
        """In bytes."""
        return self.dimensions * (2 if self.middle is None else 8)

    def matrix(self, rows: Matrix) -> Matrix:
        """From rows of bytes."""
        if self.middle is None:
            return rows.view(np.int16).astype(np.float32)
        return np.asarray(np.rint((rows.view(np.float64) - self.middle) * self.scale))

    def similarity(self, distance: Ints) -> Floats:
        if self.middle is None:
            return np.asarray(np.maximum(1 - distance / (2.0 * UNIT**2), -1))
        return np.asarray(1 / (1 + np.sqrt(distance) / self.scale))

    def radius(self, similarity: float) -> float:
        if self.middle is None:
            return (1 - similarity) * 2 * UNIT**2
        return ((1 / similarity - 1) * self.scale) ** 2


def as_bytes(values: Matrix, is_cosine: bool) -> Matrix:
    """Rows of bytes. A zero vector stays one."""
    values = np.array(values, np.float64)
    if is_cosine:
        # In two steps, since the squares may overflow.
        values /= np.maximum(np.maximum(values.max(axis=1), -values.min(axis=1)), 1e-300)[:, None]
        values *= (UNIT / np.sqrt(np.maximum(np.square(values).sum(axis=1), 1)))[:, None]
    return (np.rint(values, out=values).astype(np.int16) if is_cosine else values + 0.0).view(
        np.uint8
    )


class Vectors(NamedTuple):
    """`digest` is a hash of the bytes."""

    key: Ints
    digest: Ints
    length: Ints
    text: Bytes


class Points(NamedTuple):
    """A block's rows, by rising key. `digest` is ZERO_VECTOR for one that has no direction."""

    key: Ints
    digest: Ints


class Coordinates(Texts):
    """Those of the `Points`."""


class RepeatedIds(Texts):
    """One of a block's, if any comes twice."""


class Likes(NamedTuple):
    """The vectors of one digest: how many they are, and their least key."""

    digest: Ints
    rows: Ints
    key: Ints


class LikesInAll(Likes):
    """The reply."""


class Roles(NamedTuple):
    """The key that stands for each row in the search; and whether it stands for others."""

    stand_in: Ints
    is_searched: Ints
    has_copies: Ints


ZERO_VECTOR = 0


@dataclass(frozen=True)
class VectorBlocks:
    """`messages` holds `Points`, `Coordinates` and, for string ids, `Names`."""

    messages: Messages
    spread: Partitioning
    keying: Keying
    space: Space


def entries_per_vector(space: Space, neighbours: int) -> int:
    """What one counts for against a budget."""
    return COPIES_IN_FLIGHT * space.width // ID_BYTES + 2 * neighbours


def scatter_rows(addresses: Ints, kind: Any, rows: Matrix, of: Ints, *columns: Ints) -> Outbox:
    """A record of these columns, and then the bytes of the matrix's rows that they are `of`."""
    routes = routes_to(addresses)
    texts = as_texts_record(rows[of[routes.rows]])
    yield routes._replace(rows=IN_ORDER), kind(*(column[routes.rows] for column in columns), *texts)


def as_texts_record(rows: Matrix) -> Texts:
    width = rows.shape[1] * rows.itemsize
    return Texts(np.full(len(rows), width), np.ascontiguousarray(rows).ravel().view(np.uint8))


def rows_in(record: Any, width: int, dtype: Any = np.uint8) -> Matrix:
    return np.asarray(record.text.view(dtype).reshape(len(record.length), width))


@step(
    reads=[Vectors, Names],
    keeps=[Tables],
    writes=[Points, Coordinates, Names],
    reports=[RepeatedIds],
)
def build_points(keying: Keying, space: Space, inbox: Inbox) -> Outbox:
    """`Tables` are the bad rows."""
    vectors = inbox.read(Vectors)
    if not len(vectors.key):
        return
    order, keys = sort_order(vectors.key)
    yield inbox.address, Points(keys, vectors.digest[order])
    yield inbox.address, Coordinates(*as_texts_record(rows_in(vectors, space.width)[order]))
    if keying.strings:
        ids = unpack_strings(inbox.read(Names)).take(order)
        yield inbox.address, Names(keys, *pack_strings(ids))
    else:
        ids = pa.array(unscramble(keys, keying.salt))
    yield DRIVER, RepeatedIds(*pack_strings(ids.take(np.flatnonzero(keys[1:] == keys[:-1])[:1])))


def collapsed(runner: Runner, blocks: VectorBlocks, most_alike: int) -> tuple[Messages, int, int]:
    """The blocks' `Roles`, how many vectors are to be searched, and how many are copies.

    Of more than `most_alike` equal vectors, one is searched, or they would fill the lists.
    """
    points, spread = blocks.messages.only(Points), blocks.spread
    likes = runner.run(_add_likes, spread, runner.run(partial(_send_likes, spread), spread, points))
    roles = runner.run(partial(_cast_roles, most_alike), spread, likes, points)
    roles = runner.save(roles, "collapse the equal vectors")
    searched, copies = runner.reports(roles).read(Count).number.reshape(-1, 2).sum(axis=0).tolist()
    return roles, searched, copies


@step(reads=[Points], writes=[Likes])
def _send_likes(spread: Partitioning, inbox: Inbox) -> Outbox:
    key, digest = inbox.read(Points)
    likes = reduced(Likes(digest, np.ones_like(key), key), key=np.minimum)
    return scatter(spread.block_of(likes.digest), likes)


@step(reads=[Likes], writes=[LikesInAll])
def _add_likes(inbox: Inbox) -> Outbox:
    likes = reduced(asked := inbox.read(Likes), key=np.minimum)
    return inbox.reply(Likes, LikesInAll(*take(likes, likes.digest.searchsorted(asked.digest))))


@step(reads=[Points, LikesInAll], writes=[Roles], reports=[Count])
def _cast_roles(most_alike: int, inbox: Inbox) -> Outbox:
    (key, digest), likes = inbox.read(Points), inbox.read(LikesInAll)
    likes = take(likes, answer_places(digest, len(likes.digest)))
    has_copies = (likes.rows > most_alike) & (digest != ZERO_VECTOR)
    stand_in = np.where(has_copies, likes.key, key)
    is_searched = (stand_in == key) & (digest != ZERO_VECTOR)
    yield inbox.address, Roles(stand_in, is_searched * 1, has_copies * 1)
    yield DRIVER, Count(np.array([is_searched.sum(), np.sum(stand_in != key)]))
