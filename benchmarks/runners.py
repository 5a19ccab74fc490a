"""The local runner against Spark and against NetworKit."""

import json
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import compute, parquet

from benchmarks.executors import on_executors
from benchmarks.jobs import Jobs
from benchmarks.measure import SHARED, Run, run_python
from benchmarks.scale import FOR_10M, FOR_100M, modularity_of
from benchmarks.tables import header, row
from hclust.samples import LES_MISERABLES

NETWORKIT = """
import sys
import networkit, numpy, pyarrow
from networkit.community import PLM, ParallelLeiden
from pyarrow import parquet

ends = tuple(own.to_numpy().astype(numpy.uint64) for own in parquet.read_table(sys.argv[1]))
graph = networkit.GraphFromCoo(ends, n=int(max(end.max() for end in ends)) + 1)
method = PLM(graph) if sys.argv[3] == "PLM" else ParallelLeiden(graph, iterations=1)
labels = method.run().getPartition().getVector()
parquet.write_table(pyarrow.table({"id": numpy.arange(len(labels)), "label": labels}), sys.argv[2])
"""


def networkit(jobs: Jobs, edges: Path, method: str) -> Run:
    """With the modularity of its labels, which is not timed."""
    run = run_python(["-c", NETWORKIT, edges, labels := jobs.work / "networkit.parquet", method])
    score = modularity_of(edges, parquet.read_table(labels)["label"].to_numpy())
    return run._replace(output=json.dumps({"Modularity": f"{score:.3f}"}))


def small(jobs: Jobs) -> None:
    graph, out = SHARED / "graphs" / "facebook.txt", jobs.out
    for command in ("cluster", graph, out), ("cut", out, jobs.work / "cut", "--clusters", 10):
        jobs.compare(
            {
                f"`{command[0]}`, {runner}": partial(jobs.run, runner, *command)
                for runner in ("spark", "local")
            }
        )


def local(jobs: Jobs) -> None:
    for name, edges in ("LFR", jobs.graph(1)), ("nested", nested(jobs, 10)):
        cluster = partial(jobs.cluster, "local", edges, FOR_10M)
        jobs.compare(
            {
                f"{name}: ParallelLeiden": partial(networkit, jobs, edges, "ParallelLeiden"),
                "`leiden`": partial(cluster, "--method=leiden"),
                "PLM": partial(networkit, jobs, edges, "PLM"),
                "`hybrid`": cluster,
            }
        )


def local_large(jobs: Jobs) -> None:
    cluster = partial(jobs.cluster, "local")
    jobs.compare(
        {
            "10M edges": partial(cluster, jobs.graph(1), FOR_10M),
            "100M edges": partial(cluster, jobs.graph(10), FOR_100M),
        }
    )


def nested(jobs: Jobs, millions: int) -> Path:
    """Communities of 50, 1,000 and 20,000 nodes, with shuffled ids. A tenth of edges are random."""
    folder, nodes, rng = (
        jobs.work / f"nested-{millions}",
        millions * 100_000,
        np.random.default_rng(0),
    )
    if not folder.exists():
        folder.mkdir()
        ids = rng.permutation(nodes)
        for part in range(millions):
            src, size = (
                rng.integers(nodes, size=10**6),
                rng.choice([50, 1000, 20_000, nodes], 10**6, p=[0.6, 0.2, 0.1, 0.1]),
            )
            dst = src // size * size + rng.integers(size)
            parquet.write_table(
                pa.table({"src": ids[src], "dst": ids[dst]}), folder / f"part-{part}.parquet"
            )
    return folder


def spark_over_local(jobs: Jobs) -> None:
    """With the same budgets. A tiny job shows what starting and stopping Spark takes."""
    large, small = (nested(jobs, 50), FOR_100M, f"--task-edges={2**22}"), nested(jobs, 6)
    with on_executors(jobs) as cluster:
        jobs.compare(
            {
                "50M edges, local": partial(jobs.cluster, "local", *large),
                "Spark": partial(jobs.cluster, "spark", *large),
                "on two executors": partial(cluster, *large),
            }
        )
    jobs.compare(
        {
            "6M edges, Spark": partial(jobs.cluster, "spark", small),
            "local": partial(jobs.cluster, "local", small),
            "a tiny job on Spark": partial(jobs.cluster, "spark", LES_MISERABLES),
        }
    )


def first_run(jobs: Jobs) -> None:
    """The README's command, each time with no kernel compiled."""

    def cold(runner: str) -> Run:
        with tempfile.TemporaryDirectory() as cache:
            command = "cluster", LES_MISERABLES, jobs.out, "--driver-edges", 50
            return jobs.run(runner, *command, NUMBA_CACHE_DIR=cache)

    jobs.compare({runner: partial(cold, runner) for runner in ("spark", "local")})


def local_memory(jobs: Jobs) -> None:
    """The worst cases behind `auto`: each row brings two new nodes."""
    header("Work", "Rows", "Peak bytes a row")
    ids, pairs = pa.array(np.arange(10**7)), jobs.work / "pairs"
    rows = len(ids) // 2
    long_ids = compute.utf8_lpad(ids.cast(pa.string()), 36, "x")
    for name, own in {"pairs of integers": ids, "pairs of 36-byte strings": long_ids}.items():
        parquet.write_table(pa.table({"src": own[:rows], "dst": own[rows:]}), pairs)
        row(name, f"{rows:,}", jobs.cluster("local", pairs, FOR_10M).driver_memory // rows)
        run = jobs.run("local", "report", jobs.out, jobs.work / "page.html")
        row("`report` on their result, a node", f"{len(ids):,}", run.driver_memory // len(ids))
