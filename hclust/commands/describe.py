"""`describe` and `explain`: what a tree's clusters are, and why two nodes are together."""

from typing import Any

from hclust.commands.backend import Backend
from hclust.commands.common import announce, commit, opened_tree, output_of
from hclust.engine.queries import describe as describing
from hclust.engine.queries import explain as explaining
from hclust.engine.queries.stored_tree import StoredTree
from hclust.options.commands import Describe, Explain, WriteDescription
from hclust.reading.clusterings import TableReader
from hclust.reading.columns.ids import id_as_text
from hclust.storage.manifests import MANIFEST, FolderFormat

DESCRIPTION = FolderFormat("description", MANIFEST, {"nodes", "cuts"}, "members|clusters")


def described(tree: StoredTree, tables: TableReader, given: Describe) -> describing.Described:
    rules = tables.with_keys(given.rules)
    return describing.describe(tree, rules, tables.names(given.names, tree.id_type))


def write_description(backend: Backend, given: WriteDescription) -> None:
    with output_of(backend, given, DESCRIPTION, given.tree, given.names) as output:
        tree, tables = opened_tree(backend, given, output.scratch)
        members, clusters, levels = described(tree, tables, given)
        written = {"members": members, "clusters": clusters}
        commit(tree.plan, output, written, {"nodes": tree.nodes, "cuts": levels})
    counts = ", then ".join(f"{level['clusters']:,}" for level in levels)
    announce(given.output, f"{tree.nodes:,} nodes in {counts} clusters")


def explain(backend: Backend, given: Explain) -> dict[str, Any]:
    tree, tables = opened_tree(backend, given)
    ids = [id_as_text(node) for node in (given.id, given.other) if node is not None]
    return explaining.explain(tree, ids, tables.names(given.names, tree.id_type))
