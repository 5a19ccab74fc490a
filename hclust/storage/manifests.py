"""How to know a folder that hclust wrote, and that nothing else lies in it."""

import json
import re
from typing import Any, NamedTuple

from hclust.storage.files import Files
from hclust.storage.uri import Uri

MANIFEST, CHANGES = "manifest.json", "_changes"
# As hclust and Spark name them. Only a table that the manifest does not list goes by this.
_PART = re.compile(r"part-\d{5,}[-.\w]*\.parquet")
# What the committers of Hadoop, Databricks and EMR leave beside the data.
_MARKER = re.compile(r"_SUCCESS|_(started|committed)_\w+|_temporary|\..*\.crc|.*_\$folder\$")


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
    rf"nodes|merges|supergraphs(/level=\d+)?|bad-rows|{CHANGES}",
)
# Spark and pandas pass over names that start with an underscore.
SKIPPED = "_bad-rows"
CUT = FolderFormat("cut", "_manifest.json", {"rule", "clusters"}, f"|{CHANGES}")
