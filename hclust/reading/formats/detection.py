"""Telling a table from the other things that people keep graphs in."""

import re
from typing import NamedTuple

from hclust.errors import InputError, flag
from hclust.reading.text.head import Head, Start, decode_head

FILE_TABLES = {"parquet": "Parquet", "orc": "ORC", "json": "JSON Lines"}
_SAVE_AS_TABLE = "Save its edges as CSV or Parquet, one edge a row."
_UNPACK = "Unpack it, or compress it with gzip or bzip2."

_BINARY_KINDS = [
    (rb"\xd0\xcf\x11\xe0", "a spreadsheet or other Office file", _SAVE_AS_TABLE),
    (rb"\x93NUMPY", "a NumPy array among other files", "Give it alone."),
    (rb"PK\x03\x04|\xfd7zXZ", "an archive among other files, or inside one", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb"(?s).{257}ustar(\x00|  \x00)", "a tar archive", "Unpack it."),
    (
        rb"Obj\x01",
        "an Avro file",
        f"Give {flag('format', 'avro')}, and Spark the spark-avro package.",
    ),
    (rb"ARROW1\x00|FEA1", "a Feather or Arrow file", _SAVE_AS_TABLE),
    (rb"\x80[\x02-\x05]", "a Python pickle", _SAVE_AS_TABLE),
    (rb"SQLite format 3\x00", "an SQLite database", _SAVE_AS_TABLE),
    (rb"(?s).{8}DUCK[^a-zA-Z]\x00", "a DuckDB database", _SAVE_AS_TABLE),
    (rb"\x89HDF\r\n", "an HDF5 file", _SAVE_AS_TABLE),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", _SAVE_AS_TABLE),
    (rb"(RD[XA]\d\n)?X\n\x00\x00", "an R data file", _SAVE_AS_TABLE),
    (rb"\xe2\x9b\xbe gt", "a graph-tool file", _SAVE_AS_TABLE),
    (rb"%PDF-", "a PDF document", _SAVE_AS_TABLE),
]

_COMMENTS = r"(?:[#%].*\n|//.*\n)*"
_TEXT_KINDS = {
    "Matrix Market": r"(?:%.*\n)*%+ *MatrixMarket",
    "GraphML": r"(?s)<.*<graphml\b|<graphml\b",
    "GEXF": r"(?s)<.*<gexf\b|<gexf\b",
    "XML or HTML": r"<(\?xml|!doctype|html|!--)",
    "MCL": _COMMENTS + r"\(mclheader\b",
    "GML": _COMMENTS + r"(?:(?:Creator|Version)\s.*\n)*graph\s*\[",
    "Pajek": _COMMENTS + r"(?:\*network.*\n)?\*(vertices\s+\d|arcs\s|edges\s)",
    "Graphviz": _COMMENTS + r"(strict\s+)?(di)?graph\b[^\n{,]*\s*\{(?![}'])",
    "DIMACS": r"(?:c(?: .*)?\n)*p +[a-z]+ +\d+ +\d+\n",
    "GDF": r"nodedef>",
    "UCINET DL": r"dl[\s,]+n\s*=",
    "LEDA": _COMMENTS + r"LEDA\.GRAPH\n",
    "Tulip": r'\(tlp "',
    "Netdraw VNA": r"\*(node|tie) data\n",
    "graph6": r">>(graph|sparse|digraph)6<<",
    "JSON": r'[\[{]\s*\n|[\[\s]*\{\s*"|\[\s*\[',
}
# These have no banner.
_BY_SUFFIX = {
    "mtx": "Matrix Market",
    **dict.fromkeys(["jsonl", "ndjson"], "JSON"),
    **dict.fromkeys(["g6", "s6", "d6"], "graph6"),
    "adjlist": "adjacency list",
    "lgl": "LGL",
    "tgf": "Trivial Graph",
    **dict.fromkeys(["ttl", "nt", "nq"], "RDF"),
}

# The text formats that are read, by their names for --format.
_READ_AS = {
    "Matrix Market": "mtx",
    "METIS": "metis",
    "GML": "gml",
    "GraphML": "graphml",
    "GEXF": "gexf",
    "Pajek": "pajek",
    "MCL": "mcl",
    "adjacency list": "adjlist",
    "JSON": "json",
}


def damaged_table(name: str) -> str:
    return f"is damaged, or is not {name}. Copy or download it again."


def columnar_format(content: bytes) -> str | None:
    if content.startswith(b"PAR1") and b"\0" in content:
        return "parquet"
    is_orc = content.startswith(b"ORC") and re.search(rb"[\x00-\x08]", content[:1000])
    return "orc" if is_orc else None


def array_format(content: bytes) -> str | None:
    if content.startswith(b"\x93NUMPY"):
        return "npy"
    return "npz" if content.startswith(b"PK") and b".npy" in content[:100] else None


def xml_format(content: bytes) -> str | None:
    """In an encoding of any width."""
    start = content[:20_000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    root = re.search(rb"<(graphml|gexf)\b", start) if start.startswith(b"<") else None
    return root[1].decode() if root else None


def suffix_of(name: str) -> str:
    return name.lower().removesuffix(".gz").removesuffix(".bz2").rpartition(".")[2]


def text_format(head: Head) -> str:
    """The name for --format of a text file."""
    kind = graph_format(head)
    if kind is not None and kind not in _READ_AS:
        raise InputError(
            f"{head.name} is in {kind} format, which hclust does not read. {_SAVE_AS_TABLE} If it "
            f"is such a table already, give {flag('format', 'text')}."
        )
    return _READ_AS[kind] if kind else "text"


def refuse_graph_formats(head: Head) -> None:
    if text_format(head) != "text":
        raise InputError(
            f"{head.name} is in {graph_format(head)} format, not a table. Give it alone."
        )


def graph_format(head: Head) -> str | None:
    """The name of the text format that the file is in, unless it is a table."""
    opening = "".join(line.strip() + "\n" for line in head.lines[:200] if line.strip())
    for kind, pattern in _TEXT_KINDS.items():
        if re.match(pattern, opening, re.IGNORECASE):
            return kind
    if (suffix := suffix_of(head.name)) in _BY_SUFFIX:
        return _BY_SUFFIX[suffix]
    return "METIS" if _is_metis(head, suffix in ("graph", "metis")) else None


def _is_metis(head: Head, is_named_so: bool) -> bool:
    """METIS has no banner, but lists each edge at both its ends."""
    top, *lines = [line for line in head.lines if not line.startswith("%")] or [""]
    if not (lines and (sizes := metis_sizes(top))):
        return False
    if is_named_so and len({len(line.split()) for line in (top, *lines) if line.strip()}) > 2:
        return True
    filled = sum(bool(line.strip()) for line in lines)
    is_short = head.is_whole and len(lines) < sizes.nodes
    if not re.fullmatch(r"[0-9. \t]*", "".join(lines)) or filled > sizes.nodes or is_short:
        return False
    neighbours = {str(node): sizes.neighbours(line)[0] for node, line in enumerate(lines, 1)}
    arcs = {(node, other) for node, others in neighbours.items() for other in others}
    within = [(node, other) for node, other in arcs if other in neighbours]
    if not all((other, node) in arcs for node, other in within):
        return False
    if head.is_whole:
        return len(arcs) == 2 * sizes.edges > 0
    ends = {sizes.nodes * len(others) for others in neighbours.values()}
    return is_named_so or bool(within) or ends == {2 * sizes.edges}


class MetisSizes(NamedTuple):
    """`skipped` cells of each line tell of the node itself."""

    nodes: int
    edges: int
    skipped: int
    has_weights: bool

    def neighbours(self, line: str) -> tuple[list[str], list[str]]:
        """With their weights."""
        cells = line.split()[self.skipped :]
        return (cells[::2], cells[1::2]) if self.has_weights else (cells, ["1"] * len(cells))


def metis_sizes(line: str) -> MetisSizes | None:
    """From a line `nodes edges [format [weights of a node]]`."""
    found = re.fullmatch(r"\s*(\d{1,18})\s+(\d{1,18})(?:\s+([01]{1,3})(?:\s+(\d\d?))?)?\s*", line)
    if not found:
        return None
    has_size, has_node_weights, has_weights = map(int, (found[3] or "").zfill(3))
    skipped = has_size + has_node_weights * int(found[4] or 1)
    return MetisSizes(int(found[1]), int(found[2]), skipped, bool(has_weights))


def head_of(start: Start, encoding: str | None) -> Head:
    """Unless the file is known to be no text."""
    if kind := columnar_format(start.content):
        raise InputError(
            f"{start.name} is {kind} among text files. Give a glob that covers one kind."
        )
    for magic, other, way_out in _BINARY_KINDS:
        if re.match(magic, start.content):
            raise InputError(
                f"{start.name} is {other}, which hclust does not read by itself. {way_out}"
            )
    return decode_head(start, encoding)
