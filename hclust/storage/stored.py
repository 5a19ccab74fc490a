"""A stored result, checked to be whole, even while a nightly run replaces it.

Each stored folder that the call opens is *watched* by its manifest. If one has changed by the time
that the call ends, fails or commits, then the call may have mixed two results, and it is run again.
"""

import json
import os
import time
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeVar

from hclust.errors import InputError, log
from hclust.storage import manifests as checksums
from hclust.storage.files import Files, unusable
from hclust.storage.manifests import MANIFEST, RESULT, damaged
from hclust.storage.uri import Uri, shown

FORMAT = 1

TRIES, PAUSE_SECONDS = 8, 0.05
Answer = TypeVar("Answer")
# For each folder: its name, a way to read its manifest, and what that gave at first.
_watched: ContextVar[list[tuple[str, Callable[[], object], object]] | None] = ContextVar(
    "hclust reads", default=None
)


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
            if name not in self._verified and "files" in self.manifest:
                checksums.require_checksums(self.files, folder, self.manifest["files"][name])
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
            if name not in checksums.FOR_DOWNSTREAM:
                checksums.require_listed(files, folder / name, recorded)
        # Results of before 0.3.0 have no checksums.
        for name, size in {} if "files" in manifest else manifest.get("bytes", {}).items():
            if sum(entry.size for entry in checksums.data_files(files, folder / name)) != size:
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
    if manifest.get("format") != FORMAT or not manifest.keys() >= RESULT.keys:
        raise damaged(folder / MANIFEST, "it is damaged, or not a result's")
    return manifest


class ReplacedError(InputError):
    pass


def watch(name: str, content: Callable[[], object]) -> None:
    """Before anything of the folder is read."""
    if (watched := _watched.get()) is not None:
        watched.append((name, content, content()))


def confirm_reads() -> None:
    """Once all that was opened has been read. A later change to it no longer matters."""
    watched = _watched.get() or []
    while watched:
        name, content, first = watched.pop()
        if content() != first:
            raise ReplacedError(
                f"{name} was replaced while it was read. Run again once its writer is done."
            )


def on_whole_results(call: Callable[[], Answer]) -> Answer:
    if _watched.get() is not None:
        return call()
    for _ in range(TRIES - 1):
        try:
            return _confirmed(call)
        except ReplacedError:
            log.info("A result was replaced while it was read; trying again")
            time.sleep(PAUSE_SECONDS)
    return _confirmed(call)


def _confirmed(call: Callable[[], Answer]) -> Answer:
    token = _watched.set([])
    try:
        try:
            answer = call()
        except Exception:
            # Files that vanish under a reader fail it in any number of ways.
            confirm_reads()
            raise
        confirm_reads()
        return answer
    finally:
        _watched.reset(token)
