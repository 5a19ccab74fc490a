"""The graph formats that tasks parse: Matrix Market, METIS, SIF and adjacency lists."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hclust.errors import InputError, flag, log
from hclust.options.reading import SPACES, ReadOptions
from hclust.reading.columns.guess import Columns, Guess
from hclust.reading.columns.names import known_node, names_a_neighbour
from hclust.reading.conversion import Notation
from hclust.reading.formats.detection import MetisSizes, metis_sizes
from hclust.reading.rows import (
    MOST_DECLARED_NODES,
    EdgeRows,
    Fault,
    Problem,
    Row,
    RowError,
    as_loops,
    changed,
    with_problems,
)
from hclust.reading.text.cells import is_integer, is_plain_comment, parse_weight, split_cells
from hclust.reading.text.head import Head
from hclust.reading.text.layout import Layout
from hclust.reading.text.lines import LineReading, by_line
from hclust.reading.text.lists import items_of
from hclust.reading.text.rows import table_reading
from hclust.reading.typed import Reader
from hclust.scans import Batches, Scan

# As in `a: b c`, `a -> b, c`, `a [b, c]`, or with a tab after the node and none in the list.
_NODE_AND_LIST = re.compile(r"([^\t,;]+?)(?::[ \t]+|:$| -> |\t|[ ,;]+(?=\[))([^\t]*)\t*")


class TextFile(NamedTuple):
    """On storage, or out of an archive that only the driver can open."""

    reader: Reader
    head: Head
    size: int
    scan: Callable[[LineReading], Scan]


def read_sif(file: TextFile, options: ReadOptions) -> EdgeRows:
    """Names may hold spaces only in a file that has tabs."""
    separator = "\t" if any("\t" in line.strip() for line in file.head.lines) else None
    return _unweighted(file, options, "SIF", partial(_sif_rows, separator))


def read_adjacency(file: TextFile, options: ReadOptions) -> EdgeRows:
    return _unweighted(
        file, options, "an adjacency list", AdjacencyList.of(file.head, options).rows
    )


def read_metis(file: TextFile, options: ReadOptions) -> EdgeRows:
    """A line of sizes, and then on line i the neighbours of node i, from 1."""
    lines = [line for line in file.head.lines if not line.startswith("%")]
    top = next((at for at, line in enumerate(lines) if line.strip()), 0)
    if not (sizes := metis_sizes(lines[top] if lines else "")):
        raise InputError(
            f"{file.head.name} does not start with METIS's line of sizes. Check {flag('format')}."
        )
    is_weighted = sizes.has_weights and not options.unweighted
    weights = "weighted" if is_weighted else "unweighted"
    log.info(
        "Reading %s: METIS, %s nodes with integer ids, %s",
        file.head.name,
        f"{sizes.nodes:,}",
        weights,
    )
    parse = partial(_metis_rows, sizes, top, is_weighted)
    scan = file.scan(by_line(file.head, parse, is_numbered=True, comment="%"))
    nodes = _declared(file, range(1, sizes.nodes + 1))
    return EdgeRows([scan._replace(declared_rows=sizes.edges), *nodes], "string", True, "none")


def _declared(file: TextFile, nodes: range | None) -> list[Scan]:
    if not nodes:
        return []
    if nodes.stop > max(MOST_DECLARED_NODES, 100 * file.size):
        raise InputError(
            f"{file.head.name} declares far more nodes than it can name. Check its sizes."
        )
    return [file.reader.integers(nodes).then(_as_texts).then(as_loops)]


def _within(nodes: range, name: str, batches: Batches) -> Batches:
    """Ids are row and column numbers here, so `007` is 7."""
    for batch in batches:
        is_inside, ends = np.ones(len(batch), bool), {}
        for end in "src", "dst":
            is_number = pc.match_substring_regex(batch[end], "^[0-9]{1,18}$").fill_null(False)
            number = pc.if_else(is_number, batch[end], "-1").cast(pa.int64())
            is_inside &= (np.asarray(number) >= nodes.start) & (np.asarray(number) < nodes.stop)
            ends[end] = number.cast(pa.string())
        outside = Problem(Fault.OUTSIDE, numbers=[nodes.start, nodes.stop - 1], place=name)
        rows = (f"{row['src']} {row['dst']}" for row in batch.filter(~is_inside).to_pylist())
        problems = zip(np.flatnonzero(~is_inside).tolist(), rows, strict=True)
        yield with_problems(
            changed(batch, **ends), {at: outside._replace(row=row) for at, row in problems}
        )


def read_matrix(file: TextFile, options: ReadOptions) -> EdgeRows:
    """Matrix Market's coordinate format, also as Network Repository and others bend it."""
    head = file.head
    banner = next((line.lower() for line in head.lines[:200] if "matrixmarket" in line.lower()), "")
    if "array" in banner:
        raise InputError(f"{head.name} is a dense matrix. Save it in coordinate form.")
    if re.search("complex|skew|hermitian", banner) and not options.unweighted:
        raise InputError(
            f"{head.name} has complex or signed values. Give {flag('unweighted', True)}."
        )
    numbered = [(at, text) for at, text in enumerate(head.lines) if re.match(r"\s*[^%#\s]", text)]
    separator = options.separator or ("," if numbered and "," in numbered[-1][1] else SPACES)
    rows = [text.replace(",", " ").split() for _, text in numbered]
    top = numbered[0][0] if numbered else len(head.lines)

    size = _size(rows[0], rows[1:], head.is_whole) if rows else None
    entries = size[2] if size else None
    if size:
        top, rows = top + 1, rows[1:]
        if size[0] != size[1]:
            raise InputError(
                f"{head.name} is a {size[0]} by {size[1]} matrix, so its rows and columns are "
                "different things. Save it as a table of edges, with distinct ids for the two."
            )
    else:
        remarks = (_size(line.lstrip("%# ").split(), rows, False) for line in head.lines[:top])
        size = next((found for found in remarks if found and found[0] == found[1]), None)

    width = max(len(rows[0]), 2) if rows else 2
    weight = 2 if width > 2 and not options.unweighted else None
    layout = Layout(head.coding, separator, width, Columns((0,), (1,), weight), top)
    layout = replace(layout, notation=Notation(numeric_ids=True))
    first = 0 if any("0" in row[:2] for row in rows) else 1
    nodes = range(first, first + size[0]) if size else None
    declared = f"{len(nodes):,} nodes" if nodes else "no size line"
    log.info("Reading %s: Matrix Market, %s, %s", head.name, declared, layout.describe())
    scan = file.scan(table_reading(layout, options)).then(
        partial(_within, nodes or range(2**63 - 1), head.name)
    )
    scans, is_half = (
        [scan._replace(declared_rows=entries), *_declared(file, nodes)],
        re.search("symmetric|hermitian", banner),
    )
    guess = Guess(weight=None if weight is None else "the entries")
    return EdgeRows(scans, "string", True, "none" if is_half else "rows", guess)


def _size(cells: list[str], below: list[list[str]], is_whole: bool) -> tuple[int, ...] | None:
    """Rows, columns and entries, unless the line is better read as an entry itself."""
    if len(cells) != 3 or not all(map(str.isdecimal, cells)):
        return None
    size = tuple(map(int, cells))
    if not below or len(below[0]) != 3 or (is_whole and size[2] == len(below)):
        return size
    ends = [
        (int(u), int(v))
        for u, v, *_ in ([*row, "", ""] for row in below)
        if is_integer(u) and is_integer(v)
    ]
    holds_all = all(u <= size[0] and v <= size[1] for u, v in ends)
    return size if holds_all and (size[2] >= len(below) or size[0] == size[1]) else None


class AdjacencyList(NamedTuple):
    """With `is_listed`, another sign than `separator` parts the node from its neighbours."""

    separator: str
    is_listed: bool
    header: str | None

    @classmethod
    def of(cls, head: Head, options: ReadOptions) -> "AdjacencyList":
        lines = [
            line for line in head.lines if line.strip() and not re.match("#|sep=.$", line)
        ] or [""]
        listed = [
            _NODE_AND_LIST.fullmatch(line) for line in lines if re.search(r"\S[\s,;]+\S", line)
        ]
        is_listed = bool(listed) and all(listed[1:] or listed)
        rests = (
            [match[2] for match in listed if match]
            if is_listed
            else [line.strip() for line in lines]
        )
        signs = (sign for sign in "\t;," if any(sign in rest for rest in rests))
        separator = options.list_separator or options.separator or next(signs, SPACES)
        first, *others = re.split(r"[\s,;]+", lines[0].strip().replace('"', ""))
        are_named = bool(others) and all(map(names_a_neighbour, others))
        is_named = known_node([first]) is not None or (are_named and not names_a_neighbour(first))
        has_header = is_named if options.header is None else options.header
        return cls(separator, is_listed, lines[0] if has_header else None)

    def rows(self, _: int, line: str) -> list[Row]:
        is_remark = is_plain_comment(line) or (line[:1] == "#" and self.separator == SPACES)
        if line in (self.header, f"sep={self.separator}") or is_remark:
            return []
        if self.is_listed and (found := _NODE_AND_LIST.fullmatch(line)):
            cells = [found[1].strip(' "'), *items_of(found[2], self.separator)]
        elif not (cells := split_cells(line, self.separator) or []):
            raise RowError(Fault.OPEN_QUOTES)
        node, others = cells[0], list(filter(None, cells[1:]))
        if any(re.fullmatch(r"\d+:\d*\.\d+|\{.*", other) for other in others):
            raise RowError(Fault.WEIGHTED_NEIGHBOUR)
        if others and not node:
            raise RowError(Fault.EMPTY_ID)
        return [(node, other, 1.0) for other in others] or [(node, node, None)] * bool(node)


def _unweighted(
    file: TextFile, options: ReadOptions, kind: str, parse: Callable[[int, str], list[Row]]
) -> EdgeRows:
    if options.weight is not None or options.needing_weights:
        raise InputError(
            f"{file.head.name} is {kind}, which has no weights to choose or to filter."
        )
    log.info("Reading %s: %s, unweighted", file.head.name, kind)
    return EdgeRows([file.scan(by_line(file.head, parse))], "string", True)


def _metis_rows(
    sizes: MetisSizes, top: int, is_weighted: bool, number: int, line: str
) -> list[Row]:
    """Each edge is listed at both its ends, and taken from the lower."""
    node, (others, weights) = number - top, sizes.neighbours(line)
    if node < 1 or not others:
        return []
    if len(weights) < len(others):
        raise RowError(Fault.NO_WEIGHT)
    if not all(end.isdecimal() and 1 <= int(end) <= sizes.nodes for end in (str(node), *others)):
        raise RowError(Fault.OUTSIDE, numbers=[1, sizes.nodes])
    edges = zip(map(int, others), map(parse_weight, weights), strict=True)
    return [
        (str(node), str(other), weight if is_weighted else 1.0)
        for other, weight in edges
        if other >= node
    ]


def _as_texts(batches: Batches) -> Batches:
    return (pa.record_batch([batch.column(0).cast(pa.string())], ["id"]) for batch in batches)


def _sif_rows(separator: str | None, _: int, line: str) -> list[Row]:
    node, *cells = [cell.strip() for cell in line.strip().split(separator)] or [""]
    if not node or is_plain_comment(line):
        return []
    if len(cells) == 1 or not all(cells[1:]):
        raise RowError(Fault.NO_RELATION)
    return [(node, other, 1.0) for other in cells[1:]] or [(node, node, None)]
