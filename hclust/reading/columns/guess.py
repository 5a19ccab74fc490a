"""The columns that were chosen, how sure that choice is, and whether the data agree."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from hclust.engine.queries.join import match_badly
from hclust.errors import Doubt, Notice
from hclust.reading.columns.names import names_a_node
from hclust.spelling import flag, masked

Places = tuple[int, ...]

# In fewer rows than these, a sign may be chance.
LONG_TABLE, SHORT_TABLE = 20, 5
FEW_VALUES = 2

NAME_THE_ENDS = f"Name the ends of the edges with {flag('src')} and {flag('dst')}."
TWO_KINDS = (
    f"If they are two kinds of node, give {flag('bipartite', True)}; if they are one, "
    f"{flag('bipartite', False)}."
)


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
    guess: Guess,
    rows: int,
    values: tuple[int, int],
    shared: int,
    has_strings: bool,
    ways_out: tuple[str, str] = (NAME_THE_ENDS, TWO_KINDS),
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
        _stop(Doubt("guessed-ends", sign, ways_out[0], name, rows), guess)
    elif guess.must_overlap and guess.others and rows >= SHORT_TABLE and not shared:
        sign = f"The ends were guessed to be {both}, but they have no id in common."
        _stop(Doubt("guessed-ends", sign, ways_out[0], guess.src, rows), guess)
    elif guess.are_two_kinds and may_collide and shared > 1:
        sign = f"The columns {both} have ids in common, and each is read as one node."
        Doubt("two-kinds", sign, ways_out[1], guess.src, rows).speak()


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
