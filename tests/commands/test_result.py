"""A stored result answers as its tree in memory does, and as a walk down its merges."""

import gc
import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.cluster.hierarchy import fcluster
from sknetwork.hierarchy import cut_straight

import hclust
from hclust.budgets import Memory
from hclust.cli.main import main
from tests import graphs, naive
from tests.naive import modularity
from tests.report.browser import page_data
from tests.stored import as_pandas, read_result


@pytest.fixture(scope="module")
def tree(stored_path):
    return hclust.read_tree(stored_path)


def labels_of(frame, tree):
    return as_pandas(frame).set_index("id").loc[tree.ids]


@pytest.mark.parametrize("budget", [None, 100], ids=["on the driver", "in tasks"])
def test_cuts_are_those_of_a_walk_down_the_tree(stored, stored_path, budget, monkeypatch):
    if budget:
        monkeypatch.setattr(Memory, "driver_edges", budget)
        monkeypatch.setattr(Memory, "task_edges", 2 * budget)
    _, nodes, merges, _ = read_result(Path(stored_path))
    communities = set(nodes["communities"].str[0])
    rules = [
        ({"clusters": 170}, lambda merge: merge.cluster < 2 * len(nodes) - 170),
        ({"resolution": 2.5}, lambda merge: merge.height <= 0.4),
        ({"level": 1}, lambda merge: merge.cluster in communities),
    ]
    for rule, is_made in rules:
        found = as_pandas(stored.cut(**rule)).itertuples(index=False)
        expected = naive.rows_of_cut(naive.cut_by_walking(nodes, merges, is_made))
        assert {node: (label, cluster) for node, label, cluster in found} == expected


def test_a_cut_from_spark_outlives_the_call_and_its_result(spark, stored_path, tree, monkeypatch):
    monkeypatch.setattr(Memory, "driver_edges", 100)
    monkeypatch.setattr(Memory, "task_edges", 400)
    earlier = dict(zip(tree.ids, tree.cut(max_size=20).tolist(), strict=True))
    previous = spark.createDataFrame(earlier.items(), "id long, label long")
    cut = hclust.load(stored_path).cut(14, previous=previous)
    gc.collect()
    assert cut.sparkSession is spark
    expected = naive.kept_labels(dict(zip(tree.ids, tree.cut(14), strict=True)), earlier.items())
    assert dict(cut.select("id", "label").collect()) == expected
    assert cut.count() == len(tree)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (["--clusters", "999"], "from 1 to 205"),
        (["--level", "9"], "from 1 to"),
        (["--best", "0"], "from 1 to"),
    ],
)
def test_impossible_cuts_are_refused_with_the_range(stored, tmp_path, capsys, rule, message):
    assert main(["cut", stored.path, str(tmp_path / "cut"), *rule]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_cut_can_replace_the_one_whose_labels_it_keeps(stored, tree, tmp_path):
    cut = str(tmp_path / "cut")
    assert main(["cut", stored.path, cut, "--max-size", "20"]) == 0
    assert (
        main(["cut", stored.path, cut, "--clusters", "14", "--previous", cut, "--overwrite"]) == 0
    )
    labels = pd.read_parquet(cut).set_index("id").loc[tree.ids, "label"]
    expected = tree.cut(14, previous=tree.cut(max_size=20))
    assert list(labels) == list(expected) != list(tree.cut(14))


def test_other_libraries_accept_the_linkage(stored, tree):
    assert list(as_pandas(stored.nodes).sort_values("leaf")["label"]) == list(tree.cut())
    for theirs in (fcluster(tree.linkage, 6, "maxclust"), cut_straight(tree.linkage, 6)):
        assert hclust.compare(theirs, tree.cut(6))["nmi"] == pytest.approx(1)
    assert np.array_equal(stored.to_tree().linkage, tree.linkage)


def test_spark_brings_only_what_fits_to_the_driver(spark, stored_path):
    with pytest.raises(hclust.InputError, match="may hold 10"):
        hclust.load(stored_path).to_tree(driver_edges=10)


def test_evaluation(stored, tree, stored_edges, tmp_path, capsys):
    truth = {node: f"group {node // 25}" for node in range(10, 200)} | {-1: "unknown"}
    pd.Series(truth, name="community").rename_axis("node").to_csv(tmp_path / "truth.csv")
    assert main(["evaluate", stored.path, "--truth", str(tmp_path / "truth.csv")]) == 0
    figures, expected = json.loads(capsys.readouterr().out), hclust.evaluate(tree, truth)
    assert (figures["truth_nodes"], figures["covered_nodes"]) == (191, 190)
    for key, value in expected.items():
        rows = (
            zip(figures[key], value, strict=True)
            if isinstance(value, list)
            else [(figures[key], value)]
        )
        assert all(ours == pytest.approx(theirs) for ours, theirs in rows), key
    graph, ids = graphs.networkx_of(stored_edges), np.array(tree.ids)
    for cut in figures["best_cuts"]:
        labels = tree.cut(cut["clusters"])
        clusters = [ids[labels == label] for label in set(labels)]
        assert cut["modularity"] == pytest.approx(modularity(graph, clusters))


def test_comparing_files_with_a_community_per_line(backend, tmp_path, capsys):
    (tmp_path / "a.txt").write_text("# two\n0\t1\t2\t3\n3\t4\t5\t6\t7\n")
    (tmp_path / "b.txt").write_text("0 1 2\r\n3 4 5\r\n\r\n5 6 7\r\n")
    command = ["compare", str(tmp_path / "a.txt"), str(tmp_path / "b.txt")]
    assert main(command) == 2
    assert "--labels" in capsys.readouterr().err
    assert main([*command, "--labels", "lines"]) == 0
    assert json.loads(capsys.readouterr().out)["onmi"] == pytest.approx(0.3737572074136484)


def test_the_page_holds_what_that_of_the_tree_in_memory_does(stored, tree, tmp_path, monkeypatch):
    names = [f"name, number {node}" for node in range(150)]
    (tmp_path / "names.txt").write_text("\n".join(names))
    pages = tmp_path / "stored.html", tmp_path / "memory.html"
    hclust.write_report(tree, pages[1], names=dict(enumerate(names)))
    monkeypatch.setattr(Memory, "driver_edges", 100)
    monkeypatch.setattr(Memory, "task_edges", 200)
    assert main(["report", stored.path, str(pages[0]), "--names", str(tmp_path / "names.txt")]) == 0
    ours, expected = map(page_data, pages)
    for key in "tree", "supergraph", "members", "offers":
        assert ours[key] == expected[key]
    for key in "clusters", "modularity", "histogram", "largest", "weakest":
        assert [cut[key] for cut in ours["cuts"]] == [cut[key] for cut in expected["cuts"]]
    result = shlex.split(ours["cuts"][0]["command"])[2]
    assert hclust.LocalResult(result).manifest == stored.manifest
    assert main(["report", stored.path, str(tmp_path / "names.txt")]) == 2


def test_a_result_that_lost_a_file_is_refused(backend, stored, tmp_path):
    copy = shutil.copytree(stored.path.removeprefix("file:"), tmp_path / "copy")
    open_copy = hclust.load if backend.name == "spark" else hclust.LocalResult
    assert open_copy(copy).manifest == stored.manifest
    next((copy / "merges").glob("part-*")).unlink()
    with pytest.raises(hclust.InputError, match="it is missing"):
        open_copy(copy)
