"""A stored result's folder and manifest, checked to be whole."""

import json
import os
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from hclust.errors import InputError
from hclust.storage import checksums, unsealed
from hclust.storage.checksums import damaged
from hclust.storage.files import Files, unusable
from hclust.storage.manifests import CHANGES, MANIFEST
from hclust.storage.rereading import watch
from hclust.storage.uri import Uri, shown

FORMAT = 1


@dataclass(frozen=True)
class Stored:
    files: Files
    folder: Uri
    manifest: dict[str, Any]
    _verified: set[str] = field(default_factory=set)

    def table(self, name: str) -> Uri:
        """The folder of a table, whose bytes are verified when it is first asked for."""
        folder = self.folder / name
        try:
            if name in self._verified:
                return folder
            if "files" in self.manifest:
                checksums.require_checksums(self.files, folder, self.manifest["files"][name])
            else:
                unsealed.require_plausible(self.files, self.folder, name, self.manifest)
        except OSError as error:
            raise unusable(folder.shown, "a table", error) from error
        self._verified.add(name)
        return folder


def open_result(files: Files, path: str | os.PathLike[str]) -> Stored:
    folder, given = files.locate(path, "a result"), shown(os.fspath(path))
    watch_manifest(files, folder / MANIFEST)
    try:
        manifest = _result_manifest(files, folder, given)
        for name, recorded in manifest.get("files", {}).items():
            # The job that takes in the changes may move them away.
            if name != CHANGES:
                checksums.require_listed(files, folder / name, recorded)
        for name, size in {} if "files" in manifest else manifest.get("bytes", {}).items():
            if sum(own.size for own in checksums.data_files(files, folder / name)) != size:
                raise damaged(folder / name, f"its files differ in size from those in {MANIFEST}")
    except OSError as error:
        raise unusable(os.fspath(path), "a result", error) from error
    return Stored(files, folder, manifest)


def watch_manifest(files: Files, path: Uri) -> None:
    def content() -> bytes | None:
        with suppress(OSError):
            return files.read_bytes(path)
        return None

    watch(path.parent.shown, content)


def is_current(stored: Stored) -> bool:
    watch_manifest(stored.files, stored.folder / MANIFEST)
    with suppress(OSError):
        return read_manifest(stored.files, stored.folder / MANIFEST) == stored.manifest
    return False


def read_manifest(files: Files, path: Uri) -> dict[str, Any]:
    """Of a result or a cut. One that has checksums is held to its own."""
    try:
        manifest = json.loads(files.read_text(path))
    except ValueError:
        manifest = None
    if not isinstance(manifest, dict):
        raise damaged(path, "it is damaged, or not hclust's")
    version = manifest.get("format")
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"{path.shown} is in result format {version}, and this hclust reads up to format "
            f"{FORMAT}. Upgrade hclust."
        )
    if manifest.keys() & {"files", "checksum"} and not checksums.is_sealed(manifest):
        raise damaged(path, "its checksum has changed")
    return manifest


def _result_manifest(files: Files, folder: Uri, given: str) -> dict[str, Any]:
    if not files.exists(folder / MANIFEST):
        problem = f"has no {MANIFEST}" if files.exists(folder) else "does not exist"
        raise InputError(f"{given} {problem}. Give a folder that `hclust cluster` has finished.")
    manifest = read_manifest(files, folder / MANIFEST)
    if manifest.get("format") != FORMAT or not unsealed.has_its_figures(manifest):
        raise damaged(folder / MANIFEST, "it is damaged, or not a result's")
    return manifest
