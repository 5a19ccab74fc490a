"""`assign`: labels for the nodes that a clustering lacks."""

from dataclasses import replace

import pyarrow as pa

from hclust.commands.backend import Backend, announce, commit, output_of, plan_for, read_edges
from hclust.engine.pipeline import build_graph
from hclust.engine.queries import assign as query
from hclust.errors import NoRowsError, log
from hclust.options.clustering import ClusterOptions
from hclust.options.commands import Assign
from hclust.options.declaring import path_of
from hclust.options.reading import ReadOptions
from hclust.reading.checks.labels import as_integers
from hclust.reading.checks.scored_pairs import with_duplicates
from hclust.reading.clusterings import TableReader
from hclust.reading.decisions import read_decisions
from hclust.reading.edges import how_read, read_as_before
from hclust.reading.trees import decisions_of
from hclust.storage.manifests import SKIPPED, FolderFormat
from hclust.storage.stored import Stored
from hclust.tree.decisions import NO_DECISIONS, Decisions

ASSIGNED = FolderFormat("table of new nodes", "_manifest.json", {"new_nodes"}, f"|{SKIPPED}")


def assign(backend: Backend, given: Assign) -> None:
    cut = getattr(given.cut, "path", given.cut)
    with output_of(
        backend, given, ASSIGNED, given.edges, given.nodes, cut, *given.decided
    ) as output:
        plan = plan_for(backend, backend.runner(output.scratch), given.part(ClusterOptions))
        clustering = TableReader(backend.reader, plan, ReadOptions()).labels(
            given.cut, "cut", as_integers
        )
        decisions = read_decisions(backend.reader, plan, given.decided, given.reading)
        kept = getattr(given.cut, "decisions", NO_DECISIONS)
        if path := path_of(cut):
            kept = decisions_of(
                Stored(
                    backend.files, backend.files.locate(path, "the cut"), dict(clustering.manifest)
                )
            )
        decisions = Decisions.of(pa.concat_tables([decisions.table, kept.table]))
        before = how_read(clustering.manifest)
        duplicates = given.duplicates or before.get("duplicates")
        plan = replace(plan, options=replace(plan.options, duplicates=duplicates))
        try:
            graph = read_as_before(backend.reader, given.edges, given.nodes, given.reading, before)
            packed = read_edges(backend, plan, graph, output.staging / SKIPPED)
        except NoRowsError:
            log.info("The edges hold no rows, so there are no new nodes")
            table, figures = query.nothing_assigned(clustering), {"old_nodes": 0, "bad_rows": 0}
        else:
            plan = with_duplicates(plan, packed, given.similarity is not None or None)[0]
            blocks, keying, *_ = build_graph(plan, packed)
            table = query.assign(plan, blocks, keying, clustering, given.similarity or 0, decisions)
            old_nodes = blocks.nodes - int(table.rows or 0)
            figures = {"old_nodes": old_nodes, "bad_rows": packed.bad_rows, **packed.dropped_hubs}
        commit(
            plan,
            output,
            {"": table},
            {"rule": given.rule.recorded, "new_nodes": table.rows, **figures},
        )
    announce(given.output, f"{table.rows:,} new nodes, beside {figures['old_nodes']:,} of the cut")
