import itertools
import json
from pathlib import Path

import numpy as np
import pytest

from hclust.errors import InputError, LostDataError
from hclust.local.runner import LocalBackend
from hclust.spark.hadoop_files import HadoopFiles
from hclust.storage import claim
from hclust.storage.manifests import RESULT
from hclust.storage.output import Output


def manifest(**changes):
    return dict.fromkeys(RESULT.keys, 1) | changes


def stage(output, text):
    nodes = Path(output.staging.local, "nodes")
    nodes.mkdir()
    (nodes / "part-00000.parquet").write_text(text)
    Path(output.scratch.local, "table").write_text("working")


def write(backend, path, text, **options):
    with Output(backend.files, str(path), **options) as output:
        stage(output, text)
        output.commit(manifest())


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_output_appears_only_on_commit(backend, tmp_path):
    path = tmp_path / "out"
    with Output(backend.files, str(path)) as output:
        stage(output, "new")
        assert not path.exists()
        output.commit(manifest(nodes=np.int64(77)))
    assert str(output.path) == f"file:{path}"
    assert json.loads((path / "manifest.json").read_text())["nodes"] == 77
    assert names(tmp_path) == ["out"]


@pytest.mark.parametrize("name", ["a b [1] *é%20", "_hidden", "x" * 250])
def test_spark_reads_back_its_scratch_whatever_the_name(spark, tmp_path, name):
    with Output(HadoopFiles(spark), str(tmp_path / name)) as output:
        spark.range(3).coalesce(1).write.parquet(f"{output.scratch}/table")
        assert len(spark.read.parquet((output.scratch / "table").as_glob).collect()) == 3
        output.commit(manifest())
    assert names(tmp_path) == [name]


def test_a_result_is_replaced_only_with_overwrite(backend, tmp_path):
    path = tmp_path / "out"
    write(backend, path, "old")
    with pytest.raises(InputError, match=r"already exists.*--overwrite"):
        write(backend, path, "new")
    assert (path / "nodes/part-00000.parquet").read_text() == "old"
    write(backend, f"{path}/", "new", overwrite=True)
    assert (path / "nodes/part-00000.parquet").read_text() == "new"
    assert names(tmp_path) == ["out"]


def test_an_empty_folder_is_replaced_only_with_overwrite(backend, tmp_path):
    path = tmp_path / "out"
    path.mkdir()
    with pytest.raises(InputError, match="already exists"):
        write(backend, path, "new")
    write(backend, path, "new", overwrite=True)
    assert (path / "nodes/part-00000.parquet").read_text() == "new"


@pytest.mark.parametrize(
    ("files", "reason"),
    [
        ({"out": b"text"}, "is a file"),
        ({"out/thesis.tex": b""}, "not an hclust result"),
        ({"out/nodes/part-00000.parquet": b""}, "not an hclust result"),
        ({"out/manifest.json": b'{"format": 1, "name": "a web app"}'}, "not an hclust result"),
        ({"out/manifest.json": b"[1]"}, "not an hclust result"),
        ({"out/manifest.json": b"\xff\xfe"}, "not an hclust result"),
        ({"out/manifest.json/inner": b""}, "not an hclust result"),
        ({"out/manifest.json": json.dumps(manifest()).encode(), "out/notes": b""}, "holds notes"),
    ],
)
def test_what_is_not_ours_is_never_replaced(backend, tmp_path, files, reason):
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=reason):
        write(backend, tmp_path / "out", "new", overwrite=True)
    assert contents(tmp_path) == before


def test_another_kind_of_output_brings_its_own_test(backend, tmp_path):
    path = tmp_path / "out"
    write(backend, path, "old")
    with pytest.raises(InputError, match="is not an hclust cut"):
        write(
            backend,
            path,
            "new",
            overwrite=True,
            folder_format=RESULT._replace(noun="cut", keys={"rule"}),
        )


def test_a_folder_that_appears_during_the_run_is_kept(backend, tmp_path):
    path = tmp_path / "out"
    with Output(backend.files, str(path), overwrite=True) as output:
        path.mkdir()
        (path / "notes").write_text("mine")
        with pytest.raises(InputError, match="not an hclust result"):
            output.commit(manifest())
    assert names(tmp_path) == ["out"]
    assert names(path) == ["notes"]


def test_a_failed_run_leaves_everything_as_it_was(backend, tmp_path):
    write(backend, tmp_path / "out", "old")
    before = contents(tmp_path)
    output = Output(backend.files, str(tmp_path / "out"), True, str(tmp_path / "new/scratch"))
    with pytest.raises(KeyboardInterrupt), output:
        stage(output, "new")
        raise KeyboardInterrupt
    assert contents(tmp_path) == before


class Killed(BaseException):
    pass


def interrupt(backend, monkeypatch, method, calls, for_good):
    """Let the file system do this many calls of a method, then fail: once, or as after a kill."""
    real, made = getattr(type(backend.files), method), itertools.count()

    def failing(files, *arguments):
        call = next(made)
        if call == calls or (call > calls and for_good):
            raise Killed
        return real(files, *arguments)

    monkeypatch.setattr(type(backend.files), method, failing)


def test_a_swap_that_fails_halfway_puts_the_old_result_back(backend, tmp_path, monkeypatch):
    write(backend, tmp_path / "out", "old")
    before = contents(tmp_path)
    interrupt(backend, monkeypatch, "rename", 1, for_good=False)
    with pytest.raises(Killed):
        write(backend, tmp_path / "out", "new", overwrite=True)
    assert contents(tmp_path) == before


def test_a_kill_during_the_swap_is_mended_by_the_next_run(backend, tmp_path, monkeypatch):
    write(backend, tmp_path / "out", "old")
    with monkeypatch.context() as patch, pytest.raises(Killed):
        interrupt(backend, patch, "rename", 1, for_good=True)
        write(backend, tmp_path / "out", "new", overwrite=True)
    assert not (tmp_path / "out").exists()
    with pytest.raises(InputError, match="already exists"):
        write(backend, tmp_path / "out", "newer")
    assert (tmp_path / "out/nodes/part-00000.parquet").read_text() == "new"
    write(backend, tmp_path / "out", "newer", overwrite=True)
    assert names(tmp_path) == ["out"]


def test_a_second_run_on_one_output_is_refused_while_the_first_lives(
    backend, tmp_path, monkeypatch
):
    monkeypatch.setattr(claim, "BEAT_SECONDS", 0.2)
    with Output(backend.files, str(tmp_path / "out")) as first:
        stage(first, "first")
        with pytest.raises(InputError, match="Another run is writing"):
            write(backend, tmp_path / "out", "second")
        first.commit(manifest())
    assert (tmp_path / "out/nodes/part-00000.parquet").read_text() == "first"
    assert names(tmp_path) == ["out"]


def test_a_run_that_was_taken_for_dead_cannot_commit(backend, tmp_path, monkeypatch):
    with Output(backend.files, str(tmp_path / "out"), overwrite=True) as first:
        stage(first, "first")
        monkeypatch.setattr(claim, "MISSED_BEATS", 0)
        write(backend, tmp_path / "out", "second")
        with pytest.raises(LostDataError, match="took this one for dead"):
            first.commit(manifest())
    assert (tmp_path / "out/nodes/part-00000.parquet").read_text() == "second"


def test_failed_runs_leave_only_the_last_ones_scratch(backend, tmp_path):
    for attempt in range(3):
        output = Output(
            backend.files, str(tmp_path / "out"), scratch=str(tmp_path / f"scratch{attempt}")
        )
        with pytest.raises(Killed), output:
            stage(output, "new")
            output.remember({"attempt": attempt})
            raise Killed
        assert len(list(tmp_path.rglob("table"))) == 1
    with Output(backend.files, str(tmp_path / "out"), resume=True) as resumed:
        assert (resumed.checkpoint, resumed.scratch) == ({"attempt": 2}, output.scratch)
        resumed.commit(manifest())
    assert not list(tmp_path.rglob("*hclust*"))


def test_runs_share_a_scratch_folder_and_touch_nothing_else_in_it(backend, tmp_path):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    (scratch / "other").write_text("mine")
    first, second = (
        Output(backend.files, str(tmp_path / name), scratch=str(scratch)) for name in "ab"
    )
    with first, second:
        assert first.scratch != second.scratch
        assert Path(first.scratch.local).is_relative_to(scratch)
    assert names(tmp_path) == ["scratch"]
    assert names(scratch) == ["other"]


@pytest.mark.parametrize("source", ["out", "out/nodes", "link/nodes", "x/../out/nodes", "o*/nodes"])
def test_an_output_that_contains_an_input_is_refused(backend, tmp_path, source):
    write(backend, tmp_path / "out", "old")
    (tmp_path / "link").symlink_to("out")
    with pytest.raises(InputError, match="contains the input"):
        write(backend, tmp_path / "out", "new", overwrite=True, inputs=[f"{tmp_path}/{source}"])


def test_an_input_whose_name_only_starts_like_the_output_is_fine(backend, tmp_path):
    write(
        backend, tmp_path / "out", "new", inputs=[f"{tmp_path}/out.csv", f"{tmp_path}/*.csv", None]
    )
    assert names(tmp_path) == ["out"]


def test_scratch_is_kept_apart_from_input_and_output(backend, tmp_path):
    with pytest.raises(InputError, match=r"--scratch .* contains the input"):
        write(
            backend, tmp_path / "out", "", scratch=f"{tmp_path}/s", inputs=[f"{tmp_path}/s/edges"]
        )
    with pytest.raises(InputError, match="lies in OUTPUT"):
        write(backend, tmp_path / "out", "", scratch=f"{tmp_path}/out/s")
    assert names(tmp_path) == []


def test_a_link_to_a_result_stays_a_link(backend, tmp_path):
    write(backend, tmp_path / "out", "old")
    (tmp_path / "latest").symlink_to("out")
    write(backend, tmp_path / "latest", "new", overwrite=True)
    assert (tmp_path / "latest").is_symlink()
    assert (tmp_path / "out/nodes/part-00000.parquet").read_text() == "new"


def test_places_that_cannot_be_written_are_the_users_fault(backend, tmp_path):
    (tmp_path / "file").write_text("")
    with pytest.raises(InputError, match="Cannot write in"):
        write(backend, tmp_path / "file/out", "")
    with pytest.raises(InputError, match="another --scratch"):
        write(backend, tmp_path / "out", "", scratch=f"{tmp_path}/file")
    with pytest.raises(InputError, match="nosuch"):
        write(backend, "nosuch:/out", "")
    assert names(tmp_path) == ["file"]


@pytest.mark.parametrize(
    ("name", "is_doubted"),
    [("main.sales.tree", True), ("sales.tree", True), ("./a.tree", False), ("a.parquet", False)],
)
def test_an_output_like_a_table_is_said_to_be_a_folder(
    tmp_path, monkeypatch, caplog, name, is_doubted
):
    monkeypatch.chdir(tmp_path)
    write(LocalBackend(), name, "new")
    said = f"catalog table, but hclust writes only folders: this one is {tmp_path / name}."
    assert caplog.text.count(said) == is_doubted
    assert (tmp_path / name / "nodes/part-00000.parquet").read_text() == "new"
