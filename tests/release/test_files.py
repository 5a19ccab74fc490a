"""What the releases wrote still opens, with the values that pandas reads from the same files.

Each release made its fixtures, in their folders, and they must never be written again:

    hclust cluster edges.csv result --config job.toml
    hclust cut result cut --clusters 7

The name of a folder of 0.2.0 ends in its `--runner`. A warm one began with the `result` and `cut`
of the cold one, and its commands also had `--previous result` and `--previous cut --overwrite`.
That of 0.3.0 is a chain of labels too, whose first night had only the first 90 lines of the edges.
"""

import json
import re
import shutil

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import hclust
from hclust.cli.main import main
from tests.graphs import networkx_of
from tests.naive import assert_result_is_right, modularity
from tests.running import CHECKOUT
from tests.stored import read_result


class Released:
    def __init__(self, name):
        self.name, self.path = name, CHECKOUT / f"tests/fixtures/release-{name}"
        self.stored = read_result(self.path / "result")
        self.nodes, self.merges = self.stored.nodes, self.stored.merges
        self.manifest, self.n = self.stored.manifest, len(self.nodes)
        self.cut = pd.read_parquet(self.path / "cut").set_index("id")
        ids = dict.fromkeys(["one", "other"], self.nodes["id"].dtype)
        self.edges = pd.read_csv(self.path / "edges.csv", dtype=ids)
        self.edges.columns = ["src", "dst", "weight"]

    def clusters_after(self, merges):
        """The ids under each cluster that these merges leave."""
        members = {own.leaf: {own.id} for own in self.nodes.itertuples()}
        for merge in merges.itertuples():
            members[merge.cluster] = members.pop(merge.left) | members.pop(merge.right)
        return members

    def clusters_at(self, level):
        named = self.nodes["id"].groupby([own[level - 1] for own in self.nodes["communities"]])
        return {cluster: set(ids) for cluster, ids in named}


NAMES = ["0.1.0", "0.2.0/integers-warm-local", "0.2.0/strings-warm-spark"]
NAMES += ["0.2.0/integers-cold-spark", "0.2.0/strings-cold-local", "0.3.0"]
# Spark is slow, so it gets one result of each release.
CASES = [pytest.param(name, "spark", marks=pytest.mark.slow) for name in NAMES[:2]]
CASES += [(name, "local") for name in NAMES]
on_both_runners = pytest.mark.parametrize(("old", "backend"), CASES, indirect=True)


@pytest.fixture(scope="module")
def old(request):
    return Released(request.param)


@pytest.fixture
def folder(old, backend, tmp_path):
    """A copy, so that no command can touch the fixture."""
    return shutil.copytree(old.path, tmp_path / "copy")


def succeed(*words):
    assert main([str(word) for word in words]) == 0


def groups(ids, labels):
    return {frozenset(group) for _, group in pd.Series(list(ids)).groupby(list(labels))}


def below_the_widest_jump(merges):
    heights = merges["height"][np.isfinite(merges["height"])].to_numpy()
    return merges[: 1 + np.argmax(heights[1:] / heights[:-1])]


def entropy(*labels):
    shares = pd.Series(list(zip(*labels, strict=True))).value_counts(normalize=True)
    return -(shares * np.log(shares)).sum()


def nmi(a, b):
    return 2 - 2 * entropy(a, b) / (entropy(a) + entropy(b))


@pytest.mark.parametrize("old", NAMES, indirect=True)
def test_it_opens_with_every_row_of_every_table(old, backend, folder):
    result = (hclust.load if backend.name == "spark" else hclust.LocalResult)(folder / "result")
    assert result.manifest == old.manifest
    assert old.manifest["versions"]["hclust"] == old.name.partition("/")[0]
    assert (old.n, len(old.manifest["levels"]) >= 2) == (51, True)
    tables = [(result.nodes, old.nodes), (result.merges, old.merges)]
    tables += [
        (result.supergraph_edges(level), own) for level, own in enumerate(old.stored.supergraphs, 1)
    ]

    def plain(rows):
        return sorted([np.array(cell).tolist() for cell in row] for row in rows)

    for frame, expected in tables:
        own = frame[list(expected)]
        found = own.collect() if backend.name == "spark" else own.itertuples(False)
        assert plain(found) == plain(expected.itertuples(False))

    tree = result.to_tree()
    assert list(tree.ids) == list(old.nodes["id"])
    assert np.array_equal(tree.linkage, old.merges[["left", "right", "height", "size"]])
    assert list(tree.cut()) == list(old.nodes["label"])


RULES = {
    "--clusters 5": lambda old: old.clusters_after(old.merges[: old.n - 5]),
    "--resolution 2": lambda old: old.clusters_after(old.merges[old.merges["height"] <= 1 / 2]),
    "--max-size 9": lambda old: old.clusters_after(old.merges[old.merges["size"] <= 9]),
    "--level 1": lambda old: old.clusters_at(1),
    "--level 2": lambda old: old.clusters_at(2),
    "--best 1": lambda old: old.clusters_after(below_the_widest_jump(old.merges)),
}


@on_both_runners
@pytest.mark.parametrize("rule", RULES)
def test_each_rule_cuts_it(old, folder, rule):
    succeed("cut", folder / "result", folder / "new", *rule.split())
    cut, expected = pd.read_parquet(folder / "new"), RULES[rule](old)
    assert len(cut) == old.n
    assert {cluster: set(ids) for cluster, ids in cut.groupby("cluster")["id"]} == expected
    assert groups(cut["id"], cut["label"]) == set(map(frozenset, expected.values()))
    assert list(np.bincount(cut["label"])) == sorted(map(len, expected.values()), reverse=True)


@on_both_runners
def test_a_cut_with_no_rule_has_its_own_clusters(old, folder):
    succeed("cut", folder / "result", folder / "new")
    cut = pd.read_parquet(folder / "new").set_index("id").loc[old.nodes["id"]]
    assert groups(cut.index, cut["label"]) == groups(old.nodes["id"], old.nodes["label"])
    assert list(cut["label"]) == list(old.nodes["label"])
    sizes = old.merges.set_index("cluster")["size"]
    assert all(sizes.get(own, 1) == count for own, count in cut["cluster"].value_counts().items())


@on_both_runners
def test_a_warm_start_keeps_its_labels_and_replaces_it(old, folder):
    result, columns = folder / "result", ("--src=one", "--dst=other", "--weight=strength")
    warm = "--method=leiden", "--duplicates=max", "--previous", result, "--overwrite"
    succeed("cluster", folder / "edges.csv", result, *columns, *warm)
    new = read_result(result)
    before, now = (own.set_index("id")["label"][old.nodes["id"]] for own in (old.nodes, new.nodes))
    changes = new.manifest["changes"]
    assert (changes["new_nodes"], changes["gone_nodes"]) == (0, 0)
    assert changes["moved_nodes"] == (before != now).sum() <= old.n // 10
    assert new.manifest["modularity"] >= old.manifest["modularity"] - 1e-12


@pytest.mark.core
@on_both_runners
def test_a_cut_keeps_the_labels_of_the_released_cut_and_replaces_it(old, folder):
    cut = folder / "cut"
    succeed("cut", folder / "result", cut, "--clusters", 8, "--previous", cut, "--overwrite")
    new = pd.read_parquet(cut).set_index("id").loc[old.cut.index]
    expected = old.clusters_after(old.merges[: old.n - 8])
    assert groups(new.index, new["label"]) == set(map(frozenset, expected.values()))
    # One cluster was split, and only its smaller part has a new label.
    undone = old.merges.iloc[old.n - 8]
    smaller = min(len(expected[undone["left"]]), len(expected[undone["right"]]))
    assert (
        list(new["label"][new["label"] != old.cut["label"]])
        == [old.cut["label"].max() + 1] * smaller
    )


@pytest.mark.core
@on_both_runners
def test_it_is_evaluated_against_the_released_cut(old, folder, capsys):
    succeed("evaluate", folder / "result", "--truth", folder / "cut")
    figures = json.loads(capsys.readouterr().out)
    cost = old.merges["weight"] @ old.merges["size"] / (old.n * old.merges["weight"].sum())
    best = modularity(networkx_of(old.edges), groups(old.nodes["id"], old.nodes["label"]))
    truth = old.cut["label"][old.nodes["id"]]
    assert figures["dasgupta_cost"] == pytest.approx(cost)
    assert figures["modularity"] == pytest.approx(best)
    assert figures["nmi"] == pytest.approx(nmi(old.nodes["label"], truth))
    assert [level["nmi"] for level in figures["levels"]] == pytest.approx(
        [nmi(level, truth) for level in zip(*old.nodes["communities"], strict=True)]
    )
    assert figures["truth_nodes"] == figures["covered_nodes"] == old.n


@on_both_runners
def test_it_is_compared_with_the_released_cut(old, folder, capsys):
    succeed("compare", folder / "result", folder / "cut")
    figures = json.loads(capsys.readouterr().out)
    ours, theirs = (
        groups(old.nodes["id"], old.nodes["label"]),
        groups(old.cut.index, old.cut["label"]),
    )
    jaccard = np.mean([max(len(a & b) / len(a | b) for b in theirs) for a in ours])
    assert figures["nmi"] == pytest.approx(
        nmi(old.nodes["label"], old.cut["label"][old.nodes["id"]])
    )
    assert figures["jaccard"] == pytest.approx(jaccard)
    assert figures["nodes"] == figures["nodes_a"] == figures["nodes_b"] == old.n


@on_both_runners
def test_its_report_has_every_node_and_merge(old, folder):
    succeed("report", folder / "result", folder / "page.html")
    page = (folder / "page.html").read_text(encoding="utf-8")
    data = json.loads(re.search('application/json">(.*?)</script>', page)[1])
    finite = old.merges[np.isfinite(old.merges["height"])][["first", "size", "height"]]
    assert np.delete(data["tree"]["merges"], 1, axis=1) == pytest.approx(finite.to_numpy(), 1e-5)
    nodes = old.nodes.sort_values(["volume", "leaf"], ascending=[False, True])
    assert [node for _, node in data["members"]] == list(map(str, nodes["id"]))
    assert data["cuts"][0]["clusters"] == old.nodes["label"].nunique()


@pytest.mark.core
@on_both_runners
def test_an_order_follows_its_tree(old, folder, capsys):
    columns = "--src", "one", "--dst", "other", "--weight", "strength"
    succeed(
        "reorder", folder / "edges.csv", folder / "order", "--result", folder / "result", *columns
    )
    position = pd.read_parquet(folder / "order").set_index("id")["position"][old.nodes["id"]]
    assert sorted(position) == list(range(old.n))
    # Children may change places, but each cluster stays in one piece.
    for first, size in zip(old.merges["first"], old.merges["size"], strict=True):
        assert np.ptp(position.to_numpy()[first : first + size]) == size - 1
    arcs = nx.DiGraph(networkx_of(old.edges)).size()
    assert json.loads(capsys.readouterr().out)["arcs"] == arcs


@pytest.mark.core
@on_both_runners
def test_its_config_runs_distributed_levels_and_replaces_it(old, folder):
    words = "--config", folder / "job.toml", "--accept", "new-labels"
    succeed("cluster", folder / "edges.csv", folder / "result", *words)
    new = read_result(folder / "result")
    assert_result_is_right(new, old.edges)
    assert new.manifest["versions"]["hclust"] == hclust.__version__ != "0.1.0"
    assert new.manifest["blocks"] > 1
    asked = {"src": "one", "dst": "other", "weight": "strength", "seed": 7}
    asked |= {"method": old.manifest["method"]}
    asked |= {"duplicates": "max", "driver_edges": 1000, "task_edges": 150, "min_levels": 2}
    assert asked.items() <= new.manifest["options"].items()
    assert {path.name for path in folder.iterdir()} == {path.name for path in old.path.iterdir()}
