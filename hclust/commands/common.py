"""What several commands do alike: plan the work, open a tree, read edges, and write an output."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np

from hclust.commands.backend import Backend, JobRunner
from hclust.engine.plan import Plan
from hclust.engine.queries.stored_tree import StoredTree
from hclust.engine.runner import ResultTable, Runner
from hclust.errors import log, notify, recorded_warnings
from hclust.options.clustering import ClusterOptions
from hclust.options.commands import OnTree, Writing
from hclust.options.declaring import path_of
from hclust.reading.checks.bad_rows import bad_rows_table
from hclust.reading.checks.ingest import ingest
from hclust.reading.clusterings import TableReader
from hclust.reading.edges import paths_of
from hclust.reading.rows import CheckedInput, Input
from hclust.reading.trees import stored_tree, tree_in_memory
from hclust.spelling import flag
from hclust.storage.checksums import checksums_of, sealed
from hclust.storage.manifests import FolderFormat
from hclust.storage.output import Output
from hclust.storage.stored import open_result
from hclust.storage.uri import Uri, shown

# Past this many blocks, their messages cost more than their votes.
MANY_BLOCKS = 1024
LARGE_GRAPH_ROWS = 10**9


def plan_for(
    backend: Backend,
    runner: Runner,
    options: ClusterOptions,
    earlier: Mapping[str, Any] | None = None,
) -> Plan:
    """`earlier` is the manifest of `--previous`, whose budgets keep the clusters as they were."""

    def budget(name: str) -> int:
        if given := getattr(options, name):
            return int(given)
        room = getattr(backend.memory, name)
        before = (earlier or {}).get("options", {}).get(name) or room
        if before > room:
            notify(
                f"{flag('previous')} had {flag(name, before)}, but the memory here allows for "
                f"{room:,}. Give that option to keep it."
            )
        return int(min(before, room))

    other = backend.graphframes_propagation() if options.propagation == "graphframes" else None
    return Plan(runner, options, budget("driver_edges"), budget("task_edges"), other)


def warn_of_many_blocks(backend: Backend, task_edges: int, rows: int | None = None) -> None:
    """Before the rows are counted, this judges the set-up by a large graph."""
    entries = 2 * (rows or LARGE_GRAPH_ROWS)
    if entries > MANY_BLOCKS * task_edges:
        log.warning(
            "A task may hold only %s edges, so %s over %s blocks, which is slow. For fewer: %s",
            *(f"{task_edges:,}", "this graph needs" if rows else "a billion edges would need"),
            f"{entries // task_edges:,}",
            backend.cure(1 << (entries // MANY_BLOCKS).bit_length()),
        )


def opened_tree(
    backend: Backend, given: OnTree, scratch: Uri | None = None
) -> tuple[StoredTree, TableReader]:
    """A stored result or a `Tree`, and a reader of the tables that go beside it."""
    plan, source = plan_of_query(backend, scratch), cast(Any, given.tree)
    if path := path_of(source):
        tree = stored_tree(backend.reader, plan, open_result(backend.files, path))
    elif hasattr(source, "stored"):
        tree = stored_tree(backend.reader, plan, source.stored)
    else:
        labelled = replace(source, stored_labels=(labels := source.cut()))
        figures = {"modularity": source.modularity, "clusters": len(np.unique(labels))}
        tree = tree_in_memory(plan, labelled, **figures)
    return tree, TableReader(backend.reader, plan, given.reading, tree.ids)


def plan_of_query(backend: Backend, scratch: Uri | None = None) -> Plan:
    return plan_for(backend, backend.runner(scratch, spills=True), ClusterOptions())


def output_of(
    backend: Backend, given: Writing, folder_format: FolderFormat, *inputs: Any
) -> Output:
    """It must lie apart from the inputs."""
    paths = [*paths_of(*inputs), given.rule.path]
    scratch, resume = getattr(given, "scratch", None), getattr(given, "resume", False)
    return Output(
        backend.files, str(given.output), given.overwrite, scratch, paths, folder_format, resume
    )


def commit(
    plan: Plan, output: Output, tables: Mapping[str, ResultTable], manifest: dict[str, Any]
) -> None:
    """Write each table under its name, where "" is the folder itself, and then the manifest."""
    runner = cast(JobRunner, plan.runner)
    for name, table in tables.items():
        runner.write(table, output.staging / name)
    files = checksums_of(runner.files, output.staging, list(tables))
    output.commit(sealed(manifest | recorded_warnings() | {"files": files}))


def read_edges(backend: Backend, plan: Plan, graph: Input, bad_rows: Uri | None) -> CheckedInput:
    """Check and pack the rows, and keep the bad ones if there is a place for them."""
    packed = ingest(plan, graph)
    warn_of_many_blocks(backend, plan.task_edges, packed.rows)
    if packed.bad_rows and bad_rows:
        cast(JobRunner, plan.runner).write(bad_rows_table(packed, plan.task_edges), bad_rows)
    return packed


def announce(path: object, what: str) -> None:
    """A command's last line, which ends any progress bar."""
    log.info("Wrote %s: %s", shown(str(path)), what, extra={"final": True})
