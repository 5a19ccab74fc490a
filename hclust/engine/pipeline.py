"""From packed input rows to the tables and figures of a result."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import chain
from types import MappingProxyType
from typing import Any

from hclust.engine.blocks import BlockGraph
from hclust.engine.build import (
    PackedInput,
    Rows,
    Weighing,
    build_input_graph,
    choose_partitioning,
    same_both_ways,
)
from hclust.engine.finish.number import Places, Top, finish_on_driver, number_leaves
from hclust.engine.finish.rank import rank_merges
from hclust.engine.finish.result_tables import BuiltTree
from hclust.engine.ids import Texts
from hclust.engine.levels.decided import with_pairs_together
from hclust.engine.levels.hierarchy import BlockHierarchy, Progress, add_levels
from hclust.engine.levels.leiden import LeidenHierarchy
from hclust.engine.levels.safe import SafeHierarchy, guarantee
from hclust.engine.levels.warm_start import Departures, EarlierLabels, WarmStart, warm_start
from hclust.engine.messages import Inbox, Outbox, require_whole, scatter, step, take
from hclust.engine.plan import SMALL_ENTRIES, Plan
from hclust.engine.queries.cut import cut_by
from hclust.engine.queries.join import Matched, Unmatched, send_counts
from hclust.engine.queries.kept_labels import (
    OldLabels,
    changes_table,
    keep_labels,
    labels_side,
    moves_table,
)
from hclust.engine.queries.labelling import Cut
from hclust.engine.queries.merges import modularity_of
from hclust.engine.queries.steadiness import STEADY
from hclust.engine.queries.stored_tree import StoredTree
from hclust.engine.runner import LeafRanges, Partitioning, ResultTable
from hclust.errors import InputError, flag, log
from hclust.kernels.arrays import Ints
from hclust.methods.leiden_moves import NEW
from hclust.methods.obeying import at_once, until_obeyed
from hclust.options.clustering import Finding, require_within_limit
from hclust.options.rules import NO_RULE, CutRule
from hclust.tree.decisions import NO_DECISIONS, Decisions

HIERARCHIES = {Finding.VOTE: BlockHierarchy, Finding.SEARCH: LeidenHierarchy}


def build_graph(plan: Plan, packed: PackedInput, weigh: Weighing = same_both_ways) -> Progress:
    options, started = plan.options, time.monotonic()
    rows = packed.messages.only(Rows, Texts)
    partitioning = choose_partitioning(packed.entries, plan.task_edges)
    add = options.duplicates != "max"
    graph, keying = build_input_graph(
        *(plan.runner, rows, packed.rows, partitioning, packed.strings, add, options.seed, weigh),
        has_tags=options.definition.by_size,
    )
    plan.runner.drop(packed.messages)
    log.info(
        "graph: %s nodes with %s ids, %s edges, %d %s, %.1f s",
        *(f"{graph.nodes:,}", "string" if packed.strings else "integer", f"{graph.edges:,}"),
        *(
            partitioning.blocks,
            "blocks" if partitioning.blocks > 1 else "block",
            time.monotonic() - started,
        ),
    )
    _require_room(plan, graph)
    return Progress(graph, keying, [], float(options.gamma))


def build_tree(
    plan: Plan,
    progress: Progress,
    remember: Callable[[Progress], None] = lambda _: None,
    previous: StoredTree | None = None,
    rule: CutRule = NO_RULE,
    lists_changes: bool = False,
    decisions: Decisions = NO_DECISIONS,
    of_input: Mapping[str, Any] = MappingProxyType({}),
) -> tuple[dict[str, Any], Iterator[ResultTable]]:
    """The manifest's figures, and the tables to write. `remember` is called between levels.

    The graph has the marks of the `decisions` already.
    """
    if not plan.can_finish(progress.graph) or 2 * progress.graph.edges > SMALL_ENTRIES:
        remember(progress)
    warm = previous and warm_start(plan, progress.graph, progress.keying, previous)
    method = plan.options.definition

    def climb(progress: Progress, first: Ints) -> tuple[Progress, Top, float]:
        if decisions.is_same.any() and not progress.levels:
            progress = with_pairs_together(plan, progress, first)
        if method.by_size and not progress.exact_above:
            down_to = min(progress.graph.floor, rule.least_similarity or math.inf)
            safe = SafeHierarchy(plan, progress, down_to)
            progress = add_levels(safe, progress, remember)._replace(exact_above=safe.exact_above)
        if level := method.level:
            start = warm if warm and warm.has_cuts else None
            progress = add_levels(HIERARCHIES[level](plan, progress, start), progress, remember)
        started = time.monotonic()
        attempt = at_once(first) if progress.levels else partial(until_obeyed, decisions)
        return progress, finish_on_driver(plan, progress.graphs[-1], attempt), started

    progress, top, started = until_obeyed(decisions, partial(climb, progress))
    (graph, keying, levels, *_), graphs = progress, progress.graphs
    if not any(level.figures["steps"] for level in levels):
        plan.options.warn_of_no_steps()
    is_paris = "scale" in method.takes
    log.info(
        "%s on the driver: %s nodes, %s edges, %.1f s",
        "average linkage" if method.by_size else "Paris" if is_paris else plan.options.method,
        *(f"{len(top.members.node):,}", f"{graphs[-1].edges:,}", time.monotonic() - started),
    )
    started = time.monotonic()
    numbering = number_leaves(plan, graph, levels, top)
    ranking = rank_merges(plan, graph, numbering)
    log.info("leaves numbered and merges ranked, %.1f s", time.monotonic() - started)
    figures: dict[str, Any] = {
        **of_input,
        "nodes": graph.nodes,
        "edges": graph.edges,
        "components": ranking.components,
        "dasgupta_cost": ranking.dasgupta_cost,
        "mass": "size" if plan.options.definition.by_size else "volume",
        **({"floor": graph.floor} if method.by_size else {}),
        **(guarantee(progress) if method.takes_scores else {}),
        **(
            {"decisions": decisions.figures(ranking.decided, graph.floor)}
            if len(decisions.ids)
            else {}
        ),
        "id_type": "string" if keying.strings else "long",
        "rule": rule.recorded,
        "heaviest_edge": graph.heaviest_edge,
        "total_volume": graph.total_volume,
        "blocks": graph.partitioning.blocks,
        "levels": [level.figures for level in levels],
    }
    steady = {STEADY: previous.manifest.get(STEADY)} if previous else {}
    tree = BuiltTree(plan, figures | steady, graphs, keying, numbering, ranking)
    cut, earlier = own_cut(tree, rule), None
    if warm:
        cut, earlier = with_earlier_labels(tree, cut, warm)
    changes = []
    if lists_changes:
        before = labels_side(previous) if previous else None
        changes.append(changes_table(plan.runner, tree.ranges, cut, earlier))
        changes.append(moves_table(tree, tree.node_table(cut), before, tree.id_type))
    return figures | cut.recorded, chain(tree.tables(cut), changes)


def _require_room(plan: Plan, graph: BlockGraph) -> None:
    method, nodes, edges = plan.options.method, graph.connected_nodes, graph.edges
    require_within_limit(method, nodes, edges)
    if not (plan.options.definition.level or plan.can_finish(graph)):
        raise InputError(
            f"{flag('method', method)} needs the whole graph on the driver, but its {nodes:,} "
            f"nodes and {edges:,} edges are over {flag('driver_edges', plan.driver_edges)}. Use "
            f"{flag('method', 'hybrid')}, which takes any size, or raise {flag('driver_edges')} "
            "and the driver's memory."
        )


def own_cut(tree: BuiltTree, rule: CutRule) -> Cut:
    """Its figures have the modularity."""
    if not (rule.given or tree.shape.by_size):
        return tree.best_cut._replace(figures={"modularity": tree.ranking.modularity})
    cut = cut_by(tree, rule if rule.given else tree.shape.stable_cut)
    return cut._replace(figures={**cut.figures, "modularity": modularity_of(tree, cut)})


def with_earlier_labels(tree: BuiltTree, cut: Cut, warm: WarmStart) -> tuple[Cut, OldLabels]:
    """Its figures gain the manifest's `changes`."""
    runner, ranges, sources = tree.plan.runner, tree.ranges, (warm.messages, *tree.numbering.leaves)
    old = runner.run(partial(_send_earlier_labels, ranges, warm.wide), warm.wide, *sources)
    earlier = OldLabels(old, warm.wide, warm.next_label)
    cut, changes = keep_labels(runner, ranges, cut, earlier)
    moved = warm.common - changes.pop("unmoved_nodes")
    nodes = {"new_nodes": ranges.nodes - warm.common, "gone_nodes": warm.gone, "moved_nodes": moved}
    return cut._replace(figures={**cut.figures, "changes": nodes | changes}), earlier


@step(reads=[EarlierLabels, Departures], gathers=[Places], writes=[Matched, Unmatched])
def _send_earlier_labels(ranges: LeafRanges, owners: Partitioning, inbox: Inbox) -> Outbox:
    places, old = inbox.read(Places), inbox.read(EarlierLabels).label
    require_whole(len(places.root) == len(old), "the earlier labels")
    leaves = Matched(places.first, old[places.root])
    present = take(leaves, leaves.second != NEW)
    yield from scatter(ranges.of(present.first), present)
    yield from send_counts(owners, inbox.read(Departures).label, Unmatched)
