"""Clusterings and names, from files and tables."""

import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from hclust.engine.ids import as_text
from hclust.engine.plan import Plan
from hclust.engine.queries.agreement import MATCHES, SECOND_END
from hclust.engine.queries.join import GIVEN, Listed, hashed
from hclust.errors import log
from hclust.options.declaring import path_of
from hclust.options.reading import KEYS, LABELS, NAMES, NO_LABELS, SPACES, ReadOptions
from hclust.options.rules import CutRule
from hclust.reading.checks.labels import Valuing, listed_table
from hclust.reading.columns.choice import LabelledPairsError, NoSuchColumnError
from hclust.reading.formats.labels import (
    GROUP_NAME,
    community_separator,
    first_label_line,
    first_name_line,
    has_group_names,
    has_several_labels,
    is_of_snap,
    members_of,
    names_separator,
    separator_of_members,
)
from hclust.reading.frames import as_frame, library_of
from hclust.reading.memberships import all_numbers, keys_by_id, labels_by_id, names_by_id, settled
from hclust.reading.rows import EdgeRows, Fault, Row, RowError
from hclust.reading.sources import first_head, read_rows
from hclust.reading.text.head import Head
from hclust.reading.text.layout import separator_name
from hclust.reading.text.lines import by_line
from hclust.reading.typed import Reader
from hclust.scans import Batches, scan_in_memory
from hclust.storage.files import Files, unusable
from hclust.storage.listing import list_files
from hclust.storage.manifests import CUT, MANIFEST, require_checksums
from hclust.storage.stored import open_result, read_manifest, watch_manifest
from hclust.storage.uri import shown

Ids = Sequence[Hashable] | None
LABELLED_PAIRS = "second id"
_FRAME = "The DataFrame"


def _table_at(files: Files, path: str) -> tuple[str, dict[str, Any]]:
    """The labels in a folder of hclust's. A result or a cut is verified, and has a manifest."""
    folder, manifest = files.locate(path, "a clustering"), dict[str, Any]()

    def holds(*names: str) -> bool:
        with suppress(OSError):
            return all(files.exists(folder / name) for name in names)
        return False

    for name in MANIFEST, CUT.manifest:
        watch_manifest(files, folder / name)
    if holds(MANIFEST, "nodes"):
        (stored := open_result(files, path)).table("nodes")
        return f"{path}/nodes", stored.manifest
    if holds(CUT.manifest):
        try:
            manifest = read_manifest(files, folder / CUT.manifest)
            if "files" in manifest:
                require_checksums(files, folder, manifest["files"][""])
        except OSError as error:
            raise unusable(path, "a clustering", error) from error
    return f"{path}/truth" if holds(MANIFEST, "truth") else path, manifest


def _by_line(
    reader: Reader, path: str, head: Head, parse: Callable[[int, str], Iterable[Row]]
) -> EdgeRows:
    entries, reading = (
        list_files(reader.files, path).entries,
        by_line(head, parse, is_numbered=True),
    )
    return EdgeRows([reader.lines(shown(path), entries, reading)], "string", ids_from_text=True)


def _members(separator: str, number: int, line: str) -> list[Row]:
    return [(node, str(number), 1.0) for node in members_of(line, separator)]


def _group(separator: str, number: int, line: str) -> list[Row]:
    name = GROUP_NAME.match(line)
    return _members(separator, number, line[name.end() :] if name else line)


def _label(first: int, number: int, line: str) -> list[Row]:
    label = line.strip().strip('"')
    return [] if number < first or label in NO_LABELS else [(str(number - first), label, 1.0)]


def _labels(number: int, line: str) -> list[Row]:
    cells = members_of(line.replace('"', ""), SPACES)
    if len(cells) == 1:
        raise RowError(Fault.NO_LABEL)
    return [(cells[0], label, 1.0) for label in cells[1:]]


def _name(first: int, number: int, line: str) -> list[Row]:
    return [(str(number - first), line.strip(), 1.0)] if number >= first and line.strip() else []


def _id_and_name(number: int, line: str) -> list[Row]:
    found = re.fullmatch(r'\s*(\S+)\s+"?(.*?)"?\s*', line)
    return [(found[1], found[2], 1.0)] if found else []


def _by_end(batches: Batches) -> Batches:
    for batch in batches:
        ids = [as_text(batch[end]) for end in ("src", "dst")]
        one, other = (hashed(node.fill_null("")) for node in ids)
        weight = np.asarray(batch["weight"])
        tag = (one + other) * 4 + MATCHES * (weight >= 0.5)
        for end_ids, is_second in zip(ids, (one > other, other > one), strict=True):
            columns = end_ids, pa.array(tag + SECOND_END * is_second), batch["problem"]
            yield pa.record_batch(list(columns), ["src", "dst", "problem"])


class TableReader(NamedTuple):
    """Opens and checks the tables that go beside a graph or a tree.

    Values that come in turn are those of `ids`, the nodes of a tree in memory.
    """

    reader: Reader
    plan: Plan
    options: ReadOptions
    ids: Ids = None

    def labels(
        self, source: Any, role: str = "truth", valuing: Valuing = hashed, tag: int = GIVEN
    ) -> Listed:
        """From a table, a result, a generated graph, or text with a community on each line."""
        options, manifest, is_by_line = self.options.for_pairs(LABELS), {}, False
        if hasattr(source, "stored"):
            source, manifest = source.nodes, source.stored.manifest
        if path := path_of(source):
            path, manifest = _table_at(self.reader.files, path)
            rows, is_by_line = _labels_at(self.reader, path, options)
        elif library_of(source := settled(source)):
            rows = read_rows(self.reader, source, options)
        else:
            rows = _in_memory(labels_by_id(source, self.ids, role))
        table = listed_table(self.plan, rows, shown(path) if path else _FRAME, LABELS, valuing, tag)
        return replace(table, manifest=manifest, is_by_line=is_by_line)

    def truth(self, source: Any) -> Listed:
        """Labels, or else pairs that match if they weigh a half or more."""
        try:
            return self.labels(source)
        except LabelledPairsError as pairs:
            if pairs.column is None:
                raise
            as_edges = ReadOptions(weight=pairs.column, encoding=self.options.encoding)
        ends = read_rows(self.reader, as_frame(source), as_edges).then(_by_end)
        return listed_table(self.plan, ends, "The truth", LABELLED_PAIRS, np.asarray)

    def with_keys(self, rules: Sequence[CutRule]) -> list[CutRule]:
        """With their one table of keys read. `id_column` may be meant for another table."""
        if (source := rules[0].table) is None:
            return list(rules)
        options = ReadOptions(label_column=rules[0].key_column).for_pairs(KEYS)
        if not ((path := path_of(source)) or library_of(source := settled(source))):
            rows = _in_memory(keys_by_id(source, self.ids))
        else:
            try:
                rows = read_rows(
                    self.reader, source, replace(options, id_column=self.options.id_column)
                )
            except NoSuchColumnError:
                rows = read_rows(self.reader, source, options)
        keys = listed_table(self.plan, rows, shown(path) if path else _FRAME, KEYS)
        return [replace(rule, one_per=keys) for rule in rules]

    def names(self, source: Any, id_type: pa.DataType) -> Listed | None:
        """From a table of ids and names, or from a file whose line i names node i."""
        if source is None:
            return None
        options, path = self.options.for_pairs(NAMES), path_of(source)
        if not (path or library_of(source := settled(source))):
            names = names_by_id(source, self.ids)
            return listed_table(self.plan, _in_memory(names), _FRAME, NAMES) if names else None
        are_numbers = id_type == pa.int64() if self.ids is None else all_numbers(self.ids)
        may_be_a_list = path and are_numbers and not options.given_columns
        head = first_head(self.reader, str(path), options) if may_be_a_list else None
        if path and head and (separator := names_separator(head)) in (None, SPACES):
            parse = _id_and_name if separator else partial(_name, first_name_line(head))
            rows = _by_line(self.reader, path, head, parse)
        else:
            rows = read_rows(self.reader, source, options)
        return listed_table(self.plan, rows, shown(path) if path else _FRAME, NAMES)


def _labels_at(reader: Reader, path: str, options: ReadOptions) -> tuple[EdgeRows, bool]:
    """With whether the ids are only the numbers of the lines."""
    head, layout = (
        None if options.given_columns else first_head(reader, path, options),
        options.layout,
    )
    parse: Callable[[int, str], Iterable[Row]]
    first = None
    if head and not is_of_snap(head) and has_several_labels(head, layout):
        form, parse = "a node and its labels on each line", _labels
    elif head and not is_of_snap(head) and (first := first_label_line(head, layout)) is not None:
        form, parse = "a label on each line, for the nodes from 0", partial(_label, first)
    elif head and has_group_names(head, layout):
        sign = separator_of_members([GROUP_NAME.sub("", line, count=1) for line in head.lines])
        form, parse = "a community's name and its members on each line", partial(_group, sign)
    elif head and (separator := community_separator(head, layout)):
        form = f"a community per line, separator {separator_name(separator)}"
        parse = partial(_members, separator)
    else:
        return read_rows(reader, path, options), False
    log.info("Reading %s: %s", shown(path), form)
    return _by_line(reader, path, head, parse), first is not None


def _in_memory(rows: pa.Table) -> EdgeRows:
    """Of two columns that need no guess."""
    columns = [*rows.columns, pa.nulls(len(rows), pa.string())]
    return EdgeRows([scan_in_memory(pa.table(columns, ["src", "dst", "problem"]))], "string", True)
