"""`describe`, `explain` and `assign` as commands and in Python, on each runner."""

import json

import networkx as nx
import pandas as pd
import pytest

import hclust
from hclust.budgets import Memory
from hclust.cli.main import main
from tests import graphs
from tests.stored import as_pandas


def plain(table, *order):
    rows = as_pandas(table).sort_values(list(order))
    return json.loads(
        rows.astype({"parent": float} if "parent" in rows else {}).to_json(orient="records")
    )


@pytest.mark.core
def test_the_commands_and_a_tree_give_one_answer(
    backend, stored_path, tmp_path, monkeypatch, capfd
):
    tree, names = hclust.read_tree(stored_path), pd.DataFrame({"id": range(200), "name": "Zoë"})
    names.to_csv(named := tmp_path / "names.csv", index=False)
    expected = tree.describe(resolution=[8, 1], names=names), tree.explain(3, 30, names=names)
    monkeypatch.setattr(Memory, "driver_edges", 100)
    monkeypatch.setattr(Memory, "task_edges", 400)
    words = "--names", str(named)
    assert main(["describe", stored_path, str(tmp_path / "out"), "--resolution=1,8", *words]) == 0
    members, clusters = (pd.read_parquet(tmp_path / "out" / own) for own in ("members", "clusters"))
    assert plain(members, "id") == plain(expected[0].members, "id")
    for found, row in zip(
        *(plain(own, "level", "label") for own in (clusters, expected[0].clusters)), strict=True
    ):
        assert found == row
    assert "Zoë" in set(clusters["top_names"].explode())
    assert main(["explain", stored_path, "3", "30", *words]) == 0
    assert json.loads(capfd.readouterr().out) == expected[1]


def test_a_result_answers_as_its_tree_does(stored, stored_path):
    tree, found = hclust.read_tree(stored_path), stored.describe()
    assert plain(found.clusters, "label") == plain(tree.describe().clusters, "label")
    own = as_pandas(stored.nodes).sort_values("id")["label"]
    assert [row["labels"] for row in plain(found.members, "id")] == [[label] for label in own]
    assert stored.explain(7) == tree.explain(7)
    assert "different components" in stored.explain(7, 203)["message"]


def test_a_tree_answers_in_its_own_ids():
    tree = hclust.paris(nx.grid_2d_graph(4, 4))
    members, clusters = tree.describe(clusters=[2, 4])
    assert members["id"].tolist() == list(tree.ids)
    assert members["labels"].str[1].tolist() == tree.cut(4).tolist()
    assert set(clusters["top"][0]) < set(tree.ids)
    assert tree.explain((0, 0))["id"] == (0, 0)
    assert set(tree.explain((0, 1), (3, 3))["sides"][0]["top"]) < set(tree.ids)


@pytest.mark.core
def test_new_nodes_are_assigned_and_old_ones_stay(backend, stored_path, tmp_path, monkeypatch):
    monkeypatch.setattr(Memory, "driver_edges", 2)
    monkeypatch.setattr(Memory, "task_edges", 300)
    label = hclust.LocalResult(stored_path).nodes.set_index("id")["label"]
    rows = [("x", "200", 0.9), ("201", "x", 0.9), ("x", "203", 1.5), ("y", "x", 5), ("z", "0", 1)]
    found = hclust.assign(stored_path, graphs.table(rows), tmp_path / "new", similarity=0.5)
    assert plain(found, "id") == [
        {"id": "x", "label": label[200], "similarity": 0.6},
        {"id": "y", "label": None, "similarity": None},
        {"id": "z", "label": None, "similarity": None},
    ]


def test_assign_reads_as_cluster_does_and_may_find_nothing_new(stored_path, tmp_path, capfd):
    (tmp_path / "edges.txt").write_text("a;b;p\n0;1;0.9\n0;500;0.1\n500;200;0.9\n200;500;0.9\n")
    command = f"assign {stored_path} {tmp_path}/edges.txt {tmp_path}/new --overwrite --runner local"
    assert main(f"{command} --weight p --min-weight 0.5 --duplicates max".split()) == 0
    assert pd.read_parquet(tmp_path / "new")[["id", "similarity"]].to_numpy().tolist() == [
        [500, 0.3]
    ]
    (tmp_path / "edges.txt").write_text("0 1\n")
    assert main(command.split()) == 0
    assert pd.read_parquet(tmp_path / "new").columns.tolist() == ["id", "label", "similarity"]
    assert "0 new nodes" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("explain {result} 999", "No node has the id '999'"),
        ("explain {result} 1 007", "No node has the id '007'"),
        ("explain {result} 1e99", "are whole numbers"),
        ("explain {result} 1 1", "two that differ"),
        ("describe {result} {out} --resolution 1,2 --max-size 3,4", "One rule may have several"),
        ("describe {result} {out} --min-size 2,5", "do not lie inside one another"),
        ("describe {result} {out} --resolution 1,,2", "--resolution"),
        ("describe {result} {out} --similarity 0.5", "--method average"),
        ("assign {result} {result}/supergraphs/level=1 {out} --similarity 0", "above 0"),
    ],
)
def test_what_cannot_be_answered_is_refused(stored_path, tmp_path, capfd, command, cause):
    words = command.format(result=stored_path, out=tmp_path / "out").split()
    assert main([*words, "--runner=local"]) == 2
    assert cause in capfd.readouterr().err
    assert not list(tmp_path.iterdir())
