"""How right and how quick `describe`, `explain` and `assign` are."""

from functools import partial

import numpy as np
import pandas as pd

import hclust
from benchmarks.jobs import Jobs
from benchmarks.measure import run_python
from benchmarks.scale import FOR_10M, FOR_100M
from benchmarks.tables import header, row
from benchmarks.truth import f1, labelled_graphs, matrix_of, records
from hclust.kernels.arrays import Flags, Ints

SIMILARITIES = {"places": 0.575, "people": 0.15}
QUEUE = 200


def review(_: Jobs) -> None:
    """A merge is wrong if the commonest entities of its two sides differ."""
    edges, truth = records("people")
    tree = hclust.average(matrix_of(edges, len(truth)))
    by_leaf = truth["entity"].to_numpy()[np.argsort(tree.leaves)]

    def is_wrong(merge: int) -> bool:
        sides = (own[merge - len(tree)] for own in tree.merges[:2])
        left, right = (by_leaf[tree.first[own] :][: tree.size[own]] for own in sides)
        return bool(np.bincount(left).argmax() != np.bincount(right).argmax())

    header("Cut", f"Wrong among the {QUEUE} weakest", "Among all merges of the cut")
    for rule in {}, {"similarity": SIMILARITIES["people"]}:
        queue = tree.describe(**rule).clusters.nsmallest(QUEUE, "weakest_similarity")
        labels, split = tree.cut(**rule)[np.argsort(tree.leaves)], tree.first[tree.merges.right]
        made = len(tree) + np.flatnonzero(labels[split - 1] == labels[split])
        shares = (np.mean(list(map(is_wrong, own))) for own in (queue["weakest_merge"], made))
        row(rule or "`label`", *(f"{own:.1%}" for own in shares))


def held_out(jobs: Jobs, edges: pd.DataFrame, nodes: int, **rule: float) -> tuple[Ints, Flags]:
    """Each node's label once a tenth were left out and then assigned, and which those are."""
    is_new = np.random.default_rng(0).random(nodes) < 0.1
    is_later = is_new[edges["src"]] | is_new[edges["dst"]]
    labels = hclust.average(matrix_of(edges[~is_later], nodes)).cut(**rule)
    cut = pd.DataFrame({"id": np.flatnonzero(~is_new), "label": labels[~is_new]})
    least = rule.get("similarity")
    found = hclust.assign(cut, edges[is_later], jobs.work / "new", similarity=least, overwrite=True)
    found = found.dropna()
    labels[found["id"]] = found["label"]
    return labels, is_new


def assigned(jobs: Jobs) -> None:
    header("Graph", "Score", "Clustered", "Assigned")
    for name, similarity in SIMILARITIES.items():
        edges, truth = records(name)
        full = hclust.average(matrix_of(edges, len(truth))).cut(similarity=similarity)
        later, _ = held_out(jobs, edges, len(truth), similarity=similarity)
        row(name, "F1 of all records", f"{f1(full, truth):.3f}", f"{f1(later, truth):.3f}")
    _, edges, groups = list(labelled_graphs())[-1]
    digit = np.empty(sum(map(len, groups)), np.int64)
    for number, members in enumerate(groups):
        digit[members] = number
    labels, is_new = held_out(jobs, edges, len(digit), min_size=20)
    commonest = pd.Series(digit[~is_new]).groupby(labels[~is_new]).agg(lambda own: own.mode()[0])
    is_right = commonest.reindex(labels).to_numpy() == digit
    shares = (f"{is_right[own].mean():.3f}" for own in (~is_new, is_new))
    row("digits", "in a cluster of their digit", *shares)


def assign_time(jobs: Jobs) -> None:
    edges, old, new = (
        pd.read_parquet(jobs.graph(1)),
        jobs.work / "old.parquet",
        jobs.work / "new.parquet",
    )
    is_later = (edges["src"] % 100 == 0) | (edges["dst"] % 100 == 0)
    edges[~is_later].to_parquet(old, index=False)
    edges[is_later].to_parquet(new, index=False)
    jobs.run("local", "cluster", old, earlier := jobs.work / "before", FOR_10M)
    jobs.compare(
        {
            "`cluster`": partial(jobs.cluster, "local", jobs.graph(1)),
            f"`cluster {FOR_10M}`": partial(jobs.cluster, "local", jobs.graph(1), FOR_10M),
            "`assign`": partial(jobs.run, "local", "assign", earlier, new, jobs.work / "assigned"),
        }
    )


def query_time(jobs: Jobs) -> None:
    """On a result of 10M nodes."""
    if not (result := jobs.work / "result-10M").exists():
        jobs.run("local", "cluster", jobs.graph(10), result, FOR_100M)

    def explain(*ids: int) -> object:
        return run_python(["-m", "hclust", "explain", result, *ids])._replace(output="")

    variants = {"`explain`, one id": partial(explain, 5), "two ids": partial(explain, 5, 77777)}
    for command, rule in (
        ("cut", "--resolution=4"),
        ("cut", "--min-size=20"),
        ("describe", "--resolution=1,4,16"),
    ):
        variants[f"`{command} {rule}`"] = partial(
            jobs.run, "local", command, result, jobs.work / command, rule
        )
    jobs.compare(variants)
