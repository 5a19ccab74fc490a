"""What the page holds: the cuts that it offers, their summaries, and the commands that make them.

A cluster goes by its first leaf and its size. The page finds its top members by their leaves.
"""

import math
import shlex
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
import pyarrow as pa

from hclust.engine.messages import take
from hclust.engine.queries.cut import cut_by
from hclust.engine.queries.explain import TOP_MEMBERS, ranked
from hclust.engine.queries.merges import BINS_PER_DECADE
from hclust.engine.queries.outline import Member, Outline, Subforest, branches, smaller_side
from hclust.engine.queries.steadiness import steady_resolutions
from hclust.engine.queries.stored_tree import Located
from hclust.engine.queries.summaries import LARGEST, Largest, Summary, Weakest, summaries
from hclust.errors import Option
from hclust.kernels.arrays import Ints
from hclust.options.declaring import Column, End
from hclust.options.reading import parts_of
from hclust.options.rules import NO_RULE, CutRule

COMPONENTS = CutRule(resolution=0)
# The round numbers of a decade, from the most to the fewest.
LADDERS = (
    (1, 1.2, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, 5.5, 6, 6.5, 7, 7.5, 8, 8.5, 9, 9.5),
    (1, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9),
    (1, 1.5, 2, 3, 5, 7),
    (1, 2, 5),
)
# So many decades get the finest ladder, and the others share so many heights.
BUSY, QUIET_HEIGHTS, MOST_DECADES = 2, 44, 300
# A suggested cut keeps this share of the highest modularity.
NEARLY = 0.9
# Shares of the similarity that the strongest merges reach, since the highest may be an outlier.
STRONGEST, SHARES_OF_SIMILARITY = 0.1, {"Loose": 0.2, "Middling": 0.5, "Strict": 0.8}

STEADY_CUTS = "Steadiest", "Second steadiest", "Third steadiest"
Json = dict[str, Any]

DRAWN_COMPONENTS, BRANCHES = 40, 2000
# A cluster opens into at most so many parts, each with one in so many of its nodes or more.
PARTS, SMALLEST_PART = 12, 200
# So many clusters are listed of a cut that only the slider leads to, unless all can be.
FEWER_ROWS = 50
COMMUNITIES, LINKS, FEWEST_COMMUNITIES = 80, 400, 8
# Up to so many nodes, a search can find every one.
ALL_NODES = 10_000


class Commands(NamedTuple):
    """The paths are free of secrets. A tree in memory has no `result`, and is cut in Python."""

    result: str | None = None
    keys: str | None = None
    id_column: End | None = None
    names: str | None = None
    label_column: Column | None = None

    @property
    def title(self) -> str:
        return "Tree" if self.result is None else self.result.rpartition("/")[2]

    def rule(self, rule: CutRule) -> str:
        """In the words of the command line or of Python. Keys in memory are just `keys`."""
        words = []
        for option in self._options(rule):
            if option.value is None:
                words.append("one_per=keys" if self.result is None else "--one-per KEYS")
            else:
                words.append(option.as_argument() if self.result is None else option.as_flag())
        return (", " if self.result is None else " ").join(words)

    def cut(self, rule: CutRule) -> str:
        """Each cut gets a folder of its own, so that one command does not stop the next."""
        if self.result is None:
            return f"tree.cut({self.rule(rule)})"
        numbers = (option.as_flag() for option in self._options(rule.without_keys()))
        name = "cut" + "".join(number[1:].replace(" ", "-") for number in numbers)
        name += "-one-per-key" * (rule.one_per is not None)
        return f"hclust cut {shlex.join([self.result, name])} {self.rule(rule)}".rstrip()

    @property
    def naming(self) -> str:
        """The flags by which another command shows the same names."""
        ids = ",".join(map(str, parts_of(self.id_column))) or None
        given = {"names": self.names, "id_column": ids, "label_column": self.label_column}
        flags = (Option(name, value).as_flag() for name, value in given.items() if value)
        return "".join(f"{words} " for words in flags) if self.names else ""

    def _options(self, rule: CutRule) -> list[Option]:
        values: dict[str, Any] = rule.recorded
        if rule.table is not None:
            values["one_per"] = self.keys
            if self.id_column is not None:
                values["id_column"] = ",".join(map(str, parts_of(self.id_column)))
        return [Option(name, _plain(value)) for name, value in values.items()]


def _plain(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value % 1 == 0 and value < 1e6 else value


def nested_cuts(outline: Outline) -> list[CutRule]:
    """The components, and then round heights and round counts from there to single nodes."""
    shape = outline.tree.shape
    heights = [
        CutRule(**cast(Any, {shape.height_rule: value})) for value in _round_heights(outline)
    ]
    counts = {
        *range(1, LARGEST),
        *map(int, _rungs(LADDERS[1], [2]) + _rungs(LADDERS[3], range(3, 13))),
        *(jump.clusters for jump in outline.jumps),
        shape.nodes,
    }
    most = shape.nodes - shape.decisions.get("merges", 0)
    possible = sorted(count for count in counts if shape.components < count <= most)
    return [COMPONENTS, *heights, *(CutRule(clusters=count) for count in possible)]


def _rungs(ladder: Sequence[float], decades: Iterable[int]) -> list[float]:
    return [float(f"{rung}e{decade}") for decade in decades for rung in ladder]


def _round_heights(outline: Outline) -> list[float]:
    """As resolutions or similarities. They lie closest in the decades with the most merges."""
    profile = outline.survey.profile
    bins, merges, _ = take(profile, np.abs(profile.bin) < MOST_DECADES * BINS_PER_DECADE)
    if not len(bins):
        return []
    least, most = 10 ** (-np.array([bins.max(), bins.min() - 1]) / BINS_PER_DECADE)
    decades, places = np.unique((-bins // BINS_PER_DECADE).astype(int), return_inverse=True)
    busy, quiet = np.split(decades[np.argsort(-np.bincount(places, merges), kind="stable")], [BUSY])
    fitting = (ladder for ladder in LADDERS if len(ladder) * len(quiet) <= QUIET_HEIGHTS)
    finest = LADDERS[0 if outline.tree.shape.by_size else 1]
    values = _rungs(finest, busy) + _rungs(next(fitting, (1,)), quiet[:QUIET_HEIGHTS])
    return [value for value in values if least <= value <= most]


def suggested(
    outline: Outline, rules: Sequence[CutRule], cuts: Sequence[Summary], first_nested: int
) -> dict[str, int]:
    """Places in `cuts`, by their reasons. The nested cuts come last, from the coarsest."""
    shape, nested = outline.tree.shape, range(first_nested, len(cuts))
    if shape.by_size:
        reasons = {"Components": first_nested} if shape.components > 1 else {}
        values = np.array([rules[at].similarity or 0 for at in nested])
        made = shape.nodes - np.array([cuts[at].clusters for at in nested])
        high = values[made >= STRONGEST * made[0]].max()
        for name, share in SHARES_OF_SIMILARITY.items() if high else ():
            reasons[name] = nested[np.abs(values - share * high).argmin()]
        return reasons
    best = max(range(len(cuts)), key=lambda at: round(cuts[at].modularity, 9))
    good = [at for at in nested if cuts[at].modularity >= NEARLY * cuts[best].modularity > 0]
    # Among many small components, a gap is mostly chance.
    jumps = [] if shape.has_many_small_components else outline.jumps
    sharp = [at for jump in jumps for at in good if cuts[at].clusters == jump.clusters]
    found = {"Highest modularity": [best], "Coarser": good, "Finer": good[-1:], "Wide gap": sharp}
    return {reason: at[0] for reason, at in found.items() if at}


def contents_of(outline: Outline, commands: Commands, rule: CutRule) -> tuple[Json, list[Member]]:
    """All but the members, and then those."""
    shape, level = outline.tree.shape, _level_to_draw(outline)
    named = {"As asked": rule} if rule.given else {}
    named["Result's own"] = NO_RULE
    if not shape.by_size:
        ranks = range(1, len(steady_resolutions(outline.tree)) + 1)
        named |= {
            name: CutRule(steady=rank) for rank, name in zip(ranks, STEADY_CUTS, strict=False)
        }
    rules, cuts, communities = _summed_up(outline, list(named.values()), level)
    offers = {reason: at for at, reason in enumerate(named)}

    components = take(cuts[len(named)].largest, slice(DRAWN_COMPONENTS))
    least = math.ceil(components.size.sum() / BRANCHES)
    drawn = Subforest(components.first, components.size, np.full_like(components.size, least))
    merges = _merges(outline, drawn, cuts, opened=1 + bool(rule.given))
    contents = {
        "figures": outline.evaluation() | {"seconds": outline.figures.get("seconds")},
        "result": commands.result,
        "naming": commands.naming,
        "hasNumbers": outline.tree.id_type == pa.int64(),
        "heightRule": shape.height_rule,
        "limits": {"members": TOP_MEMBERS, "parts": PARTS, "smallestPart": SMALLEST_PART},
        "cuts": [_cut(rule, cut, merges, commands) for rule, cut in zip(rules, cuts, strict=True)],
        "firstNested": len(named),
        "offers": list((offers | suggested(outline, rules, cuts, len(named))).items()),
        "tree": {
            "components": _rows(components.first, components.size),
            "least": least,
            "merges": _rows(merges.first, merges.split, merges.size, _rounded(merges.height)),
        },
        "supergraph": _supergraph(outline, level, communities) if level else None,
    }
    listed = [communities, *(clusters for cut in cuts for clusters in (cut.largest, cut.weakest))]
    return contents, outline.members(*_ranges(shape.nodes, listed, merges))


def _summed_up(
    outline: Outline, named: list[CutRule], level: int | None
) -> tuple[list[CutRule], list[Summary], Largest]:
    """The named cuts and then the nested ones, from the coarsest; and a level's communities."""
    given, nested = named + [CutRule(level=level)] * bool(level), nested_cuts(outline)
    cuts = summaries(outline.tree, [cut_by(outline.tree, rule) for rule in given], nested)
    communities = take(cuts[len(named)].largest, slice(COMMUNITIES if level else 0))
    # Of two rules for one cut, the earlier is kept: a height says more than a count.
    by_count: dict[int, tuple[CutRule, Summary]] = {}
    for rule, cut in zip(nested, cuts[len(given) :], strict=True):
        by_count.setdefault(cut.clusters, (rule, _with_fewer_rows(cut)))
    rules, kept = zip(*(by_count[count] for count in sorted(by_count)), strict=True)
    return [*named, *rules], [*cuts[: len(named)], *kept], communities


def _merges(outline: Outline, drawn: Subforest, cuts: Sequence[Summary], opened: int) -> Located:
    """Those that are drawn, the weakest, and those that part the clusters of the first cuts."""
    listed = (cut.largest for cut in cuts[:opened])
    forests = [Subforest(cut.first, cut.size, -(-cut.size // SMALLEST_PART)) for cut in listed]
    weak = np.unique(np.concatenate([cut.weakest.merge for cut in cuts]))
    merges = branches(outline.tree, [drawn, *forests], weak)
    is_kept = np.isin(merges.cluster, weak) | (drawn.holders(merges) >= 0)
    for forest in forests:
        is_kept[_parting(forest, merges)] = True
    return take(merges, is_kept)


def _with_fewer_rows(cut: Summary) -> Summary:
    rows = slice(FEWER_ROWS if cut.clusters > LARGEST else None)
    return cut._replace(largest=take(cut.largest, rows))


def _parting(forest: Subforest, merges: Located) -> Ints:
    """The rows of the merges that divide each cluster into its largest parts."""
    holders = forest.holders(merges)
    order, place = ranked(holders, smaller_side(merges).astype(float), -merges.cluster)
    return order[(holders[order] >= 0) & (place < PARTS - 1)]


def _ranges(nodes: int, listed: Sequence[Largest | Weakest], merges: Located) -> Ints:
    """The first leaf and the size of all that the page may name."""
    left = merges.split - merges.first
    ranges = [(merges.first, left), (merges.split, merges.size - left)]
    ranges += [(cut.first, cut.size) for cut in listed]
    if nodes <= ALL_NODES:
        ranges.append((np.arange(nodes), np.ones(nodes, np.int64)))
    return np.unique(np.concatenate(ranges, axis=1), axis=1)


def _cut(rule: CutRule, cut: Summary, merges: Located, commands: Commands) -> Json:
    largest, weakest = cut.largest, cut.weakest
    density = largest.weight / np.maximum(largest.size * (largest.size - 1.0) / 2, 1)
    places, similarity = merges.cluster.searchsorted(weakest.merge), _rounded(weakest.similarity)
    return {
        "rule": commands.rule(rule),
        "command": commands.cut(rule),
        "lacksKeys": rule.table is not None and commands.keys is None,
        "value": float(rule.similarity or rule.resolution or 0),
        "clusters": cut.clusters,
        "modularity": round(cut.modularity, 9) + 0.0,
        "between": _rounded([cut.below, cut.above]),
        "median": cut.median,
        "histogram": _rows(*cut.histogram),
        "largest": _rows(_labels(largest.label), largest.first, largest.size, _rounded(density)),
        "weakest": _rows(_labels(weakest.label), weakest.first, weakest.size, places, similarity),
    }


def _labels(labels: Ints) -> list[int | str]:
    """A kept label may have more digits than a number of JavaScript's."""
    return [label if abs(label) < 2**53 else str(label) for label in labels.tolist()]


def _rounded(values: Any) -> list[float | None]:
    return [float(f"{value:.6g}") if math.isfinite(value) else None for value in values]


def _rows(*columns: Any) -> list[tuple[Any, ...]]:
    lists = (column if isinstance(column, list) else column.tolist() for column in columns)
    return list(zip(*lists, strict=True))


def _level_to_draw(outline: Outline) -> int | None:
    """The coarsest level with enough to look at, or else the finest that has an edge.

    One that has lost half the levels' best modularity is a giant among crumbs.
    """
    if outline.tree.shape.decisions:
        return None
    linked = {at: level for at, level in enumerate(outline.figures["levels"], 1) if level["edges"]}
    best = max((level["modularity"] for level in linked.values()), default=0)
    useful = [
        at
        for at, level in linked.items()
        if min(level["edges"], level["nodes"]) >= FEWEST_COMMUNITIES
        and level["modularity"] >= best / 2
    ]
    return useful[-1] if useful else min(linked, default=None)


def _supergraph(outline: Outline, level: int, communities: Largest) -> Json:
    place = {cluster: at for at, cluster in enumerate(communities.cluster.tolist())}
    links = outline.links(level, communities.cluster, LINKS)
    return {
        "level": level,
        "nodes": _rows(communities.first, communities.size),
        "links": [(place[link["src"]], place[link["dst"]], link["weight"]) for link in links],
    }
