"""The in-memory methods against other libraries, and against their papers."""

import random
from functools import partial
from typing import Any

import networkit

import hclust
from benchmarks import datasets
from benchmarks.measure import SHARED
from benchmarks.methods import shown_seconds, timed
from benchmarks.one_machine import networkit_plm
from benchmarks.tables import header, row
from hclust.options.models import Planted
from tests import graphs

SWEEPS = 30


def compare_with_peers(repeats: int) -> None:
    header("Method", "Graph", "Seconds", "Peer's", "Ratio", "Modularity", "igraph's")
    networkit.setNumberOfThreads(1)
    for name in graphs.PAPER_COSTS:
        matrix = graphs.matrix_of(graphs.read_shared(SHARED, name))
        random.seed(0)
        theirs = graphs.igraph_of(matrix).community_multilevel("weight").modularity
        seconds = timed(networkit_plm(matrix)[0], 2 * repeats + 1)[1]
        _race("louvain", name.split(".")[0], matrix, seconds, theirs, 2 * repeats + 1)
    for method, peer, names in (
        ("greedy_modularity", "community_fastgreedy", ("facebook",)),
        ("girvan_newman", "community_edge_betweenness", ("football", "web-google")),
    ):
        for name in names:
            matrix = datasets.real(name).matrix
            _race(method, name, matrix, *_igraph(peer, matrix, repeats), repeats)

    header("`spectral`", "Seconds", "Cost", "The Paris paper's")
    for name, cost in graphs.PAPER_SPECTRAL_COSTS.items():
        matrix = graphs.matrix_of(graphs.read_shared(SHARED, name))
        tree, seconds = timed(partial(hclust.spectral, matrix), repeats)
        row(name.split(".")[0], shown_seconds(seconds), f"{tree.dasgupta_cost:.4f}", cost)

    header("Planted partition", "Edges", "Seconds", "Microseconds an edge and sweep")
    matrix = datasets.planted(Planted(nodes=10_000)).matrix
    seconds = timed(partial(hclust.ravasz, matrix), repeats)[1]
    row("`ravasz`, 10,000 nodes", f"{matrix.nnz // 2:,}", shown_seconds(seconds), "")
    hclust.factorise(graphs.cliques(2, 3), rank=2)
    for nodes in (2_000, 20_000):
        matrix = datasets.planted(Planted(nodes=nodes, communities=4, degree=20)).matrix
        seconds = timed(partial(hclust.factorise, matrix, rank=4, sweeps=SWEEPS), repeats)[1]
        edges = matrix.nnz // 2
        each = f"{seconds / edges / SWEEPS * 1e6:.2f}"
        row(f"`factorise`, rank 4, {SWEEPS} sweeps", f"{edges:,}", shown_seconds(seconds), each)


def _igraph(peer: str, matrix: Any, repeats: int) -> tuple[float, float]:
    dendrogram, seconds = timed(getattr(graphs.igraph_of(matrix), peer), repeats)
    return seconds, dendrogram.as_clustering().modularity


def _race(method: str, name: str, matrix: Any, peers: float, theirs: float, repeats: int) -> None:
    function = getattr(hclust, method)
    function(graphs.matrix_of(graphs.planted()))
    tree, seconds = timed(partial(function, matrix), repeats)
    ours = method.replace("_", "-"), name, shown_seconds(seconds)
    ratio = f"{seconds / peers:.2g}"
    row(*ours, shown_seconds(peers), ratio, f"{tree.modularity:.3f}", f"{theirs:.3f}")
