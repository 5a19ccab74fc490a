"""What the page holds of a tree: a bounded amount, whatever the tree's size and shape.

A cluster goes by its first leaf and its size. The page finds its top members by their leaves.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hclust.engine.messages import take
from hclust.engine.queries.cut import cut_by
from hclust.engine.queries.explain import TOP_MEMBERS, ranked
from hclust.engine.queries.outline import Member, Outline, Subforest, branches, smaller_side
from hclust.engine.queries.stored_tree import Located
from hclust.engine.queries.summaries import LARGEST, Largest, Summary, summaries
from hclust.kernels.arrays import Ints
from hclust.options.rules import NO_RULE, CutRule
from hclust.report.choices import nested_cuts, suggested
from hclust.report.commands import Commands

Json = dict[str, Any]

COMPONENTS, BRANCHES = 40, 2000
# A cluster opens into at most so many parts, each with one in so many of its nodes or more.
PARTS, SMALLEST_PART = 12, 200
# So many clusters are listed of a cut that only the slider leads to, unless all can be.
FEWER_ROWS = 50
COMMUNITIES, LINKS, FEWEST_COMMUNITIES = 80, 400, 8
# Up to so many nodes, a search can find every one.
ALL_NODES = 10_000


def contents_of(outline: Outline, commands: Commands, rule: CutRule) -> tuple[Json, list[Member]]:
    """All but the members, and then those."""
    shape, level = outline.tree.shape, _level_to_draw(outline)
    named = {"As asked": rule} if rule.given else {}
    named["Result's own"] = NO_RULE
    rules, cuts, communities = _summed_up(outline, list(named.values()), level)
    offers = {reason: at for at, reason in enumerate(named)}

    components = take(cuts[len(named)].largest, slice(COMPONENTS))
    least = math.ceil(components.size.sum() / BRANCHES)
    drawn = Subforest(components.first, components.size, np.full_like(components.size, least))
    merges = _merges(outline, drawn, cuts, opened=len(named))
    contents = {
        "figures": outline.evaluation() | {"seconds": outline.figures.get("seconds")},
        "result": commands.result,
        "heightRule": shape.height_rule,
        "limits": {"members": TOP_MEMBERS, "parts": PARTS, "smallestPart": SMALLEST_PART},
        "cuts": [_cut(own, cut, merges, commands) for own, cut in zip(rules, cuts, strict=True)],
        "firstNested": len(named),
        "offers": list((offers | suggested(outline, rules, cuts, len(named))).items()),
        "tree": {
            "components": _rows(components.first, components.size),
            "least": least,
            "merges": _rows(merges.first, merges.split, merges.size, _rounded(merges.height)),
        },
        "supergraph": _supergraph(outline, level, communities) if level else None,
    }
    listed = [communities, *(cut.largest for cut in cuts)]
    return contents, outline.members(*_ranges(shape.nodes, listed, merges))


def _summed_up(
    outline: Outline, named: list[CutRule], level: int | None
) -> tuple[list[CutRule], list[Summary], Largest]:
    """The named cuts and then the nested ones, from the coarsest; and a level's communities."""
    given, nested = named + [CutRule(level=level)] * bool(level), nested_cuts(outline)
    cuts = summaries(outline.tree, [cut_by(outline.tree, own) for own in given], nested)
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
    forests = [Subforest(own.first, own.size, -(-own.size // SMALLEST_PART)) for own in listed]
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


def _ranges(nodes: int, listed: Sequence[Largest], merges: Located) -> Ints:
    """The first leaf and the size of all that the page may name."""
    left = merges.split - merges.first
    ranges = [(merges.first, left), (merges.split, merges.size - left)]
    ranges += [(own.first, own.size) for own in listed]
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
        "weakest": _rows(_labels(weakest.label), weakest.size, places, similarity),
    }


def _labels(labels: Ints) -> list[int | str]:
    """A kept label may have more digits than a number of JavaScript's."""
    return [own if abs(own) < 2**53 else str(own) for own in labels.tolist()]


def _rounded(values: Any) -> list[float | None]:
    return [float(f"{own:.6g}") if math.isfinite(own) else None for own in values]


def _rows(*columns: Any) -> list[tuple[Any, ...]]:
    lists = (own if isinstance(own, list) else own.tolist() for own in columns)
    return list(zip(*lists, strict=True))


def _level_to_draw(outline: Outline) -> int | None:
    """The coarsest level with enough to look at, or else the finest that has an edge.

    One that has lost half the levels' best modularity is a giant among crumbs.
    """
    linked = {at: own for at, own in enumerate(outline.figures["levels"], 1) if own["edges"]}
    best = max((own["modularity"] for own in linked.values()), default=0)
    useful = [
        at
        for at, own in linked.items()
        if min(own["edges"], own["nodes"]) >= FEWEST_COMMUNITIES and own["modularity"] >= best / 2
    ]
    return useful[-1] if useful else min(linked, default=None)


def _supergraph(outline: Outline, level: int, communities: Largest) -> Json:
    place = {cluster: at for at, cluster in enumerate(communities.cluster.tolist())}
    links = outline.links(level, communities.cluster, LINKS)
    return {
        "level": level,
        "nodes": _rows(communities.first, communities.size),
        "links": [(place[own["src"]], place[own["dst"]], own["weight"]) for own in links],
    }
