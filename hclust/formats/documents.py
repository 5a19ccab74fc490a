"""Graph files that have to be read whole: GML, GraphML, Pajek and SciPy's .npz."""

import io
import re
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple
from xml.parsers import expat

import numpy as np
import pyarrow as pa

from hclust.errors import InputError
from hclust.formats.columns import known_weight
from hclust.formats.options import ReadOptions
from hclust.formats.pajek import parse_pajek
from hclust.formats.rows import SCHEMA, Directions, Row, as_batch, bad_row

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


def read_document(kind: str, name: str, content: bytes, options: ReadOptions) -> Document:
    try:
        if kind == "npz":
            return _npz(content, options)
        return _document(name, _PARSERS[kind](content, options), options)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except Exception as error:
        # The libraries' parsers raise anything from KeyError to RecursionError on a damaged file.
        reason = str(error).partition("\n")[0][:200] or type(error).__name__
        raise InputError(f"{name} is damaged, or is not {kind}: {reason}") from None


def _document(name: str, graph: Parsed, options: ReadOptions) -> Document:
    labels = [str(label) for label in graph.labels.values() if label is not None]
    # Labels that repeat cannot be ids.
    ids = dict(
        zip(
            graph.labels,
            labels if len(set(labels)) == len(graph.labels) else map(str, graph.labels),
            strict=True,
        )
    )
    examples = {key: value for _, _, attributes in graph.edges for key, value in attributes.items()}
    weight = _weight_name(list(examples), options)
    rows = [Row(node, node, 0.0) for node in ids.values()]
    for u, v, attributes in graph.edges:
        value = attributes.get(weight, 1.0) if weight else 1.0
        try:
            rows.append(Row(ids[u], ids[v], float(value)))
        except (TypeError, ValueError):
            rows.append(
                bad_row("a weight that is not a number", name, f"{ids[u]} {ids[v]} {value}")
            )
    unused = [
        key for key, value in examples.items() if key != weight and isinstance(value, int | float)
    ]
    table = pa.Table.from_batches([as_batch(rows)] if rows else [], SCHEMA)
    return Document(table, weight, unused, graph.directions)


def _weight_name(names: list[str], options: ReadOptions) -> str | None:
    if options.weight is not None and options.weight not in names:
        present = ", ".join(names) or "none"
        raise InputError(f"No edge has the attribute {options.weight!r}. They have: {present}.")
    found = None if options.unweighted else known_weight(names)
    return (
        str(options.weight)
        if options.weight is not None
        else None
        if found is None
        else names[found]
    )


def _text(content: bytes, options: ReadOptions) -> str:
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        return content.decode("utf-16")
    try:
        return content.decode(options.encoding or "utf-8").lstrip("\ufeff")
    except UnicodeError:
        if options.encoding:
            raise
        return content.decode("cp1252")


def _gml(content: bytes, options: ReadOptions) -> Parsed:
    import networkx

    # networkx takes only ASCII, and a repeated edge only in a multigraph.
    text = _text(content, options).encode("ascii", "xmlcharrefreplace").decode()
    text = re.sub(r"\bmultigraph\s+\d", "", text, count=1)
    text = re.sub(r"(?m)^\s*graph\s*\[", "graph [ multigraph 1 ", text, count=1)
    # It would read the weight 1e-3 as 1, and take the rest for another attribute.
    text = re.sub(
        r'("[^"]*")|(?<=\s)([+-]?\d+)(?=[eE][+-]?\d)', lambda m: m[1] or f"{m[2]}.0", text
    )
    graph = networkx.parse_gml(text, label=None)
    return Parsed(dict(graph.nodes(data="label")), list(graph.edges(data=True)), _directions(graph))


def _graphml(content: bytes, options: ReadOptions) -> Parsed:
    from networkx.readwrite.graphml import GraphMLReader

    def refuse(*_: object) -> None:
        raise InputError(
            "It declares XML entities, which hclust never expands. Remove the DOCTYPE."
        )

    checker = expat.ParserCreate()
    checker.EntityDeclHandler = refuse
    checker.Parse(content, True)
    if b"graphml.graphdrawing.org/xmlns" not in content and b"\0" not in content[:100]:
        content = content.replace(
            b"<graphml", b'<graphml xmlns="http://graphml.graphdrawing.org/xmlns"', 1
        )
    with warnings.catch_warnings(action="ignore"):
        graphs = list(
            GraphMLReader(edge_key_type=lambda _: None, force_multigraph=True)(string=content)
        )
    if len(graphs) != 1:
        raise InputError(f"It holds {len(graphs)} graphs. Save one to a file of its own.")
    defaults = graphs[0].graph.get("edge_default", {})
    edges = [(u, v, defaults | attributes) for u, v, attributes in graphs[0].edges(data=True)]
    return Parsed(dict.fromkeys(graphs[0]), edges, _directions(graphs[0]))


def _directions(graph: Any) -> Directions:
    return "rows" if graph.is_directed() else "none"


def _pajek(content: bytes, options: ReadOptions) -> Parsed:
    return Parsed(*parse_pajek(_text(content, options), MOST_DECLARED_NODES))


def _npz(content: bytes, options: ReadOptions) -> Document:
    """As for `hclust.paris`: a symmetric matrix has each edge twice, and any other lists arcs."""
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
    is_symmetric = (matrix != matrix.T).nnz == 0
    arcs = sparse.triu(matrix) if is_symmetric else matrix.tocoo()
    ends = (
        pa.array(np.concatenate([np.arange(n), end])).cast("string") for end in (arcs.row, arcs.col)
    )
    weights = np.concatenate([np.zeros(n), arcs.data != 0 if options.unweighted else arcs.data])
    rows = pa.table([*ends, weights, pa.nulls(len(weights), "string")], schema=SCHEMA)
    weight = None if options.unweighted else "the entries"
    return Document(rows, weight, [], "none" if is_symmetric else "rows")


_PARSERS: dict[str, Callable[[bytes, ReadOptions], Parsed]] = {
    "gml": _gml,
    "graphml": _graphml,
    "pajek": _pajek,
}
DOCUMENTS = (*_PARSERS, "npz")
