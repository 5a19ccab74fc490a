"""Finding the lines in bytes as Hadoop does, and joining those of one record."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import IO, Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from hclust.errors import InputError
from hclust.options.reading import SEPARATORS
from hclust.reading.rows import Fault, Problem, Row, RowError, as_batch
from hclust.reading.text.cells import is_plain_comment, split_cells
from hclust.reading.text.head import MAX_LINE_BYTES, Coding, Head, tidy
from hclust.scans import Batches

RUN_BYTES, LINES_PER_PART = 8 * 2**20, 2**13
LONGEST_LINE_BYTES = 32 * 2**20
LONG_LINE = "has a line of over 32 MiB. Give one edge a line."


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


def records(lines: Iterable[bytes], encoding: str, separator: str | None) -> Iterator[bytes]:
    """Lines whose quotes never close, or close wrongly, come as they are, and are bad rows."""
    line_break, size = "\n".encode(encoding), 0
    parts: list[bytes] = []

    def ends(text: str) -> str:
        if split_cells(text, separator) is not None:
            return "closed"
        return "open" if split_cells(text + '"', separator) is not None else "wrongly"

    for line in lines:
        text = tidy(line.decode(encoding, "replace")) if b'"' in line else ""
        if parts:
            # The line goes on inside a quoted cell, as if it had opened one.
            state = ends(f'" {text}') if text else "open"
            size += len(line) + len(line_break)
            if state != "wrongly" and size <= MAX_LINE_BYTES:
                parts.append(line)
                if state == "closed":
                    yield line_break.join(parts)
                    parts = []
                continue
            yield from parts
            parts = []
        if text and not is_plain_comment(text) and ends(text) == "open":
            parts, size = [line], len(line)
        else:
            yield line
    yield from parts


def with_records(head: Head, separator: str | None) -> Head:
    """The head with a record for each line, if any of its records spans lines."""
    if not any('"' in line for line in head.lines):
        return head
    for sign in [separator] if separator else SEPARATORS.values():
        lines = [record.decode() for record in records(map(str.encode, head.lines), "utf-8", sign)]
        if len(lines) < len(head.lines):
            # The head may end inside a record.
            last = max(at for at, line in enumerate(lines) if "\n" in line)
            cut = (at for at in range(last, len(lines)) if split_cells(lines[at], sign) is None)
            return head._replace(lines=lines[: None if head.is_whole else next(cut, None)])
    return head


class Position(NamedTuple):
    """Where in a file some lines begin: so many `lines` after the start of the split at `byte`."""

    file: str
    lines: int = 0
    byte: int = 0

    def after(self, lines: int) -> "Position":
        return self._replace(lines=self.lines + lines)

    def __str__(self) -> str:
        return f"{self.file}, line {self.lines + 1}" + f" after byte {self.byte}" * bool(self.byte)


class LineReading(NamedTuple):
    """What a runner is to do with text: hand runs of undecoded lines to `parse`.

    If it goes `by_file`, one task gets all of a file. If it `is_numbered`, a position counts the
    lines of all files, but for those that start with `comment`, which are left out.
    """

    coding: Coding
    parse: Callable[[Iterable[pa.Array], Position], Batches]
    by_file: bool = False
    is_numbered: bool = False
    comment: str | None = None


def parsed_in_turn(
    files: Iterable[tuple[str, Iterable[bytes]]], reading: LineReading
) -> Iterator[Batches]:
    """The partitions of files that one process reads, given each one's name and `runs_of_lines`."""
    ends, before = reading.coding.ends, 0
    for name, runs in files:
        if reading.by_file:
            yield reading.parse((split_lines(run, ends) for run in runs), Position(name))
            continue
        before *= reading.is_numbered
        for run in runs:
            if reading.is_numbered:
                lines = split_lines(run, ends)
                if reading.comment:
                    sign = reading.comment.encode(reading.coding.encoding)
                    lines = lines.filter(pc.invert(pc.starts_with(lines, sign)))
                yield reading.parse([lines], Position(name, before))
            else:
                # Whichever thread parses them splits them too.
                yield reading.parse(map(split_lines, [run], [ends]), Position(name, before))
            before += (
                len(lines) if reading.is_numbered else run.count(ends[0]) or run.count(ends[-1])
            )


def in_parts(lines: pa.Array) -> Iterator[pa.Array]:
    """What goes through Python's objects takes many times its own size."""
    return (lines[at : at + LINES_PER_PART] for at in range(0, len(lines), LINES_PER_PART))


def by_line(head: Head, parse: Callable[[int, str], Iterable[Row]], **how: Any) -> LineReading:
    """For a parser of one line, which gets its number from 0 if the reading `is_numbered`."""
    return LineReading(head.coding, partial(_rows_by_line, parse, head.coding.encoding), **how)


def _rows_by_line(
    parse: Callable[[int, str], Iterable[Row]],
    encoding: str,
    runs: Iterable[pa.Array],
    start: Position,
) -> Batches:
    for part in (part for run in runs for part in in_parts(run)):
        rows: list[Row | Problem] = []
        for at, line in enumerate(part.to_pylist()):
            try:
                rows += parse(start.lines + at, text_of(line, encoding))
            except RowError as error:
                rows.append(placed(error.problem, start.after(at), line, encoding))
        start = start.after(len(part))
        yield as_batch(rows)


def text_of(line: bytes, encoding: str) -> str:
    """A comment may be in any encoding."""
    try:
        return tidy(line.decode(encoding))
    except UnicodeError:
        if is_plain_comment(text := tidy(line.decode(encoding, "replace"))):
            return text
        raise RowError(Fault.ENCODING) from None


def placed(problem: Problem, position: Position, line: bytes, encoding: str) -> Problem:
    text = tidy(line[:MAX_LINE_BYTES].decode(encoding, "replace"))
    return problem._replace(place=str(position), row=text)
