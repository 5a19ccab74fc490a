"""How a text table is laid out: its separator, its columns, and how their values are written."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from hclust.errors import InputError, flag, quoted
from hclust.options.reading import HIVE, SEPARATORS, SPACES, ReadOptions
from hclust.reading.columns.choice import describe_columns
from hclust.reading.columns.guess import Columns, Guess
from hclust.reading.columns.ids import ROUNDED, rounded_id
from hclust.reading.columns.names import known_ends, known_node, twin_ends
from hclust.reading.conversion import Notation
from hclust.reading.text import cells as cell_rules
from hclust.reading.text.cells import (
    COMMENT_SIGNS,
    DECIMAL,
    is_attributes,
    is_integer,
    is_missing,
    is_numeric,
    split_cells,
)
from hclust.reading.text.head import Coding
from hclust.reading.text.lists import list_doubt, list_sign

_NAMES = {sign: name for name, sign in SEPARATORS.items()} | {HIVE: "\\001"}
_LINES_TRIED = 200
_PREFIXED = re.compile(r"([^\W\d][\w.-]*)\|\w")


class _Trial(NamedTuple):
    """The lines as split by one separator. `rows` are those of the commonest width."""

    separator: str
    rows: list[list[str]]
    has_known_header: bool

    @property
    def is_numeric(self) -> bool:
        body = [row for row in self.rows if row != self.rows[0]] or self.rows
        return all(re.fullmatch(DECIMAL, cell) for row in body for cell in row[:2])


def separator_name(separator: str | None) -> str:
    return "none" if separator is None else _NAMES.get(separator, repr(separator))


def commonest_width(rows: list[list[str]]) -> int:
    """Ties go to the later rows, since titles come first."""
    return Counter(map(len, reversed(rows))).most_common(1)[0][0]


def detect_separator(lines: list[str], may_be_list: bool, has_labels: bool = False) -> str | None:
    """None for a single column. `may_be_list` says that one is expected as much as several."""
    unmarked = [line for line in lines if not line.lstrip().startswith(COMMENT_SIGNS)]
    lines = (unmarked or lines)[:_LINES_TRIED]
    if sum(HIVE in line for line in lines) > len(lines) / 2:
        return HIVE
    trials = [trial for sign in SEPARATORS.values() if (trial := _try(sign, lines, may_be_list))]
    if not trials:
        return None
    most_rows = max(len(trial.rows) for trial in trials)
    full = [trial for trial in trials if len(trial.rows) >= 0.8 * most_rows]
    if any(_holds_the_pipes(trial, has_labels) for trial in full):
        trials = [trial for trial in trials if trial.separator != "|"]
    trials = [trial for trial in trials if trial.has_known_header] or [
        trial for trial in trials if trial in full
    ]
    numeric = [trial for trial in trials if trial.is_numeric]
    if any(_holds_the_commas(trial) for trial in trials):
        trials = [trial for trial in trials if trial.separator != ","]
    elif numeric:
        trials = numeric

    found = {trial.separator: trial for trial in trials}
    if "\t" in found:
        spaces = found.get(SPACES)
        is_mixed = spaces and spaces.is_numeric and len(spaces.rows) > len(found["\t"].rows)
        return SPACES if is_mixed else "\t"
    marks = [sign for sign in found if sign != SPACES]
    if len(marks) > 1:
        raise InputError(
            f"The separator may be {' or '.join(map(separator_name, marks))}. "
            f"Say which with {flag('separator')}."
        )
    return marks[0] if marks else SPACES


def _try(separator: str, lines: list[str], may_be_list: bool) -> _Trial | None:
    split = [cells for line in lines if (cells := split_cells(line, separator))]
    rows = [cells for cells in split if len(cells) > 1]
    if not rows:
        return None
    width = commonest_width(rows)
    rows = [cells for cells in rows if len(cells) == width]
    has_header = any(
        known_node(cells) is not None if may_be_list else known_ends(cells) or twin_ends(cells)
        for cells in rows[:3]
    )
    if may_be_list and not has_header:
        # A list of names has spaces and the odd comma in it.
        is_table = separator != SPACES or all(is_numeric(cells[0]) for cells in rows)
        if not is_table or len(rows) < 0.9 * len(lines):
            return None
    return _Trial(separator, rows, has_header)


def _holds_the_pipes(trial: _Trial, has_labels: bool) -> bool:
    """Whether the rows start with ids such as `sp|P01308|INS`, which share a few prefixes."""
    top, body = trial.rows[0], trial.rows[1:] or trial.rows
    first, second = ([_PREFIXED.match(row[at]) for row in body] for at in (0, 1))
    if not all(first):
        return False
    if all(second):
        return bool(
            {match[1] for match in first if match} & {match[1] for match in second if match}
        )
    has_header = "|" not in "".join(top) and trial.separator != SPACES
    are_numbered = len(top) == 2 and all(row[1].isdecimal() for row in body)
    return has_labels and (has_header or are_numbered)


def _holds_the_commas(trial: _Trial) -> bool:
    """Whether every comma lies in a number or a dictionary that follows the two ids."""
    cells = [(at, cell) for row in trial.rows for at, cell in enumerate(row) if "," in cell]
    return (
        trial.separator != ","
        and bool(cells)
        and all(
            at >= 2 and (is_attributes(cell) or (is_numeric(cell) and cell[-1] != ","))
            for at, cell in cells
        )
    )


@dataclass(frozen=True)
class Layout:
    """All that an executor needs to parse a line. Files with equal layouts share a scan."""

    coding: Coding
    separator: str | None
    width: int
    columns: Columns
    opening_lines: int = 0
    """How many records at the top of each file to skip: titles, comments and the header."""
    names: tuple[str, ...] | None = None
    header_may_repeat: bool = False
    marked_ids: bool = False
    """Whether ids start with a comment sign, so that a malformed row cannot pass for a comment."""
    by_records: bool = False
    """Whether quoted cells may span lines, so that one task must read each file from its start."""
    is_wrapped: bool = False
    """Whether each line is a tuple, which has to be made into a row first."""
    notation: Notation = field(default_factory=Notation)
    list_sign: str | None = field(default=None, compare=False)
    numeric_columns: tuple[int, ...] = field(default=(), compare=False)
    guess: Guess = field(default=Guess(), compare=False)

    def describe(self, second: str | None = None) -> str:
        names = [f"column {column + 1}" for column in range(self.width)]
        if self.names:
            names = [name or unnamed for name, unnamed in zip(self.names, names, strict=True)]
        facts = {
            f"{self.coding.encoding} text, separator {separator_name(self.separator)}": True,
            "header" if self.names else "no header": True,
            "integer ids unless a later one is not": self.notation.numeric_ids,
            "string ids": not self.notation.numeric_ids,
            "quoted cells may span lines": self.by_records,
            "a tuple on each line": self.is_wrapped,
            "lists of neighbours": self.list_sign,
            "decimal commas": self.notation.decimal_comma,
            "ids such as 1.0 read as 1": any(self.notation.id_spellings),
        }
        chosen = describe_columns(names, self.columns, self.numeric_columns, second)
        return f"{', '.join(filter(facts.get, facts))}; {chosen}"


def with_values(layout: Layout, rows: list[list[str]], options: ReadOptions) -> Layout:
    """Add how the numbers are written."""
    src, dst, weight = layout.columns
    weights = [] if weight is None else [row[weight] for row in rows]
    attribute = None
    if any(map(cell_rules.is_attributes, weights)):
        named = options.weight is not None and not str(options.weight).isdecimal()
        attribute = str(options.weight) if named else "weight"
        if named and not any(cell_rules.attribute(cell, attribute) for cell in weights):
            raise InputError(f"No edge has the attribute {attribute!r}. Check {flag('weight')}.")
    has_commas = layout.separator == ";" and any("," in cell for cell in weights)
    has_points = any(re.fullmatch(r"\d*\.(\d\d?|\d{4,})", cell) for cell in weights)
    ids = [
        [
            cell_rules.in_full(row[at])
            for row in rows
            for at in places
            if row[at] not in ("", *nulls)
        ]
        for places, nulls in zip((src, dst), options.missing_by_end, strict=True)
    ]
    _require_whole_ids(ids[0], layout.separator)
    for at in (*src, *(() if options.second else dst)):
        _require_all_digits([row[at] for row in rows if not is_missing(row[at])])
    sign, guess = options.list_separator, layout.guess
    if sign is None and len(dst) == 1 and src != dst and not options.second:
        sign = list_sign(*ids)
        guess = guess.doubting(None if sign or options.keys else list_doubt(*ids))
    if sign is None and not options.second:
        _require_whole_ids(ids[1], layout.separator)
    notation = Notation(
        attribute,
        any(map(cell_rules.shows_decimal_comma, weights)) or (has_commas and not has_points),
        all(is_numeric(cell) for column in ids for cell in column),
        _id_spellings(*ids) if len(src) == len(dst) == 1 and not sign else (None, None),
    )
    numeric = (at for at in range(layout.width) if rows and is_numeric(rows[0][at]))
    unused = tuple(at for at in numeric if not layout.names or layout.names[at])
    return replace(layout, list_sign=sign, guess=guess, notation=notation, numeric_columns=unused)


def _require_whole_ids(ids: list[str], separator: str | None) -> None:
    """networkx writes a node that is a tuple as `(0, 1)`, whatever the separator."""
    opened = [cell for cell in ids if re.fullmatch(r"(\w*\(|\[)[^)\]]*", cell)]
    if len(opened) > len(ids) / 2:
        raise InputError(
            f"The separator {separator_name(separator)} cuts ids apart, such as one that starts "
            f"{quoted(opened[0])}. Save the file with tabs between its columns, or quote the ids. "
            f"If each line is a node and its neighbours, give {flag('format', 'adjlist')}."
        )


def _require_all_digits(ids: list[str]) -> None:
    rounded = next((cell for cell in ids if re.fullmatch(ROUNDED, cell)), None)
    if rounded and sum(map(is_numeric, ids)) > len(ids) / 2:
        raise rounded_id(rounded)


def _id_spellings(src: list[str], dst: list[str]) -> tuple[str | None, str | None]:
    """Floats stand for integers only if each column has one spelling, so no two ids can meet."""
    spellings = [
        {None if is_integer(cell) else cell_rules.float_spelling(cell) or "?" for cell in column}
        for column in (src, dst)
    ]
    if "?" in spellings[0] | spellings[1] or not all(spellings):
        return None, None
    if any(len(found) > 1 for found in spellings):
        raise InputError(
            "A column writes whole numbers in several ways, such as 1 and 1.0, which may be one "
            "node or two. Write the ids in one way."
        )
    return spellings[0].pop(), spellings[1].pop()
