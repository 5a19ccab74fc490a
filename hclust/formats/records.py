"""Joining the lines of a row whose quoted cells hold line breaks."""

from collections.abc import Iterable, Iterator

from hclust.formats.cells import is_plain_comment, split_cells
from hclust.formats.head import MAX_LINE_BYTES, Head, tidy
from hclust.formats.options import SEPARATORS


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
        lines = [own.decode() for own in records(map(str.encode, head.lines), "utf-8", sign)]
        if len(lines) < len(head.lines):
            # The head may end inside a record.
            last = max(at for at, line in enumerate(lines) if "\n" in line)
            cut = (at for at in range(last, len(lines)) if split_cells(lines[at], sign) is None)
            return head._replace(lines=lines[: None if head.is_whole else next(cut, None)])
    return head
