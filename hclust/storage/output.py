"""An output folder that is either the old one or the whole new one, never a part of either."""

import json
import os
import re
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from hclust.errors import InputError, flag, log, log_warning
from hclust.storage.arrow_files import ArrowFiles
from hclust.storage.claim import Claim
from hclust.storage.files import Files, unusable
from hclust.storage.listing import is_hidden
from hclust.storage.manifests import RESULT, FolderFormat
from hclust.storage.stored import confirm_reads
from hclust.storage.swap import Swap
from hclust.storage.uri import Uri, expanded, matches

STRAGGLER_SECONDS = 1.0
_TABLE_NAME = re.compile(r"\w+(\.\w+){1,2}(?<!\.parquet)")


class Output:
    """Write under `staging`, keep working tables under `scratch`, then `commit`.

    Leaving the `with` block deletes all that was not committed, but for the scratch of a run that
    failed after a checkpoint. The next run on this output resumes from that, or deletes it.
    """

    def __init__(
        self,
        files: Files,
        path: str,
        overwrite: bool = False,
        scratch: str | None = None,
        inputs: Iterable[str | None] = (),
        folder_format: FolderFormat = RESULT,
        resume: bool = False,
    ) -> None:
        self._files, self._given = files, path
        self._overwrite, self._format, self._resume = overwrite, folder_format, resume
        self._inputs = [files.resolve(given, "the input") for given in inputs if given]
        self.path = files.resolve(path, "OUTPUT")
        self._scratch_root = None if scratch is None else files.resolve(scratch, flag("scratch"))
        self._claim = Claim(self._files, self.path, self._scratch_root)
        self.staging = self._claim.folder / "staging"
        self.is_committed = False

    @property
    def scratch(self) -> Uri:
        return self._claim.scratch

    @property
    def checkpoint(self) -> dict[str, Any] | None:
        """The last thing that this run, or the one that it resumes, asked to be remembered."""
        return self._claim.checkpoint

    def remember(self, checkpoint: dict[str, Any] | None) -> None:
        self._claim.remember(checkpoint)

    def holds_something(self) -> bool:
        return self._files.exists(self.path) and bool(self._files.children(self.path))

    def earlier_manifest(self) -> dict[str, Any]:
        """That of what this run would replace, or an empty one."""
        return self._format.manifest_in(self._files, self.path)

    def _keep_access(self) -> None:
        if self._files.exists(self.path) and (access := self._files.access(self.path)):
            self._claim.grant(self.staging, access)

    def check(self, mends_first: bool = False) -> None:
        """Refuse an output that could not be written, without touching anything."""
        try:
            self._check_overlaps()
            if not (mends_first and self._claim.has_leftovers()):
                self._check_target()
            if _TABLE_NAME.fullmatch(self._given):
                log_warning(
                    f"OUTPUT {self._given} looks like a catalog table, but hclust writes only "
                    f"folders: this one is {self.path.shown}. To confirm that, write "
                    f"./{self._given}. For a table, save it from hclust.load(OUTPUT).nodes."
                )
        except OSError as error:
            raise unusable(self._given, "OUTPUT", error) from error

    def __enter__(self) -> "Output":
        self.check(mends_first=True)
        try:
            stopped_runs = self._claim.take()
            for folder in stopped_runs:
                self._swap(folder).mend()
            self._check_target()
            self._claim.clear(stopped_runs, self._resume)
            self._files.make_folder(self.staging)
            # New files take their group and their ACL from the folder, if it says so.
            self._keep_access()
            self._check_executors_see_it()
        except BaseException:
            self._claim.release(keep_scratch=True)
            raise
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is not None and not isinstance(error, InputError):
            # Spark reports a failed job before its other tasks have stopped making files.
            time.sleep(STRAGGLER_SECONDS)
        self._claim.release(keep_scratch=not self.is_committed)

    def leave_as_it_is(self) -> None:
        """In place of a commit, for a run that repeats the one before it."""
        log.info("%s has the same input and options already, and stays as it is", self.path.shown)
        self.remember(None)

    def commit(self, manifest: dict[str, Any]) -> None:
        """Put the staged folder in OUTPUT's place, with its manifest last."""
        text = json.dumps(manifest, indent=2, allow_nan=False, default=lambda number: number.item())
        swap = self._swap(self._claim.folder)
        # A run can take hours, and OUTPUT may have changed meanwhile.
        self._claim.confirm()
        self._check_target()
        self._keep_access()
        confirm_reads()
        # The swap spends the checkpoint: it may replace the very result that the run started from.
        checkpoint = self.checkpoint
        self.remember(None)
        try:
            self._claim.is_swapping = True
            swap.make(text + "\n")
        except BaseException:
            with suppress(Exception):
                if not swap.is_under_way() and self._files.exists(self.staging):
                    self.remember(checkpoint)
            raise
        finally:
            self._claim.is_swapping = swap.is_under_way()
        self.is_committed = True

    def _swap(self, run_folder: Uri) -> Swap:
        return Swap(self._files, run_folder, self.path, self._format)

    def _check_executors_see_it(self) -> None:
        for folder, place in (self.staging, self.path), (self.scratch, self._scratch_root):
            if place and (reason := self._files.why_not_shared(folder)):
                raise InputError(f"{place.shown} {reason}")

    def _check_overlaps(self) -> None:
        for source in self._inputs:
            require_apart(self._files, source, self.path, f"OUTPUT {self.path.shown}")
            if root := self._scratch_root:
                require_apart(self._files, source, root, flag("scratch", root.shown))
        if self._scratch_root and self.path.contains(self._scratch_root):
            raise InputError(
                f"{flag('scratch', self._scratch_root.shown)} lies in OUTPUT, which is written as "
                "a whole. Give scratch a folder of its own."
            )

    def _check_target(self) -> None:
        name, local = self.path.shown, self.path.local
        if not self.path.names or (local is not None and os.path.ismount(local)):
            raise InputError(f"OUTPUT {name} is the root of a file system. Name a folder in it.")
        entry = self._files.entry(self.path)
        if entry is None:
            return
        if not entry.is_folder:
            objection: str | None = "is a file"
        elif self._files.children(self.path):
            objection = f"is not an hclust {self._format.noun}"
            if earlier := self.earlier_manifest():
                objection = self._format.stranger(self._files, self.path, earlier)
        else:
            objection = None
        if objection:
            raise InputError(
                f"OUTPUT {name} {objection}, so even {flag('overwrite', True)} will not replace "
                "it. Choose another OUTPUT, or move that away."
            )
        if not self._overwrite:
            raise InputError(
                f"OUTPUT {name} already exists. Pass {flag('overwrite', True)} to replace it, or "
                "choose another."
            )


def require_apart(files: Files, source: Uri, folder: Uri, role: str) -> None:
    """`source` is a file, a folder or a glob that is read, and `folder` is written as `role`."""
    # Every call to Hadoop crosses to the JVM.
    files = ArrowFiles() if source.local and folder.local else files
    is_glob = source != source.before_glob and not files.exists(source)
    if any(map(folder.contains, _places_read(files, source, is_glob, files.exists(folder)))):
        raise InputError(f"{role} contains the input {source.shown}. Choose another folder.")
    for pattern in map(Uri.parse, expanded(str(source) if is_glob else source.as_glob)):
        above = replace(folder, names=folder.names[: len(pattern.names)])
        is_matched = replace(pattern, names=above.names) == above and len(above.names) == len(
            pattern.names
        )
        is_matched = is_matched and all(map(matches, above.names, pattern.names))
        if is_matched and not any(map(is_hidden, folder.names[len(pattern.names) :])):
            raise InputError(
                f"{role} lies in the input {source.shown}, so the next run would read it as "
                "input. Choose a folder beside that."
            )


def _places_read(files: Files, source: Uri, is_glob: bool, follows_links: bool) -> Iterator[Uri]:
    """What the input lists, and where any symbolic link among that leads."""
    yield source
    # What is wrong with an input is for its reader to say.
    with suppress(OSError):
        for root in files.matching(source) if is_glob else filter(None, [files.entry(source)]):
            below = (
                files.walk(root.path) if root.is_folder and source.local and follows_links else ()
            )
            for entry in root, *below:
                yield files.resolve(str(entry.path), "the input") if source.local else entry.path
