"""A table of Parquet or ORC files, with their columns merged by name as Spark merges them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
from pyarrow import parquet

from hclust.errors import InputError
from hclust.reading.formats.detection import FILE_TABLES, damaged_table
from hclust.reading.frames import TEXT, Field, field_of, with_leaves
from hclust.scans import Batches
from hclust.storage.arrow_files import ArrowFiles
from hclust.storage.files import Entry, unusable
from hclust.storage.listing import Listing

ROWS_PER_BATCH = 2**20
# What Spark names the partition of a null.
NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def columnar_table(
    files: ArrowFiles, kind: str, listing: Listing
) -> tuple[list[Field], list[str], Callable[[list[int]], Iterator[Batches]]]:
    """Its fields, which of them are partitions' keys, and the partitions of some columns."""
    fields: dict[tuple[str, int], Field] = {}
    leaves: dict[tuple[str, int], Field] = {}
    for entry in listing.entries:
        with opened(files, kind, entry) as file:
            schema = schema_of(file)
        for at, (key, (name, column, _)) in enumerate(_by_key(schema.empty_table()).items()):
            field, known = field_of(name, column.type), fields if at < len(schema) else leaves
            known[key] = known.get(key, field).beside(field)
    keys = [key for key in listing.keys if (key.lower(), 0) not in fields]
    fields |= {(key, 0): Field(key, TEXT) for key in keys} | leaves

    def partitions(places: list[int]) -> Iterator[Batches]:
        wanted = [list(fields)[at] for at in places]
        for entry in listing.entries:
            with opened(files, kind, entry) as file:
                names, own = schema_of(file).names, _by_key(schema_of(file).empty_table())
                present = list(dict.fromkeys(names[own[key][2]] for key in wanted if key in own))
                for batch in batches_of(file, present):
                    found = {key: column for key, (_, column, _) in _by_key(batch).items()}
                    values = partition_columns(listing, entry, keys, len(batch))
                    found |= {(key, 0): own for key, own in zip(keys, values, strict=True)}
                    columns = [found.get(key, pa.nulls(len(batch))) for key in wanted]
                    yield [pa.record_batch(columns, [fields[key].name for key in wanted])]

    return list(fields.values()), keys, partitions


def partition_columns(listing: Listing, entry: Entry, keys: list[str], rows: int) -> list[pa.Array]:
    values = listing.partition(entry)
    if keys and list(values) != listing.keys:
        raise InputError(
            f"{listing.name} has folders that are partitioned in different ways. "
            "Give a glob that covers one table."
        )
    texts = (None if values[key] == NULL_PARTITION else values[key] for key in keys)
    return [pa.repeat(pa.scalar(text, pa.string()), rows) for text in texts]


@contextmanager
def opened(files: ArrowFiles, kind: str, entry: Entry) -> Iterator[Any]:
    try:
        with files.open(entry.path) as file:
            if kind == "parquet":
                yield parquet.ParquetFile(file)
            else:
                from pyarrow import orc

                yield orc.ORCFile(file)
    except (OSError, pa.ArrowException, UnicodeError) as error:
        if isinstance(error, OSError) and error.errno:
            raise unusable(entry.path.shown, "an input", error) from error
        raise InputError(f"{entry.path.shown} {damaged_table(FILE_TABLES[kind])}") from None


def schema_of(file: Any) -> pa.Schema:
    return file.schema_arrow if isinstance(file, parquet.ParquetFile) else file.schema


def batches_of(file: Any, columns: list[str] | None, rows: int = ROWS_PER_BATCH) -> Batches:
    if isinstance(file, parquet.ParquetFile):
        return iter(file.iter_batches(rows, columns=columns, use_threads=False))
    return (file.read_stripe(stripe, columns or None) for stripe in range(file.nstripes))


def _by_key(rows: pa.Table | pa.RecordBatch) -> dict[tuple[str, int], tuple[str, Any, int]]:
    """Names match in any case. One that a file repeats is told apart by its turn."""
    columns = with_leaves(rows.schema.names, rows.columns)
    names = [name.lower() for name, _, _ in columns]
    return {(name, names[:at].count(name)): columns[at] for at, name in enumerate(names)}
