"""Adjacency matrices: as text, with or without names, in MCL's form, and as NumPy's arrays."""

import io
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse

from hclust.errors import InputError, flag, quoted
from hclust.options.reading import SEPARATORS, ReadOptions
from hclust.reading.columns.weights import DENSE
from hclust.reading.rows import MOST_DECLARED_NODES, SCHEMA, Document, RowError
from hclust.reading.text import cells as cell_rules
from hclust.reading.text.cells import is_missing, is_numeric, is_plain_comment, split_cells
from hclust.reading.text.head import Head, tidy

# With fewer numbered columns, the table may as well be a few edges with their row numbers.
_FEWEST_NUMBERED = 4
_SAMPLE_LINES = 50

# Sums of 32-bit floats differ by this much when their terms come in another order.
SUM_ROUNDING = 1e-5
NOISE = 1e-12


def is_named_matrix(head: Head, separator: str | None) -> bool:
    """Whether the names along the top also run down the side, with only numbers between."""
    lines = _unwrapped(_content(head.lines))
    if _is_phylip(lines):
        return True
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
    lines = _unwrapped(_content(re.split("\r\n|\r|\n", text)))
    rows = _of_phylip(lines) if _is_phylip(lines) else _split(lines, options.separator)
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
            raise InputError(
                f"The column {quoted(min(missing))} has no row. Name both sides alike."
            )
        rows = [by_name[name] for name in names]
    has_commas = any(cell_rules.shows_decimal_comma(cell) for row in rows for cell in row)
    matrix = np.zeros((n, n))
    is_given = np.array([list(map(bool, row)) for row in rows])
    for at, row in enumerate(rows):
        try:
            matrix[at] = [cell_rules.parse_weight(cell or "0", has_commas) for cell in row]
        except RowError as error:
            raise InputError(
                f"In the row {quoted(names[at])}: {error.problem}. Write 0 for no edge."
            ) from None
    return _document(_entries(matrix, is_given), names, options)


def read_mcl(text: str, options: ReadOptions) -> Document:
    """Each column is its index and then `row:weight` for each entry, up to a dollar sign."""

    text = re.sub(r"#.*", "", text)
    size = re.search(r"dimensions\s+(\d+)\s*x\s*(\d+)", text)
    body = re.search(r"\(mclmatrix\s+begin\b([^)]*)\)", text)
    if not (size and body):
        raise ValueError("it lacks its dimensions, or its matrix does not end")
    if size[1] != size[2] or int(size[1]) > MOST_DECLARED_NODES:
        raise InputError(f"A graph's matrix is square, but this one is {size[1]} by {size[2]}.")
    domain = re.search(r"\(mcl(?:doms|rows)([^$)]*)", text)
    names = domain[1].split() if domain else list(map(str, range(int(size[1]))))
    place, ends, weights = {name: at for at, name in enumerate(names)}, [], []
    for node, *entries in filter(None, map(str.split, body[1].split("$"))):
        for other, _, weight in (entry.partition(":") for entry in entries):
            ends.append((place[node.partition(":")[0]], place[other]))
            weights.append(float(weight or 1))
    places = tuple(np.array(ends, np.int64).reshape(-1, 2).T)
    return _document(sparse.csr_matrix((weights, places), (len(names),) * 2), names, options)


def read_edge_index(text: str, options: ReadOptions) -> pa.Table:
    """A line of sources and a line of targets."""
    rows = _split(_content(re.split("\r\n|\r|\n", text)), options.separator)
    numbers = np.array(rows, float) if len(rows) == 2 else np.empty(0)
    if not numbers.size:
        raise InputError(f"Expected a line of sources and one of targets; got {len(rows):,} lines.")
    are_whole = all(cell.isdecimal() for row in rows for cell in row)
    return pa.table(list(np.array(rows, np.int64) if are_whole else numbers), ["src", "dst"])


def read_numpy(content: bytes, options: ReadOptions) -> Document | pa.Table:
    """A sparse or a dense matrix, PyTorch Geometric's `edge_index`, or a row for each edge."""

    loaded = np.load(io.BytesIO(content), allow_pickle=False)
    arrays = {"edge_index": loaded} if isinstance(loaded, np.ndarray) else loaded
    if "format" in arrays:
        return _of_matrix(sparse.load_npz(io.BytesIO(content)), options)
    if "edge_index" not in arrays and len(arrays) != 1:
        raise InputError(f"It holds {', '.join(arrays)}. Name the array of edges edge_index.")
    array = arrays["edge_index" if "edge_index" in arrays else next(iter(arrays))]
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise InputError(f"Expected a table of numbers; got {array.shape} of {array.dtype}.")
    rows, width = array.shape
    if options.format == "adjlist":
        return _of_neighbours(array)
    is_unsettled = rows != width > 2 and rows > 2 and not options.given_columns
    if is_unsettled and _may_be_neighbours(array):
        raise InputError(
            f"If row i holds the neighbours of node i, give {flag('format', 'adjlist')}. If each "
            f"row is one edge, give {flag('src', 1)} {flag('dst', 2)}."
        )
    if rows == width > 2 and not options.given_columns:
        if rows == 3 and not np.array_equal(array, array.T):
            raise InputError("A 3 by 3 array may be a matrix or three edges. Save it as CSV.")
        return _of_matrix(_entries(array.astype(float), np.ones(array.shape, bool)), options)
    if rows > 2 or (rows == 1 and width <= 3):
        return pa.table(list(array.T), list(map(str, range(width))))
    columns = dict(zip(("src", "dst"), array, strict=True))
    for name in set(arrays) & {"edge_weight", "edge_attr"}:
        if arrays[name].size == width:
            columns[name] = arrays[name].ravel()
    return pa.table(dict(sorted(columns.items())))


def _unwrapped(lines: list[str]) -> list[str]:
    """PHYLIP goes on with a long row in lines that hold only numbers."""
    if not (lines and lines[0].strip().isdecimal()):
        return lines
    rows = [[line] for line in lines[:2]]
    for line in lines[2:]:
        if line[:1].isspace() and all(map(is_numeric, line.split())):
            rows[-1].append(line)
        else:
            rows.append([line])
    return list(map(" ".join, rows))


def _is_phylip(lines: list[str]) -> bool:
    """The number of nodes, and then each one's name and row: whole, or below the diagonal."""
    size, *rows = [line.split() for line in lines[:_SAMPLE_LINES]] or [[]]
    # The head of a large file may end within a row.
    rows = rows[:-1] if len(rows) > 3 else rows
    if not re.fullmatch(r"[0-9]{1,9}", " ".join(size)) or not 3 <= len(rows) <= int(size[0]):
        return False
    widths = [len(row) - 1 for row in rows]
    is_triangle = widths == list(range(len(rows))) and not is_numeric(rows[0][0])
    fits = is_triangle or set(map(str, widths)) == {size[0]}
    return fits and all(_are_entries(row[1:]) for row in rows)


def _of_phylip(lines: list[str]) -> list[list[str]]:
    rows = [line.split() for line in lines[1:]]
    if str(len(rows)) != lines[0].strip():
        raise InputError(f"It declares {lines[0].strip()} rows, but has {len(rows):,}.")
    if len(rows[0]) == 1:
        rows = [[*row, "0", *[""] * (len(rows) - 1 - at)] for at, row in enumerate(rows)]
    return [["", *(row[0] for row in rows)], *rows]


def _may_be_neighbours(array: np.ndarray) -> bool:
    """As a search for the nearest gives them: every column spreads over the numbers of the rows."""
    if array.dtype.kind not in "iu" or array.min() < -1 or array.max() >= len(array):
        return False
    return all(3 * len(np.unique(column)) >= len(array) for column in array.T[:3])


def _of_neighbours(array: np.ndarray) -> pa.Table:
    nodes = np.arange(len(array))
    # A search among the points themselves finds each first.
    array = array[:, 1:] if np.array_equal(array[:, 0], nodes) else array
    return pa.table({"src": nodes.repeat(array.shape[1]), "dst": array.ravel()})


def _entries(matrix: np.ndarray, is_given: np.ndarray) -> Any:
    """Sparse, but with the zeros that are values."""

    # Blank cells do not count, so a triangle of distances may be full too.
    between = is_given & ~np.eye(len(matrix), dtype=bool)
    is_dense = np.count_nonzero(matrix[between]) > DENSE * between.sum()
    places = np.nonzero(is_given if is_dense else matrix)
    return sparse.csr_matrix((matrix[places], places), matrix.shape)


def _of_matrix(matrix: Any, options: ReadOptions) -> Document:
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

    symmetric, ids, n = symmetric_form(matrix), pa.array(names, pa.string()), len(names)
    arcs = matrix.tocoo() if symmetric is None else sparse.triu(symmetric)
    stored, is_kept = matrix.tocoo(), arcs.data != 0
    is_zero, is_loop = stored.data == 0, stored.row == stored.col
    zero_loops = stored.row[is_zero & is_loop]
    # A stored 0 is a distance like any other, but the sum that makes a matrix symmetric drops it.
    is_zero &= (stored.row < stored.col) if symmetric is not None else ~is_loop
    is_zero &= options.transform is not None
    ends = (
        ids.take(np.concatenate([np.arange(n), zeros[is_zero], end[is_kept]]))
        for zeros, end in ((stored.row, arcs.row), (stored.col, arcs.col))
    )
    values = np.ones(is_kept.sum()) if options.unweighted else arcs.data[is_kept]
    weights = np.concatenate([np.zeros(n + is_zero.sum()), values])
    is_only_a_node = np.arange(len(weights)) < n
    is_only_a_node[zero_loops] = False
    rows = pa.table(
        [*ends, pa.array(weights, mask=is_only_a_node), pa.nulls(len(weights), "string")],
        schema=SCHEMA,
    )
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


def symmetric_form(matrix: Any) -> Any:
    """The mean of a sparse matrix and its transpose if they differ only by rounding; else None."""
    matrix = matrix.astype(float).tocsr()
    gap, size = abs(matrix - matrix.T), abs(matrix)
    if not gap.nnz:
        return matrix
    is_rounding = (
        (gap - SUM_ROUNDING * size.maximum(size.T)).max() <= NOISE * size.max() < float("inf")
    )
    return (matrix / 2 + matrix.T / 2).sorted_indices() if is_rounding else None
