"""The parameters of each model of a random graph."""

import math
from dataclasses import dataclass

from hclust.errors import InputError
from hclust.options.declaring import Options, like, option, real, several, whole

_SHARE = real(0, 1)


@dataclass(frozen=True)
class Hsbm(Options):
    """The hierarchical block model."""

    branching: tuple[int, ...] = option(
        several(whole(1), nargs="+"), "N", "how many blocks each splits into, by level", (4, 4)
    )
    block_size: int = option(whole(1), "N", "the nodes in a smallest block", 10)
    densities: tuple[float, ...] = option(
        several(_SHARE, nargs="+"),
        "X",
        "the chance of an edge, from across the top blocks to inside a smallest one",
        (0.002, 0.04, 1.0),
    )

    def check(self) -> None:
        if len(self.densities) != len(self.branching) + 1:
            raise InputError(
                f"--densities needs {len(self.branching) + 1} numbers, one for each level of "
                f"--branching and one for inside a block; got {len(self.densities)}."
            )

    @property
    def nodes(self) -> int:
        return math.prod(self.branching) * self.block_size


@dataclass(frozen=True)
class Planted(Options):
    """A planted partition, in which some edges are rewired to the outside."""

    nodes: int = option(whole(2), "N", "how many nodes", 10_000)
    communities: int = option(whole(2), "N", "how many communities", 10)
    degree: float = option(real(), "X", "the mean degree", 50)
    mixing: float = option(_SHARE, "X", "the share of edges that leave their community", 0.3)

    def check(self) -> None:
        real(2, self.nodes).checked("communities", self.communities)
        real(0, self.nodes - 1).checked("degree", self.degree)


@dataclass(frozen=True)
class Lfr(Options):
    """In the style of LFR: degrees and community sizes follow power laws."""

    nodes: int = option(whole(2), "N", "how many nodes", 100_000)
    degree: float = option(real(), "X", "the mean degree", 20)
    mixing: float = like(Planted, "mixing")
    degree_exponent: float = option(real(2.05, 10), "X", "of the power law of degrees", 2.5)
    size_exponent: float = option(real(0, 10), "X", "of the power law of community sizes", 1.5)
    min_community: int = option(whole(2), "N", "the fewest nodes in a community", 50)
    max_community: int = option(whole(2), "N", "about the most nodes in a community", 10_000)

    def check(self) -> None:
        whole(self.min_community).checked("max_community", self.max_community)
        whole(2 * self.min_community).checked("nodes", self.nodes)
        real(0, self.nodes - 1).checked("degree", self.degree)
        if self.degree * (1 - self.mixing) >= self.min_community:
            raise InputError(
                f"A community of {self.min_community} nodes cannot hold that many edges a node. "
                "Raise --min-community or lower --degree."
            )


Model = Hsbm | Planted | Lfr
MODELS: dict[str, type[Model]] = {"hsbm": Hsbm, "planted": Planted, "lfr": Lfr}
