"""`cluster --dry-run`: what a run will hold, send and store. See docs/tuning.md."""

import math
from typing import Any, NamedTuple

from hclust.budgets import ID_BYTES, MIB, memory_mib
from hclust.commands.backend import Backend, plan_for, read_edges
from hclust.commands.previous import open_previous
from hclust.commands.vectors import linked
from hclust.engine.levels.propagate import end_of_round
from hclust.engine.pipeline import build_graph
from hclust.errors import recorded_warnings
from hclust.options.clustering import ClusterOptions, bytes_beyond_paris
from hclust.options.commands import Cluster
from hclust.options.declaring import path_of
from hclust.reading.checks.hubs import check_hubs
from hclust.reading.checks.scored_pairs import with_choices
from hclust.reading.clusterings import TableReader
from hclust.reading.rows import Input
from hclust.storage.output import Output

# Of a level. Generated graphs settle in 8 or 10, and few real ones before the limit of 20.
USUAL_STEPS = 14
# The later levels' share of the first one's bytes, and their number.
LATER_SHARE, LATER_LEVELS = 0.2, 2
MASS_BITS, ROUTE_BITS = 5, 6
# A node's own records in a block, in a step, and in numbering, ranking and writing the tree.
NODE_BYTES, NODE_STEP_BYTES, NODE_TREE_BYTES = 8, 8, 120
# Exchanges outside the votes: to build the blocks, in each level, and at the end.
BUILD_EXCHANGES, LEVEL_EXCHANGES, TREE_EXCHANGES = 2, 7, 9


class Estimate(NamedTuple):
    """Sizes are bytes. `messages` is the most that any one step sends."""

    exchanges: int
    messages: int
    shuffled_per_step: int
    shuffled: int
    scratch: int


def estimate(
    nodes: int, edges: int, blocks: int, has_levels: bool, id_bits: int, weight_bits: int
) -> Estimate:
    """Nodes are dealt to blocks at random, which decides how many blocks each one touches."""
    index_bits = nodes.bit_length()
    mirrors = min(nodes * blocks * (1 - (1 - 1 / blocks) ** (2 * edges / nodes)), 2 * edges)
    rows = edges * (2 * id_bits + weight_bits) / 8
    entry_bits = math.log2(max(mirrors / blocks, 2)) + weight_bits
    graph = (2 * edges * entry_bits + mirrors * ROUTE_BITS) / 8 + nodes * NODE_BYTES
    step = mirrors * (index_bits + MASS_BITS) / 8 + nodes * NODE_STEP_BYTES if has_levels else 0
    # An edge goes once to its community's bin, or else to the supergraph.
    links = edges * (2 * index_bits + weight_bits) / 8
    level = graph + (USUAL_STEPS + 2) * step + links

    rounds = done = 0
    while done < USUAL_STEPS:
        rounds, done = rounds + 1, end_of_round(done, USUAL_STEPS, 2 * edges + nodes)
    levels = has_levels * (1 + LATER_LEVELS)
    return Estimate(
        BUILD_EXCHANGES + levels * (USUAL_STEPS + rounds + LEVEL_EXCHANGES) + TREE_EXCHANGES,
        int(min(blocks**2, mirrors) + 2 * min(blocks**2, nodes)) if has_levels else 0,
        int(step),
        int(3 * rows + level * (1 + LATER_SHARE * has_levels) + nodes * NODE_TREE_BYTES),
        int(graph + max(rows, graph * 2 * LATER_SHARE + nodes * NODE_TREE_BYTES)),
    )


def dry_run(backend: Backend, given: Cluster, rows: Input, output: Output) -> dict[str, Any]:
    """The graph's size, the plan and the memory needed. Nothing is written."""
    previous = open_previous(backend.files, path_of(given.previous), output)
    earlier = previous.manifest if previous else {}
    plan = plan_for(backend, backend.runner(scratch=None), given.part(ClusterOptions), earlier)
    (rule,) = TableReader(backend.reader, plan, given.reading).with_keys(given.rules)
    packed = read_edges(backend, plan, rows, bad_rows=None)
    plan, _ = with_choices(plan, packed, earlier, rule, bool(given.decided))
    links = linked(plan, packed, rows.options, rule)
    options, (graph, keying, *_) = plan.options, build_graph(plan, links.rows if links else packed)
    if not (links or packed.dropped_hubs):
        check_hubs(plan, graph, keying)

    fits, size = plan.can_finish(graph), max(graph.connected_nodes, graph.edges)
    runs_levels = not (fits and options.definition.may_skip_levels) or options.min_levels > 0
    if not runs_levels:
        options.warn_of_no_steps()
    entries = max(graph.partitioning.entries, packed.text_bytes // ID_BYTES)
    memory = memory_mib(min(size, plan.driver_edges), min(entries, plan.task_edges))
    beyond_paris = bytes_beyond_paris(options.method, graph.connected_nodes, graph.edges)
    memory["driver_python"] += beyond_paris // MIB
    text_bits = max(4 * packed.text_bytes // packed.rows, 64)
    id_bits = text_bits if packed.strings else graph.nodes.bit_length()
    weight_bits = 0 if graph.edge_weight == graph.edges else 64
    blocks = graph.partitioning.blocks
    counted = estimate(graph.nodes, graph.edges, blocks, runs_levels, id_bits, weight_bits)
    return {
        "rows": packed.rows + packed.bad_rows,
        "bad_rows": packed.bad_rows,
        **packed.dropped_hubs,
        **recorded_warnings(),
        "nodes": graph.nodes,
        "edges": graph.edges,
        "plan": {
            "method": options.method,
            "duplicates": options.duplicates,
            "runner": backend.name,
            "fits_driver": fits,
            "runs_levels": runs_levels,
            "blocks": blocks,
            "driver_edges": plan.driver_edges,
            "task_edges": plan.task_edges,
        },
        "memory_mib": memory,
        "exchanges": counted.exchanges,
        "messages_per_step": counted.messages,
        "scratch_mib": -(-counted.scratch // MIB),
        "shuffled_mib": -(-counted.shuffled // MIB),
        "shuffled_mib_per_step": -(-counted.shuffled_per_step // MIB),
    }
