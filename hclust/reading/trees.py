"""A stored result, or a tree in memory, as input to the engine."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hclust.budgets import ID_BYTES
from hclust.engine.plan import Plan
from hclust.engine.queries.steadiness import STEADY
from hclust.engine.queries.stored_tree import StoredTree
from hclust.kernels.forest import Forest, renamed
from hclust.options.rules import Shape
from hclust.reading.columns.ids import id_as_text
from hclust.reading.typed import Reader
from hclust.scans import Scan, scan_in_memory
from hclust.storage.manifests import KEPT_DECISIONS, data_files
from hclust.storage.parquet import id_bytes, read_folder, scan_folder
from hclust.storage.stored import Stored, confirm_reads
from hclust.tree.decisions import NO_DECISIONS, Decisions
from hclust.tree.dendrogram import Dendrogram, TreeLevel


def stored_tree(reader: Reader, plan: Plan, stored: Stored, may_fetch: bool = True) -> StoredTree:
    """If it `may_fetch`, the driver itself reads and queries a result that fits it."""
    files, manifest = stored.files, stored.manifest
    has_text = manifest["id_type"] == "string"
    text_bytes = id_bytes(files, stored.table("nodes")) if has_text else 0
    fits = may_fetch and plan.fits_driver(manifest["nodes"], text_bytes // ID_BYTES)

    def scan(name: str, columns: tuple[str, ...]) -> Scan:
        if fits and files.reads_quickly(data_files(files, stored.folder / name)):
            return scan_folder(files, stored.table(name), columns)
        return reader.stored(stored, name, columns)

    return StoredTree(
        plan, manifest, scan, text_bytes, confirm_reads, decisions=partial(decisions_of, stored)
    )


def dendrogram_of(stored: Stored) -> Dendrogram:
    """With a row for each leaf in turn."""
    manifest, levels = stored.manifest, stored.manifest["levels"]
    names = "nodes", "merges", *(f"supergraphs/level={at + 1}" for at in range(len(levels)))
    nodes, merges, *supergraphs = (read_folder(stored.files, stored.table(name)) for name in names)
    return replace(
        tree_from_tables(nodes, merges, supergraphs, manifest), decisions=decisions_of(stored)
    )


def decisions_of(stored: Stored) -> Decisions:
    """Of a result or a cut. They include those about ids that its input lacked."""
    if KEPT_DECISIONS not in stored.manifest.get("files", ()):
        return NO_DECISIONS
    return Decisions.of(read_folder(stored.files, stored.table(KEPT_DECISIONS)))


def tree_from_tables(
    nodes: pa.Table, merges: pa.Table, supergraphs: Sequence[pa.Table], manifest: dict[str, Any]
) -> Dendrogram:
    n, nodes, levels = len(nodes), nodes.sort_by("leaf"), manifest["levels"]
    merges = merges.sort_by("cluster") if len(merges) else merges

    def column(name: str, dtype: Any = np.int64, table: pa.Table = merges) -> Any:
        return np.array(table[name].to_numpy(), dtype)

    flat = pc.list_flatten(nodes["communities"]).to_numpy() if levels else np.empty(0)
    communities = np.array(flat.reshape(n, len(levels)).T, np.int64, order="C")
    own_levels = (
        TreeLevel(
            of_nodes,
            column("src", table=links),
            column("dst", table=links),
            column("weight", float, links),
            figures,
        )
        for of_nodes, links, figures in zip(communities, supergraphs, levels, strict=True)
    )
    return Dendrogram(
        Forest(column("left"), column("right"), column("height", float), column("weight", float)),
        size=np.concatenate([np.ones(n, np.int64), column("size")]),
        first=np.concatenate([np.arange(n), column("first")]),
        volume=np.concatenate([column("volume", float, nodes), column("volume", float)]),
        ids=nodes["id"].to_pylist(),
        levels=tuple(own_levels),
        by_size=Shape.of(manifest).by_size,
        stored_labels=column("label", table=nodes),
        floor=Shape.of(manifest).floor,
        exact_above=Shape.of(manifest).exact_above,
        of_vectors={key: manifest[key] for key in ("neighbours", STEADY) if key in manifest},
        decided=Shape.of(manifest).decisions,
    )


def figures_of(tree: Dendrogram) -> dict[str, Any]:
    """The part of a manifest that a tree has. Its labels are of a rule that it does not know."""
    return {
        "rule": None,
        "nodes": len(tree),
        "components": tree.components,
        "dasgupta_cost": tree.dasgupta_cost,
        "mass": "size" if tree.by_size else "volume",
        "floor": tree.floor,
        "exact_above": tree.exact_above,
        "decisions": tree.decided,
        **tree.of_vectors,
        "id_type": "string",
        "total_volume": float(tree.volume[-1]),
        "levels": [level.figures for level in tree.levels],
    }


def table_of(tree: Dendrogram, name: str, columns: Sequence[str]) -> pa.Table:
    """Some columns of the table that its result would have. The ids are text."""
    n = len(tree)
    cluster = np.append(tree.leaves, np.arange(n, 2 * n - 1))
    if name == "merges":
        merges = renamed(tree.merges, cluster)._asdict() | {"cluster": cluster[n:]}
        ranges = {"size": tree.size[n:], "first": tree.first[n:], "volume": tree.volume[n:]}
        return pa.table(merges | ranges).select(columns)
    if name != "nodes":
        level = tree.levels[int(name.partition("=")[2]) - 1].renamed(cluster)
        return pa.table({column: getattr(level, column) for column in columns})
    levels = cluster[np.array([level.communities for level in tree.levels], np.int64).T.ravel()]
    lists = pa.ListArray.from_arrays(np.arange(n + 1) * len(tree.levels), levels)
    nodes = {"leaf": tree.leaves, "volume": tree.volume[:n], "communities": lists}
    nodes |= {"id": list(map(id_as_text, tree.ids))} if "id" in columns else {}
    return pa.table(nodes | ({"label": tree.stored_labels} if "label" in columns else {})).select(
        columns
    )


def tree_in_memory(plan: Plan, tree: Dendrogram, **figures: Any) -> StoredTree:
    def scan(name: str, columns: tuple[str, ...]) -> Scan:
        return scan_in_memory(table_of(tree, name, columns))

    return StoredTree(
        plan, figures_of(tree) | figures, scan, ids=tree.ids, decisions=lambda: tree.decisions
    )
