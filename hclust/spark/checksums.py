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
        is_local = all(entry.path.local for entry in entries)
        return sum(entry.size for entry in entries) <= (LOCAL_BYTES if is_local else REMOTE_BYTES)

    def checksums(self, entries: list[Entry]) -> list[int]:
        """The driver takes the files that are too large for a task, and any that Spark fails on."""
        found: dict[tuple[str, ...], int] = {}
        paths = [entry.path.as_glob for entry in entries if entry.size <= MOST_FILE_BYTES]
        if paths and not self.reads_quickly(entries):
            try:
                contents = self._spark.read.options(**STRICT).load(paths, "binaryFile")
                rows = contents.selectExpr("path", "crc32(content)").collect()
                found = {Uri.parse(unquote(path)).names: crc for path, crc in rows}
            except Exception as error:
                log.info("The driver takes the checksums; Spark could not: %s", message_of(error))
        rest = [entry for entry in entries if entry.path.names not in found]
        # Bytes that come through the JVM are many times slower.
        reader = ArrowFiles() if all(entry.path.local for entry in rest) else self
        sums = Files.checksums(reader, rest)
        found.update(zip((entry.path.names for entry in rest), sums, strict=True))
        return [found[entry.path.names] for entry in entries]
