"""The lines of a table into rows, as the tasks do it.

Arrow parses the lines that are plain CSV. Any other may be a comment, a repeated header, a bad row
or a row that is merely untidy, and is looked at by itself.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from hclust.kernels.arrays import Ints, offsets_of
from hclust.options.reading import SPACES, ReadOptions
from hclust.reading.conversion import Conversion
from hclust.reading.frames import TEXT, Field
from hclust.reading.rows import Fault, Problem, RowError, as_batch
from hclust.reading.text.cells import (
    COMMENT_SIGNS,
    is_missing,
    is_numeric,
    is_plain_comment,
    split_cells,
    unwrapped,
)
from hclust.reading.text.head import MAX_LINE_BYTES, tidy
from hclust.reading.text.layout import Layout
from hclust.reading.text.lines import (
    LINES_PER_PART,
    LineReading,
    Position,
    in_parts,
    placed,
    records,
    text_of,
)
from hclust.scans import Batches, in_pieces

_BYTES_PER_RUN = 2**22
# Very short lines would otherwise take many times their size.
_MOST_LINES = 2**20


def table_reading(layout: Layout, options: ReadOptions) -> LineReading:
    names = layout.names or [""] * layout.width
    used = [Field(names[at] or str(at + 1), TEXT) for at in layout.columns.used]
    widths = len(layout.columns.src), len(layout.columns.dst)
    parse = partial(_parse_runs, layout, Conversion(used, widths, options, layout.notation))
    return LineReading(layout.coding, parse, by_file=layout.by_records)


def _parse_runs(
    layout: Layout, conversion: Conversion, runs: Iterable[pa.Array], start: Position
) -> Batches:
    if layout.by_records:
        lines = (line for run in runs for part in in_parts(run) for line in part.to_pylist())
        runs = _as_runs(records(lines, layout.coding.encoding, layout.separator))
    opening = 0 if start.lines or start.byte else layout.opening_lines
    for run in (part for whole in runs for part in in_pieces(whole, _MOST_LINES, 2**40)):
        breaks = (
            np.asarray(pc.count_substring(run, "\n"))
            if layout.by_records
            else np.zeros(len(run), int)
        )
        numbers = offsets_of(breaks + 1)
        yield from _parse_lines(layout, conversion, run[opening:], start, numbers[opening:])
        opening, start = max(opening - len(run), 0), start.after(int(numbers[-1]))


def _parse_lines(
    layout: Layout, conversion: Conversion, lines: pa.Array, start: Position, numbers: Ints
) -> Batches:
    """In no fixed order. `numbers` says how many lines after the start each begins."""

    def place(at: Sequence[int] | Ints, row: int, problem: Problem) -> Problem:
        position, line = start.after(int(numbers[at[row]])), lines[int(at[row])].as_py()
        return placed(problem, position, line, layout.coding.encoding)

    texts = _decoded(lines, layout)
    is_plain = pc.match_substring_regex(texts, _plain_row(layout)).fill_null(False)
    if layout.names and layout.names[0]:
        header = f'^"?{_escaped(layout.names[0])}"?({_escaped(layout.separator or "")}|$)'
        is_plain = pc.and_not_kleene(is_plain, pc.match_substring_regex(texts, header))
    if is_plain.true_count:
        cells = _read_csv(texts.filter(is_plain) if is_plain.false_count else texts, layout)
        yield from conversion([cells], partial(place, np.flatnonzero(is_plain)))
    for part in in_parts(pc.indices_nonzero(pc.invert(is_plain))):
        rows, problems = {}, []
        for at, line in zip(part.to_pylist(), lines.take(part).to_pylist(), strict=True):
            try:
                if found := _cells_of(line, layout, "" in conversion.options.missing_by_end[0]):
                    rows[at] = [found[column] for column in layout.columns.used]
            except RowError as error:
                problems.append(place([at], 0, error.problem))
        if rows:
            columns = [pa.array(column, pa.string()) for column in zip(*rows.values(), strict=True)]
            cells = pa.record_batch(columns, list(map(str, layout.columns.used)))
            yield from conversion([cells], partial(place, list(rows)))
        yield as_batch(problems)


def _as_runs(lines: Iterable[bytes]) -> Iterator[pa.Array]:
    run, size = [], 0
    for line in lines:
        run.append(line)
        size += len(line)
        if len(run) == LINES_PER_PART or size >= _BYTES_PER_RUN:
            yield pa.array(run, pa.binary())
            run, size = [], 0
    yield pa.array(run, pa.binary())


def _decoded(lines: pa.Array, layout: Layout) -> pa.Array:
    """All null where some line needs a closer look first."""
    encoding = layout.coding.encoding
    if (pc.max(pc.binary_length(lines)).as_py() or 0) <= MAX_LINE_BYTES:
        with suppress(pa.ArrowInvalid, UnicodeError):
            if encoding == "utf-8" and not layout.is_wrapped:
                return lines.cast(pa.string())
            texts = (tidy(line.decode(encoding)) for line in lines.to_pylist())
            return pa.array(map(unwrapped, texts) if layout.is_wrapped else texts, pa.string())
    return pa.nulls(len(lines), pa.string())


def _escaped(text: str) -> str:
    return "".join(rf"\x{{{ord(character):x}}}" for character in text)


@cache
def _plain_row(layout: Layout) -> str:
    """An RE2 pattern for the lines that Arrow splits just as `split_cells` does."""
    if not (layout.separator or "").isascii():
        return "^$."
    separator = _escaped(layout.separator or "\n")
    inner = rf'[^\x00-\x1f"{{{separator}'
    outer, inside = rf"{inner}\pZ\x{{85}}\x{{feff}}", r'(?:[^\x00-\x1f"]|"")'
    first = f'(?:{outer}#%](?:{inner}]*{outer}])?|"{inside}+")'
    other = f'(?:{outer}](?:{inner}]*{outer}])?|"{inside}*")' + "?" * (layout.separator != SPACES)
    return f"^{first}{(separator + other) * (layout.width - 1)}$"


def _read_csv(texts: pa.Array, layout: Layout) -> pa.RecordBatch:
    """The columns that are used, as text."""
    content = pc.binary_join(pa.ListArray.from_arrays([0, len(texts)], texts), "\n")[0].as_buffer()
    names, used = list(map(str, range(layout.width))), list(map(str, layout.columns.used))
    table = csv.read_csv(
        pa.BufferReader(content),
        csv.ReadOptions(column_names=names, use_threads=False, block_size=len(content) + 1),
        csv.ParseOptions(delimiter=layout.separator or "\x1f"),
        csv.ConvertOptions(
            check_utf8=False,
            include_columns=set(used),
            column_types=dict.fromkeys(used, pa.string()),
        ),
    )
    return table.select(used).combine_chunks().to_batches()[0]


def _cells_of(line: bytes, layout: Layout, may_be_alone: bool) -> list[str] | None:
    """None for a blank line, a comment or a repeated header."""
    text = text_of(line, layout.coding.encoding).replace("\r\n", "\n")
    if is_plain_comment(text):
        return None
    if len(line) > MAX_LINE_BYTES:
        raise RowError(Fault.LONG_LINE, numbers=[MAX_LINE_BYTES])
    cells = split_cells(unwrapped(text) if layout.is_wrapped else text, layout.separator)
    if text.lstrip().startswith(COMMENT_SIGNS) and _is_comment(cells, layout):
        return None
    if cells is None:
        raise RowError(Fault.OPEN_QUOTES)
    header = layout.names if layout.header_may_repeat and layout.names else ()
    if list(filter(None, cells)) in ([], list(filter(None, header))):
        return None
    if "\0" in text or "\r" in text:
        raise RowError(Fault.CONTROL)
    if len(cells) == 1 and layout.columns.src == (0,) and (may_be_alone or text.endswith("\t")):
        # Runs of spaces hide an empty cell, and many writers leave out the separator before it.
        cells += [""] * (layout.width - 1)
    ends_in_remark = layout.separator == SPACES and cells[layout.width :][:1] in (["#"], ["%"])
    if not (_fits(cells, layout) or ends_in_remark):
        raise RowError(Fault.WIDTH, numbers=[layout.width, len(cells)])
    return cells


def _fits(cells: list[str], layout: Layout) -> bool:
    return len(cells) >= layout.width and not any(cells[layout.width :])


def _is_comment(cells: list[str] | None, layout: Layout) -> bool:
    """A line that starts with a comment sign is a row if it reads as one, or if other ids do."""
    if layout.marked_ids and not layout.notation.numeric_ids:
        return False
    if cells is None or not _fits(cells, layout):
        return True
    (src, *_), (dst, *_), weight = layout.columns
    amount = "1" if weight is None or layout.notation.weight_attribute else cells[weight]
    if not is_numeric(amount) and not is_missing(amount):
        return True
    # Among numbers, `#1 2` is an edge commented out and `#some words` is prose, but `#tag 2`
    # names a new node.
    is_prose = not (is_numeric(cells[src]) or is_numeric(cells[dst]))
    return layout.notation.numeric_ids and (is_numeric(cells[0].lstrip("#%")) or is_prose)
