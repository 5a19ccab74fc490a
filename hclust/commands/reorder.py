"""`reorder`: a stored order, and a BVGraph whose names never stand on half-written files."""

import uuid
from collections.abc import Iterable
from contextlib import nullcontext, suppress
from typing import Any

from hclust.commands.backend import Backend, announce, output_of, plan_for, read_edges
from hclust.engine.reorder.encoding import GRAPH_CLASS, BitJoiner, Bits, properties
from hclust.engine.reorder.stages import reorder_graph
from hclust.errors import InputError, flag, log, recorded_warnings
from hclust.options.clustering import AUTO, ClusterOptions
from hclust.options.commands import Reorder
from hclust.reading.edges import paths_of, read_input
from hclust.reading.rows import EdgeRows, as_loops
from hclust.reading.trees import stored_tree
from hclust.storage.files import Files, reason_of
from hclust.storage.manifests import SKIPPED, FolderFormat
from hclust.storage.stored import open_result
from hclust.storage.uri import Uri

ORDER = FolderFormat("node order", "_manifest.json", {"method", "log_gap_cost"}, f"|{SKIPPED}")

# In the order of their arrival: `.properties` is what marks the others as a BVGraph's.
ENDINGS = (".properties", ".offsets", ".graph")
LONGEST_PROPERTIES = 2**16


def reorder(backend: Backend, given: Reorder) -> dict[str, Any]:
    """Return the figures."""
    files, graph = (
        backend.files,
        read_input(backend.reader, given.edges, given.nodes, given.reading),
    )
    inputs = paths_of(given.edges, given.nodes, given.result)
    directed = given.directed and _has_directions(graph.edges)
    tree = None if given.result is None else open_result(files, str(given.result))
    output, webgraph = output_of(backend, given, ORDER, *inputs), None
    if given.webgraph is not None:
        folders = [output.path, *(files.resolve(path, "the input") for path in inputs)]
        webgraph = WebGraphFiles(files, str(given.webgraph), given.overwrite, folders)
    if tree:
        # The result may have nodes without edges, which need positions too.
        leaves = backend.reader.stored(tree, "nodes", ("id",)).then(as_loops)
        scans = [leaves, *(graph.nodes.scans if graph.nodes else [])]
        graph = graph._replace(nodes=EdgeRows(scans, graph.edges.id_type, True))
    with output, webgraph or nullcontext():
        # Rows for one pair are one arc, however many.
        building = given.part(ClusterOptions, method=AUTO, duplicates="max")
        plan = plan_for(backend, runner := backend.runner(output.scratch), building)
        packed = read_edges(backend, plan, graph, output.staging / SKIPPED)
        is_small = plan.is_small(packed.entries)
        by = stored_tree(backend.reader, plan, tree, is_small) if tree else given.method or ""
        figures, order, parts = reorder_graph(plan, packed, by, directed, webgraph is not None)
        figures |= {"bad_rows": packed.bad_rows, **packed.dropped_hubs}
        runner.write(order, output.staging)
        if webgraph:
            webgraph.stage(parts, figures["nodes"], figures["arcs"], figures["bits"])
        used = {"seed": given.seed, "task_edges": plan.task_edges}
        output.commit(figures | {"options": used} | recorded_warnings())
        if webgraph:
            webgraph.commit()
    announce(given.output, "the order" + f", and {given.webgraph}.graph" * bool(webgraph))
    return figures


def _has_directions(edges: EdgeRows) -> bool:
    if edges.directions == "mixed":
        raise InputError(
            "The input has both arcs and edges without a direction. Leave out "
            f"{flag('directed', True)}, or save it with each edge as two arcs."
        )
    if edges.directions == "none":
        log.info("The file says that its edges have no direction, so each is two arcs")
    return edges.directions == "rows"


class WebGraphFiles:
    """`stage`, then `commit`. Leaving the `with` block deletes what was not committed."""

    def __init__(
        self, files: Files, basename: str, overwrite: bool, folders: Iterable[Uri]
    ) -> None:
        """The files may lie in none of `folders`, which hold tables."""
        self._files, self._overwrite = files, overwrite
        if basename.endswith("/"):
            raise InputError(f"{flag('webgraph')} takes the files' name, such as {basename}graph.")
        self._basename = files.resolve(basename, flag("webgraph"))
        for folder in folders:
            if folder.contains(self._basename.parent):
                raise InputError(
                    f"{flag('webgraph', basename)} lies in {folder.shown}, which would no longer "
                    "read as a table. Put it beside that folder."
                )
        folder, name, token = self._basename.parent, self._basename.name, uuid.uuid4().hex[:8]
        self._final = {ending: folder / f"{name}{ending}" for ending in ENDINGS}
        self._staged = {ending: folder / f".{name}.hclust-{token}{ending}" for ending in ENDINGS}

    def __enter__(self) -> "WebGraphFiles":
        self._check_target()
        try:
            self._files.write_text(self._staged[".properties"], "")
        except OSError as error:
            raise InputError(f"Cannot write {self._basename.shown}: {reason_of(error)}") from None
        return self

    def __exit__(self, *_: object) -> None:
        for ending in ENDINGS:
            with suppress(OSError):
                self._files.delete(self._staged[ending])

    def stage(self, parts: Iterable[tuple[Bits, Bits]], nodes: int, arcs: int, bits: int) -> None:
        joiners = BitJoiner(), BitJoiner()
        with (
            self._files.writer(self._staged[".graph"]) as graph,
            self._files.writer(self._staged[".offsets"]) as offsets,
        ):
            for records, steps in parts:
                graph(joiners[0].add(records))
                offsets(joiners[1].add(steps))
            graph(joiners[0].finish())
            offsets(joiners[1].finish())
        self._files.write_text(self._staged[".properties"], properties(nodes, arcs, bits))
        # A run can take hours, and the names may have been taken meanwhile.
        self._check_target()

    def commit(self) -> None:
        for ending in reversed(ENDINGS):
            self._files.delete(self._final[ending])
        for ending in ENDINGS:
            self._files.rename(self._staged[ending], self._final[ending])

    def _check_target(self) -> None:
        taken = list(filter(None, map(self._files.entry, self._final.values())))
        if not taken:
            return
        if any(entry.is_folder for entry in taken) or not self._is_bvgraph():
            raise InputError(
                f"{taken[-1].path.shown} is no part of a BVGraph, so even "
                f"{flag('overwrite', True)} will not replace it. Choose another "
                f"{flag('webgraph')}."
            )
        if not self._overwrite:
            raise InputError(
                f"{taken[-1].path.shown} already exists. Pass {flag('overwrite', True)} to "
                f"replace it, or choose another {flag('webgraph')}."
            )

    def _is_bvgraph(self) -> bool:
        try:
            start = self._files.read_bytes(self._final[".properties"], 0, LONGEST_PROPERTIES)
        except OSError:
            return False
        return GRAPH_CLASS.encode() in start
