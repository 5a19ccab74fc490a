"""Leiden's cuts and costs against igraph and METIS, its warm starts, and its time."""

import random
import statistics
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from igraph import Graph

import hclust
from benchmarks.jobs import Jobs
from benchmarks.measure import CHECKOUT, SHARED
from benchmarks.metis import bisection_cost
from benchmarks.one_machine import one_machine
from benchmarks.scale import FOR_10M, FOR_100M
from benchmarks.tables import header, row
from hclust.kernels.arrays import Ints
from tests import graphs

RESOLUTIONS = 1, 4, 16
CHANGED_SHARE, CHAIN = 0.01, 30

# From edges, and whether to start from the run before, to a tree.
Leiden = Callable[[pd.DataFrame, bool], hclust.Tree]


def real_graphs() -> Iterator[tuple[str, pd.DataFrame]]:
    for name in graphs.PAPER_COSTS:
        yield name.split(".")[0], graphs.read_shared(SHARED, name)


def both_ways(jobs: Jobs, edges: int) -> dict[str, Leiden]:
    """In memory, and with a tenth of the edges on the driver and in a task."""
    latest: list[Any] = [None]

    def in_memory(own: pd.DataFrame, is_warm: bool) -> hclust.Tree:
        latest[0] = hclust.leiden(graphs.matrix_of(own), previous=latest[0] if is_warm else None)
        return latest[0]

    def in_blocks(own: pd.DataFrame, is_warm: bool) -> hclust.Tree:
        options = {"method": "leiden", "driver_edges": edges // 10, "task_edges": edges // 10}
        previous = jobs.out if is_warm else None
        if not is_warm:
            jobs.forget_labels()
        hclust.cluster(own, jobs.out, previous=previous, overwrite=True, runner="local", **options)
        return hclust.read_tree(jobs.out)

    return {"in memory": in_memory, "in blocks": in_blocks}


def cut_of(tree: hclust.Tree, resolution: float) -> Ints:
    """By rising id."""
    return tree.cut(resolution=resolution)[np.argsort(tree.ids)]


def igraphs(peer: Any, resolution: float) -> list[int]:
    random.seed(0)
    return peer.community_leiden("modularity", "weight", resolution).membership


def leiden(jobs: Jobs) -> None:
    header("Graph", "Run", *(f"G = {own}" for own in RESOLUTIONS), "Cost", "METIS's")
    ratios: dict[str, list[list[float]]] = {}
    for name, edges in real_graphs():
        matrix = graphs.matrix_of(edges)
        peer, exact = graphs.igraph_of(matrix), hclust.paris(matrix).dasgupta_cost
        theirs = {own: peer.modularity(igraphs(peer, own), "weight", own) for own in RESOLUTIONS}
        metis = bisection_cost(matrix) / exact
        for way, run in both_ways(jobs, len(edges)).items():
            tree = run(edges, False)
            cuts = [
                peer.modularity(cut_of(tree, own).tolist(), "weight", own) / theirs[own]
                for own in RESOLUTIONS
            ]
            ratios.setdefault(way, []).append([*cuts, tree.dasgupta_cost / exact, metis])
            row(name, way, *(f"{own:.3f}" for own in ratios[way][-1]))
    for way, rows in ratios.items():
        means = map(statistics.geometric_mean, zip(*rows, strict=True))
        row("geometric mean", way, *(f"{own:.3f}" for own in means))


def leiden_without_communities(jobs: Jobs) -> None:
    header("Graph", "igraph's modularity", "In memory", "In blocks")
    random.seed(0)
    peers = {
        f"random, mean degree {degree}": Graph.Erdos_Renyi(200_000 // degree, m=100_000)
        for degree in (4, 10, 40)
    } | {
        f"preferential attachment, mean degree {2 * each}": Graph.Barabasi(100_000 // each, each)
        for each in (2, 5)
    }
    for name, peer in peers.items():
        random.seed(0)
        edges = graphs.columns(*np.transpose(peer.get_edgelist()))
        theirs = peer.community_leiden("modularity").modularity
        ours = (run(edges, False).modularity for run in both_ways(jobs, len(edges)).values())
        row(name, f"{theirs:.3f}", *(f"{own / theirs:.3f}" for own in ours))


def kept_share(before: Ints, after: Ints) -> float:
    """Each old label goes to the cluster with most of its nodes, which keeps its largest."""
    shared = pd.DataFrame({"old": before, "new": after}).value_counts().reset_index()
    return float(shared.drop_duplicates("old").drop_duplicates("new")["count"].sum() / len(before))


def warm(jobs: Jobs) -> None:
    columns = "Keep `label`", "Keep at G = 16", "Modularity"
    header("Graph", "Run", *columns, f"After {CHAIN}: modularity", "Cost")
    for name, first in real_graphs():
        for way, run in both_ways(jobs, len(first)).items():
            edges, trees = first, [run(first, False)]
            for night in range(CHAIN if way == "in memory" else 1):
                edges = graphs.rewired(edges, CHANGED_SHARE, seed=night)
                trees[2:] = []
                trees.append(run(edges, True))
            shares = [kept_share(*(cut_of(own, at) for own in trees[:2])) for at in (1, 16)]
            cold = run(graphs.rewired(first, CHANGED_SHARE, seed=0), False)
            cells = [*shares, trees[1].modularity / cold.modularity]
            if len(trees) > 2:
                cold = run(edges, False)
                cells += [
                    trees[2].modularity / cold.modularity,
                    trees[2].dasgupta_cost / cold.dasgupta_cost,
                ]
            row(name, way, *[*(f"{own:.3f}" for own in cells), "", ""][:5])


def next_night(jobs: Jobs) -> Path:
    """The 10M edges, with a few replaced."""
    changed = jobs.work / "changed.parquet"
    if not changed.exists():
        rows = pd.read_parquet(jobs.graph(1)).assign(weight=1.0)
        rows = graphs.rewired(rows, CHANGED_SHARE, seed=0)[: len(rows)]
        rows[["src", "dst"]].to_parquet(changed)
    return changed


def leiden_time(jobs: Jobs) -> None:
    edges, changed = jobs.graph(1), next_night(jobs)
    for runner in "local", "spark":
        cluster, method = partial(jobs.cluster, runner), "--method=leiden"
        variants = {
            f"{runner}: `hybrid`": partial(cluster, edges, FOR_10M),
            "`average`": partial(cluster, edges, FOR_10M, "--method=average"),
            "`cpm`": partial(cluster, edges, FOR_10M, "--method=cpm"),
            "`leiden`": partial(cluster, edges, FOR_10M, method),
            "`leiden --previous`": partial(
                cluster, changed, FOR_10M, method, "--previous", jobs.out
            ),
        }
        jobs.compare(variants)


def leiden_large(jobs: Jobs) -> None:
    for runner, method in product(("local", "spark"), ("leiden", "cpm")):
        sizes = {"10M": (jobs.graph(1), FOR_10M), "100M": (jobs.graph(10), FOR_100M)}
        jobs.compare(
            {
                f"{runner}, `{method}`, {size}": partial(
                    jobs.cluster, runner, *given, f"--method={method}"
                )
                for size, given in sizes.items()
            }
        )


def leiden_in_memory(jobs: Jobs) -> None:
    edges = jobs.graph(1)
    header("In memory", "Seconds", "Modularity")
    for method in "hclust_leiden", "hclust_leiden_warm", "igraph_leiden":
        figures = one_machine(method, edges)
        row(method, f"{figures['seconds']:.1f}", f"{figures['modularity']:.3f}")


def resolution_plot(_: Jobs) -> None:
    """Draws docs/resolutions.png."""
    from matplotlib.figure import Figure

    figure, resolutions = (
        Figure((9, 3.4), dpi=100, layout="constrained"),
        2.0 ** np.arange(-1, 5.5, 0.5),
    )
    for axes, name in zip(figure.subplots(1, 2), ("openflights", "wikipedia-schools"), strict=True):
        matrix = graphs.matrix_of(graphs.read_shared(SHARED, f"{name}.txt"))
        peer = graphs.igraph_of(matrix)
        cuts = {"igraph's Leiden, a run for each": [igraphs(peer, own) for own in resolutions]}
        for method in "leiden", "hybrid", "paris":
            tree = getattr(hclust, method)(matrix)
            cuts[method] = [cut_of(tree, own).tolist() for own in resolutions]
        for (label, own), style in zip(cuts.items(), ("k:", "-", "--", "-."), strict=True):
            scores = [
                peer.modularity(cut, "weight", at) for cut, at in zip(own, resolutions, strict=True)
            ]
            axes.plot(resolutions, scores, style, label=label)
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(title=name, xlabel="resolution G", ylabel="modularity at G")
    axes.legend()
    figure.savefig(CHECKOUT / "docs" / "resolutions.png")
