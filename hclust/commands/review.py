"""`review`: the pairs that a person should look at, as a table or as a page."""

import csv
import io
from contextlib import suppress
from typing import Any, NamedTuple

import pyarrow as pa
from pyarrow import parquet

from hclust.commands.backend import Backend, announce, opened_tree
from hclust.commands.describe import is_free_for_page, write_file
from hclust.engine.plan import Plan
from hclust.engine.queries.cut import cut_by
from hclust.engine.queries.review import questions
from hclust.errors import InputError, flag
from hclust.options.commands import Review
from hclust.options.reading import ReadOptions
from hclust.reading.decisions import guarded, read_decisions
from hclust.reading.tables import open_tables, records_of
from hclust.report.page import render_review
from hclust.storage.uri import shown


class Queue(NamedTuple):
    """`members` has those of each pair's two sides. They and the `records` go by ids as text."""

    pairs: pa.Table
    members: list[tuple[list[str], list[str]]]
    records: dict[str, dict[str, str]]

    @property
    def table(self) -> pa.Table:
        """With the two records' fields side by side."""
        rows = self.pairs
        for name in dict.fromkeys(name for record in self.records.values() for name in record):
            stem = f"record_{name}" if f"{name}_l".lower() in self.pairs.column_names else name
            for side, suffix in enumerate("lr"):
                cells = [self.records.get(sides[side][0], {}).get(name) for sides in self.members]
                rows = rows.append_column(f"{stem}_{suffix}", pa.array(cells, pa.string()))
        return rows


def review(backend: Backend, given: Review) -> Queue:
    tree, tables = opened_tree(backend, given)
    if given.path and not given.overwrite:
        _require_no_answers(backend, tree.plan, str(given.path))
    found, tops = questions(tree, cut_by(tree, tables.with_keys(given.rules)[0]), given.limit)
    count, hearts = len(found.end), pa.array([top[0] for top in tops], tree.id_type)
    pairs = {
        "id_l": hearts[:count],
        "id_r": hearts[count:],
        "together": found.together > 0,
        "similarity": found.similarity,
        "size_l": found.split - found.first,
        "size_r": found.end - found.split,
        "decision": pa.nulls(count, pa.string()),
    }
    members, records = [list(map(str, top)) for top in tops], {}
    if given.records is not None:
        ids = pa.array(sorted({node for top in members for node in top}), pa.string())
        records = records_of(backend.reader, tree.plan, given.records, given.reading, ids)
    queue = Queue(
        pa.table(pairs), list(zip(members[:count], members[count:], strict=True)), records
    )
    if given.path:
        write_file(backend, str(given.path), _content(queue, str(given.path).lower()))
        announce(given.path, f"{count:,} pairs to review")
    return queue


def write_review(backend: Backend, given: Review) -> None:
    review(backend, given)


def _require_no_answers(backend: Backend, plan: Plan, path: str) -> None:
    """An earlier queue may be replaced, but not a reviewer's work, and no other file."""
    if is_free_for_page(backend, path):
        return
    with suppress(InputError):
        (table,) = open_tables(backend.reader, path, ReadOptions())
        is_queue = "together" in (field.name for field in table.fields)
        if is_queue and not len(read_decisions(backend.reader, plan, [path], ReadOptions()).ids):
            return
    raise InputError(
        f"{shown(path)} exists, and holds answers or other data. Choose another name, or add "
        f"{flag('overwrite', True)}."
    )


def _content(queue: Queue, path: str) -> bytes:
    if path.endswith(".html"):
        pairs = queue.pairs.drop_columns(["id_l", "id_r", "decision"]).to_pylist()
        for pair, sides in zip(pairs, queue.members, strict=True):
            pair |= {"sides": sides, "cells": [guarded(side[0]) for side in sides]}
        records = [[node, list(record.items())] for node, record in queue.records.items()]
        return render_review({"pairs": pairs, "records": records}).encode()
    rows = queue.table
    if path.endswith(".parquet"):
        parquet.write_table(rows, content := io.BytesIO())
        return content.getvalue()
    writer = csv.writer(text := io.StringIO())
    writer.writerow(map(guarded, rows.column_names))
    writer.writerows(zip(*(map(_cell, column.to_pylist()) for column in rows.columns), strict=True))
    # Without the byte-order mark, Excel takes UTF-8 for the machine's code page.
    return text.getvalue().encode("utf-8-sig")


def _cell(value: Any) -> str:
    if isinstance(value, bool | float):
        return str(value).lower() if isinstance(value, bool) else f"{value:.4g}"
    return "" if value is None else guarded(str(value))
