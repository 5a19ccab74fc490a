"""`describe`, `explain` and `report`: what a tree's clusters are, and why nodes are together."""

from typing import Any

from hclust.commands.backend import Backend, announce, commit, opened_tree, output_of
from hclust.engine.queries import describe as describing
from hclust.engine.queries import explain as explaining
from hclust.engine.queries.cut import cut_by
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
    cut = cut_by(tree, *tables.with_keys(given.rules)) if given.rule.given else None
    return explaining.explain(tree, ids, tables.names(given.names, tree.id_type), cut)


def write_page(backend: Backend, given: Report) -> None:
    files, path, (tree, tables) = backend.files, str(given.path), opened_tree(backend, given)
    if not is_free_for_page(backend, path) and tree.ids is None:
        raise InputError(f"{shown(path)} exists and is not an hclust report. Choose another name.")
    result, keys, names = (
        source and path_to_print(backend, files.locate(source, "an input"))
        for source in (
            path_of(getattr(given.tree, "path", given.tree)),
            given.rule.path,
            path_of(given.names),
        )
    )
    outline = Outline(tree, tables.names(given.names, tree.id_type))
    page = render(
        outline,
        Commands(result, keys, given.id_column, names, given.label_column),
        *tables.with_keys(given.rules),
    )
    write_file(backend, path, page.encode())
    announce(path, f"a page about {tree.nodes:,} nodes")


def is_free_for_page(backend: Backend, path: str) -> bool:
    """Whether nothing is there, or an earlier page of hclust's."""
    files, target = backend.files, backend.files.locate(path, "the page")
    try:
        if not (entry := files.entry(target)) or entry.is_folder:
            return not entry
        return not entry.size or MARK.encode() in files.read_bytes(target, 0, 500)
    except OSError as error:
        raise unusable(path, "the page", error) from error


def write_file(backend: Backend, path: str, content: bytes) -> None:
    confirm_reads()
    try:
        backend.files.replace_file(backend.files.resolve(path, "the page"), content)
    except OSError as error:
        raise InputError(f"Cannot write {shown(path)}: {reason_of(error)}.") from None


def path_to_print(backend: Backend, path: Uri) -> str:
    """Whole, but for secrets. Spark may look for a bare path on another file system."""
    return f"file:{path.local}" if path.local and backend.name == "spark" else path.shown
