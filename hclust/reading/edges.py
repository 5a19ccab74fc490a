"""The edges and nodes of a graph, read as the options say, or as the input of a tree was."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any
from urllib.parse import unquote

from hclust.errors import Doubt, InputError, flag, judge_by, log, spelled
from hclust.options.clustering import METHODS
from hclust.options.declaring import path_of, wrong_kind
from hclust.options.reading import ReadOptions, VectorOptions, given_in
from hclust.reading.columns.choice import NoSuchColumnError
from hclust.reading.columns.names import names_a_score
from hclust.reading.frames import is_graph_frame, library_of
from hclust.reading.rows import Input
from hclust.reading.sources import read_rows
from hclust.reading.typed import Reader
from hclust.storage.uri import shown

# An option of the user's also takes the place of these others.
_DISPLACES = {
    "weight": ("unweighted",),
    "transform": ("unweighted",),
    "min_weight": ("unweighted",),
    "unweighted": ("weight", "transform", "min_weight"),
    "dst": ("keys",),
    "keys": ("dst",),
}
# These formats say what the lines of a text mean. The others only say where the rows are kept.
_LAYOUTS = ("adjlist", "matrix", "edge-index")


def how_read(manifest: Mapping[str, Any]) -> dict[str, Any]:
    """From a result's manifest or a cut's, what a cut's records as `reading`."""
    if "method" not in manifest:
        return dict(manifest.get("reading", {}))
    options = given_in(manifest["options"])
    options.pop("id_column", None)
    if options.get("format") not in _LAYOUTS:
        options.pop("format", None)
    # Earlier releases recorded `sum` even for scores.
    is_max = "scores" not in manifest and METHODS[manifest["method"]].takes_scores
    duplicates = "max" if is_max else manifest["options"].get("duplicates")
    weight = manifest.get("input", {}).get("weight")
    return {"options": options, "duplicates": duplicates, "weight": weight}


def read_as_before(
    reader: Reader, edges: Any, nodes: Any, options: ReadOptions, before: Mapping[str, Any]
) -> Input:
    """`before` is what `how_read` gives. The user's own options win over it."""
    given = given_in(options.recorded())
    displaced = {*given, *(other for name in given for other in _DISPLACES.get(name, ()))}
    taken = {key: value for key, value in before.get("options", {}).items() if key not in displaced}
    judge_by(before.get("options", {}).get("accept", ()), taken.get("strict", False))
    is_transformed = taken.get("transform", "none") != "none"
    try:
        graph = read_input(reader, edges, nodes, replace(options, **taken))
    except NoSuchColumnError as error:
        # Columns of other names are found as in any table, unless more than that hangs on them.
        if not taken.keys() & {"src", "dst", "weight"}:
            raise
        if taken.keys() & {"keys", "bipartite"} or (is_transformed and "weight" in taken):
            raise InputError(
                f"{error}\nThe edges are read as the tree's input was. Rename the columns, or name "
                f"them with {flag('src')}, {flag('dst')} and {flag('weight')}."
            ) from None
        taken = {key: value for key, value in taken.items() if key not in ("src", "dst", "weight")}
        graph = read_input(reader, edges, nodes, replace(options, **taken))
    if taken:
        log.info("Read as the tree's input was: %s", spelled(", ".join(map(flag, taken))))
    weight = graph.edges.guess.weight or ""
    if is_transformed and names_a_score(weight) and weight != before["weight"]:
        transform = flag("transform", taken["transform"])
        sign = f"The tree's input was read with {transform}, but {weight!r} is named like a score."
        way_out = f"Give {flag('transform', 'none')} if more means closer, and else {transform}."
        Doubt("distances", sign, way_out, weight).speak()
    # New records and old ones have no id in common, and the new ones may be few.
    guess = graph.edges.guess._replace(is_weak=False, must_overlap=False)
    return graph._replace(edges=graph.edges._replace(guess=guess))


def read_input(
    reader: Reader, edges: Any, nodes: Any, options: ReadOptions, may_be_vectors: bool = False
) -> Input:
    """The options describe the edges. Only the encoding and `id_column` apply to the nodes."""
    if not (nodes is None or library_of(nodes) or path_of(nodes)):
        raise wrong_kind("nodes", "a path or a table", nodes, "Try pandas.DataFrame({'id': ids}).")
    listing = ReadOptions(encoding=options.encoding, id_column=options.id_column, of_nodes=True)
    table = edges.edges if is_graph_frame(edges) else edges
    rows = read_rows(reader, table, replace(options, id_column=None))
    _require_fitting(options, rows.are_vectors, may_be_vectors, nodes is not None)
    more = None if nodes is None else read_rows(reader, nodes, listing)
    if is_graph_frame(edges):
        vertices = read_rows(reader, edges.vertices, replace(listing, id_column="id"))
        more = more._replace(scans=more.scans + vertices.scans) if more else vertices
    return Input(rows, more, options, (path := path_of(edges)) and shown(path))


def _require_fitting(
    options: ReadOptions, are_vectors: bool, may_be: bool, has_nodes: bool
) -> None:
    if are_vectors and not may_be:
        raise InputError(
            "This table holds vectors, which only `cluster` takes. Give edges, or name their ends "
            f"with {flag('src')} and {flag('dst')}."
        )
    if are_vectors:
        usable = "id_column", "accept", "strict", "format", "skip_bad_rows"
        unused = [name for name in given_in(options.recorded()) if name not in usable]
        unused += ["nodes"] * has_nodes
    else:
        unused = [name for name in VectorOptions.declared() if getattr(options, name) is not None]
    if unused:
        found, wanted = (
            ("vectors", "edges")
            if are_vectors
            else ("edges", "arrays of numbers in Parquet or .npy")
        )
        raise InputError(
            f"{flag(unused[0])} is for {wanted}, but the input holds {found}. Leave it out."
        )
    if options.id_column is not None and not (are_vectors or has_nodes):
        raise InputError(
            f"{flag('id_column')} is for the table of {flag('nodes')}. Give that too, or leave it "
            "out."
        )


def paths_of(*sources: Any) -> list[str]:
    """Of a Spark DataFrame, one file from each folder that it is read from."""
    paths = []
    for source in sources:
        if is_graph_frame(source):
            paths += paths_of(source.edges, source.vertices)
        elif library_of(source) == "pyspark":
            # Not every Connect server can tell.
            with suppress(Exception):
                by_folder = {file.rpartition("/")[0]: file for file in source.inputFiles()}
                paths += map(unquote, by_folder.values())
        elif path := path_of(source):
            paths.append(path)
    return paths
