"""GraphML and GEXF. Nodes and edges count at any depth, since a node may hold a graph."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers import expat

from hclust.errors import InputError
from hclust.reading.rows import Directions

_NUMBERS = ("int", "integer", "long", "float", "double")
# By a key's id: the attribute's name, and whether it is a number.
Keys = dict[str | None, tuple[str, bool]]


class Parsed(NamedTuple):
    """Nodes with their labels if they have any, and edges with their attributes."""

    labels: dict[Any, Any]
    edges: list[tuple[Any, Any, dict[str, Any]]]
    directions: Directions


def parse_graphml(content: bytes) -> Parsed:
    root = _root(content)
    if root.find(".//hyperedge") is not None:
        raise InputError("It has hyperedges, with more than two ends. Save its edges as pairs.")
    declared = root.findall("key")
    keys = _keys(declared, "attr.name", "attr.type")
    defaults = _defaults(keys, [key for key in declared if key.get("for") != "node"], "edge")

    def data(element: Element) -> dict[str, Any]:
        return _values(keys, ((datum.get("key"), datum.text) for datum in element.findall("data")))

    labels: dict[str, Any] = {}
    edges, are_arcs = [], set()
    for graph in _only_graph(root).iter("graph"):
        labels |= {node.attrib["id"]: data(node).get("name") for node in graph.findall("node")}
        are_directed = "true" if graph.get("edgedefault") == "directed" else "false"
        for edge in graph.findall("edge"):
            edges.append((edge.attrib["source"], edge.attrib["target"], defaults | data(edge)))
            are_arcs.add(edge.get("directed", are_directed) in ("true", "1"))
    # igraph makes up the ids n0, n1 and so on, and keeps the true ones as names.
    are_made_up = all(re.fullmatch(r"n\d+", node) for node in labels)
    return Parsed(labels if are_made_up else dict.fromkeys(labels), edges, directions_of(are_arcs))


def parse_gexf(content: bytes) -> Parsed:
    graph = _only_graph(_root(content))
    declared = graph.findall("attributes[@class='edge']/attribute")
    keys = _keys(declared, "title", "type") | {"weight": ("weight", True)}
    defaults, edges, are_arcs = _defaults(keys, declared), [], set()
    for edge in graph.iter("edge"):
        values = [(value.get("for"), value.get("value")) for value in edge.iter("attvalue")]
        if len(dict(values)) < len(values) and any(keys[key][0] == "weight" for key, _ in values):
            raise InputError("Its edges change over time. Save one moment, as a static graph.")
        attributes = _values(keys, iter([*values, ("weight", edge.get("weight"))]))
        edges.append((edge.attrib["source"], edge.attrib["target"], defaults | attributes))
        are_arcs.add(edge.get("type", graph.get("defaultedgetype")) == "directed")
    labels = dict.fromkeys(node.attrib["id"] for node in graph.iter("node"))
    return Parsed(labels, edges, directions_of(are_arcs))


def _root(content: bytes) -> Element:
    """With the tags of the file's own namespace bare."""

    def refuse(*_: object) -> None:
        raise InputError(
            "It declares XML entities, which hclust never expands. Remove the DOCTYPE."
        )

    checker = expat.ParserCreate()
    checker.EntityDeclHandler = refuse
    checker.Parse(content, True)
    root = ElementTree.fromstring(content)
    namespace = root.tag[: root.tag.find("}") + 1]
    for element in root.iter():
        element.tag = element.tag.removeprefix(namespace)
    return root


def _only_graph(root: Element) -> Element:
    if len(graphs := root.findall("graph")) != 1:
        raise InputError(f"It holds {len(graphs)} graphs. Save one to a file of its own.")
    return graphs[0]


def _keys(declared: list[Element], name: str, kind: str) -> Keys:
    return {key.get("id"): (key.get(name, ""), key.get(kind) in _NUMBERS) for key in declared}


def _defaults(keys: Keys, declared: list[Element], scope: str = "") -> dict[str, Any]:
    of_edges = (key for key in declared if key.get("for", "all") in (scope, "all"))
    return _values(keys, ((element.get("id"), element.findtext("default")) for element in of_edges))


def _values(keys: Keys, texts: Iterator[tuple[str | None, str | None]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, text in texts:
        name, is_number = keys.get(key, (key or "", False))
        if name and text is not None:
            values[name] = text
            with suppress(ValueError):
                values[name] = float(text) if is_number else text
    return values


def directions_of(are_arcs: set[bool]) -> Directions:
    return "mixed" if len(are_arcs) > 1 else "rows" if True in are_arcs else "none"
