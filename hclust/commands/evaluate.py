"""The figures of `evaluate` and of `compare`."""

from dataclasses import replace
from typing import Any

from hclust.commands.backend import Backend, opened_tree, plan_of_query
from hclust.engine.queries.agreement import agreement_of, scores_over_pairs
from hclust.engine.queries.cut import cut_by, cut_table
from hclust.engine.queries.join import GIVEN, Listed, check_matches, side_of_tree
from hclust.engine.queries.merges import modularity_of
from hclust.engine.queries.outline import Outline
from hclust.engine.queries.stored_tree import StoredTree
from hclust.errors import Doubt, InputError, flag
from hclust.options.commands import Compare, Evaluate
from hclust.options.rules import NO_RULE, CutRule
from hclust.reading.clusterings import LABELLED_PAIRS, TableReader
from hclust.reading.columns.choice import NoSuchColumnError
from hclust.reading.columns.guess import SHORT_TABLE
from hclust.reading.memberships import is_in_turn, settled
from hclust.tree.dendrogram import Dendrogram


def evaluate(backend: Backend, given: Evaluate) -> dict[str, Any]:
    """Of several rules, each has its figures in `cuts`, beside those of the tree's own cut."""
    if given.truth is None and given.rule.table is None and (given.id_column or given.label_column):
        raise InputError(
            f"{flag('id_column')} and {flag('label_column')} are for {flag('truth')}. Give that "
            "too."
        )
    tree, tables = opened_tree(backend, given)
    rules, truth = (
        tables.with_keys(given.rules),
        None if given.truth is None else tables.truth(given.truth),
    )
    figures = Outline(tree).evaluation()
    figures |= _figures(tree, rules[0] if len(rules) == 1 else NO_RULE, truth, figures["levels"])
    if len(rules) == 1:
        return figures
    cuts = [_figures(tree, rule, truth) for rule in rules]
    if scored := [cut for cut in cuts if cut.get("f1") is not None]:
        figures["best_rule"] = max(scored, key=lambda cut: cut["f1"])["rule"]
    return figures | {"cuts": cuts}


def compare(backend: Backend, given: Compare) -> dict[str, Any]:
    """The two sides seldom have the same columns, so those that are named need be only in one."""
    a, b = settled(given.a), settled(given.b)
    ids = next((side.ids for side in (a, b) if isinstance(side, Dendrogram)), None)
    if ids is None and is_in_turn(a) and is_in_turn(b):
        a, b = dict(enumerate(a)), dict(enumerate(b))
    tables, sides, lacking = (
        TableReader(backend.reader, plan_of_query(backend), given.reading, ids),
        [],
        0,
    )
    for source, role, tag in (a, "a", 0), (b, "b", GIVEN):
        try:
            sides.append(tables.labels(source, role, tag=tag))
        except NoSuchColumnError:
            if (lacking := lacking + 1) == 2:
                raise
            plain = replace(given.reading, id_column=None, label_column=None)
            sides.append(tables._replace(options=plain).labels(source, role, tag=tag))
    found = agreement_of(tables.plan, *sides)
    _check_lines(sides[0], found.nodes_a, found.nodes_b, found.common_nodes)
    _check_lines(sides[1], found.nodes_b, found.nodes_a, found.common_nodes)
    return found.figures()


def _figures(
    tree: StoredTree, rule: CutRule, truth: Listed | None, levels: list[Any] | None = None
) -> dict[str, Any]:
    """Those of one cut. If the `levels` are given, each gets its scores too."""
    figures: dict[str, Any] = {}
    if cut := (cut_by(tree, rule) if rule.given else None):
        figures = {"rule": rule.recorded, "clusters": cut.clusters}
        figures |= {"modularity": modularity_of(tree, cut), **cut.sizes, **cut.figures}
    if truth is None:
        return figures
    columns, table = [] if cut else ["label"], cut and cut_table(tree, cut)
    if truth.second == LABELLED_PAIRS:
        return figures | scores_over_pairs(
            tree.plan, side_of_tree(tree, *columns, cut=table), truth
        )
    columns += [] if levels is None else ["communities"]
    found = agreement_of(tree.plan, side_of_tree(tree, *columns, cut=table), truth)
    (scores, *by_level), common, nodes, listed = found
    _check_lines(truth, listed, nodes, common)
    if levels is None:
        return figures | scores
    check_matches("the truth", nodes, listed, common)
    if nodes == listed == common + 1 > SHORT_TABLE:
        sign = "The truth has an id for each node, but one of them is no node's."
        way_out = "If one side counts from 0 and the other from 1, give each label its node's id."
        Doubt("few-matches", sign, way_out, "the truth").speak()
    levels = [level | more for level, more in zip(levels, by_level, strict=True)]
    return figures | scores | {"truth_nodes": listed, "covered_nodes": common, "levels": levels}


def _check_lines(labels: Listed, lines: int, nodes: int, shared: int) -> None:
    """In a file with a label on each line, the header that pandas writes, `0`, looks like one."""
    if labels.is_by_line and lines - 1 == nodes == shared:
        sign = (
            f"{labels.name} has {lines:,} labels for {nodes:,} nodes, so each may be one line off."
        )
        Doubt("header", sign, "If its first line is a header, remove it.", labels.name).speak()
