"""What the readers of whole files give."""

from typing import Any, NamedTuple

import pyarrow as pa

from hclust.formats.rows import Directions

MOST_DECLARED_NODES = 20_000_000


class Document(NamedTuple):
    """`rows` has the edges, and each declared node as a loop of weight 0."""

    rows: pa.Table
    weight: str | None
    unused: list[str]
    directions: Directions


class Parsed(NamedTuple):
    """Nodes with their labels if they have any, and edges with their attributes."""

    labels: dict[Any, Any]
    edges: list[tuple[Any, Any, dict[str, Any]]]
    directions: Directions


def directions_of(are_arcs: set[bool]) -> Directions:
    return "mixed" if len(are_arcs) > 1 else "rows" if True in are_arcs else "none"
