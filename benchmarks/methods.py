"""Every method on every graph that it takes: the tables of docs/methods.md."""

import statistics
import sys
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

import hclust
from benchmarks import datasets
from benchmarks.tables import header, row
from hclust.options.models import Planted
from tests import graphs
from tests.webgraph import bits_per_link

METHODS: dict[str, Callable[[Any], hclust.Tree]] = {
    "hybrid": hclust.hybrid,
    "leiden": hclust.leiden,
    "louvain": hclust.louvain,
    "hlp": hclust.hlp,
    "paris": hclust.paris,
    "greedy-modularity": hclust.greedy_modularity,
    "spectral": hclust.spectral,
    "ravasz, single": partial(hclust.ravasz, linkage="single"),
    "ravasz, average": partial(hclust.ravasz, linkage="average"),
    "ravasz, complete": partial(hclust.ravasz, linkage="complete"),
    "girvan-newman": hclust.girvan_newman,
    "faststep": hclust.faststep,
}
GRAPHS = list(datasets.FILES)[:9]
MIXINGS = (0.0, 0.2, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
# A run longer than this is not repeated.
LONG_SECONDS = 5

# By table, row and column.
Cells = dict[str, dict[str, dict[str, str]]]


def timed(call: Callable[[], Any], repeats: int) -> tuple[Any, float]:
    seconds: list[float] = []
    while len(seconds) < repeats and max(seconds, default=0) < LONG_SECONDS:
        started, outcome = time.perf_counter(), call()
        seconds.append(time.perf_counter() - started)
    return outcome, statistics.median(seconds)


def shown_seconds(seconds: float) -> str:
    return np.format_float_positional(seconds, 2, fractional=False, trim="-")


def compare_methods(repeats: int, names: Iterable[str] = METHODS) -> None:
    chosen = {name: METHODS[name] for name in names}
    for method in chosen.values():
        method(graphs.matrix_of(graphs.planted()))
    cells: Cells = {}

    def put(table: str, name: str, column: str, text: str) -> None:
        cells.setdefault(table, {}).setdefault(name, {})[column] = text

    for graph in GRAPHS:
        matrix, truth = datasets.real(graph)
        for name, method in chosen.items():
            try:
                tree, seconds = timed(partial(method, matrix), repeats)
            except hclust.InputError:
                continue
            print(f"{graph}, {name}: {shown_seconds(seconds)} s", file=sys.stderr)
            put("Seconds", name, graph, shown_seconds(seconds))
            put("Dasgupta cost", name, graph, f"{tree.dasgupta_cost:.3f}")
            put("Best modularity", name, graph, f"{tree.modularity:.3f}")
            bits = bits_per_link(matrix, hclust.tree_order(tree, matrix))
            put("Bits per link", name, graph, f"{bits:.2f}")
            if truth:
                scores = hclust.evaluate(tree, truth)
                for score in ("onmi", "reverse_jaccard") if scores["nmi"] is None else ("nmi",):
                    put("Agreement", name, f"{graph}, `{score}`", f"{scores[score]:.2f}")
        orders = {"LLP": hclust.llp_order(matrix), "a random order": np.arange(matrix.shape[0])}
        for name, positions in orders.items():
            put("Bits per link", name, graph, f"{bits_per_link(matrix, positions):.2f}")

    for mixing in MIXINGS:
        matrix, truth = datasets.planted(Planted(mixing=mixing))
        for name, method in chosen.items():
            try:
                nmi = hclust.evaluate(method(matrix), truth)["nmi"]
            except hclust.InputError:
                continue
            put("NMI by share rewired", name, f"{mixing:g}", f"{nmi:.2f}")

    for table, rows in cells.items():
        header(table, *rows["hybrid"])
        for name, own in rows.items():
            row(name, *(own.get(column, "") for column in rows["hybrid"]))
