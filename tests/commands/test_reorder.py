"""`reorder` on each runner, read back by the real WebGraph library."""

import json

import pandas as pd
import pytest

import hclust
from hclust.cli.main import main
from hclust.options.reading import ReadOptions
from hclust.reading.sources import read_rows
from tests import graphs
from tests.engine.reordering import arcs_of, reordered
from tests.reading.rows import collected
from tests.stored import read_result
from tests.webgraph import read_arcs

ODD_ROWS = graphs.table([(3, 3), (5, 0), (5, 0), (0, 5), (90, 91, 0), (92, 92)])
EDGES = pd.concat([graphs.planted(communities=6, size=10), ODD_ROWS], ignore_index=True)
ACROSS_BLOCKS = {"driver_edges": 30, "task_edges": 150}


def positions_at(folder):
    order = pd.read_parquet(folder)
    return dict(zip(order["id"], order["position"], strict=True))


def arcs_at(webgraph, basename):
    return list(read_arcs(webgraph, basename).itertuples(index=False, name=None))


def test_a_trees_order_is_written_across_blocks(backend, webgraph, tmp_path):
    edges = EDGES.astype({"src": str, "dst": str})
    frame, lone = edges, pd.DataFrame({"id": ["lone"]})
    result = hclust.cluster(frame, tmp_path / "tree", nodes=lone)
    paths = {"output": tmp_path / "order [1]", "webgraph": tmp_path / "new" / "a [b] 5%"}
    figures = hclust.reorder(frame, result=result, **paths, **ACROSS_BLOCKS)

    position = positions_at(paths["output"])
    assert arcs_at(webgraph, paths["webgraph"]) == sorted(arcs_of(edges, position, directed=False))
    with_nodes = pd.concat([edges, graphs.table((node, node, 0) for node in position)])
    assert "lone" in position
    expected = reordered(with_nodes, read_result(tmp_path / "tree"), **ACROSS_BLOCKS)
    assert figures == expected[0] | {"bad_rows": 0}
    assert position == expected[1]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["new", "order [1]", "tree"]
    assert not list(tmp_path.glob("new/*hclust*"))


def test_the_command_keeps_arcs_as_they_are(backend, webgraph, tmp_path, capsys):
    (tmp_path / "arcs.csv").write_text(EDGES.to_csv(index=False) + "1,2,-1\n")
    command = ["reorder", f"{tmp_path}/arcs.csv", f"{tmp_path}/order", "--method", "llp"]
    command += ["--directed", "--webgraph", f"{tmp_path}/graph", "--skip-bad-rows"]
    assert main([*command, "--task-edges", "150", "--driver-edges", "400"]) == 0

    figures, position = json.loads(capsys.readouterr().out), positions_at(tmp_path / "order")
    assert arcs_at(webgraph, tmp_path / "graph") == sorted(arcs_of(EDGES, position, directed=True))
    size = (tmp_path / "graph.graph").stat().st_size
    assert figures["bits_per_link"] == pytest.approx(8 * size / figures["arcs"], abs=0.05)
    assert len(pd.read_parquet(tmp_path / "order")) == figures["nodes"] == len(position)
    assert len(pd.read_parquet(tmp_path / "order/_bad-rows")) == figures["bad_rows"] == 1

    assert main(command) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert main([*command, "--overwrite"]) == 0
    assert positions_at(tmp_path / "order") == position


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "one of --result"),
        ("--method llp --result tree", "one of --result"),
        ("--result absent", "absent does not exist"),
        ("--method id --webgraph order/graph", "beside that folder"),
        ("--method id --webgraph folder/", "folder/graph"),
        ("--method id --webgraph metis --overwrite", "no part of a BVGraph"),
    ],
)
def test_a_refusal_touches_nothing(backend, tmp_path, capsys, options, cause):
    (tmp_path / "metis.graph").write_text("2 1\n2\n1\n")
    words = ["metis.graph", "order", *options.split()]
    in_place = [w if w.startswith("-") or w in ("id", "llp") else f"{tmp_path}/{w}" for w in words]
    assert main(["reorder", *in_place]) == 2
    assert cause in capsys.readouterr().err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "metis.graph": "2 1\n2\n1\n"
    }


GRAPHML = (
    '<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><graph edgedefault="{}">'
    '<node id="1"/><node id="2"/><edge source="2" target="1"/></graph></graphml>'
)
GML = "graph [ directed {} node [ id 1 ] node [ id 2 ] edge [ source 2 target 1 ] ]"
MATRIX = "%%MatrixMarket matrix coordinate pattern {}\n2 2 1\n2 1\n"


@pytest.mark.parametrize(
    ("name", "content", "directions"),
    [
        ("a.txt", "2 1\n", "rows"),
        ("a.mtx", MATRIX.format("general"), "rows"),
        ("a.mtx", MATRIX.format("symmetric"), "none"),
        ("a.graph", "2 1\n2\n1\n", "none"),
        ("a.gml", GML.format(1), "rows"),
        ("a.gml", GML.format(0), "none"),
        ("a.graphml", GRAPHML.format("directed"), "rows"),
        ("a.graphml", GRAPHML.format("undirected"), "none"),
        ("a.net", "*Vertices 2\n*Arcs\n2 1\n*Edges\n", "rows"),
        ("a.net", "*Vertices 2\n*Arcs\n*Edges\n2 1\n", "none"),
        ("a.net", "*Vertices 3\n*Arcs\n2 1\n*Edges\n2 3\n", "mixed"),
    ],
)
def test_a_file_says_whether_it_has_arcs(backend, tmp_path, name, content, directions):
    (tmp_path / name).write_text(content)
    edges = read_rows(backend.reader, str(tmp_path / name), ReadOptions())
    assert edges.directions == directions
    if directions == "rows":
        assert [row[:2] for row in collected(backend, edges) if row.weight] == [("2", "1")]


def test_directed_takes_both_halves_of_a_symmetric_file(backend, tmp_path, capsys):
    (tmp_path / "a.mtx").write_text(MATRIX.format("symmetric"))
    assert main(["reorder", f"{tmp_path}/a.mtx", f"{tmp_path}/o", "--method=id", "--directed"]) == 0
    assert json.loads(capsys.readouterr().out)["arcs"] == 2
