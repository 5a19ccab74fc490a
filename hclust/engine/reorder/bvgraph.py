"""The three files of a BVGraph, put together from ranges of nodes that were encoded apart."""

from typing import NamedTuple

import numpy as np

from hclust.kernels import bvgraph
from hclust.kernels.arrays import Bytes
from hclust.kernels.bvgraph import Lists, choose_references, write_gammas, write_records

GRAPH_CLASS = "it.unimi.dsi.webgraph.BVGraph"
# The library numbers nodes with Java's int.
MOST_NODES = 2**31 - 1


class Bits(NamedTuple):
    """The first `length` bits of `data`. The rest of its last byte is zeros."""

    data: Bytes
    length: int


def encode(lists: Lists) -> tuple[Bits, Bits]:
    """A range's parts of `.graph` and of `.offsets`. No reference leaves the range."""
    references, lengths = choose_references(lists)
    total = int(lengths.sum())
    steps = lengths if lists.first else np.concatenate([[0], lengths])
    return Bits(write_records(lists, references, total), total), Bits(*write_gammas(steps))


class BitJoiner:
    """Turns parts that end in the middle of a byte into one stream of whole bytes."""

    def __init__(self) -> None:
        self._open_byte, self._used = 0, 0

    def add(self, bits: Bits) -> bytes:
        """The bytes that this part completes."""
        shifted = np.zeros(len(bits.data) + 1, np.uint8)
        shifted[:-1] = bits.data >> self._used
        if self._used:
            shifted[1:] |= bits.data << (8 - self._used)
        shifted[0] |= self._open_byte
        whole, self._used = divmod(self._used + bits.length, 8)
        self._open_byte = int(shifted[whole])
        return shifted[:whole].tobytes()

    def finish(self) -> bytes:
        return bytes([self._open_byte] if self._used else [])


def properties(nodes: int, arcs: int, bits: int) -> str:
    values = {
        "graphclass": GRAPH_CLASS,
        "version": 0,
        "nodes": nodes,
        "arcs": arcs,
        "windowsize": bvgraph.WINDOW,
        "maxrefcount": bvgraph.LONGEST_CHAIN,
        "minintervallength": bvgraph.SHORTEST_INTERVAL,
        "zetak": bvgraph.ZETA_K,
        "compressionflags": "",
        "length": bits,
        "bitspernode": f"{bits / nodes:.3f}",
    }
    if arcs:
        values["bitsperlink"] = f"{bits / arcs:.3f}"
    return "#BVGraph properties\n" + "".join(f"{key}={value}\n" for key, value in values.items())
