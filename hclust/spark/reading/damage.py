"""Telling a damaged input from other reasons for which a Spark job fails."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import unquote

from hclust.errors import InputError
from hclust.reading.formats.detection import damaged_table
from hclust.reading.text.lines import LONG_LINE
from hclust.spark.failures import ONLY_ON_THE_DRIVER, fault_of_executors, full_text
from hclust.storage.uri import Uri

MIXED_TYPES = "has files whose columns differ in type. Write them with one schema."
UNKNOWN_TYPE = "has a column of a type that Spark cannot read. Save the ids and weights alone."
# Spark wraps these in different exceptions from release to release, so the text is matched.
_FAULTS = [
    (
        r"Unexpected end of (input|ZLIB input) stream|BuiltInGzipDecompressor|ZlibDecompressor"
        r"|java\.util\.zip\.\w+Exception|CBZip2InputStream",
        "is a truncated or damaged archive. Copy or download it again.",
    ),
    (
        r"ChecksumException|Checksum error",
        "does not match the .crc file beside it. Copy it again, or delete that.",
    ),
    (
        r"CANNOT_MERGE_SCHEMAS|Failed (to merge|merging)|SchemaColumnConvertNotSupported",
        MIXED_TYPES,
    ),
    (r"Illegal Parquet type|PARQUET_TYPE_(ILLEGAL|NOT_SUPPORTED)", UNKNOWN_TYPE),
    (
        r"Conflicting (directory structures|partition column)",
        "has folders that are partitioned in different ways. Give a glob that covers one table.",
    ),
    (
        r"is not a Parquet file|CANNOT_READ_FILE_FOOTER|Could not read footer"
        r"|ParquetDecodingException|could not verify page integrity"
        r"|can not read class org\.apache\.parquet|FAILED_TO_UNCOMPRESS",
        damaged_table("Parquet"),
    ),
    (r"Malformed ORC file|Not a valid ORC file", damaged_table("ORC")),
    (r"Too many bytes before (newline|delimiter)|Length of parsed input", LONG_LINE),
    (
        r"FileNotFoundException: .*\(Permission denied\)|AccessControlException",
        "may not be read by this user. Check its permissions.",
    ),
    (
        r"FILE_NOT_EXIST|PATH_NOT_FOUND"
        r"|FileNotFoundException: File file:(?!\S*hclust-scratch)\S* does not exist",
        f"was deleted while it was read, or {ONLY_ON_THE_DRIVER}",
    ),
]
_FILE = re.compile(
    r"(?:reading file|Exception: File|footer for file:?|path=) ?(\w+:/[^\s;]*[^\s;.,])"
)


class SchemaError(InputError):
    """Spark cannot read the files by one schema."""


def failure_of_input(error: Exception) -> InputError | None:
    """The plain error for a job that scanned the input, if the input was at fault."""
    if isinstance(error, InputError):
        return error
    text = full_text(error)
    if refusal := re.search(r"hclust\.errors\.InputError: (.*\n.*)", text):
        return InputError(refusal[1].strip())
    for pattern, fault in _FAULTS:
        if re.search(pattern, text):
            file = _FILE.search(text)
            name = Uri.parse(unquote(file[1])).shown if file else "The input"
            kind = SchemaError if fault in (MIXED_TYPES, UNKNOWN_TYPE) else InputError
            return kind(f"{name} {fault}")
    return None


@contextmanager
def input_faults() -> Iterator[None]:
    """Round the first job to scan an input, which is also the first to need the executors."""
    try:
        yield
    except Exception as error:
        if fault := failure_of_input(error) or fault_of_executors(error):
            raise fault from None
        raise
