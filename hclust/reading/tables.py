"""Tables whose columns are taken as they are, such as those of decisions and of records."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple
from uuid import UUID

import pyarrow as pa
import pyarrow.compute as pc

from hclust.engine.plan import Plan
from hclust.engine.queries.join import check_matches
from hclust.engine.queries.stored_tree import collected
from hclust.errors import InputError, flag
from hclust.options.declaring import path_of
from hclust.options.reading import SPACES, ReadOptions
from hclust.reading.columns.choice import find_columns
from hclust.reading.columns.ids import id_as_text
from hclust.reading.columns.names import known_node
from hclust.reading.formats.detection import FILE_TABLES, head_of
from hclust.reading.frames import BYTES, MIXED, STRUCT, TEXT, Field, field_of
from hclust.reading.sources import detect_format, other_source, starts_of
from hclust.reading.text.cells import is_plain_comment, split_cells
from hclust.reading.text.head import Coding, Head, tidy
from hclust.reading.text.lines import LINES_PER_PART, LineReading, Position, in_parts
from hclust.reading.typed import Reader, TypedTable, table_of_frame
from hclust.scans import Batches, Scan
from hclust.storage.files import Entry
from hclust.storage.listing import list_files


class _Header(NamedTuple):
    """Text files with equal ones share a scan."""

    coding: Coding
    separator: str
    names: tuple[str, ...]
    line: int


def open_tables(reader: Reader, source: Any, options: ReadOptions) -> list[TypedTable]:
    """One, unless the source is text files with different headers. Their columns are `untyped`."""
    if (path := path_of(source)) is None:
        return [table_of_frame(reader, source, options)]
    if other := other_source(reader, path, options):
        return [reader.source_table(other, path)]
    listing, by_header = list_files(reader.files, path), dict[_Header, list[Entry]]()
    entries = [entry for entry in listing.entries if entry.size]
    if not entries:
        raise InputError(f"{listing.name} is empty, without even a header. Write it again.")
    for entry, start in zip(entries, starts_of(reader.files, entries), strict=True):
        if (kind := detect_format(start, options)) in FILE_TABLES:
            return [reader.files_table(kind, listing)]
        if kind != "text" or start.needs_unpacking:
            raise InputError(f"{start.name} is no plain table. Save it as CSV or Parquet.")
        by_header.setdefault(_header_of(head_of(start, options.encoding)), []).append(entry)

    def select(header: _Header, places: list[int]) -> Scan:
        reading = LineReading(header.coding, partial(_cells, header, places), by_file=True)
        return reader.lines(listing.name, by_header[header], reading)

    return [
        TypedTable(
            files[0].path.shown,
            [Field(name, TEXT) for name in header.names],
            partial(select, header),
            header.names,
        )
        for header, files in by_header.items()
    ]


def _header_of(head: Head) -> _Header:
    """The first line with two names. Titles and comments may come before it."""
    for number, line in enumerate(head.lines):
        for signs in (",;\t|", SPACES) if not is_plain_comment(line) else ():
            trials = {sign: split_cells(line, sign) or [] for sign in signs}
            sign = max(signs, key=lambda sign: len(trials[sign]))
            is_title = sign == SPACES and "decision" not in map(str.lower, trials[sign])
            if sum(map(bool, trials[sign])) > 1 and not is_title:
                return _Header(head.coding, sign, tuple(trials[sign]), number)
    raise InputError(f"{head.name} has no header. Start it with a line that names its columns.")


def _cells(
    header: _Header, places: list[int], runs: Iterable[pa.Array], start: Position
) -> Batches:
    """A row may leave out its last cells."""
    lines = (line for run in runs for part in in_parts(run) for line in part.to_pylist())
    texts = (tidy(line.decode(header.coding.encoding)) + "\n" for line in lines)
    rows = csv.reader(texts, delimiter=header.separator, skipinitialspace=True, strict=True)
    names, width = list(map(str, places)), len(header.names)
    try:
        next(islice(texts, header.line + 1, header.line + 1), None)
        while part := list(islice(rows, LINES_PER_PART)):
            part = [row for row in part if row and tuple(row) != header.names]
            part = [row for row in part if not is_plain_comment(row[0])]
            if any(any(row[width:]) for row in part):
                raise csv.Error(f"a row has more than {width} cells")
            cells = ([row[at].strip() if at < len(row) else "" for row in part] for at in places)
            yield pa.record_batch([pa.array(column, pa.string()) for column in cells], names)
    except (csv.Error, UnicodeError) as error:
        raise InputError(
            f"{start.file} cannot be read: {error}. Mend it, or save it as Parquet."
        ) from None


def as_texts(column: pa.Array) -> pa.Array:
    """Values of any type, as ids are matched and as a person reads them."""
    if pa.types.is_nested(column.type) or field_of("", column.type).type == BYTES:
        values = (
            UUID(bytes=cell) if isinstance(cell, bytes) and len(cell) == 16 else cell
            for cell in column.to_pylist()
        )
        return pa.array([None if cell is None else str(cell) for cell in values], pa.string())
    if pa.types.is_floating(column.type):
        return pa.array(
            [None if cell is None else id_as_text(cell) for cell in column.to_pylist()], pa.string()
        )
    return column.cast(pa.string())


def id_of_parts(parts: Sequence[pa.Array]) -> pa.Array:
    """As the edges' reader makes one id of several columns."""
    if len(parts) == 1:
        return as_texts(parts[0])
    escaped = (pc.replace_substring_regex(as_texts(part), r"([:\\])", r"\\\1") for part in parts)
    return pc.binary_join_element_wise(*escaped, ":")


def records_of(
    reader: Reader, plan: Plan, source: Any, options: ReadOptions, ids: pa.Array
) -> dict[str, dict[str, str]]:
    """The fields of these ids' records, as text."""
    found: dict[str, dict[str, str]] = {}
    for table in open_tables(reader, source, replace(options, of_nodes=True)):
        fields = {
            at: field.name
            for at, field in enumerate(table.fields)
            if field.type not in (STRUCT, MIXED)
        }
        places, names = list(fields), list(fields.values())
        given = list(find_columns(names, options.id_column, "id_column") or ())
        choices = [given or [known_node(names) or 0]]
        if not given and "source_dataset" in names:
            choices.append([names.index("source_dataset"), *choices[0]])
        scan = table.select(places).then(partial(_of_ids, ids, choices))
        rows = collected(plan, [scan], pa.Table.combine_chunks, "read the records")
        for node, *cells in zip(*(column.to_pylist() for column in rows.columns), strict=True):
            record = {
                name: cells[at] or "" for at, name in enumerate(names) if at not in choices[0]
            }
            # Of several rows for one id, every runner shows the same.
            found[node] = min(record, found.get(node, record), key=str)
    check_matches(f"the table of {flag('records')}", len(ids), len(ids), len(found))
    return found


def _of_ids(wanted: pa.Array, choices: list[list[int]], batches: Batches) -> Batches:
    for batch, parts in ((batch, parts) for batch in batches for parts in choices):
        ids = id_of_parts([batch[at] for at in parts])
        is_wanted = pc.is_in(ids, wanted)
        columns = [ids.filter(is_wanted), *map(as_texts, batch.filter(is_wanted).columns)]
        yield pa.record_batch(columns, list(map(str, range(len(columns)))))
