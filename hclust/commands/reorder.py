"""The `reorder` job: from a table of edges to a stored order."""

from contextlib import nullcontext
from typing import Any

from hclust.commands.backend import Backend
from hclust.commands.common import announce, output_of, plan_for, read_edges
from hclust.commands.webgraph import WebGraphFiles
from hclust.engine.reorder.stages import reorder_graph
from hclust.errors import InputError, log, recorded_warnings
from hclust.options.clustering import AUTO, ClusterOptions
from hclust.options.commands import Reorder
from hclust.reading.edges import paths_of, read_input
from hclust.reading.rows import EdgeRows, as_loops
from hclust.reading.trees import stored_tree
from hclust.spelling import flag
from hclust.storage.manifests import SKIPPED, FolderFormat
from hclust.storage.stored import open_result

ORDER = FolderFormat("node order", "_manifest.json", {"method", "log_gap_cost"}, f"|{SKIPPED}")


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
