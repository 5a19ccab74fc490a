"""Which columns hold an edge's ends, going by their names."""

from collections.abc import Sequence

from hclust.errors import Doubt, InputError
from hclust.reading.columns import names as naming
from hclust.reading.columns.guess import Guess, Places, listed
from hclust.reading.columns.names import Pair, known_node, plain_name
from hclust.spelling import flag

# So many like columns are seldom those of an edge.
MATRIX_COLUMNS = 5
# Splink's ids are unique only within a source.
SOURCE_DATASET = "source_dataset"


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
    beside = [own for own in names if own not in alike and naming.may_be_an_end(own)]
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
