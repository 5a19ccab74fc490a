"""The top of the tree: Paris or another method on the driver, over the nodes that still have edges.

A node without edges is a finished component. There may be millions, so unless the driver has
room for all, each block joins its own and sends the driver one root.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from hclust.engine.blocks import (
    EDGES,
    BlockGraph,
    MirrorIndices,
    Nodes,
    Origins,
    adjacency,
    publish_indices,
)
from hclust.engine.levels.merge import (
    InsideEdges,
    Members,
    graph_of_members,
    members_of_block,
    pooled_over,
    trees_of,
    upward_edges,
)
from hclust.engine.messages import DRIVER, Inbox, Outbox, concatenate, require_whole, take
from hclust.engine.plan import Plan
from hclust.engine.steps import Messages, step
from hclust.kernels.arrays import Ints
from hclust.kernels.forest import Forest, join_roots, stacked
from hclust.kernels.heights import Groups
from hclust.options.methods import Level

# A block's islands are no node of the graph. Their index sorts after those of all that are.
NO_INDEX = 2**63 - 1


class Islands(Members):
    """Each block's finished components, joined."""


class Top(NamedTuple):
    """One tree over the members, of which the last `islands` have their forests in `set_aside`."""

    members: Members
    forest: Forest
    islands: int
    set_aside: Messages


def finish_on_driver(plan: Plan, graph: BlockGraph) -> Top:
    runner, partitioning, offsets = plan.runner, graph.partitioning, graph.offsets
    graph = plan.placed(graph)
    messages = runner.run(partial(publish_indices, offsets), partitioning, graph.messages)
    sending = partial(_send_to_driver, offsets, graph.on_driver)
    messages = runner.run(sending, partitioning, messages, graph.messages)
    messages = runner.save(messages, "bring the graph to the driver")

    inbox = runner.reports(messages)
    require_whole(inbox.count(InsideEdges) == graph.edges, "the edges")
    members, islands = inbox.read(Members), Members(*inbox.read(Islands))
    whole = graph_of_members(inbox, members.node, len(members.node) + len(islands.node))
    members = concatenate(members, islands)
    require_whole(members.size.sum() == graph.input_nodes, "the nodes")
    forest = plan.objective(graph).finish(whole, members.volume, members.size, members.tag)
    # Rotations leave some merges lower than their children.
    if Groups in inbox or plan.options.definition.level is Level.SEARCH:
        forest, _ = pooled_over(members, forest, inbox.read(Groups))
    return Top(members, join_roots(forest, members.size), len(islands.node), messages)


@step(
    reads=[Nodes, Origins, *EDGES, MirrorIndices],
    may_read=[Groups],
    writes=[Members, Forest],
    reports=[Members, InsideEdges, Groups, Islands],
)
def _send_to_driver(offsets: Ints, all_fit: bool, inbox: Inbox) -> Outbox:
    members, mirrors = members_of_block(offsets, inbox), inbox.read(MirrorIndices).node
    graph = adjacency(inbox, mirrors)
    is_wanted = (np.diff(graph.offsets) > 0) | all_fit
    yield DRIVER, take(members, is_wanted)
    yield DRIVER, upward_edges(graph, members.node, mirrors)[1]
    if Groups in inbox:
        groups = inbox.read(Groups)
        yield DRIVER, groups._replace(owner=members.node[groups.owner])
    if not is_wanted.all():
        finished = take(members, ~is_wanted)
        forest = join_roots(stacked([]), finished.size)
        yield inbox.address, finished
        yield inbox.address, forest
        island = trees_of(finished, forest, inbox.address)[0]
        yield DRIVER, Islands(np.array([NO_INDEX]), *island[1:])
