"""The local runner against the engine on one thread, and its way of failing."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import hclust
from hclust.budgets import Machine
from hclust.cli.main import main
from hclust.local import runner as local_backend
from tests.engine.on_driver import build
from tests.faults.running import EDGES, OPTIONS, undisturbed
from tests.naive import assert_result_is_right
from tests.spark.test_api import on_log_line
from tests.stored import assert_same_tree, read_result

GIB = 2**30


@pytest.mark.parametrize("cores", [1, 7])
def test_threads_do_not_change_the_tree(tmp_path, monkeypatch, cores):
    monkeypatch.setattr(local_backend, "this_machine", lambda: Machine(64 * GIB, cores))
    rows = EDGES.sample(frac=1, random_state=cores)
    result = hclust.cluster(rows, tmp_path / "out", runner="local", **OPTIONS)
    assert_same_tree(read_result(tmp_path / "out"), undisturbed())
    assert_result_is_right(read_result(tmp_path / "out"), EDGES)
    assert (result.manifest["runner"], len(result.merges)) == ("local", len(result.nodes) - 1)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_the_manifests_budgets_give_its_tree_on_a_machine_with_other_cores(tmp_path, monkeypatch):
    edges = np.random.default_rng(0).integers(20_000, size=(150_000, 2))

    def run(cores, **budgets):
        monkeypatch.setattr(local_backend, "this_machine", lambda: Machine(16 * GIB, cores))
        table = pd.DataFrame(edges, columns=["src", "dst"])
        hclust.cluster(
            table, tmp_path / "out", runner="local", overwrite=True, min_levels=1, **budgets
        )
        return read_result(tmp_path / "out")

    many, few = run(32), run(2)
    budgets = {name: many.manifest["options"][name] for name in ("driver_edges", "task_edges")}
    assert few.manifest["options"]["task_edges"] > budgets["task_edges"]
    assert_same_tree(run(2, **budgets), many)


@pytest.mark.core
def test_a_path_and_tables_of_pandas_and_arrow_give_one_tree(backend, tmp_path):
    edges = EDGES.astype({"src": str, "dst": str}).replace({"src": "7", "dst": "7"}, "007")
    edges.to_csv(tmp_path / "edges.csv", index=False)
    for source in (tmp_path / "edges.csv", edges, pa.Table.from_pandas(edges)):
        result = hclust.cluster(source, tmp_path / "out", overwrite=True, runner=backend.name)
        assert result.manifest["runner"] == backend.name
        assert_same_tree(read_result(tmp_path / "out"), build(edges))
    tree, stored = hclust.read_tree(tmp_path / "out"), read_result(tmp_path / "out")
    assert (tree.ids, list(tree.cut())) == (list(stored.nodes["id"]), list(stored.nodes["label"]))


def test_one_node_is_a_result_for_every_command(backend, tmp_path):
    out = hclust.cluster(pd.DataFrame({"src": [5], "dst": [5]}), tmp_path / "out")
    assert (len(out.to_tree()), out.evaluate()["clusters"]) == (1, 1)
    assert main(["cut", out.path, str(tmp_path / "cut")]) == 0
    assert pd.read_parquet(tmp_path / "cut").to_numpy().tolist() == [[5, 0, 0]]


def test_a_stopped_run_resumes_to_the_same_tree(tmp_path, caplog):
    def stop():
        raise KeyboardInterrupt

    def run(**more):
        hclust.cluster(EDGES, tmp_path / "out", runner="local", resume=True, **OPTIONS, **more)

    with on_log_line("level 2, step", stop), pytest.raises(KeyboardInterrupt):
        run()
    with pytest.raises(hclust.InputError, match="another `seed`"):
        run(seed=1)
    caplog.set_level("INFO", "hclust")
    run()
    assert "resuming after level 1" in caplog.text
    assert_same_tree(read_result(tmp_path / "out"), undisturbed())
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_a_run_stops_before_the_memory_is_full(tmp_path, monkeypatch):
    monkeypatch.setattr(local_backend, "this_machine", lambda: Machine(2**20, 2))
    with pytest.raises(hclust.InputError, match=r"(?s)filled this machine.*runner='spark'"):
        hclust.cluster(EDGES, tmp_path / "out", runner="local")
    assert not list(tmp_path.iterdir())


def test_each_runner_replaces_what_the_other_wrote(spark, tmp_path):
    """Hadoop would refuse a file whose old checksum still lay beside it."""
    EDGES.to_parquet(tmp_path / "edges")
    for runner, seed in ("spark", "1"), ("local", "2"), ("spark", "3"):
        tree = f"cluster {tmp_path}/edges {tmp_path}/out --overwrite --seed {seed}"
        for command in (tree, f"report {tmp_path}/out {tmp_path}/page.html"):
            assert main([*command.split(), "--runner", runner]) == 0
        assert_same_tree(read_result(tmp_path / "out"), build(EDGES, seed=int(seed)))
