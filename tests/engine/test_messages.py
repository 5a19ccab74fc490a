from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hclust.engine.blocks import Keys, adjacency, edge_records, rounded_adjacency
from hclust.engine.buffers import merged, pack
from hclust.engine.ids import Names, scatter_texts, unpack_strings
from hclust.engine.messages import Inbox, inboxes_in, packed, scatter
from hclust.engine.plan import ADDRESSES_PER_PARTITION, ADDRESSES_PER_SOURCE
from hclust.kernels.arrays import Adjacency, Floats, Ints


class Pair(NamedTuple):
    number: Ints
    real: Floats


numbers = st.lists(st.integers(-(2**63), 2**63 - 1) | st.integers(-300, 70_000))
reals = st.lists(st.floats(allow_nan=False) | st.floats(allow_nan=False, width=32)) | numbers
addresses = st.lists(st.integers(-1, 5) | st.just(2**52))


def pair(number, real):
    return Pair(np.array(number, np.int64), np.array(real, np.float64))


@given(st.lists(st.tuples(numbers, reals), max_size=3), st.sampled_from([1, 128, 300]))
def test_packing_loses_nothing_and_keeps_the_order_of_senders(contents, copies):
    records = [pair(a * copies, b * copies) for a, b in contents]
    buffers = [pack(sender, 0, record) for sender, record in enumerate(records)]
    received = Inbox(0, merged(reversed(buffers))).read(Pair)
    assert received.number.tolist() == [x for record in records for x in record.number]
    assert received.real.tolist() == [x for record in records for x in record.real]


def test_every_width_comes_back():
    for bits in range(64):
        values = np.random.default_rng(bits).integers(0, 2**bits, 700)
        assert np.array_equal(Inbox(0, [pack(0, 0, pair(values, []))]).read(Pair).number, values)
        # The last column ends with the message, where no word may be read ahead.
        assert np.array_equal(Inbox(0, [pack(0, 0, Keys(values))]).read(Keys).key, values)


def test_rising_numbers_and_constant_weights_take_little_room():
    assert pack(0, 0, pair(10**9 + np.arange(10_000), np.full(10_000, 0.1))).words.nbytes < 11_500


@given(st.lists(addresses, max_size=4))
def test_each_row_reaches_its_address_and_can_be_answered(of_senders):
    sent, expected = [], {}
    for sender, own in enumerate(of_senders):
        rows = range(len(own))
        sent += packed(sender, scatter(np.array(own, np.int64), pair(rows, rows)))
        for row, to in enumerate(own):
            expected.setdefault(to, []).append((sender, row))
    found, replies = {}, []
    for inbox in inboxes_in(reversed(sent)):
        rows = inbox.read(Pair)
        found[inbox.address] = list(zip(inbox.senders(Pair), rows.number, strict=True))
        replies += packed(inbox.address, inbox.reply(Pair, rows))
    assert found == expected
    for inbox in inboxes_in(replies):
        asked = np.argsort(of_senders[inbox.address], kind="stable")
        assert inbox.read(Pair).real.tolist() == asked.tolist()


@given(st.lists(st.tuples(st.integers(0, 3), st.text())))
def test_strings_reach_their_addresses(rows):
    to, texts = np.array([row[0] for row in rows], np.int64), [row[1] for row in rows]
    sent = packed(0, scatter_texts(to, Names, pa.array(texts, pa.string()), to))
    assert sorted(rows, key=lambda row: row[0]) == [
        (inbox.address, text)
        for inbox in inboxes_in(sent)
        for text in unpack_strings(inbox.read(Names)).to_pylist()
    ]


@given(st.lists(st.floats(5e-324, 8e307), min_size=1))
def test_votes_see_rounded_weights_and_all_else_the_exact_ones(weights):
    exact, mirrors = np.array(weights), np.arange(len(weights))
    records = edge_records(Adjacency(np.array([0, len(exact)]), mirrors, exact), mirrors * 0, 1)
    inbox = Inbox(0, [pack(0, 0, record) for record in records])
    assert adjacency(inbox, mirrors).weights.tolist() == weights
    rounded = rounded_adjacency(inbox, mirrors).weights
    assert rounded.min() > 0
    assert rounded == pytest.approx(exact, rel=2**-7, abs=1e-308)


def test_merging_sorts_by_address_and_sender_where_both_are_those_of_chunks():
    chunks = [
        source * ADDRESSES_PER_SOURCE + partition * ADDRESSES_PER_PARTITION
        for source in range(2)
        for partition in range(0, 40, 8)
    ]
    routes = [(to, sender) for to in chunks for sender in chunks]
    (whole,) = merged(pack(sender, to, Pair(*np.ones((2, 1)))) for to, sender in reversed(routes))
    assert list(zip(whole.to.tolist(), whole.sender.tolist(), strict=True)) == routes
