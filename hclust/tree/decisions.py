"""A reviewer's decisions: pairs of ids that are the same, or different. The driver holds them."""

import zlib
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hclust.errors import InputError, quoted
from hclust.kernels.arrays import Flags, Ints, runs_at
from hclust.kernels.grouping import group_order
from hclust.kernels.marks import Marks
from hclust.tree.rules import FLOOR_SHARE

SAME, DIFFERENT = "same", "different"
DECISIONS = pa.schema(dict.fromkeys(("id_l", "id_r", "decision"), pa.string()))
ABSENT = -1
# Each member of a group holds the marks of all the group's `different` pairs, up to this size.
SMALL_GROUP = 32
LONGEST_CHAIN_SHOWN = 12


class Decisions(NamedTuple):
    """`ids` are distinct texts, and each pair is two places among them. Both are sorted."""

    ids: pa.Array
    one: Ints
    other: Ints
    is_same: Flags
    absent: int = 0

    @classmethod
    def of(cls, table: pa.Table) -> "Decisions":
        ends = pa.chunked_array([*table["id_l"].chunks, *table["id_r"].chunks], pa.string())
        ids = ends.unique().sort()
        places = np.sort(np.asarray(pc.index_in(ends, ids), np.int64).reshape(2, -1), axis=0)
        is_same = np.asarray(pc.equal(table["decision"], SAME), np.bool_)
        pairs, is_same = np.divmod(np.unique((places[0] * len(ids) + places[1]) * 2 + is_same), 2)
        one, other = np.divmod(pairs, len(ids) or 1)
        return cls(ids, one, other, is_same > 0)

    @property
    def table(self) -> pa.Table:
        words = pa.array([DIFFERENT, SAME]).take(self.is_same.astype(np.int64))
        return pa.table([self.ids.take(self.one), self.ids.take(self.other), words], DECISIONS)

    @property
    def digest(self) -> int:
        texts = "\0".join(self.ids.to_pylist()).encode()
        return zlib.crc32(b"".join([texts, *(column.tobytes() for column in self[1:4])]))

    def among(self, chosen: Flags) -> "Decisions":
        return Decisions(self.ids, self.one[chosen], self.other[chosen], self.is_same[chosen])

    def of_nodes(self, node: Ints) -> "Decisions":
        """Those about two ids that the graph has. `node` is ABSENT for the others."""
        is_known = (node[self.one] != ABSENT) & (node[self.other] != ABSENT)
        return self.among(is_known)._replace(absent=int(np.sum(~is_known)))

    def groups(self) -> Ints:
        """Each id's group: the ids that a chain of `same` pairs joins to it."""
        from scipy.sparse import csgraph, csr_matrix

        one, other = self.one[self.is_same], self.other[self.is_same]
        links = csr_matrix((np.ones(len(one)), (one, other)), (len(self.ids),) * 2)
        group = csgraph.connected_components(links, directed=False)[1].astype(np.int64)
        if len(wrong := np.flatnonzero(~self.is_same & (group[self.one] == group[self.other]))):
            start, chain = self.one[wrong[0]], [self.other[wrong[0]]]
            before = csgraph.breadth_first_order(links, start, directed=False)[1]
            while chain[-1] != start:
                chain.append(before[chain[-1]])
            names = list(map(quoted, self.ids.take(chain[::-1]).to_pylist()))
            if (more := len(names) - LONGEST_CHAIN_SHOWN) > 1:
                names[6:-6] = [f"({more:,} more)"]
            raise InputError(
                f"The decisions contradict each other: {names[0]} and {names[-1]} are different, "
                f"but {' = '.join(names)}.\nChange or remove one of these decisions. "
                f"Pairs that are contradicted: {len(wrong):,}."
            )
        return np.asarray(group)

    def marks(self, node: Ints) -> Marks:
        """The `same` pair i has the mark ~i."""
        group, same = self.groups(), np.flatnonzero(self.is_same & (self.one != self.other))
        apart = np.flatnonzero(~self.is_same)
        ends, marks = (
            np.append(self.one[apart], self.other[apart]),
            np.append(2 * apart, 2 * apart + 1),
        )
        members, bounds = group_order(group, len(group))
        is_large = np.diff(bounds)[group[ends]] > SMALL_GROUP
        end, fellows = runs_at(bounds, group[ends[~is_large]])
        holders = self.one[same], self.other[same], members[fellows], ends[is_large]
        held = ~same, ~same, marks[~is_large][end], marks[is_large]
        return Marks(node[np.concatenate(holders)], np.concatenate(held))

    def figures(self, merges: int, floor: float) -> dict[str, float]:
        """For a manifest. `merges` are those at the height 0, which every cut makes."""
        same = int(self.is_same.sum())
        counts = {SAME: same, DIFFERENT: len(self.one) - same, "absent": self.absent}
        return {**counts, "merges": merges, "strong_weight": floor / FLOOR_SHARE or 1.0}


NO_DECISIONS = Decisions.of(DECISIONS.empty_table())
