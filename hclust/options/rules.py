"""The rules for cutting a tree."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from types import MappingProxyType
from typing import Any, Generic, NamedTuple, TypeVar, cast

from hclust.errors import InputError, flag, notify
from hclust.options.clustering import AUTO, ClusterOptions
from hclust.options.declaring import (
    COLUMN,
    SOURCE,
    Column,
    Keys,
    Options,
    option,
    path_of,
    real,
    whole,
)

PREFIX = "prefix"
_COMBINABLE = {"resolution", "similarity", "max_size", "one_per", "min_size"}
_LIMITS = {"max_size", "one_per", "key_column"}
# If every node has one of so few keys, as of its source, those bound a cluster by themselves.
FEW_KEYS = 10
# Pairs that all weigh 0.8 have a mean of 0.8, whatever the rounding of their sum.
ROUNDING = 1 + 1e-12
MANY_COMPONENTS, SMALL_COMPONENT = 50, 50


def clash(options: set[str]) -> bool:
    """Whether there are rules among these that cannot be combined."""
    rules = options & {*_COMBINABLE, "clusters", "level", "best", "steady"}
    return len(rules) > 1 and not (rules <= _COMBINABLE or rules == {"clusters", "min_size"})


class Shape(NamedTuple):
    """What a rule must know of a tree. In one `by_size`, a height is one over a mean weight.

    `floor` is that of its default cut, or None if a rule of the user's has taken that cut's place.
    """

    nodes: int
    components: int
    levels: int
    by_size: bool
    floor: float | None = 0.0
    exact_above: float = 0.0
    decisions: Mapping[str, Any] = MappingProxyType({})

    @classmethod
    def of(cls, manifest: dict[str, Any]) -> "Shape":
        by_size = manifest.get("mass") == "size"
        has_default = _LIMITS.issuperset(manifest.get("rule") or ())
        counts = manifest["nodes"], manifest["components"], len(manifest["levels"])
        floor = manifest.get("floor", 0.0) if has_default else None
        return cls(
            *counts, by_size, floor, manifest.get("exact_above", 0.0), manifest.get("decisions", {})
        )

    @property
    def stable_cut(self) -> "CutRule":
        """The default cut of a tree that is `by_size`."""
        return CutRule(min_size=2, similarity=self.floor or None)

    @property
    def has_many_small_components(self) -> bool:
        return self.components >= max(MANY_COMPONENTS, self.nodes / SMALL_COMPONENT)

    @property
    def height_rule(self) -> str:
        return "similarity" if self.by_size else "resolution"


Whole = TypeVar("Whole")
Number = TypeVar("Number")


@dataclass(frozen=True, kw_only=True)
class CutOptions(Options, Generic[Whole, Number]):
    title = "rules of a cut"
    note = "The first five may be combined, and --clusters with --min-size."

    resolution: Number | None = option(real(), "G", "make the merges up to the height 1/G")
    similarity: Number | None = option(
        real(math.ulp(0), wanted="finite, above 0"),
        "S",
        "make the merges whose pairs weigh this much or more on average (for average and cpm)",
    )
    max_size: Whole | None = option(whole(1), "S", "make no cluster of more nodes than this")
    one_per: "Keys | None" = option(
        SOURCE,
        "TABLE",
        "make no cluster with two nodes of one key: a table of ids and keys, or the word prefix "
        "for what stands before an id's first colon",
    )
    min_size: Whole | None = option(
        whole(2), "M", "take the most stable clusters of this many nodes or more, as HDBSCAN does"
    )
    clusters: Whole | None = option(
        whole(), "K", f"cut into this many clusters, or this many of {flag('min_size')}"
    )
    steady: Whole | None = option(whole(1), "R", "take the steadiest cut, or the R-th")
    level: Whole | None = option(whole(), "L", "take the communities of this level, from 1")
    best: Whole | None = option(whole(), "R", "cut at the widest gap between heights, or the R-th")
    key_column: Column | None = option(COLUMN, "COLUMN", f"the column of keys in {flag('one_per')}")


@dataclass(frozen=True, kw_only=True)
class CutRule(CutOptions[int, float]):
    """With no rule, the cut is the tree's own. A table of keys is as given, or has been read."""

    decided: float = 0.0
    """On a tree with decisions: the similarity that its merges at the height 0 count as."""

    def check(self) -> None:
        names = [flag(name) for name in self.given if name != "key_column"]
        if clash(set(self.given)):
            raise InputError(f"Give only one of {' and '.join(names)}.")
        if self.key_column is not None and self.table is None:
            raise InputError(
                f"{flag('key_column')} is for the table of {flag('one_per')}. Give such a table, "
                "or leave it out."
            )

    @classmethod
    def each_of(cls, options: Options) -> list["CutRule"]:
        """One for each value of the rule that has several."""
        rules = {name: getattr(options, name, None) for name in cls.declared()}
        lists = [name for name in rules if name != "one_per" and isinstance(rules[name], list)]
        many = [name for name in lists if len(cast(list[Any], rules[name])) != 1]
        values: list[Any] = [rules[name] if name in lists else [rules[name]] for name in rules]
        if len(many) > 1 or not all(values):
            raise InputError(
                f"One rule may have several values, and the others one: see "
                f"{' and '.join(map(flag, many))}."
            )
        return [cls(**dict(zip(rules, chosen, strict=True))) for chosen in product(*values)]

    @property
    def given(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in self.declared()}
        return {name: value for name, value in values.items() if value is not None}

    @property
    def recorded(self) -> dict[str, Any]:
        """For a manifest, where an opened table goes by its name."""
        return {name: getattr(value, "name", value) for name, value in self.given.items()}

    @property
    def is_by_prefix(self) -> bool:
        return isinstance(self.one_per, str) and self.one_per == PREFIX

    @property
    def table(self) -> Any:
        """That of the keys, if there is one."""
        return None if self.is_by_prefix else self.one_per

    @property
    def path(self) -> str | None:
        return path_of(self.table)

    @property
    def least_similarity(self) -> float:
        """Of the merges that it may make, on a tree that is `by_size`."""
        return float(max(self.similarity or 0, self.resolution or 0))

    @property
    def is_by_rows(self) -> bool:
        """Whether `makes` is all that there is to it, on any tree."""
        return bool(self.given) and self.given.keys() <= {"clusters", "resolution", "similarity"}

    def from_default(self, shape: Shape, has_few_keys: bool) -> tuple["CutRule", bool]:
        """What it means on this tree, and whether it only divides the default cut's clusters."""
        if not (shape.by_size and self.given and self.given.keys() <= _LIMITS):
            return self, False
        if has_few_keys and shape.floor is not None:
            return replace(self, similarity=shape.floor or None), False
        return self, True

    def without_keys(self) -> "CutRule":
        return replace(self, one_per=None, key_column=None)

    def require_method(self, options: ClusterOptions) -> None:
        """Before a tree is built. `auto` has yet to choose."""
        self.require_heights(options.method == AUTO or options.definition.by_size)

    def require_heights(self, by_size: bool) -> None:
        if self.similarity is not None and not by_size:
            raise InputError(
                f"{flag('similarity')} needs a tree whose heights are mean weights. Build it with "
                f"{flag('method', 'average')} or cpm, or cut this one with {flag('resolution')}."
            )

    def require_fit(self, shape: Shape) -> None:
        """Refuse what the tree cannot serve, and say what suits it badly."""
        self.require_heights(shape.by_size)
        if shape.decisions:
            self._require_obeying(shape)
        if self.clusters is not None:
            require_within("clusters", self.clusters, shape.nodes, "nodes")
        if self.level is not None:
            levels = f"levels ({flag('min_levels')} asks for some)"
            require_within("level", self.level, shape.levels, levels)
        fitting = f"{flag('min_size', 2)} or {flag(shape.height_rule)}"
        if self.min_size is None and (self.clusters or math.inf) < shape.components:
            notify(
                f"The graph has {shape.components:,} components, so {flag('clusters')} puts nodes "
                f"with no link between them into one cluster. To keep them apart, cut with "
                f"{fitting}."
            )
        is_by_heights = self.given.keys() - {"level", *_LIMITS} and self.given != {"resolution": 0}
        if is_by_heights and self.least_similarity < shape.exact_above:
            notify(
                f"This cut may go below the similarity {shape.exact_above:.3g}, where the tree is "
                "not exactly that of average linkage, so other budgets may give other clusters. "
                f"Cut above that, or build the tree with the {flag('similarity')} that you need."
            )
        if self.best is not None and shape.has_many_small_components:
            notify(
                f"{flag('best')} looks for one gap in the heights of {shape.components:,} small "
                f"components, where a gap is mostly chance. Cut with {fitting}."
            )

    def _require_obeying(self, shape: Shape) -> None:
        if self.level is not None and (shape.decisions["merges"] or shape.decisions["different"]):
            raise InputError(
                f"The levels of this tree do not obey its decisions. Cut with {flag('similarity')} "
                f"in place of {flag('level')}."
            )
        fewest = shape.components if shape.decisions["different"] else 1
        most = shape.nodes - shape.decisions["merges"]
        if self.clusters is not None and not (self.min_size or fewest <= self.clusters <= most):
            raise InputError(
                f"A cut into {self.clusters:,} clusters cannot obey this tree's decisions. Give "
                f"{flag('clusters')} from {fewest:,} to {most:,}."
            )

    def makes(self, nodes: int, cluster: Any, height: Any, size: Any) -> Any:
        """Which merges are allowed by the rules that need only a merge's own row."""
        if self.clusters is not None:
            return cluster < 2 * nodes - int(self.clusters)
        highest = 1 / float(self.resolution) if self.resolution else math.inf
        highest = min(highest, ROUNDING / float(self.similarity) if self.similarity else math.inf)
        is_small = (size <= int(self.max_size or nodes)) | ((height == 0) & (self.decided > 0))
        return (height <= highest) & (height < math.inf) & is_small


NO_RULE = CutRule()


def finest_that_makes(height: float) -> float | None:
    """The highest resolution or similarity that makes a merge, unless all do."""
    if not height or (value := 1 / height) == math.inf:
        return None
    return math.nextafter(value, 0) if 1 / value < height else value


def require_jump(best: int, jumps: int) -> None:
    require_within("best", best, jumps, "two finite heights that differ")


def require_within(name: str, value: int, most: int, things: str) -> None:
    if not most:
        raise InputError(f"{flag(name)} does not apply: this tree has no {things}.")
    if not 1 <= value <= most:
        raise InputError(f"{flag(name)} must be from 1 to {most} for this tree; got {value!r}.")
