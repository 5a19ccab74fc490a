"""With the real jar, which the session has if Maven could fetch it."""

import networkx as nx
import pandas as pd
import pytest
from graphframes import GraphFrame

import hclust
from hclust.spark.packages import graphframes_package
from tests import graphs, jars
from tests.naive import assert_result_is_right
from tests.stored import read_result


@pytest.fixture(autouse=True)
def jar(spark):
    jars.require(graphframes_package(spark.version))


def test_a_graphframe_keeps_its_vertices_without_edges(spark, tmp_path):
    vertices = spark.createDataFrame([("a", 1), ("b", 2), ("alone", 3)], "id string, age int")
    edges = spark.createDataFrame([("a", "b", "friend")], "src string, dst string, kind string")
    hclust.cluster(GraphFrame(vertices, edges), tmp_path / "out")
    expected = graphs.table([("a", "b", 1), ("alone", "alone", 0)])
    assert_result_is_right(read_result(tmp_path / "out"), expected)


def test_pagerank_runs_on_a_supergraph(stored_path):
    stored = hclust.load(stored_path)
    ranked = stored.supergraph(level=1).pageRank(resetProbability=0.15, maxIter=8)
    ranks = ranked.vertices.toPandas().set_index("id")
    assert (len(ranks), ranks["size"].sum()) == (stored.manifest["levels"][0]["nodes"], 205)
    graph = nx.Graph(stored.supergraph_edges(1).toPandas()[["src", "dst"]].to_numpy().tolist())
    ours = ranks["pagerank"][list(graph)]
    assert (ours / ours.sum()).to_dict() == pytest.approx(nx.pagerank(graph), rel=0.02)


@pytest.mark.platform
def test_their_propagation_makes_a_level_and_ours_takes_over_where_it_swings(
    spark, tmp_path, caplog
):
    caplog.set_level("INFO", "hclust")
    cached = spark.sparkContext._jsc.getPersistentRDDs().size()
    cliques = graphs.cliques(9, 5)
    cliques.add_edges_from((0, first) for first in range(5, 45, 5))
    edges = pd.concat([graphs.table_of(cliques), graphs.table([(99, 99)])])
    frame = spark.createDataFrame(edges)
    hclust.cluster(frame, tmp_path / "out", propagation="graphframes", driver_edges=4, steps=3)
    result = read_result(tmp_path / "out")
    assert_result_is_right(result, edges)
    assert result.manifest["levels"][0]["nodes"] == 10
    assert "level 1: 3 steps in GraphFrames" in caplog.text
    assert "level 2: those labels join too little" in caplog.text
    assert spark.sparkContext._jsc.getPersistentRDDs().size() <= cached


def test_a_graphframe_takes_more_nodes_from_a_path(spark, tmp_path):
    from graphframes import GraphFrame

    vertices = spark.createDataFrame([("x", 1), ("y", 2), ("z", 3)], "name string, id long")
    graph = GraphFrame(vertices, spark.createDataFrame([(1, 2)], "src long, dst long"))
    (tmp_path / "more.csv").write_text("id\n2\n9\n")
    result = hclust.cluster(graph, tmp_path / "out", nodes=tmp_path / "more.csv")
    assert sorted(row.id for row in result.nodes.collect()) == [1, 2, 3, 9]
