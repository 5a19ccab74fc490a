"""`Files` on whatever storage Spark can reach, through Hadoop's file systems in its JVM."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from hclust.spark.checksums import SparkFiles
from hclust.spark.failures import ONLY_ON_THE_DRIVER, full_text, message_of
from hclust.spark.launch.settings import is_local
from hclust.spark.reading.sources import STRICT
from hclust.storage.files import Access, Entry
from hclust.storage.uri import Uri

# The JVM holds several copies of what one call brings it.
BYTES_PER_CALL = 2**22
HDFS = "hdfs", "viewfs", "webhdfs", "swebhdfs"
SPARK_ERRORS = (Py4JJavaError, PySparkException)


class HadoopFiles(SparkFiles):
    def __init__(self, spark: SparkSession) -> None:
        self._spark = spark
        jvm: Any = spark._jvm
        # Each step of a dotted name is a call to the JVM.
        self._path, self._streams = jvm.org.apache.hadoop.fs.Path, jvm.org.apache.commons.io.IOUtils
        self._modes = jvm.org.apache.hadoop.fs.permission
        self._settings = spark._jsparkSession.sessionState().newHadoopConf()

    def qualify(self, path: Uri) -> Uri:
        with self._at(path) as (system, location):
            qualified = Uri.parse(system.makeQualified(location).toString())
            if qualified.scheme != "hdfs" or not path.host:
                return qualified
            # A host may have several names, and a default port.
            usual = self._path("/").getFileSystem(self._settings)
            if usual.getCanonicalServiceName() != system.getCanonicalServiceName():
                return qualified
            return replace(qualified, host=usual.getUri().getAuthority())

    def exists(self, path: Uri) -> bool:
        with self._at(path) as (system, location):
            return bool(system.exists(location))

    def entry(self, path: Uri) -> Entry | None:
        with self._at(path) as (system, location):
            return _entry(system.getFileStatus(location), path) if system.exists(location) else None

    def children(self, folder: Uri) -> list[Entry]:
        with self._at(folder) as (system, location):
            found = system.listStatus(location)
            return sorted(_entry(status, folder / status.getPath().getName()) for status in found)

    def matching(self, pattern: Uri) -> list[Entry]:
        with self._at(pattern) as (system, location):
            found = system.globStatus(location) or []
            return sorted(
                _entry(status, Uri.parse(status.getPath().toString())) for status in found
            )

    def total_bytes(self, path: Uri) -> int:
        with self._at(path) as (system, location):
            return int(system.getContentSummary(location).getLength())

    def read_bytes(self, path: Uri, offset: int = 0, count: int | None = None) -> bytes:
        with self._at(path) as (system, location):
            rest = system.getFileStatus(location).getLen() - offset
            if not offset and count is None and rest > BYTES_PER_CALL:
                with _passing_file() as passing:
                    system.copyToLocalFile(False, location, self._path(f"file:{passing}"), True)
                    return passing.read_bytes()
            stream = system.open(location)
            try:
                stream.seek(offset)
                wanted = rest if count is None else min(count, rest)
                return bytes(self._streams.readFully(stream, wanted))
            finally:
                stream.close()

    @contextmanager
    def writer(self, path: Uri) -> Iterator[Callable[[bytes], None]]:
        def write(content: bytes) -> None:
            with _as_os_errors():
                for start in range(0, len(content), BYTES_PER_CALL):
                    stream.write(bytearray(content[start : start + BYTES_PER_CALL]))

        with self._at(path) as (system, location):
            stream = system.create(location, True)
        try:
            yield write
        finally:
            with _as_os_errors():
                stream.close()

    def write_bytes(self, path: Uri, content: bytes) -> None:
        if len(content) <= BYTES_PER_CALL:
            super().write_bytes(path, content)
            return
        with self._at(path) as (system, location), _passing_file() as passing:
            passing.write_bytes(content)
            system.copyFromLocalFile(False, True, self._path(f"file:{passing}"), location)

    def rename(self, source: Uri, target: Uri) -> None:
        with self._at(source) as (system, location):
            # Hadoop would move the source inside an existing folder.
            if self.exists(target) or not system.rename(location, self._path(str(target))):
                raise OSError(f"could not rename {source.shown} to {target.shown}")

    def delete(self, path: Uri, recursive: bool = True) -> None:
        with self._at(path) as (system, location):
            if not system.delete(location, recursive) and system.exists(location):
                raise OSError(f"could not delete {path.shown}")

    def make_folder(self, path: Uri) -> None:
        with self._at(path) as (system, location):
            if not system.mkdirs(location):
                raise OSError("could not create a folder there")

    def access(self, path: Uri) -> Access | None:
        if path.scheme not in HDFS:
            return super().access(path)
        with self._at(path) as (system, location):
            found, acl = system.getFileStatus(location), None
            if found.hasAcl():
                entries = system.getAclStatus(location).getEntries()
                acl = self._modes.AclUtil.getAclFromPermAndEntries(found.getPermission(), entries)
            return Access(found.getPermission().toShort(), found.getOwner(), found.getGroup(), acl)

    def grant(self, path: Uri, access: Access) -> None:
        if path.scheme not in HDFS:
            return super().grant(path, access)
        with self._at(path) as (system, location):
            now = system.getFileStatus(location)
            if now.getGroup() != access.group:
                system.setOwner(location, None, access.group)
            if now.hasAcl():
                system.removeAcl(location)
            if access.acl:
                system.setAcl(location, access.acl)
            mode = self._modes.FsPermission(f"{access.mode:04o}")
            system.setPermission(location, mode)
            if now.getOwner() != access.owner:
                # Only the superuser may.
                with suppress(*SPARK_ERRORS):
                    system.setOwner(location, access.owner, None)

    def can_swap_whole(self, folder: Uri) -> bool:
        return folder.scheme in HDFS or super().can_swap_whole(folder)

    def why_not_shared(self, folder: Uri) -> str | None:
        """A local path is fine on a cluster if all machines mount it."""
        if folder.local is None or is_local(self._spark.sparkContext.master or ""):
            return None
        probe = folder / "probe"
        self.write_text(probe, "seen")
        try:
            self._spark.read.options(**STRICT).text(probe.as_glob).collect()
        except SPARK_ERRORS as error:
            if "FileNotFound" in full_text(error) or "not exist" in full_text(error):
                return ONLY_ON_THE_DRIVER
            raise
        self.delete(probe)
        return None

    @contextmanager
    def _at(self, path: Uri) -> Iterator[tuple[Any, Any]]:
        with _as_os_errors():
            location = self._path(str(path))
            yield location.getFileSystem(self._settings), location


@contextmanager
def _passing_file() -> Iterator[Path]:
    """Many bytes pass to or from the JVM sooner through the disk than through py4j."""
    with TemporaryDirectory(prefix="hclust-") as folder:
        yield Path(folder, "bytes")


@contextmanager
def _as_os_errors() -> Iterator[None]:
    try:
        yield
    except SPARK_ERRORS as error:
        raise OSError(message_of(error)) from error


def _entry(status: Any, path: Uri) -> Entry:
    return Entry(path, status.isDirectory(), status.getLen())
