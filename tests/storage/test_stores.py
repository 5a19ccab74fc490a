"""The commit on a local disk, and on ones that keep the rules of Arrow's clients for stores."""

import pytest
from pyarrow import fs

from hclust.errors import InputError
from hclust.storage import arrow_files
from hclust.storage import files as access
from hclust.storage.output import Output
from tests.storage.kills import assert_every_kill_is_mended


class Account:
    """A disk, like Azure, moves nothing into a folder that is absent. Unlike it, it needs the
    folder of a new file. Without a hierarchical namespace, Arrow refuses to move at all.
    """

    def __init__(self, has_namespace):
        self._disk, self._has_namespace = fs.LocalFileSystem(), has_namespace

    def __getattr__(self, name):
        return getattr(self._disk, name)

    def open_output_stream(self, path, compression):
        self._disk.create_dir(path.rpartition("/")[0])
        return self._disk.open_output_stream(path, compression)

    def move(self, source, target):
        if not self._has_namespace:
            raise NotImplementedError
        self._disk.move(source, target)


def test_a_disk_has_the_old_result_or_the_new_after_any_kill(tmp_path, monkeypatch):
    assert_every_kill_is_mended(f"file:{tmp_path}", monkeypatch, is_atomic=True)


@pytest.mark.parametrize("has_namespace", [True, False])
def test_azure_keeps_the_old_result_until_the_new_is_in_place(tmp_path, monkeypatch, has_namespace):
    account = Account(has_namespace)
    monkeypatch.setattr(arrow_files, "_connect", lambda root: (account, str(tmp_path)))
    assert_every_kill_is_mended("abfss://graphs@account.invalid/job", monkeypatch, keeps_old=True)


class Mount(Account):
    def move(self, source, target):
        raise OSError("cannot move a directory")


class Bucket(Mount):
    """Arrow's client for GCS, as seen on fake-gcs-server.

    It moves no folder, copies only into a folder that exists, and makes a bucket that is absent.
    A listing leaves out the folders that have no marker, as here none has.
    """

    def get_file_info(self, what):
        found = self._disk.get_file_info(what)
        return [own for own in found if own.is_file] if isinstance(what, fs.FileSelector) else found


def test_gcs_is_swapped_file_by_file_and_no_bucket_is_made(tmp_path, monkeypatch):
    monkeypatch.setattr(
        arrow_files, "_connect", lambda root: (Bucket(False), f"{tmp_path}/{root.host}")
    )
    (tmp_path / "graphs").mkdir()
    assert_every_kill_is_mended("gs://graphs/job", monkeypatch)
    with pytest.raises(InputError, match="no bucket grahps"):
        Output(arrow_files.ArrowFiles(), "gs://grahps/job/out").__enter__()
    assert [path.name for path in tmp_path.iterdir()] == ["graphs"]


def test_a_mounted_bucket_is_not_taken_to_rename_at_once(tmp_path, monkeypatch):
    mounts = tmp_path / "mounts"
    mounts.write_text(
        f"/dev/a / ext4 rw 0 0\ngraphs {tmp_path}/my\\040bucket fuse.gcsfuse rw 0 0\n"
    )
    monkeypatch.setattr(access, "MOUNTS", mounts)
    bucket = Mount(has_namespace=False)
    monkeypatch.setattr(arrow_files.fs, "LocalFileSystem", lambda: bucket)
    assert not access.is_mounted_bucket(f"{tmp_path}/my bucket 2/out")
    assert_every_kill_is_mended(f"file:{tmp_path}/my bucket", monkeypatch)
