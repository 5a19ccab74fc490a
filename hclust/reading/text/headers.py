"""Where the rows of a text table begin, and what its columns are called."""

import re
from collections import Counter
from typing import NamedTuple

from hclust.errors import Doubt, InputError, flag, quoted
from hclust.options.reading import ReadOptions, parts_of
from hclust.reading.columns.names import (
    SECOND_NAMES,
    are_numbered,
    first_named,
    known_ends,
    known_node,
    lists_labelled_pairs,
    plain_name,
    twin_ends,
)
from hclust.reading.text.cells import COMMENT_SIGNS, is_integer, is_missing, is_numeric
from hclust.reading.text.layout import commonest_width

_MOST_TITLE_LINES = 20
_MOST_ROW_LIKE_TITLES = 4
_COLUMN_WORDS = re.compile(
    r"(?<![a-z])(id|name|node|vertex|user|item|person|friend|follower|author|actor|gene|protein"
    r"|page|account|customer|product|word|city|source|target|src|dst|from|to|column|col"
    r"|cluster|member|device|card)s?(?![a-z])"
)


class Line(NamedTuple):
    """`number` counts from 0, blank lines and comments included."""

    number: int
    text: str
    cells: list[str]

    @property
    def is_marked(self) -> bool:
        return self.text.lstrip().startswith(COMMENT_SIGNS)


def find_header(lines: list[Line], width: int, options: ReadOptions, is_whole: bool) -> Line | None:
    """The header among lines that are neither blank nor plain comments. Titles lie above it."""
    if options.header is False:
        return None
    is_by_node = options.of_nodes or options.second
    if is_by_node and (at := header_over_row_names([line.cells for line in lines])) is not None:
        return lines[at]
    full = [line for line in lines if _could_be_header(line, width)]
    if not full:
        return None
    for rank, line in enumerate(full[:_MOST_TITLE_LINES]):
        if _has_known_names(line.cells, options):
            above = [other for other in full[:rank] if not other.is_marked]
            below = [other.cells for other in full[rank + 1 :] if other.cells != line.cells]
            if (options.header and rank < _MOST_ROW_LIKE_TITLES) or _stands_out(
                [*above, line], below
            ):
                return line
            is_asked_for = options.given_columns or options.id_column
            if not above and (is_asked_for or not _recurs(line.cells, below)):
                return line
            are_words = len(plain_name("".join(line.cells))) > len(line.cells)
            if rank < _MOST_ROW_LIKE_TITLES and are_words and not options.of_nodes:
                raise _ambiguous(line)
            break

    first = next((line for line in full if not line.is_marked), full[0])
    below = [
        line.cells
        for line in full
        if line.number > first.number and line.cells != first.cells and not line.is_marked
    ]
    above = [line for line in lines if line.number < first.number]
    if above and any(map(is_numeric, first.cells)) and len(above[-1].cells) == width:
        # It may start with `#`, or name only one column, as pandas does for a Series.
        is_named = twin_ends(above[-1].cells) and _stands_out(above[-1:], [first.cells, *below])
        if is_named or (options.header and _is_like(first, below)):
            return above[-1]
    if options.header or _is_pandas_numbering(first.cells):
        return first
    if not options.of_nodes and is_whole and _is_size_line(first.cells, below):
        raise _ambiguous(first, "counts of nodes and edges")
    if not below or _recurs(first.cells, below) or any(map(is_numeric, first.cells)):
        return None
    if _stands_out([first], below) and (width > 1 or _has_column_words(first.cells, below)):
        return first
    if _are_twin_names(first.cells, below):
        return first
    signs = _has_column_words(first.cells, below), _alone_lacks_digits(first.cells, below)
    if all(signs):
        return first
    if any(signs):
        if options.of_nodes:
            raise InputError(
                f"Line {first.number + 1} may be a header or a node. If it is a header, name the "
                f"column with {flag('id_column')}; if not, put a line `id` above it."
            )
        raise _ambiguous(first)
    return None


def header_doubt(lines: list[Line], separator: str | None) -> Doubt | None:
    """Of a table that is read without a header: the doubt if its first row may be one."""
    first, ids = lines[0].cells, Counter(cell for line in lines[1:] for cell in line.cells[:2])
    if first == list(map(str, range(len(first)))):
        # pandas numbers unnamed columns. Many lists of edges start with `0 1` too.
        is_likely = lines[0].number == 0 and (separator == "," or len(first) > 2 or not ids["0"])
        is_likely = is_likely and not _opens_ordered_edges([line.cells for line in lines])
    else:
        is_wordy = all(not any(map(str.isdigit, cell)) and not ids[cell] for cell in first[:2])
        is_likely = is_wordy and len(lines) > 3
    if not is_likely or len(lines) < 2:
        return None
    place, ends = f"line {lines[0].number + 1}", " and ".join(map(quoted, first[:2]))
    sign = f"The first row, with {ends} on {place}, is read as data, but may be a header."
    way_out = f"Say which with {flag('header', True)} or {flag('header', False)}."
    return Doubt("header", sign, way_out, place)


def _opens_ordered_edges(rows: list[list[str]]) -> bool:
    """Whether a first row of `0,1` stands just where a list in order of its ids has that edge."""
    ends = [set(row[:2]) for row in rows[1:]]
    has_zero = any("0" in pair for pair in ends)
    goes_on = has_zero and rows[1][0] in ("0", "1") and {"0", "1"} not in ends
    return goes_on and all(is_integer(cell) for row in rows for cell in row)


def header_over_row_names(rows: list[list[str]]) -> int | None:
    """The row that names all columns but the first, as R and pandas write a table."""
    width = commonest_width(rows) if rows else 0
    at = next((at for at, row in enumerate(rows) if len(row) == width and any(row[1:2])), 0)
    below = [row for row in rows[at + 1 :] if len(row) == width and any(row)]
    if below and not rows[at][0] and all(row[0] for row in below):
        return at
    # Without a corner, only words above numbers tell it from a short community.
    is_short = width > 1 and {len(row) - 1 for row in rows[1:]} == {len(rows[0])}
    last_cells = [row[-1:] for row in rows]
    return 0 if is_short and _stands_out([Line(0, "", last_cells[0])], last_cells[1:]) else None


def _could_be_header(line: Line, width: int) -> bool:
    """Spreadsheets pad a title to the table's width. R leaves out the name of its row names."""
    if width > 1 and sum(map(bool, line.cells)) < 2:
        return False
    fits = len(line.cells) >= width and not any(line.cells[width:])
    return fits or known_ends(line.cells) is not None


def _has_known_names(cells: list[str], options: ReadOptions) -> bool:
    asked = map(str, parts_of(options.id_column)) if options.of_nodes else options.given_columns
    given = {name.lower() for name in asked if not name.isdecimal()}
    if given and given <= {part.strip().lower() for cell in cells for part in cell.split(",")}:
        return True
    if len(cells) > 1 and are_numbered(cells) and cells[0].lower().startswith(("_c", "col")):
        return True
    if options.second and lists_labelled_pairs(cells):
        return True
    if options.second and first_named(cells[:1], SECOND_NAMES[options.second]) is not None:
        return True
    return (known_node if options.of_nodes or options.second else known_ends)(cells) is not None


def _stands_out(lines: list[Line], below: list[list[str]]) -> bool:
    """Whether the lines have words in a column that is otherwise all numbers."""
    for at in range(min(len(line.cells) for line in lines)):
        values = [row[at] for row in below if at < len(row) and not is_missing(row[at])]
        words = [line.cells[at] for line in lines]
        are_words = not any(is_numeric(word) or is_missing(word) for word in words)
        if are_words and values and sum(map(is_numeric, values)) >= 0.9 * len(values):
            return True
    return False


def _is_like(line: Line, below: list[list[str]]) -> bool:
    """Whether it has numbers just where the next row does."""
    return all(list(map(is_numeric, line.cells)) == list(map(is_numeric, row)) for row in below[:1])


def _recurs(cells: list[str], below: list[list[str]]) -> bool:
    """Ids come again in other rows, or at least others like them; names of columns do not."""
    ids = {cell for row in below for cell in row[:2]}
    if all(len(cell) == 1 for cell in cells[:2]) and any(len(i) == 1 and i.isalpha() for i in ids):
        return True
    return any(cell and cell in ids for cell in cells[:2])


def _are_twin_names(cells: list[str], below: list[list[str]]) -> bool:
    """`node1,node2` is a header, unless the rows go on with `node3`."""
    ends = twin_ends(cells)
    if ends is None:
        return False
    stem = plain_name(cells[ends[0]])[:-1]
    is_like_the_rest = any(plain_name(cell).startswith(stem) for row in below for cell in row)
    return len(stem) > 1 and not is_like_the_rest


def _has_column_words(cells: list[str], below: list[list[str]]) -> bool:
    words = {word for cell in cells for word in _COLUMN_WORDS.findall(cell.lower())}
    text_below = " ".join(cell for row in below for cell in row).lower()
    is_wordy = any(len(cell.split()) > 3 or "/" in cell for cell in cells)
    return bool(words) and not is_wordy and not words & set(_COLUMN_WORDS.findall(text_below))


def _alone_lacks_digits(cells: list[str], below: list[list[str]]) -> bool:
    def has_digit(cell: str) -> bool:
        return any(map(str.isdigit, cell))

    if len(cells) < 2 or len(below) < 5 or any(map(has_digit, cells)):
        return False
    return all(has_digit(cell) for row in below for cell in row[:2] if cell)


def _is_pandas_numbering(cells: list[str]) -> bool:
    return len(cells) > 2 and cells == ["", *map(str, range(len(cells) - 1))]


def _is_size_line(cells: list[str], below: list[list[str]]) -> bool:
    ids = {cell for row in below for cell in row[:2]}
    if len(below) < 5 or cells[-1] != str(len(below)) or not all(map(is_integer, cells)):
        return False
    return cells[0] == str(len(ids)) and set(cells[:-1]) == {cells[0]}


def _ambiguous(line: Line, other: str = "a header") -> InputError:
    return InputError(
        f"Line {line.number + 1} may be {other} or an edge. Say which with "
        f"{flag('header', True)} or {flag('header', False)}."
    )
