"""How a text table is laid out: its columns, and how their values are written."""

import re
from dataclasses import dataclass, field, replace

from hclust.errors import InputError
from hclust.options.reading import ReadOptions
from hclust.reading.columns.choice import describe_columns
from hclust.reading.columns.guess import Columns, Guess
from hclust.reading.columns.ids import ROUNDED, rounded_id
from hclust.reading.conversion import Notation
from hclust.reading.text import cells as cell_rules
from hclust.reading.text.cells import is_integer, is_missing, is_numeric
from hclust.reading.text.head import Coding
from hclust.reading.text.lists import list_doubt, list_sign
from hclust.reading.text.separators import separator_name
from hclust.spelling import flag, quoted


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
