"""`Files` through `pyarrow.fs`, which needs no JVM."""

import errno
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import pyarrow as pa
from pyarrow import fs

from hclust.storage.files import Entry, Files, drop_checksum
from hclust.storage.uri import GCS, S3, Uri, expanded, matches


class ArrowFiles(Files):
    """Hadoop keeps a checksum `.NAME.crc` beside a local file. It is hidden, and goes with it."""

    def __init__(self) -> None:
        self._systems: dict[tuple[str, str], tuple[fs.FileSystem, str]] = {}

    def qualify(self, path: Uri) -> Uri:
        if not path.scheme:
            return Uri("file") / os.path.abspath(str(path))
        self.locate_in_arrow(path)
        return path

    def entry(self, path: Uri) -> Entry | None:
        system, place = self.locate_in_arrow(path)
        try:
            return _entry(system.get_file_info(place), path)
        except OSError as error:
            if path.scheme not in S3 or "ACCESS_DENIED" not in str(error):
                raise
        # Credentials for the prefix `a/` may list it, but may not ask about the key `a`.
        try:
            system.get_file_info(fs.FileSelector(place))
        except FileNotFoundError:
            return None
        return Entry(path, True, 0)

    def children(self, folder: Uri) -> list[Entry]:
        system, place = self.locate_in_arrow(folder)
        entries = set()
        # On GCS, Arrow leaves out a folder that has no marker object, unless it lists all below.
        for info in system.get_file_info(fs.FileSelector(place, recursive=folder.scheme in GCS)):
            name, _, below = info.path.removeprefix(place).strip("/").partition("/")
            entry = _entry(info, folder / info.base_name)
            if below and folder.scheme in GCS:
                entry = Entry(folder / name, True, 0)
            if entry and not (folder.local and _is_checksum(name)):
                entries.add(entry)
        return sorted(entries)

    def matching(self, pattern: Uri) -> list[Entry]:
        found: set[Entry] = set()
        for plain in map(Uri.parse, expanded(str(pattern))):
            level = list(filter(None, [self.entry(plain.before_glob)]))
            for name in plain.names[len(plain.before_glob.names) :]:
                below = (child for up in level if up.is_folder for child in self.children(up.path))
                level = [child for child in below if matches(child.name, name)]
            found.update(level)
        return sorted(found)

    def open(self, path: Uri) -> pa.NativeFile:
        system, place = self.locate_in_arrow(path)
        return system.open_input_file(place)

    def read_bytes(self, path: Uri, offset: int = 0, count: int | None = None) -> bytes:
        with self.open(path) as file:
            rest = file.size() - offset
            return bytes(file.read_at(rest if count is None else min(count, rest), offset))

    @contextmanager
    def writer(self, path: Uri) -> Iterator[Callable[[bytes], object]]:
        system, place = self.locate_in_arrow(path)
        if path.local:
            self.make_folder(path.parent)
        drop_checksum(path)
        with system.open_output_stream(place, compression=None) as stream:
            yield stream.write

    def rename(self, source: Uri, target: Uri) -> None:
        (system, place), entry = self.locate_in_arrow(source), self.entry(source)
        if entry is None or self.exists(target):
            raise OSError(f"could not rename {source.shown} to {target.shown}")
        new_place = self.locate_in_arrow(target)[1]
        # Arrow's client for GCS copies only into a folder that exists, as a disk does.
        if source.scheme not in S3:
            self.make_folder(target.parent)
        if not self.renames_by_copying(source):
            # Azure renames only in accounts with a hierarchical namespace.
            with suppress(NotImplementedError):
                system.move(place, new_place)
                drop_checksum(source)
                drop_checksum(target)
                return
        if entry.is_folder:
            for child in self.children(source):
                self.rename(child.path, target / child.name)
        else:
            system.copy_file(place, new_place)
        self.delete(source)

    def delete(self, path: Uri, recursive: bool = True) -> None:
        (system, place), entry = self.locate_in_arrow(path), self.entry(path)
        if entry and not entry.is_folder:
            system.delete_file(place)
            drop_checksum(path)
        elif entry and path.local and not recursive:
            os.rmdir(place)
        elif entry and (recursive or not self.children(path)):
            system.delete_dir(place)

    def make_folder(self, path: Uri) -> None:
        system, place = self.locate_in_arrow(path)
        if path.scheme in S3:
            # `create_dir` would ask about the bucket and write a marker for every folder above.
            # Deleting a file leaves a marker for its own folder alone.
            self.write_bytes(path / ".folder", b"")
            system.delete_file(f"{place}/.folder")
        elif path.host and not self.exists(replace(path, names=())):
            # `create_dir` would make the bucket or the container.
            raise FileNotFoundError(errno.ENOENT, f"there is no bucket {path.host}")
        else:
            system.create_dir(place)

    def locate_in_arrow(self, path: Uri) -> tuple[fs.FileSystem, str]:
        if path.local:
            return fs.LocalFileSystem(), path.local
        if (path.scheme, path.host) not in self._systems:
            try:
                self._systems[path.scheme, path.host] = _connect(replace(path, names=()))
            except (pa.ArrowException, OSError) as error:
                reason = f"without a JVM, this process cannot reach {path.scheme}:// ({error})"
                raise OSError(errno.ENODEV, reason) from None
        system, root = self._systems[path.scheme, path.host]
        return system, "/".join([root.rstrip("/"), *path.names]) or "/"


def _connect(root: Uri) -> tuple[fs.FileSystem, str]:
    region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
    if root.scheme in S3 and region and not root.login:
        # From a URI alone, Arrow would ask AWS for the region, whatever the endpoint.
        endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
        return fs.S3FileSystem(region=region, endpoint_override=endpoint), root.host
    system, place = fs.FileSystem.from_uri(
        str(replace(root, scheme="s3") if root.scheme in S3 else root)
    )
    return system, place


def _entry(info: fs.FileInfo, path: Uri) -> Entry | None:
    if info.type == fs.FileType.NotFound:
        return None
    return Entry(path, info.type == fs.FileType.Directory, info.size or 0)


def _is_checksum(name: str) -> bool:
    return name.startswith(".") and name.endswith(".crc")
