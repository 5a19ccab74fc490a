"""Tables of scored pairs, against the connected components of GraphFrames and of Splink."""

import json
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute, parquet
from scipy import optimize

from benchmarks.executors import on_executors
from benchmarks.jobs import Jobs
from benchmarks.measure import Run, run_python
from benchmarks.scale import FOR_10M
from benchmarks.spark_peers import GRAPHFRAMES
from benchmarks.tables import header, row
from hclust.kernels.arrays import Ints
from tests.maven import maven_jars

RECORDS, MEAN_SIZE, FOUND_SHARE, CHAINED_SHARE, FILES = 3_000_000, 3, 0.7, 0.75, 4
THRESHOLD = 0.5
SPLINK = f"""
import sys
from splink import DuckDBAPI
from splink.clustering import cluster_pairwise_predictions_at_threshold

api = DuckDBAPI()
pairs = api._con.sql(
    "SELECT src AS id_l, dst AS id_r, weight AS match_probability FROM read_parquet(?)",
    params=[sys.argv[1] + "/*.parquet"],
)
api._con.execute("CREATE TABLE edges AS FROM pairs")
api._con.execute("CREATE TABLE nodes AS SELECT id_l AS id FROM edges UNION SELECT id_r FROM edges")
cluster_pairwise_predictions_at_threshold(
    "nodes", "edges", api, "id", threshold_match_probability={THRESHOLD}
).to_parquet(sys.argv[2], overwrite=True)
"""


def scored_pairs(jobs: Jobs, is_chained: bool, records: int = RECORDS) -> Path:
    """An entity has 2 records or more. Each matches the one before it, and most of the others.

    False matches join random records, as many as it takes to chain three quarters of them.
    """
    folder = jobs.work / f"{records}-records" / ("chained" if is_chained else "apart")
    if (folder / "truth.parquet").exists():
        return folder / "edges"
    rng = np.random.default_rng(0)
    sizes = 1 + rng.geometric(1 / (MEAN_SIZE - 1), records)
    entity = np.repeat(np.arange(records), sizes)[:records]
    found = []
    for gap in range(1, sizes.max()):
        low = np.flatnonzero(entity[:-gap] == entity[gap:])
        low = low[rng.random(len(low)) < (FOUND_SHARE if gap > 1 else 1)]
        found.append((low, low + gap, rng.beta(8, 1.5, len(low))))
    if is_chained:
        count = _false_matches(np.bincount(entity))
        found.append((*rng.integers(records, size=(2, count)), rng.beta(2, 4, count)))
    low, high, score = map(np.concatenate, zip(*found, strict=True))
    numbers = pa.array(rng.permutation(records)).cast(pa.string())
    ids = compute.utf8_replace_slice(compute.utf8_lpad(numbers, 9, "0"), 0, 0, "record-")
    rows = pa.table({"src": ids.take(low), "dst": ids.take(high), "weight": score})
    (folder / "edges").mkdir(parents=True, exist_ok=True)
    for number, part in enumerate(np.array_split(rng.permutation(len(rows)), FILES)):
        parquet.write_table(rows.take(part), folder / "edges" / f"part-{number}.parquet")
    parquet.write_table(pa.table({"id": ids, "entity": entity}), folder / "truth.parquet")
    return folder / "edges"


def _false_matches(sizes: Ints) -> int:
    """By the equation of a random graph's giant component. `rate` is the matches of one record."""

    def excess(rate: float) -> float:
        return np.average(-np.expm1(-rate * CHAINED_SHARE * sizes), weights=sizes) - CHAINED_SHARE

    return round(optimize.brentq(excess, 0, 10) * sizes.sum() / 2)


def _scored(run: Callable[[], Run], edges: Path, labels: Path, column: str) -> Run:
    """With the pairwise F1, which is not timed."""
    outcome = run()
    rows = pd.read_parquet(labels, columns=["id", column])
    rows = rows.merge(pd.read_parquet(edges.parent / "truth.parquet"))
    counts = (rows.value_counts(own) for own in ([column, "entity"], column, "entity"))
    shared, ours, true = ((own * (own - 1)).sum() for own in counts)
    return outcome._replace(output=json.dumps({"F1": f"{2 * shared / (ours + true):.3f}"}))


def _average(jobs: Jobs, cluster: Callable[..., Run], edges: Path, *options: str) -> Run:
    run = partial(cluster, edges, "--method=average", *options)
    return _scored(run, edges, jobs.out / "nodes", "label")


def pairs_on_spark(jobs: Jobs) -> None:
    jars, labels = ",".join(maven_jars(GRAPHFRAMES)), jobs.work / "labels"
    with on_executors(jobs) as of_executors:
        for edges in (scored_pairs(jobs, own) for own in (False, True)):
            peer = "-m", "benchmarks.spark_peers", "components", edges, labels, jars
            average = partial(_average, jobs, partial(jobs.cluster, "spark"), edges)
            jobs.compare(
                {
                    f"{edges.parent.name}: GraphFrames' components": partial(
                        _scored, partial(run_python, peer), edges, labels, "component"
                    ),
                    "`average`": average,
                    f"with `{FOR_10M}`": partial(average, FOR_10M),
                    "and on two executors": partial(_average, jobs, of_executors, edges, FOR_10M),
                }
            )


def pairs_local(jobs: Jobs) -> None:
    labels, cluster = jobs.work / "splink.parquet", partial(jobs.cluster, "local")
    for edges in (scored_pairs(jobs, own) for own in (False, True)):
        splink = partial(run_python, ["-c", SPLINK, edges, labels])
        jobs.compare(
            {
                f"{edges.parent.name}: Splink at {THRESHOLD}": partial(
                    _scored, splink, edges, labels, "cluster_id"
                ),
                "`average`": partial(_average, jobs, cluster, edges),
                f"with `{FOR_10M}`": partial(_average, jobs, cluster, edges, FOR_10M),
            }
        )


def pairs_and_release(jobs: Jobs) -> None:
    """Exact merges against the levels of 0.3.0, which merged all of a community."""
    for runner, is_chained in product(("local", "spark"), (False, True)):
        edges, cluster = scored_pairs(jobs, is_chained), partial(jobs.cluster, runner)
        ways = {f"{runner}, {edges.parent.name}: 0.3.0": partial(cluster, cwd=jobs.release)}
        ways["exact"] = cluster
        jobs.compare(
            {name: partial(_average, jobs, own, edges, FOR_10M) for name, own in ways.items()}
        )


def pairs_levels(jobs: Jobs) -> None:
    """The driver has room for a tenth of the records."""
    header("Table", "`--task-edges`", "Records", "Safe levels", "Other levels", "Steps", "Slack")
    for is_chained, task, records in product(
        (False, True), (2**21, 2**17), (RECORDS // 10, RECORDS)
    ):
        edges = scored_pairs(jobs, is_chained, records)
        jobs.cluster("local", edges, f"--driver-edges={records // 10}", f"--task-edges={task}")
        result = json.loads((jobs.out / "manifest.json").read_text())
        safe = sum("slack" in level for level in result["levels"])
        counts = safe, len(result["levels"]) - safe, sum(own["steps"] for own in result["levels"])
        row(edges.parent.name, f"{task:,}", f"{records:,}", *counts, result["slack"])


def choosing(jobs: Jobs) -> None:
    """Random weights from 0 to 1 are the dearest case: only their triangles can tell."""
    edges = jobs.work / "random-weights.parquet"
    if not edges.exists():
        rows = pd.read_parquet(jobs.graph(1))
        rows.assign(weight=np.random.default_rng(0).random(len(rows))).to_parquet(edges)
    for runner in "local", "spark":
        cluster = partial(jobs.cluster, runner, edges, FOR_10M)
        told = partial(cluster, "--method=hybrid", "--duplicates=sum")
        released = partial(cluster, cwd=jobs.release)
        jobs.compare({f"{runner}: 0.3.0": released, "told the method": told, "`auto`": cluster})


def describing(jobs: Jobs) -> None:
    """Small entities make the most clusters."""
    jobs.cluster("local", scored_pairs(jobs, is_chained=False))
    command = "local", "describe", jobs.out, jobs.work / "described"
    released = partial(jobs.run, *command, cwd=jobs.release)
    jobs.compare({"0.3.0": released, "`describe`": partial(jobs.run, *command)})
