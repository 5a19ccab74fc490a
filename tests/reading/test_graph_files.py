"""One small graph in every format, on every runner."""

import gzip
import io
import json
import lzma
import zipfile

import networkx as nx
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import mmwrite

from hclust.cli.main import main
from hclust.errors import InputError
from tests import graphs
from tests.engine.on_driver import build
from tests.reading.rows import rows_at
from tests.stored import assert_same_tree, read_result

EDGES = {("1", "2"): 2.0, ("1", "3"): 0.001, ("2", "3"): 4.0, ("3", "4"): 1.0}
TABLE = graphs.table([(int(u), int(v), weight) for (u, v), weight in EDGES.items()])
ENTRIES = "2 1 2\n3 1 1e-3\n3 2 4\n4 3 1\n"
BANNER = "%%MatrixMarket matrix coordinate real symmetric\n"
METIS = "% remark\n5 4 11\n7 2 2 3 .001\n7 1 2 3 4\n% another\n7 1 .001 2 4 4 1\n7 3 1\n7\n"


def networkx_file(writer):
    graph, file = graphs.networkx_of(TABLE), io.BytesIO()
    graph.add_node(5)
    writer(nx.relabel_nodes(graph, str), file)
    return file.getvalue()


def scipy_file(writer, padding=0):
    matrix, file = graphs.matrix_of(TABLE), io.BytesIO()
    before = [sparse.csr_matrix((1, 1))] * padding
    writer(file, sparse.block_diag([*before, matrix, sparse.csr_matrix((1, 1))], "csr"))
    return file.getvalue()


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def read(backend, path, content=None, **options):
    """The edges, the nodes without any, and the problems."""
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    rows = rows_at(backend, path, **options)
    good = [(str(u), str(v), weight) for u, v, weight, problem in rows if not problem]
    edges = {}
    for u, v, weight in (row for row in good if row[2]):
        edges[min(u, v), max(u, v)] = edges.get((min(u, v), max(u, v)), 0) + weight
    alone = {u for u, _, _ in good} - {node for pair in edges for node in pair}
    return edges, "".join(sorted(alone)), [row.problem for row in rows if row.problem]


GML = " ".join(
    ["graph [", *(f'node [ id {node} label "é" ]' for node in range(1, 6))]
    + [
        f"edge [ source {u} target {v} value {w} ]"
        for u, v, w in ["121", "211", ("1", "3", "1e-3"), "234"]
    ]
    + ["edge [ source 3 target 4 ] ]"]
)
FILES = {
    "scipy.mtx": (scipy_file(mmwrite), "5"),
    "no size line": (BANNER + ENTRIES, ""),
    "size in a comment": (f"{BANNER[1:]}% 5 5 4\n{ENTRIES}".replace("\n", " \r\n"), "5"),
    "no banner.mtx": (f"5 5 4\n{ENTRIES}", "5"),
    "repository.zip": (zipped({"readme.html": "<p>", "g.mtx": f"{BANNER}5 5 4\n{ENTRIES}"}), "5"),
    "g.graph": (METIS, "5"),
    "g.graph.xz": (lzma.compress(METIS.encode()), "5"),
    "networkx.gml.gz": (gzip.compress(networkx_file(nx.write_gml)), "5"),
    "repeats.gml": (GML, "5"),
    "g.graphml.xz": (lzma.compress(networkx_file(nx.write_graphml)), "5"),
    "networkx.net": (networkx_file(nx.write_pajek), "5"),
    "lists.net": (
        '*Vertices 5\n1 "a"\n2 "a"\n*Arcs\n1 2 2\n3 1 .001\n2 3 4\n*Edgeslist\n3 4\n',
        "5",
    ),
    "g.npz": (scipy_file(sparse.save_npz, padding=1), "05"),
    "g.csv.zip": (zipped({"g.csv": TABLE.to_csv().encode("utf-16")}), ""),
    "g.jsonl": (TABLE.to_json(orient="records", lines=True), ""),
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_gives_the_graph_with_no_options(backend, tmp_path, name):
    content, alone = FILES[name]
    assert read(backend, tmp_path / name, content) == (EDGES, alone, [])


def test_partitioned_orc(backend, tmp_path):
    for src, rows in TABLE.groupby("src"):
        (tmp_path / f"src={src}").mkdir()
        rows.drop(columns="src").reset_index(drop=True).to_orc(tmp_path / f"src={src}/0.orc")
    assert read(backend, tmp_path) == (EDGES, "", [])


def test_a_catalog_table_and_a_named_source(backend, tmp_path):
    if backend.name == "spark":
        backend.spark.createDataFrame(TABLE).write.saveAsTable("calls")
        try:
            assert read(backend, "default.calls") == (EDGES, "", [])
        finally:
            backend.spark.sql("DROP TABLE calls")
    with pytest.raises(InputError, match="--packages" if backend.name == "spark" else "--runner"):
        read(backend, tmp_path, format="nosuch")


@pytest.mark.parametrize(
    ("name", "content", "problem"),
    [
        ("a.mtx", f"{BANNER}4 4 5\n{ENTRIES}9 1 1\n", "not from 1 to 4"),
        ("a.graph", METIS.replace("7 3 1\n", "7 3 1 x 1\n"), "not from 1 to 5"),
        ("a.jsonl", FILES["g.jsonl"][0] + '{"src": 1, "ds\n', "not JSON"),
    ],
)
def test_a_bad_row_is_reported(backend, tmp_path, name, content, problem):
    edges, _, (found,) = read(backend, tmp_path / name, content)
    assert (edges, problem in found) == (EDGES, True)


ENTITIES = '<?xml version="1.0"?><!DOCTYPE graphml [<!ENTITY a "aaaa">]><graphml>&a;</graphml>'


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.graphml", ENTITIES, "never expands"),
        ("a.graphml", ENTITIES.encode("utf-16"), "never expands"),
        ("a.graphml", networkx_file(nx.write_graphml)[:-20], "damaged"),
        ("a.mtx", f"{BANNER}4 7 4\n{ENTRIES}", "4 by 7"),
        ("a.mtx", f"{BANNER}{10**15} {10**15} 4\n{ENTRIES}", "far more nodes"),
        ("a.net", "*Vertices 2\n*Edges\n1 3\n", "Line 3"),
        ("a.xz", lzma.compress(ENTRIES.encode())[:-9], "truncated"),
        ("a.xz", lzma.compress(b"1 2\n" * 2**19), "limit of"),
        ("a.zip", zipped({"a.csv": "1,2", "b.csv": "1,2"}), "a.csv, b.csv"),
        ("a.xlsx", zipped({"[Content_Types].xml": "", "xl/workbook.xml": ""}), "spreadsheet"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_a_file_is_refused_with_its_cause(backend, tmp_path, monkeypatch, name, content, message):
    monkeypatch.setattr("hclust.reading.sources.MOST_BYTES", 2**20)
    with pytest.raises(InputError, match=message):
        read(backend, tmp_path / name, content)


def test_a_matrix_that_was_cut_short_is_refused(backend, tmp_path, capsys):
    (tmp_path / "a.mtx").write_text(f"{BANNER}5 5 9\n{ENTRIES}")
    assert main(["cluster", str(tmp_path / "a.mtx"), str(tmp_path / "out")]) == 2
    assert "declares 9 edges but holds 4" in capsys.readouterr().err


def test_skipped_rows_are_kept_and_the_tree_is_that_of_a_clean_copy(backend, tmp_path, capsys):
    bad = ["1,2", f"7,8,{'x' * 500}", "7,9,-1"]
    (tmp_path / "a.csv").write_text(TABLE.to_csv(index=False) + "\n".join(bad))
    command = ["cluster", str(tmp_path / "a.csv"), str(tmp_path / "out")]
    assert main(command) == 2
    assert "3 of 7 rows" in capsys.readouterr().err
    assert main([*command, "--skip-bad-rows"]) == 0
    result = read_result(tmp_path / "out")
    assert_same_tree(result, build(TABLE))
    assert (result.manifest["rows"], result.manifest["bad_rows"]) == (4, 3)
    assert sorted(pd.read_parquet(tmp_path / "out" / "bad-rows")["row"]) == bad


@pytest.mark.parametrize(
    ("path", "nodes", "pairs"),
    [
        ("formats/Hamrle1.mtx", 32, 90),
        ("formats/chesapeake.mtx", 39, 170),
        ("formats/inf-USAir97.mtx", 332, 2126),
        ("formats/ca-netscience.mtx", 379, 914),
        ("formats/PGPgiantcompo.graph", 10680, 24316),
        ("formats/netscience.gml", 1589, 2742),
        ("formats/openflights.graphml", 3097, 18193),
        ("formats/polblogs.net", 1490, 16715),
        ("graphs/football.gml", 115, 613),
        ("graphs/power-grid.mtx", 4941, 6594),
    ],
)
def test_published_files(backend, shared, tmp_path, path, nodes, pairs):
    command = ["cluster", str(shared / path), str(tmp_path / "out")]
    if "Hamrle" in path:
        assert main(command) == 2
        command.append("--unweighted")
    assert main(command) == 0
    manifest = json.loads((tmp_path / "out" / "manifest.json").read_text())
    assert (manifest["nodes"], manifest["edges"]) == (nodes, pairs)
