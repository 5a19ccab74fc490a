"""The checksums of stored files, taken by the executors where the driver would be slow."""

from urllib.parse import unquote

from pyspark.sql import SparkSession

from hclust.errors import log
from hclust.spark.failures import message_of
from hclust.spark.reading.sources import STRICT
from hclust.storage.arrow_files import ArrowFiles
from hclust.storage.files import Entry, Files
from hclust.storage.uri import Uri

# A task holds a whole file, in a heap that may be Spark's default of 1 GiB.
MOST_FILE_BYTES = 2**27
# The driver reads this much in about the time that Spark takes to start a job.
LOCAL_BYTES, REMOTE_BYTES = 2**30, 2**23


class SparkFiles(Files):
    """Files that a Spark reaches too."""

    _spark: SparkSession

    def reads_quickly(self, entries: list[Entry]) -> bool:
        is_local = all(own.path.local for own in entries)
        return sum(own.size for own in entries) <= (LOCAL_BYTES if is_local else REMOTE_BYTES)

    def checksums(self, entries: list[Entry]) -> list[int]:
        """The driver takes the files that are too large for a task, and any that Spark fails on."""
        found: dict[tuple[str, ...], int] = {}
        paths = [own.path.as_glob for own in entries if own.size <= MOST_FILE_BYTES]
        if paths and not self.reads_quickly(entries):
            try:
                contents = self._spark.read.options(**STRICT).load(paths, "binaryFile")
                rows = contents.selectExpr("path", "crc32(content)").collect()
                found = {Uri.parse(unquote(path)).names: crc for path, crc in rows}
            except Exception as error:
                log.info("The driver takes the checksums; Spark could not: %s", message_of(error))
        rest = [own for own in entries if own.path.names not in found]
        # Bytes that come through the JVM are many times slower.
        reader = ArrowFiles() if all(own.path.local for own in rest) else self
        sums = Files.checksums(reader, rest)
        found.update(zip((own.path.names for own in rest), sums, strict=True))
        return [found[own.path.names] for own in entries]
