"""The merges most worth a person's look.

An answer about a merge moves all the pairs across it. So a merge's worth is the number of those
pairs, times the chance that the cut is wrong about it: 1 - s if it is made and s if it is not,
where s is its similarity over the strong weight.
"""

from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from hclust.engine.messages import DRIVER, Inbox, Outbox, step, take
from hclust.engine.queries.explain import top_members
from hclust.engine.queries.labelling import Cut, Ends, Starts
from hclust.engine.queries.stored_tree import Located, StoredTree
from hclust.kernels.arrays import Floats, Ints
from hclust.tree.rules import FLOOR_SHARE

SHOWN_MEMBERS = 4
# Even a perfect score may be wrong.
SUREST = 0.99


class Questions(NamedTuple):
    """Merges. `together` says whether the cut makes each."""

    first: Ints
    split: Ints
    end: Ints
    together: Ints
    similarity: Floats
    worth: Floats


def questions(tree: StoredTree, cut: Cut, limit: int) -> tuple[Questions, list[list[Any]]]:
    """With the top members of each one's left side, and then those of each right side."""
    runner, manifest, decisions = tree.plan.runner, tree.manifest, tree.decisions()
    strong = (manifest.get("floor") or 0) / FLOOR_SHARE or manifest.get("heaviest_edge") or 1.0
    same = decisions.among(decisions.is_same)
    leaf = tree.leaves_of(same.ids if len(same.one) else same.ids[:0])
    same = same.of_nodes(leaf)
    low, high = np.sort([leaf[same.one], leaf[same.other]], axis=0)
    low, high = np.sort(low), high[np.argsort(low)]
    ends = np.append(runner.reports(cut.fresh[0]).read(Ends), tree.nodes)
    # Each `same` pair settles one merge at most.
    asking = partial(_report_questions, ends, strong, limit + len(low))
    reports = runner.ask(
        asking, tree.ranges.spread, tree.located, cut.fresh[0], title="rank the questions"
    )
    found = _best(reports.read(Questions), limit + len(low))

    def is_open(at: int) -> bool:
        across = high[slice(*low.searchsorted([found.first[at], found.split[at]]))]
        return not np.any((across >= found.split[at]) & (across < found.end[at]))

    found = take(
        found, np.fromiter(islice(filter(is_open, range(len(found.end))), limit), np.int64)
    )
    if not len(first := np.append(found.first, found.split)):
        return found, []
    tops = top_members(tree, first, np.append(found.split, found.end) - first, SHOWN_MEMBERS)
    return found, [members["id"].to_pylist() for members in tops]


def _best(found: Questions, count: int) -> Questions:
    least = np.partition(found.worth, -count)[-count] if count < len(found.worth) else 0
    found = take(found, found.worth >= least)
    return take(found, np.lexsort((found.split, -found.worth))[:count])


@step(reads=[Located, Starts], reports=[Questions])
def _report_questions(other_starts: Ints, strong: float, count: int, inbox: Inbox) -> Outbox:
    """A near miss is a merge of two whole clusters of the cut. `other_starts` bound each range."""
    merges, starts = inbox.read(Located), np.union1d(inbox.read(Starts).leaf, other_starts)
    place, end = starts.searchsorted(merges.split), merges.first + merges.size
    is_made, following = (
        starts[place] != merges.split,
        starts[np.minimum(place + 1, len(starts) - 1)],
    )
    is_near = (starts[place - 1] == merges.first) & (following == end) & (merges.height < np.inf)
    chance = np.minimum(merges.similarity / strong, SUREST)
    pairs = (merges.split - merges.first) * 1.0 * (end - merges.split)
    worth = pairs * np.where(is_made, 1 - chance, chance)
    found = Questions(merges.first, merges.split, end, is_made * 1, merges.similarity, worth)
    yield DRIVER, _best(take(found, is_made | is_near), count)
