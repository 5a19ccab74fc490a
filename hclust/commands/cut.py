"""`cut`: a flat clustering of a tree."""

from typing import Any

import pyarrow as pa

from hclust.commands.backend import Backend, announce, commit, opened_tree, output_of
from hclust.commands.previous import (
    check_new_labels,
    digest_of_run,
    repeats,
    succession,
    unless_cold,
)
from hclust.engine.queries.cut import cut_by, cut_table
from hclust.engine.queries.join import Listed
from hclust.engine.queries.kept_labels import (
    OldLabels,
    changes_table,
    keep_labels,
    moves_table,
    old_labels,
)
from hclust.engine.queries.labelling import Cut
from hclust.engine.queries.stored_tree import StoredTree, table_from_driver
from hclust.options.commands import Cutting, WriteCut
from hclust.options.declaring import path_of
from hclust.options.rules import CutRule
from hclust.reading.checks.labels import as_integers
from hclust.reading.clusterings import TableReader
from hclust.reading.edges import how_read
from hclust.storage.manifests import CHANGES, CUT, KEPT_DECISIONS, MOVES


def cut_of(backend: Backend, given: Cutting) -> tuple[StoredTree, Cut]:
    tree, tables = opened_tree(backend, given)
    return tree, _labelled(
        tree, tables.with_keys(given.rules)[0], _earlier(tables, given.previous)
    )[0]


def write_cut(backend: Backend, given: WriteCut) -> None:
    """`previous` may be the very cut that is replaced."""
    previous = path_of(given.previous)
    with output_of(backend, given, CUT, given.tree) as output:
        tree, tables = opened_tree(backend, given, output.scratch)
        (rule,), source = tables.with_keys(given.rules), tree.manifest
        check_new_labels(output, previous)
        kept = _earlier(tables, unless_cold(backend.files, previous, output))
        manifest = dict(kept.manifest if kept else {})
        # A result that was written anew from the same rows has the same `run`.
        run = digest_of_run(rule, source.get("run", source), source.get("generation"))
        if repeats(run, manifest, output):
            output.leave_as_it_is()
        else:
            cut, earlier = _labelled(tree, rule, kept)
            written = {"": cut_table(tree, cut)}
            if previous:
                written[CHANGES] = changes_table(tree.plan.runner, tree.ranges, cut, earlier)
                id_type = pa.string() if kept and kept.has_strings else tree.id_type
                written[MOVES] = moves_table(tree, written[""], kept, id_type)
            if len((decisions := tree.decisions()).ids):
                written[KEPT_DECISIONS] = table_from_driver(KEPT_DECISIONS, decisions.table)
            figures = {"rule": rule.recorded, "nodes": tree.nodes, **cut.recorded}
            manifest = figures | succession(run, manifest) | {"reading": how_read(source)}
            commit(tree.plan, output, written, manifest)
    announce(given.output, f"{tree.nodes:,} nodes in {manifest['clusters']:,} clusters")


def _earlier(tables: TableReader, previous: Any) -> Listed | None:
    return None if previous is None else tables.labels(previous, "previous", as_integers)


def _labelled(tree: StoredTree, rule: CutRule, kept: Listed | None) -> tuple[Cut, OldLabels | None]:
    cut = cut_by(tree, rule)
    if kept is None:
        return cut, None
    earlier = old_labels(tree, kept)
    return keep_labels(tree.plan.runner, tree.ranges, cut, earlier)[0], earlier
