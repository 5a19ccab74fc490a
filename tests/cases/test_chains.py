"""Labels that other systems store as keys, and readers beside a nightly writer."""

import json
import shutil
import threading

import pandas as pd
import pytest

import hclust
from hclust.budgets import Memory
from hclust.errors import InputError
from hclust.storage.stored import Stored
from tests import graphs
from tests.cases import base
from tests.cases.test_safety import contents

MONDAY = graphs.planted(communities=6, size=10)
TUESDAY = pd.concat([MONDAY, graphs.table([(98, 99)])])


def manifest_of(folder):
    return json.loads(next(folder.glob("*manifest.json")).read_text())


@pytest.mark.parametrize("method", ["auto", "leiden"])
def test_a_retry_of_a_night_that_succeeded_changes_nothing(run, method):
    generations = []
    for edges, seed in (MONDAY, 0), (TUESDAY, 0), (TUESDAY, 1):
        words = "--previous", run.out, "--method", method, "--seed", seed
        run.cluster(run.save("edges.parquet", edges), *words, "--accept", "hub")
        before = contents(run.out)
        run.cluster(run.save("edges.parquet", edges[::-1]), *words)
        assert contents(run.out) == before
        generations.append(run.manifest["generation"])
    assert generations == [1, 2, 3]


def test_a_retry_of_a_cut_changes_nothing_though_its_tree_is_built_again(run):
    cut, generations = run.folder / "cut", []
    for edges, key in (MONDAY, 7), (TUESDAY, 7), (TUESDAY, 3):
        keys = run.save(
            "keys.csv", pd.DataFrame({"id": range(100), "key": pd.RangeIndex(100) % key})
        )
        seen = []
        for _ in range(2):
            run.cluster(run.save("edges.parquet", edges))
            run("cut", run.out, cut, "--previous", cut, "--overwrite", "--one-per", keys)
            seen.append(contents(cut))
        assert (seen[0], len(pd.read_parquet(cut / "_changes")) > 0) == (seen[1], True)
        generations.append(manifest_of(cut)["generation"])
    assert generations == [1, 2, 3]


def test_a_night_with_a_part_of_the_input_stops(run):
    cut, part = run.folder / "cut", run.save("part.parquet", MONDAY.query("src < 47 and dst < 47"))
    run.cluster(run.save("edges.parquet", MONDAY), "--previous", run.out)
    run("cut", run.out, cut)
    before, whole = contents(run.out), run.manifest["nodes"]
    left = len(pd.read_parquet(part)[["src", "dst"]].stack().unique())
    assert f"{whole - left} of the {whole} nodes" in run.refusal(part, "--previous", run.out)
    assert contents(run.out) == before
    assert len(run.doubted(part, "--previous", run.out)) == left
    words = "cut", run.out, cut, "--previous", cut, "--overwrite"
    assert "--accept lost-nodes" in run(*words, status=2)
    with pytest.raises(InputError, match="lost-nodes"):
        hclust.read_tree(run.out).cut(previous=pd.read_parquet(cut))
    run(*words, "--accept", "lost-nodes")
    assert pd.read_parquet(cut / "_changes").query("label.isna()")["nodes"].sum() == whole - left


def test_a_run_that_forgets_previous_stops(run):
    path, cut = run.save("edges.parquet", MONDAY), run.folder / "cut"
    run.cluster(path, "--previous", run.out)
    run("cut", run.out, cut, "--previous", cut)
    assert f"add --previous {cut}." in run("cut", run.out, cut, "--overwrite", status=2)
    assert "--accept new-labels" in run.refusal(path, "--dry-run")
    run.doubted(path)
    assert (run.codes, run.cluster(path) and run.codes) == (["new-labels"], [])


@pytest.mark.parametrize(
    ("ids", "cause"),
    [(range(500, 560), "None of the 60 ids"), ([*range(59), 7], "an id|the id '7'")],
)
def test_earlier_labels_must_be_of_these_nodes_and_name_each_once(run, ids, cause):
    run.cluster(run.save("edges.parquet", MONDAY))
    labels = pd.DataFrame({"id": ids, "label": pd.RangeIndex(60) // 10})
    for tree in hclust.read_tree(run.out), hclust.LocalResult(run.out):
        with pytest.raises(InputError, match=cause):
            tree.cut(previous=labels)
    run("cut", run.out, run.folder / "cut", "--previous", run.save("old.csv", labels), status=2)


@pytest.mark.parametrize("method", ["hybrid", "paris", "louvain", "average"])
def test_a_new_machine_keeps_the_method_the_budgets_and_the_labels(here, method, monkeypatch):
    budgets = {"driver_edges": 10**4 if method == "paris" else 40, "task_edges": 300}
    monday = hclust.cluster(MONDAY, here.out, method=method, **budgets).nodes.set_index("id")
    here.cluster(path := here.save("edges.parquet", MONDAY), "--previous", here.out)
    assert here.manifest["options"].items() >= (budgets | {"method": method}).items()
    assert hclust.LocalResult(here.out).nodes.set_index("id")["label"].equals(monday["label"])
    monkeypatch.setattr(Memory, "task_edges", 200)
    here.cluster(path, "--previous", here.out, "--seed", 1)
    assert (here.manifest["options"]["task_edges"], "--task-edges 300" in here.said) == (200, True)


def two_results(folder):
    for name, edges in ("a", MONDAY), ("b", graphs.planted(communities=3, size=20)):
        hclust.cluster(edges, folder / name, runner="local")
    shutil.copytree(folder / "a", folder / "out")


@pytest.mark.parametrize("command", ["explain {out} 0 59", "evaluate {out}", "cut {out} {out}-cut"])
def test_a_result_that_is_replaced_under_a_reader_is_read_again(run, command, monkeypatch):
    two_results(run.folder)
    table, replacements = Stored.table, []

    def replace_after_verifying(stored, name):
        folder = table(stored, name)
        if replacements and stored.folder.name == "out":
            shutil.rmtree(run.out)
            shutil.copytree(run.folder / replacements.pop(), run.out)
            # No two runs write the same manifest.
            with (run.out / "manifest.json").open("a") as manifest:
                manifest.write(" " * len(replacements))
        return folder

    def answer(result):
        printed = run(*command.format(out=result).split())
        return printed or pd.read_parquet(f"{result}-cut").to_dict()

    monkeypatch.setattr(Stored, "table", replace_after_verifying)
    replacements[:] = "b"
    assert answer(run.out) == answer(run.folder / "b")
    shutil.rmtree(run.folder / "out-cut", ignore_errors=True)
    replacements[:] = "ab" * 99
    monkeypatch.setattr("hclust.storage.stored.TRIES", 2)
    run(*command.format(out=run.out).split(), status=2)


@pytest.mark.slow
def test_readers_beside_a_busy_writer_get_one_whole_result(here):
    two_results(here.folder)
    calls = {
        "explain": lambda path: hclust.explain(path, 0, 59),
        "cut": lambda path: hclust.LocalResult(path).cut(clusters=4).to_dict(),
        "tree": lambda path: hclust.read_tree(path).linkage.tolist(),
    }
    whole = {name: [call(here.folder / own) for own in "ab"] for name, call in calls.items()}
    done, answered = threading.Event(), 0

    def write():
        while not done.is_set():
            for edges in graphs.planted(communities=3, size=20), MONDAY:
                hclust.cluster(edges, here.out, overwrite=True, runner="local")

    (writer := threading.Thread(target=write)).start()
    try:
        for name, call in [*calls.items()] * 30:
            try:
                assert call(here.out) in whole[name]
                answered += 1
            except InputError as error:
                assert "was replaced" in str(error) or "does not exist" in str(error)
    finally:
        done.set()
        writer.join()
    assert answered > 45


@pytest.mark.parametrize("has_checksums", [True, False])
def test_a_flipped_bit_in_a_columns_name_gives_no_stack_trace(here, has_checksums):
    here.cluster(here.save("edges.csv", base.table()))
    here("cut", here.out, cut := here.folder / "cut")
    if not has_checksums:
        (cut / "_manifest.json").unlink()
    content = bytearray((part := next(cut.glob("*.parquet"))).read_bytes())
    content[content.index(b"label")] ^= 0x80
    part.write_bytes(content)
    assert part.name in here("cut", here.out, here.folder / "next", "--previous", cut, status=2)
