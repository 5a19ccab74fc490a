"""Deciding from its first lines how a text table is laid out."""

import re
from collections.abc import Iterable
from dataclasses import replace

from hclust.errors import InputError, flag
from hclust.options.reading import LABELS, SPACES, ReadOptions
from hclust.reading.columns.choice import choose_columns, find_columns
from hclust.reading.columns.guess import Columns, Guess
from hclust.reading.columns.names import are_numbered, known_ends, known_node
from hclust.reading.conversion import Notation
from hclust.reading.formats.detection import refuse_graph_formats
from hclust.reading.text import cells as tuples
from hclust.reading.text.cells import (
    is_integer,
    is_missing,
    is_numeric,
    is_plain_comment,
    split_cells,
)
from hclust.reading.text.head import Head
from hclust.reading.text.headers import Line, find_header, header_doubt, header_over_row_names
from hclust.reading.text.layout import Layout, commonest_width, detect_separator, with_values
from hclust.reading.text.lines import with_records
from hclust.reading.text.positions import (
    choose_by_position,
    fractional_columns,
    square_doubt,
    starts_with_labels,
)

_SAMPLE_LINES = 1000


def detect_layout(head: Head, options: ReadOptions, like: Layout | None = None) -> Layout | None:
    """None for a file without rows. `like` is the layout of an earlier part of the same table."""
    if options.separator not in (None, ",") or not (table := tuples.head_as_csv(head)):
        return _detect(head, options, like)
    layout = _detect(table[0], replace(options, separator=",", header=table[1]), like)
    return layout and replace(
        layout, is_wrapped=True, opening_lines=0, by_records=options.by_records
    )


def _detect(head: Head, options: ReadOptions, like: Layout | None) -> Layout | None:
    lines_of_file, head = head.lines, with_records(head, options.separator)
    # Labels and names are read only once, so any quote is reason enough.
    may_span = options.second and any(',"' in line for line in head.lines)
    by_records = bool(options.by_records or may_span or head.lines is not lines_of_file)
    texts = [(number, text) for number, text in enumerate(head.lines) if _has_content(text)]
    texts = texts[:_SAMPLE_LINES]
    if not texts:
        if head.is_whole:
            return None
        raise InputError("It opens with too many comments or blank lines. Remove them.")
    separator = options.separator or (like.separator if like else None)
    if like is None:
        sample_texts, has_labels = [text for _, text in texts], options.second == LABELS
        separator = separator or detect_separator(sample_texts, options.of_nodes, has_labels)
    split = [Line(number, text, split_cells(text, separator) or []) for number, text in texts]
    lines = [line for line in split if any(line.cells)]
    if not lines:
        raise InputError(
            f"The quotes on line {texts[0][0] + 1} do not pair up. Give one row a line."
        )
    unmarked = [line for line in lines if not line.is_marked]
    width = _width([line.cells for line in unmarked or lines])
    if width < 2 and not options.of_nodes:
        if not unmarked and head.is_whole:
            return None
        row = f"A row with an id and a {options.second}" if options.second else "An edge"
        raise InputError(
            f"{row} needs two columns, but line {(unmarked or lines)[0].number + 1} has one. Give "
            f"the separator with {flag('separator')}."
        )

    is_whole = head.is_whole and len(texts) < _SAMPLE_LINES
    header = _header(lines, width, options, is_whole, like)
    opening_lines = header.number + 1 if header else _leading_remarks(lines, separator)
    body = [line for line in lines if line.number >= opening_lines]
    is_by_node = options.of_nodes or bool(options.second)
    names = _names(header, body, width, is_by_node) if header else None
    if names is None and like is not None:
        names = like.names if width <= like.width else None
    if names is None and options.header is None and not options.of_nodes:
        names = _commented_names(head.lines[: body[0].number], separator, width)
    width = len(names) if names else width
    fitting = [line for line in body if len(line.cells) >= width]
    fitting = [line for line in fitting if tuple(line.cells[:width]) != names]
    sample = [line for line in fitting if not line.is_marked] or fitting
    rows = [line.cells for line in sample]

    if like is not None and (names, width) == (like.names, like.width):
        columns, guess = like.columns, like.guess
    elif options.of_nodes and not names:
        node = find_columns(
            list(map(str, range(1, width + 1))), options.id_column, flag("id_column")
        )
        columns = Columns(node or (0,), node or (0,), None)
        others = tuple(f"column {at + 1}" for at in range(1, width))
        guess = Guess("column 1", "column 1", is_weak=node is None, others=others)
    elif names and is_by_node and (ids := _ids_by_values(names, rows, options)):
        columns, guess = choose_columns(names, replace(options, id_column=ids))
    elif names and (options.of_nodes or not _are_numbered(names, options)):
        fractions = [names[at] for at in fractional_columns(rows, width)]
        words = [name for at, name in enumerate(names) if _holds_words([row[at] for row in rows])]
        columns, guess = choose_columns(names, options, fractions, words)
    else:
        columns, guess = _unnamed_columns(rows, width, options, bool(names and not names[0]))
        if names is None and options.header is None and sample and not options.second:
            guess = guess.doubting(header_doubt(sample, separator))
    may_repeat = names is not None and (options.header is None or known_ends(names) is not None)
    if header and header.number == 0 and may_repeat:
        # Such a header is dropped wherever it stands, and not counting lines is faster.
        opening_lines = 0
    layout = Layout(
        *(head.coding, separator, width, columns, opening_lines, names, may_repeat),
        marked_ids=_has_marked_ids(fitting, columns),
        by_records=by_records,
        guess=guess,
    )
    return with_values(layout, rows, options)


def _holds_words(cells: list[str]) -> bool:
    return not all(map(is_missing, cells)) and not any(map(is_numeric, cells))


def _are_numbered(names: tuple[str, ...], options: ReadOptions) -> bool:
    """With pandas' index or without. Names that the user gives are more than numbers."""
    are_used = not all(map(str.isdecimal, options.given_columns))
    return are_numbered(names[not names[0] :]) and not are_used


def _ids_by_values(
    names: tuple[str, ...], rows: list[list[str]], options: ReadOptions
) -> int | None:
    """The position of the ids from 1, if no name tells it and the values do."""
    if options.id_column is not None or known_node(names) is not None:
        return None
    if not names[0]:
        # Such a column holds row numbers, unless it is the only place for ids.
        return 1 if len(names) == 2 or not all(is_integer(row[0]) for row in rows) else None
    is_open = options.second == LABELS and options.label_column is None and len(names) == 2
    return 2 if is_open and starts_with_labels(rows) else None


def _has_marked_ids(lines: list[Line], columns: Columns) -> bool:
    """Only `dst` is sure to tell: at the start of a line, the sign may open a remark that fits."""
    src, dst = ([line.cells[places[0]] for line in lines] for places in columns[:2])
    marked = [cell for cell in src if re.fullmatch(r"[#%][^\W\d]\w*", cell)]
    return len(marked) > len(set(marked)) or any(re.match(r"[#%]\w", cell) for cell in dst)


def _has_content(text: str) -> bool:
    return bool(text.strip(' \t,;|"\xa0')) and not is_plain_comment(text)


def _width(rows: list[list[str]]) -> int:
    """The commonest number of cells, less the columns that a trailing separator leaves empty."""
    width = commonest_width([row for row in rows if len(row) > 1] or rows)
    while width > 1 and not any(len(row) >= width and row[width - 1] for row in rows):
        width -= 1
    return width


def _header(
    lines: list[Line],
    width: int,
    options: ReadOptions,
    is_whole: bool,
    like: Layout | None,
) -> Line | None:
    if like is not None and like.names is None and known_ends(lines[0].cells) is None:
        return None
    if like is not None and like.names is not None:
        first = next((line for line in lines if len(line.cells) >= like.width), lines[0])
        if sorted(filter(None, first.cells)) == sorted(filter(None, like.names)):
            return first
        # Parts that were cut from one file have no header of their own.
        options = replace(options, header=None)
    return find_header(lines, width, options, is_whole)


def _leading_remarks(lines: list[Line], separator: str | None) -> int:
    """Where the rows begin under Excel's `sep=;`, or under prose such as `#Made today, by me`."""
    unmarked = [line for line in lines if not line.is_marked]
    ids_have_spaces = any(" " in cell for line in unmarked for cell in line.cells[:2])
    width = _width([line.cells for line in unmarked or lines])
    for line in lines:
        has_words = any(" " in cell for cell in line.cells[:2]) and not ids_have_spaces
        is_unfit = " " in line.text and len(line.cells) != width
        is_remark = line.is_marked and ((has_words and unmarked) or is_unfit)
        if not is_remark and line.text != f"sep={separator}":
            return 0 if line is lines[0] else line.number
    return 0


def _names(header: Line, body: list[Line], width: int, is_by_node: bool) -> tuple[str, ...]:
    names = list(header.cells)
    while not names[-1]:
        names.pop()
    if len(names) == width - 1 and body:
        # R writes no name above its row names, which count from 1.
        are_counted = all(line.cells[0] == str(at) for at, line in enumerate(body, 1))
        are_ids = (
            is_by_node and header_over_row_names([line.cells for line in (header, *body)]) == 0
        )
        if (are_counted or are_ids) and len(header.cells) < width:
            names.insert(0, "")
    return tuple(names)


def _commented_names(
    comments: list[str], separator: str | None, width: int
) -> tuple[str, ...] | None:
    """Names from a comment such as `# source target time` just above the rows."""
    last = next((text for text in reversed(comments) if text.strip("#% \t")), "").lstrip("#% \t")
    for sign in (separator, SPACES):
        names = split_cells(last, sign) or []
        if len(names) == width and known_ends(names) is not None:
            # Prose such as `edges from to` has the words but not in the places.
            return tuple(names) if sign != SPACES or known_ends(names) == (0, 1) else None
    return None


def _unnamed_columns(
    rows: list[list[str]], width: int, options: ReadOptions, has_index: bool
) -> tuple[Columns, Guess]:
    doubt = None
    if has_index and options.second and width > 2 and not options.given_columns:
        options = replace(options, id_column=2, label_column=3)
    elif has_index and options.src is None and options.dst is None:
        options, doubt = replace(options, src=2, dst=3), square_doubt([row[1:] for row in rows])
    columns, guess = choose_by_position(rows or [[""] * width], width, options)
    return columns, guess.doubting(doubt)


def detect_layouts(heads: Iterable[Head], options: ReadOptions) -> dict[Layout, list[int]]:
    """The files' positions by layout, without the empty ones. The first settles what it can."""
    groups: dict[Layout, list[int]] = {}
    first_name = ""
    for position, head in enumerate(heads):
        if options.format is None:
            refuse_graph_formats(head)
        first = next(iter(groups), None)
        try:
            layout = detect_layout(head, options, like=first)
        except InputError as error:
            beside = f" (read like {first_name})" if first else ""
            raise error.within(f"{head.name}{beside}") from None
        if layout is None:
            continue
        if first is not None and _shape(layout) != _shape(first):
            raise InputError(
                f"{head.name} and {first_name} have different columns. "
                "Give a file or a glob that covers one table only."
            )
        first_name = first_name or head.name
        groups.setdefault(layout, []).append(position)

    notations, agreed = [layout.notation for layout in groups], dict[Layout, list[int]]()
    are_numbers = all(notation.numeric_ids for notation in notations)
    has_commas = any(notation.decimal_comma for notation in notations)
    for layout, positions in groups.items():
        spellings = layout.notation.id_spellings if are_numbers else (None, None)
        notation = Notation(layout.notation.weight_attribute, has_commas, are_numbers, spellings)
        marked_ids = any(other.marked_ids for other in groups)
        agreed.setdefault(replace(layout, notation=notation, marked_ids=marked_ids), []).extend(
            positions
        )
    return agreed


def _shape(layout: Layout) -> tuple[int, list[str]]:
    return layout.width, sorted(name.lower() for name in layout.names or ())
