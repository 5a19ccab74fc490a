import io
import re

from hypothesis import given
from hypothesis import strategies as st

from hclust.reading.text import lines
from hclust.reading.text.head import Coding


@given(
    st.text("a\r\n\u0a00\u0100", min_size=1, max_size=30),
    st.sampled_from([("utf-8", None), ("utf-16-le", "\n"), ("utf-32-be", "\r")]),
    st.integers(1, 9),
)
def test_lines_are_the_same_wherever_the_stream_is_cut(text, dialect, run_bytes):
    encoding, end = dialect
    ends, usual, lines.RUN_BYTES = Coding(*dialect).ends, lines.RUN_BYTES, run_bytes
    try:
        runs = list(lines.runs_of_lines("file", io.BytesIO(text.encode(encoding)), ends))
    finally:
        lines.RUN_BYTES = usual
    found = [line for run in runs for line in lines.split_lines(run, ends).to_pylist()]
    expected = re.split(end or "\r\n|\r|\n", text)
    assert [line.decode(encoding) for line in found] == (
        expected if expected[-1] else expected[:-1]
    )
