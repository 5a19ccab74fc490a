"""`describe`, `explain` and `report`: what a tree's clusters are, and why nodes are together."""

from typing import Any

from hclust.commands.backend import Backend, announce, commit, opened_tree, output_of
from hclust.engine.queries import describe as describing
from hclust.engine.queries import explain as explaining
from hclust.engine.queries.outline import Outline
from hclust.engine.queries.stored_tree import StoredTree
from hclust.errors import InputError
from hclust.options.commands import Describe, Explain, Report, WriteDescription
from hclust.options.declaring import path_of
from hclust.reading.clusterings import TableReader
from hclust.reading.columns.ids import id_as_text
from hclust.report.contents import Commands
from hclust.report.page import MARK, render
from hclust.storage.files import reason_of, unusable
from hclust.storage.manifests import MANIFEST, FolderFormat
from hclust.storage.stored import confirm_reads
from hclust.storage.uri import Uri, shown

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


def write_page(backend: Backend, given: Report) -> None:
    files, path, (tree, tables) = backend.files, str(given.path), opened_tree(backend, given)
    target = files.locate(path, "the page")
    try:
        entry = files.entry(target)
        is_other = entry and (
            entry.is_folder
            or (entry.size and MARK.encode() not in files.read_bytes(target, 0, 500))
        )
    except OSError as error:
        raise unusable(path, "the page", error) from error
    if is_other and tree.ids is None:
        raise InputError(f"{shown(path)} exists and is not an hclust report. Choose another name.")
    result, keys = (
        source and path_to_print(backend, files.locate(source, "an input"))
        for source in (path_of(getattr(given.tree, "path", given.tree)), given.rule.path)
    )
    outline = Outline(tree, tables.names(given.names, tree.id_type))
    page = render(outline, Commands(result, keys, given.id_column), *tables.with_keys(given.rules))
    confirm_reads()
    try:
        files.replace_file(files.resolve(path, "the page"), page.encode())
    except OSError as error:
        raise InputError(f"Cannot write {shown(path)}: {reason_of(error)}.") from None
    announce(path, f"a page about {tree.nodes:,} nodes")


def path_to_print(backend: Backend, path: Uri) -> str:
    """Whole, but for secrets. Spark may look for a bare path on another file system."""
    return f"file:{path.local}" if path.local and backend.name == "spark" else path.shown
