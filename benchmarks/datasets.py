"""Real and generated graphs as matrices, with their rows shuffled so that ids tell nothing."""

from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd

from benchmarks.measure import SHARED
from hclust.methods.random_graphs import generator, sampler
from hclust.options.models import Planted
from tests import graphs

FILES = {
    "football": "graphs/football.gml",
    "ca-netscience": "formats/ca-netscience.mtx",
    "email-eu-core": "graphs/email-eu-core.txt",
    "web-google": "formats/web-google.txt",
    "cora": "graphs/cora.txt",
    "power-grid": "graphs/power-grid.mtx",
    "dd21": "graphs/dd21.tsv",
    "facebook": "graphs/facebook.txt",
    "dblp": "graphs/dblp.tsv.gz",
    "twitter": "graphs/twitter.tsv.gz",
    "cnr-2000": "graphs/cnr-2000.tsv.gz",
}


class Dataset(NamedTuple):
    """A matrix of ones without loops, and if they are known, the rows in each true community."""

    matrix: Any
    truth: list[set[int]] | None


def real(name: str) -> Dataset:
    path = SHARED / FILES[name]
    if path.suffix == ".gml":
        graph = nx.parse_gml(path.read_text().replace("graph\n[", "graph [ multigraph 1"), "id")
        return _dataset(np.array(list(graph.edges())), _groups(dict(graph.nodes(data="value"))))
    rows = pd.read_csv(path, sep=r"\s+", header=None, comment="%")
    has_size_line = name == "power-grid"
    return _dataset(rows.iloc[int(has_size_line) :, :2].to_numpy(np.int64), _truth(path))


def planted(model: Planted) -> Dataset:
    drawing, nodes = sampler(model, 0), np.arange(model.nodes)
    labels = dict(enumerate(drawing.truth(nodes)[0]))
    return _dataset(np.transpose(drawing.edges(generator(0), nodes)), _groups(labels))


def _truth(path: Path) -> list[list[int]] | None:
    name = path.name.partition(".")[0]
    if (labels := path.with_name(f"{name}.labels.txt")).exists():
        return _groups(dict(pd.read_csv(labels, sep=r"\s+", header=None).to_numpy()))
    if (lines := path.with_name(f"{name}.top5000.cmty.txt")).exists():
        return [list(map(int, line.split())) for line in lines.read_text().splitlines()]
    return None


def _groups(labels: dict[int, Any]) -> list[list[int]]:
    return [list(nodes) for nodes in pd.Series(labels).groupby(labels).groups.values()]


def _dataset(ends: Any, truth: list[list[int]] | None) -> Dataset:
    ends = ends[ends[:, 0] != ends[:, 1]]
    ids = pd.Index(np.random.default_rng(0).permutation(np.unique(ends)))
    matrix = graphs.matrix_of(graphs.columns(*map(ids.get_indexer, ends.T))).sign()
    return Dataset(matrix, truth and [set(ids.get_indexer(own).tolist()) - {-1} for own in truth])
