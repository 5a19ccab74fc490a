"""Cytoscape's SIF: a node, a relation, and the nodes that it leads to. There are no weights."""

from hclust.formats.cells import is_plain_comment
from hclust.formats.head import Head
from hclust.formats.rows import WRONG_ENCODING, Row, bad_row


def sif_separator(head: Head) -> str | None:
    """Names may hold spaces only in a file that has tabs."""
    return "\t" if any("\t" in line.strip() for line in head.lines) else None


def sif_rows(name: str, separator: str | None, _: int, line: str) -> list[Row]:
    cells = [cell.strip() for cell in line.strip().split(separator)]
    if not any(cells) or is_plain_comment(line):
        return []
    if "\ufffd" in line:
        return [bad_row(WRONG_ENCODING, name, line)]
    if len(cells) == 1:
        return [Row(cells[0], cells[0], 0.0)]
    if len(cells) == 2 or not all(cells[2:]):
        return [bad_row("expected a node, a relation and more nodes", name, line)]
    return [Row(cells[0], other, 1.0) for other in cells[2:]]
