"""The clusters above a node, the merge that joins two, and the top members of a few clusters.

Those have the most volume, and on a tie are the leftmost. Only a few rows reach the driver.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hclust.engine.queries.join import Listed, names_of
from hclust.engine.queries.stored_tree import StoredTree
from hclust.errors import InputError
from hclust.kernels.arrays import Flags, Floats, Ints
from hclust.options.rules import finest_that_makes

Row = dict[str, Any]
_MERGE = "cluster", "first", "size", "height"

TOP_MEMBERS = 5
# Sorting one row in this many first spares the sorting of nearly all the others.
SAMPLE_STEP = 64


def explain(tree: StoredTree, ids: Sequence[str], names: Listed | None = None) -> Row:
    """Of one id or two, as text."""
    nodes = _nodes(tree, ids)
    return _above(tree, nodes[0], names) if len(nodes) == 1 else _between(tree, nodes, names)


def _nodes(tree: StoredTree, ids: Sequence[str]) -> list[Row]:
    if len(set(ids)) < len(ids):
        raise InputError(f"Both ids are {ids[0]!r}. Give it once, or give two that differ.")
    is_text = tree.id_type == pa.string()
    wanted = pa.array([node if is_text else _as_long(node) for node in ids], tree.id_type)
    rows = tree.select("nodes", ("id", "leaf", "label"), partial(_with_ids, wanted)).to_pylist()
    found = {str(row["id"]): row for row in rows}
    if missing := [node for node in ids if node not in found]:
        raise InputError(
            f"No node has the id {missing[0]!r}. Give it as the result's nodes have it: their ids "
            f"are {'strings' if is_text else 'whole numbers'}."
        )
    return [found[node] for node in ids]


def _above(tree: StoredTree, node: Row, names: Listed | None) -> Row:
    """The largest cluster of each doubling in size, and that of the node's label."""
    ends = tree.select("nodes", ("leaf", "label"), partial(_ends_of_label, node["label"]))["leaf"]
    first, last = pc.min(ends).as_py(), pc.max(ends).as_py()
    narrow = partial(_ancestors, node["leaf"], last - first + 1)
    merges = tree.select("merges", _MERGE, narrow).to_pylist()
    clusters = [
        {**cluster, **_height_of(tree, merge), "is_label": merge["size"] == last - first + 1}
        for merge, cluster in zip(merges, _with_members(tree, merges, names), strict=True)
    ]
    return node | {"clusters": clusters}


def _between(tree: StoredTree, nodes: list[Row], names: Listed | None) -> Row:
    leaves = [node["leaf"] for node in nodes]
    *below, joint = tree.select("merges", (*_MERGE, "weight"), partial(_around, leaves)).to_pylist()
    sides = [
        next(
            (merge for merge in below if merge["first"] <= leaf < merge["first"] + merge["size"]),
            {"cluster": leaf, "first": leaf, "size": 1},
        )
        for leaf in leaves
    ]
    answer = {"nodes": nodes, "connected": joint["height"] < math.inf}
    if answer["connected"]:
        mean_weight = joint["weight"] / sides[0]["size"] / sides[1]["size"]
        merge = {name: joint[name] for name in ("cluster", "size", "weight")}
        answer["merge"] = merge | {"mean_weight": mean_weight} | _height_of(tree, joint)
    else:
        answer["merge"] = None
        answer["message"] = "The two nodes are in different components: no path joins them."
    return answer | {"sides": _with_members(tree, sides, names)}


def _height_of(tree: StoredTree, merge: Row) -> Row:
    return {"height": merge["height"], tree.shape.height_rule: finest_that_makes(merge["height"])}


def _with_members(tree: StoredTree, clusters: list[Row], names: Listed | None) -> list[Row]:
    if not clusters:
        return []
    first, size = (np.array([cluster[name] for cluster in clusters]) for name in ("first", "size"))
    tops = [members["id"].to_pylist() for members in top_members(tree, first, size, TOP_MEMBERS)]
    rows = [
        {"cluster": cluster["cluster"], "size": cluster["size"], "top": top}
        for cluster, top in zip(clusters, tops, strict=True)
    ]
    if names is not None:
        named = names_of(tree.plan, names, pa.array([node for top in tops for node in top]))
        rows = [row | {"top_names": [named.get(str(node)) for node in row["top"]]} for row in rows]
    return rows


def _as_long(text: str) -> int | None:
    try:
        return int(text) if -(2**63) <= int(text) < 2**63 else None
    except ValueError:
        return None


def _with_ids(wanted: pa.Array, nodes: pa.Table) -> pa.Table:
    return nodes.filter(pc.is_in(nodes["id"], wanted))


def _ends_of_label(label: int, nodes: pa.Table) -> pa.Table:
    of_label = nodes.filter(pc.equal(nodes["label"], label))
    leaf = of_label["leaf"].to_numpy()
    return of_label.take([leaf.argmin(), leaf.argmax()]) if len(of_label) else of_label


def _holds(merges: pa.Table, leaf: int) -> Flags:
    first = merges["first"].to_numpy()
    return np.asarray((first <= leaf) & (leaf < first + merges["size"].to_numpy()))


def _by_size(merges: pa.Table, is_wanted: Flags) -> Ints:
    rows = np.flatnonzero(is_wanted)
    return rows[np.argsort(merges["size"].to_numpy()[rows])]


def _ancestors(leaf: int, size_of_label: int, merges: pa.Table) -> pa.Table:
    rows = _by_size(merges, _holds(merges, leaf))
    size, is_finite = merges["size"].to_numpy()[rows], merges["height"].to_numpy()[rows] < np.inf
    rows, size = rows[is_finite], size[is_finite]
    is_largest = np.diff(np.frexp(size)[1], append=0) != 0
    return merges.take(rows[is_largest | (size == size_of_label)])


def _around(leaves: list[int], merges: pa.Table) -> pa.Table:
    """The largest connected cluster with each leaf alone, and then the smallest with both."""
    one, other = (_holds(merges, leaf) for leaf in leaves)
    is_apart = (one != other) & (merges["height"].to_numpy() < np.inf)
    sides = (_by_size(merges, holds & is_apart)[-1:] for holds in (one, other))
    return merges.take(np.concatenate([*sides, _by_size(merges, one & other)[:1]]))


def top_members(tree: StoredTree, first: Ints, size: Ints, count: int) -> list[pa.Table]:
    """`id`, `leaf` and `volume` for each range of leaves. Some may lie inside others."""
    found, tops = top_rows(tree, first, size, count)
    return [found.take(rows) for rows in tops]


def top_rows(tree: StoredTree, first: Ints, size: Ints, count: int) -> tuple[pa.Table, list[Ints]]:
    """Some nodes from the top down, and the rows that are each range's top members."""
    bounds = np.union1d(first, first + size)
    found = tree.select("nodes", ("id", "leaf", "volume"), partial(_narrowed, bounds, count))
    found = found.sort_by([("volume", "descending"), ("leaf", "ascending")])
    by_leaf = np.argsort(leaf := found["leaf"].to_numpy())
    starts, ends = leaf[by_leaf].searchsorted([first, first + size])
    return found, [np.sort(by_leaf[a:b])[:count].copy() for a, b in zip(starts, ends, strict=True)]


def _narrowed(bounds: Ints, count: int, nodes: pa.Table) -> pa.Table:
    """The top ones between each two bounds."""
    leaf, volume = nodes["leaf"].to_numpy(), nodes["volume"].to_numpy()
    part, sample = bounds.searchsorted(leaf, "right"), slice(None, None, SAMPLE_STEP)
    order, place = ranked(part[sample], volume[sample], leaf[sample])
    last = SAMPLE_STEP * order[place == count - 1]
    least, rightmost = np.full(len(bounds) + 1, -1.0), np.zeros(len(bounds) + 1, np.int64)
    least[part[last]], rightmost[part[last]] = volume[last], leaf[last]
    least[[0, -1]] = np.inf
    rows = np.flatnonzero(volume >= least[part])
    rows = rows[(volume[rows] > least[part[rows]]) | (leaf[rows] <= rightmost[part[rows]])]
    order, place = ranked(part[rows], volume[rows], leaf[rows])
    return nodes.take(rows[order[place < count]])


def ranked(group: Ints, volume: Floats, leaf: Ints) -> tuple[Ints, Ints]:
    """The rows by group and then from the top member down, and the place of each in its group."""
    order = np.lexsort((leaf, -volume, group))
    return order, np.arange(len(order)) - np.searchsorted(group[order], group[order])
