"""The page of a stored result."""

from hclust.commands.backend import Backend
from hclust.commands.common import announce, opened_tree
from hclust.engine.queries.outline import Outline
from hclust.errors import InputError
from hclust.options.commands import Report
from hclust.options.declaring import path_of
from hclust.report.commands import Commands
from hclust.report.page import MARK, render
from hclust.storage.files import reason_of, unusable
from hclust.storage.rereading import confirm_reads
from hclust.storage.uri import Uri, shown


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
