"""Which columns hold the ids and the weight in a table without names, going by their values."""

import re
from dataclasses import replace
from itertools import combinations

from hclust.errors import Doubt, InputError, flag, quoted
from hclust.options.reading import LABELS, ReadOptions
from hclust.reading.columns.choice import NoSuchColumnError, find_column, find_columns
from hclust.reading.columns.guess import (
    FEW_VALUES,
    MATRIX_COLUMNS,
    SHORT_TABLE,
    Columns,
    Guess,
    named,
)
from hclust.reading.columns.weights import unused_weight
from hclust.reading.text.cells import DECIMAL, is_attributes, is_integer, is_missing, is_numeric
from hclust.reading.text.lists import are_neighbours

# Seconds to nanoseconds since 1970, for the years 1989 to 2039; or a date as 20240131.
_TIMESTAMP = re.compile(
    r"([6-9]\d{8}|1\d{9}|2[01]\d{8})(\d{3}){0,3}(\.\d+)?|(19|20)\d\d(0\d|1[0-2])[0-3]\d(\d{6})?"
    r"|\d\d?\.\d\d?\.\d{4}"
)
_NAME_THE_ENDS = f"Give the columns by position, such as {flag('src', 1)} {flag('dst', 2)}."
_AS_LISTS = f"If each row is a node and its neighbours, give {flag('format', 'adjlist')}."
_COMPARED_COLUMNS = 30
_YEAR = re.compile(r"(19|20)\d\d")


def choose_by_position(
    rows: list[list[str]], width: int, options: ReadOptions
) -> tuple[Columns, Guess]:
    for given in options.given_columns:
        if not given.isdecimal() and not _holds_attributes(rows, width - 1):
            raise NoSuchColumnError(
                f"There is no column {given!r}: no header has that name. Give a position from 1 "
                f"to {width}, or {flag('header', True)}."
            )
    numbers = [str(column + 1) for column in range(width)]
    src, dst = (
        find_columns(numbers, columns, option) for option, columns in [*options.given.items()][:2]
    )
    is_attribute = options.weight is not None and not str(options.weight).isdecimal()
    weight = width - 1 if is_attribute else find_column(numbers, options.weight, flag("weight"))
    guess = Guess("column 1", "column 2", is_weak=src is None and dst is None)
    if guess.is_weak and weight is None and not options.second:
        guess = guess.doubting(_other_shape(rows, width, bool(options.bipartite)))
    if guess.is_weak and options.second == LABELS and starts_with_labels(rows):
        src, dst, guess = (1,), (0,), guess._replace(src="column 2", dst="column 1")
    free = [at for at in range(width) if at not in (*(src or ()), *(dst or ()), weight)]
    if len(free) < (src is None) + (dst is None):
        raise InputError(
            f"An edge needs two columns of ids besides its weight. Check {flag('weight')}."
        )
    src = src or (free.pop(0),)
    dst = dst or (free.pop(0),)
    following = max(*src, *dst) + 1
    may_be_weighted = weight is None and not options.unweighted and following < width
    if may_be_weighted and not options.keys and _holds_weights(rows, following):
        weight = following
    if weight is None:
        scores = [numbers[at] for at in fractional_columns(rows, width) if at not in (*src, *dst)]
        unused = [f"column {score}" for score in scores]
        if doubt := unused_weight(unused, options, unused):
            way_out = (
                f"Give {flag('weight', int(scores[0]))} to use it, or {flag('unweighted', True)}."
            )
            guess = guess.doubting(replace(doubt, way_out=way_out))
    if options.bipartite:
        guess = guess._replace(src="src", dst="dst")
    kinds = ("src", *named(numbers, dst).split(",")) if options.keys else ()
    guess = guess._replace(weight=None if weight is None else f"column {weight + 1}", kinds=kinds)
    columns = Columns(src, dst, weight)
    others = (f"column {at + 1}" for at in range(width) if at not in columns.used)
    return columns, guess._replace(others=tuple(others))


def fractional_columns(rows: list[list[str]], width: int) -> list[int]:
    """Those that hold only numbers, not all alike and not all whole, and no times."""

    def fits(values: set[str]) -> bool:
        are_numbers = all(re.fullmatch(DECIMAL, value.replace(",", ".")) for value in values)
        if len(values) < 2 or not are_numbers or all(map(_TIMESTAMP.fullmatch, values)):
            return False
        return not all(float(value.replace(",", ".")).is_integer() for value in values)

    return [at for at in range(width) if fits({row[at] for row in rows if not is_missing(row[at])})]


def square_doubt(rows: list[list[str]]) -> Doubt | None:
    """Of a table that is too small to be surely a matrix."""
    if len(rows) < 3 or any(len(row) != len(rows) for row in rows):
        return None
    is_symmetric = rows == list(map(list, zip(*rows, strict=True)))
    if is_symmetric or all(row[at] in ("0", "0.0") for at, row in enumerate(rows)):
        way_out = f"If it is a matrix, give {flag('format', 'matrix')}. If not: {_NAME_THE_ENDS}"
        sign = "This square table is read as edges."
        return Doubt("matrix", sign, way_out, "the first row", len(rows))
    return None


def starts_with_labels(rows: list[list[str]]) -> bool:
    """As where each row is a cluster's representative, and then one of its members."""
    first, second = ({row[at] for row in rows} for at in (0, 1))
    is_own_member = 2 * len(first & second) > len(first)
    return len(second) == len(rows) > len(first) and (is_own_member or 2 * len(first) <= len(rows))


def _holds_attributes(rows: list[list[str]], column: int) -> bool:
    return any(is_attributes(row[column]) for row in rows)


def _holds_weights(rows: list[list[str]], column: int) -> bool:
    values = [row[column] for row in rows if not is_missing(row[column])]
    if values and all(_TIMESTAMP.fullmatch(value) for value in values):
        if "." in values[0][:3]:
            return False
        raise InputError(
            f"Column {column + 1} may hold weights or timestamps, such as {quoted(values[0])}. "
            f"Say which with {flag('weight', column + 1)} or {flag('unweighted', True)}."
        )
    if not values:
        # An empty last column is one of weights that are missing. Others are often left empty.
        return column == len(rows[0]) - 1
    # One number is enough: the other cells are then reported, and no weight is lost unseen.
    return any(map(is_numeric, values)) or _holds_attributes(rows, column)


def _other_shape(rows: list[list[str]], width: int, is_bipartite: bool) -> Doubt | None:
    """Stop if the first two columns are clearly not the ends. If they may not be, a doubt."""
    if width < 3:
        return None
    if width >= MATRIX_COLUMNS and all(is_numeric(cell) for cell in rows[0]):
        as_index = f"If the two rows are sources and targets, give {flag('format', 'edge-index')}."
        raise InputError(
            f"{width} columns of numbers without a header may be a matrix or lists of neighbours. "
            f"For a matrix, give {flag('format', 'matrix')}. "
            f"{as_index if len(rows) == 2 else _AS_LISTS} If each row is one edge: {_NAME_THE_ENDS}"
        )
    has_corner = any(
        not row[0] and not any(map(is_numeric, row[1:4])) for row in rows[:SHORT_TABLE]
    )
    if has_corner and any(row[0] and all(map(is_numeric, row[1:4])) for row in rows) and width > 3:
        raise InputError(
            "This may be a matrix with more in it than names and numbers. Remove the rest, such "
            f"as titles and totals. If each row is one edge: {_NAME_THE_ENDS}"
        )
    if doubt := square_doubt(rows):
        return doubt
    if len(rows) >= SHORT_TABLE and are_neighbours(rows):
        sign = f"All {width} columns seem to hold ids, and only two would be read as nodes."
        way_out = f"{_AS_LISTS} If each row is one edge: {_NAME_THE_ENDS}"
        if width == 3 and is_numeric(rows[0][2]):
            return Doubt("neighbour-lists", sign, way_out, "the first row", len(rows))
        raise InputError(f"{sign} {way_out}")
    if width > 3 and not is_bipartite and (doubt := _ends_elsewhere(rows, width)):
        return doubt
    first, second, third = ([row[column] for row in rows] for column in range(3))
    if _is_beside(second, first, third):
        raise InputError(
            "The rows look like `node relation node`. Give the columns by position, such as "
            f"{flag('src', 1)} {flag('dst', 3)}."
        )
    is_path = second[:-1] == first[1:]
    is_like_ids = all(map(is_integer, third)) or not any(map(is_numeric, third))
    if len(rows) < SHORT_TABLE or is_path or not is_like_ids or len(set(second) & set(third)) < 2:
        return None
    sign, way_out = "Column 1 may hold ids or row numbers.", f"{_NAME_THE_ENDS} {_AS_LISTS}"
    if first == list(map(str, range(len(rows)))):
        raise InputError(f"{sign} {way_out}")
    if _is_beside(first, second, third):
        raise InputError(
            "Column 1 looks like no end of the edges. Give the columns by position, such as "
            f"{flag('src', 2)} {flag('dst', 3)}."
        )
    are_counted = first == list(map(str, range(1, len(rows) + 1)))
    return Doubt("guessed-ends", sign, way_out, "column 1", len(rows)) if are_counted else None


def _ends_elsewhere(rows: list[list[str]], width: int) -> Doubt | None:
    """If the first two columns share no id, and two others look more like the ends."""
    values = [{row[at] for row in rows} - {""} for at in range(min(width, _COMPARED_COLUMNS))]
    fractions = fractional_columns(rows, len(values))
    if len(rows) < SHORT_TABLE or values[0] & values[1] or 2 in fractions:
        return None

    years = [
        at for at, column_values in enumerate(values) if all(map(_YEAR.fullmatch, column_values))
    ]

    def overlap(pair: tuple[int, int]) -> float:
        one, other = (values[at] for at in pair)
        is_a_copy = 2 * sum(row[pair[0]] == row[pair[1]] for row in rows) > len(rows)
        # Ratings and flags share their few values too.
        has_few = min(len(one), len(other)) < max(SHORT_TABLE + 1, len(rows) ** 0.5)
        return (
            0
            if is_a_copy or has_few or set(pair) & {*fractions, *years}
            else len(one & other) / len(one | other)
        )

    def rank(pair: tuple[int, int]) -> tuple[float, bool]:
        return overlap(pair), all(map(is_integer, values[pair[0]]))

    best = max(combinations(range(len(values)), 2), key=rank)
    # An id beside its own name or code would give a graph of lone edges.
    pairs = {(row[0], row[1]) for row in rows}
    are_twins = len(values[0]) == len(values[1]) == len(pairs) < 0.8 * len(rows)
    is_found = overlap(best) >= (0.05 if are_twins else 0.25)
    if not (is_found or are_twins):
        return None
    sign = "Columns 1 and 2 have no id in common, and look like no ends of the edges."
    src, dst = (at + 1 for at in (best if is_found else (0, 2)))
    way_out = f"Give the columns by position, such as {flag('src', src)} {flag('dst', dst)}."
    if is_found and are_twins:
        raise InputError(f"{sign} {way_out}")
    return Doubt("guessed-ends", sign, way_out, "columns 1 and 2", len(rows))


def _is_beside(column: list[str], src: list[str], dst: list[str]) -> bool:
    """Whether `src` and `dst` look like the ends, and `column` like something said of the edge."""
    shared = set(src) & set(dst)
    if not shared or set(src) & set(column):
        return False
    if not any(map(is_numeric, dst)):
        return True
    # Small weights are often ids too, so numbers need more signs.
    is_unlike_ids = len(set(column)) <= FEW_VALUES or not any(map(is_numeric, column))
    return is_unlike_ids and 3 * len(shared) >= len({*src, *dst})
