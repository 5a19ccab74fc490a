"""Files that say something of each node: its label, its communities, or its name."""

import re
from collections.abc import Sequence

from hclust.errors import InputError, flag
from hclust.options.reading import NAMES, NO_LABELS, SPACES
from hclust.reading.columns.names import (
    SECOND_NAMES,
    first_named,
    known_label,
    known_node,
    lists_labelled_pairs,
)
from hclust.reading.rows import Fault, RowError
from hclust.reading.text.cells import (
    is_integer,
    is_numeric,
    is_plain_comment,
    shape_of,
    split_cells,
)
from hclust.reading.text.head import Head
from hclust.reading.text.headers import header_over_row_names

_SEPARATORS = ("\t", ",", ";", "|", SPACES)
_SAMPLE_LINES, _TITLE_LINES = 1000, 20
_WHOLE = re.compile(r"[+-]?[0-9]+(\.0+)?")
# As in `OG0000382: gene1 gene2`, or `Cluster 7: a, b`.
GROUP_NAME = re.compile(r"\s*[^:\t,;]+:(?:[ \t]+|$)")


def members_of(line: str, separator: str) -> list[str]:
    """The ids on one line of a file with a community per line."""
    if is_plain_comment(line):
        return []
    cells = split_cells(line, separator)
    if cells is None:
        raise RowError(Fault.OPEN_QUOTES)
    return [cell for cell in cells if cell]


def is_of_snap(head: Head) -> bool:
    """SNAP names its files of a community on each line so."""
    return "cmty" in head.name.rpartition("/")[2]


def has_several_labels(head: Head, layout: str | None) -> bool:
    """Whether each line is a node and then all its communities, as the LFR benchmark writes."""
    lines = _sample(head)
    rows = [line.split() for line in lines]
    if layout == "lines" or not rows or not all(is_integer(cell) for row in rows for cell in row):
        return False
    if all(re.fullmatch(r"\d+\t(\d+ )+", line) for line in lines):
        return True
    is_ragged = len({len(row) for row in rows}) > 1 and min(map(len, rows)) > 1
    # Members of communities seldom repeat, and labels mostly do.
    repeats = 2 * len({cell for row in rows for cell in row[1:]}) <= len(rows)
    return is_ragged and (
        layout == "rows" or (repeats and len({row[0] for row in rows}) == len(rows))
    )


def first_label_line(head: Head, layout: str | None) -> int | None:
    """The number of the line that labels node 0, if each line is only a label."""
    lines = _sample(head)
    if layout == "lines" or not lines or any(re.search(r"[\t,;|]", line.strip()) for line in lines):
        return None
    labels = [line.strip().strip('"') for line in lines]
    has_header = known_label(labels[:1]) is not None or labels[0] in ("x", "y", "V1")
    body = [label for label in labels[has_header:] if label not in NO_LABELS]
    # A line of ids, or of an id and its label, would hardly come twice.
    has_spaces = any(" " in label for label in body)
    if len(set(body)) > (len(body) / 2 if has_spaces else len(body) - 1):
        return None
    has_header = has_header and labels[0] not in body
    has_header = has_header or (not is_numeric(labels[0]) and all(map(is_numeric, body[1:])))
    return head.lines.index(lines[0]) + (has_header and labels[0] not in NO_LABELS)


def has_group_names(head: Head, layout: str | None) -> bool:
    """Whether each line is a community's name, a colon, and its members."""
    names = [GROUP_NAME.match(line) for line in _sample(head)]
    if layout == "rows" or not names or not all(names):
        return False
    # In `ann: 3`, the colon parts a node from its label, and labels repeat.
    rests = [name.string[name.end() :] for name in names if name]
    return len(set(rests)) == len(rests)


def separator_of_members(lines: Sequence[str]) -> str:
    """A sign that every word holds, as in `sp|P01308|INS`, is a part of the ids."""
    words = [re.findall(r"[^\s,;]+", line) for line in lines]
    has_several = any(len(word) > 1 for word in words)
    is_in_ids = has_several and all(
        re.search(r"\w\|\w", word) for of_line in words for word in of_line
    )
    has_tabs = any("\t" in line.strip() for line in lines)
    signs = ",;" if is_in_ids or has_tabs else ",;|"
    return next((sign for sign in signs if any(sign in line for line in lines)), SPACES)


def community_separator(head: Head, layout: str | None) -> str | None:
    """The separator if the file has a community per line, or None if it has a node per row."""
    lines = _sample(head)
    separator = separator_of_members(lines)
    if layout is not None:
        return separator if layout == "lines" else None
    if is_of_snap(head):
        return separator
    by_tab = [split_cells(line, "\t") or [] for line in lines]
    rows = [[cell for cell in split_cells(line, separator) or [] if cell] for line in lines]
    if max(map(len, rows), default=0) <= 2 or {len(row) for row in by_tab} == {2}:
        return None
    if any(known_node(row) is not None for row in rows[:20]) or lists_labelled_pairs(rows[0]):
        return None
    sign = "\t" if separator == SPACES and len(by_tab[0]) > 1 else separator
    if header_over_row_names([split_cells(line, sign) or [""] for line in lines]) is not None:
        return None
    widths, cells = {len(row) for row in rows[1:]}, [cell for row in rows for cell in row]
    shapes = {"|" if "|" in cell else shape_of(cell) for cell in cells}
    # No column could be of labels if nothing repeats, and all cells are alike.
    are_all_ids = len(set(cells)) == len(cells) and len(shapes) == 1 and not is_numeric(cells[0])
    if len(widths) > 2 or (are_all_ids and (shapes != {"a"} or len(widths) > 1)):
        return separator
    if known_label(rows[0]) is not None and widths <= {len(rows[0]), len(rows[0]) - 1}:
        return None
    if all(is_numeric(cell) for row in rows for cell in row) and (
        len(widths) > 1 or len(rows[0]) > 4
    ):
        return separator
    raise InputError(
        f"{head.name} may hold a node and its label on each row, or a community on each line. Say "
        f"which with {flag('layout', 'rows')} or {flag('layout', 'lines')}."
    )


def names_separator(head: Head) -> str | None:
    """What parts the cells of a table of names; None if each line is only a name."""
    lines = _sample(head)
    for separator in _SEPARATORS if lines else ():
        rows = [split_cells(line, separator) or [] for line in lines]
        has_id = [len(row) > 1 and bool(_WHOLE.fullmatch(row[0])) for row in rows]
        # Titles and a header may lie above the rows.
        above = min(has_id.index(True), len(rows) // 2, _TITLE_LINES) if any(has_id) else 0
        if sum(has_id) >= max(1, 0.9 * (len(rows) - max(above, 1))):
            return separator
        if len(rows[0]) > 1 and known_node(rows[0]) is not None:
            return separator
        if separator != SPACES and _is_table_of_names(rows):
            return separator
    return None


def first_name_line(head: Head) -> int:
    """The number of the line that names node 0. R's header is `x`, and that of pandas `0`."""
    first, *rest = (line.strip().strip('"') for line in [*head.lines[:20], ""])
    is_made_up = first in ("x", "V1", "0") and all(len(line) > 2 for line in rest if line)
    return int(is_made_up or first_named([first], SECOND_NAMES[NAMES]) is not None)


def _is_table_of_names(rows: Sequence[list[str]]) -> bool:
    """A name may hold a comma, so it takes a header or a column of ids to make a table."""
    if len(rows) < 3 or len(rows[0]) < 2 or len({len(row) for row in rows}) > 1:
        return False
    columns = zip(*rows[1:], strict=True)
    has_ids = any(
        len(set(column)) == len(column) and all(map(is_integer, column)) for column in columns
    )
    first, second = (first_named(row, SECOND_NAMES[NAMES]) is not None for row in rows[:2])
    return has_ids or (first and not second)


def _sample(head: Head) -> Sequence[str]:
    lines = [line for line in head.lines if line.strip() and not is_plain_comment(line)]
    return lines[:_SAMPLE_LINES]
