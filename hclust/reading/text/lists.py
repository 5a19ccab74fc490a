"""Lists of neighbours: in a cell of text, in a column of lists, or along a line."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hclust.errors import Doubt, flag, quoted
from hclust.options.reading import HIVE_ITEMS, SPACES
from hclust.reading.rows import Fault, RowError
from hclust.reading.text.cells import is_integer, shape_of

# R and Scala put a word before the bracket.
_MAKER = r"c|list|List|Vector|Set|Seq|Array|WrappedArray|ArraySeq|ArrayBuffer|CompactBuffer"
_BRACKETED = re.compile(rf"\s*(?:\[(.*)\]|\{{(.*)\}}|(?:{_MAKER})?\((.*)\))\s*", re.DOTALL)
_QUOTED_ITEM = r"""\s*(?:'([^']*)'|"([^"]*)"|(?!['"])(.*?))\s*(?:%s|$)"""
_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")
_MANY_ROWS = 500


def items_of(cell: str, sign: str) -> list[str]:
    """As Python, JSON, NumPy, R, Scala, Postgres or a plain join writes them."""
    found = _BRACKETED.fullmatch(cell)
    inner = _NUMPY_SCALAR.sub(r"\1", "".join(found.groups("")) if found else cell).strip()
    if found and re.match(r"[(\[{]|[^,]*: ", inner):
        raise RowError(Fault.NESTED_LIST, cell)
    if "'" in inner or '"' in inner:
        pattern = _QUOTED_ITEM % (r"\s" if sign == SPACES else re.escape(sign))
        items = ["".join(groups) for groups in re.findall(pattern, inner)]
    else:
        items = [item.strip() for item in inner.split(None if sign == SPACES else sign)]
    return list(filter(None, items))


def list_sign(src: Sequence[str], dst: Sequence[str]) -> str | None:
    """What parts the items, if the cells of `dst` are plainly lists."""
    if any(HIVE_ITEMS in cell for cell in dst):
        return HIVE_ITEMS
    bracketed = list(filter(_BRACKETED.fullmatch, dst))
    # R writes a list of one without its brackets.
    is_from_r = any(cell.startswith("c(") and "," in cell for cell in bracketed)
    are_bracketed = is_from_r or len(bracketed) >= 0.9 * len(dst)
    if not dst or not are_bracketed or any(map(_BRACKETED.fullmatch, src)):
        return None
    if any("," in cell for cell in dst):
        # Pairs in round brackets may as well be nodes.
        are_pairs = len({cell.count(",") for cell in dst}) == 1 and dst[0].startswith("(")
        return None if are_pairs else ","
    is_from_numpy = all(re.fullmatch(r"\[[\d\s-]*\]|\['.*'\]|\[\]", cell) for cell in dst)
    return SPACES if is_from_numpy else None


def list_doubt(src: Sequence[str], dst: Sequence[str]) -> Doubt | None:
    """If the cells of `dst` may be several ids with a mere sign between them."""
    for sign in (";", "|", ",", SPACES):
        cells = [cell for cell in dst if sign in cell]
        if len(cells) <= 0.2 * len(dst) or any(sign in node for node in src):
            continue
        known, shapes = set(src), {shape_of(node) for node in src if any(map(str.isdigit, node))}
        items = [item.strip() for cell in cells for item in cell.split(sign)]
        if sum(item in known or shape_of(item) in shapes for item in items) > len(items) / 2:
            return doubt_of_lists(cells[0], sign, len(cells))
    return None


def doubt_of_lists(example: str, sign: str, count: int) -> Doubt:
    found = f"The end {quoted(example)} is read as one node, but may be a list of them."
    way_out = f"If it is, give {flag('list_separator', 'space' if sign == SPACES else sign)}."
    return Doubt("neighbour-lists", found, way_out, "the ends", count)


def are_neighbours(rows: Sequence[Sequence[str]]) -> bool:
    """Whether each row is a node that starts no other, and then further nodes."""
    first, *others = ([row[at] for row in rows] for at in range(len(rows[0])))
    rest = [cell for column in others for cell in column if cell]
    if len(set(first)) < len(rows) or any(3 * len(set(other)) < len(rows) for other in others[:2]):
        return False
    if all(map(is_integer, first + rest)):
        # A small weight is often an id too, but is then at times that of its own row's ends.
        has_repeats = any(len(set(cells)) < len(cells) for row in rows if (cells := row[1:]))
        is_closed = sum(map(set(first).__contains__, rest)) >= 0.9 * len(rest)
        # The first rows of a large file name few of its nodes, but all columns reach as high.
        highest = [max(map(int, filter(None, column)), default=0) for column in others]
        is_counted = [int(node) - int(first[0]) for node in first] == list(range(len(rows)))
        reach_alike = is_counted and len(rows) >= _MANY_ROWS and min(highest) > 0.98 * max(highest)
        return not has_repeats and (is_closed or reach_alike or first == others[0])
    shapes = set(map(shape_of, first))
    is_alike = shapes >= set(map(shape_of, rest))
    return is_alike and bool(set(others[1]) & {*first, *others[0]})


def exploded(lists: pa.Array) -> tuple[pa.Array, np.ndarray, np.ndarray]:
    """The items, with a null for an empty list; the row of each; and which are those nulls."""
    lengths = lengths_of(lists)
    rows = np.repeat(np.arange(len(lists)), np.maximum(lengths, 1))
    is_empty = lengths[rows] == 0
    places = pa.array(np.cumsum(~is_empty) - 1, mask=is_empty)
    items = pa.nulls(0) if pa.types.is_null(lists.type) else lists.flatten()
    return items.take(places), rows, is_empty


def lengths_of(lists: pa.Array) -> np.ndarray:
    if pa.types.is_null(lists.type):
        return np.zeros(len(lists), np.int64)
    return np.asarray(pc.list_value_length(lists).fill_null(0))
