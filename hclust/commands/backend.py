"""All that a command needs of the `--runner`, and what several commands do with it alike."""

import zlib
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from hclust.budgets import Memory
from hclust.engine.messages import Contents, Inbox, Messages, Outcome, Step, require_whole
from hclust.engine.plan import Plan
from hclust.engine.queries.stored_tree import StoredTree
from hclust.engine.runner import Item, Partitioning, ResultTable, Runner, inboxes_of
from hclust.errors import flag, log, notify, recorded_warnings
from hclust.options.clustering import ClusterOptions
from hclust.options.commands import OnTree, Writing
from hclust.options.declaring import path_of
from hclust.reading.checks.bad_rows import bad_rows_table
from hclust.reading.checks.ingest import ingest
from hclust.reading.checks.vectors import ingest_vectors
from hclust.reading.clusterings import TableReader
from hclust.reading.edges import paths_of
from hclust.reading.rows import CheckedInput, Input
from hclust.reading.trees import stored_tree, tree_in_memory
from hclust.reading.typed import Reader
from hclust.storage.files import BYTES_PER_READ, Files
from hclust.storage.manifests import FolderFormat, checksums_of, sealed
from hclust.storage.output import Output
from hclust.storage.parquet import write_part
from hclust.storage.stored import open_result
from hclust.storage.uri import Uri, shown

# A table from this process is one file up to this many rows.
FEW_ROWS = 200_000

# On smaller blocks, threads would mostly wait for the interpreter's lock.
LEAST_THREADED_ENTRIES = 2**15
# Past this many blocks, their messages cost more than their votes.
MANY_BLOCKS = 1024
LARGE_GRAPH_ROWS = 10**9


class JobRunner(Runner, ABC):
    """A runner with somewhere to write. What this process does, it does on `threads`."""

    files: Files
    threads: int

    def exchange(
        self, step: Step, spread: Partitioning, inputs: list[Messages], contents: Contents
    ) -> Messages:
        is_tiny = spread.entries < LEAST_THREADED_ENTRIES * spread.blocks
        exchange = Runner().exchange if is_tiny else super().exchange
        return exchange(step, spread, inputs, contents)

    def map(self, task: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        """Items are drawn only a little ahead, since drawing one may read part of a file."""
        pool = ThreadPoolExecutor(self.threads, "hclust")
        outcomes: deque[Future[Outcome]] = deque()
        try:
            for item in items:
                outcomes.append(pool.submit(task, item))
                if len(outcomes) > 2 * self.threads:
                    yield outcomes.popleft().result()
            while outcomes:
                yield outcomes.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)

    def write(self, table: ResultTable, folder: Uri) -> int:
        rows = self.write_rows(table, folder)
        require_whole(table.rows in (None, rows), f"the rows of {table.name}")
        return rows

    def write_rows(self, table: ResultTable, folder: Uri) -> int:
        """As Parquet, from this process; return how many."""

        def write(numbered: tuple[int, Iterable[Inbox]]) -> int:
            return write_part(self.files, folder, numbered[0], table.rows_of(numbered[1]))

        inboxes, is_few = (
            inboxes_of(table.inputs),
            table.rows is not None and table.rows <= FEW_ROWS,
        )
        rows = sum(self.map(write, enumerate([inboxes] if is_few else zip(inboxes))))
        self.files.write_bytes(folder / "_SUCCESS", b"")
        return rows

    @abstractmethod
    def as_frame(self, table: ResultTable) -> Any:
        """A DataFrame of this runner's kind, which needs no scratch."""

    @abstractmethod
    def keep(self, messages: Messages) -> Uri | None:
        """Where in scratch a later run can find saved messages, if they are worth keeping."""

    @abstractmethod
    def reopen(self, path: Uri, contents: Contents) -> Messages: ...

    def digest(self, path: Uri) -> str | None:
        """Of all that is kept at a path on this machine's disk, with Hadoop's hidden files."""
        root, crc = Path(str(path.local)), 0
        for file in filter(Path.is_file, [root, *sorted(root.rglob("*"))]):
            with file.open("rb") as content:
                while piece := content.read(BYTES_PER_READ):
                    crc = zlib.crc32(piece, crc)
            crc = zlib.crc32(file.name.encode(), crc)
        return f"{crc:08x}"


class Backend(ABC):
    name: str
    files: Files
    reader: Reader

    @property
    @abstractmethod
    def memory(self) -> Memory: ...

    @property
    def versions(self) -> dict[str, str]:
        return {}

    def cure(self, task_edges: int) -> str:
        """The options under which a task may hold that many edges."""
        return f"--task-edges {task_edges}"

    @abstractmethod
    def runner(self, scratch: Uri | None, spills: bool = False) -> JobRunner:
        """Without scratch, work may be done more than once. One that `spills` holds little."""

    @abstractmethod
    def frame_of(self, folder: Uri) -> Any:
        """A folder of Parquet as a DataFrame of this runner's kind."""

    @abstractmethod
    def graphframes_propagation(self) -> Callable[..., Any]: ...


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
    packed = (ingest_vectors if graph.edges.are_vectors else ingest)(plan, graph)
    warn_of_many_blocks(backend, plan.task_edges, packed.rows)
    if packed.bad_rows and bad_rows:
        cast(JobRunner, plan.runner).write(bad_rows_table(packed, plan.task_edges), bad_rows)
    return packed


def announce(path: object, what: str) -> None:
    """A command's last line, which ends any progress bar."""
    log.info("Wrote %s: %s", shown(str(path)), what, extra={"final": True})
