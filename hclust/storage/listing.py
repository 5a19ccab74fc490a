"""The data files that a path stands for."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import unquote

from hclust.errors import Doubt, InputError
from hclust.storage.files import Entry, Files, unusable
from hclust.storage.table_logs import (
    STREAM_LOG,
    committed,
    left_by_databricks,
    refuse_hive_transactions,
    refuse_table,
)
from hclust.storage.uri import Uri, shown

_TABLE_FILES = (".parquet", ".orc", ".avro")


class Listing(NamedTuple):
    """The files that are not empty, and the `keys` of their partitions below `folder`.

    `name` is the path as given, for messages. `uncommitted` files were left out.
    """

    name: str
    entries: list[Entry]
    folder: Uri
    uncommitted: int = 0

    @property
    def keys(self) -> list[str]:
        return list(dict.fromkeys(key for entry in self.entries for key in self.partition(entry)))

    def partition(self, entry: Entry) -> dict[str, str]:
        """The values that the folders named `key=value` above a file stand for."""
        pairs = (name.split("=", 1) for name in entry.path.names[len(self.folder.names) : -1])
        return {unquote(pair[0]): unquote(pair[1]) for pair in pairs if len(pair) == 2}


def list_files(files: Files, given: str) -> Listing:
    """A path that exists as written is never taken as a glob."""
    path = files.locate(given, "an input")
    try:
        named = files.entry(path)
        roots = _visible([named] if named else files.matching(path), given, path)
        # A glob can match a file twice, or a file and its folder.
        sinks: dict[Uri, bool] = {}
        found = entries = sorted({entry for root in roots for entry in _walk(files, root, sinks)})
        if any(entry.name.endswith(_TABLE_FILES) for entry in entries):
            for folder in {above for root in roots for above in root.path.ancestors}:
                refuse_table(files, folder)
        if not named or named.is_folder:
            sinks = dict.fromkeys(_streams_above(files, roots), False) | sinks
            uncommitted, removed = left_by_databricks(files, found)
            found = [entry for entry in found if entry not in removed]
            entries = [entry for entry in found if entry not in uncommitted]
        for sink, is_whole in sinks.items():
            inside = [entry for entry in found if sink.contains(entry.path)]
            dropped = set(inside) - set(committed(files, sink, inside, is_whole))
            entries = [entry for entry in entries if entry not in dropped]
    except OSError as error:
        raise unusable(given, "an input", error) from error
    return Listing(
        shown(given), entries, path if named else path.before_glob, len(found) - len(entries)
    )


def _visible(roots: list[Entry], given: str, path: Uri) -> list[Entry]:
    if not roots:
        if Uri.parse(given).scheme or path.local:
            raise InputError(f"{shown(given)} does not exist. Check the path.")
        raise InputError(
            f"{given} does not exist: it is taken for {path.shown}. Check the path, and "
            "start it with file:// if it is on this machine's disk."
        )
    visible = [root for root in roots if root.is_folder or not is_hidden(root.name)]
    if not visible:
        raise InputError(f"Spark skips files named like {roots[0].name}. Rename it.")
    return visible if len(visible) == 1 else [own for own in visible if not is_hidden(own.name)]


def _walk(files: Files, entry: Entry, sinks: dict[Uri, bool]) -> list[Entry]:
    """Notes in `sinks` the folders of streaming jobs that it walks whole."""
    if not entry.is_folder:
        return [entry] if entry.size else []
    children = files.children(entry.path)
    names = {child.name for child in children}
    refuse_table(files, entry.path, names)
    refuse_hive_transactions(entry.path, names)
    if "_temporary" in names and not _is_finished(files, entry.path, names):
        sign = f"{entry.path.shown} holds _temporary, so its writer has failed or is still at work."
        way_out = "Write it again, or wait. If the table is whole, delete that folder."
        Doubt("unfinished-write", sign, way_out, entry.path.shown).speak()
    if STREAM_LOG in names:
        sinks[entry.path] = True
    visible = (child for child in children if not is_hidden(child.name))
    return [own for child in visible for own in _walk(files, child, sinks)]


def _is_finished(files: Files, folder: Uri, names: set[str]) -> bool:
    """On an object store, a committer may leave the empty folders behind."""
    return "_SUCCESS" in names and not files.total_bytes(folder / "_temporary")


def _streams_above(files: Files, roots: list[Entry]) -> Iterator[Uri]:
    """The folders of streaming jobs, of which these are files or partitions."""
    parts = (root.path for root in roots if not root.is_folder or "=" in root.name)
    tops = {next((up for up in part.ancestors if "=" not in up.name), part) for part in parts}
    for folder in sorted(tops):
        with suppress(OSError):
            if files.exists(folder / STREAM_LOG):
                yield folder


def is_hidden(name: str) -> bool:
    """Spark's own rule, which it applies even to a file that is named outright."""
    is_bookkeeping = name.startswith("_") and "=" not in name
    return is_bookkeeping or name.startswith(".") or name.endswith("._COPYING_")
