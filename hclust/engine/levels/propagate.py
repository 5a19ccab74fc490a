"""Label propagation as the driver runs it: over blocks, or in one task once the graph fits there.

Several supersteps make a *round*, after which the labels are saved and the driver decides whether
to go on. Users know the supersteps as `--steps`.
"""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from hclust.engine.blocks import (
    EDGES,
    BlockGraph,
    MirrorIndices,
    Nodes,
    adjacency,
    indices,
    publish_indices,
)
from hclust.engine.levels.labels import (
    Labels,
    LabelSums,
    Propagation,
    listed,
    send_sums,
    split_large,
)
from hclust.engine.levels.superstep import (
    Election,
    VoteReport,
    open_alone,
    open_from_labels,
    reopen,
    superstep,
)
from hclust.engine.messages import DRIVER, Inbox, Messages, Outbox, require_whole, routes_by, step
from hclust.engine.plan import Plan
from hclust.engine.runner import Partitioning
from hclust.errors import log
from hclust.kernels.arrays import Adjacency, Floats, Ints, offsets_of, sum_by
from hclust.kernels.grouping import rank
from hclust.kernels.masses import Coding
from hclust.kernels.votes import Moves, Rules
from hclust.methods.voting import Vote, sweeps
from hclust.options.clustering import Finding

MOST_STEPS = 20
# The next level joins what the last few moves would have.
SETTLED_SHARE = 0.06
# A vote from single nodes ends when a superstep adds no more than this share to the objective. A
# rough one does for a search, which goes on from it, and for small entities, which Paris completes.
LEAST_GAIN, ROUGH_GAIN = 0.001, 0.02
# Few graphs settle sooner. A round's messages stay on disk until it ends, so the rounds of a large
# graph are all short.
LEAST_STEPS, SHORT_ROUND, LARGE_ENTRIES = 8, 2, 2**29
# The first round of a vote that starts from good labels. In a warm start few nodes may move at all.
POLISHING_STEPS, WARM_STEPS = 4, 2
# At first labels spread faster than news of their volumes, so the volumes then count for more.
SPREADING_STEPS, SPREADING_RESOLUTION = 6, 4
SPREADING_DOWNHILL, SETTLING_DOWNHILL = 0.85, 0.6
# Tables of scored pairs are full of pairs and triples, whose members would long trade labels.
RELUCTANCE = 0.9
# Rounding a mass may change an average node's score by this share of an average edge's weight.
SCORE_ERROR = 0.01
# Among more labels than this, none is large enough for old news of its mass to matter.
MOST_SHIFTS = 256


# From a graph, its nodes' masses, sizes and labels, to a member of each node's new community, and
# the moves of each sweep.
Decide = Callable[[Adjacency, Floats, Ints, Ints], tuple[Ints, list[int]]]


class Start(NamedTuple):
    """`Labels` and `LabelMasses` to vote from, and the inertia for `Rules`.

    The vote ends when a superstep gains no more weight than `tolerance`.
    """

    labels: Messages
    inertia: float
    tolerance: float

    @property
    def least_steps(self) -> int:
        return WARM_STEPS if self.inertia else POLISHING_STEPS


def propagate(plan: Plan, graph: BlockGraph, vote: Vote, level: int, salt: int) -> Propagation:
    """From single nodes to communities that each fit a task."""
    if plan.fits_task(graph):
        sweeping = partial(_sweep, vote, plan.options.steps, salt)
        return in_one_task(plan, graph, vote, level, sweeping)
    runner, labels = plan.runner, across_blocks(plan, graph, vote, level, salt)
    if not labels.has_large:
        return labels
    parts = split_large(runner, graph, plan.room(graph), labels.messages)
    parts = runner.save(parts, f"level {level}: split large communities")
    runner.drop(labels.messages)
    return Propagation(parts, labels.steps, is_split=True)


def across_blocks(
    plan: Plan, graph: BlockGraph, vote: Vote, level: int, salt: int, start: Start | None = None
) -> Propagation:
    runner, spread, shifts = plan.runner, graph.partitioning, _most_shifts(graph, start)
    election = Election(graph.offsets, vote, _coding(graph, vote), plan.room(graph), shifts)
    most = MOST_STEPS if start else plan.options.steps or MOST_STEPS
    opening, before = (open_from_labels, [start.labels]) if start else (open_alone, [])
    done, scores = 0, dict[int, float]()
    while True:
        started, last = time.monotonic(), end_of_round(done, most, spread.entries, start)
        messages = runner.run(partial(opening, election), spread, graph.messages, *before)
        for number in range(done + 1, last + 1):
            rules = _rules(graph, election, number, most, plan.salt(salt, number), start)
            voting = partial(superstep, election, rules, number, number == last)
            messages = runner.run(voting, spread, messages, graph.messages)
        messages = runner.save(messages, f"level {level}: steps {done + 1} to {last}")
        for spent in before if done else ():
            runner.drop(spent)
        report = runner.reports(messages).read(VoteReport)
        moved, unsettled, score = (
            sum_by(report.superstep - done - 1, column, last - done)
            for column in (report.moved, report.unsettled, report.score / 2)
        )
        log.info(
            "level %d, step %d: %s nodes, %s edges, labels moved %s, %.1f s",
            *(level, last, f"{graph.nodes:,}", f"{graph.edges:,}", listed(moved)),
            time.monotonic() - started,
            extra={"progress": (f"level {level}", last, most)},
        )
        # Before a round's first superstep the score is known only at a start from labels.
        unknown = 0 if start and not done else 1
        scores |= enumerate(score.tolist()[unknown:], done + unknown)
        moves_left = _moves_to_come(unsettled, most - last)
        if last == most or _has_settled(plan, graph, start, last, moves_left, scores):
            gain = scores[last - 1] - scores[0] if start else 0.0
            return Propagation(messages, last, gain=gain, has_large=bool(report.large_labels.any()))
        done, opening, before = last, reopen, [messages]


def _most_shifts(graph: BlockGraph, start: Start | None) -> int:
    # A block hears from all, and that should be no more than its own entries.
    most = min(graph.partitioning.entries // graph.partitioning.blocks**2, MOST_SHIFTS)
    if start:
        return max(most, 1)  # Its labels are large from the first step.
    # No input node is heavy enough for its move to matter.
    return most if graph.is_contracted else 0


def end_of_round(done: int, most: int, entries: int, start: Start | None = None) -> int:
    """The last step of the round that follows `done` steps. No round is left with only one."""
    if entries > LARGE_ENTRIES:
        length = SHORT_ROUND
    elif start:
        length = min(max(done, start.least_steps), LEAST_STEPS)
    else:
        length = min(done - SPREADING_STEPS, LEAST_STEPS) if done else LEAST_STEPS
    return done + length if done + length + 1 < most else most


def _has_settled(
    plan: Plan,
    graph: BlockGraph,
    start: Start | None,
    done: int,
    moves_left: float,
    scores: dict[int, float],
) -> bool:
    """`scores` has the objective after some of the supersteps."""
    if done < (start.least_steps if start else LEAST_STEPS):
        return False
    # Labels may swing between two states, so the gain is a mean over the last three scores.
    earlier, *_, latest = list(scores)[-3:]
    gain, method = (scores[latest] - scores[earlier]) / (latest - earlier), plan.options.definition
    if start:
        return gain <= start.tolerance or not moves_left
    # Asking for a number of steps is asking to go on while anything is left to move.
    if plan.options.steps:
        return not moves_left
    share = ROUGH_GAIN if method.by_size or method.level is Finding.SEARCH else LEAST_GAIN
    # The objective is the whole graph's, so the weight inside the supernodes counts too.
    contracted = graph.input_totals.edge_weight - graph.edge_weight if graph.is_contracted else 0
    # A loss means that a label is flooding the graph, which later supersteps mend.
    is_steady = abs(gain) <= share * (scores[latest] + contracted)
    return is_steady or moves_left <= SETTLED_SHARE * graph.connected_nodes


def _moves_to_come(unsettled: Floats, steps_left: int) -> float:
    """If the nodes that could gain go on dwindling as they did in the last step."""
    before, now = map(float, unsettled[-2:])
    return now * min(now / (before - now) if now < before else math.inf, steps_left)


def _total_mass(graph: BlockGraph, vote: Vote) -> float:
    return float(vote.mass(np.array(graph.total_volume), np.array(graph.input_nodes)))


def _coding(graph: BlockGraph, vote: Vote) -> Coding:
    total = _total_mass(graph, vote)
    cost = vote.pull * total / graph.connected_nodes
    unit = min(SCORE_ERROR * graph.edge_weight / graph.edges / cost, total) if cost else total
    # A power of two keeps whole masses exact.
    return Coding(math.ldexp(0.5, math.frexp(unit)[1]), graph.nodes.bit_length())


def _rules(
    graph: BlockGraph, election: Election, number: int, most: int, salt: int, start: Start | None
) -> Rules:
    vote, share = election.vote, election.room / graph.partitioning.entries
    is_spreading = not start and number <= min(SPREADING_STEPS, most // 3)
    return Rules(
        vote.pull * (SPREADING_RESOLUTION if is_spreading and vote.name == "modularity" else 1),
        SPREADING_DOWNHILL if is_spreading else SETTLING_DOWNHILL,
        # Whatever the first step has joined counts as small, so that every level joins something.
        share / 2 * _total_mass(graph, vote) if number > 2 else math.inf,
        salt,
        start.inertia if start else 0.0,
        RELUCTANCE if vote.objective.options.definition.by_size and not start else 0.0,
        graph.is_contracted,
    )


def _sweep(
    vote: Vote, steps: int | None, salt: int, graph: Adjacency, mass: Floats, *_: Ints
) -> tuple[Ints, list[int]]:
    # Indices follow the hashed keys, so their order is a seeded one already.
    order, labels = np.arange(len(mass)), np.arange(len(mass))
    return labels, sweeps(vote.seen(graph), mass, Moves(vote.pull), labels, steps, salt, order)


class Share(NamedTuple):
    """A block's nodes with edges, as part of the whole graph."""

    node: Ints
    mass: Floats
    size: Ints
    label: Ints
    degree: Ints
    neighbour: Ints
    weight: Floats


class Choices(Labels):
    """For the nodes of a `Share`."""


class Sweeps(NamedTuple):
    moved: Ints


def in_one_task(
    plan: Plan,
    graph: BlockGraph,
    vote: Vote,
    level: int,
    decide: Decide,
    start: Messages | None = None,
) -> Propagation:
    """If no task has room, the driver must."""
    runner, spread, offsets = plan.runner, graph.partitioning, graph.offsets
    started = time.monotonic()
    messages = runner.run(partial(publish_indices, offsets), spread, graph.messages)
    sources = messages, graph.messages, *([start] if start else [])
    messages = runner.run(partial(_share, offsets, vote), spread, *sources)
    if not plan.fits_task(graph):
        messages = runner.fetch(runner.save(messages, "bring the edges to the driver"))
    deciding = partial(_decide, offsets, graph.connected_nodes, decide)
    messages = runner.run(deciding, Partitioning(1, spread.entries), messages)
    messages = runner.run(partial(_adopt, offsets), spread, messages, graph.messages)
    state = runner.save(messages, f"level {level}: all steps in one task")
    moved = runner.reports(state).read(Sweeps).moved
    steps = f"{len(moved)} steps in one task, labels moved {listed(moved)}"
    done = steps if len(moved) else "Leiden in one task"
    log.info("level %d: %s, %.1f s", level, done, time.monotonic() - started)
    return Propagation(state, len(moved))


@step(reads=[Nodes, *EDGES, MirrorIndices], may_read=[Labels], writes=[Share])
def _share(offsets: Ints, vote: Vote, inbox: Inbox) -> Outbox:
    (volume, size, degree), mirrors = inbox.read(Nodes), inbox.read(MirrorIndices).node
    graph, index = adjacency(inbox, mirrors), indices(offsets, inbox.address)
    labels = inbox.read(Labels).label if Labels in inbox else index
    require_whole(len(labels) == len(index) == len(degree), "a block's labels")
    of_nodes = (
        column[degree > 0] for column in (index, vote.mass(volume, size), size, labels, degree)
    )
    yield 0, Share._make([*of_nodes, mirrors[graph.neighbours], graph.weights])


@step(reads=[Share], writes=[Choices], reports=[Sweeps])
def _decide(offsets: Ints, connected_nodes: int, decide: Decide, inbox: Inbox) -> Outbox:
    whole = inbox.read(Share)
    require_whole(len(whole.node) == connected_nodes, "the graph's nodes")
    # The graph is symmetric, so these nodes are also all the neighbours.
    neighbours = rank(whole.neighbour)[1] if connected_nodes < offsets[-1] else whole.neighbour
    graph = Adjacency(offsets_of(whole.degree), neighbours, whole.weight)
    members, moved = decide(graph, whole.mass, whole.size, whole.label)
    yield routes_by(whole.node.searchsorted(offsets)), Choices(whole.node[members])
    yield DRIVER, Sweeps(np.array(moved, np.int64))


@step(reads=[Choices, Nodes], writes=[Labels, LabelSums])
def _adopt(offsets: Ints, inbox: Inbox) -> Outbox:
    labels, degree = indices(offsets, inbox.address), inbox.read(Nodes).degree
    decided = inbox.read(Choices).label
    is_whole = (len(labels), len(decided)) == (len(degree), np.count_nonzero(degree))
    require_whole(is_whole, "a block's labels")
    labels[degree > 0] = decided
    yield inbox.address, Labels(labels)
    yield from send_sums(offsets, labels, degree)
