"""A damaged result or cut is refused, and the file is named."""

import json
import random
import shutil
import threading
import zlib

import pandas as pd
import pytest

import hclust
from hclust.cli.main import main
from hclust.storage.arrow_files import ArrowFiles
from hclust.storage.parquet import read_file
from hclust.storage.uri import Uri
from tests import graphs
from tests.running import CHECKOUT

EDGES = graphs.planted()


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    hclust.cluster(EDGES, folder / "result", method="leiden", runner="local")
    assert main(["cut", f"{folder}/result", f"{folder}/cut", "--runner=local"]) == 0
    EDGES.to_parquet(folder / "edges")
    return folder


@pytest.fixture
def copy(whole, tmp_path, monkeypatch):
    shutil.copytree(whole, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def flips(path, count):
    """The file with one bit flipped, again and again, and then as it was."""
    content, rng = path.read_bytes(), random.Random(len(path.read_bytes()))
    for bit in rng.sample(range(8 * len(content)), count):
        changed = bytearray(content)
        changed[bit // 8] ^= 1 << bit % 8
        path.write_bytes(changed)
        yield
    path.write_bytes(content)


def answers(folder):
    result = hclust.LocalResult(folder)
    levels = range(1, len(result.manifest["levels"]) + 1)
    tables = result.nodes, result.merges, *map(result.supergraph_edges, levels)
    return result.manifest, [table.to_csv() for table in tables]


def test_the_manifest_has_the_crc_of_every_file(whole):
    recorded = json.loads((whole / "result/manifest.json").read_text())["files"]
    assert {
        f"{table}/{name}": (own["bytes"], int(own["crc32"], 16))
        for table in recorded
        for name, own in recorded[table].items()
    } == {
        str(own.relative_to(whole / "result")): (own.stat().st_size, zlib.crc32(own.read_bytes()))
        for own in (whole / "result").rglob("*.parquet")
    }


@pytest.mark.parametrize("part", ["manifest.json", "nodes/p*", "merges/p*", "supergraphs/*/p*"])
def test_no_flipped_bit_changes_an_answer(copy, part):
    path, before, refused = next((copy / "result").glob(part)), answers("result"), 0
    for _ in flips(path, 150):
        try:
            # JSON can spell one value in several ways.
            assert answers("result") == before
        except hclust.InputError as error:
            assert str(path) in str(error)
            refused += 1
    assert refused >= (140 if part == "manifest.json" else 150)


@pytest.mark.parametrize(
    ("part", "command"),
    [
        ("result/nodes/p*", "cut result new"),
        ("result/merges/p*", "evaluate result"),
        ("result/manifest.json", "evaluate result"),
        ("result/supergraphs/*/p*", "report result page.html"),
        ("result/nodes/p*", "compare cut result"),
        ("result/merges/p*", "cluster edges new --method leiden --previous result"),
        ("result/nodes/p*", "reorder edges new --result result"),
        ("cut/p*", "cut result new --previous cut"),
        ("cut/_manifest.json", "evaluate result --truth cut"),
    ],
)
def test_each_command_names_the_damaged_file(backend, copy, capfd, part, command):
    path, (name, *words) = next(copy.glob(part)), command.split()
    places = ("result", "new", "cut", "edges", "page.html")
    words = [str(copy / word) if word in places else word for word in words]
    for _ in flips(path, 1):
        assert main([name, *words, "--runner", backend.name]) == 2
        log = capfd.readouterr().err
        assert (f"{path} is not as hclust wrote it" in log, "Traceback" in log) == (True, False)
    assert not (copy / "new").exists()


@pytest.mark.parametrize("change", ["missing", "added", "size"])
def test_a_file_that_is_lost_added_or_cut_short_is_named(copy, change):
    path = next(copy.glob("result/merges/p*"))
    if change == "added":
        path = shutil.copy(path, path.with_name("part-copy.parquet"))
    else:
        path.unlink() if change == "missing" else path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(hclust.InputError, match=f"{path.name} is not as .*{change}"):
        hclust.LocalResult("result")


@pytest.mark.parametrize("part", ["nodes/p*", "merges/p*", "supergraphs/*/p*"])
@pytest.mark.parametrize("damage", [lambda old: old[:-1], lambda old: old[:-4] + b"PAR2"])
def test_a_result_without_checksums_is_still_refused_if_a_file_is_cut_or_unsound(
    tmp_path, part, damage
):
    shutil.copytree(CHECKOUT / "tests/fixtures/format-1", tmp_path / "old")
    path = next((tmp_path / "old").glob(part))
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(hclust.InputError, match="is not as hclust wrote it"):
        hclust.read_tree(tmp_path / "old")


def test_executors_take_the_same_checksums_as_the_driver(spark, copy, monkeypatch, caplog):
    from hclust.spark import checksums
    from hclust.spark.sessions import backend_of

    monkeypatch.setattr(checksums, "LOCAL_BYTES", 0)
    caplog.set_level("INFO", "hclust")
    path = (copy / "result").rename(copy / "a [b] 5%")
    files = backend_of(spark).files
    entries = files.children(files.locate(path / "nodes", "a table"))[1:]
    expected = [zlib.crc32(own.read_bytes()) for own in sorted(path.glob("nodes/p*"))]
    monkeypatch.delattr(ArrowFiles, "read_bytes")
    assert (files.checksums(entries), caplog.text) == (expected, "")


def test_an_open_result_follows_the_run_that_replaces_it(backend, tmp_path):
    result = hclust.cluster(EDGES, tmp_path / "out", runner=backend.name)
    assert len(result.to_tree()) > 2
    hclust.cluster(pd.DataFrame({"src": [1], "dst": [2]}), tmp_path / "out", overwrite=True)
    assert sorted(result.to_tree().ids) == [1, 2]


def test_no_thread_of_arrow_is_left_holding_bytes_of_python(whole):
    """One that frees them while the interpreter exits aborts the process."""
    freed_by, content = [], next(whole.glob("result/merges/p*")).read_bytes()

    class Noted(bytes):
        def __del__(self):
            freed_by.append(threading.get_ident())

    class NotingFiles(ArrowFiles):
        def read_bytes(self, path):
            return Noted(content)

    # Arrow opens a file on this machine itself.
    for _ in range(300):
        read_file(NotingFiles(), Uri.parse("elsewhere:///part"))
    assert freed_by == [threading.get_ident()] * 300
