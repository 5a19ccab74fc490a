"""How to know a folder that hclust wrote, and that every byte in it is as it was written."""

import json
import re
import zlib
from typing import Any, NamedTuple

from hclust.errors import InputError
from hclust.storage.files import Entry, Files
from hclust.storage.uri import Uri

MANIFEST, KEPT_DECISIONS = "manifest.json", "_decisions"
# The job that takes these in may move them away.
FOR_DOWNSTREAM = CHANGES, MOVES = "_changes", "_moves"
# As hclust and Spark name them. Only a table that the manifest does not list goes by this.
_PART = re.compile(r"part-\d{5,}[-.\w]*\.parquet")
# What the committers of Hadoop, Databricks and EMR leave beside the data.
_MARKER = re.compile(r"_SUCCESS|_(started|committed)_\w+|_temporary|\..*\.crc|.*_\$folder\$")
# Spark and pandas pass over names that start with an underscore.
SKIPPED = "_bad-rows"


class FolderFormat(NamedTuple):
    """Its manifest's name and keys, and a pattern for its tables' folders, where "" is its own."""

    noun: str
    manifest: str
    keys: set[str]
    tables: str

    def manifest_in(self, files: Files, folder: Uri) -> dict[str, Any]:
        """Empty, unless the folder is of this format."""
        try:
            manifest = json.loads(files.read_text(folder / self.manifest))
        except (ValueError, OSError):
            return {}
        return manifest if isinstance(manifest, dict) and manifest.keys() >= self.keys else {}

    def stranger(self, files: Files, folder: Uri, manifest: dict[str, Any]) -> str | None:
        """Why the folder must not be replaced, if it holds anything of the user's."""
        listed = manifest.get("files", {})
        for entry in files.walk(folder):
            *above, name = entry.path.names[len(folder.names) :]
            table, path = "/".join(above), "/".join([*above, name])
            if entry.is_folder:
                is_ours = bool(re.fullmatch(self.tables, path))
            elif table in listed:
                is_ours = name in listed[table]
            else:
                is_ours = bool(re.fullmatch(self.tables, table) and _PART.fullmatch(name))
            if not (is_ours or path == self.manifest or _MARKER.fullmatch(name)):
                return f"holds {path}, which is no part of a {self.noun}"
        return None


RESULT = FolderFormat(
    "result",
    MANIFEST,
    {"format", "method", "nodes", "edges", "dasgupta_cost", "levels"},
    rf"nodes|merges|neighbours|supergraphs(/level=\d+)?|bad-rows|{CHANGES}|{MOVES}|{KEPT_DECISIONS}",
)
CUT = FolderFormat(
    "cut", "_manifest.json", {"rule", "clusters"}, f"|{CHANGES}|{MOVES}|{KEPT_DECISIONS}"
)


def damaged(path: Uri, fault: str) -> InputError:
    return InputError(
        f"{path.shown} is not as hclust wrote it: {fault}.\n"
        "Copy the folder again, or run the command that wrote it again."
    )


def sealed(record: dict[str, Any]) -> dict[str, Any]:
    """With a `checksum` of its values, which holds however the JSON is laid out."""
    values = json.loads(json.dumps(record, default=lambda number: number.item()))
    values.pop("checksum", None)
    return values | {"checksum": f"{zlib.crc32(json.dumps(values, sort_keys=True).encode()):08x}"}


def is_sealed(record: dict[str, Any]) -> bool:
    return bool(record.get("checksum") == sealed(record)["checksum"])


def data_files(files: Files, folder: Uri) -> list[Entry]:
    """Those that a reader of Parquet takes."""
    entry = files.entry(folder)
    found = files.children(folder) if entry and entry.is_folder else []
    return [entry for entry in found if not entry.name.startswith(("_", "."))]


def checksums_of(files: Files, folder: Uri, tables: list[str]) -> dict[str, dict[str, Any]]:
    """A manifest's `files`, by table and name. The table "" is the folder itself."""
    found = [(table, entry) for table in tables for entry in data_files(files, folder / table)]
    recorded: dict[str, dict[str, Any]] = {table: {} for table in tables}
    sums = files.checksums([entry for _, entry in found])
    for (table, entry), crc in zip(found, sums, strict=True):
        recorded[table][entry.name] = {"bytes": entry.size, "crc32": f"{crc:08x}"}
    return recorded


def require_listed(files: Files, folder: Uri, recorded: dict[str, Any]) -> list[Entry]:
    """A table's files, once their names and sizes are those recorded."""
    found = {entry.name: entry for entry in data_files(files, folder)}
    for name in sorted(found.keys() | recorded.keys()):
        if name not in found or name not in recorded:
            raise damaged(folder / name, "it was added" if name in found else "it is missing")
        if found[name].size != recorded[name]["bytes"]:
            raise damaged(folder / name, "its size has changed")
    return list(found.values())


def require_checksums(files: Files, folder: Uri, recorded: dict[str, Any]) -> None:
    entries = require_listed(files, folder, recorded)
    for entry, crc in zip(entries, files.checksums(entries), strict=True):
        if f"{crc:08x}" != recorded[entry.name]["crc32"]:
            raise damaged(entry.path, "its checksum has changed")
