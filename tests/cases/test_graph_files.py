import gzip
import io

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from tests.cases import base
from tests.cases.base import word

MIB = 2**20


def adjacency():
    graph = nx.from_pandas_edgelist(base.table(name=word), "src", "dst", "weight")
    return nx.to_pandas_adjacency(graph)


def test_a_matrix_with_names_is_read_in_any_order_of_rows(run):
    assert run.cluster(run.save("m.csv", adjacency()[::-1].to_csv())) == base.volumes(word)


def test_a_spreadsheets_matrix_is_read_but_not_with_its_totals(run):
    text = "sep=,\n" + adjacency().to_csv(lineterminator=",\r\n")
    assert run.cluster(run.save("m.csv", text)) == base.volumes(word)
    message = run.refusal(
        run.save("m.csv", ",ana,ben,cai\nana,0,1,2\nben,1,0,3\ncai,2,3,0\nTotal,3,4,5\n")
    )
    assert "matrix" in message
    assert "--skip-bad-rows" not in message


def test_a_matrix_from_r_has_a_letter_before_each_numbered_column(run):
    matrix = adjacency().rename(index=lambda name: name[1:], columns=lambda name: f"X{name[1:]}")
    assert run.cluster(run.save("r.csv", matrix.to_csv())) == base.volumes()


@pytest.mark.parametrize(
    "text", ["0 1 1 0\n0 0 1 0\n0 0 0 1\n0 0 0 0\n", ",0,1,2\n0,0,1,2\n1,1,0,3\n2,2,3,0\n"]
)
def test_a_small_square_is_a_doubt(run, text):
    run.doubted(run.save("m.txt", text))
    assert "--format matrix" in run.warnings


@pytest.mark.parametrize("header", [False, True])
def test_a_square_of_numbers_is_a_question_whose_answer_works(run, header):
    path = run.save("m.txt", adjacency().to_csv(index=False, header=header, sep=" "))
    assert "--format matrix" in run.refusal(path)
    found = run.cluster(path, "--format", "matrix")
    assert sorted(found.values()) == sorted(base.volumes().values())


def test_sif_has_no_weights_and_no_node_for_the_relation(run):
    path = run.save("e.sif", "".join(f"{u} pp {v}\n" for u, v, _ in base.EDGES))
    assert run.cluster(path) == base.volumes(weighted=False)


@pytest.mark.parametrize("kind", ["gml", "graphml"])
def test_igraphs_names_are_the_ids(run, kind):
    path = run.folder / f"named.{kind}"
    igraph.Graph.TupleList(
        [(str(u), str(v), w) for u, v, w in base.EDGES[::-1]], weights=True
    ).save(path)
    assert run.cluster(path) == base.volumes()
    truth = pd.DataFrame(base.TRUTH.items(), columns=["id", "label"])
    assert run.score(run.save("truth.csv", truth))["nmi"] == 1


def test_a_matrix_off_by_rounding_is_symmetric(run):
    matrix, content = adjacency().to_numpy(), io.BytesIO()
    sparse.save_npz(content, sparse.csr_matrix(matrix + np.triu(matrix) * 1e-7))
    found = run.cluster(run.save("m.npz", content.getvalue()))
    assert sorted(found.values()) == pytest.approx(sorted(base.volumes().values()))


def test_graphml_keeps_the_edges_of_a_nested_graph(run):
    text = """<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
    <graph edgedefault="undirected">
    <node id="a"/><node id="box"><graph edgedefault="undirected"><node id="b"/><node id="c"/>
    <edge source="b" target="c"/></graph></node><edge source="a" target="b"/></graph></graphml>"""
    assert run.cluster(run.save("g.graphml", text)) == {"a": 1, "b": 2, "c": 1, "box": 0}


def test_graphology_has_keys_and_nested_attributes(run):
    text = """{"nodes": [{"key": "a"}, {"key": "b"}],
    "edges": [{"source": "a", "target": "b", "attributes": {"weight": 3}}]}"""
    assert run.cluster(run.save("sigma.json", text)) == {"a": 3, "b": 3}


def test_d3_refers_to_nodes_by_their_place(run):
    text = """{"nodes": [{"name": "a"}, {"name": "b"}, {"name": "c"}],
    "links": [{"source": 0, "target": 2, "value": 3}]}"""
    assert run.cluster(run.save("d3.json", text)) == {"a": 3, "b": 0, "c": 3}


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("e.feather", b"ARROW1\0\0" + bytes(50), "Feather"),
        ("e.pkl", b"\x80\x04\x95" + bytes(50), "pickle"),
        ("e.db", b"SQLite format 3\0" + bytes(50), "SQLite"),
        ("e.tgf", "1 a\n2 b\n#\n1 2\n", "Trivial Graph"),
        ("e.lgl", "# a\nb 1\nc 2\n", "LGL"),
        ("e.g6", "Dhc\n", "graph6"),
        ("columns.json", base.table().to_json(), "one object a line"),
        ("e.cyjs", '{"elements": {"nodes": [], "edges": []}}', "Cytoscape"),
    ],
)
def test_a_known_format_that_is_not_read_is_named(run, name, content, kind):
    assert kind in run.refusal(run.save(name, content))


@pytest.mark.parametrize("name", ["late.csv", "late.csv.gz", "late.jsonl.gz"])
def test_a_huge_line_late_in_a_file_is_refused(run, name):
    row = b'{"src": 1, "dst": 2}\n' if "json" in name else b"1,2\n"
    content = row * 100_000 + b"7" * (70 * MIB) + b"\n" + row
    path = run.save(name, gzip.compress(content, 1) if name.endswith(".gz") else content)
    assert "line of over 32 MiB" in run.refusal(path)
    path.unlink()


@pytest.mark.parametrize("start", ['[\n{"src": 1, "dst": 2}', "<gexf>", ",a,b\na,0,1\nb,1,0"])
def test_a_file_for_the_driver_is_refused_past_its_limit(run, monkeypatch, start):
    monkeypatch.setattr("hclust.reading.sources.MOST_MARKUP_BYTES", MIB)
    assert "limit of 1 MiB" in run.refusal(
        run.save("big.gz", gzip.compress(start.encode() + b"\n" * MIB))
    )
