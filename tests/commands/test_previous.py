"""`cluster --previous` on each runner."""

import json

import pandas as pd
import pytest

import hclust
from hclust.cli.main import main
from hclust.commands.cluster import ClusterRun
from tests import graphs
from tests.engine.on_driver import build
from tests.naive import assert_result_is_right
from tests.stored import assert_same_tree, read_result

MONDAY = graphs.planted(communities=4, size=15)
# The first community goes, and a pair comes.
TUESDAY = pd.concat([MONDAY[MONDAY[["src", "dst"]].min(axis=1) >= 15], graphs.table([(98, 99)])])


def run(folder, edges, *words, output="out"):
    edges.to_parquet(folder / "edges.parquet", index=False)
    command = "cluster", folder / "edges.parquet", folder / output, "--overwrite", *words
    return main(list(map(str, command)))


def nightly(folder, edges, *words):
    return run(folder, edges, "--method=leiden", "--previous", folder / "out", *words)


def test_a_nightly_run_starts_cold_and_then_from_its_own_output(backend, tmp_path, capfd):
    assert nightly(tmp_path, MONDAY) == 0
    monday = read_result(tmp_path / "out")
    assert "changes" not in monday.manifest

    budgets = {"driver_edges": 100, "task_edges": 250}
    assert (
        nightly(tmp_path, TUESDAY, "--driver-edges=100", "--task-edges=250", "--accept=lost-nodes")
        == 0
    )
    tuesday = read_result(tmp_path / "out")
    assert_result_is_right(tuesday, TUESDAY)
    assert_same_tree(tuesday, build(TUESDAY, method="leiden", previous=monday, **budgets))
    assert tuesday.manifest["options"]["previous"].endswith("/out")
    log = capfd.readouterr().err
    assert "nodes     2 new, 15 gone, 0 moved" in log
    assert "clusters  1 born, 1 died, 0 split, 0 merged" in log


@pytest.mark.parametrize(
    ("edges", "words", "cause"),
    [
        (MONDAY.astype({"src": str, "dst": str}), [], "are integers, and this graph's are strings"),
        (graphs.table([(-1, -2)]), [], "None of the 60 ids"),
        (MONDAY, ["--similarity=0.5"], "--method average"),
    ],
)
def test_a_result_that_cannot_be_used_is_refused_and_stays(tmp_path, capfd, edges, words, cause):
    assert run(tmp_path, MONDAY, "--runner=local") == 0
    before = (tmp_path / "out" / "manifest.json").read_text()
    assert nightly(tmp_path, edges, "--runner=local", *words) == 2
    assert cause in capfd.readouterr().err
    assert (tmp_path / "out" / "manifest.json").read_text() == before


def test_a_failed_warm_run_resumes(tmp_path, capfd, monkeypatch):
    words = (
        "--runner=local",
        "--driver-edges=2",
        "--task-edges=400",
        "--resume",
        "--accept=lost-nodes",
    )
    assert run(tmp_path, MONDAY, "--runner=local") == 0
    monday, remember = read_result(tmp_path / "out"), ClusterRun._remember

    def fail_after_a_level(self, progress):
        remember(self, progress)
        if progress.levels:
            raise OSError("the disk is away")

    with monkeypatch.context() as patch:
        patch.setattr(ClusterRun, "_remember", fail_after_a_level)
        assert nightly(tmp_path, TUESDAY, *words) == 1
    assert nightly(tmp_path, TUESDAY, *words) == 0
    assert "resuming after level 1" in capfd.readouterr().err
    expected = build(TUESDAY, method="leiden", previous=monday, driver_edges=2, task_edges=400)
    assert_same_tree(read_result(tmp_path / "out"), expected)


def test_python_takes_a_result_as_previous(tmp_path):
    monday = hclust.cluster(MONDAY, tmp_path / "monday", runner="local")
    hclust.cluster(
        TUESDAY,
        tmp_path / "out",
        method="leiden",
        previous=monday,
        runner="local",
        accept="lost-nodes",
    )
    assert json.loads((tmp_path / "out/manifest.json").read_text())["changes"]["gone_nodes"] == 15
    with pytest.raises(hclust.InputError, match="must be a stored result"):
        hclust.cluster(TUESDAY, tmp_path / "new", method="leiden", previous=monday.to_tree())
