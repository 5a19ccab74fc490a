"""A graph that a caller holds in memory: a matrix, a table, or that of networkx or igraph."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from datetime import date
from itertools import repeat
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np
import pyarrow as pa
from scipy import sparse

from hclust.engine.build import Rows, packed_ids
from hclust.engine.plan import Plan
from hclust.errors import InputError, flag, masked
from hclust.kernels.arrays import Adjacency
from hclust.kernels.grouping import is_symmetric
from hclust.kernels.pool import MOST_NODES
from hclust.methods.graph import Graph, require_finite_volume
from hclust.options.declaring import wrong_kind
from hclust.options.in_memory import InMemory
from hclust.options.reading import ReadOptions, given_in
from hclust.reading.checks.ingest import ingest
from hclust.reading.columns.guess import Guess
from hclust.reading.columns.ids import id_as_text
from hclust.reading.columns.names import may_be_an_end
from hclust.reading.columns.weights import DENSE, SAMPLED_NODES, Tally, weight_doubt
from hclust.reading.edges import read_input
from hclust.reading.formats.matrices import symmetric_form
from hclust.reading.frames import as_frame, library_of
from hclust.reading.typed import Reader


class Arcs(NamedTuple):
    """A matrix, and the id of each row. `is_matrix` says that the caller gave it as one."""

    entries: Any
    ids: Sequence[Hashable]
    is_matrix: bool = False
    are_called_scores: bool = False


def read_graph(reader: Reader, plan: Plan, given: InMemory, are_scores: bool = False) -> Graph:
    """Read a matrix, a graph or a table of edges, and leave it as it was.

    In a matrix that is symmetric, if only but for rounding, entry (i,j) is the edge's weight. Any
    other matrix, like a directed graph, is a list of arcs, and a pair's arcs are added up. If they
    `are_scores`, or a table's column is named so, the highest is taken.
    """
    if isinstance(given.graph, Graph):
        return given.graph
    entries, ids, is_matrix, are_called_scores = _arcs_of(
        given.graph, given.part(ReadOptions), given.nodes, reader, plan
    )
    matrix = _checked(entries, ids, are_scores := are_scores or are_called_scores)
    has_both_ways = is_matrix and is_symmetric(_adjacency(matrix))
    if is_matrix and not has_both_ways and (mean := symmetric_form(matrix)) is not None:
        matrix, has_both_ways = mean, True

    loops = matrix.diagonal()
    if loops.any():
        matrix = matrix - sparse.diags(loops, format="csr")
    if not has_both_ways:
        matrix = matrix.maximum(matrix.T) if are_scores else matrix + matrix.T
    with np.errstate(over="ignore"):
        volume = matrix @ np.ones(len(ids)) + 2 * loops
        require_finite_volume(float(volume.sum()))
    return Graph(_adjacency(matrix), volume, ids)


def _checked(source: Any, ids: Sequence[Hashable], are_scores: bool) -> Any:
    """Compressed rows of float64 with sorted columns and no zeros, copied only if need be."""
    if not 1 <= len(ids) <= MOST_NODES:
        raise InputError(f"The graph must have 1 to {MOST_NODES:,} nodes; it has {len(ids):,}.")
    if source.dtype.kind not in "biuf":
        raise InputError(f"Weights must be real numbers; the matrix holds {source.dtype}.")
    # Repeated entries are checked before they are added up, which could hide a negative one.
    if not (sparse.issparse(source) and source.format == "csr"):
        source = sparse.coo_matrix(source)
    least, most = source.data.min(initial=1), source.data.max(initial=0)
    if not (least >= 0 and np.isfinite(most)):
        bad = np.flatnonzero(~(np.isfinite(source.data) & (source.data >= 0)))
        entries = source.tocoo()
        u, v = ids[entries.row[bad[0]]], ids[entries.col[bad[0]]]
        raise InputError(
            f"{len(bad):,} weights are negative, NaN or infinite, such as {source.data[bad[0]]} "
            f"between {masked(f'{u!r} and {v!r}')}. Remove those edges, or give them a weight "
            "of 0 or more."
        )
    if are_scores and not source.has_canonical_format:
        source = _highest_entries(source.tocoo())
    matrix = sparse.csr_matrix(source.astype(np.float64, copy=False))
    if not (matrix.has_canonical_format and least > 0):
        matrix = matrix.copy()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    return matrix


def _highest_entries(matrix: Any) -> Any:
    places, cell = np.unique(matrix.row * np.int64(matrix.shape[0]) + matrix.col, False, True)
    np.maximum.at(highest := np.zeros(len(places)), cell, matrix.data)
    return sparse.coo_matrix((highest, np.divmod(places, matrix.shape[0])), matrix.shape)


def _adjacency(matrix: Any) -> Adjacency:
    return Adjacency(matrix.indptr.astype(np.int64), matrix.indices, matrix.data)


def _arcs_of(source: Any, options: ReadOptions, nodes: Any, reader: Reader, plan: Plan) -> Arcs:
    source, library = as_frame(source), library_of(as_frame(source))
    # Three numbered rows of three numbered columns are likelier edges.
    is_square = library == "pandas" and set(source.index) == set(source.columns)
    if is_square and list(source.index) not in ([0, 1], [0, 1, 2]):
        return _arcs_of(source[source.index].to_numpy(), options, nodes, reader, plan)._replace(
            ids=list(source.index)
        )
    if library in ("pandas", "pyarrow"):
        return _arcs_of_table(source, options, nodes, reader, plan)
    is_matrix = sparse.issparse(source) or isinstance(source, np.ndarray)
    if not (is_matrix or hasattr(source, "is_multigraph") or hasattr(source, "get_edgelist")):
        wanted = "a SciPy sparse matrix, a graph of networkx or igraph, or a pandas table of edges"
        raise wrong_kind(
            "graph", wanted, source, "For a path or a Spark DataFrame, use hclust.cluster."
        )
    usable = "accept", "strict", *(() if is_matrix else ("weight", "unweighted"))
    if unused := [
        name
        for name in [*given_in(options.recorded()), *["nodes"] * (nodes is not None)]
        if name not in usable
    ]:
        raise InputError(f"{flag(unused[0])} is for a table of edges. Give one, or leave it out.")
    return _arcs_of_matrix(source) if is_matrix else _arcs_of_graph(source, options)


def _arcs_of_matrix(matrix: Any) -> Arcs:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"An adjacency matrix must be square; this one is {matrix.shape}.")
    # One that has a number for nearly every pair is as often one of distances.
    sample = np.asarray(
        matrix[:SAMPLED_NODES, :SAMPLED_NODES] if isinstance(matrix, np.ndarray) else []
    )
    is_full = sample.dtype.kind in "iuf" and np.count_nonzero(sample) > DENSE * sample.size
    # Any other fault of the weights is an error, which comes later.
    if is_full and 0 <= sample.min() <= sample.max() < np.inf:
        guess, weights = Guess(weight="the matrix", is_weight_given=True), sample.astype(float)
        if doubt := weight_doubt(guess, Tally.of(weights.ravel()), np.maximum(weights, weights.T)):
            replace(doubt, way_out="Give similarities, such as 1 / (1 + distance).").speak()
    return Arcs(matrix, range(matrix.shape[0]), is_matrix=True)


def _arcs_of_graph(graph: Any, options: ReadOptions) -> Arcs:
    """Of networkx or igraph. An edge without the attribute weighs 1."""
    attribute = None if options.unweighted else options.weight or "weight"
    if hasattr(graph, "is_multigraph"):
        row = {node: position for position, node in enumerate(graph)}
        edges = [(row[u], row[v], values.get(attribute)) for u, v, values in graph.edges(data=True)]
        ids: Sequence[Hashable] = list(row)
    else:
        names = graph.vs["name"] if "name" in graph.vs.attributes() else []
        ids = names if len(set(names)) == graph.vcount() else range(graph.vcount())
        values = graph.es[attribute] if attribute in graph.es.attributes() else repeat(None)
        edges = [(u, v, value) for (u, v), value in zip(graph.get_edgelist(), values, strict=False)]
    if options.weight and edges and all(value is None for *_, value in edges):
        raise InputError(f"No edge has the attribute {attribute!r}. Check {flag('weight')}.")
    try:
        weights = np.array([1.0 if value is None else value for *_, value in edges], np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The edge attribute {attribute!r} must be a number: {error}.") from None
    ends = np.array([edge[:2] for edge in edges], np.int64).reshape(-1, 2).T
    return Arcs(sparse.coo_matrix((weights, tuple(ends)), shape=(len(ids), len(ids))), ids)


def _arcs_of_table(
    table: Any, options: ReadOptions, nodes: Any, reader: Reader, plan: Plan
) -> Arcs:
    """Nodes come in the order in which the first column, and then the second, names them."""
    originals: dict[str, Hashable] = {}
    # A job's ids are integers or strings. Here they may be anything, and travel as their text.
    for name, column in table.items() if library_of(table) == "pandas" else ():
        values = column.dropna()
        is_odd = len(values) and isinstance(values.iloc[0], tuple | date | UUID)
        is_odd = is_odd or (column.dtype.kind in "uO" and not _is_plain(values))
        if is_odd and (name in options.given_columns or may_be_an_end(str(name))):
            table = table.copy(deep=False)
            table[name] = column.map(id_as_text, na_action="ignore")
            originals.update(zip(table[name], column, strict=True))
    packed = ingest(plan, read_input(reader, table, as_frame(nodes), options))
    chunks = [
        (rows := inbox.read(Rows), packed_ids(rows, inbox, packed.strings))
        for inbox in plan.runner.in_turn(packed.messages)
        if Rows in inbox
    ]
    sources = [ids[: len(rows.weight)] for rows, ids in chunks]
    ends = pa.concat_arrays(
        sources + [ids[len(rows.weight) :] for rows, ids in chunks]
    ).dictionary_encode()
    ids = [originals.get(node, node) for node in ends.dictionary.to_pylist()]
    weights, places = np.concatenate([rows.weight for rows, _ in chunks]), np.asarray(ends.indices)
    matrix = sparse.coo_matrix((weights, tuple(places.reshape(2, -1))), shape=(len(ids), len(ids)))
    return Arcs(matrix, ids, are_called_scores=packed.weighting.are_called_scores)


def _is_plain(values: Any) -> bool:
    """Whether they are all text, all lists, or all numbers that a long holds."""
    from pandas.api.types import infer_dtype

    kind = infer_dtype(values)
    return not kind.startswith("mixed-") and not (kind == "integer" and int(values.max()) >= 2**63)
