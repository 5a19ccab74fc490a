"""`hclust reorder` from shuffled ids: the bits a link of each order."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from scipy import sparse

import hclust
from benchmarks import datasets
from benchmarks.tables import header, row


def compare_orders(work: Path) -> None:
    header("Graph", "Random", "LLP", "The default tree", "With a tenth of the edges on the driver")
    for name in "facebook", "dblp", "twitter":
        rows = sparse.triu(datasets.real(name).matrix).nonzero()
        edges = pd.DataFrame({"src": rows[0], "dst": rows[1]})
        how: dict[str, Any] = {"overwrite": True, "runner": "local"}
        order = partial(hclust.reorder, edges, work / "order", webgraph=work / "ordered", **how)
        figures = [(llp := order(method="llp"))["random_bits_per_link"], llp["bits_per_link"]]
        for budget in None, len(edges) // 10:
            tree = hclust.cluster(edges, work / "tree", driver_edges=budget, **how)
            figures.append(order(result=tree)["bits_per_link"])
        row(name, *(f"{figure:.2f}" for figure in figures))
