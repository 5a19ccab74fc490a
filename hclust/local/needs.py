"""Whether the local runner can do a job, judged from its paths and the starts of its files."""

import io
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hclust.budgets import (
    DRIVER_PYTHON_BYTES,
    ID_BYTES,
    PYTHON_AT_REST,
    TASK_PYTHON_BYTES,
    Memory,
    this_machine,
)
from hclust.errors import InputError, flag
from hclust.local.reader import opened
from hclust.options.declaring import path_of
from hclust.options.reading import OUR_FORMATS
from hclust.reading.formats.detection import columnar_format
from hclust.reading.frames import TEXT, Field, field_of, is_list, library_of
from hclust.reading.text.head import MOST_BYTES, Start, unpacked
from hclust.storage.arrow_files import ArrowFiles
from hclust.storage.files import Entry
from hclust.storage.listing import list_files, table_format
from hclust.storage.manifests import MANIFEST
from hclust.storage.parquet import batches_of, id_bytes
from hclust.storage.uri import Uri, shown

# The peak for a row of input if it brings two new nodes, and if it brings hardly any; for a node
# of a stored result; and for a byte of string ids. `benchmarks/runners.py` measures them.
MOST_ROW_BYTES, LEAST_ROW_BYTES, NODE_BYTES, TEXT_BYTES = 650, 40, 600, 4
USABLE_SHARE, VALUES_PER_ROW = 0.8, 16
SAMPLED_FILES, SAMPLED_ROWS, SAMPLE_BYTES, MOST_UNPACKED_BYTES = 16, 1000, 2**20, 2**26


class Size(NamedTuple):
    rows: float
    text_bytes: float


def why_not_local(
    inputs: Sequence[Any], outputs: Sequence[str], source: str | None, is_asked_for: bool
) -> str | None:
    """`source` is a --format. A run that `is_asked_for` is refused only if it cannot succeed."""
    files, paths = ArrowFiles(), list(filter(None, map(path_of, inputs)))
    if source not in (None, *OUR_FORMATS):
        return f"{flag('format', source)} is one of Spark's sources"
    for path in (*paths, *outputs):
        if Uri.parse(path).scheme not in ("", "file"):
            return f"{shown(path)} is not on this machine's disk"
    for path in paths:
        if not source and (kind := table_format(files, files.locate(path, "an input"))):
            return f"{shown(path)} is a table in {kind.title()} format"
    sizes = [_size(files, source) for source in inputs]
    rows, text = sum(size.rows for size in sizes), sum(size.text_bytes for size in sizes)
    machine = this_machine()
    needed = rows * LEAST_ROW_BYTES
    if not is_asked_for:
        memory = Memory.of(machine)
        on_driver = min(2 * rows, memory.driver_edges) * DRIVER_PYTHON_BYTES
        in_tasks = min(4 * rows, memory.tasks * memory.task_edges) * TASK_PYTHON_BYTES
        needed = rows * MOST_ROW_BYTES + text * TEXT_BYTES + max(on_driver, in_tasks)
    if needed + PYTHON_AT_REST <= USABLE_SHARE * machine.memory or not rows:
        return None
    verb = "do" if is_asked_for else "may"
    ids = f" with {text / 2**20:,.0f} MiB of ids" if text > rows * ID_BYTES else ""
    return (
        f"about {rows:,.0f} rows{ids} {verb} not fit in {machine.memory / 2**30:.3g} GiB of memory"
    )


def _size(files: ArrowFiles, source: Any) -> Size:
    if (path := path_of(source)) is None:
        if library_of(source) not in ("pandas", "pyarrow") or not (rows := len(source)):
            return Size(0, 0)
        evenly = np.arange(0, rows, rows // SAMPLED_ROWS + 1)
        if library_of(source) == "pyarrow":
            return _scaled(source.take(evenly), rows)
        texts = source.iloc[evenly].select_dtypes(["object", "string", "category"])
        widths = [
            np.mean([len(str(cell).encode()) for cell in column]) for _, column in texts.items()
        ]
        return Size(rows, rows * sum(sorted(widths)[-2:]))
    with suppress(OSError, ValueError, KeyError, TypeError):
        folder = files.locate(path, "an input")
        manifest = json.loads(files.read_text(folder / MANIFEST))
        links = sum(level["edges"] for level in manifest.get("levels", ()))
        text = id_bytes(files, folder / "nodes") if manifest.get("id_type") == "string" else 0
        return Size((manifest["nodes"] * NODE_BYTES + links * 60) / MOST_ROW_BYTES, text)
    # What is wrong with an input is for its reader to say.
    with suppress(InputError, OSError):
        entries = list_files(files, path).entries
        sample = entries[:: len(entries) // SAMPLED_FILES + 1]
        scale = sum(entry.size for entry in entries) / max(sum(size.size for size in sample), 1)
        sizes = [_size_of_file(files, size) for size in sample]
        return Size(
            scale * sum(size.rows for size in sizes), scale * sum(size[1] for size in sizes)
        )
    return Size(0, 0)


def _size_of_file(files: ArrowFiles, entry: Entry) -> Size:
    start = files.read_bytes(entry.path, 0, SAMPLE_BYTES)
    if kind := columnar_format(start):
        with opened(files, kind, entry) as file:
            rows = file.metadata.num_rows if kind == "parquet" else file.nrows
            first = next(iter(batches_of(file, None, rows=SAMPLED_ROWS)), None)
            return _scaled(first, rows) if first else Size(rows, 0)
    if Start(entry.name, start, False).needs_unpacking:
        # The reader refuses more than this, and a row is at least "1 2\n".
        return Size(min(100 * entry.size, MOST_BYTES) / 8, 0)
    content, packed = bytearray(), io.BytesIO(start)
    with unpacked(entry.name, packed) as stream, suppress(EOFError):
        while len(content) < MOST_UNPACKED_BYTES and (more := stream.read(SAMPLE_BYTES // 16)):
            content += more
    sample = content[: SAMPLE_BYTES // 16]
    scale = entry.size / max(packed.tell(), 1) * len(content) / max(len(sample), 1)
    # A line of an adjacency list, or of communities, is many rows.
    lines, words = max(sample.count(b"\n"), sample.count(b"\r")), len(re.findall(rb"\w+", sample))
    is_numbers = len(re.findall(rb"[^\d\s.,;|#%-]", sample)) < len(sample) / 100
    rows = max(lines, words / 3) if is_numbers else max(lines, len(sample) / 1000)
    # Digits that no long holds are text, and so are those with zeros before them.
    are_integers = is_numbers and not re.search(rb"(?<![.\d])(\d{19}|0\d)", sample)
    return Size(scale * rows, 0 if are_integers else scale * len(sample))


def _scaled(sample: pa.Table | pa.RecordBatch, rows: int) -> Size:
    """Each item of a list may be an edge. A vector's items take far less room than that."""
    lists = (pc.list_flatten(column) for column in sample.columns if is_list(column.type))
    each = (
        len(items) // (VALUES_PER_ROW if pa.types.is_floating(items.type) else 1) for items in lists
    )
    rows *= max([1, *(count // len(sample) for count in each)])
    return Size(rows, rows * _text_width(sample))


def _text_width(rows: pa.Table | pa.RecordBatch) -> float:
    """Of the two widest columns of text, which may be the ids."""
    texts = (column for column in rows.columns if field_of("", column.type) == Field("", TEXT))
    widths = (text.cast(pa.large_string()).nbytes / max(len(rows), 1) for text in texts)
    return float(sum(sorted(widths)[-2:]))
