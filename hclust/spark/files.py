"""Files on whatever storage Spark can reach, through Hadoop's file systems.

This is the only module that talks to the JVM directly.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from pyspark.sql import SparkSession

# The JVM holds several copies of what one call brings it.
BYTES_PER_CALL = 2**22


class Entry(NamedTuple):
    """A file or a folder."""

    path: str
    name: str
    is_folder: bool
    size: int
    modified_ms: int


class Files:
    """Paths are taken literally here: `*` and `[` are ordinary characters."""

    def __init__(self, spark: SparkSession) -> None:
        self._jvm: Any = spark._jvm
        self._session = spark._jsparkSession
        self._settings = spark._jsparkSession.sessionState().newHadoopConf()

    def session_settings(self) -> dict[str, str]:
        """What has been set on the session, which Hadoop sees beside its own configuration."""
        settings = self._session.conf().getAll()
        return dict(self._jvm.scala.collection.JavaConverters.mapAsJavaMap(settings))

    def qualify(self, path: str) -> str:
        """The absolute form of a path, with its scheme."""
        system, location = self._locate(path)
        return str(system.makeQualified(location).toString())

    def exists(self, path: str) -> bool:
        system, location = self._locate(path)
        return bool(system.exists(location))

    def entry(self, path: str) -> Entry:
        system, location = self._locate(path)
        return _entry(system.getFileStatus(location))

    def children(self, path: str) -> list[Entry]:
        system, location = self._locate(path)
        return sorted(_entry(status) for status in system.listStatus(location))

    def total_bytes(self, path: str) -> int:
        system, location = self._locate(path)
        return int(system.getContentSummary(location).getLength())

    def read_text(self, path: str) -> str:
        system, location = self._locate(path)
        stream = system.open(location)
        try:
            return bytes(self._jvm.org.apache.commons.io.IOUtils.toByteArray(stream)).decode()
        finally:
            stream.close()

    def read_bytes(self, path: str, offset: int, count: int) -> bytes:
        """Up to `count` bytes, as stored."""
        system, location = self._locate(path)
        count = min(count, system.getFileStatus(location).getLen() - offset)
        stream = system.open(location)
        try:
            stream.seek(offset)
            return bytes(self._jvm.org.apache.commons.io.IOUtils.readFully(stream, count))
        finally:
            stream.close()

    def matching(self, pattern: str) -> list[Entry]:
        """The files and folders that a glob matches. Here alone, `*` and `[` are special."""
        system, location = self._locate(pattern)
        return sorted(_entry(status) for status in system.globStatus(location) or [])

    def write_text(self, path: str, text: str) -> None:
        self.write_bytes(path, text.encode())

    def write_bytes(self, path: str, content: bytes) -> None:
        with self.writer(path) as write:
            write(content)

    @contextmanager
    def writer(self, path: str) -> Iterator[Callable[[bytes], None]]:
        """A function that adds bytes to a new file."""
        system, location = self._locate(path)
        stream = system.create(location, True)

        def write(content: bytes) -> None:
            for start in range(0, len(content), BYTES_PER_CALL):
                stream.write(bytearray(content[start : start + BYTES_PER_CALL]))

        try:
            yield write
        finally:
            stream.close()

    def rename(self, source: str, target: str) -> None:
        system, location = self._locate(source)
        # Hadoop would move the source inside an existing folder.
        if self.exists(target) or not system.rename(location, self._locate(target)[1]):
            raise OSError(f"could not rename {source} to {target}")

    def delete(self, path: str) -> None:
        system, location = self._locate(path)
        if not system.delete(location, True) and system.exists(location):
            raise OSError(f"could not delete {path}")

    def make_folder(self, path: str) -> None:
        system, location = self._locate(path)
        if not system.mkdirs(location):
            raise OSError("could not create a folder there")

    def delete_if_empty(self, path: str) -> None:
        system, location = self._locate(path)
        if system.exists(location) and not self.children(path):
            system.delete(location, False)

    def _locate(self, path: str) -> tuple[Any, Any]:
        location = self._jvm.org.apache.hadoop.fs.Path(path)
        return location.getFileSystem(self._settings), location


def literal(path: str) -> str:
    """Escape a path for Spark's readers, which take every path as a glob."""
    return "".join("\\" + sign if sign in "\\*?[]{}" else sign for sign in path)


def _entry(status: Any) -> Entry:
    path = status.getPath()
    return Entry(
        path.toString(),
        path.getName(),
        status.isDirectory(),
        status.getLen(),
        status.getModificationTime(),
    )


def has_java_class(spark: SparkSession, name: str) -> bool:
    jvm: Any = spark._jvm
    loader = jvm.Thread.currentThread().getContextClassLoader()
    return loader.getResource(name.replace(".", "/") + ".class") is not None


def scala_version(spark: SparkSession) -> str:
    jvm: Any = spark._jvm
    return str(jvm.scala.util.Properties.versionNumberString()).rpartition(".")[0]
