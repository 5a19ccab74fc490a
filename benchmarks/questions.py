"""How right and how quick `describe`, `explain` and `assign` are."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import hclust
from benchmarks.jobs import Jobs
from benchmarks.measure import run_python
from benchmarks.pairs import scored_pairs
from benchmarks.scale import FOR_10M, FOR_100M
from benchmarks.tables import header, row
from benchmarks.truth import LABELLED, f1, labelled_graphs, matrix_of, records
from hclust.kernels.arrays import Flags, Ints

SIMILARITIES = {"places": 0.575, "people": 0.15}


def answered(pairs: pd.DataFrame, entity: Ints, is_wrong: Flags | bool = False) -> pd.DataFrame:
    """By the truth, as a simulated reviewer."""
    is_same = (entity[pairs["id_l"]] == entity[pairs["id_r"]]) ^ is_wrong
    return pairs[["id_l", "id_r"]].assign(decision=is_same)


def review(jobs: Jobs) -> None:
    """Four queues of 50. Where answers are wrong or random, the mean of five seeds."""
    rows: dict[str, list[str]] = {}
    for edges, truth in map(records, LABELLED):
        graph, entity = matrix_of(edges, len(truth)), truth["entity"].to_numpy()

        def after_queues(
            rng: Any, errors: float, graph: Any = graph, entity: Ints = entity
        ) -> Ints:
            answers: list[pd.DataFrame] = []
            for _ in range(4):
                queue = hclust.average(graph, decisions=answers).review(limit=50)
                answers.append(answered(queue, entity, rng.random(len(queue)) < errors))
            return hclust.average(graph, decisions=answers).cut()

        def after_random(
            rng: Any, graph: Any = graph, entity: Ints = entity, edges: Any = edges
        ) -> Ints:
            pairs = edges.sample(200, random_state=rng).rename(
                columns={"src": "id_l", "dst": "id_r"}
            )
            return hclust.average(graph, decisions=answered(pairs, entity)).cut()

        seeds = list(map(np.random.default_rng, range(5)))
        cuts = {
            "none": [hclust.average(graph).cut()],
            "four queues of 50": [after_queues(seeds[0], 0)],
            "the same, one in twenty wrong": [after_queues(rng, 0.05) for rng in seeds],
            "200 random scored pairs": list(map(after_random, seeds)),
        }
        for name, labels in cuts.items():
            rows.setdefault(name, []).append(f"{np.mean([f1(cut, truth) for cut in labels]):.3f}")
    header("Answers", *LABELLED)
    for name, scores in rows.items():
        row(name, *scores)


def decision_time(jobs: Jobs) -> None:
    """The decisions answer the queue of 3M chained records. The million are scored pairs."""
    edges, queue = scored_pairs(jobs, is_chained=True), jobs.work / "queue.parquet"
    entity = pd.read_parquet(edges.parent / "truth.parquet").set_index("id")["entity"]
    jobs.cluster("local", edges, "--method=average")
    asked = hclust.review(jobs.out, limit=10_000, runner="local")[["id_l", "id_r"]]
    many = pd.read_parquet(edges, columns=["src", "dst"])[: 10**6].set_axis(
        ["id_l", "id_r"], axis=1
    )
    for pairs in asked, many:
        is_same = entity[pairs["id_l"]].to_numpy() == entity[pairs["id_r"]].to_numpy()
        pairs.assign(decision=is_same).to_parquet(jobs.work / f"{len(pairs)}.parquet")
    cluster = partial(jobs.cluster, "local", edges, "--method=average")
    jobs.compare(
        {
            "no decisions": cluster,
            "a million": partial(cluster, "--decisions", jobs.work / "1000000.parquet"),
            "10,000": partial(cluster, "--decisions", jobs.work / "10000.parquet"),
            "`review`": partial(jobs.run, "local", "review", jobs.out, queue),
        }
    )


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
