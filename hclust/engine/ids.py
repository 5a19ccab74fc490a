"""Users' ids and the 64-bit keys that stand for them.

An integer's key is a reversible scramble. A string's key is a hash, so the strings travel
beside the graph, and two with one key make the caller start over with another salt.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from hclust.engine.buffers import IN_ORDER
from hclust.engine.messages import DRIVER, Inbox, Outbox, routes_to, scatter
from hclust.kernels.arrays import Bytes, Ints, offsets_of, places_in
from hclust.kernels.hashing import first_of_keys, hash_texts, scramble


class Texts(NamedTuple):
    """Strings end to end."""

    length: Ints
    text: Bytes


class Names(NamedTuple):
    """String ids, each with a number: its key, or later its leaf."""

    number: Ints
    length: Ints
    text: Bytes


class IntegerIds(NamedTuple):
    leaf: Ints
    id: Ints


class Tables(Texts):
    """Each a compressed Arrow stream."""


class Collision(NamedTuple):
    seen: int


class Keying(NamedTuple):
    strings: bool
    salt: int

    def numbers_of(self, ids: pa.Array) -> Ints:
        """What travels for an id: a string's key, or the integer itself, which may be shorter."""
        if not self.strings:
            return ids.to_numpy()  # type: ignore[no-any-return]
        return hash_texts(*_for_kernels(ids), self.salt)

    def keys_of_numbers(self, numbers: Ints) -> Ints:
        return numbers if self.strings else scramble(numbers, self.salt)

    def keys_of_column(self, ids: pa.ChunkedArray) -> Ints:
        whole = as_text(ids) if self.strings else ids.cast(pa.int64()).combine_chunks()
        return self.keys_of_numbers(self.numbers_of(whole))


def _offsets_and_text(strings: pa.Array) -> tuple[Ints, Bytes]:
    strings = strings.cast(pa.large_string())
    _, offset_buffer, text_buffer = strings.buffers()
    offsets = np.frombuffer(offset_buffer, np.int64, len(strings) + 1, 8 * strings.offset)
    return offsets, np.frombuffer(text_buffer or b"", np.uint8)


def _for_kernels(strings: pa.Array) -> tuple[Ints, Bytes]:
    """Some of Arrow's buffers are read-only, and numba would compile for each kind."""
    offsets, text = _offsets_and_text(strings)
    offsets.flags.writeable = text.flags.writeable = False
    return offsets, text


def pack_strings(strings: pa.Array) -> Texts:
    offsets, text = _offsets_and_text(strings)
    return Texts(np.diff(offsets), text[offsets[0] : offsets[-1]])


def unpack_strings(packed: Any) -> pa.Array:
    offsets, text = pa.py_buffer(offsets_of(packed.length)), pa.py_buffer(packed.text)
    return pa.LargeStringArray.from_buffers(len(packed.length), offsets, text)


def distinct_strings(keys: Ints, strings: pa.Array) -> tuple[Ints, Ints, Outbox]:
    """The first row with each key, each row's place among those, and a report of any collision."""
    firsts, places, collides = first_of_keys(keys, *_for_kernels(strings))
    return firsts, places, iter([(DRIVER, Collision(1))] if collides else [])


def as_text(values: pa.Array | pa.ChunkedArray) -> pa.Array:
    texts = values.cast(pa.large_string())
    if not isinstance(texts, pa.ChunkedArray):
        return texts
    # Arrow would copy a single chunk too.
    return texts.chunk(0) if texts.num_chunks == 1 else texts.combine_chunks()


def scatter_texts(addresses: Ints, kind: Any, strings: pa.Array, *columns: Ints) -> Outbox:
    """A record of these columns and then the strings."""
    routes = routes_to(addresses)
    if np.any(addresses[1:] < addresses[:-1]):
        strings, columns = (
            strings.take(routes.rows),
            tuple(column[routes.rows] for column in columns),
        )
    yield routes._replace(rows=IN_ORDER), kind(*columns, *pack_strings(strings))


def scatter_ids(addresses: Ints, leaves: Ints, ids: pa.Array) -> Outbox:
    if pa.types.is_integer(ids.type):
        return scatter(addresses, IntegerIds(leaves, ids.to_numpy()))
    return scatter_texts(addresses, Names, ids, leaves)


def ids_in_order(inbox: Inbox) -> pa.Array:
    """What `scatter_ids` sent to a range, by leaf."""
    if Names in inbox:
        names = inbox.read(Names)
        leaves, ids = names.number, unpack_strings(names)
    else:
        leaves, integers = inbox.read(IntegerIds)
        ids = pa.array(integers)
    return ids.take(places_in(leaves - leaves.min()))


def pack_table(rows: pa.Table) -> Tables:
    sink, options = pa.BufferOutputStream(), {"compression": "zstd", "use_threads": False}
    with pa.ipc.new_stream(sink, rows.schema, options=pa.ipc.IpcWriteOptions(**options)) as stream:
        stream.write_table(rows)
    content = np.frombuffer(sink.getvalue(), np.uint8)
    return Tables(np.array([len(content)]), content)


def unpack_tables(packed: Tables) -> Iterator[pa.Table]:
    options = pa.ipc.IpcReadOptions(use_threads=False)
    for part in np.split(packed.text, np.cumsum(packed.length))[:-1]:
        yield pa.ipc.open_stream(part.tobytes(), options=options).read_all()
