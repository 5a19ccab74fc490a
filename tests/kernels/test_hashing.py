import numpy as np
import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from hclust.engine.ids import Keying, distinct_strings
from hclust.kernels.hashing import hash_texts, scramble, unscramble

longs = st.integers(-(2**63), 2**63 - 1)


@given(st.lists(longs), longs)
def test_scrambling_can_be_undone(values, salt):
    assert unscramble(scramble(np.array(values, np.int64), salt), salt).tolist() == values


@given(st.lists(st.text()))
def test_strings_share_a_key_only_if_they_are_equal(strings):
    strings = [*strings, "", "\0", "\0\0", "12345678", "123456789", *strings]
    keys = Keying(strings=True, salt=1).numbers_of(pa.array(strings))
    assert len(set(zip(strings, keys, strict=True))) == len(set(strings)) == len(set(keys))


@given(st.lists(st.binary(max_size=20)))
def test_a_strings_key_is_a_mix_of_its_words_wherever_it_lies(strings):
    def key_of(text):
        key = scramble(np.array([len(text)]), 1)[0]
        for start in range(0, len(text), 8):
            word = np.array([int.from_bytes(text[start : start + 8], "big")], np.uint64)
            key = scramble(word.view(np.int64), key)[0]
        return key

    offsets = np.cumsum([0, *map(len, strings)])
    text = np.frombuffer(b"".join(strings), np.uint8)
    assert hash_texts(offsets, text, 1).tolist() == list(map(key_of, strings))


@given(st.lists(st.tuples(st.integers(-2, 40), st.text("ab", max_size=10))), st.booleans())
def test_each_key_is_found_once_and_a_collision_is_reported(rows, is_honest):
    strings = pa.array([text for _, text in rows], pa.string())
    keys = [key for key, _ in rows]
    keys = Keying(True, 1).numbers_of(strings).tolist() if is_honest else keys
    firsts, places, reports = distinct_strings(np.array(keys, np.int64), strings)
    assert firsts.tolist() == sorted(set(map(keys.index, keys)))
    assert firsts[places].tolist() == list(map(keys.index, keys))
    assert any(reports) == (len(set(zip(keys, strings, strict=True))) > len(set(keys)))
