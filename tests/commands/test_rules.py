"""The rules of a cut, and labels that last, as the commands give them."""

import json
import random

import pandas as pd
import pytest

import hclust
from hclust.budgets import Memory
from hclust.cli.main import main
from tests import graphs, naive
from tests.stored import as_pandas

# Each person has a record in a and in b. Weak matches chain the people in twos.
PAIRS = graphs.table(
    [(f"a:{person}", f"b:{person}", 0.9) for person in range(120)]
    + [(f"a:{person}", f"b:{person + 1}", 0.5) for person in range(0, 120, 2)]
)
RECORDS = pd.DataFrame({"id": pd.concat([PAIRS["src"], PAIRS["dst"]]).unique()})
RECORDS[["source", "person"]] = RECORDS["id"].str.split(":", expand=True)


def hclust_(command):
    return main(command.split())


def labels_in(folder):
    return dict(pd.read_parquet(folder, columns=["id", "label"]).to_numpy().tolist())


def changes_in(folder):
    rows = pd.read_parquet(f"{folder}/_changes", dtype_backend="pyarrow").to_dict("records")
    return {(own["old_label"], own["label"]): own["nodes"] for own in rows}


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("hclust.local.choice.running_session", lambda: None)
    PAIRS.to_csv("pairs.csv", index=False)
    RECORDS.to_csv("records.csv", index=False)
    RECORDS[["id", "person"]].to_csv("truth.csv", index=False)
    assert hclust_("cluster pairs.csv tree --method average") == 0
    return tmp_path


def test_each_runner_applies_the_rules_in_its_tasks(backend, tmp_path, monkeypatch):
    monkeypatch.setattr(Memory, "driver_edges", 150)
    monkeypatch.setattr(Memory, "task_edges", 400)
    out, truth = tmp_path / "out", RECORDS[["id", "person"]]
    rule = {"one_per": RECORDS[1:], "key_column": "source", "min_size": 2}
    with pytest.warns(hclust.InputWarning, match="1 of the 240 nodes have no key"):
        result = hclust.cluster(PAIRS, out, method="average", previous=out, **rule)
    assert (result.manifest["clusters"], result.manifest["nodes_without_key"]) == (120, 1)
    assert hclust.compare(as_pandas(result.nodes), truth)["f1"] == 1
    assert changes_in(out) == {(None, label): 2 for label in range(120)}

    assert hclust_(f"cut {out} {tmp_path}/cut --previous {out}") == 0
    assert (labels_in(tmp_path / "cut"), changes_in(tmp_path / "cut")) == (
        labels_in(out / "nodes"),
        {},
    )
    if backend.name == "spark":
        assert backend.spark.read.parquet(f"{out}/_changes").count() == 120
        assert backend.spark.read.parquet(f"{tmp_path}/cut").count() == 240


@pytest.mark.core
@pytest.mark.parametrize(
    ("rule", "clusters", "precision"),
    [
        ("", 120, 1),
        ("--similarity 0.125", 60, 1 / 3),
        ("--similarity 0.126", 120, 1),
        ("--one-per prefix", 120, 1),
        ("--one-per records.csv --key-column source --id-column id", 120, 1),
        ("--max-size 100", 120, 1),
        ("--max-size 100 --resolution 0", 60, 1 / 3),
        ("--min-size 3", 60, 1 / 3),
        ("--clusters 120 --min-size 2", 120, 1),
    ],
)
def test_cut_cluster_and_evaluate_agree(here, capfd, rule, clusters, precision):
    assert hclust_(f"cut tree cut {rule}") == 0
    assert hclust_(f"cluster pairs.csv chosen --method average {rule}") == 0
    # Keys act while merging, which changes the order of the leaves, and so of equal labels.
    while_merging = labels_in("chosen/nodes")
    pairs = {(label, while_merging[node]) for node, label in labels_in("cut").items()}
    assert len(pairs) == len(dict(pairs)) == len({chosen for _, chosen in pairs})
    assert "one-per" in rule or all(label == chosen for label, chosen in pairs)
    assert "Warning" not in capfd.readouterr().err
    assert hclust_(f"evaluate tree --truth truth.csv {rule}") == 0
    figures = json.loads(capfd.readouterr().out)
    groups = pd.read_parquet("cut").groupby("label")["id"].agg(list)
    expected = [clusters, precision, 1, naive.modularity(graphs.networkx_of(PAIRS), groups)]
    names = "clusters", "precision", "recall", "modularity"
    assert [figures[name] for name in names] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("cut tree out --similarity 0", "above 0"),
        ("cut tree out --similarity nan", "above 0"),
        ("cut tree out --min-size 1", "from 2"),
        ("cut tree out --one-per prefix --one-per records.csv", "--one-per is given twice"),
        ("cut tree out --level 1 --min-size 2", "only one of --min-size and --level"),
        ("cut tree out --key-column source", "is for the table of --one-per"),
        ("cut tree out --one-per records.csv", "Choose with --id-column and --key-column"),
        ("cut tree out --one-per twice.csv", "the id 'a:1' more than once"),
        ("cut tree out --one-per others.csv", "No id of the table"),
        ("cut tree out --one-per absent.csv", "absent.csv"),
        ("cut tree out --clusters 3 --min-size 2", "from 60 to 120 clusters"),
        ("cluster pairs.csv out --method hybrid --similarity 0.5", "--method average"),
        ("cut paris out --similarity 0.5", "--method average"),
        ("cut paris out --one-per prefix", "No id has a colon"),
    ],
)
def test_a_rule_that_cannot_be_served_is_refused(here, capfd, command, cause):
    (here / "twice.csv").write_text("id,source\na:1,a\nb:1,b\na:1,a\n")
    (here / "others.csv").write_text("id,source\nc:1,c\n")
    hclust.cluster(graphs.path(4), "paris", runner="local")
    assert hclust_(command) == 2
    assert cause in capfd.readouterr().err
    assert not (here / "out").exists()


@pytest.mark.parametrize("rule", ["--clusters 10", "--best 1"])
def test_a_rule_that_suits_many_components_badly_names_one_that_fits(here, capfd, rule):
    assert hclust_(f"cut tree out {rule}") == 0
    assert "ut with --min-size 2 or --similarity" in capfd.readouterr().err


def test_keys_in_memory_may_have_any_form():
    tree, sources = hclust.average(PAIRS), RECORDS.set_index("id")["source"]
    in_turn = sources[tree.ids].tolist()
    for keys in sources, dict(sources), RECORDS[["id", "source"]], in_turn, "prefix":
        assert tree.cut(one_per=keys).tolist() == tree.cut(max_size=2).tolist()
        assert hclust.evaluate(tree, one_per=keys)["clusters"] == 120
    with pytest.raises(hclust.InputError, match="more than once"):
        tree.cut(one_per=pd.concat([sources, sources[:1]]))


def nights(count):
    """Groups of records, of which some are born, die, split or merge each night."""
    chance, fresh = random.Random(0), iter(range(10**6))
    groups = [[next(fresh) for _ in range(6)] for _ in range(12)]
    for night in range(count):
        yield groups
        chance.shuffle(groups)
        # Those that came last have the highest labels, which a careless run would use again.
        groups.sort(key=lambda own: -max(own) * (night % 2))
        _, first, second, halved, *rest = groups
        groups = [first + second, halved[: len(halved) // 2], halved[len(halved) // 2 :], *rest]
        groups = [own for own in groups if len(own) > 1]
        groups += [[next(fresh) for _ in range(6)] for _ in range(3 * (night % 3 == 0) + 1)]


@pytest.mark.parametrize("method", ["average", "cpm"])
def test_no_label_is_given_out_twice_in_thirty_nights(here, method):
    before, gone = {"out": {}, "cut": {}}, {"out": set(), "cut": set()}
    budgets = "--driver-edges 200 --task-edges 400"
    for groups in nights(30 if method == "average" else 8):
        pairs = [(a, b, 0.9) for own in groups for a in own for b in own if a < b]
        graphs.table(pairs).to_parquet("night.parquet")
        nightly = f"night.parquet out --method {method} {budgets} --previous out --overwrite"
        assert hclust_(f"cluster {nightly}") == 0
        assert hclust_("cut out cut --similarity 0.5 --previous cut --overwrite") == 0
        for name, now in ("out", labels_in("out/nodes")), ("cut", labels_in("cut")):
            assert [len({now[node] for node in own}) for own in groups] == [1] * len(groups)
            assert len(set(now.values())) == len(groups)
            assert not gone[name] & set(now.values())
            assert changes_in(name) == naive.changes(before[name], now)
            gone[name] |= set(before[name].values()) - set(now.values())
            before[name] = now
    assert hclust_("cut out plain") == 0
    tree = hclust.read_tree("out")
    assert labels_in("plain") == before["out"] == dict(zip(tree.ids, tree.cut(), strict=True))


def test_an_empty_key_is_none_and_is_counted(here, capfd):
    keys = RECORDS[["id", "source"]].replace("b", None)
    keys.to_csv("keys.csv", index=False)
    keys.to_parquet("keys.parquet")
    for table in "keys.csv", "keys.parquet":
        assert hclust_(f"evaluate tree --one-per {table}") == 0
        assert json.loads(capfd.readouterr().out)["nodes_without_key"] == 120
