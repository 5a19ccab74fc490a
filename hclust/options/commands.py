"""What each command takes. Its docstring is its help, and `does` names its function."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, get_args

from hclust.errors import InputError, flag
from hclust.options.clustering import AUTO, Budgets, ClusterOptions, require_average
from hclust.options.declaring import (
    SOURCE,
    SOURCES,
    STORED,
    WRITTEN,
    AnyResult,
    AnyTree,
    DuplicateRule,
    Kind,
    Labels,
    Options,
    Order,
    PathLike,
    RunnerName,
    Table,
    Tables,
    argument,
    like,
    one_of,
    option,
    path_of,
    switch,
    whole,
)
from hclust.options.models import Model
from hclust.options.reading import (
    EdgeOptions,
    LabelOptions,
    ReadOptions,
    TruthOptions,
    VectorOptions,
)
from hclust.options.rules import CutOptions, CutRule

SeveralRules = CutOptions[int | Iterable[int], float | Iterable[float]]
_CLUSTERING = "a cut, a result, a table of ids and labels, or a community on each line"


class Needs(NamedTuple):
    """What a job reads, as paths or tables, and writes. `source` is a --format."""

    inputs: Sequence[Any] = ()
    outputs: Sequence[str | None] = ()
    source: str | None = None
    graphframes: bool = False


@dataclass(frozen=True, kw_only=True)
class Command(Options):
    title = "running"
    does: ClassVar[str]

    runner: RunnerName = option(
        one_of(get_args(RunnerName)),
        None,
        "this process or Spark; auto is Spark if one is named, running or needed",
        "auto",
    )

    def check(self) -> None:
        super().check()
        _ = self.reading, self.rules

    @cached_property
    def reading(self) -> ReadOptions:
        return self.part(ReadOptions)

    @cached_property
    def rules(self) -> list[CutRule]:
        return CutRule.each_of(self)

    @property
    def rule(self) -> CutRule:
        return self.rules[0]

    @property
    def decided(self) -> Sequence[Any]:
        """The tables of decisions."""
        return getattr(self, "decisions", None) or ()

    @property
    def needs(self) -> Needs:
        def of(*kinds: Kind) -> list[Any]:
            names = (name for name, declared in self.declared().items() if declared.kind in kinds)
            return [getattr(self, name) for name in names if name != "one_per"]

        graphframes = getattr(self, "propagation", None) == "graphframes"
        inputs = [*of(SOURCE, STORED), self.rule.table, *self.decided]
        return Needs(inputs, of(WRITTEN), self.reading.format, graphframes)


@dataclass(frozen=True, kw_only=True)
class Writing(Command):
    output: PathLike = argument(WRITTEN, "OUTPUT", "the folder to write")
    overwrite: bool = switch("replace what an earlier run has written there")


@dataclass(frozen=True)
class _Input(Options):
    edges: "PathLike | Table" = argument(
        SOURCE,
        "INPUT",
        "the edges: a file, a folder, a glob or a catalog table; in Python also a GraphFrame, or "
        "a table of Spark, pandas, Arrow, polars or DuckDB",
    )


@dataclass(frozen=True)
class OnGraph(Writing, Budgets, EdgeOptions, _Input):
    output: PathLike = like(Writing, "output")
    _: KW_ONLY
    nodes: "PathLike | Table | None" = option(SOURCE, "PATH", "more ids, for nodes without edges")
    scratch: PathLike | None = option(
        WRITTEN, "PATH", "a folder for working tables; by default, beside the output"
    )


@dataclass(frozen=True)
class OnTree(Command, LabelOptions):
    # Type checkers must see that it has no default, or it could not be a method's `self`.
    tree: AnyTree = field(
        metadata=argument(SOURCE, "RESULT", "a stored result, or a Tree").metadata
    )


@dataclass(frozen=True, kw_only=True)
class Cluster(OnGraph, CutOptions[int, float], VectorOptions, ClusterOptions):
    """Build the tree of a graph or of vectors, and write it as Parquet.

    Each node's cluster is the column 'label' of OUTPUT/nodes. Most runs need no option, or
    only some of these:

      --src, --dst, --weight   name the columns, if their names do not tell
      --similarity S           for scored pairs: join records that score S or more on average
      --nodes PATH             add the records that are in no pair
      --decisions TABLE        obey a reviewer's answers to `hclust review`
      --previous OUTPUT        keep the last run's labels
      --overwrite              replace the last run's result
      --method NAME            choose how the tree is built:

        auto     the default: average for scored pairs, leiden for vectors, and otherwise hybrid
        average  for entities, from probabilities or similarities of records
        hybrid   for communities, and the quickest on a large graph
        leiden   for better communities, in up to twice the time
        cpm      for small, tight groups and topics in a large graph
        The others are for comparison with the literature.

    If the input could be read in two ways, the run stops and names the option that settles it.
    All options follow. Counts may be written 1000000, 1_000_000 or 1e6.
    """

    does = "cluster.cluster"

    previous: "AnyResult | None" = option(
        STORED, "RESULT", "keep this result's labels and method, and start from it; may be OUTPUT"
    )
    decisions: "Tables | None" = option(
        SOURCES,
        "TABLE",
        f"pairs that are the same or different; by default, those of {flag('previous')}",
    )
    resume: bool = switch("go on from a failed run's last level, if there is one")

    def check(self) -> None:
        super().check()
        self.rule.require_method(self)
        if self.decided and self.method != AUTO:
            require_average(self.method)


@dataclass(frozen=True, kw_only=True)
class ClusterOrDryRun(Cluster):
    __doc__ = Cluster.__doc__

    dry_run: bool = switch("print the graph's size, the plan and the memory needed")


@dataclass(frozen=True, kw_only=True)
class Reorder(OnGraph):
    """Write a node order in which the graph compresses well.

    It writes id and position as Parquet, and prints the order's cost as JSON.
    """

    does = "reorder.reorder"

    result: "AnyResult | None" = option(STORED, "RESULT", "follow this result's tree; any size")
    method: Order | None = option(
        one_of(get_args(Order)), None, "an order that needs no tree; llp and id run on the driver"
    )
    webgraph: PathLike | None = option(WRITTEN, "BASENAME", "also write the graph as a BVGraph")
    directed: bool = switch("keep each row as one arc, and not as two")
    seed: int = like(ClusterOptions, "seed")

    def check(self) -> None:
        super().check()
        if (self.result is None) == (self.method is None):
            raise InputError(
                f"Give one of {flag('result')}, to follow a tree, and {flag('method')}: "
                f"{', '.join(get_args(Order))}."
            )


@dataclass(frozen=True)
class _OldCut(Options):
    cut: "AnyTree | Table | Labels" = argument(
        SOURCE, "CUT", "a cut or a result; in Python also ids and their whole-number labels"
    )


@dataclass(frozen=True)
class Assign(OnGraph, _OldCut):
    """Label the nodes that a cut lacks, by their neighbours in it.

    It writes id, label and similarity of the new nodes as Parquet. EDGES is read as the input
    of CUT's tree was, unless an option says otherwise.
    """

    does = "assign.assign"

    edges: "PathLike | Table" = argument(SOURCE, "EDGES", "the new nodes' edges, as for cluster")
    _: KW_ONLY
    similarity: float | None = option(
        CutRule.declared()["similarity"].kind,
        "S",
        "take only a cluster whose members weigh this much or more to the node on average",
    )
    duplicates: DuplicateRule | None = like(ClusterOptions, "duplicates")
    decisions: "Tables | None" = option(SOURCES, "TABLE", "decisions, beside those that CUT has")


@dataclass(frozen=True)
class Cutting(CutOptions[int, float], OnTree):
    clusters: int | None = like(CutOptions, "clusters")
    _: KW_ONLY
    previous: "PathLike | Table | Labels | None" = option(
        SOURCE, "CUT", "an earlier cut, whose labels are kept where the clusters still match"
    )


@dataclass(frozen=True, kw_only=True)
class WriteCut(Writing, Cutting):
    """Write a flat clustering.

    It writes id, label and cluster as Parquet. With no rule, the cut is the result's own label.
    """

    does = "cut.write_cut"


@dataclass(frozen=True, kw_only=True)
class Describe(SeveralRules, OnTree):
    takes_several = True

    names: "PathLike | Table | Labels | None" = option(
        SOURCE,
        "FILE",
        "what to call the nodes: a table of ids and names, or a name for each in turn",
    )

    def check(self) -> None:
        super().check()
        first, last = self.rule, self.rules[-1]
        if len(self.rules) > 1 and first.min_size and first.clusters == last.clusters:
            raise InputError(
                f"The cuts of {flag('min_size')} do not lie inside one another, so they cannot be "
                f"levels. Give one value for each rule, or leave out {flag('min_size')}."
            )


@dataclass(frozen=True, kw_only=True)
class WriteDescription(Writing, Describe):
    """Write a table of the clusters of one cut, or of several nested ones.

    It writes members/ and clusters/ as Parquet. One rule may have several values, as in
    --resolution 1,4,16, which become levels from 0, the coarsest.
    """

    does = "describe.write_description"


@dataclass(frozen=True)
class Explain(CutOptions[int, float], OnTree):
    """Print as JSON the clusters above a node, or the merge that joins two nodes.

    If an id starts with a dash, put -- before the ids. The rules of a cut choose `label`.
    """

    does = "describe.explain"

    id: Hashable = argument(Kind("an id", lambda node: node), "ID", "a node")
    other: Hashable | None = argument(Kind("an id", lambda node: node), "ID", "a second node", None)
    _: KW_ONLY
    names: "PathLike | Table | Labels | None" = like(Describe, "names")

    @property
    def needs(self) -> Needs:
        """The result is only passed through, so where it lies matters, and its size does not."""
        return Needs([self.names, self.rule.table], [path_of(self.tree)])


@dataclass(frozen=True)
class Evaluate(SeveralRules, OnTree, TruthOptions):
    """Print a result's quality as JSON.

    One rule may have several values, as in --similarity 0.3,0.5,0.7. Each then has its figures
    in 'cuts', and with --truth the one of the highest f1 is 'best_rule'.
    """

    does = "evaluate.evaluate"
    takes_several = True

    truth: "PathLike | Table | Labels | None" = option(
        SOURCE, "FILE", f"the true clusters: {_CLUSTERING}; or pairs that are known to match or not"
    )


@dataclass(frozen=True)
class Compare(Command, TruthOptions):
    """Print the agreement of two clusterings as JSON."""

    does = "evaluate.compare"

    a: "AnyTree | Table | Labels" = argument(SOURCE, "A", _CLUSTERING)
    b: "AnyTree | Table | Labels" = argument(SOURCE, "B", "the other clustering")


@dataclass(frozen=True)
class Report(CutOptions[int, float], OnTree):
    """Write one self-contained page about a result.

    The page opens on the cut that the rules give, or else on the result's own.
    """

    does = "describe.write_page"

    path: PathLike = argument(WRITTEN, "FILE.html", "the page; it replaces an earlier one")
    names: "PathLike | Table | Labels | None" = like(Describe, "names")


@dataclass(frozen=True)
class Review(CutOptions[int, float], OnTree):
    """Write the pairs whose answers would mend most: doubtful merges, and near misses.

    Fill in the column 'decision' with same or different, and give the file to cluster --decisions.
    """

    does = "review.review"
    path: PathLike | None = argument(WRITTEN, "FILE", "a .csv, a .parquet or an .html page", None)
    _: KW_ONLY
    limit: int = option(whole(1), "N", "how many pairs", 100)
    records: "PathLike | Table | None" = option(
        SOURCE, "TABLE", "the records, to show their fields"
    )
    overwrite: bool = switch("replace FILE even if it holds answers")

    def check(self) -> None:
        super().check()
        if self.path and not str(self.path).lower().endswith((".csv", ".parquet", ".html")):
            raise InputError("The file's name must end in .csv, .parquet or .html.")


@dataclass(frozen=True, kw_only=True)
class WriteReview(Review):
    __doc__ = Review.__doc__
    does = "review.write_review"
    path: PathLike = argument(WRITTEN, "FILE", Review.declared()["path"].help)


@dataclass(frozen=True, kw_only=True)
class Generate(Writing):
    """Write a test graph and its ground truth, as edges/ and truth/."""

    does = "generate.generate"

    model: Model
    seed: int = option(whole(), "N", "chooses the graph", 0)


@dataclass(frozen=True)
class Pack(Options):
    """Write the Python packages that executors need."""

    archive: PathLike = argument(WRITTEN, "FILE.tar.gz", "the file to write")
    overwrite: bool = like(Writing, "overwrite")
