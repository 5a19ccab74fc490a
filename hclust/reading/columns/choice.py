"""The choice of columns, for edges, nodes, truths and names alike.

The user's word and a strong sign decide. A weak sign gives a `Guess` that `checks` holds against
the data. With no sign, the run stops to ask.
"""

from collections.abc import Collection, Sequence

from hclust.errors import Doubt, InputError, flag
from hclust.options.declaring import Column, End
from hclust.options.reading import KEYS, LABELS, NAMES, ReadOptions, parts_of
from hclust.reading.columns import names as naming
from hclust.reading.columns.guess import (
    SOURCE_DATASET,
    Columns,
    Guess,
    Places,
    complete_ends,
    guess_ends,
    listed,
    named,
    with_sources,
)
from hclust.reading.columns.names import ROW_NUMBERS, SECOND_NAMES, known_node, plain_name
from hclust.reading.columns.weights import unused_weight

_UNIQUE_ID = "unique_id"
_OUR_TABLES = (["id", "label", "cluster"], ["id", "leaf", "volume", "label", "communities"])


class NoSuchColumnError(InputError):
    pass


class LabelledPairsError(InputError):
    """A table of pairs where labels are wanted. `column` says which pairs match, if one does."""

    def __init__(self, column: str | None) -> None:
        super().__init__(
            "The table lists pairs of ids, and a clustering has an id and a label on each row. "
            "`evaluate` takes pairs that have a column `is_match`, of 1 or 0. If one of the two "
            f"ids is the label, name it with {flag('label_column')}."
        )
        self.column = column


def choose_columns(
    names: Sequence[str],
    options: ReadOptions,
    fractions: Collection[str] = (),
    words: Collection[str] = (),
) -> tuple[Columns, Guess]:
    """`fractions` are the columns whose numbers are not all whole, and `words` have no numbers."""
    if options.second:
        return _choose_pair(names, options, options.second)
    if not options.of_nodes:
        return _choose_edge(names, options, fractions, words)
    node = _choose_node(names, options)
    name = named(names, node)
    others = tuple(name for at, name in enumerate(names) if at not in node and name)
    return Columns(node, node, None), Guess(name, name, options.id_column is None, others=others)


def choose_typed_columns(
    names: Sequence[str],
    third_may_weigh: bool,
    options: ReadOptions,
    fractions: Collection[str] = (),
) -> tuple[Columns, Guess]:
    """As `choose_columns`, but three that a tool merely numbered are `src dst weight`."""
    is_numbered = len(names) == 3 and naming.are_numbered(names)
    if not is_numbered or options.of_nodes or options.second or options.given_columns:
        return choose_columns(names, options, fractions)
    guess = Guess(names[0], names[1], is_weak=True)
    if third_may_weigh and not options.unweighted:
        return Columns((0,), (1,), 2), guess._replace(weight=names[2])
    unused_weight([], options)
    return Columns((0,), (1,), None), guess


def find_columns(names: Sequence[str], given: End | None, option: str) -> Places | None:
    """A name that holds a comma is one column, if the table has it."""
    if given is None:
        return None
    is_one = isinstance(given, str) and given.lower() in map(str.lower, names)
    return tuple(
        _find(names, part, option) for part in ([str(given)] if is_one else parts_of(given))
    )


def find_column(names: Sequence[str], given: Column | None, option: str) -> int | None:
    return None if given is None else _find(names, given, option)


def names_a_role(name: str, options: ReadOptions) -> bool:
    """Whether a column of this name would be read as an end or as the weight."""
    if name.lower() in (given.lower() for given in options.given_columns):
        return True
    if naming.known_weight([name]) is not None:
        return options.weight is None and not options.unweighted
    return naming.names_an_end(name) and options.src is None


def describe_columns(
    names: Sequence[str], columns: Columns, numeric: Sequence[int], second: str | None
) -> str:
    """`second` is what a table says of each id, if it holds no edges."""
    src, dst = named(names, columns.src), named(names, columns.dst)
    if columns.src == columns.dst:
        return f"id = {src}"
    if second:
        return f"id = {src}, {second} = {dst}"
    weight = "unweighted" if columns.weight is None else f"weight = {names[columns.weight]}"
    unused = ", ".join(names[column] for column in numeric if column not in columns.used)
    chosen = f"src = {src}, dst = {dst}, {weight}"
    return f"{chosen}; numeric but unused: {unused}" if unused else chosen


def _find(names: Sequence[str], given: Column, option: str) -> int:
    """An exact name wins over one in another case, and any name over a position."""
    wanted = str(given)
    if isinstance(given, str):
        for form in (str, str.lower):
            found = [column for column, name in enumerate(names) if form(name) == form(wanted)]
            if len(found) > 1:
                raise InputError(f"Several columns are named {wanted!r}. Give {option} a position.")
            if found:
                return found[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise NoSuchColumnError(
        f"There is no column {wanted!r} for {option}. The columns are: {listed(names)}."
    )


def _choose_node(names: Sequence[str], options: ReadOptions, taken: int | None = None) -> Places:
    if given := find_columns(names, options.id_column, flag("id_column")):
        return given
    free = [
        at for at, name in enumerate(names) if at != taken and plain_name(name) not in ROW_NUMBERS
    ]
    node = known_node(["" if at == taken else name for at, name in enumerate(names)])
    if node is not None and names[node] == _UNIQUE_ID and SOURCE_DATASET in names:
        return names.index(SOURCE_DATASET), node
    return (next(iter(free), 0) if node is None else node,)


def _choose_pair(names: Sequence[str], options: ReadOptions, role: str) -> tuple[Columns, Guess]:
    """`dst` is what is said of each id: its label or its name."""
    is_ours = list(names) in _OUR_TABLES and role == LABELS
    if is_ours and not set(options.given_columns) <= set(names):
        # The options are meant for the other of two clusterings.
        options = ReadOptions(second=role)
    second = find_column(names, options.label_column, flag(options.ends[1]))
    if role == LABELS and second is None and naming.lists_pairs(names):
        at = naming.match_flag(names)
        raise LabelledPairsError(None if at is None else names[at])
    # A table may start with its labels, but ids are seldom called `cluster`. They may be a `name`.
    may_come_first = role == LABELS or (role == NAMES and any(map(naming.names_an_id, names)))
    first_label = naming.first_named(names, SECOND_NAMES[role]) if may_come_first else None
    node = _choose_node(names, options, first_label if second is None else second)
    others = [
        "" if at in node or plain_name(name) in ROW_NUMBERS else name
        for at, name in enumerate(names)
    ]
    if second is None and role == LABELS:
        second = naming.known_label(others)
    # Any column could be the key, so a choice is the user's.
    if second is None and role != KEYS:
        second = naming.first_named(others, SECOND_NAMES[role])
    if second is None and sum(map(bool, others)) == 1:
        second = others.index(max(others))
    if second is None:
        fault = (
            "It is not clear where the keys are" if role == KEYS else f"There is no column {role!r}"
        )
        raise InputError(
            f"{fault}. The columns are: {listed(names)}. Choose with {flag('id_column')} and "
            f"{flag(options.ends[1])}."
        )
    # A record's source is its key, and may be a part of its id too.
    if second in node and (role != KEYS or len(node) == 1):
        raise options.same_column()
    rest = tuple(name for at, name in enumerate(others) if name and at != second)
    is_weak = role == LABELS and options.label_column is None and not is_ours
    guess = Guess(named(names, node), names[second], is_weak, others=rest)
    rival = naming.first_named(rest, SECOND_NAMES[role])
    if is_weak and rival is not None and not naming.outranks_label(guess.dst, rest[rival]):
        sign = f"The labels are read from {guess.dst!r}, and not from {rest[rival]!r}."
        way_out = f"Say which with {flag('label_column')}."
        guess = guess.doubting(Doubt("guessed-labels", sign, way_out, rest[rival]))
    return Columns(node, (second,), None), guess


def _choose_edge(
    names: Sequence[str], options: ReadOptions, fractions: Collection[str], words: Collection[str]
) -> tuple[Columns, Guess]:
    src, dst = (
        find_columns(names, columns, option) for option, columns in [*options.given.items()][:2]
    )
    weight, guess = find_column(names, options.weight, flag("weight")), Guess()
    if src is None and dst is None:
        src, dst, guess = guess_ends(names, weight)
    elif src is None and dst and options.keys:
        src = _choose_node(["" if at in dst else name for at, name in enumerate(names)], options)
    elif src is None or dst is None:
        src, dst = complete_ends(names, src, dst, weight)
    assert dst
    unused = ["" if column in (*src, *dst) else name for column, name in enumerate(names)]
    if weight is None and not options.unweighted:
        # Beside keys, a score is of the row's own node.
        weight = naming.known_weight(unused, names if options.keys else words)
    verdict = None if options.weight or options.keys else naming.match_flag(names)
    verdict = None if verdict in (*src, *dst) else verdict
    if weight is None and not options.unweighted and not options.keys:
        weight = naming.match_flag(unused, is_sure=True)
    if verdict is not None and verdict != weight:
        sign = (
            f"The column {names[verdict]!r} may say that some pairs are no match, and is not used."
        )
        way_out = (
            f"If it does, give {flag('weight', names[verdict])}: those pairs then get no edge."
        )
        guess = guess.doubting(Doubt("match-flag", sign, way_out, names[verdict]))
    if src == dst or weight in (*src, *dst) or (options.keys and len(src) == 1 and src[0] in dst):
        raise options.same_column()
    plain = [plain_name(name) for name in names]
    for column, given in zip((src[-1], dst[-1], weight), options.given.values(), strict=True):
        if column is not None and given is None and plain.count(plain[column]) > 1:
            raise InputError(
                f"Several columns are named {names[column]!r}. Choose by position with "
                f"{flag('src')}, {flag('dst')} and {flag('weight')}."
            )
    guess = guess._replace(src=named(names, src), dst=named(names, dst))
    may_be_two_kinds = options.bipartite is None and not options.keys
    guess = guess._replace(
        are_two_kinds=may_be_two_kinds and naming.are_two_kinds(guess.src, guess.dst),
        must_overlap=guess.must_overlap and not options.bipartite,
        weight=None if weight is None else names[weight],
        kinds=(guess.src, *(names[at] for at in dst)) if options.keys else (),
    )
    spaces = [naming.id_space(name) or "" for name in (guess.src, guess.dst)]
    if all(spaces) and spaces[0] != spaces[1] and not options.keys:
        guess = guess._replace(kinds=tuple(spaces))
    if weight is None:
        # A column of fractions is no end, so what is left to ask is whether it is the weight.
        guess = guess._replace(
            doubts=tuple(doubt for doubt in guess.doubts if doubt.example not in fractions)
        )
        guess = guess.doubting(
            unused_weight([name for name in unused if name not in words], options, fractions)
        )
    if len(src) == len(dst) == 1 and (wider := with_sources(names, (src[0], dst[0])))[0] != src:
        ends = [named(names, end) for end in wider]
        way_out = f"If they do, give {flag('src', ends[0])} {flag('dst', ends[1])}."
        sign = "Ids may repeat between the sources."
        guess = guess.doubting(Doubt("repeated-ids", sign, way_out, names[wider[0][0]]))
    return Columns(src, dst, weight), guess
