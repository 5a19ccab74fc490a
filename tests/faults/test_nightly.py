"""The nightly command, killed at each step from its commit on, and started twice at once."""

import json
import shutil
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from hclust.cli.main import main
from hclust.errors import InputError
from hclust.storage import claim
from hclust.storage.arrow_files import ArrowFiles
from hclust.storage.output import Output
from tests.faults.running import EDGES, FLAGS
from tests.running import run_python
from tests.storage.test_output import Killed, interrupt, manifest, names, stage
from tests.stored import assert_same_tree, read_result

# Each child is killed at one more call of the system that changes a file, until one gets through.
KILLS = """
import itertools, os, shutil, signal, sys
from hclust.cli.main import main
from hclust.storage.arrow_files import ArrowFiles
from hclust.storage.output import Output

def dying(function):
    def call(*arguments, **more):
        global left
        if (left := left - 1) == -1:
            os.kill(os.getpid(), signal.SIGKILL)
        return function(*arguments, **more)
    return call

def commit(output, manifest, real=Output.commit):
    global left
    ArrowFiles.rename, ArrowFiles.writer = dying(ArrowFiles.rename), dying(ArrowFiles.writer)
    os.rmdir = dying(os.rmdir)
    shutil.copytree(".", "../ready")
    for step in itertools.count():
        if not (child := os.fork()):
            left = step
            real(output, manifest)
            output.__exit__(None, None, None)
            os._exit(0)
        if not os.waitpid(child, 0)[1]:
            os.kill(os.getpid(), signal.SIGKILL)
        left = -1
        os.rename("../night", f"../killed-{step:02}")
        shutil.copytree(os.path.abspath("../ready"), os.path.abspath("../night"))
        os.chdir("../night")

Output.commit = commit
main(sys.argv[1:])
"""
NIGHTLY = "cluster ../edges.parquet out --method leiden --previous out --overwrite --resume"


def night(folder, monkeypatch):
    monkeypatch.chdir(folder)
    assert main([*NIGHTLY.split(), *FLAGS, "--runner=local"]) == 0
    assert names(folder) == ["out"]
    return read_result(folder / "out")


@pytest.mark.slow
def test_the_same_command_succeeds_after_a_kill_at_each_step_of_the_commit(tmp_path, monkeypatch):
    monkeypatch.setattr(claim, "BEAT_SECONDS", 0.02)
    folder, calm = tmp_path / "night", tmp_path / "calm"
    folder.mkdir()
    EDGES[::2].to_parquet(tmp_path / "edges.parquet")
    night(folder, monkeypatch)
    EDGES.to_parquet(tmp_path / "edges.parquet")
    shutil.copytree(folder, calm)
    expected = night(calm, monkeypatch)

    done = run_python("-c", KILLS, *NIGHTLY.split(), *FLAGS, "--runner=local", cwd=folder)
    assert done.returncode == -signal.SIGKILL, done.stderr
    kills = sorted(tmp_path.glob("killed-*"))
    assert len(kills) > 8
    for killed in kills:
        shutil.rmtree(folder)
        killed.rename(folder)
        # Whether or not the killed run's result went in, the night's changes are there.
        again = night(folder, monkeypatch)
        assert again.manifest["changes"] == expected.manifest["changes"]
        assert_same_tree(again, expected)


@pytest.mark.parametrize(("renames", "is_kept"), [(0, True), (1, True), (2, False)])
def test_a_checkpoint_outlives_a_failed_run_unless_its_result_went_in(
    backend, tmp_path, monkeypatch, renames, is_kept
):
    path = str(tmp_path / "out")
    (tmp_path / "out").mkdir()
    with pytest.raises(Killed), Output(backend.files, path, overwrite=True) as output:
        stage(output, "new")
        output.remember({"level": 1})
        interrupt(backend, monkeypatch, "rename", renames, for_good=False)
        output.commit(manifest())
        raise Killed
    with Output(backend.files, path, overwrite=True, resume=True) as output:
        assert bool(output.checkpoint) == is_kept


@pytest.mark.parametrize("runs", [2, 5])
def test_of_runs_that_all_see_each_other_one_wins(tmp_path, monkeypatch, runs):
    monkeypatch.setattr(claim, "BEAT_SECONDS", 0.05)
    monkeypatch.setattr(claim, "MISSED_BEATS", 2000)
    all_shown, all_decided = (
        threading.Barrier(runs, timeout=60),
        threading.Barrier(runs, timeout=60),
    )

    class Together(ArrowFiles):
        has_looked = False

        def children(self, folder):
            if folder.name == "_out.hclust" and not self.has_looked:
                self.has_looked = True
                all_shown.wait()
            return super().children(folder)

    def run(number):
        try:
            with Output(Together(), str(tmp_path / "out")) as output:
                all_decided.wait()
                stage(output, str(number))
                output.commit(manifest(method=number))
            return [number]
        except InputError as error:
            assert "Another run is writing" in str(error)
            all_decided.wait()
            return []

    with ThreadPoolExecutor(runs) as pool:
        (winner,) = (number for own in pool.map(run, range(runs)) for number in own)
    assert (tmp_path / "out/nodes/part-00000.parquet").read_text() == str(winner)
    assert json.loads((tmp_path / "out/manifest.json").read_text())["method"] == winner
    assert names(tmp_path) == ["out"]
