"""From the chosen columns of a table, typed or of text, to rows."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hclust.kernels.arrays import Flags
from hclust.options.reading import ReadOptions
from hclust.reading.columns.ids import joined_ids
from hclust.reading.frames import BYTES, TEXT, WIDE, Field
from hclust.reading.rows import SCHEMA, Fault, Problem, RowError, shown_row, with_problems
from hclust.reading.text.cells import (
    attribute,
    float_spelling,
    in_full,
    is_attributes,
    is_integer,
    parse_weight,
)
from hclust.reading.text.lists import exploded, lengths_of
from hclust.scans import Batches, in_small_pieces

_UUID_BYTES, _UUID_DASHES = 16, [8, 12, 16, 20]
# From here on, neighbouring integers round to the same float.
_EXACT_BELOW = {pa.float32(): 2**24, pa.float64(): 2**53}
_PLAIN_IDS = {None: "^-?[0-9]+$", ".1f": r"^(0|[1-9][0-9]{0,14})\.0$"}
# A column that says whether two records match serves as their weight.
VERDICTS = dict.fromkeys(["true", "t", "yes", "y", "match", "duplicate", "same"], 1.0)
VERDICTS |= dict.fromkeys(["false", "f", "no", "n", "distinct", "different"], 0.0)
VERDICTS |= {
    f"{negation}{space}{word}": 0.0
    for negation in ("no", "non", "not")
    for space in ("", " ", "_", "-")
    for word in ("match", "duplicate")
}


class Notation(NamedTuple):
    """How a text writes its numbers, as its first rows show."""

    weight_attribute: str | None = None
    """The key of the weight, where its column holds networkx's dictionaries."""
    decimal_comma: bool = False
    numeric_ids: bool = False
    id_spellings: tuple[str | None, str | None] = (None, None)
    """For `src` and `dst`, the float format in which whole numbers were written, if any."""


class _Cells(NamedTuple):
    """A column of a batch. The first problem of each row is noted in `problems`."""

    values: pa.Array
    field: Field
    problems: dict[int, Problem]

    def refuse(self, is_bad: Any, fault: Fault) -> None:
        rows = np.flatnonzero(is_bad)
        for row, value in zip(rows.tolist(), self.values.take(rows).to_pylist(), strict=True):
            self.problems.setdefault(row, Problem(fault, str(value), column=self.field.name))

    def mended(self, usual: pa.Array, is_odd: Any, convert: Callable[[Any], Any]) -> pa.Array:
        """The usual values, but for the odd cells, which are converted one by one."""
        rows, values = np.flatnonzero(is_odd := pc.fill_null(is_odd, False)), []
        for row, cell in zip(rows.tolist(), self.values.take(rows).to_pylist(), strict=True):
            try:
                values.append(convert(cell))
            except RowError as error:
                values.append(None)
                self.problems.setdefault(row, error.problem._replace(column=self.field.name))
        return (
            pc.replace_with_mask(usual, is_odd, pa.array(values, usual.type)) if values else usual
        )


@dataclass(frozen=True)
class Conversion:
    """From batches of the ids' columns, perhaps a weight, and perhaps the unparsed lines, to rows.

    `widths` says how many columns each end has. With keys, each column of `dst` is an end. Only
    text has a `notation`.
    """

    fields: list[Field]
    widths: tuple[int, int]
    options: ReadOptions
    notation: Notation | None = None

    @property
    def ids(self) -> list[Field]:
        return self.fields[: sum(self.widths)]

    @property
    def gives_strings(self) -> bool:
        is_joined = self.widths[0] > 1 or (self.widths[1] > 1 and not self.options.keys)
        has_texts = any(field.type in (TEXT, BYTES, WIDE) for field in self.ids)
        return bool(self.options.list_separator) or is_joined or has_texts

    def __call__(
        self, batches: Batches, place: Callable[[int, Problem], Problem] | None = None
    ) -> Batches:
        """`place` adds to the problem of a row where that row is, and its text."""
        first, count = self.widths[0], len(self.ids)
        for batch in (
            in_small_pieces(batches) if any(field.is_list for field in self.ids) else batches
        ):
            if not self.options.keys:
                yield self._rows(batch.columns, self.fields, count, place)
            for key in range(first, count) if self.options.keys else ():
                used = [*range(first), key, *range(count, batch.num_columns)]
                fields = [self.fields[at] for at in used if at < len(self.fields)]
                rows = self._rows(batch.select(used).columns, fields, first + 1, place)
                yield rows.append_column("key", pa.array(np.full(len(rows), key - first)))

    def _rows(
        self, columns: list[pa.Array], fields: list[Field], count: int, place: Any
    ) -> pa.RecordBatch:
        first, missing, problems = self.widths[0], self.options.missing_by_end, dict[int, Problem]()
        is_empty = np.zeros(len(columns[0]), bool)
        if fields[first].is_list:
            columns, is_empty, differs = _by_item(columns, fields, first)
            _Cells(columns[first], fields[-1], problems).refuse(differs, Fault.UNEQUAL_LISTS)
        if len(columns) > len(fields):
            unparsed = enumerate(columns[-1].cast(pa.string()).to_pylist())
            problems |= {row: Problem(Fault.NOT_JSON, row=line) for row, line in unparsed if line}
        cells = [
            _Cells(_decoded(column), field, problems)
            for column, field in zip(columns, fields, strict=False)
        ]
        ids = [self._id(cells[at], int(at >= first), is_empty) for at in range(count)]
        ends = joined_ids(ids[:first], missing[0]), joined_ids(ids[first:], missing[1])
        if len(fields) > count:
            weight = self._weight(cells[count], is_empty)
        else:
            weight = pa.repeat(float(not self.options.of_nodes), len(is_empty))
        if is_empty.any():
            weight = pc.if_else(is_empty, pa.scalar(None, pa.float64()), weight)
        for row, problem in problems.items():
            shown = (
                problem.row or place or shown_row(column.values[row].as_py() for column in cells)
            )
            problems[row] = place(row, problem) if place else problem._replace(row=shown)
        src, dst = (end.cast(pa.string() if self.gives_strings else pa.int64()) for end in ends)
        columns = [src, dst, weight, pa.nulls(len(src), pa.string())]
        return with_problems(pa.record_batch(columns, SCHEMA.names), problems)

    def _id(self, cells: _Cells, end: int, is_empty: Flags) -> pa.Array:
        missing = self.options.missing_by_end[end]
        ids = _text_id(cells, self.notation, end, missing) if self.notation else _typed_id(cells)
        # Unless the user has named what is missing, a null end makes a bad row.
        if ids.null_count and len(missing) == 1:
            cells.refuse(np.asarray(ids.is_null()) & ~(is_empty & bool(end)), Fault.NULL_ID)
        return ids

    def _weight(self, cells: _Cells, is_empty: Flags) -> pa.Array:
        if cells.field.type == TEXT or pa.types.is_decimal(cells.values.type):
            # Arrow rounds a decimal to the nearest float only by way of its text.
            texts = cells._replace(values=cells.values.cast(pa.string()))
            weight = _parsed_weights(texts, self.notation or Notation())
        else:
            weight = cells.values.cast(pa.float64(), safe=False)
        values = np.asarray(weight)
        if not 0 <= values.min(initial=0) <= values.max(initial=0) < np.inf:
            cells.refuse(np.asarray(weight.is_null()) & ~is_empty, Fault.NO_WEIGHT)
            cells.refuse(~np.isfinite(values) & ~is_empty, Fault.NO_NUMBER)
            cells.refuse((values < 0) & (not self.options.needing_weights), Fault.NEGATIVE)
        return weight


def _by_item(
    columns: list[pa.Array], fields: list[Field], dst: int
) -> tuple[list[pa.Array], Flags, Flags]:
    """A row for each item of `dst`; which stand for an empty list; and which lack their weight."""
    items, rows, is_empty = exploded(columns[dst])
    spread = [items if at == dst else column for at, column in enumerate(columns)]
    differs, ready = np.zeros(len(rows), bool), [dst]
    if len(fields) > dst + 1 and fields[-1].is_list:
        weights, their_rows, _ = exploded(columns[dst + 1])
        differs = (lengths_of(columns[dst]) != lengths_of(columns[dst + 1]))[rows]
        places = their_rows.searchsorted(rows) + np.arange(len(rows)) - rows.searchsorted(rows)
        spread[dst + 1], ready = weights.take(pa.array(places, mask=differs)), [dst, dst + 1]
    spread = [column if at in ready else column.take(rows) for at, column in enumerate(spread)]
    return spread, is_empty, differs


def _decoded(column: pa.Array) -> pa.Array:
    column = getattr(column, "storage", column)
    return column.dictionary_decode() if pa.types.is_dictionary(column.type) else column


def _text_id(cells: _Cells, notation: Notation, end: int, missing: Sequence[str]) -> pa.Array:
    texts, spelling = cells.values, notation.id_spellings[end]

    def respelled(cell: str) -> str:
        cell = cell if spelling else in_full(cell)
        if cell in missing or (spelling is None and is_integer(cell)):
            return cell
        if spelling is None or float_spelling(cell) != spelling:
            raise RowError(Fault.RESPELLED_ID, cell)
        return str(int(float(cell)))

    if "" not in missing and not pc.min(pc.binary_length(texts)).as_py():
        cells.refuse(pc.equal(texts, ""), Fault.EMPTY_ID)
    if any(notation.id_spellings):
        is_odd = pc.invert(pc.match_substring_regex(texts, _PLAIN_IDS.get(spelling, "^$.")))
        return cells.mended(
            pc.utf8_slice_codeunits(texts, 0, -2) if spelling else texts, is_odd, respelled
        )
    if notation.numeric_ids and b"+" in texts.buffers()[2].to_pybytes():
        return cells.mended(texts, pc.match_substring(texts, "e+"), in_full)
    return texts


def _typed_id(cells: _Cells) -> pa.Array:
    values, kind = cells.values, cells.field.type
    if kind == TEXT or pa.types.is_null(values.type):
        return values
    if kind in (WIDE, BYTES):
        return values.cast(pa.string()) if kind == WIDE else _uuids(cells)
    if pa.types.is_floating(values.type):
        # pandas has no other way to leave out a number.
        values = pc.if_else(pc.is_nan(values), pa.scalar(None, values.type), values)
    bound = _EXACT_BELOW.get(values.type, 2**63)
    with suppress(pa.ArrowInvalid):
        if bound == 2**63 or (pc.max(pc.abs(values)).as_py() or 0) < bound:
            return values.cast(pa.int64())

    def exact(value: Any) -> int:
        if not (-bound < value < bound and value == int(value)):
            raise RowError(Fault.INEXACT_ID, value)
        return int(value)

    return cells.mended(pa.nulls(len(values), pa.int64()), values.is_valid(), exact)


def _uuids(cells: _Cells) -> pa.Array:
    """As text, in the usual form."""
    values = cells.values.cast(pa.binary())
    is_uuid = pc.equal(pc.binary_length(values), _UUID_BYTES)
    cells.refuse(pc.invert(is_uuid).fill_null(False), Fault.NO_UUID)
    filled = pc.if_else(is_uuid.fill_null(False), values, bytes(_UUID_BYTES))
    content = filled.cast(pa.binary(_UUID_BYTES)).buffers()[1][: _UUID_BYTES * len(values)]
    digits = np.frombuffer(content.to_pybytes().hex().encode(), np.uint8).reshape(-1, 32)
    dashed = np.ascontiguousarray(np.insert(digits, _UUID_DASHES, ord("-"), axis=1))
    texts = pa.Array.from_buffers(pa.binary(36), len(values), [None, pa.py_buffer(dashed)])
    texts = texts.cast(pa.binary()).cast(pa.string())
    return pc.if_else(is_uuid, texts, pa.scalar(None, pa.string()))


def _parsed_weights(cells: _Cells, notation: Notation) -> pa.Array:
    texts = cells.values
    if not notation.decimal_comma:
        with suppress(pa.ArrowInvalid):
            return texts.cast(pa.float64())
    point = "," if notation.decimal_comma else r"\."
    is_plain = pc.match_substring_regex(texts, f"^[0-9]+({point}[0-9]+)?$")
    plain = pc.if_else(
        is_plain, pc.replace_substring(texts, ",", "."), pa.scalar(None, pa.string())
    )
    numbers = plain.cast(pa.float64())
    # Among scores, a stray word is no verdict.
    are_verdicts = set(pc.unique(numbers).to_pylist()) <= {0, 1, None}

    def convert(cell: str) -> float:
        if notation.weight_attribute and is_attributes(cell):
            return parse_weight(attribute(cell, notation.weight_attribute) or "1")
        if are_verdicts and cell.lower() in VERDICTS:
            return VERDICTS[cell.lower()]
        # Java's literals may end in a letter for their type.
        return parse_weight(re.sub(r"(?<=[\d.])[dDfF]$", "", cell.strip()), notation.decimal_comma)

    return cells.mended(numbers, pc.invert(is_plain), convert)
