"""One superstep of label propagation over blocks, which is one exchange of messages.

A block votes, and then sends three things at once: its rows' labels with their masses to its
neighbours, partial sums to the labels' owners, and its replies to the sums of the superstep
before. The masses are therefore a superstep older than the labels. Where labels are large, that
lets one flood the graph, so blocks may also tell each other how they have just shifted them.
"""

from typing import NamedTuple

import numpy as np

from hclust.engine.blocks import Entries, Nodes, RoutingTable, indices, publish, rounded_adjacency
from hclust.engine.buffers import Routes
from hclust.engine.levels.labels import (
    LabelMasses,
    Labels,
    LabelSums,
    SmallLabels,
    parts_needed,
    send_sums,
    total_sums,
)
from hclust.engine.messages import DRIVER, Inbox, Outbox, one_row, require_whole, step
from hclust.kernels.arrays import Floats, Ints, most_by, sum_by
from hclust.kernels.grouping import rank
from hclust.kernels.masses import Coding, raised, refresh, words_of
from hclust.kernels.votes import Rules, Voters, vote_at_once
from hclust.methods.voting import Vote


class Masses(NamedTuple):
    """The reply to `LabelSums`."""

    word: Ints


class Shifts(NamedTuple):
    """For every block: the largest changes that one block's moves have made to labels' masses.

    `word` has the mass before the moves, for the blocks that get no reply about this label.
    """

    word: Ints
    mass: Floats


class MirrorVotes(NamedTuple):
    word: Ints


class VoteReport(NamedTuple):
    """`score` adds up to twice the objective before the superstep, if that had `LabelSums`."""

    superstep: Ints
    moved: Ints
    unsettled: Ints
    score: Floats
    large_labels: Ints


class Election(NamedTuple):
    """What all supersteps of a vote share. A block sends at most `shifts` rows of `Shifts`."""

    offsets: Ints
    vote: Vote
    coding: Coding
    room: int
    shifts: int


@step(reads=[Nodes, RoutingTable], writes=[Voters, MirrorVotes])
def open_alone(election: Election, inbox: Inbox) -> Outbox:
    index, (volume, size, _) = indices(election.offsets, inbox.address), inbox.read(Nodes)
    require_whole(len(size) == len(index), "a block's nodes")
    words = words_of(index, election.vote.mass(volume, size), election.coding)
    return _pass_on(inbox, Voters(words, index))


@step(reads=[Labels, LabelMasses, Nodes, RoutingTable], writes=[Voters, MirrorVotes, LabelSums])
def open_from_labels(election: Election, inbox: Inbox) -> Outbox:
    labels, (volume, size, degree) = inbox.read(Labels).label, inbox.read(Nodes)
    words = words_of(labels, inbox.read(LabelMasses).mass, election.coding)
    yield from _pass_on(inbox, Voters(words, indices(election.offsets, inbox.address)))
    yield from send_sums(election.offsets, labels, degree, election.vote.mass(volume, size))


@step(reads=[Voters, LabelSums, RoutingTable], writes=[Voters, MirrorVotes, Masses])
def reopen(election: Election, inbox: Inbox) -> Outbox:
    yield from _pass_on(inbox, inbox.read(Voters))
    yield from _answer_sums(election.coding, inbox, *total_sums(inbox))


@step(
    reads=[Nodes, Entries, RoutingTable, Voters, MirrorVotes],
    may_read=[Masses, LabelSums, Shifts],
    writes=[Voters, MirrorVotes, Masses, LabelSums, Shifts, Labels, SmallLabels],
    reports=[VoteReport],
)
def superstep(election: Election, rules: Rules, number: int, is_last: bool, inbox: Inbox) -> Outbox:
    offsets, vote, coding, room, shifts = election
    nodes, voters, heard = inbox.read(Nodes), inbox.read(Voters), inbox.read(MirrorVotes).word
    require_whole(len(nodes.size) == len(voters.word), "a block's nodes")
    # The replies are a superstep newer than the masses that came with the labels.
    replies = _shifted(inbox.read(Masses).word, inbox.read(Shifts), coding)
    refresh(voters.word, replies, coding)
    refresh(heard, coding.heavy(replies), coding)
    graph, mass = vote.seen(rounded_adjacency(inbox, heard)), vote.mass(nodes.volume, nodes.size)
    first, before = int(offsets[inbox.address]), voters.word.copy()
    moved, unsettled, inside = vote_at_once(graph, mass, voters, heard, coding, rules, first)
    del graph, heard

    labels, (totals, asked) = coding.labels(voters.word), total_sums(inbox)
    yield from send_sums(offsets, labels, nodes.degree, mass)
    if is_last:
        for record in voters, Labels(labels), SmallLabels(voters.small_label):
            yield inbox.address, record
    else:
        yield from _pass_on(inbox, voters)
        yield from _answer_sums(coding, inbox, totals, asked)
        yield from _send_shifts(election, before, voters.word, mass) if shifts else ()
    score = inside - np.sum(vote.pull * totals.mass * totals.mass)
    large = np.sum(parts_needed(totals, room) > 1) if is_last else 0
    yield DRIVER, one_row(VoteReport, number, moved, unsettled, score, large)


def _pass_on(inbox: Inbox, voters: Voters) -> Outbox:
    yield inbox.address, voters
    yield from publish(inbox, MirrorVotes(voters.word))


def _answer_sums(coding: Coding, inbox: Inbox, totals: LabelSums, asked: Ints) -> Outbox:
    return inbox.reply(LabelSums, Masses(words_of(totals.label, totals.mass, coding)[asked]))


def _send_shifts(election: Election, before: Ints, after: Ints, mass: Floats) -> Outbox:
    coding = election.coding
    moved = np.flatnonzero(coding.labels(before) != coding.labels(after))
    joined = raised(after[moved], -mass[moved], coding)
    moves = Shifts(np.append(before[moved], joined), np.append(-mass[moved], mass[moved]))
    words, shift = _by_label(moves, coding)
    if len(largest := np.argsort(-np.abs(shift), kind="stable")[: election.shifts]):
        blocks = np.flatnonzero(np.diff(election.offsets))
        bounds = np.arange(len(blocks) + 1) * len(largest)
        yield Routes(blocks, bounds, np.tile(largest, len(blocks))), Shifts(words, shift)


def _by_label(shifts: Shifts, coding: Coding) -> Shifts:
    labels, places = rank(coding.labels(shifts.word))
    count = len(labels)
    return Shifts(most_by(places, shifts.word, count), sum_by(places, shifts.mass, count))


def _shifted(replies: Ints, shifts: Shifts, coding: Coding) -> Ints:
    """The replies, and after them the newer words of the labels that have shifted."""
    if not len(shifts.word):
        return replies
    words, shift = _by_label(shifts, coding)
    refresh(words, replies, coding)
    return np.append(replies, raised(words, shift, coding))
