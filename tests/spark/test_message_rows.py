import numpy as np
import pyarrow as pa
import pytest

from hclust.engine.buffers import pack
from hclust.engine.levels.labels import Labels
from hclust.errors import ClusterError, LostDataError
from hclust.spark.message_rows import PART_WORDS, inboxes, to_batches

LONG = np.random.default_rng(0).integers(0, 2**62, 3 * PART_WORDS)


def rows_of(*messages):
    buffers = [pack(sender, to, Labels(np.array(labels))) for sender, to, labels in messages]
    return pa.Table.from_batches(to_batches(buffers, stamp=0))


def test_parts_in_any_order_make_whole_messages():
    rows = rows_of((1, 4, LONG), (0, 4, [7]))
    (inbox,) = inboxes(rows.take(np.arange(len(rows))[::-1]).to_batches(2))
    assert np.array_equal(inbox.read(Labels).label, [7, *LONG])


@pytest.mark.parametrize("lost", range(3))
def test_a_lost_part_fails_the_step(lost):
    rows = rows_of((0, 4, LONG), (1, 4, LONG))
    with pytest.raises(LostDataError):
        list(inboxes(rows.take(np.delete(np.arange(len(rows)), lost)).to_batches()))


@pytest.mark.parametrize("seed", range(20))
def test_a_flipped_bit_fails_the_step(seed):
    rng, rows = np.random.default_rng(seed), rows_of((0, 4, LONG), (1, 4, [7]))
    parts = [bytearray(part) for part in rows["data"].to_pylist()]
    part = parts[rng.integers(len(parts))]
    part[rng.integers(len(part))] ^= 1 << int(rng.integers(8))
    rows = rows.drop_columns("data").append_column("data", pa.array(parts, pa.binary()))
    with pytest.raises(LostDataError):
        list(inboxes(rows.to_batches()))


@pytest.mark.parametrize("column", ["to", "sender"])
def test_a_changed_address_fails_the_step(column):
    rows = rows_of((0, 4, [7])).drop_columns(column).append_column(column, pa.array([5]))
    with pytest.raises(LostDataError):
        list(inboxes(rows.to_batches()))


def test_a_server_that_does_not_sort_fails_the_step():
    with pytest.raises(ClusterError, match="does not sort"):
        list(inboxes(rows_of((0, 1, [1]), (1, 2, [1]), (2, 1, [1])).to_batches()))
