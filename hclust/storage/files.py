"""What hclust needs of a file system, and who may open a path on it. A failure is an `OSError`."""

import os
import stat
import uuid
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from hclust.errors import InputError
from hclust.storage.uri import GCS, S3, Uri, shown

MOUNTS = Path("/proc/self/mounts")
_ACLS = "system.posix_acl_access", "system.posix_acl_default"

BYTES_PER_READ, FILES_AT_ONCE = 2**22, 8


class Access(NamedTuple):
    """The owner, the group and the ACL are in the form of their file system."""

    mode: int
    owner: Any
    group: Any
    acl: Any


def access_on_disk(path: str) -> Access:
    found, acl = os.stat(path), {}
    for name in _ACLS:
        # Only Linux has these attributes.
        with suppress(OSError, AttributeError):
            acl[name] = os.getxattr(path, name)
    return Access(stat.S_IMODE(found.st_mode), found.st_uid, found.st_gid, acl)


def grant_on_disk(path: str, access: Access) -> None:
    """Only what differs is set, since a mounted bucket refuses every change."""
    now = access_on_disk(path)
    if now.group != access.group:
        os.chown(path, -1, access.group)
    for name in _ACLS:
        if name in access.acl and now.acl.get(name) != access.acl[name]:
            os.setxattr(path, name, access.acl[name])
        elif name in now.acl and name not in access.acl:
            os.removexattr(path, name)
    if access_on_disk(path).mode != access.mode:
        os.chmod(path, access.mode)
    if now.owner != access.owner:
        # Only root may give a folder away, and only root could have written one that is closed.
        with suppress(PermissionError):
            os.chown(path, access.owner, -1)


def is_mounted_bucket(path: str) -> bool:
    """gcsfuse, s3fs, Mountpoint, blobfuse and DBFS all go through FUSE."""
    kinds = {}
    with suppress(OSError):
        for line in MOUNTS.read_text(errors="replace").splitlines():
            _, folder, kind, *_ = line.split()
            kinds[folder.replace(r"\040", " ")] = kind
    nearest = next((str(up) for up in Path(path).parents if str(up) in kinds), None)
    return kinds.get(nearest or "", "").partition(".")[0] == "fuse"


class Entry(NamedTuple):
    """A file or a folder."""

    path: Uri
    is_folder: bool
    size: int

    @property
    def name(self) -> str:
        return self.path.name


class Files(ABC):
    """Paths are taken literally: `*` and `[` are ordinary characters, except to `matching`."""

    @abstractmethod
    def qualify(self, path: Uri) -> Uri:
        """The absolute form, with its scheme and host."""

    @abstractmethod
    def entry(self, path: Uri) -> Entry | None:
        """None if nothing is there."""

    @abstractmethod
    def children(self, folder: Uri) -> list[Entry]:
        """In order of name."""

    @abstractmethod
    def matching(self, pattern: Uri) -> list[Entry]:
        """The files and folders that a glob matches."""

    @abstractmethod
    def read_bytes(self, path: Uri, offset: int = 0, count: int | None = None) -> bytes:
        """Up to `count` bytes, as stored."""

    @abstractmethod
    def writer(self, path: Uri) -> AbstractContextManager[Callable[[bytes], object]]:
        """A function that adds bytes to a new file. Its folder is made if need be."""

    @abstractmethod
    def rename(self, source: Uri, target: Uri) -> None:
        """The target must not exist."""

    @abstractmethod
    def delete(self, path: Uri, recursive: bool = True) -> None:
        """What is absent is not an error."""

    @abstractmethod
    def make_folder(self, path: Uri) -> None:
        """With all the folders above it."""

    def why_not_shared(self, folder: Uri) -> str | None:
        """Why the runner's tasks do not see this folder as the driver does, if they do not."""
        return None

    def access(self, path: Uri) -> Access | None:
        """Of something that exists. None where the file system does not tell."""
        return access_on_disk(path.local) if path.local else None

    def grant(self, path: Uri, access: Access) -> None:
        """What `access` gave for a path on the same file system."""
        grant_on_disk(str(path.local), access)

    def renames_by_copying(self, path: Uri) -> bool:
        return is_mounted_bucket(path.local) if path.local else path.scheme in (*S3, *GCS)

    def can_swap_whole(self, folder: Uri) -> bool:
        """Whether another folder can take this one's place in one step, and be given its access."""
        return folder.local is not None and not self.renames_by_copying(folder)

    def locate(self, given: str | os.PathLike[str], role: str) -> Uri:
        """A user's path, qualified. `role` names it in an error."""
        try:
            return self.qualify(Uri.parse(os.fspath(given)))
        except OSError as error:
            raise unusable(os.fspath(given), role, error) from error

    def resolve(self, given: str | os.PathLike[str], role: str) -> Uri:
        """As `locate`, and through symbolic links, so that each place has one spelling."""
        path = self.locate(given, role)
        return path if path.local is None else Uri("file") / os.path.realpath(path.local)

    def exists(self, path: Uri) -> bool:
        return self.entry(path) is not None

    def walk(self, folder: Uri) -> Iterator[Entry]:
        """All that lies under it, at any depth."""
        for entry in self.children(folder):
            yield entry
            yield from self.walk(entry.path) if entry.is_folder else ()

    def total_bytes(self, path: Uri) -> int:
        """Of a file, or of all that is under a folder."""
        entry = self.entry(path)
        entries = self.walk(path) if entry and entry.is_folder else filter(None, [entry])
        return sum(entry.size for entry in entries if not entry.is_folder)

    def reads_quickly(self, entries: list[Entry]) -> bool:
        """Whether this process should read these through, and not leave them to executors."""
        return True

    def checksums(self, entries: list[Entry]) -> list[int]:
        """The CRC-32 of each file."""

        def checksum(entry: Entry) -> int:
            crc = 0
            for start in range(0, entry.size, BYTES_PER_READ):
                crc = zlib.crc32(self.read_bytes(entry.path, start, BYTES_PER_READ), crc)
            return crc

        with ThreadPoolExecutor(FILES_AT_ONCE) as pool:
            return list(pool.map(checksum, entries))

    def read_text(self, path: Uri) -> str:
        return self.read_bytes(path).decode()

    def write_bytes(self, path: Uri, content: bytes) -> None:
        with self.writer(path) as write:
            write(content)

    def write_text(self, path: Uri, text: str) -> None:
        self.write_bytes(path, text.encode())

    def replace_file(self, path: Uri, content: bytes) -> None:
        """A write that fails leaves the earlier file whole. The new one gets its access."""
        draft = path.parent / f"hclust-{uuid.uuid4().hex[:12]}.part"
        try:
            with self.writer(draft) as write:
                if self.exists(path) and (access := self.access(path)):
                    self.grant(draft, access)
                write(content)
            if not (path.local and self.can_swap_whole(path)):
                self.delete(path)
                self.rename(draft, path)
                return
            os.replace(str(draft.local), path.local)
            drop_checksum(path)
        finally:
            with suppress(OSError):
                self.delete(draft)
            drop_checksum(draft)


def drop_checksum(path: Uri) -> None:
    """Hadoop keeps one beside each local file, and would refuse a file that no longer fits it."""
    if checksum := (path.parent / f".{path.name}.crc").local:
        with suppress(OSError):
            os.unlink(checksum)


def reason_of(error: BaseException) -> str:
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return text.partition("\n")[0].rstrip(".")


def unusable(given: str, role: str, error: OSError) -> InputError:
    login = Uri.parse(given).login
    reason = reason_of(error).replace(login, "...") if login else reason_of(error)
    return InputError(f"Cannot use {shown(given)} as {role}: {reason}.\nCheck the path.")
