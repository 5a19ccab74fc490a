"""Files that have to be read whole, on the driver."""

import json
import re
from collections.abc import Callable
from typing import Any

import pyarrow as pa

from hclust.errors import InputError, log
from hclust.options.reading import ReadOptions
from hclust.reading.columns.guess import Guess
from hclust.reading.columns.names import known_weight
from hclust.reading.columns.weights import unused_weight
from hclust.reading.formats.json_tables import parse_node_link, table_of_array
from hclust.reading.formats.markup import Parsed, directions_of, parse_gexf, parse_graphml
from hclust.reading.formats.matrices import read_edge_index, read_mcl, read_numpy, read_text_matrix
from hclust.reading.rows import (
    MOST_DECLARED_NODES,
    Directions,
    Document,
    EdgeRows,
    Fault,
    Problem,
    Row,
    as_batch,
)
from hclust.reading.text.head import Start, decoded
from hclust.scans import scan_in_memory

WHOLE_JSON, ARRAYS = "JSON", ("npz", "npy")
_MATRICES: dict[str, Callable[[str, ReadOptions], Document | pa.Table]] = {
    "matrix": read_text_matrix,
    "mcl": read_mcl,
    "edge-index": read_edge_index,
}

_CELL = re.compile(r'"([^"]*)"|(\S+)')


def read_document(
    kind: str, name: str, content: bytes, options: ReadOptions
) -> Document | pa.Table:
    """An array of rows gives a table, whose columns are yet to be chosen."""
    try:
        if kind in ARRAYS:
            return read_numpy(content, options)
        if kind in _MATRICES:
            return _MATRICES[kind](_text(content, options), options)
        if kind != WHOLE_JSON:
            return _document(name, _PARSERS[kind](content, options), options)
        if isinstance(value := json.loads(content), list):
            return table_of_array(value)
        return _document(name, parse_node_link(value), options)
    except InputError as error:
        raise error.within(name) from None
    except Exception as error:
        # The libraries' parsers raise anything from KeyError to RecursionError on a damaged file.
        reason = str(error).partition("\n")[0][:200] or type(error).__name__
        raise InputError(f"{name} is damaged, or is not {kind}: {reason}") from None


def _document(name: str, graph: Parsed, options: ReadOptions) -> Document:
    nodes = {end: None for edge in graph.edges for end in edge[:2]} | graph.labels
    labels = [str(label) for label in nodes.values() if label is not None]
    # Labels that repeat cannot be ids.
    ids = dict(
        zip(nodes, labels if len(set(labels)) == len(nodes) else map(str, nodes), strict=True)
    )
    examples = {key: value for _, _, attributes in graph.edges for key, value in attributes.items()}
    weight = _weight_name(list(examples), options)
    rows: list[Row | Problem] = [(node, node, None) for node in ids.values()]
    for u, v, attributes in graph.edges:
        value = attributes.get(weight, 1.0) if weight else 1.0
        try:
            rows.append((ids[u], ids[v], float(value)))
        except (TypeError, ValueError):
            rows.append(
                Problem(Fault.NO_NUMBER, str(value), place=name, row=f"{ids[u]} {ids[v]} {value}")
            )
    unused = [
        key for key, value in examples.items() if key != weight and isinstance(value, int | float)
    ]
    table = pa.Table.from_batches([as_batch(rows)])
    return Document(table, weight, unused, graph.directions)


def _weight_name(names: list[str], options: ReadOptions) -> str | None:
    if options.weight is not None and options.weight not in names:
        present = ", ".join(names) or "none"
        raise InputError(f"No edge has the attribute {options.weight!r}. They have: {present}.")
    found = None if options.unweighted else known_weight(names)
    return str(options.weight) if options.weight else None if found is None else names[found]


def _text(content: bytes, options: ReadOptions) -> str:
    return decoded(Start("The file", content, True), options.encoding)[0].lstrip("\ufeff")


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
    labels = {
        node: attributes.get("label", attributes.get("name"))
        for node, attributes in graph.nodes(data=True)
    }
    return Parsed(labels, list(graph.edges(data=True)), directions_of({graph.is_directed()}))


def _pajek(content: bytes, options: ReadOptions) -> Parsed:
    return Parsed(*parse_pajek(_text(content, options), MOST_DECLARED_NODES))


_PARSERS: dict[str, Callable[[bytes, ReadOptions], Parsed]] = {
    "gml": _gml,
    "graphml": lambda content, _: parse_graphml(content),
    "gexf": lambda content, _: parse_gexf(content),
    "pajek": _pajek,
}


def parse_pajek(text: str, most_nodes: int) -> tuple[dict[int, Any], list[Any], Directions]:
    """Each vertex's label or None, the edges with their attributes, and if those are arcs."""
    labels: dict[int, str | None] = {}
    edges: list[tuple[int, int, dict[str, Any]]] = []
    section, matrix_row = "", 0
    seen: set[Directions] = set()
    for number, line in enumerate(re.split("\r\n|\r|\n", text), 1):
        cells = [quoted or bare for quoted, bare in _CELL.findall(line)]
        if not cells or cells[0].startswith(("%", "#")):
            continue
        if cells[0].startswith("*"):
            section, matrix_row = cells[0][1:].lower(), 0
            if section == "vertices":
                if labels or int(cells[1]) > most_nodes:
                    raise InputError(f"Expected one network of up to {most_nodes:,} vertices.")
                labels = dict.fromkeys(range(1, int(cells[1]) + 1))
            elif section in ("partition", "vector"):
                break
            continue
        try:
            if section == "vertices":
                labels[_vertex(cells[0], labels)] = cells[1] if len(cells) > 1 else None
            elif section in ("edges", "arcs"):
                has_weight = len(cells) > 2 and not re.fullmatch("[a-z]{1,2}", cells[2])
                attributes = {"weight": cells[2]} if has_weight else {}
                edges.append((_vertex(cells[0], labels), _vertex(cells[1], labels), attributes))
            elif section in ("edgeslist", "arcslist"):
                source, *targets = (_vertex(cell, labels) for cell in cells)
                edges += [(source, target, {}) for target in targets]
            elif section == "matrix" and len(cells) == len(labels) > matrix_row:
                matrix_row += 1
                weights = enumerate(map(float, cells), 1)
                edges += [(matrix_row, column, {"weight": w}) for column, w in weights if w]
            else:
                raise ValueError
        except (ValueError, IndexError):
            raise InputError(f"Line {number} does not fit *{section}.") from None
        if section != "vertices":
            seen.add("none" if section.startswith("edges") else "rows")
    return labels, edges, "mixed" if len(seen) > 1 else max(seen, default="none")


def _vertex(cell: str, labels: dict[int, Any]) -> int:
    if int(cell) not in labels:
        raise ValueError
    return int(cell)


def rows_of_document(kind: str, name: str, document: Document, options: ReadOptions) -> EdgeRows:
    weight = f"weight = {document.weight}" if document.weight else "unweighted"
    unused = f"; numeric but unused: {', '.join(document.unused)}" if document.unused else ""
    log.info("Reading %s: %s, on the driver; %s%s", name, kind, weight, unused)
    doubt = None if document.weight else unused_weight(document.unused, options)
    guess = Guess(weight=document.weight).doubting(doubt)
    return EdgeRows([scan_in_memory(document.rows)], "string", True, document.directions, guess)
