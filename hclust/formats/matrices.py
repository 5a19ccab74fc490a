"""Adjacency matrices: as text, with or without names, and as SciPy's .npz."""

import io
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from hclust.errors import InputError
from hclust.formats import cells as cell_rules
from hclust.formats.cells import is_missing, is_numeric, is_plain_comment, split_cells
from hclust.formats.head import Head, tidy
from hclust.formats.options import SEPARATORS, ReadOptions
from hclust.formats.parsed import MOST_DECLARED_NODES, Document
from hclust.formats.rows import SCHEMA
from hclust.methods.symmetry import symmetric_form

# With fewer numbered columns, the table may as well be a few edges with their row numbers.
_FEWEST_NUMBERED = 4
_SAMPLE_LINES = 50


def is_named_matrix(head: Head, separator: str | None) -> bool:
    """Whether the names along the top also run down the side, with only numbers between."""
    lines = _content(head.lines)
    top, *rows = _split(lines[:_SAMPLE_LINES], separator) or [[]]
    if not rows or len(rows[0]) < 3 or len({len(row) for row in rows}) > 1:
        return False
    nodes, side = len(rows[0]) - 1, {row[0] for row in rows}
    names, corner = _as_on_the_side(top[-nodes:], rows), top[:-nodes]
    if (
        len(corner) > 1
        or any(map(is_numeric, corner))
        or (head.is_whole and len(lines) != nodes + 1)
    ):
        return False
    if nodes < _FEWEST_NUMBERED and all(map(is_numeric, names)):
        return False
    are_numbers = all(_are_entries(row[1:]) for row in rows)
    return are_numbers and len(side) == len(rows) and side <= set(names)


def read_text_matrix(text: str, options: ReadOptions) -> Document:
    from scipy import sparse

    rows = _split(_content(re.split("\r\n|\r|\n", text)), options.separator)
    has_names = bool(rows) and not all(map(is_numeric, rows[0]))
    has_names = has_names or (len(rows) > 1 and len(rows[0]) == len(rows) - 1)
    n = len(rows) - has_names
    names = rows.pop(0)[-n:] if has_names else list(map(str, range(n)))
    if {len(row) for row in rows} not in ({n}, {n + 1}) or len(set(names)) != n:
        raise InputError(
            f"A matrix must be square, with one name for each column; this one has {n:,} rows, of "
            f"up to {max(map(len, rows), default=0):,} cells. Save its edges as CSV, one a row."
        )
    if len(rows[0]) > n:
        names, by_name = _as_on_the_side(names, rows), {row[0]: row[1:] for row in rows}
        if missing := set(names) - set(by_name):
            raise InputError(f"The column {min(missing)!r} has no row. Name both sides alike.")
        rows = [by_name[name] for name in names]
    has_commas = any(cell_rules.shows_decimal_comma(cell) for row in rows for cell in row)
    matrix = np.zeros((n, n))
    for at, row in enumerate(rows):
        try:
            matrix[at] = [cell_rules.parse_weight(own or "0", has_commas, True) for own in row]
        except ValueError as fault:
            raise InputError(f"In the row {names[at]!r}: {fault}. Write 0 for no edge.") from None
    return _document(sparse.csr_matrix(matrix), names, options)


def read_npz(content: bytes, options: ReadOptions) -> Document:
    from scipy import sparse

    matrix = sparse.load_npz(io.BytesIO(content))
    n = matrix.shape[0]
    if matrix.shape != (n, n) or n > MOST_DECLARED_NODES or matrix.dtype.kind not in "biuf":
        raise InputError(
            f"Expected a square real matrix of up to {MOST_DECLARED_NODES:,} rows; "
            f"got {matrix.shape} of {matrix.dtype}. Save its edges as Parquet."
        )
    if hasattr(matrix, "check_format"):
        matrix.check_format()
    return _document(matrix, pa.array(np.arange(n)).cast("string"), options)


def _document(matrix: Any, names: Sequence[str], options: ReadOptions) -> Document:
    """As for `hclust.paris`: a symmetric matrix has each edge twice, and any other lists arcs."""
    from scipy import sparse

    symmetric, ids, n = symmetric_form(matrix), pa.array(names, pa.string()), len(names)
    arcs = matrix.tocoo() if symmetric is None else sparse.triu(symmetric)
    ends = (ids.take(np.concatenate([np.arange(n), end])) for end in (arcs.row, arcs.col))
    weights = np.concatenate([np.zeros(n), arcs.data != 0 if options.unweighted else arcs.data])
    rows = pa.table([*ends, weights, pa.nulls(len(weights), "string")], schema=SCHEMA)
    weight = None if options.unweighted else "the entries"
    return Document(rows, weight, [], "rows" if symmetric is None else "none")


def _as_on_the_side(names: list[str], rows: list[list[str]]) -> list[str]:
    """R puts an X or a V before the name of a column if that is a number."""
    is_from_r = all(re.fullmatch(r"[XV]\d+", name) for name in names) and rows[0][0].isdecimal()
    return [name[1:] for name in names] if is_from_r else names


def _are_entries(cells: list[str]) -> bool:
    return all(is_numeric(cell) or is_missing(cell) for cell in cells)


def _content(lines: list[str]) -> list[str]:
    lines = lines[1:] if lines and re.fullmatch(r"sep=.", lines[0]) else lines
    return [tidy(line) for line in lines if line.strip(" \t,;\x1a") and not is_plain_comment(line)]


def _split(lines: list[str], separator: str | None) -> list[list[str]]:
    """By the first separator that parts the last line into a name and numbers."""

    def fits(sign: str) -> bool:
        cells = (split_cells(lines[-1], sign) or [])[1:] if lines else []
        return len(cells) > 1 and _are_entries(cells)

    separator = separator or next(filter(fits, ("\t", ";", *SEPARATORS.values())), ",")
    rows = [split_cells(line, separator) or [""] for line in lines]
    has_trailing = not any(row[-1] for row in rows)
    return [row[:-1] or [""] for row in rows] if has_trailing else rows
