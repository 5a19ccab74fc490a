"""Everything that decides the tree, apart from the graph."""

from copy import copy
from dataclasses import dataclass
from typing import get_args

from hclust.errors import InputError, notify
from hclust.options.aliases import DuplicateRule, Linkage, MethodName, PropagationName, VoteName
from hclust.options.declaring import Options, one_of, option, real, whole
from hclust.options.methods import FOR_GRAPHS, METHODS, Level, Method
from hclust.spelling import flag

AUTO = "auto"
DEFAULT_LINKAGE: Linkage = "average"


@dataclass(frozen=True, kw_only=True)
class Budgets(Options):
    title = "running"

    driver_edges: int | None = option(
        whole(1), "N", "the most edges, and nodes, on the driver; by default, from its memory"
    )
    task_edges: int | None = option(whole(1), "N", "about how many edges one task may hold")


@dataclass(frozen=True, kw_only=True)
class ClusterOptions(Budgets):
    title = "method"

    method: MethodName = option(one_of((AUTO, *METHODS)), "NAME", "how the tree is built", AUTO)
    vote: VoteName | None = option(
        one_of(get_args(VoteName)),
        None,
        "how a node picks its label from its neighbours'; modularity, or majority for hlp",
    )
    gamma: float = option(
        real(), "G", "the resolution of leiden, and of the votes apm and modularity", 1.0
    )
    steps: int | None = option(whole(1), "N", "the most propagation steps in a level")
    min_levels: int = option(whole(0), "N", "run this many levels even if the graph fits", 0)
    linkage: Linkage | None = option(
        one_of(get_args(Linkage)), None, f"for ravasz; {DEFAULT_LINKAGE} unless it is given"
    )
    propagation: PropagationName = option(
        one_of(get_args(PropagationName)), None, "what propagates the labels", "blocks"
    )
    duplicates: DuplicateRule | None = option(
        one_of(get_args(DuplicateRule)),
        None,
        "how the rows for one pair combine; by default max for scores, and otherwise sum",
    )
    seed: int = option(whole(), "N", "breaks ties", 0)

    def check(self) -> None:
        if self.linkage and "linkage" not in self.definition.takes:
            raise InputError(
                f"{flag('linkage')} is for {flag('method', 'ravasz')}. Add that, or leave it out."
            )
        if not self.definition.level and (self.min_levels or self.vote):
            raise InputError(
                f"{flag('method', self.method)} runs no levels, so {flag('min_levels')} and "
                f"{flag('vote')} do not apply. Leave them out, or use {flag('method', 'hybrid')}."
            )
        is_other_vote = self.vote not in (None, "modularity") or self.propagation != "blocks"
        if self.definition.level is Level.SEARCH and is_other_vote:
            raise InputError(
                f"{flag('method', self.method)} has its own vote and propagation. Leave out "
                f"{flag('vote')} and {flag('propagation')}, or use {flag('method', 'hybrid')}."
            )
        self._warn_of_ignored()

    def _warn_of_ignored(self) -> None:
        vote = self.vote or self.definition.vote
        if vote is None:
            self._warn_of(["gamma", "steps", "propagation"], f"on {flag('method', self.method)}")
        elif vote in ("majority", "weighted"):
            self._warn_of(["gamma"], f"on the {vote} vote")

    def warn_of_no_steps(self) -> None:
        """For a run whose graph turns out to be small enough to need no propagation."""
        if self.definition.level is Level.SEARCH:
            self._warn_of(["steps"], "on a graph that Leiden searches in one task")
        elif self.definition.level and self.definition.may_skip_levels:
            self._warn_of(
                ["vote", "gamma", "steps", "propagation"],
                "on a graph that fits the driver, which gets its exact tree",
                way_out=f"Leave it out, or add {flag('min_levels', 1)}.",
            )

    def _warn_of(self, names: list[str], where: str, way_out: str = "Leave it out.") -> None:
        for name in names:
            if getattr(self, name) != getattr(ClusterOptions, name):
                for_gamma = (
                    f" For finer or coarser clusters, cut the tree with {flag('resolution')}."
                )
                advice = for_gamma if name == "gamma" else ""
                notify(f"{flag(name)} has no effect {where}. {way_out}{advice}")

    @property
    def definition(self) -> Method:
        """Until `auto` has chosen, it takes the options that both of its choices take."""
        return METHODS[FOR_GRAPHS if self.method == AUTO else self.method]

    def with_defaults(self) -> "ClusterOptions":
        """The vote and the linkage that the method will use."""
        linkage = (self.linkage or DEFAULT_LINKAGE) if "linkage" in self.definition.takes else None
        settled = copy(self)
        # They were checked, and warned of, as they were given.
        vars(settled).update(vote=self.vote or self.definition.vote, linkage=linkage)
        return settled
