"""Clusterings and names as a caller holds them in memory.

Ids are matched as text, as they are in files and on Spark: 7, 7.0 and "7" are one node.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from hclust.errors import Doubt, InputError, notify
from hclust.options.declaring import wrong_kind
from hclust.options.reading import NO_LABELS
from hclust.options.rules import PREFIX
from hclust.reading.columns.ids import id_as_text
from hclust.reading.frames import as_frame, library_of

_SEVERAL = list | set | frozenset | np.ndarray
_FORMS = "a label for each node, a mapping from ids to labels, or the ids of each community"
_PLAIN_LABELS = Doubt(
    "plain-labels",
    "One clustering is a plain array, so its nodes would have the ids 0, 1, 2 and so on.",
    "Give the Tree itself, or dict(zip(tree.ids, labels)).",
    "0",
)
ByNode = Iterable[tuple[Any, Any]]


def labels_by_id(
    clustering: Any, ids: Sequence[Hashable] | None = None, name: str = "truth"
) -> Any:
    """Of a `settled` clustering, in Arrow. Labels in turn are those of `ids`."""
    if ids is None and is_in_turn(clustering):
        _PLAIN_LABELS.speak()
    rows = pd.DataFrame(list(_rows(clustering, ids, name)), columns=["id", "label"], dtype=object)
    rows = rows[~rows["label"].isin(NO_LABELS)].dropna()
    rows = rows.assign(id=rows["id"].map(id_as_text)).infer_objects().drop_duplicates()
    labels = rows["label"]
    if not pd.api.types.is_integer_dtype(labels):
        # Other labels may be of any type, and must not pass for those of an earlier cut.
        labels = [f"label {code}" for code in labels.factorize()[0]]
    return pa.table({"id": pa.array(rows["id"], pa.string()), "label": labels})


def names_by_id(names: Any, ids: Sequence[Hashable] | None) -> pa.Table:
    if isinstance(names, Mapping | pd.Series):
        is_by_row = isinstance(names, pd.Series) and names.index.equals(pd.RangeIndex(len(names)))
        # A plain Series of names for a graph whose ids are no row numbers.
        is_by_row = is_by_row and ids is not None and not all_numbers(ids)
        rows = _in_turn(list(names), ids, "name") if is_by_row else names.items()
    elif isinstance(names, list | np.ndarray):
        rows = zip(range(len(names)) if ids is None else ids, names, strict=False)
        if ids is not None and len(names) != len(ids):
            notify(f"There are {len(names):,} names for {len(ids):,} nodes. Give a mapping by id.")
    else:
        raise wrong_kind("names", "a name for each node, or a mapping from ids to names", names)
    return _as_texts(rows)


def keys_by_id(keys: Any, ids: Sequence[Hashable] | None) -> pa.Table:
    if isinstance(keys, list | np.ndarray) and ids is not None and len(keys) == len(ids):
        return _as_texts(zip(ids, keys, strict=True))
    if not isinstance(keys, Mapping | pd.Series):
        forms = f"a table of ids and keys, a mapping from ids to keys, or {PREFIX!r}"
        raise wrong_kind("one_per", forms, keys)
    return _as_texts(keys.items())


def _as_texts(rows: ByNode) -> pa.Table:
    """Without those whose value is null or empty."""
    given = pd.DataFrame(list(rows), columns=["id", "value"], dtype=object).dropna()
    given = given[given["value"] != ""]
    return pa.table({name: pa.array(map(id_as_text, given[name]), pa.string()) for name in given})


def settled(clustering: Any) -> Any:
    """In a form that can be looked at twice."""
    if isinstance(clustering, np.ndarray) and clustering.shape[1:] == (1,):
        return clustering.ravel()
    if isinstance(clustering, np.ndarray) and clustering.ndim == 2 and _is_flags(clustering):
        return [
            of_node[0] if len(of_node) == 1 else of_node
            for of_node in map(np.flatnonzero, clustering)
        ]
    if type(clustering).__name__ == "Factors":
        return clustering.communities
    if not hasattr(clustering, "dtype") and library_of(table := as_frame(clustering)):
        if len(table.columns) != 1 or library_of(table) == "pyspark":
            return table
        return pd.DataFrame(table.to_pydict() if isinstance(table, pa.Table) else table).iloc[:, 0]
    if hasattr(clustering, "to_pandas"):
        return clustering.to_pandas()
    if type(clustering).__name__ == "VertexClustering":
        return clustering.membership
    is_kept = isinstance(clustering, Mapping | pd.Series | np.ndarray | str | bytes)
    # A graph or a sparse matrix can be iterated too.
    is_kept = is_kept or hasattr(clustering, "edges") or hasattr(clustering, "nnz")
    return list(clustering) if isinstance(clustering, Iterable) and not is_kept else clustering


def is_in_turn(clustering: Any) -> bool:
    """Whether a settled clustering is only labels, with no ids."""
    is_list = isinstance(clustering, list | np.ndarray) and getattr(clustering, "ndim", 1) > 0
    return is_list and not all(isinstance(members, _SEVERAL | tuple) for members in clustering)


def _rows(clustering: Any, ids: Sequence[Hashable] | None, name: str) -> ByNode:
    # A Tree.
    if hasattr(clustering, "leaves"):
        return zip(clustering.ids, clustering.cut(), strict=True)
    if isinstance(clustering, Mapping | pd.Series):
        return _of_mapping(list(clustering.items()), ids)
    if not isinstance(clustering, list | np.ndarray) or not getattr(clustering, "ndim", 1):
        raise wrong_kind(name, _FORMS, clustering)
    if is_in_turn(clustering):
        return _one_label_each(_in_turn(clustering, ids, "label"))
    members = [(node, label) for label, members in enumerate(clustering) for node in members]
    if ids is None or len(ids) != len(clustering):
        return members
    # There are seldom as many communities as nodes, so these may be pairs, or each node's labels.
    are_pairs = all(len(members) == 2 for members in clustering)
    if are_pairs and _covered((next(iter(members)) for members in clustering), ids) == len(ids):
        return [tuple(members) for members in clustering]
    if _covered((node for node, _ in members), ids) < len(ids):
        return _one_label_each(zip(ids, clustering, strict=True))
    return members


def _in_turn(
    values: Sequence[Any] | np.ndarray, ids: Sequence[Hashable] | None, what: str
) -> ByNode:
    if ids is not None and len(ids) != len(values):
        raise InputError(f"Expected a {what} for each of {len(ids)} nodes; got {len(values)}.")
    return zip(range(len(values)) if ids is None else ids, values, strict=True)


def _of_mapping(items: list[tuple[Any, Any]], ids: Sequence[Hashable] | None) -> ByNode:
    """Lists are a node's labels, or a community's nodes if that covers more of the nodes."""
    if all(isinstance(values, _SEVERAL) for _, values in items):
        members = [(node, key) for key, values in items for node in values]
        if _covered((node for node, _ in members), ids) > _covered((key for key, _ in items), ids):
            return members
        # networkx's generators give each node the set of its whole community.
        if all(isinstance(members, set | frozenset) and key in members for key, members in items):
            return ((key, frozenset(members)) for key, members in items)
    return _one_label_each(items)


def _one_label_each(rows: ByNode) -> ByNode:
    for node, labels in rows:
        yield from (
            (node, label) for label in (labels if isinstance(labels, _SEVERAL) else [labels])
        )


def _is_flags(matrix: np.ndarray) -> bool:
    """Whether it has a row for each node and a column for each community."""
    return len(matrix) > 2 and matrix.dtype.kind in "biuf" and bool(np.isin(matrix, (0, 1)).all())


def _covered(nodes: Iterable[Any], ids: Sequence[Hashable] | None) -> int:
    texts = set(map(id_as_text, nodes))
    return len(texts if ids is None else texts.intersection(map(id_as_text, ids)))


def all_numbers(ids: Sequence[Hashable]) -> bool:
    return all(id_as_text(node).isdecimal() for node in ids)
