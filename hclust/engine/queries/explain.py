"""The clusters above a node, the merge that joins two, and the top members of a few clusters.

Those have the most volume, and on a tie are the leftmost. Only a few rows reach the driver.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hclust.engine.messages import DRIVER, Inbox, Outbox, step, take
from hclust.engine.queries import labelling
from hclust.engine.queries.cut import Roots, Runs, runs_in
from hclust.engine.queries.join import Listed, names_of
from hclust.engine.queries.labelling import Cut, KeptLabels
from hclust.engine.queries.stored_tree import StoredTree, with_ids
from hclust.engine.runner import LeafRanges
from hclust.errors import InputError
from hclust.kernels.arrays import Flags, Floats, Ints
from hclust.options.rules import finest_that_makes

Row = dict[str, Any]
_MERGE = "cluster", "first", "size", "height"

TOP_MEMBERS = 5
# Sorting one row in this many first spares the sorting of nearly all the others.
SAMPLE_STEP = 64


def explain(
    tree: StoredTree, ids: Sequence[str], names: Listed | None = None, cut: Cut | None = None
) -> Row:
    """Of one id or two, as text. The labels are the result's own, unless there is a `cut`."""
    nodes = _nodes(tree, ids, names)
    for node in nodes if cut else ():
        asking, sources = partial(_report_run, tree.ranges, node["leaf"]), cast(Cut, cut).messages
        run = tree.plan.runner.ask(
            asking, tree.ranges.spread, *sources, title="find the label"
        ).read(Runs)
        node |= {"label": int(run.label[0]), "cluster": int(run.cluster[0])}
    return _above(tree, nodes[0], names) if len(nodes) == 1 else _between(tree, nodes, names)


@step(reads=[Roots, *labelling.KINDS], may_read=[KeptLabels], reports=[Runs])
def _report_run(ranges: LeafRanges, leaf: int, inbox: Inbox) -> Outbox:
    runs = runs_in(ranges, inbox)
    yield DRIVER, take(runs, (runs.first <= leaf) & (leaf < runs.first + runs.size))


def _nodes(tree: StoredTree, ids: Sequence[str], names: Listed | None) -> list[Row]:
    """A name stands for its id."""
    if len(set(ids)) < len(ids):
        raise InputError(f"Both ids are {ids[0]!r}. Give it once, or give two that differ.")
    is_text, narrow = tree.id_type == pa.string(), partial(with_ids, pa.array(ids))
    rows = tree.select("nodes", ("id", "leaf", "label"), narrow).to_pylist()
    found = {str(row["id"]): row for row in rows}
    if missing := [node for node in ids if node not in found]:
        if names and (named := names_of(tree.plan, names, pa.array(missing), by_name=True)):
            if len(id_of := {name: node for node, name in named.items()}) < len(named):
                raise InputError(
                    f"Several nodes have that name. Give an id: {', '.join(sorted(named)[:5])}."
                )
            return _nodes(tree, [id_of.get(node, node) for node in ids], None)
        raise InputError(
            f"No node has the id {missing[0]!r}. Give it as the result's nodes have it: their ids "
            f"are {'strings' if is_text else 'whole numbers'}."
        )
    return [found[node] for node in ids]


def _above(tree: StoredTree, node: Row, names: Listed | None) -> Row:
    """The largest cluster of each doubling in size, and that of the node's label."""
    if "cluster" in node:
        found = tree.select("merges", ("cluster", "size"), partial(_with_number, node["cluster"]))
        size = found["size"][0].as_py() if len(found) else 1
    else:
        ends = tree.select("nodes", ("leaf", "label"), partial(_ends_of_label, node["label"]))
        size = int(np.ptp(ends["leaf"].to_numpy())) + 1
    narrow = partial(_ancestors, node["leaf"], size)
    merges = tree.select("merges", _MERGE, narrow).to_pylist()
    clusters = [
        {**cluster, **_height_of(tree, merge), "is_label": merge["size"] == size}
        for merge, cluster in zip(merges, _with_members(tree, merges, names), strict=True)
    ]
    decisions = tree.decisions()
    place = pc.index(decisions.ids, str(node["id"])).as_py()
    about = decisions.among((decisions.one == place) | (decisions.other == place)).table
    return node | {"clusters": clusters} | ({"decisions": about.to_pylist()} if len(about) else {})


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
    if joint["height"] in (0, math.inf) and (decision := _decision_on(tree, leaves, sides, joint)):
        what = "holds them together" if answer["connected"] else "keeps them apart"
        answer |= {"decision": decision, "message": f"A decision {what}."}
    elif not answer["connected"] and joint["weight"]:
        answer["message"] = "No cut joins the two nodes: a decision or a key forbids a merge."
    return answer | {"sides": _with_members(tree, sides, names)}


def _decision_on(tree: StoredTree, leaves: list[int], sides: list[Row], joint: Row) -> Row | None:
    """One across the two sides, or else the `same` pair that holds their whole cluster together."""
    decisions, is_same = tree.decisions(), joint["height"] == 0
    leaf = tree.leaves_of(decisions.ids)
    decisions = decisions.of_nodes(leaf)
    decisions = decisions.among(decisions.is_same == is_same)
    if not len(decisions.one):
        return None
    ends = np.sort([leaf[decisions.one], leaf[decisions.other]], axis=0)

    def inside(cluster: Row, end: Ints) -> Flags:
        return np.asarray((cluster["first"] <= end) & (end < cluster["first"] + cluster["size"]))

    left, right = sorted(sides, key=lambda side: side["first"])
    is_across = inside(left, ends[0]) & inside(right, ends[1])
    if is_same and not is_across.any():
        *_, whole = tree.select("merges", _MERGE, partial(_last_at_zero, leaves[0])).to_pylist()
        spans = np.where(inside(whole, ends[0]), ends[1] - ends[0], -1)
        is_across = spans == spans.max()
    is_very_pair = (ends[0] == min(leaves)) & (ends[1] == max(leaves))
    found = decisions.among(is_very_pair if is_very_pair.any() else is_across).table[:1]
    return next(iter(found.to_pylist()), None)


def _last_at_zero(leaf: int, merges: pa.Table) -> pa.Table:
    return merges.take(
        _by_size(merges, _holds(merges, leaf) & (merges["height"].to_numpy() == 0))[-1:]
    )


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


def _with_number(cluster: int, merges: pa.Table) -> pa.Table:
    return merges.filter(pc.equal(merges["cluster"], cluster))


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
