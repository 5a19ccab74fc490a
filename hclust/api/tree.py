"""A tree in memory, as the methods give it."""

from dataclasses import fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from hclust.api import queries
from hclust.api.calls import backend_for, public, taking
from hclust.commands.backend import plan_of_query
from hclust.commands.cut import cut_of
from hclust.engine.queries.cut import cut_by, labels_by_leaf
from hclust.engine.queries.merges import Jump, widest
from hclust.kernels.arrays import Floats, Ints, places_in, sum_by
from hclust.local.runner import LocalBackend
from hclust.options.commands import Cutting
from hclust.options.declaring import Labels, whole, wrong_kind
from hclust.options.rules import CutRule
from hclust.reading.columns.ids import id_as_text
from hclust.reading.memberships import names_by_id
from hclust.reading.trees import tree_in_memory
from hclust.tree import rules
from hclust.tree.dendrogram import Dendrogram

MOST_LABELS, LONGEST_NAME = 100, 30


if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@taking(Cutting)
def cut(given: Cutting) -> Ints:
    """A label for each node, from 0 by falling size.

    With no rule it is the tree's own cut: a stored result's `label`, or else that of highest
    modularity, or for `average` and `cpm` that of `min_size=2` above the floor. The rules
    `resolution`, `similarity`, `max_size`, `one_per` and `min_size` may be combined. On a tree
    of `average` or `cpm`, `max_size` and `one_per` alone divide the clusters of its own cut.
    """
    tree, rule = cast("Tree", given.tree), given.rule
    if given.previous is None and not rule.given:
        return tree._labels.copy()
    if given.previous is None and rule.is_by_rows:
        rule.require_fit(tree.shape)
        return tree.labels_by(rule)
    return labels_by_leaf(*cut_of(backend_for(given), given))[tree.leaves]


@taking(Cutting)
def to_frame(given: Cutting) -> "pd.DataFrame":
    """A pandas table of each node's `id`, and its `label` in the cut that the rules give."""
    import pandas as pd

    arguments = {name: getattr(given, name) for name in given.declared()}
    return pd.DataFrame({"id": list(cast(Tree, given.tree).ids), "label": cut(**arguments)})


class Tree(Dendrogram):
    __doc__ = Dendrogram.__doc__

    cut = cut
    to_frame = to_frame
    describe = queries.describe
    explain = queries.explain
    review = queries.review

    def __repr__(self) -> str:
        figures = f"clusters={len(np.unique(self._labels))}, modularity={self.modularity:.3f}"
        return f"Tree(nodes={len(self)}, components={self.components}, {figures})"

    @cached_property
    def modularity(self) -> float:
        """That of the tree's own cut, which `cut()` gives."""
        label, (left, right, _, weight) = self._labels, self.merges
        by_leaf, total = label[places_in(self.leaves)], float(self.volume[-1])
        between = weight[by_leaf[self.first[left]] != by_leaf[self.first[right]]].sum()
        labels, places = np.unique(label, return_inverse=True)
        volumes = sum_by(places, self.volume[: len(self)], len(labels))
        return rules.modularity(float(between), rules.squared_shares(volumes, total), total)

    @property
    def gains(self) -> Floats:
        """What each merge adds to the modularity of a cut."""
        left, right, _, weight = self.merges
        return rules.modularity_gain(weight, self.volume[left], self.volume[right], self.volume[-1])

    def jumps(self, count: int) -> list[Jump]:
        """The best cuts by the ratio of successive heights; on a tie, the coarser first."""
        height = self.merges.height
        return widest(np.arange(len(self) - 1, 1, -1), height[:-1], height[1:], count)

    @public
    def plot(
        self,
        clusters: int = 100,
        ax: "Axes | None" = None,
        *,
        labels: "Ints | None" = None,
        names: "Labels | None" = None,
    ) -> "Axes":
        """Draw the top of the tree, and return matplotlib's axes.

        Args:
            clusters: How many clusters to go down to.
            ax: The axes to draw on.
            labels: The cut to colour, as `cut` gives it. By default it is the tree's own.
            names: A name for each node, or a mapping from ids to names. A cluster at the bottom
                goes by its member of the highest volume.
        """
        if len(colours := self._labels if labels is None else np.asarray(labels)) != len(self):
            raise wrong_kind("labels", "a label for each node", labels)
        named = (
            {}
            if names is None
            else dict(zip(*names_by_id(names, self.ids).to_pydict().values(), strict=True))
        )
        return _plot_top(self, whole(1).checked("clusters", clusters), ax, colours, named)

    @cached_property
    def _labels(self) -> Ints:
        if self.stored_labels is not None:
            return self.stored_labels
        if self.by_size:
            tree = tree_in_memory(plan_of_query(LocalBackend()), self)
            return labels_by_leaf(tree, cut_by(tree, self.shape.stable_cut))[self.leaves]
        return self.labels_by(CutRule(clusters=len(self) - rules.best_prefix(self.gains)[0]))


def as_tree(tree: Dendrogram) -> Tree:
    return Tree(*(getattr(tree, each.name) for each in fields(tree)))


def _plot_top(tree: Tree, clusters: int, axes: Any, cut: Ints, names: dict[str, str]) -> Any:
    """Draw the last merges, down to this many clusters. Joins of components are dashed."""
    try:
        from matplotlib import pyplot
        from matplotlib.collections import LineCollection
    except ImportError as error:
        raise ImportError("Plotting needs matplotlib: pip install 'hclust[plot]'") from error

    merges, size, first, ids, n = tree.merges, tree.size, tree.first, tree.ids, len(tree)
    shown = np.arange(n - min(clusters, n), n - 1)
    children = np.concatenate([merges.left[shown], merges.right[shown], [2 * n - 2]])
    tips = children[children < 2 * n - min(clusters, n)]
    tips = tips[np.argsort(first[tips])]
    floor, ceiling = _limits(merges.height[shown])
    at = {int(tip): (float(place), floor) for place, tip in enumerate(tips)}
    lines = []
    for merge in shown:
        (left, left_y), (right, right_y) = at[merges.left[merge]], at[merges.right[merge]]
        y = float(np.clip(merges.height[merge], floor, ceiling))
        lines.append([(left, left_y), (left, y), (right, y), (right, right_y)])
        at[n + int(merge)] = (left + right) / 2, y

    axes = axes or pyplot.subplots(figsize=(10, 5), layout="constrained")[1]
    styles = ["dashed" if np.isinf(height) else "solid" for height in merges.height[shown]]
    node_at = places_in(tree.leaves)
    ends = [cut[node_at[first[n + shown] + offset]] for offset in (0, size[n + shown] - 1)]
    colours = [f"C{one % 10}" if one == other else "0.6" for one, other in zip(*ends, strict=True)]
    axes.add_collection(
        LineCollection(lines, colors=colours, linestyles=styles or "solid", linewidths=1)
    )
    axes.set(yscale="log", xlim=(-1, len(tips)), ylim=(floor, ceiling * 1.2), ylabel="height")
    labels = []
    for tip in tips[: MOST_LABELS * (len(tips) <= MOST_LABELS)]:
        members = node_at[first[tip] : first[tip] + size[tip]]
        top = id_as_text(ids[members[tree.volume[members].argmax()]])
        labels.append(
            names.get(top, top)[:LONGEST_NAME] + f" (+{size[tip] - 1:,})" * bool(tip >= n)
        )
    axes.set_xticks(range(len(labels)), labels, rotation=90, parse_math=False, fontsize=7)
    return axes


def _limits(heights: Floats) -> tuple[float, float]:
    """Where to draw the tips, and infinity."""
    usable = heights[(heights > 0) & np.isfinite(heights)]
    if not len(usable):
        return 0.5, 2.0
    return float(usable.min()) / 2, float(usable.max()) * (3 if np.isinf(heights).any() else 1)
