"""Finding the separator from the first lines."""

import re
from collections import Counter
from typing import NamedTuple

from hclust.errors import InputError
from hclust.options.reading import HIVE, SEPARATORS, SPACES
from hclust.reading.columns.names import known_ends, known_node, twin_ends
from hclust.reading.text.cells import COMMENT_SIGNS, DECIMAL, is_attributes, is_numeric, split_cells
from hclust.spelling import flag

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
        return bool({own[1] for own in first if own} & {own[1] for own in second if own})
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
