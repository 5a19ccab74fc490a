"""A random graph, written by another library and saved as various systems save it, reads back."""

import csv
import io
import json
from collections import Counter
from random import Random
from uuid import UUID

import networkx as nx
import pandas as pd
import pytest
from scipy import io as matrix_io
from scipy import sparse

from tests.reading.rows import rows_at

WORDS = ["Zoë", "a b", "x,y", "p;q", "O'Neil", "東京", "<&>", "NA", "back\\slash", "r:2"]


def random_graph(seed):
    random = Random(seed)
    nodes = random.randint(6, 12)
    graph = nx.connected_watts_strogatz_graph(nodes, 4, 0.5, seed=seed)
    for edge in graph.edges.values():
        edge["weight"] = random.randint(1, 999) / 8
    return nx.relabel_nodes(graph, {n: f"{random.choice(WORDS)}{n}" for n in graph})


def table(graph):
    return nx.to_pandas_edgelist(graph)


def spanning_csv(graph):
    text = io.StringIO()
    rows = ([u, f'"{u}"\n{v},\n', v, w] for u, v, w in graph.edges(data="weight"))
    csv.writer(text, lineterminator="\n").writerows([["source", "note", "target", "weight"], *rows])
    return text.getvalue()


def node_link(graph):
    return json.dumps(nx.node_link_data(graph, edges="links"), ensure_ascii=False, indent=1)


def lines(generate):
    return lambda graph: "\n".join(generate(graph)) + "\n"


WRITERS = {
    "spanning.csv": spanning_csv,
    "european.csv": lambda graph: table(graph).to_csv(sep=";", decimal=",", index=False),
    "matrix.csv": lambda graph: nx.to_pandas_adjacency(graph).to_csv(),
    "european-matrix.csv": lambda g: nx.to_pandas_adjacency(g).to_csv(sep=";", decimal=","),
    "r-matrix.txt": lambda g: nx.to_pandas_adjacency(g).to_csv(sep=" ", index_label=False),
    "records.json": lambda graph: table(graph).to_json(orient="records"),
    "indented.json": lambda graph: table(graph).to_json(orient="records", indent=2),
    "values.json": lambda graph: table(graph).to_json(orient="values"),
    "node-link.json": node_link,
    "one-line.json": lambda graph: json.dumps(nx.node_link_data(graph, edges="edges")),
    "graph.gexf": lines(nx.generate_gexf),
    "graph.graphml": lines(nx.generate_graphml),
    "graph.gml": lines(nx.generate_gml),
    "graph.sif": lines(
        lambda g: (
            "\t".join([u, "pp", *(v for v in g[u] if v > u)]).removesuffix("\tpp") for u in g
        )
    ),
}
SAVES = [
    lambda text: text.encode(),
    lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    lambda text: text.replace("\n", "\r\n").encode("utf-16"),
]


def seeds(backend):
    return range(len(SAVES) * (5 if backend.name == "local" else 1))


def weights_read(backend, path):
    weights = Counter()
    for src, dst, weight, problem in rows_at(backend, path):
        assert problem is None
        weights[frozenset(map(str, (src, dst)))] += weight or 0
    return +weights


def weights_of(graph, weighted=True):
    edges = graph.edges(data="weight")
    return {frozenset(map(str, (u, v))): weight if weighted else 1 for u, v, weight in edges}


@pytest.mark.parametrize("name", WRITERS)
def test_text_reads_back(backend, tmp_path, name):
    for seed in seeds(backend):
        graph, path = random_graph(seed), tmp_path / f"{seed}-{name}"
        path.write_bytes(SAVES[seed % len(SAVES)](WRITERS[name](graph)))
        assert weights_read(backend, path) == weights_of(graph, "sif" not in name), seed


@pytest.mark.parametrize("kind", ["parquet", "orc", "jsonl", "uuids", "npz", "mtx", "net"])
def test_other_formats_read_back(backend, tmp_path, kind):
    for seed in seeds(backend):
        graph, path = random_graph(seed), tmp_path / f"{seed}.{kind}"
        if kind in ("npz", "mtx", "net"):
            graph = nx.convert_node_labels_to_integers(graph, first_label=int(kind == "mtx"))
        if kind == "uuids":
            graph = nx.relabel_nodes(graph, lambda n: UUID(int=Random(n).getrandbits(128)))
            path = pd.DataFrame(graph.edges(data="weight"), columns=["src", "dst", "weight"])
        elif kind == "jsonl":
            table(graph).to_json(path, orient="records", lines=True)
        elif kind == "npz":
            sparse.save_npz(path, nx.to_scipy_sparse_array(graph))
        elif kind == "mtx":
            matrix_io.mmwrite(path, nx.to_scipy_sparse_array(graph), symmetry="symmetric")
        elif kind == "net":
            nx.write_pajek(graph, path)
        else:
            getattr(table(graph), f"to_{kind}")(path)
        assert weights_read(backend, path) == weights_of(graph), seed
