"""A graph that a caller holds in memory: a matrix, a table, or that of networkx or igraph."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hclust.errors import InputError
from hclust.kernels.arrays import Adjacency
from hclust.kernels.grouping import is_symmetric
from hclust.kernels.pool import MOST_NODES
from hclust.methods.graph import Graph, require_finite_volume
from hclust.options.declaring import wrong_kind
from hclust.options.reading import NO_ID, ReadOptions
from hclust.reading.columns.choice import choose_typed_columns
from hclust.reading.columns.guess import Guess, check_ends, listed
from hclust.reading.columns.ids import NUMBERS, PLACEHOLDERS, placeholder_doubts, rounded_id, tally
from hclust.reading.columns.names import names_a_score
from hclust.reading.columns.weights import (
    DENSE,
    SAMPLED_NODES,
    Tally,
    heaviest_between,
    weight_doubt,
)
from hclust.reading.formats.matrices import symmetric_form
from hclust.reading.frames import as_frame, with_index
from hclust.spelling import masked

_RENAME = "Name the columns src, dst and weight, or use hclust.cluster, which can be told which."
_TWO_KINDS = "If they are two kinds of node, put a word before the ids of each, such as 'user:'."
_REMOVE = "If it means no node, remove those rows, or use hclust.cluster with `missing`."
_REWEIGH = "Give similarities, such as 1 / (1 + distance), or use hclust.cluster with `transform`."


class Arcs(NamedTuple):
    """A matrix, and the id of each row. `is_matrix` says that the caller gave it as one."""

    entries: Any
    ids: Sequence[Hashable]
    is_matrix: bool = False
    are_called_scores: bool = False


def arcs_of_networkx(graph: Any) -> Arcs:
    row = {node: position for position, node in enumerate(graph)}
    edges = list(graph.edges(data="weight", default=1.0))
    return _arcs([(row[u], row[v]) for u, v, _ in edges], [own for *_, own in edges], list(row))


def arcs_of_igraph(graph: Any) -> Arcs:
    names = graph.vs["name"] if "name" in graph.vs.attributes() else []
    ids = names if len(set(names)) == graph.vcount() else range(graph.vcount())
    weights = graph.es["weight"] if graph.is_weighted() else [None] * graph.ecount()
    return _arcs(graph.get_edgelist(), [1.0 if own is None else own for own in weights], ids)


def arcs_of_table(table: Any) -> Arcs:
    """Nodes come in the order in which the first column, and then the second, names them."""
    import pandas as pd

    from hclust.reading.columns.ids import ids_in

    table = with_index(table, ReadOptions())
    names = list(map(str, table.columns))
    fractions = [name for name, kind in zip(names, table.dtypes, strict=True) if kind.kind == "f"]
    try:
        third_may_weigh = len(names) > 2 and table.dtypes.iloc[2].kind in "iuf"
        columns, guess = choose_typed_columns(names, third_may_weigh, ReadOptions(), fractions)
    except InputError:
        raise InputError(
            f"The edges' ends are not clear among {listed(names)}. {_RENAME}"
        ) from None
    src, dst, weight = columns
    for doubt in guess.doubts:
        replace(doubt, way_out=_RENAME).speak()
    if table.iloc[:, [*src, *dst]].isna().any(axis=None):
        raise InputError(f"Some rows have a null in {guess.src!r} or {guess.dst!r}. Remove them.")
    try:
        places, ids = pd.concat(
            _of_one_type([ids_in(table, own) for own in (src, dst)])
        ).factorize()
    except TypeError:
        raise InputError(
            f"{guess.src!r} or {guess.dst!r} holds lists or structs. Use hclust.cluster, which "
            "reads those, or give a row for each edge."
        ) from None
    rows = places.reshape(2, -1)
    first, second = map(pd.unique, rows)
    shared = len(first) + len(second) - len(ids)
    has_strings, values = ids.dtype.kind not in "iuf", (len(first), len(second))
    check_ends(guess, len(table), values, shared, has_strings, (_RENAME, _TWO_KINDS))
    weights = np.ones(len(table)) if weight is None else table.iloc[:, weight]
    if has_strings and NO_ID in ids:
        # The other end of such a row stays among the ids.
        absent = ids.get_loc(NO_ID)
        is_edge, ids = (rows != absent).all(axis=0), ids.delete(absent)
        rows, weights = (rows - (rows > absent))[:, is_edge], np.asarray(weights)[is_edge]
    _check_placeholders(ids, rows)
    arcs = _arcs(rows.T, weights, ids.tolist())
    _check_weights(guess, rows[0], rows[1], arcs.entries.data)
    return arcs._replace(are_called_scores=names_a_score(guess.weight or ""))


def check_dense(matrix: np.ndarray) -> None:
    """A matrix that has a number for nearly every pair is as often one of distances."""
    sample = np.asarray(matrix[:SAMPLED_NODES, :SAMPLED_NODES])
    if sample.dtype.kind in "iuf" and np.count_nonzero(sample) > DENSE * sample.size:
        src, dst = np.indices(sample.shape).reshape(2, -1)
        _check_weights(
            Guess(weight="the matrix", is_weight_given=True), src, dst, sample.ravel() + 0.0
        )


def _check_placeholders(ids: Any, rows: Any) -> None:
    """`rows` has the places among the ids of all sources, and of all targets."""
    import pyarrow as pa

    are_numbers = ids.dtype.kind in "iuf"
    end, row = np.nonzero(ids.isin(NUMBERS if are_numbers else PLACEHOLDERS)[rows])
    ends, others = (
        pa.array([str(node).removesuffix(".0") for node in ids[rows[own, row]]], pa.string())
        for own in (end, 1 - end)
    )
    negatives = int(np.asarray(ids < 0)[rows].sum()) if are_numbers else 0
    counts = tally(ends, others, end == 0)
    for doubt in placeholder_doubts(counts, negatives, rows.shape[1], len(ids)):
        replace(doubt, way_out=_REMOVE).speak()


def _check_weights(guess: Guess, src: Any, dst: Any, weight: Any) -> None:
    # Any other fault of the weights is an error, which comes later.
    if guess.weight and len(weight) and 0 <= weight.min() <= weight.max() < np.inf:
        weight = weight.astype(np.float64, copy=False)
        nodes = np.arange(max(src.max(), dst.max()) + 1)
        if doubt := weight_doubt(
            guess, Tally.of(weight), heaviest_between(nodes, src, dst, weight)
        ):
            replace(doubt, way_out=_REWEIGH if doubt.code == "distances" else _RENAME).speak()


def _of_one_type(ends: list[Any]) -> list[Any]:
    """pandas would join signed integers, unsigned ones and floats as floats, and lose digits."""
    kinds = {own.dtype.kind for own in ends}
    for own in (own for own in ends if own.dtype.kind == "f"):
        exact_below = 2.0 ** (np.finfo(np.dtype(own.dtype.type)).nmant + 1)
        if (largest := own.abs().max()) >= exact_below:
            raise rounded_id(str(largest))
    if len(kinds) == 1 or not kinds & set("iuf"):
        return ends
    if not kinds <= set("iuf"):
        return [own.astype(str) for own in ends]
    are_small = all(
        int(own.min()) > -(2**53) and int(own.max()) < 2**53 for own in ends if len(own)
    )
    if are_small:
        return ends if "f" in kinds else [own.astype(np.int64) for own in ends]
    return [own.astype(object) for own in ends]


def _arcs(ends: Any, weights: Any, ids: Sequence[Hashable]) -> Arcs:
    try:
        weights = np.array(weights, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The edge attribute 'weight' must be a number: {error}.") from None
    src, dst = np.array(ends, np.int64).reshape(-1, 2).T
    return Arcs(sparse.coo_matrix((weights, (src, dst)), shape=(len(ids), len(ids))), ids)


def as_graph(source: Any, are_scores: bool = False) -> Graph:
    """Read a matrix, a graph or a table of edges, and leave it as it was.

    In a matrix that is symmetric, if only but for rounding, entry (i,j) is the edge's weight. Any
    other matrix, like a directed graph, is a list of arcs, and a pair's arcs are added up. If they
    `are_scores`, or a table's column is named so, the highest is taken.
    """
    if isinstance(source, Graph):
        return source
    entries, ids, is_matrix, are_called_scores = _entries(source)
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


def _entries(source: Any) -> Arcs:
    source = as_frame(source)
    library = type(source).__module__.partition(".")[0]
    if library == "pyarrow" and hasattr(source, "column_names"):
        return _entries(source.to_pandas())
    if hasattr(source, "iloc") and source.ndim == 2 and library != "pyspark":
        # Three numbered rows of three numbered columns are likelier edges.
        if set(source.index) == set(source.columns) and list(source.index) not in (
            [0, 1],
            [0, 1, 2],
        ):
            return _entries(source[source.index].to_numpy())._replace(ids=list(source.index))
        return arcs_of_table(source)
    if hasattr(source, "is_multigraph"):
        return arcs_of_networkx(source)
    if hasattr(source, "get_edgelist"):
        return arcs_of_igraph(source)
    if not (sparse.issparse(source) or isinstance(source, np.ndarray)):
        wanted = "a SciPy sparse matrix, a graph of networkx or igraph, or a pandas table of edges"
        raise wrong_kind(
            "graph", wanted, source, "For a path or a Spark DataFrame, use hclust.cluster."
        )
    if source.ndim != 2 or source.shape[0] != source.shape[1]:
        raise InputError(f"An adjacency matrix must be square; this one is {source.shape}.")
    if isinstance(source, np.ndarray):
        check_dense(source)
    return Arcs(source, range(source.shape[0]), is_matrix=True)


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
