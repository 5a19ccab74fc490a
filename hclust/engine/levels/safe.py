"""Levels that make only the merges of average linkage, whatever the labels are.

A task merges mutual nearest neighbours, and counts the clusters outside it as they were when the
level began. Their merges can only lower a similarity, so its own are *safe* (Dhulipala, Lee,
Lacki and Mirrokni, TeraHAC, 2023). Bad labels cost a level, and never the answer.
"""

import math
from functools import partial
from statistics import mean
from typing import Any, NamedTuple

import numpy as np

from hclust.engine.blocks import EDGES, Nodes, Origins, RoutingTable, adjacency
from hclust.engine.levels import gather
from hclust.engine.levels.gather import Leanings, MirrorLeanings, Profiles
from hclust.engine.levels.hierarchy import BlockHierarchy, Progress
from hclust.engine.levels.labels import Labels, LabelSums, Propagation
from hclust.engine.levels.merge import (
    BIN,
    BIN_FOREST,
    BinReport,
    Bins,
    Communities,
    InsideEdges,
    Members,
    Memberships,
    assign_bins,
    at_members,
    close_forest,
    members_of_block,
    merge_communities,
    send_members,
    upward_edges,
)
from hclust.engine.messages import (
    DRIVER,
    Inbox,
    Outbox,
    one_row,
    require_whole,
    scatter,
    step,
    take,
)
from hclust.engine.plan import Plan
from hclust.errors import log
from hclust.kernels.arrays import Adjacency, Floats, Ints, places_in, rows_of
from hclust.kernels.grouping import both_ways, rank, sort_order
from hclust.kernels.hashing import scramble
from hclust.kernels.heights import Groups
from hclust.kernels.marks import Marks
from hclust.kernels.paris import BARRED, paris_forest
from hclust.kernels.ties import EXACT_BITS, MARGIN, Ties
from hclust.methods.graph import Objective
from hclust.methods.voting import Schedule
from hclust.tree.rules import above_the_ladder

# The bits of similarity that are compared, and the most levels that may run with each.
MOST_LEVELS = {EXACT_BITS: 32, EXACT_BITS - 1: 6, 7: 6, 3: 6, 0: 6}
# Exact merges come in bursts, so their pace is judged over some levels.
FEWEST_JUDGED, MOST_JUDGED = 3, 8


class OutsideEdges(NamedTuple):
    """From a member to an open node in another task."""

    member: Ints
    weight: Floats
    node: Ints
    size: Ints
    tag: Ints


class Openings(NamedTuple):
    """What a bin leaves open, at most: its neighbours may have merged too."""

    nodes: Ints
    load: Ints
    top: Floats


def slack_of(bits: int) -> float:
    return 0.0 if bits == EXACT_BITS else 2.0**-bits


def guarantee(progress: Progress) -> dict[str, float]:
    """The manifest's figures for how far the tree is that of average linkage."""
    slacks = [level.figures["slack"] for level in progress.safe_levels]
    exact_above = progress.exact_above if len(slacks) < len(progress.levels) else 0.0
    return {"exact_above": exact_above, "slack": max(slacks, default=0.0)}


class Slackening(Schedule):
    """Safe levels run while nodes are open. Where they stall, the bands of ties are widened."""

    def __init__(self, objective: Objective, gamma: float, earlier: list[dict[str, Any]]) -> None:
        super().__init__(objective, gamma)
        self._bits, self._merges = list(MOST_LEVELS), list[int]()
        self.latest: dict[str, Any] = {}
        for figures in earlier:
            while slack_of(self.bits) < figures["slack"]:
                self._slacken()
            self.latest = figures
            self.record(figures["merges"], 0, False, False)

    @property
    def bits(self) -> int:
        return self._bits[0]

    def wants_level(self, fits: bool) -> bool:
        return bool(self._bits and self.latest.get("open_nodes", 1)) and super().wants_level(fits)

    def record(self, removed: int, connected_nodes: int, fitted: bool, fits: bool) -> None:
        self.levels, self.idle = self.levels + bool(removed), int(not removed)
        self._merges.append(removed)
        left, pace = MOST_LEVELS[self.bits] - len(self._merges), mean(self._merges[-MOST_JUDGED:])
        is_judged = self.bits < EXACT_BITS or len(self._merges) >= FEWEST_JUDGED
        if not (removed and left) or (is_judged and pace * left < self.latest["open_nodes"]):
            self._slacken()

    def _slacken(self) -> None:
        self._bits, self._merges = self._bits[1:], []


class SafeHierarchy(BlockHierarchy):
    """It goes down to the floor, or to another similarity: that of a lower cut, or of the pull."""

    schedule: Slackening

    def __init__(self, plan: Plan, progress: Progress, down_to: float) -> None:
        super().__init__(plan, progress, None)
        graph, self._floor = progress.graph, down_to
        if not plan.options.definition.may_skip_levels:
            mean_edge = graph.edge_weight / max(graph.edges, 1)
            self._floor = above_the_ladder(graph.floor, mean_edge, graph.heaviest_edge)
        earlier = [level.figures for level in progress.levels]
        earlier = [figures for figures in earlier if figures.get("down_to") == self._floor]
        self.schedule = Slackening(self._objective, progress.gamma, earlier)
        self.schedule.levels = len(progress.levels)
        if graph.heaviest_edge < self._floor * MARGIN:
            self.schedule.latest = {"open_nodes": 0}

    @property
    def fits(self) -> bool:
        """Only average linkage's own finish can take over from here."""
        return self._plan.options.definition.may_skip_levels and super().fits

    @property
    def exact_above(self) -> float:
        """If levels of another kind are to follow."""
        return max(self._floor, self.schedule.latest.get("exact_above", 0.0))

    def propagate(self) -> Propagation:
        plan = self._plan
        self.graph = plan.placed(self.graph, self.schedule.owes_levels)
        if not (self.schedule.idle or plan.fits_task(self.graph)):
            self.graph = self.enter_context(self.graph.pinned(plan.runner))
        # One task finishes all that is open, but a first level should have every core.
        load = self.schedule.latest.get("open_load", math.inf if len(self.graph.offsets) > 2 else 0)
        steps = plan.options.steps or gather.SPREADING_STEPS + gather.FOLLOWING_STEPS
        steps = 0 if load <= 2 * plan.room(self.graph) else steps
        labels = gather.gather(plan.runner, self.graph, self._floor * MARGIN, steps)
        return Propagation(labels, max(steps, 2))

    def merge(self, labels: Propagation) -> Communities:
        plan, graph, bits, self._steps = self._plan, self.graph, self.schedule.bits, labels.steps
        ties = Ties(floor=self._floor * MARGIN, bits=bits)
        in_bin, title = partial(_merge_bin, graph.offsets, self._objective, ties), "safe merges"
        communities = merge_communities(
            *(plan, graph, labels.messages, in_bin, f"level {self._number}: {title}", self._salt),
            steps=(_pack_bins, _send_to_bins),
        )
        nodes, load, top = plan.runner.reports(communities.messages).read(Openings)
        self.schedule.latest = {
            "merges": graph.nodes - communities.pieces,
            "open_nodes": int(nodes.sum()),
            "open_load": int(load.sum()),
            "exact_above": max(self._floor, float(top.max()) / MARGIN),
            "slack": slack_of(bits),
            "down_to": self._floor,
        }
        log.info(
            "level %d: %s %s with a slack of %g, %s nodes left to merge above %.3g",
            *(self._number, f"{graph.nodes - communities.pieces:,}", title, slack_of(bits)),
            *(f"{nodes.sum():,}", self._floor),
        )
        return communities

    def contract(self, communities: Communities) -> int:
        if removed := super().contract(communities):
            self.levels[-1].figures.update(self.schedule.latest)
        return removed

    @property
    def _salt(self) -> int:
        """A search that follows must know it."""
        return self._plan.salt(self._number, 0)


@step(
    reads=[Labels, LabelSums, Leanings, Nodes, Origins, RoutingTable],
    keeps=[Labels, Leanings],
    writes=[Profiles, MirrorLeanings, Bins],
)
def _pack_bins(offsets: Ints, bin_load: int, room: int, inbox: Inbox) -> Outbox:
    yield from gather.publish_profiles(offsets, inbox)
    yield from gather.publish_leanings(inbox, inbox.read(Labels).label, inbox.read(Leanings).lot)
    yield from assign_bins(offsets, bin_load, room, inbox)


@step(
    reads=[Labels, Leanings, Bins, Profiles, MirrorLeanings, Nodes, Origins, *EDGES],
    may_read=[Groups, Marks],
    writes=[*BIN, OutsideEdges, Groups, Marks],
)
def _send_to_bins(offsets: Ints, salt: int, inbox: Inbox) -> Outbox:
    labels, lot, members = (
        inbox.read(Labels).label,
        inbox.read(Leanings).lot,
        members_of_block(offsets, inbox),
    )
    mirrors, theirs = inbox.read(Profiles), inbox.read(MirrorLeanings)
    require_whole(len(mirrors.node) == len(theirs.lot), "a block's neighbours")
    bin_of, part, parts = yield from send_members(offsets, inbox, members, scramble(lot, salt))
    graph = adjacency(inbox, mirrors.node)
    graph.weights[inbox.read(Leanings).barred] = BARRED
    rows, others = rows_of(graph.offsets), graph.neighbours
    is_open = (lot > 0)[rows] & (theirs.lot > 0)[others]
    is_inside = theirs.label[others] == labels[rows]
    if parts.max() > 1:
        is_inside &= scramble(theirs.lot, salt)[others] % parts[rows] == part[rows]
    leaving = np.flatnonzero(is_open & ~is_inside)
    rows = rows[leaving]
    ends = members.node[rows], graph.weights[leaving], *take(mirrors, others[leaving])
    yield from scatter(bin_of[rows], OutsideEdges(*ends))
    rows, edges = upward_edges(graph, members.node, mirrors.node, is_open & is_inside)
    yield from scatter(bin_of[rows], edges)


@step(reads=[*BIN, OutsideEdges, Groups, Marks], writes=BIN_FOREST, reports=[BinReport, Openings])
def _merge_bin(offsets: Ints, objective: Objective, ties: Ties, inbox: Inbox) -> Outbox:
    members = take(inbox.read(Members), sort_order(*inbox.read(Memberships))[0])
    graph, size, tag = _with_outside(members, inbox)
    ties = ties._replace(tag=tag, top=np.zeros(len(members.node)))
    forest = paris_forest(
        graph, size.astype(np.float64), 1.0, ties=ties, marks=at_members(members, inbox.read(Marks))
    )
    # No later merge can be lower than an exact one, so those are never pooled.
    pools = None if ties.bits == EXACT_BITS else objective
    tree = yield from close_forest(offsets, pools, members, forest, inbox)
    is_open = np.bincount(tree, ties.top >= ties.floor)[tree] > 0
    load = np.sum(np.diff(graph.offsets)[: len(tree)][is_open] + 1)
    yield DRIVER, one_row(Openings, np.sum(ties.top >= ties.floor), load, ties.top.max())


def _with_outside(members: Members, inbox: Inbox) -> tuple[Adjacency, Ints, Ints]:
    """The members and then the nodes outside: their graph, their sizes and their tags."""
    inside, outside, count = inbox.read(InsideEdges), inbox.read(OutsideEdges), len(members.node)
    ends = members.node, outside.node, outside.member, inside.low, inside.high
    distinct, places = rank(np.concatenate(ends))
    is_outside = np.ones(len(distinct), np.bool_)
    is_outside[places[:count]] = False
    numbers = places_in(np.append(places[:count], np.flatnonzero(is_outside)))[places]
    _, node, member, low, high = np.split(numbers, np.cumsum([len(end) for end in ends[:-1]]))
    require_whole(
        max(column.max(initial=0) for column in (member, low, high)) < count, "the edges' ends"
    )
    size, tag = np.empty((2, len(distinct)), np.int64)
    size[node], tag[node], size[:count], tag[:count] = *outside[-2:], members.size, members.tag
    # An edge between two communities of this bin has come from both ends.
    once = member < node
    low, high = np.append(low, member[once]), np.append(high, node[once])
    graph = both_ways(low, high, np.append(inside.weight, outside.weight[once]), len(distinct))
    offsets = np.minimum(graph.offsets, end := graph.offsets[count])
    return Adjacency(offsets, graph.neighbours[:end], graph.weights[:end]), size, tag
