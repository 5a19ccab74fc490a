"""S3 through s3a://, on moto's server."""

import json
import re
import shlex

import pytest

from hclust.storage.arrow_files import ArrowFiles
from hclust.storage.listing import list_files
from hclust.storage.uri import Uri
from tests.engine.on_driver import build
from tests.faults.running import EDGES, cluster
from tests.running import run_python
from tests.s3 import SCOPE, SCOPED_KEY, SECRET
from tests.storage.kills import assert_every_kill_is_mended
from tests.stored import assert_same_tree, read_result

pytestmark = pytest.mark.slow

# Each attempt dies for good after one more change to the store than the last.
KILLED_SWAPS = """
from itertools import count
from hclust.spark.hadoop_files import HadoopFiles as Files
from hclust.storage.uri import Uri
from hclust.spark.launch.session import command_session
from hclust.storage.manifests import RESULT
from hclust.storage.swap import Swap

class Dying(Files):
    def spend(self):
        self.changes -= 1
        if self.changes < 0:
            raise InterruptedError
    def delete(self, path): self.spend(); super().delete(path)
    def write_text(self, *arguments): self.spend(); super().write_text(*arguments)
    def rename(self, source, target):
        self.spend()
        if not self.entry(source).is_folder:
            return super().rename(source, target)
        self.make_folder(target)
        for child in self.children(source):
            self.rename(child.path, target / child.name)

with command_session("swaps") as spark:
    files, dying = Files(spark), Dying(spark)
    for dying.changes in count():
        out, run = (Uri.parse(f"s3a://graphs/swap{dying.changes}/{n}") for n in ("out", "run"))
        names = "manifest.json", "nodes/part-00000.parquet", "merges/part-00000.parquet"
        for name in names:
            files.write_text(out / name, "old")
        for name in names[1:]:
            files.write_text(run / "staging" / name, "new")
        def state():
            return {files.exists(out / n) and files.read_text(out / n) for n in names}
        try:
            Swap(dying, run, out, RESULT).make("new")
            break
        except InterruptedError:
            assert not files.exists(out / "manifest.json") or state() in ({"old"}, {"new"})
            Swap(files, run, out, RESULT).mend()
            print(*state())
"""


def spark_options(store):
    options = ["--driver-class-path", ":".join(store.jars)]
    return options + [word for k, v in store.settings.items() for word in ("--conf", f"{k}={v}")]


def test_input_scratch_and_output_on_s3(store, tmp_path):
    """With a key that is good for one prefix only."""
    options = [*spark_options(store), "--conf", f"spark.hadoop.fs.s3a.access.key={SCOPED_KEY}"]
    job = f"{SCOPE}job"
    store.client.put_object(Bucket="graphs", Key=f"{job}/edges.csv", Body=EDGES.to_csv(index=False))
    root = f"s3a://graphs/{job}"
    paths = f"{root}/edges.csv", f"{root}/out", "--scratch", f"{root}/tmp"
    status, log = cluster(
        *paths, "--driver-edges", 40, "--", *options, cwd=tmp_path, **store.variables
    )
    assert status == 0, log
    keys = store.download(f"{job}/", tmp_path)
    assert not [key for key in keys if "hclust" in key]
    result = read_result(tmp_path / job / "out")
    assert_same_tree(result, build(EDGES, driver_edges=40))
    assert SECRET not in json.dumps(result.manifest) + log


def test_a_swap_killed_at_any_moment_is_never_seen_half_done_and_is_mended(store, tmp_path):
    options = shlex.join([*spark_options(store), "pyspark-shell"])
    done = run_python(
        "-c",
        KILLED_SWAPS,
        cwd=tmp_path,
        PYSPARK_SUBMIT_ARGS=options,
        **store.variables,
    )
    assert done.returncode == 0, done.stderr
    assert re.fullmatch(r"(old\n){2}(new\n){7,}", done.stdout)


def test_a_key_for_one_prefix_is_enough_for_arrow_whenever_it_is_killed(store, monkeypatch):
    for name, value in (store.variables | {"AWS_ACCESS_KEY_ID": SCOPED_KEY}).items():
        monkeypatch.setenv(name, value)
    with pytest.raises(OSError, match="ACCESS_DENIED"):
        ArrowFiles().write_text(Uri.parse("s3://graphs/teams/theirs"), "")
    assert_every_kill_is_mended(f"s3://graphs/{SCOPE}kills", monkeypatch, stride=8)
    assert list_files(ArrowFiles(), f"s3://graphs/{SCOPE}").entries
