"""The job on Spark, from 10M edges to a billion."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import compute, dataset, parquet

from benchmarks.jobs import GIB, Jobs
from benchmarks.measure import Run, run_python
from benchmarks.spark_peers import GRAPHFRAMES
from benchmarks.tables import header, row
from hclust.kernels.arrays import Ints
from tests.maven import maven_jars

FOR_10M, FOR_100M = "--driver-edges=1e6", "--driver-edges=5e6"


def medium(jobs: Jobs) -> None:
    edges, jars = jobs.graph(1), ",".join(maven_jars(GRAPHFRAMES))
    peer = "-m", "benchmarks.spark_peers", "propagation", edges, jobs.work / "labels", jars
    jobs.compare(
        {
            "hclust": partial(jobs.cluster, "spark", edges, FOR_10M),
            "`--task-edges 1e5`": partial(
                jobs.cluster, "spark", edges, FOR_10M, "--task-edges=1e5"
            ),
            "GraphFrames, 5 iterations": partial(run_python, peer),
        }
    )


def large(jobs: Jobs) -> None:
    cluster, edges = partial(jobs.cluster, "spark"), jobs.graph(10)
    hubs = jobs.graph(10, "--degree-exponent=2.05", "--max-community=1000000")
    named = with_strings_and_weights(edges, jobs.work / "named")
    jobs.compare(
        {
            "100M edges": partial(cluster, edges, FOR_100M),
            "0.3.0": partial(cluster, edges, FOR_100M, cwd=jobs.release),
            "heavy hubs": partial(cluster, hubs, FOR_100M),
            "string ids and real weights": partial(cluster, named, FOR_100M),
        }
    )


def with_strings_and_weights(edges: Path, folder: Path) -> Path:
    folder.mkdir(exist_ok=True)
    for seed, file in enumerate(sorted(edges.glob("*.parquet"))):
        if not (folder / file.name).exists():
            rows = parquet.read_table(file)
            ends = (
                compute.utf8_replace_slice(own.cast(pa.string()), 0, 0, "user-") for own in rows
            )
            weight = np.random.default_rng(seed).uniform(0.5, 1.5, len(rows))
            named = pa.table([*ends, weight], ["src", "dst", "weight"])
            parquet.write_table(named, folder / file.name, use_dictionary=False)
    return folder


def billion(jobs: Jobs) -> None:
    def checked(edges: Path) -> Run:
        run = jobs.cluster("spark", edges, FOR_100M)
        figures = json.loads(run.output) | {"Disk, GiB": f"{run.disk / GIB:.0f}"}
        return run._replace(output=json.dumps(figures | _checks(edges, jobs.out)))

    graphs = {"100M edges": jobs.graph(10), "a billion edges": jobs.graph(100)}
    jobs.compare({name: partial(checked, edges) for name, edges in graphs.items()})
    against_planted(jobs, jobs.graph(100), jobs.out)


def against_planted(jobs: Jobs, edges: Path, result: Path) -> None:
    """Whether it is modularity or our search that prefers `label` to the planted groups."""
    header("Clusters", "How many", "Modularity", "NMI")
    truth, cut = _by_id(edges.parent / "truth"), jobs.work / "cut"
    row("planted", f"{truth.max() + 1:,}", f"{modularity_of(edges, truth):.5f}", 1)
    for rule in (
        [],
        ["--steady=1"],
        ["--level=1"],
        ["--resolution=1000"],
        ["--min-size=20"],
        ["--min-size=100"],
    ):
        jobs.run("spark", "cut", result, cut, *rule)
        labels = _by_id(cut, len(truth))
        scores = f"{modularity_of(edges, labels):.5f}", f"{_nmi(truth, labels):.3f}"
        row(f"`{(*rule, 'label')[0]}`", f"{labels.max() + 1:,}", *scores)


def modularity_of(edges: Path, labels: Ints) -> float:
    """Of a generated graph, with none of hclust's code."""
    inside, volume = 0, np.zeros(labels.max() + 1)
    for batch in dataset.dataset(edges).to_batches(batch_size=2**22):
        src, dst = (labels[own.to_numpy()] for own in batch.columns)
        inside += np.count_nonzero(src == dst)
        volume += np.bincount(np.append(src, dst), minlength=len(volume))
    return float(2 * inside / volume.sum() - np.square(volume / volume.sum()).sum())


def column(folder: Path, name: str) -> pa.ChunkedArray:
    return dataset.dataset(folder).to_table([name])[0]


def _by_id(folder: Path, nodes: int = 0) -> Ints:
    labels = np.zeros(nodes or dataset.dataset(folder).count_rows(), np.int64)
    labels[column(folder, "id").to_numpy()] = column(folder, "label").to_numpy()
    return labels


def _checks(edges: Path, result: Path) -> dict[str, str]:
    """With none of hclust's code. The generator gives each pair once, and ids from 0."""
    rows, nodes = dataset.dataset(edges).count_rows(), result / "nodes"
    wanted = _by_id(edges.parent / "truth")
    has_edges = np.zeros(len(wanted), np.bool_)
    for batch in dataset.dataset(edges).to_batches():
        for end in batch.columns:
            has_edges[end.to_numpy()] = True
    ids, weight = column(nodes, "id").to_numpy(), column(result / "merges", "weight")
    assert np.array_equal(np.bincount(ids, minlength=len(wanted)), has_edges)
    assert (len(weight), compute.sum(weight).as_py()) == (len(ids) - 1, rows)
    assert compute.sum(column(nodes, "volume")).as_py() == 2 * rows
    finest = compute.list_element(column(nodes, "communities"), 0).to_numpy()
    return {
        "Edges": f"{rows:,}",
        "NMI of level 1": f"{_nmi(wanted[ids], finest):.3f}",
        "NMI of `label`": f"{_nmi(wanted[ids], column(nodes, 'label').to_numpy()):.3f}",
    }


def _nmi(first: Ints, second: Ints) -> float:
    def entropy(labels: Ints) -> float:
        shares = compute.value_counts(labels).field("counts").to_numpy() / len(labels)
        return float(-shares @ np.log(shares))

    joint = entropy(first * (int(second.max()) + 1) + second)
    return 2 - 2 * joint / (entropy(first) + entropy(second))


def estimates(_: Jobs) -> None:
    """Nothing is run: this is the model of `--dry-run`, at mean degree 20."""
    from hclust.commands.dry_run import estimate
    from hclust.engine.build import choose_partitioning

    header("Edges", "Blocks", "Exchanges", "Messages", "GB a step", "GB in all", "Scratch, GB")
    for edges, task_edges in [*((10**power, 2**23) for power in range(8, 12)), (10**11, 2**25)]:
        nodes, blocks = edges // 10, choose_partitioning(2 * edges, task_edges).blocks
        own = estimate(nodes, edges, blocks, True, nodes.bit_length(), 0)
        sizes = (f"{size / 1e9:,.1f}" for size in own[2:])
        row(f"{edges:,}", f"{blocks:,}", own.exchanges, f"{own.messages:,}", *sizes)
