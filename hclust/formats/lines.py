"""Finding the lines in bytes, as Hadoop finds them."""

from collections.abc import Iterator
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc

from hclust.errors import InputError
from hclust.formats.head import tidy

RUN_BYTES = 8 * 2**20
LONGEST_LINE_BYTES = 32 * 2**20
LONG_LINE = "has a line of over 32 MiB. Give one edge a line."


def line_ends(encoding: str, line_end: str | None) -> tuple[bytes, ...]:
    """`line_end` is that of a `Head`."""
    return (b"\n", b"\r") if line_end is None else (line_end.encode(encoding),)


def runs_of_lines(name: str, stream: IO[bytes], ends: tuple[bytes, ...]) -> Iterator[bytes]:
    """A stream in pieces that end where lines do."""
    rest = b""
    while more := stream.read(RUN_BYTES):
        content = rest + more
        # A carriage return at the very end may be the first half of a line's end.
        cut = max(_after_last(content[: -1 if end == b"\r" else None], end) for end in ends)
        if cut:
            yield content[:cut]
        rest = content[cut:]
        if len(rest) > LONGEST_LINE_BYTES:
            raise InputError(f"{name} {LONG_LINE}")
    if rest:
        yield rest


def split_lines(content: bytes, ends: tuple[bytes, ...]) -> pa.Array:
    """Undecoded, and without their ends."""
    end, lines = ends[0], None
    if len(end) > 1:
        # In a wide encoding, the bytes of a line's end may also lie across two characters.
        lines = pa.array(_split_aligned(content, end), pa.binary())
    elif len(ends) > 1 and b"\r" in content:
        content = content.replace(b"\r\n", end).replace(b"\r", end)
    lines = pc.split_pattern(pa.array([content]), end).flatten() if lines is None else lines
    return lines if lines[-1].as_py() else lines[:-1]


def decoded(lines: pa.Array, encoding: str, comment: str | None) -> list[str]:
    """Without those that start with `comment`."""
    texts = (tidy(line.decode(encoding, "replace")) for line in lines.to_pylist())
    return [text for text in texts if not (comment and text.startswith(comment))]


def _after_last(content: bytes, end: bytes) -> int:
    at = content.rfind(end)
    while at > 0 and at % len(end):
        at = content.rfind(end, 0, at + len(end) - 1)
    return 0 if at < 0 else at + len(end)


def _split_aligned(content: bytes, end: bytes) -> list[bytes]:
    lines, start, at = [], 0, content.find(end)
    while at >= 0:
        if not at % len(end):
            lines.append(content[start:at])
            start = at + len(end)
        at = content.find(end, at + 1)
    return [*lines, content[start:]]
