"""Putting a finished folder in the place of an old one, so that a kill at any moment can be mended.

Where a rename is atomic, the swap is two renames. On an object store a rename copies file by file,
so there the old manifest goes first and the new one comes last: in between, OUTPUT is no result.
The folder itself then stays, and with it whatever access it has.
Nothing is taken from OUTPUT until the new result is whole in the run's folder.
"""

from dataclasses import dataclass

from hclust.errors import InputError, log
from hclust.storage.files import Files
from hclust.storage.manifests import FolderFormat
from hclust.storage.uri import Uri


@dataclass(frozen=True)
class Swap:
    """The run's folder has `staging` and `replaced`; on an object store `manifest`, `cleared`."""

    files: Files
    run_folder: Uri
    target: Uri
    folder_format: FolderFormat

    def make(self, manifest: str) -> None:
        if not self.files.can_swap_whole(self.target):
            # Azure shows a file as soon as it is opened.
            self.files.write_text(self._own("draft"), manifest)
            self.files.rename(self._own("draft"), self._own("manifest"))
            self._copy_over()
            return
        self.files.write_text(self._own(f"staging/{self.folder_format.manifest}"), manifest)
        try:
            if self.files.exists(self.target):
                self.files.rename(self.target, self._own("replaced"))
            self.files.rename(self._own("staging"), self.target)
        except BaseException:
            if self.is_under_way():
                self.files.rename(self._own("replaced"), self.target)
            raise

    def is_under_way(self) -> bool:
        """Whether the run's folder holds what OUTPUT lacks. If that cannot be told, it may."""
        try:
            # The run that began it may have had another runner, and so another way to swap.
            if self._has_whole_draft():
                return True
            is_between = all(self.files.exists(self._own(name)) for name in ("replaced", "staging"))
            return is_between and not self.files.exists(self.target)
        except Exception:
            return True

    def mend(self) -> None:
        """Finish the swap of a run that was killed in it."""
        if not self.is_under_way():
            return
        log.info("Finishing the write of %s that an earlier run began", self.target.shown)
        if self._has_whole_draft():
            self._copy_over()
        else:
            self.files.rename(self._own("staging"), self.target)

    def _has_whole_draft(self) -> bool:
        manifest, draft = (self.files.entry(self._own(name)) for name in ("manifest", "draft"))
        return manifest is not None and (draft is None or draft.size == manifest.size)

    def _copy_over(self) -> None:
        files, manifest = self.files, self.target / self.folder_format.manifest
        if not files.exists(self._own("cleared")):
            earlier = self.folder_format.manifest_in(files, self.target)
            if files.exists(self.target) and (
                fault := self.folder_format.stranger(files, self.target, earlier)
            ):
                raise InputError(f"OUTPUT {self.target.shown} {fault}. Move that away.")
            files.make_folder(self._own("replaced"))
            self._move(manifest, self._own("replaced") / manifest.name)
            for entry in files.children(self.target) if files.exists(self.target) else ():
                # Copying every byte is too dear for a result that is being replaced.
                if not files.renames_by_copying(self.target):
                    self._move(entry.path, self._own("replaced") / entry.name)
                files.delete(entry.path)
            files.write_text(self._own("cleared"), "")
        self._move(self._own("staging"), self.target)
        files.write_text(manifest, files.read_text(self._own("manifest")))
        files.delete(self._own("manifest"))

    def _move(self, source: Uri, target: Uri) -> None:
        """Goes on with a move that was cut short. A file in both places is moved again."""
        if (entry := self.files.entry(source)) is None:
            return
        if entry.is_folder and self.files.exists(target):
            for child in self.files.children(source):
                self._move(child.path, target / child.name)
        else:
            self.files.delete(target)
            self.files.rename(source, target)

    def _own(self, name: str) -> Uri:
        return self.run_folder / name
