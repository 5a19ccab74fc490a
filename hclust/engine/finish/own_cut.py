"""A result's `label`: the cut that was asked for, with the labels of an earlier result."""

from functools import partial

from hclust.engine.finish.number import Places
from hclust.engine.finish.result_tables import BuiltTree
from hclust.engine.leaf_ranges import LeafRanges
from hclust.engine.levels.warm_start import Departures, EarlierLabels, WarmStart
from hclust.engine.messages import Inbox, Outbox, require_whole, scatter, take
from hclust.engine.queries.cut import cut_by
from hclust.engine.queries.join import Matched, Unmatched, send_counts
from hclust.engine.queries.kept_labels import OldLabels, keep_labels
from hclust.engine.queries.labelling import Cut
from hclust.engine.queries.merges import modularity_of
from hclust.engine.runner import Partitioning
from hclust.engine.steps import step
from hclust.methods.leiden_moves import NEW
from hclust.options.rules import CutRule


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
