"""Runs in local mode that end badly."""

import shutil
import signal

import pytest

from tests.faults.running import EDGES, FLAGS, cluster, undisturbed
from tests.jars import missing
from tests.running import CHECKOUT, run
from tests.stored import assert_same_tree, read_result

pytestmark = pytest.mark.slow
OLD = CHECKOUT / "tests" / "fixtures" / "format-1"
COMMAND = "edges.parquet", "out", "--overwrite", "--resume", *FLAGS


@pytest.fixture
def folder(tmp_path):
    EDGES.to_parquet(tmp_path / "edges.parquet")
    shutil.copytree(OLD, tmp_path / "out")
    return tmp_path


def kill(process):
    process.send_signal(signal.SIGKILL)


def test_a_driver_killed_in_a_level_and_in_the_final_write_resumes_to_the_same_tree(folder):
    for moment, resumed in (("level 2, step", None), ("wrote nodes", "after level 1")):
        status, log = cluster(*COMMAND, cwd=folder, at={moment: kill})
        assert status == -signal.SIGKILL
        assert resumed in log if resumed else "resuming" not in log
        assert_same_tree(read_result(folder / "out"), read_result(OLD))

    status, log = cluster(*COMMAND, cwd=folder)
    assert (status, "resuming after level" in log, "step" in log) == (0, True, False), log
    assert_same_tree(read_result(folder / "out"), undisturbed())
    assert sorted(path.name for path in folder.iterdir()) == ["edges.parquet", "out"]


def test_a_full_disk_is_said_plainly_and_the_old_result_stays(folder):
    (folder / "small").mkdir()
    script = 'mount -t tmpfs -o size=128k none small && exec "$@"'
    small_disk = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, "sh"]
    if not shutil.which("unshare") or run(*small_disk, "true", cwd=folder).returncode:
        missing("unshare cannot mount a small disk here")
    status, log = cluster(*COMMAND, "--scratch", "small", cwd=folder, prefix=small_disk)
    assert (status, "lack of space" in log, "Traceback" in log) == (1, True, False), log
    assert_same_tree(read_result(folder / "out"), read_result(OLD))
