"""How well two clusterings agree, over the nodes that are in both.

Each score is built from sums over one side's clusters, so any part of them can be summed apart.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hclust.errors import InputError
from hclust.kernels.arrays import Floats
from hclust.tree.outline import Agreement


class Sums(NamedTuple):
    """Over some clusters of one side. Entropies are in bits, times the number of nodes."""

    clusters: float
    memberships: float
    entropy: float
    information: float
    own_entropy: float
    entropy_given_other: float
    jaccard: float


def sum_overlaps(overlaps: pd.DataFrame, nodes: int) -> Sums:
    """`overlaps` has a row for each `label` and each cluster of the other side that it meets.

    Its other columns are the two clusters' `size` and `other_size`, and the nodes in `both`.
    """

    def h(count: Any) -> Floats:
        count = np.asarray(count, np.float64)
        return np.asarray(-count * np.log2(np.where(count > 0, count, nodes) / nodes))

    x, y, both = (overlaps[name].to_numpy(np.float64) for name in ("size", "other_size", "both"))
    alike, unlike = h(nodes - x - y + both) + h(both), h(x - both) + h(y - both)
    own = h(x) + h(nodes - x)
    given = np.where(alike >= unlike, alike + unlike - h(y) - h(nodes - y), own)
    pairs = pd.DataFrame({"size": x, "own": own, "given": given, "jaccard": both / (x + y - both)})
    best = pairs.groupby(overlaps["label"].to_numpy(), sort=False).agg(
        {"size": "first", "own": "first", "given": "min", "jaccard": "max"}
    )
    information = np.sum(both * np.log2(nodes * both / (x * y)))
    sums = best["size"].sum(), h(best["size"]).sum(), information, *best.iloc[:, 1:].sum()
    return Sums(len(best), *map(float, sums))


def scores(a: Sums, b: Sums, nodes: int) -> dict[str, float | None]:
    """`nmi` is defined only for partitions. `onmi` is McDaid, Greene and Hurley's."""
    shared = a.own_entropy - a.entropy_given_other + b.own_entropy - b.entropy_given_other
    are_partitions = a.memberships == b.memberships == nodes
    return {
        "nmi": _share(2 * a.information, a.entropy + b.entropy) if are_partitions else None,
        "onmi": _share(shared / 2, max(a.own_entropy, b.own_entropy)),
        "jaccard": a.jaccard / a.clusters,
        "reverse_jaccard": b.jaccard / b.clusters,
    }


def _share(part: float, whole: float) -> float:
    # Rounded, so that equal clusterings score exactly 1.
    return max(round(part / whole, 13), 0.0) if whole else 1.0


def require_common_nodes(count: int) -> None:
    if not count:
        raise InputError(
            "The two clusterings have no node in common. Check that both write their ids alike, "
            "or choose the column with --id-column."
        )


def agreement_of(levels: Sequence[pd.DataFrame], b: pd.DataFrame) -> Agreement:
    """Of several clusterings of the same nodes with another. Each has rows of `id` and `label`."""
    found, common = zip(*(compare_memberships(a, b) for a in levels), strict=True)
    return Agreement(list(found), common[0], levels[0]["id"].nunique(), b["id"].nunique())


def compare_memberships(a: pd.DataFrame, b: pd.DataFrame) -> tuple[dict[str, float | None], int]:
    """The scores, and how many nodes they cover."""
    a, b = a[a["id"].isin(b["id"])], b[b["id"].isin(a["id"])]
    nodes = a["id"].nunique()
    require_common_nodes(nodes)
    a, b = (side.assign(label=pd.factorize(side["label"])[0]) for side in (a, b))
    met = a.merge(b, on="id", suffixes=("_a", "_b")).value_counts(["label_a", "label_b"])
    in_a, in_b = (met.index.get_level_values(side).to_numpy() for side in (0, 1))
    size_a, size_b = np.bincount(a["label"])[in_a], np.bincount(b["label"])[in_b]
    sides = (
        pd.DataFrame({"label": label, "size": size, "other_size": other, "both": met.to_numpy()})
        for label, size, other in ((in_a, size_a, size_b), (in_b, size_b, size_a))
    )
    of_a, of_b = (sum_overlaps(side, nodes) for side in sides)
    return scores(of_a, of_b, nodes), nodes
