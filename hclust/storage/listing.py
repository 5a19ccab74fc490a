"""The data files that a path stands for. In some folders a log says which of them count."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple
from urllib.parse import unquote

from hclust.errors import Doubt, InputError, flag
from hclust.storage.files import Entry, Files, unusable
from hclust.storage.uri import Uri, shown

_TABLE_FILES = (".parquet", ".orc", ".avro")

STREAM_LOG = "_spark_metadata"
_RESTORE = "Restore it, or copy the files that you want to a folder of their own."
_TABLE_LOGS = {"_delta_log": "delta", ".hoodie": "hudi", "metadata": "iceberg"}
_ICEBERG_VERSION = re.compile(r".*\.metadata\.json(\.gz)?|version-hint\.text")
_HIVE_WRITE = re.compile(r"(base|delta|delete_delta)_(\d{7,})(?:_(\d{7,}))?(?:_v?\d+)*")
# Databricks names each file after the transaction that wrote it.
_TRANSACTION = re.compile(r"-tid-([a-z0-9]+)-")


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
    return visible if len(visible) == 1 else [root for root in visible if not is_hidden(root.name)]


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
    return [entry for child in visible for entry in _walk(files, child, sinks)]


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


def table_format(files: Files, folder: Uri, names: set[str] | None = None) -> str | None:
    """`delta`, `hudi` or `iceberg`, for a table's folder. `names` are its entries, if known."""
    for name, kind in _TABLE_LOGS.items():
        # Folders above the input need not be open to this user.
        with suppress(OSError):
            if not (files.exists(folder / name) if names is None else name in names):
                continue
            if kind != "iceberg" or any(
                _ICEBERG_VERSION.fullmatch(entry.name) for entry in files.children(folder / name)
            ):
                return kind
    return None


def refuse_table(files: Files, folder: Uri, names: set[str] | None = None) -> None:
    """A table's files still hold the rows that were deleted or replaced."""
    if kind := table_format(files, folder, names):
        raise InputError(
            f"{folder.shown} is a table in {kind.title()} format, whose files may hold deleted "
            f"rows. Give that folder alone, or the table's name, and leave out {flag('format')}."
        )


def refuse_hive_transactions(folder: Uri, names: set[str]) -> None:
    """Hive keeps what a later write has replaced or deleted, until it next cleans up."""
    writes = sorted(
        (int(found[2]), int(found[3] or found[2]), found[1], found[0])
        for found in filter(None, map(_HIVE_WRITE.fullmatch, names))
    )
    for earlier, (first, last, kind, name) in pairwise(writes):
        if (
            kind != "delta"
            or earlier[2] == "delete_delta"
            or (first <= earlier[1] and (first, last, kind) != earlier[:3])
        ):
            raise InputError(
                f"{folder.shown} is a transactional table of Hive, in which {name} may replace "
                "older files. Give a glob of the current folders, or export the table."
            )


def committed(files: Files, sink: Uri, entries: list[Entry], is_whole: bool) -> list[Entry]:
    """The entries that a streaming job committed. `is_whole` says that they are all its files."""
    sizes = _committed_sizes(files, sink)
    kept = [entry for entry in entries if sizes.get(entry.name) == entry.size]
    expected = sizes.keys() if is_whole else sizes.keys() & {entry.name for entry in entries}
    if lost := {name for name in expected if sizes[name]} - {entry.name for entry in kept}:
        raise InputError(
            f"{sink.shown} has lost or changed {min(lost)}, which its {STREAM_LOG} lists. Restore "
            "that file, or copy the files that you want to a folder of their own."
        )
    return kept


def left_by_databricks(files: Files, entries: list[Entry]) -> tuple[set[Entry], set[Entry]]:
    """The entries that no transaction committed, and those that a later one removed.

    A file counts if `_committed_ID` lists it, or if the markers of its transaction are gone.
    """
    uncommitted: set[Uri] = set()
    removed: set[Uri] = set()
    for folder in {entry.path.parent for entry in entries if _TRANSACTION.search(entry.name)}:
        children, added = files.children(folder), dict[str, set[str]]()
        for marker in children:
            if marker.name.startswith("_started_"):
                added.setdefault(marker.name.removeprefix("_started_"), set())
            # An empty marker is still being written.
            elif marker.name.startswith("_committed_") and marker.size:
                added[marker.name.removeprefix("_committed_")], gone = _changes(files, marker.path)
                removed.update(folder / name for name in gone)
        for child in children:
            match = _TRANSACTION.search(child.name)
            if match and match[1] in added and child.name not in added[match[1]]:
                uncommitted.add(child.path)
    return (
        {entry for entry in entries if entry.path in uncommitted},
        {entry for entry in entries if entry.path in removed},
    )


def _changes(files: Files, marker: Uri) -> tuple[set[str], set[str]]:
    try:
        changes = json.loads(files.read_text(marker))
        return set(changes["added"]), set(changes["removed"])
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{marker.shown} is damaged. {_RESTORE}") from None


def _committed_sizes(files: Files, sink: Uri) -> dict[str, int]:
    """By name: the log's paths go stale when the folder moves, and each name holds a UUID."""
    logs = {
        int(match[1]): entry
        for entry in files.children(sink / STREAM_LOG)
        if (match := re.fullmatch(r"(\d+)(\.compact)?", entry.name))
    }
    first = max((batch for batch in logs if logs[batch].name.endswith(".compact")), default=0)
    sizes = {}
    for batch in range(first, max(logs, default=-1) + 1):
        try:
            version, *lines = files.read_text(logs[batch].path).splitlines()
            if version != "v1":
                raise ValueError(version)
            for record in map(json.loads, filter(None, lines)):
                added = record.get("action", "add") == "add"
                sizes[unquote(Uri.parse(record["path"]).name)] = record["size"] * added
        except (KeyError, ValueError):
            raise InputError(
                f"Batch {batch} of {(sink / STREAM_LOG).shown} is missing or damaged. {_RESTORE}"
            ) from None
    return sizes
