"""A table of the clusters of nested cuts, and each node's labels in them.

Each leaf starts as a *part* of its cluster, with the merge just before it if that is inside. Parts
are condensed where they are, and those of a cluster that leaves its range again at its owner.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from hclust.engine.ids import (
    IntegerIds,
    Names,
    Tables,
    ids_in_order,
    pack_table,
    unpack_strings,
    unpack_tables,
)
from hclust.engine.messages import Inbox, Outbox, concatenate, require_whole, scatter, step, take
from hclust.engine.queries import labelling
from hclust.engine.queries.cut import Roots, cut_by, runs_in, send_ids
from hclust.engine.queries.explain import TOP_MEMBERS, ranked
from hclust.engine.queries.join import Listed, MatchedNames, at_leaves
from hclust.engine.queries.labelling import KeptLabels, Starts
from hclust.engine.queries.stored_tree import Located, StoredTree
from hclust.engine.runner import LeafRanges, ResultTable
from hclust.kernels.arrays import Floats, Ints, places_in
from hclust.options.rules import CutRule
from hclust.scans import Batches

NONE = -1
# A leaf's part has a dozen columns, which are sorted and copied several times.
ENTRIES_PER_LEAF = 24
_LONG, _DOUBLE = pa.int64(), pa.float64()
_SUMS = "size", "volume", "weight"


class LevelRuns(NamedTuple):
    """As `Runs`, for one level. One that `is_start` has its cluster's first leaf."""

    level: Ints
    is_start: Ints
    label: Ints
    cluster: Ints
    first: Ints
    size: Ints


class LeafVolumes(NamedTuple):
    leaf: Ints
    volume: Floats


class Described(NamedTuple):
    """`levels` has the rule and the figures of each, from the coarsest."""

    members: ResultTable
    clusters: ResultTable
    levels: list[dict[str, Any]]


def describe(tree: StoredTree, rules: Sequence[CutRule], names: Listed | None = None) -> Described:
    tree = replace(tree, entries_per_leaf=ENTRIES_PER_LEAF)
    runner, ranges, spread = tree.plan.runner, tree.ranges, tree.ranges.spread
    named = [] if names is None else [at_leaves(tree, names).messages]
    cuts = sorted(((rule, cut_by(tree, rule)) for rule in rules), key=lambda pair: pair[1].clusters)
    sources = [tree.read("nodes", ("id", "leaf", "volume"), partial(_send_leaves, ranges))]
    for level, (_, cut) in enumerate(cuts):
        sources.append(runner.run(partial(_send_runs, ranges, level), spread, *cut.messages))
    parts = runner.run(partial(_send_parts, ranges), spread, *sources, tree.located, *named)

    schema = pa.schema({"id": tree.id_type, "labels": pa.list_(_LONG)})
    members = ResultTable("members", schema, partial(_members, schema), sources, spread, tree.nodes)
    schema, count = _clusters_schema(tree.id_type), sum(cut.clusters for _, cut in cuts)
    rows = partial(_clusters, schema, names is not None)
    levels = [
        {"rule": rule.recorded, "clusters": cut.clusters, **cut.figures} for rule, cut in cuts
    ]
    return Described(members, ResultTable("clusters", schema, rows, [parts], spread, count), levels)


def _clusters_schema(id_type: pa.DataType) -> pa.Schema:
    return pa.schema(
        {
            **dict.fromkeys(("level", "label", "cluster", "parent", "size"), _LONG),
            **dict.fromkeys(("volume", "weight", "density"), _DOUBLE),
            "weakest_merge": _LONG,
            "weakest_similarity": _DOUBLE,
            "top": pa.list_(id_type),
            "top_names": pa.list_(pa.string()),
        }
    )


@step(writes=[IntegerIds, Names, LeafVolumes])
def _send_leaves(ranges: LeafRanges, address: int, nodes: pa.Table) -> Outbox:
    yield from send_ids(ranges, address, nodes)
    volumes = LeafVolumes(nodes["leaf"].to_numpy(), nodes["volume"].to_numpy())
    yield from scatter(ranges.of(volumes.leaf), volumes)


@step(reads=[Roots, *labelling.KINDS], may_read=[KeptLabels], writes=[LevelRuns])
def _send_runs(ranges: LeafRanges, level: int, inbox: Inbox) -> Outbox:
    runs = runs_in(ranges, inbox)
    is_start = np.isin(runs.first, inbox.read(Starts).leaf).astype(np.int64)
    yield inbox.address, LevelRuns(np.full_like(is_start, level), is_start, *runs)


def _levels(inbox: Inbox) -> list[LevelRuns]:
    runs = inbox.read(LevelRuns)
    return [take(runs, runs.level == level) for level in range(runs.level.max() + 1)]


@step(reads=[IntegerIds, Names], gathers=[LevelRuns])
def _members(schema: pa.Schema, inbox: Inbox) -> Batches:
    ids = ids_in_order(inbox)
    labels = np.column_stack([np.repeat(runs.label, runs.size) for runs in _levels(inbox)])
    require_whole(len(ids) == len(labels), "the leaves")
    lists = pa.ListArray.from_arrays(np.arange(len(ids) + 1) * labels.shape[1], labels.ravel())
    yield pa.record_batch([ids, lists], schema=schema)


@step(
    reads=[IntegerIds, Names, LeafVolumes, Located],
    may_read=[MatchedNames],
    gathers=[LevelRuns],
    writes=[Tables],
)
def _send_parts(ranges: LeafRanges, inbox: Inbox) -> Outbox:
    (start, end), leaves = ranges.span(inbox.address), _leaves(ranges, inbox)
    parent, outgoing = np.full(end - start, NONE), dict[int, list[pa.Table]]()
    for runs in _levels(inbox):
        label, is_inside = np.repeat(runs.label, runs.size), np.ones(end - start, np.bool_)
        is_inside[runs.first[runs.is_start > 0] - start] = False
        columns = leaves | {
            "level": np.repeat(runs.level, runs.size),
            "label": label,
            "cluster": np.repeat(runs.cluster, runs.size),
            "parent": parent,
            "weight": leaves["weight"] * is_inside,
            "similarity": np.where(is_inside, leaves["similarity"], np.inf),
        }
        parts, parent = _condensed(pa.table(columns))[0], label
        of_parts = parts["label"].to_numpy()
        is_at_an_end = np.isin(of_parts, label[[0, -1]])
        owners = np.where(is_at_an_end, of_parts % ranges.count, inbox.address)
        for owner in np.unique(owners).tolist():
            outgoing.setdefault(owner, []).append(parts.filter(owners == owner))
    for owner, tables in outgoing.items():
        yield owner, concatenate(*map(pack_table, tables))


def _leaves(ranges: LeafRanges, inbox: Inbox) -> dict[str, Any]:
    """The columns of the parts that are the same at every level."""
    (start, end), merges = ranges.span(inbox.address), inbox.read(Located)
    leaves, named = inbox.read(LeafVolumes), inbox.read(MatchedNames)
    require_whole(len(leaves.leaf) == len(merges.split) + (start == 0) == end - start, "the leaves")
    leaf, volume = take(leaves, places_in(leaves.leaf - start))

    def by_leaf(at: Ints, values: Any, otherwise: float) -> Any:
        column = np.full(end - start, otherwise)
        column[at - start] = values
        return column

    name = by_leaf(named.number, np.arange(len(named.number)), NONE)
    return {
        "id": ids_in_order(inbox),
        "name": unpack_strings(named).take(pa.array(name, mask=name == NONE)),
        "leaf": leaf,
        "own_volume": volume,
        "size": np.ones_like(leaf),
        "volume": volume,
        "weight": by_leaf(merges.split, merges.weight, 0.0),
        "merge": by_leaf(merges.split, merges.cluster, NONE),
        "similarity": by_leaf(merges.split, merges.similarity, np.inf),
    }


def _condensed(parts: pa.Table) -> tuple[pa.Table, Ints]:
    """Each cluster's top members, of which the first has its figures; and where those first are."""

    def column(name: str) -> Any:
        return parts[name].to_numpy()

    cluster = column("level") + column("cluster") * (column("level").max() + 1)
    order, place = ranked(cluster, column("own_volume"), column("leaf"))
    starts, is_top = np.flatnonzero(place == 0), place < TOP_MEMBERS
    firsts, kept = np.flatnonzero(place[is_top] == 0), parts.take(order[is_top])
    weakest = np.lexsort((-column("merge"), column("similarity"), cluster))[starts]
    figures = {name: (np.add.reduceat(column(name)[order], starts), 0) for name in _SUMS}
    figures["merge"] = column("merge")[weakest], NONE
    figures["similarity"] = column("similarity")[weakest], np.inf  # type: ignore[assignment]
    for name, (of_clusters, otherwise) in figures.items():
        values = np.full(len(kept), otherwise, of_clusters.dtype)
        values[firsts] = of_clusters
        kept = kept.set_column(kept.column_names.index(name), name, [values])
    return kept, firsts


@step(reads=[Tables])
def _clusters(schema: pa.Schema, has_names: bool, inbox: Inbox) -> Batches:
    parts, firsts = _condensed(pa.concat_tables(unpack_tables(inbox.read(Tables))))
    columns = {name: parts[name].to_numpy()[firsts] for name in parts.column_names[2:]}
    is_alone, offsets = columns["size"] == 1, np.append(firsts, len(parts))

    def lists(name: str, field: str) -> pa.Array:
        values = parts[name].combine_chunks().cast(schema.field(field).type.value_type)
        return pa.ListArray.from_arrays(offsets, values)

    pairs = np.maximum(columns["size"] * (columns["size"] - 1.0) / 2, 1)
    columns |= {
        "parent": pa.array(columns["parent"], mask=columns["level"] == 0),
        "density": pa.array(columns["weight"] / pairs, mask=is_alone),
        "weakest_merge": pa.array(columns["merge"], mask=is_alone),
        "weakest_similarity": pa.array(columns["similarity"], mask=is_alone),
        "top": lists("id", "top"),
        "top_names": lists("name", "top_names") if has_names else pa.nulls(len(firsts)),
    }
    rows = pa.record_batch([columns[name] for name in schema.names], schema=schema)
    yield rows.take(np.lexsort((columns["label"], columns["level"])))
