"""`--resume` goes on from the last point whose scratch is sound."""

import json
import shutil

import pytest

import hclust
from tests.engine.on_driver import build
from tests.faults.running import EDGES, OPTIONS, undisturbed
from tests.spark.test_api import on_log_line
from tests.storage.test_checksums import flips
from tests.stored import assert_same_tree, read_result


def run(backend, folder):
    hclust.cluster(EDGES, folder / "out", runner=backend.name, resume=True, **OPTIONS)


def stopped_after_a_level(backend, folder):
    """The run's record, and where the input's blocks and the level's forests lie."""

    def stop():
        raise KeyboardInterrupt

    with on_log_line("level 1:", stop), pytest.raises(KeyboardInterrupt):
        run(backend, folder)
    record = next(folder.glob("_*/*/run.json"))
    checkpoint, scratch = json.loads(record.read_text())["checkpoint"], next(folder.glob("_*/h*"))
    return record, scratch / checkpoint["graph"]["messages"], scratch / checkpoint["levels"][0][0]


def flip_in(path):
    files = [path] if path.is_file() else sorted(path.rglob("*.parquet"))
    next(flips(files[0], 1))


def lose(path):
    path.unlink() if path.is_file() else shutil.rmtree(path)


@pytest.mark.parametrize(
    ("backend", "place", "harm", "outcome"),
    [
        ("local", 1, flip_in, "starting afresh"),
        ("local", 2, flip_in, "resuming after level 0"),
        ("local", 2, lose, "resuming after level 0"),
        pytest.param("spark", 2, flip_in, "resuming after level 0", marks=pytest.mark.slow),
    ],
    indirect=["backend"],
)
def test_damaged_scratch_is_made_again(backend, tmp_path, caplog, place, harm, outcome):
    harm(stopped_after_a_level(backend, tmp_path)[place])
    caplog.set_level("INFO", "hclust")
    run(backend, tmp_path)
    assert outcome in caplog.text
    assert_same_tree(read_result(tmp_path / "out"), undisturbed())
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.parametrize("method", ["average", "cpm"])
def test_safe_levels_go_on_to_the_same_tree(backend, tmp_path, caplog, method):
    edges = EDGES.assign(weight=EDGES["weight"] / 2)
    options = {"method": method, "driver_edges": 30, "task_edges": 150}
    hclust.cluster(edges, tmp_path / "old", method=method, runner="local")

    def run(name, runner):
        old = tmp_path / "old"
        hclust.cluster(edges, tmp_path / name, previous=old, runner=runner, resume=True, **options)
        return read_result(tmp_path / name)

    def stop():
        raise KeyboardInterrupt

    with on_log_line("level 2:", stop), pytest.raises(KeyboardInterrupt):
        run("out", backend.name)
    caplog.set_level("INFO", "hclust")
    assert_same_tree(run("out", backend.name), run("calm", "local"))
    assert "resuming after level 1" in caplog.text


@pytest.mark.parametrize("backend", ["local"], indirect=True)
def test_a_damaged_record_is_not_believed(backend, tmp_path, caplog):
    record = stopped_after_a_level(backend, tmp_path)[0]
    record.write_text(record.read_text().replace('"edge_weight": ', '"edge_weight": 1'))
    caplog.set_level("INFO", "hclust")
    run(backend, tmp_path)
    assert "starting afresh" in caplog.text
    assert_same_tree(read_result(tmp_path / "out"), undisturbed())


@pytest.mark.parametrize("change", ["edges", "previous"])
def test_the_night_after_a_failed_one_starts_afresh(tmp_path, caplog, change):
    def stop():
        raise KeyboardInterrupt

    def night(edges):
        how = {"method": "leiden", "runner": "local", "resume": True, **OPTIONS}
        hclust.cluster(edges, tmp_path / "out", previous=tmp_path / "earlier", **how)

    hclust.cluster(EDGES, tmp_path / "earlier", runner="local")
    with on_log_line("Paris on the driver", stop), pytest.raises(KeyboardInterrupt):
        night(EDGES)
    if change == "previous":
        hclust.cluster(EDGES[9:], tmp_path / "earlier", runner="local", overwrite=True)
    caplog.set_level("INFO", "hclust")
    night(edges := EDGES[9:] if change == "edges" else EDGES)
    assert "starting afresh" in caplog.text
    expected = build(edges, method="leiden", previous=read_result(tmp_path / "earlier"), **OPTIONS)
    assert_same_tree(read_result(tmp_path / "out"), expected)
