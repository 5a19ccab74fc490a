"""The main job: from a table of edges to a stored result."""

import platform
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, replace
from functools import partial
from importlib import metadata
from itertools import chain
from typing import Any

from hclust import __version__
from hclust.commands.backend import Backend, output_of, plan_for, read_edges, warn_of_many_blocks
from hclust.commands.dry_run import dry_run
from hclust.commands.previous import (
    as_checkpoint,
    digest_of,
    digest_of_run,
    open_previous,
    repeats,
    require_same_ids,
    require_same_options,
    restored,
    succession,
)
from hclust.commands.vectors import linked
from hclust.engine.build import PackedInput
from hclust.engine.levels.decided import nodes_of, with_marks
from hclust.engine.levels.hierarchy import Progress
from hclust.engine.pipeline import build_graph, build_tree
from hclust.engine.queries.stored_tree import table_from_driver
from hclust.engine.vectors.search import NeighbourGraph
from hclust.errors import log, recorded_warnings
from hclust.options.clustering import ClusterOptions
from hclust.options.commands import Cluster
from hclust.options.declaring import path_of
from hclust.options.reading import VectorOptions
from hclust.options.rules import NO_RULE, CutRule
from hclust.reading.checks.hubs import check_hubs
from hclust.reading.checks.scored_pairs import with_choices
from hclust.reading.clusterings import TableReader
from hclust.reading.decisions import read_decisions, with_nodes
from hclust.reading.edges import read_input
from hclust.reading.rows import CheckedInput, Input
from hclust.reading.trees import decisions_of, stored_tree
from hclust.storage.manifests import (
    FOR_DOWNSTREAM,
    KEPT_DECISIONS,
    RESULT,
    checksums_of,
    is_sealed,
    sealed,
)
from hclust.storage.output import Output
from hclust.storage.stored import FORMAT
from hclust.storage.uri import shown
from hclust.tree.decisions import Decisions
from hclust.tree.rules import FLOOR_SHARE


def cluster(backend: Backend, given: Cluster) -> dict[str, Any] | None:
    """Only a dry run gives an answer."""
    output = output_of(
        backend, given, RESULT, given.edges, given.nodes, given.rule.table, *given.decided
    )
    # `id_column` is for the nodes and the keys.
    only_for_keys = given.nodes is None and given.rule.table is not None
    reading = replace(given.reading, id_column=None) if only_for_keys else given.reading
    reading = replace(reading, vector_id=given.id_column)
    graph = read_input(backend.reader, given.edges, given.nodes, reading, may_be_vectors=True)
    if getattr(given, "dry_run", False):
        output.check()
        return dry_run(backend, given, graph, output)
    with output:
        manifest = ClusterRun(backend, output, given).run(graph)
    if output.is_committed:
        log.info("%s", summary(manifest, shown(str(given.output))), extra={"final": True})
    return None


class ClusterRun:
    """One run into an open output."""

    def __init__(self, backend: Backend, output: Output, given: Cluster) -> None:
        self._given, self._options = given, given.part(ClusterOptions)
        self._backend, self._output, self._started = backend, output, time.monotonic()
        self._timings: dict[str, float] = {}
        self._runner = backend.runner(output.scratch)
        self._leftovers = backend.files.children(output.scratch)
        self._previous = open_previous(backend.files, path_of(given.previous), output)
        self._earlier = self._previous.manifest if self._previous else {}
        self._plan = plan_for(backend, self._runner, self._options, self._earlier)
        # What must be unchanged for the scratch of an earlier run to be of use.
        self._sources: dict[str, Any] = {
            "hclust": __version__,
            "previous": digest_of(self._earlier),
        }

    def run(self, graph: Input) -> dict[str, Any]:
        """Write the result and commit it; return the manifest."""
        backend, staging = self._backend, self._output.staging
        earlier = self._earlier_progress()
        (rule,) = TableReader(backend.reader, self._plan, self._given.reading).with_keys(
            self._given.rules
        )
        answers = self._answers()
        packed = self._read(graph)
        id_type, previous = "string" if packed.strings else "long", self._previous
        # Accepting a doubt changes no answer, and a retry is often run without it.
        reading = replace(graph.options, accept=(), strict=False).recorded()
        reading["vectors"] = self._sources["vectors"] = asdict(self._given.part(VectorOptions))
        rows = packed.fingerprint, packed.rows, id_type, graph.edges.guess.weight
        # Only with keys or vectors does the graph itself depend on the rule.
        of_graph = rule if rule.one_per or graph.edges.are_vectors else NO_RULE
        self._sources["marks"] = digest_of_run(of_graph, answers.digest)
        run = digest_of_run(rule, rows, asdict(self._options), reading, answers.digest)
        if previous:
            require_same_ids(previous, id_type)
            if repeats(run, self._earlier, self._output):
                for name in self._earlier["files"].keys() - FOR_DOWNSTREAM:
                    previous.table(name)
                self._output.leave_as_it_is()
                return self._earlier
        with self._timed("build"):
            self._plan, are_scores = with_choices(
                self._plan, packed, self._earlier, rule, bool(len(answers.ids))
            )
            with self._timed("neighbours") if graph.edges.are_vectors else nullcontext():
                links = linked(self._plan, packed, graph.options, rule)
            progress, decisions = self._build(packed, links, earlier, rule, answers)
        if links and not (rule.given or are_scores):
            rule = CutRule(steady=1)
        with self._timed("cluster"):
            is_small = self._plan.is_small(packed.entries)
            tree = stored_tree(backend.reader, self._plan, previous, is_small) if previous else None
            figures, tables = build_tree(
                self._plan,
                progress,
                self._remember,
                tree,
                rule,
                bool(self._given.previous),
                decisions,
                {"neighbours": links.figures} if links else {},
            )
        tables = chain(tables, [links.table] if links else [])
        if len(answers.ids):
            tables = chain(tables, [table_from_driver(KEPT_DECISIONS, answers.table)])
        written = []
        for table in tables:
            with self._timed(f"write {table.name}"):
                self._runner.write(table, staging / table.name)
            log.info("wrote %s, %.1f s", table.name, self._timings[f"write {table.name}"])
            written.append(table.name)
        with self._timed("checksums"):
            files = checksums_of(backend.files, staging, written)
        sizes = {name: sum(part["bytes"] for part in files[name].values()) for name in files}

        plan, options = self._plan, self._plan.options
        settled = replace(
            options.with_defaults(), driver_edges=plan.driver_edges, task_edges=plan.task_edges
        )
        started_from = {"previous": previous.folder.shown} if previous else {}
        versions = {"hclust": __version__, **backend.versions, "python": platform.python_version()}
        manifest = {
            "format": FORMAT,
            "method": options.method,
            "runner": backend.name,
            **figures,
            **succession(run, self._earlier),
            "rows": packed.rows,
            "bad_rows": packed.bad_rows,
            **packed.dropped_hubs,
            **recorded_warnings(),
            "scores": are_scores,
            "input": {
                "path": graph.name,
                "fingerprint": packed.fingerprint,
                "weight": graph.edges.guess.weight,
            },
            "bytes": sizes,
            "seconds": round(time.monotonic() - self._started, 3),
            "timings": self._timings,
            "options": asdict(settled) | graph.options.recorded() | started_from,
            "versions": versions | {name: metadata.version(name) for name in ("numba", "numpy")},
            "files": files,
        }
        self._output.commit(manifest := sealed(manifest))
        return manifest

    def _build(
        self,
        packed: CheckedInput,
        links: NeighbourGraph | None,
        earlier: Progress | None,
        rule: CutRule,
        answers: Decisions,
    ) -> tuple[Progress, Decisions]:
        """The graph with its marks, and the decisions that are about its nodes."""
        progress = self._begin(packed, links.rows if links else packed, earlier)
        plan, graph, is_resumed = self._plan, progress.graph, progress is earlier
        if links:
            # The edges to a crowd's leader weigh more than any similarity.
            progress = progress._replace(graph=replace(graph, floor=min(graph.floor, FLOOR_SHARE)))
        elif not packed.dropped_hubs:
            check_hubs(plan, graph, progress.keying)
        decisions, node = with_nodes(answers, partial(nodes_of, plan, graph, progress.keying))
        has_keys = rule.one_per is not None and plan.options.definition.takes_scores
        if not is_resumed and (has_keys or len(decisions.one)):
            progress = with_marks(plan, progress, decisions.marks(node), rule)
        return progress, decisions

    def _answers(self) -> Decisions:
        """Decisions hold on every later night, unless other tables are given."""
        if self._given.decided or not self._previous:
            reader, given = self._backend.reader, self._given
            return read_decisions(reader, self._plan, given.decided, given.reading)
        if len((answers := decisions_of(self._previous)).ids):
            log.info("Obeying the %s of --previous", _counted(len(answers.one), "decision"))
        return answers

    def _earlier_progress(self) -> Progress | None:
        if not (checkpoint := self._output.checkpoint):
            return None
        if not is_sealed(checkpoint) or checkpoint["sources"]["hclust"] != __version__:
            return self._start_afresh("record is damaged, or another hclust's")
        require_same_options(checkpoint["options"], self._options)
        progress = restored(self._backend.files, self._runner, self._output.scratch, checkpoint)
        return progress or self._start_afresh("scratch is damaged, lost or another runner's")

    def _start_afresh(self, reason: str) -> Progress | None:
        log.info("The earlier run's %s; starting afresh", reason)
        for entry in self._leftovers:
            self._backend.files.delete(entry.path)
        self._output.remember(None)
        return None

    def _read(self, graph: Input) -> CheckedInput:
        backend, task_edges = self._backend, self._plan.task_edges
        if backend.name == "spark" and not self._plan.options.task_edges:
            warn_of_many_blocks(backend, task_edges)
        with self._timed("read"):
            packed = read_edges(backend, self._plan, graph, self._output.staging / "bad-rows")
        log.info("read %s rows, %.1f s", f"{packed.rows:,}", self._timings["read"])
        return packed

    def _begin(
        self, packed: CheckedInput, rows: PackedInput, progress: Progress | None
    ) -> Progress:
        """From the earlier run's progress if there is any, or else from the input's rows."""
        self._sources["input"], checkpoint = packed.fingerprint, self._output.checkpoint
        chosen = [self._plan.options.method, self._plan.options.duplicates]
        self._sources |= {**packed.dropped_hubs, "chosen": chosen}
        if checkpoint and checkpoint["sources"] != self._sources:
            # As on the night after one that failed.
            progress = self._start_afresh("input or earlier result was another")
        elif checkpoint:
            # Default budgets follow the memory, which may have changed since.
            driver_edges, task_edges = checkpoint["budgets"]
            self._plan = replace(self._plan, driver_edges=driver_edges, task_edges=task_edges)
        log.info(
            "the driver may hold %s edges, and a task %s",
            *(f"{self._plan.driver_edges:,}", f"{self._plan.task_edges:,}"),
        )
        if progress is None:
            return build_graph(self._plan, rows)
        log.info("resuming after level %d", len(progress.levels))
        self._runner.drop(rows.messages)
        return progress

    def _remember(self, progress: Progress) -> None:
        if checkpoint := as_checkpoint(self._runner, progress, self._output.checkpoint):
            budgets = self._plan.driver_edges, self._plan.task_edges
            checkpoint |= {
                "sources": self._sources,
                "options": asdict(self._options),
                "budgets": budgets,
            }
            self._output.remember(sealed(checkpoint))

    @contextmanager
    def _timed(self, phase: str) -> Iterator[None]:
        started = time.monotonic()
        yield
        self._timings[phase] = round(time.monotonic() - started, 3)


def summary(manifest: dict[str, Any], output: str) -> str:
    nodes, edges, components, clusters = (
        _counted(manifest[f"{noun}s"], noun) for noun in ("node", "edge", "component", "cluster")
    )
    levels = _counted(len(manifest["levels"]), "level")
    lines = [
        f"Wrote {output} in {manifest['seconds']:.1f} s",
        f"  graph     {nodes}, {edges}, {components}",
        f"  tree      {manifest['method']}, {levels}, "
        f"Dasgupta cost {_figure(manifest['dasgupta_cost'])}",
        f"  label     {clusters}, modularity {_figure(manifest['modularity'])}",
        f"  sizes     largest {manifest['largest_cluster']:,}, "
        f"median {manifest['median_size']:,.10g}, {_counted(manifest['lone_nodes'], 'node')} alone",
    ]
    for noun in ("nodes", "clusters") if "changes" in manifest else ():
        counts = (
            f"{count:,} {name.partition('_')[0]}"
            for name, count in manifest["changes"].items()
            if name.endswith(noun)
        )
        lines.append(f"  {noun:10}{', '.join(counts)}")
    if decisions := manifest.get("decisions"):
        counts = (f"{decisions[name]:,} {name}" for name in ("same", "different", "absent"))
        lines.append(f"  decisions {', '.join(counts)}")
    lines += _of_input(manifest)
    return "\n".join(lines)


def _of_input(manifest: dict[str, Any]) -> list[str]:
    lines = [
        f"  notice    [{notice['code']}] {notice['message']}"
        for notice in manifest["warning_details"]
    ]
    if (hubs := manifest.get("hubs")) and hubs["nodes"]:
        largest = "{id!r} with {degree:,} neighbours".format(**hubs["largest"][0])
        dropped = _counted(hubs["nodes"], "node")
        lines.insert(0, f"  hubs      {dropped} left without edges, the largest {largest}")
    return lines


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def _figure(value: float | None) -> str:
    return "undefined" if value is None else f"{value:.4g}"
