"""How well two clusterings agree, over the nodes that are in both.

Each score is built from sums over one side's clusters, so any part of them can be summed apart.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hclust.engine.queries.join import check_matches
from hclust.errors import InputError
from hclust.kernels.arrays import Floats, Ints
from hclust.spelling import flag


class Sums(NamedTuple):
    """Over some clusters of one side. Entropies are in bits, times the number of nodes."""

    clusters: float
    memberships: float
    entropy: float
    information: float
    own_entropy: float
    entropy_given_other: float
    jaccard: float
    pairs: float
    shared_pairs: float


def match_terms(size: Ints, other_size: Ints, both: Ints, nodes: int) -> tuple[Floats, ...]:
    """Of clusters that meet: the first's entropy given the other, Jaccard's index, their
    information, and the pairs that they share.
    """
    x, y, common = (own.astype(np.float64) for own in (size, other_size, both))
    h = partial(_entropy, nodes)
    alike, unlike = h(nodes - x - y + common) + h(common), h(x - common) + h(y - common)
    given = np.where(alike >= unlike, alike + unlike - h(y) - h(nodes - y), h(x) + h(nodes - x))
    information = common * np.log2(nodes * common / (x * y))
    return given, common / (x + y - common), information, _pairs(common)


def sums_of(nodes: int, size: Any, given: Any, jaccard: Any, information: Any, pairs: Any) -> Sums:
    """Of clusters, each with its least `given`, its best `jaccard`, and the others' totals."""
    entropy = _entropy(nodes, size)
    columns = size, entropy, information, entropy + _entropy(nodes, nodes - size), given, jaccard
    return Sums(len(size), *(float(column.sum()) for column in (*columns, _pairs(size), pairs)))


def _pairs(count: Any) -> Any:
    return count * (count - 1.0) / 2


def _entropy(nodes: int, count: Any) -> Floats:
    count = np.asarray(count, np.float64)
    return np.asarray(-count * np.log2(np.where(count > 0, count, nodes) / nodes))


def scores(a: Sums, b: Sums, nodes: int) -> dict[str, float | None]:
    """`onmi` is McDaid, Greene and Hurley's. Some scores are defined only for partitions."""
    shared = a.own_entropy - a.entropy_given_other + b.own_entropy - b.entropy_given_other
    are_partitions = a.memberships == b.memberships == nodes
    by_chance, mean_pairs = a.pairs * b.pairs / (_pairs(nodes) or 1), (a.pairs + b.pairs) / 2
    is_same = a.shared_pairs == mean_pairs
    of_partitions = {
        "nmi": _share(2 * a.information, a.entropy + b.entropy),
        "ari": 1.0 if is_same else (a.shared_pairs - by_chance) / (mean_pairs - by_chance),
        "precision": _share(a.shared_pairs, a.pairs),
        "recall": _share(a.shared_pairs, b.pairs),
        "f1": _share(a.shared_pairs, mean_pairs),
    }
    return {
        **(of_partitions if are_partitions else dict.fromkeys(of_partitions)),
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
            f"or choose the column with {flag('id_column')}."
        )


class Agreement(NamedTuple):
    """`scores` has an entry for each level of the first clustering."""

    scores: list[dict[str, Any]]
    common_nodes: int
    nodes_a: int
    nodes_b: int

    def figures(self) -> dict[str, Any]:
        check_matches("the second clustering", self.nodes_a, self.nodes_b, self.common_nodes)
        counts = {"nodes": self.common_nodes, "nodes_a": self.nodes_a, "nodes_b": self.nodes_b}
        return self.scores[0] | counts
