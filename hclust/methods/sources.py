"""The arcs of a graph that another library holds: networkx, igraph, pandas or Arrow."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from hclust.columns.checks import check_ends
from hclust.columns.choice import choose_typed_columns, listed
from hclust.columns.options import ColumnOptions
from hclust.errors import InputError, warn

Arcs = tuple[Any, Sequence[Hashable]]
"""A sparse matrix, and the id of each row."""

_RENAME = "Name the columns src, dst and weight, or use hclust.cluster, which can be told which."
_TWO_KINDS = "If they are two kinds of node, put a word before the ids of each, such as 'user:'."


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

    from hclust.columns.composite import ids_in

    names = list(map(str, table.columns))
    try:
        third_may_weigh = len(names) > 2 and table.dtypes.iloc[2].kind in "iuf"
        (src, dst, weight), guess = choose_typed_columns(names, third_may_weigh, ColumnOptions())
    except InputError:
        raise InputError(
            f"The edges' ends are not clear among {listed(names)}. {_RENAME}"
        ) from None
    for doubt in guess.doubts:
        warn(f"{doubt.partition('. ')[0]}. {_RENAME}")
    if table.iloc[:, [*src, *dst]].isna().any(axis=None):
        raise InputError(f"Some rows have a null in {guess.src!r} or {guess.dst!r}. Remove them.")
    ends = [ids_in(table, own) for own in (src, dst)]
    if (ends[0].dtype.kind in "iuf") != (ends[1].dtype.kind in "iuf"):
        ends = [own.astype(str) for own in ends]
    places, ids = pd.concat(ends).factorize()
    rows = places.reshape(2, -1)
    first, second = map(pd.unique, rows)
    shared = len(first) + len(second) - len(ids)
    check_ends(guess, len(table), (len(first), len(second)), shared, (_RENAME, _TWO_KINDS))
    return _arcs(
        rows.T, np.ones(len(table)) if weight is None else table.iloc[:, weight], ids.tolist()
    )


def _arcs(ends: Any, weights: Any, ids: Sequence[Hashable]) -> Arcs:
    try:
        weights = np.array(weights, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The edge attribute 'weight' must be a number: {error}.") from None
    src, dst = np.array(ends, np.int64).reshape(-1, 2).T
    return sparse.coo_matrix((weights, (src, dst)), shape=(len(ids), len(ids))), ids
