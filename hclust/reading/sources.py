"""From a path or a table to its rows, by the reader that suits it."""

import io
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

from hclust.errors import InputError, Notice, flag, log
from hclust.options.declaring import path_of
from hclust.options.reading import OUR_FORMATS, ReadOptions
from hclust.reading.columns.choice import names_a_role
from hclust.reading.formats.by_line import (
    TextFile,
    read_adjacency,
    read_matrix,
    read_metis,
    read_sif,
)
from hclust.reading.formats.detection import (
    FILE_TABLES,
    array_format,
    columnar_format,
    head_of,
    suffix_of,
    text_format,
    xml_format,
)
from hclust.reading.formats.documents import ARRAYS, WHOLE_JSON, read_document, rows_of_document
from hclust.reading.formats.json_tables import is_json_document
from hclust.reading.formats.matrices import is_named_matrix
from hclust.reading.meaning import as_meant, by_item
from hclust.reading.rows import SCHEMA, Document, EdgeRows
from hclust.reading.text.head import (
    HEAD_BYTES,
    MOST_BYTES,
    MOST_MARKUP_BYTES,
    Head,
    Start,
    read_start,
    read_whole,
    require_within,
)
from hclust.reading.text.lines import LineReading, parsed_in_turn, runs_of_lines
from hclust.reading.text.rows import table_reading
from hclust.reading.text.sniffing import detect_layouts
from hclust.reading.typed import Reader, rows_of_table, table_in_memory, table_of_frame
from hclust.reading.vectors import stored_vectors
from hclust.scans import Scan, scan_in_memory
from hclust.storage.files import Entry, Files, unusable
from hclust.storage.listing import Listing, list_files, table_format

_FILES_AT_ONCE = 16
_BY_LINE = {"mtx": read_matrix, "metis": read_metis, "sif": read_sif, "adjlist": read_adjacency}
_NO_ROWS = EdgeRows([scan_in_memory(SCHEMA.empty_table())], "string", ids_from_text=True)


def read_rows(reader: Reader, source: Any, options: ReadOptions) -> EdgeRows:
    """Of a table, a file, a folder or a glob. Only the start of each file is read at once."""
    rows = _plain_rows(reader, source, options)
    for doubt in rows.guess.doubts:
        doubt.speak()
    return rows if rows.are_vectors else as_meant(rows, options)


def _plain_rows(reader: Reader, source: Any, options: ReadOptions) -> EdgeRows:
    if (path := path_of(source)) is None:
        return rows_of_table(table_of_frame(reader, source, options), options)
    if other := other_source(reader, path, options):
        return rows_of_table(reader.source_table(other, path), options)
    listing = list_files(reader.files, path)
    if count := listing.uncommitted:
        sign = f"{listing.name}: left out files that their writer never committed: {count}."
        way_out = "If the writer is still at work, run again when it is done."
        Notice("uncommitted-files", sign, way_out, listing.name, count).speak()
    # Neo4j keeps the names of the columns in a file of their own, which must be read first.
    entries = sorted(listing.entries, key=lambda entry: "header" not in entry.name.lower())
    starts, content = starts_of(reader.files, entries), None
    if (first := next(starts, None)) is None:
        return _NO_ROWS
    if len(entries) == 1 and first.needs_unpacking:
        name, content = _read_whole(reader, entries[0], MOST_BYTES)
        first = Start(name, content[:HEAD_BYTES], len(content) <= HEAD_BYTES)
    if (
        len(entries) == 1
        and (vectors := stored_vectors(reader.files, entries[0], first.content, options))
        and content is None
    ):
        return EdgeRows([vectors], "long", False, are_vectors=True)
    kind = detect_format(first, options)

    def scan(reading: LineReading, positions: Sequence[int] = (0,)) -> Scan:
        if content is None:
            return reader.lines(listing.name, [entries[at] for at in positions], reading)
        runs = runs_of_lines(first.name, io.BytesIO(content), reading.coding.ends)
        return Scan(list(map(list, parsed_in_turn([(first.name, runs)], reading))))

    if kind in FILE_TABLES:
        if content is not None:
            raise InputError(f"{first.name} is {FILE_TABLES[kind]} in an archive. Unpack it.")
        if (
            kind == "json"
            and (encoding := head_of(first, options.encoding).coding.encoding) != "utf-8"
        ):
            raise InputError(f"{first.name} is in {encoding}, but JSON must be UTF-8. Save it so.")
        return rows_of_table(reader.files_table(kind, listing._replace(entries=entries)), options)
    if kind == "text":
        heads = (head_of(start, options.encoding) for start in chain([first], starts))
        again = partial(read_rows, reader, source, replace(options, by_records=True))
        return _text_rows(
            listing if content is None else listing._replace(name=first.name),
            heads,
            scan,
            again,
            options,
        )
    if len(entries) > 1:
        raise InputError(f"{first.name} is in {kind} format, which is read whole. Give it alone.")
    if kind in _BY_LINE:
        _require_graph(first.name, kind, options)
        size = entries[0].size if content is None else len(content)
        return _BY_LINE[kind](
            TextFile(reader, head_of(first, options.encoding), size, scan), options
        )
    limit = MOST_BYTES if kind in ARRAYS else MOST_MARKUP_BYTES
    name, content = (
        _read_whole(reader, entries[0], limit) if content is None else (first.name, content)
    )
    require_within(name, len(content), limit)
    if isinstance(found := read_document(kind, name, content, options), Document):
        _require_graph(name, kind, options)
        return rows_of_document(kind, name, found, options)
    return rows_of_table(
        table_in_memory(f"{name}: {kind}", found.column_names, found.columns), options
    )


def first_head(reader: Reader, path: str, options: ReadOptions) -> Head | None:
    """The first lines at a path, if it holds plain text that tasks can read."""
    if other_source(reader, path, options):
        return None
    first = next(starts_of(reader.files, list_files(reader.files, path).entries[:1]), None)
    if (
        not first
        or first.needs_unpacking
        or columnar_format(first.content)
        or is_json_document(first.content)
    ):
        return None
    head = head_of(first, options.encoding)
    return None if head.lines[:1] and head.lines[0].startswith(('{"', '[{"')) else head


def other_source(reader: Reader, path: str, options: ReadOptions) -> str | None:
    """The Spark source for what is more than a set of files."""
    if options.format is not None:
        return None if options.format in OUR_FORMATS else options.format
    place = reader.files.locate(path, "an input")
    if "/" not in path and ":" not in path and path and not reader.files.exists(place):
        return "table" if reader.is_in_catalog(path) else None
    return table_format(reader.files, place)


def detect_format(start: Start, options: ReadOptions) -> str:
    name, content, _ = start
    # XML and JSON may be all on one line, longer than any line of a table.
    if options.format in (None, "json") and is_json_document(content):
        return WHOLE_JSON
    kind = array_format(content) or options.format or columnar_format(content)
    if kind := kind or xml_format(content):
        return kind
    head = head_of(start, options.encoding)
    kind = text_format(head)
    if kind != "text" or options.given_columns or options.second:
        return kind
    if suffix_of(name) == "sif":
        return "sif"
    return "matrix" if is_named_matrix(head, options.separator) else kind


def _require_graph(name: str, kind: str, options: ReadOptions) -> None:
    if options.of_nodes or options.second:
        raise InputError(f"{name} is a graph in {kind} format. Give a table of nodes.")
    if options.src or options.dst or options.keys:
        ends = " and ".join(map(flag, options.ends))
        raise InputError(f"{name} is in {kind} format, which has no columns for {ends}.")
    if options.bipartite and kind != "adjlist":
        raise InputError(
            f"{name} names each node once already. Leave out {flag('bipartite', True)}."
        )


def starts_of(files: Files, entries: list[Entry]) -> Iterator[Start]:
    """Few are held at a time."""

    def fetch(entry: Entry) -> Start:
        name = entry.path.shown
        try:
            return read_start(name, entry.size, partial(files.read_bytes, entry.path))
        except OSError as error:
            raise unusable(name, "an input", error) from None

    yield from map(fetch, entries[:1])
    with ThreadPoolExecutor(_FILES_AT_ONCE) as pool:
        for start in range(1, len(entries), _FILES_AT_ONCE):
            yield from pool.map(fetch, entries[start : start + _FILES_AT_ONCE])


def _read_whole(reader: Reader, entry: Entry, limit: int) -> tuple[str, bytes]:
    require_within(entry.path.shown, entry.size, limit)
    return read_whole(entry.path.shown, reader.files.read_bytes(entry.path), limit)


def _text_rows(
    listing: Listing,
    heads: Iterator[Head],
    scan: Callable[[LineReading, Sequence[int]], Scan],
    by_records: Callable[[], EdgeRows],
    options: ReadOptions,
) -> EdgeRows:
    for key in listing.keys:
        if names_a_role(key, options):
            raise InputError(
                f"{listing.name} is partitioned by {key}, so its text files lack that column. "
                f"Save it as Parquet, or give {flag('src')} and {flag('dst')} if that column is "
                "not needed."
            )
    if not (layouts := detect_layouts(heads, options)):
        return _NO_ROWS
    described = dict.fromkeys(layout.describe(options.second) for layout in layouts)
    log.info("Reading %s: %s", listing.name, " | ".join(described))
    scans = [scan(table_reading(layout, options), files) for layout, files in layouts.items()]
    again = None if all(layout.by_records for layout in layouts) else by_records
    rows = EdgeRows(scans, "string", True, guess=next(iter(layouts)).guess, by_records=again)
    sign = next((layout.list_sign for layout in layouts if layout.list_sign), None)
    return rows.then(partial(by_item, sign)) if sign and not options.list_separator else rows
