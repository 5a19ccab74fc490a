"""Decisions and keys on a graph in blocks: its marks, and the levels that pull `same` pairs."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hclust.engine.blocks import (
    BLOCK,
    BlockGraph,
    Keys,
    Nodes,
    block_of_index,
    ids_of_rows,
    indices,
)
from hclust.engine.ids import Keying, Names
from hclust.engine.levels.hierarchy import BlockHierarchy, Progress, add_levels
from hclust.engine.levels.labels import Labels, LabelSums, send_sums
from hclust.engine.levels.merge import Members, Pieces, at_members, merge_bin, merge_communities
from hclust.engine.levels.safe import SafeHierarchy
from hclust.engine.messages import DRIVER, Inbox, Outbox, concatenate, scatter, step, take
from hclust.engine.plan import Plan
from hclust.engine.queries.join import Matched, at_blocks
from hclust.engine.queries.twins import prefixes_of
from hclust.engine.runner import DriverMessages
from hclust.kernels.arrays import Adjacency, Ints, least_by
from hclust.kernels.forest import Forest, roots_of, weighed
from hclust.kernels.grouping import rank
from hclust.kernels.marks import Marks, marks_of_keys
from hclust.methods.obeying import PULL, pulled
from hclust.options.rules import CutRule
from hclust.tree.decisions import ABSENT

# A chain of `same` pairs goes to one task, however long it is.
ANY_ROOM = 2**60


class Sought(NamedTuple):
    """Ids, by their keys and their places among those that are looked for."""

    key: Ints
    place: Ints


class Found(NamedTuple):
    place: Ints
    node: Ints


class IndexedMarks(Marks):
    """Their owners are indices."""


def nodes_of(plan: Plan, graph: BlockGraph, keying: Keying, ids: pa.Array) -> Ints:
    """The index of each id, which is given as text; or ABSENT."""
    node, places = np.full(len(ids), ABSENT), np.arange(len(ids))
    if not keying.strings:
        # Few longs have 19 digits, so only those are looked at one by one.
        places = np.flatnonzero(pc.match_substring_regex(ids, r"^(0|-?[1-9]\d{0,18})$"))
        long = np.flatnonzero(np.asarray(pc.binary_length(ids))[places] > 18)
        texts = ids.take(places[long]).to_pylist()
        places = np.delete(places, long[[not -(2**63) <= int(text) < 2**63 for text in texts]])
    if len(places):
        keys, spread = (
            keying.keys_of_column(pa.chunked_array([ids.take(places)])),
            graph.partitioning,
        )
        sought = DriverMessages.of(scatter(spread.block_of(keys), Sought(keys, places)))
        finding, title = partial(_find, graph.offsets), "find the decided records"
        found = plan.runner.ask(finding, spread, sought, graph.messages, title=title).read(Found)
        node[found.place] = found.node
    return node


@step(reads=[Sought, Keys, Names], reports=[Found])
def _find(offsets: Ints, inbox: Inbox) -> Outbox:
    keys = inbox.read(Names).number if Names in inbox else inbox.read(Keys).key
    if len(keys):
        key, place = inbox.read(Sought)
        rows = np.minimum(keys.searchsorted(key), len(keys) - 1)
        yield DRIVER, take(Found(place, offsets[inbox.address] + rows), keys[rows] == key)


def with_marks(plan: Plan, progress: Progress, marks: Marks, rule: CutRule) -> Progress:
    """The input's graph with these marks, whose owners are indices, and with the rule's keys."""
    graph, keying, runner = progress.graph, progress.keying, plan.runner
    routes = scatter(block_of_index(graph.offsets, marks.owner), IndexedMarks(*marks))
    sources = [graph.messages, DriverMessages.of(routes)]
    if rule.table is not None:
        sources.append(at_blocks(plan, graph, keying, rule.table).messages)
    marking = partial(_mark, graph.offsets, keying if rule.is_by_prefix else None)
    marked = runner.save(runner.run(marking, graph.partitioning, *sources), "mark the records")
    runner.drop(graph.messages)
    return progress._replace(graph=replace(graph, messages=marked))


@step(reads=[IndexedMarks], may_read=[Matched], keeps=[*BLOCK, Keys, Names], writes=[Marks])
def _mark(offsets: Ints, by_prefix: Keying | None, inbox: Inbox) -> Outbox:
    (node, key), first = inbox.read(Matched), offsets[inbox.address]
    if by_prefix:
        node, key = prefixes_of(ids_of_rows(by_prefix, inbox), indices(offsets, inbox.address))
    node, mark = concatenate(inbox.read(IndexedMarks), IndexedMarks(node, marks_of_keys(key)))
    if len(node):
        yield inbox.address, Marks(node - first, mark)


def with_pairs_together(plan: Plan, progress: Progress, first: Ints) -> Progress:
    """Levels as far as the pull, unless the driver can take over before that."""

    def needs_level() -> bool:
        owes_levels = len(progress.levels) < plan.options.min_levels
        return owes_levels or not plan.can_finish(progress.graphs[-1])

    if len(first) and needs_level():
        progress = _pull(plan, progress, first)
    safe = SafeHierarchy(plan, progress, PULL * progress.graph.floor)
    progress = add_levels(safe, progress, lambda _: None)
    return _pull(plan, progress, None) if needs_level() else progress


def _pull(plan: Plan, progress: Progress, chosen: Ints | None) -> Progress:
    """The driver sees only the supernodes that hold one record of a pair."""
    hierarchy, runner = BlockHierarchy(plan, progress, None), plan.runner
    graph, title = hierarchy.graph, "pull the `same` pairs together"
    reporting = partial(_report_pairs, graph.offsets)
    marks = runner.ask(reporting, graph.partitioning, graph.messages, title=title).read(Marks)
    nodes, places = rank(marks.owner)
    forest = pulled(Marks(places, marks.mark), len(nodes), chosen)
    if not len(forest.left):
        return progress
    roots, tree = rank(roots_of(forest, len(nodes))[: len(nodes)])
    labels = Pieces(nodes, least_by(tree, nodes, len(roots))[tree])
    given = DriverMessages.of(scatter(block_of_index(graph.offsets, nodes), labels))
    labelled = runner.run(partial(_label, graph.offsets), graph.partitioning, given, graph.messages)
    in_bin = partial(merge_bin, graph.offsets, None, partial(_by_pairs, chosen))
    roomy = replace(plan, task_edges=ANY_ROOM)
    merges = hierarchy.contract(merge_communities(roomy, graph, labelled, in_bin, title, 0))
    hierarchy.levels[-1].figures.update(merges=merges, slack=0.0)
    return progress._replace(levels=hierarchy.levels)


@step(may_read=[Marks], reports=[Marks])
def _report_pairs(offsets: Ints, inbox: Inbox) -> Outbox:
    owner, mark = inbox.read(Marks)
    yield DRIVER, Marks(offsets[inbox.address] + owner, mark).among(np.isin(owner, owner[mark < 0]))


@step(reads=[Pieces, Nodes], writes=[Labels, LabelSums])
def _label(offsets: Ints, inbox: Inbox) -> Outbox:
    labels, (node, label) = indices(offsets, inbox.address), inbox.read(Pieces)
    labels[node - offsets[inbox.address]] = label
    yield inbox.address, Labels(labels)
    yield from send_sums(offsets, labels, inbox.read(Nodes).degree)


def _by_pairs(
    chosen: Ints | None, graph: Adjacency, members: Members, inbox: Inbox, _: Ints
) -> Forest:
    forest = pulled(at_members(members, inbox.read(Marks)), len(members.node), chosen)
    return weighed(*forest[:3], graph)
