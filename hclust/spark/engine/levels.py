"""The level loop that `hybrid`, `hlp` and `louvain` share."""

import time
from collections.abc import Callable
from typing import NamedTuple

from hclust.methods.voting import SLOW_PROGRESS, Schedule, Vote
from hclust.options import DEFAULT_VOTES
from hclust.spark.engine.blocks import BlockGraph
from hclust.spark.engine.communities import Communities, cluster_inside
from hclust.spark.engine.contract import contract
from hclust.spark.engine.exchange import Table
from hclust.spark.engine.ids import Keying
from hclust.spark.engine.plan import Plan, log
from hclust.spark.engine.propagate import propagate
from hclust.tree.rules import modularity


class Level(NamedTuple):
    """`forests` holds the trees inside the communities, which are the supergraph's nodes."""

    forests: Table
    supergraph: BlockGraph
    figures: dict[str, float]


class Progress(NamedTuple):
    """All that the next level needs: a run can stop here, and another go on."""

    graph: BlockGraph
    keying: Keying
    levels: list[Level]
    gamma: float

    @property
    def graphs(self) -> list[BlockGraph]:
        """The input's, then each level's supergraph."""
        return [self.graph, *(level.supergraph for level in self.levels)]

    @property
    def tables(self) -> list[Table]:
        return [*(graph.table for graph in self.graphs), *(level.forests for level in self.levels)]


def run_levels(plan: Plan, progress: Progress, remember: Callable[[Progress], None]) -> Progress:
    options, graph, levels = plan.options, progress.graphs[-1], list(progress.levels)
    if options.method not in DEFAULT_VOTES:
        return progress
    schedule = Schedule(options, progress.gamma, graph.total_volume, len(levels))
    started = time.monotonic()
    while graph.edges and schedule.wants_level(fitted := plan.fits_driver(graph)):
        number, vote, idle = len(levels) + 1, schedule.vote, schedule.idle
        if schedule.may_stop(fitted) and graph.nodes <= plan.driver_edges:
            graph = graph.fetched(plan.exchange)

        salt = plan.salt(number, idle)
        communities, steps = _find_communities(plan, graph, vote, number, salt, is_retry=idle > 0)
        removed, connected = graph.nodes - communities.pieces, graph.connected_nodes
        if not removed:
            plan.exchange.drop(communities.table)
            schedule.record(0, connected, fitted, fitted)
            continue
        graph = contract(plan, graph, communities, number, salt)
        figures = _figures(graph, vote, steps, time.monotonic() - started)
        levels.append(Level(communities.table, graph, figures))
        schedule.record(removed, connected, fitted, plan.fits_driver(graph))
        progress = progress._replace(levels=list(levels), gamma=schedule.vote.gamma)
        started = time.monotonic()
        remember(progress)
        _log_level(number, figures)
    return progress


def _find_communities(
    plan: Plan, graph: BlockGraph, vote: Vote, number: int, salt: int, is_retry: bool
) -> tuple[Communities, int]:
    """The communities, and the steps of propagation that they took."""
    theirs = None if is_retry or graph.on_driver else plan.their_propagation
    labels = theirs(plan, graph, number) if theirs else propagate(plan, graph, vote, number, salt)
    communities = cluster_inside(plan, graph, labels.table, number, salt)
    plan.exchange.drop(labels.table)
    if theirs and graph.nodes - communities.pieces < SLOW_PROGRESS * graph.connected_nodes:
        # Its labels swing for ever on stars and other bipartite parts.
        log.info("level %d: those labels join too little; voting by %s", number, vote.name)
        plan.exchange.drop(communities.table)
        return _find_communities(plan, graph, vote, number, salt, is_retry=True)
    return communities, labels.steps


def _figures(graph: BlockGraph, vote: Vote, steps: int, seconds: float) -> dict[str, float]:
    return {
        "nodes": graph.nodes,
        "edges": graph.edges,
        "modularity": modularity(graph.edge_weight, graph.squared_shares, graph.total_volume),
        "steps": steps,
        "seconds": round(seconds, 3),
        "gamma": vote.gamma,
        "blocks": graph.layout.blocks,
    }


def _log_level(number: int, figures: dict[str, float]) -> None:
    log.info(
        "level %d: %s nodes, %s edges, modularity %.4f, %.1f s",
        *(number, f"{figures['nodes']:,}", f"{figures['edges']:,}"),
        *(figures["modularity"], figures["seconds"]),
    )
