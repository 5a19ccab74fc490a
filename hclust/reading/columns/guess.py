"""Guessing an edge's ends from the columns' names, and holding that guess against the data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from hclust.engine.queries.join import match_badly
from hclust.errors import Doubt, InputError, Notice, flag, masked
from hclust.reading.columns import names as naming
from hclust.reading.columns.names import Pair, known_node, names_a_node, plain_name

Places = tuple[int, ...]

# In fewer rows than these, a sign may be chance.
LONG_TABLE, SHORT_TABLE = 20, 5
FEW_VALUES = 2

NAME_THE_ENDS = f"Name the ends of the edges with {flag('src')} and {flag('dst')}."
TWO_KINDS = (
    f"If they are two kinds of node, give {flag('bipartite', True)}; if they are one, "
    f"{flag('bipartite', False)}."
)

# So many like columns are seldom those of an edge.
MATRIX_COLUMNS = 5
# Splink's ids are unique only within a source.
SOURCE_DATASET = "source_dataset"


class Columns(NamedTuple):
    """Positions from 0. In a table of nodes, `src` and `dst` are the same."""

    src: Places
    dst: Places
    weight: int | None

    @property
    def used(self) -> Places:
        return *self.src, *self.dst, *(() if self.weight is None else (self.weight,))


class Guess(NamedTuple):
    """The names of the chosen columns, and what the data must show if they were rightly chosen.

    `others` are columns that could serve in their place. `doubts` are those that need no data.
    `kinds` are the prefixes of the ids, if they get any: that of `src`, and then that of `dst` or
    of each key.
    """

    src: str = "src"
    dst: str = "dst"
    is_weak: bool = False
    must_overlap: bool = False
    are_two_kinds: bool = False
    others: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    weight: str | None = None
    is_weight_given: bool = False
    is_transformed: bool = False
    kinds: tuple[str, ...] = ()

    def doubting(self, *doubts: Doubt | None) -> "Guess":
        return self._replace(doubts=(*self.doubts, *filter(None, doubts)))


def listed(names: Sequence[str]) -> str:
    return f"{masked(', '.join(names[:40]))}{', ...' if len(names) > 40 else ''}"


def named(names: Sequence[str], places: Places) -> str:
    return ",".join(names[at] for at in places)


def check_ends(
    guess: Guess, rows: int, values: tuple[int, int], shared: int, has_strings: bool
) -> None:
    """`values` counts each end's ids, and `shared` those of both. Large counts may fall short."""
    # Numbers meet by chance. Words that do are one thing, unless the columns name two.
    may_collide = not has_strings or names_a_node(guess.src) or names_a_node(guess.dst)
    both = f"{guess.src!r} and {guess.dst!r}"
    # With no other column to serve, an end of so few values is the centre of a star.
    if guess.is_weak and guess.others and rows >= LONG_TABLE and min(values) <= FEW_VALUES:
        name, count = guess.src if values[0] <= FEW_VALUES else guess.dst, min(values)
        amount = "one value" if count == 1 else f"{count} values"
        sign = (
            f"The ends were guessed to be {both}, but {name!r} has only {amount} in {rows:,} rows."
        )
        _stop(Doubt("guessed-ends", sign, NAME_THE_ENDS, name, rows), guess)
    elif guess.must_overlap and guess.others and rows >= SHORT_TABLE and not shared:
        sign = f"The ends were guessed to be {both}, but they have no id in common."
        _stop(Doubt("guessed-ends", sign, NAME_THE_ENDS, guess.src, rows), guess)
    elif guess.are_two_kinds and may_collide and shared > 1:
        sign = f"The columns {both} have ids in common, and each is read as one node."
        Doubt("two-kinds", sign, TWO_KINDS, guess.src, rows).speak()


def check_nodes(guess: Guess, nodes: int, listed_ids: int, shared: int) -> None:
    """The counts are of one sample of the graph's ids and of those that --nodes lists."""
    if guess.is_weak and match_badly(nodes, listed_ids, shared):
        how_many, verb = ("Few of the ids", "are") if shared else ("No id", "is")
        sign = f"{how_many} of {flag('nodes')}, read from {guess.src!r}, {verb} in any edge."
        way_out = f"Name or confirm the column of ids with {flag('id_column')}."
        if guess.others:
            _stop(Doubt("few-matches", sign, way_out, guess.src), guess)
        else:
            # A list of only the nodes without edges is what the option is for.
            Notice("few-matches", sign, way_out, guess.src).speak()


def check_labels(guess: Guess, name: str, rows: int, labels: int) -> None:
    if guess.is_weak and labels == rows >= SHORT_TABLE:
        sign = f"{name}: the labels were guessed to be in {guess.dst!r}, but every row has its own."
        way_out = f"Name their column with {flag('label_column')}."
        # Without another column, it is a clustering in which no two nodes are together.
        if guess.others:
            _stop(Doubt("guessed-labels", sign, way_out, guess.dst, rows), guess)
        else:
            Notice("guessed-labels", sign, way_out, guess.dst, rows).speak()


def _stop(doubt: Doubt, guess: Guess) -> None:
    others = f" The other columns are: {listed(guess.others)}."
    replace(doubt, way_out=doubt.way_out + others).speak()


def guess_ends(names: Sequence[str], weight: int | None) -> tuple[Places, Places, Guess]:
    pairs, free = _pairs_by_name(names), _free_columns(names, weight)
    if not pairs:
        if len(free) != 2:
            raise _no_ends(names, ["src", "dst"])
        return (free[0],), (free[1],), Guess(is_weak=True)
    ends, rivals = pairs[0], [pair for pair in pairs if not set(pair) & set(pairs[0])]
    name, others = names[ends[0]], tuple(names[at] for at in free if at not in ends)
    is_named, is_linked = ends in naming.named_ends(names), ends in naming.linked_ids(names)
    # Of the names that graph tools use, these are also those of times and places.
    is_vague = plain_name(name) == "start" if is_named else not naming.names_a_node(name)
    is_plain = naming.names_an_id(name) or plain_name(name) in ("src", "source")
    guess = Guess(
        is_weak=is_vague or bool(rivals),
        must_overlap=is_vague or (bool(rivals) and not is_plain),
        others=others,
    )
    chosen, alike = f"{name!r} and {names[ends[1]]!r}", naming.series(names, ends[0])
    beside = [name for name in names if name not in alike and naming.may_be_an_end(name)]
    keys = ",".join(alike if len(alike) <= 40 else [*alike[:2], "..."])
    as_lists = (
        f"If each row is a node and its neighbours, give {flag('keys', keys)} "
        f"{flag('bipartite', False)}."
    )
    if len(alike) >= MATRIX_COLUMNS:
        raise InputError(
            f"The columns {listed(alike)} may be a matrix. If they are, give it as text with "
            f"{flag('format', 'matrix')}. If each row is an edge, name its ends with "
            f"{flag('src')} and {flag('dst')}.{f' {as_lists}' if beside else ''}"
        )
    if len(alike) > 1 and beside and naming.names_a_neighbour(name):
        sign = f"The ends are read from {chosen}, and {beside[0]!r} is not used."
        guess = guess.doubting(Doubt("neighbour-lists", sign, as_lists, name, len(alike)))
    elif len(alike) > 2 and weight is None:
        sign = f"The ends are read from {chosen}, and {alike[-1]!r} is not used."
        way_out = (
            f"Say which columns to read with {flag('src')}, {flag('dst')} and {flag('weight')}."
        )
        way_out += f" {as_lists}" if beside else ""
        guess = guess.doubting(Doubt("guessed-ends", sign, way_out, alike[-1], len(alike) - 2))
    of_ids = [pair for pair in rivals if _may_hold_ids(names[pair[0]])]
    is_unique_id = is_linked and known_node([name[:-2]]) is not None
    if of_ids and not is_unique_id and (is_vague or not is_named):
        rival, its_twin = (names[at] for at in of_ids[0])
        sign = f"The ends are read from {chosen}, and not from {rival!r} and {its_twin!r}."
        way_out = f"Say which with {flag('src')} and {flag('dst')}."
        guess = guess.doubting(Doubt("guessed-ends", sign, way_out, rival, len(of_ids)))
    return *with_sources(names, ends), guess


def _may_hold_ids(name: str) -> bool:
    """Such as `gene_a`, or `IID1`."""
    return naming.names_a_node(name) or plain_name(name)[1:-1] == "id"


def _pairs_by_name(names: Sequence[str]) -> list[Pair]:
    """The likeliest first. Beside record linkage's ids, twins are only its records' fields."""
    linked = naming.linked_ids(names)
    is_linkage = linked and (len(naming.sides(names)) > 1 or naming.twin_ends(names) is None)
    later = linked if is_linkage else [*naming.twins(names), *linked]
    return list(dict.fromkeys([*naming.named_ends(names), *later]))


def with_sources(names: Sequence[str], ends: Pair) -> tuple[Places, Places]:
    sources = naming.sides(names).get(SOURCE_DATASET)
    if sources is None or ends not in naming.linked_ids(names):
        return (ends[0],), (ends[1],)
    return (sources[0], ends[0]), (sources[1], ends[1])


def _free_columns(names: Sequence[str], weight: int | None) -> list[int]:
    free = [at for at, name in enumerate(names) if at != weight and naming.may_be_an_end(name)]
    # A struct stands for its fields.
    free = [at for at in free if "." not in names[at] or names[at].partition(".")[0] not in names]
    # In a table such as `id, friend`, the id is an end. Beside two others, it is the edge's.
    for is_dropped in (naming.names_a_measure, lambda name: plain_name(name) == "id"):
        if len(free) > 2:
            free = [at for at in free if not is_dropped(names[at])]
    return free


def complete_ends(
    names: Sequence[str], src: Places | None, dst: Places | None, weight: int | None
) -> tuple[Places, Places]:
    """The user has named one end."""
    given, free = src or dst or (), _free_columns(names, weight)
    pairs = [*_pairs_by_name(names), *([(free[0], free[1])] if len(free) == 2 else [])]
    partners = (pair[1 - pair.index(given[0])] for pair in pairs if given[0] in pair)
    named = naming.known_ends(names)
    other = next(partners, named and named[dst is None])
    if other is None or len(given) > 1:
        raise _no_ends(names, ["dst" if src else "src"])
    return src or (other,), dst or (other,)


def _no_ends(names: Sequence[str], wanted: list[str]) -> InputError:
    missing = [end for end in wanted if end not in map(plain_name, names)] or wanted
    return InputError(
        f"There is no column {' or '.join(map(repr, missing))}. The columns are: {listed(names)}. "
        f"Name the ends of the edges with {flag('src')} and {flag('dst')}."
    )
