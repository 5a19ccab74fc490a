import json

import pandas as pd
import pytest

from hclust.cli.main import main
from tests.engine.on_driver import build
from tests.faults.running import EDGES, FLAGS, OPTIONS, free_port, undisturbed
from tests.report.browser import page_data
from tests.running import CHECKOUT, run
from tests.s3 import SCOPE, SCOPED_KEY
from tests.stored import assert_same_tree, read_result

pytestmark = pytest.mark.slow

COMMANDS = """
import json, shlex, sys
from pyspark.sql import SparkSession
from hclust.cli.main import main

spark = SparkSession.builder.remote(sys.argv[1]).getOrCreate()
before = spark.sql("SET").collect()
for command in sys.argv[2:]:
    assert main(shlex.split(command)) == 0, command
assert spark.sql("SET").collect() == before
"""
CALLER = """
import json, logging, sys
from pathlib import Path
import pandas as pd
from pyspark.sql import SparkSession
import hclust

spark = SparkSession.builder.remote(sys.argv[1]).getOrCreate()
edges, options = spark.createDataFrame(pd.read_parquet("edges.parquet")), json.loads(sys.argv[2])

class LoseAFile(logging.Handler):
    def emit(self, record):
        if record.getMessage().startswith("graph:"):
            next(Path().glob("_lost*/hclust-scratch-*/*/folder=Entries/*.parquet")).unlink()

result = hclust.cluster(edges, "out", **options)
cut = result.cut(clusters=6)
assert cut.select("label").distinct().count() == 6
assert hclust.compare(cut, cut)["nmi"] == 1
assert list(hclust.load("out").to_tree().cut()) == list(hclust.read_tree("out").cut())

logging.getLogger("hclust").setLevel("INFO")
logging.getLogger("hclust").addHandler(LoseAFile())
try:
    hclust.cluster(edges, "lost", **options)
except hclust.errors.LostDataError:
    print("noticed")
"""
IDLE = """
import logging, sys, time
import pandas as pd
from pyspark.sql import SparkSession
import hclust, hclust.spark.connect

hclust.spark.connect.HEARTBEAT_SECONDS = 0.2
spark = SparkSession.builder.remote(sys.argv[1]).getOrCreate()

class LongParis(logging.Handler):
    def emit(self, record):
        if record.getMessage().startswith("Paris on the driver"):
            spark.conf.set("expire.soon", "true")
            time.sleep(5)

logging.getLogger("hclust").setLevel("INFO")
logging.getLogger("hclust").addHandler(LongParis())
hclust.cluster("edges.parquet", "out")
print("clustered")
time.sleep(5)
spark.range(1).count()
"""
BATCHES = """
import sys
import pyarrow as pa
from pyspark.sql import SparkSession
from hclust.spark.sessions import backend_of

def lengths(batches):
    return (pa.record_batch([[len(batch)]], names=["rows"]) for batch in batches)

for user in ("anyone", "rows"):
    spark = SparkSession.builder.remote(f"{sys.argv[1]}/;user_id={user}").create()
    before = spark.sql("SET").collect()
    with backend_of(spark).job("measure", on_messages=True):
        print(max(spark.range(0, 5000, 1, 1).mapInArrow(lengths, "rows long").collect()).rows)
    assert spark.sql("SET").collect() == before
"""


def test_every_command_writes_what_the_local_runner_does(server, tmp_path, monkeypatch, capsys):
    commands = [
        f"cluster ../edges.csv tree {' '.join(FLAGS)}",
        "cluster ../edges.csv warm --method leiden --previous tree --driver-edges 1e5",
        "cut tree cut --clusters 5 --overwrite",
        *["cut tree cut --clusters 6 --previous cut --overwrite"] * 2,
        "describe tree groups --max-size 30,6",
        "assign cut ../more.csv new",
        "explain tree 1 2",
        "report tree page.html",
        "generate planted graph --nodes 50 --degree 4 --communities 2",
        "reorder ../edges.csv order --result tree --webgraph compressed",
        "cluster ../edges.csv none --dry-run --driver-edges 30 --task-edges 150",
        "compare tree cut",
        "evaluate tree --truth cut",
    ]
    EDGES.to_csv(tmp_path / "edges.csv", index=False)
    (tmp_path / "more.csv").write_text("src,dst\n1,900\n2,901\n")
    here, there = tmp_path / "local", tmp_path / "connect"
    for folder in (here, there):
        (folder / "cut").mkdir(0o750, parents=True)
    done = server.client("-c", COMMANDS, server.url, *commands, cwd=there)
    assert done.returncode == 0, done.stderr
    monkeypatch.chdir(here)
    for command in commands:
        assert main([*command.split(), "--runner", "local"]) == 0

    assert_same_tree(read_result(there / "tree"), undisturbed())
    assert_same_tree(read_result(there / "warm"), read_result(here / "warm"))
    assert read_result(there / "tree").manifest["runner"] == "spark"
    for name in ("tree/supergraphs/level=1", "cut", "cut/_changes", "new", "order", "graph/edges"):
        ours, theirs = (pd.read_parquet(own / name).to_numpy().tolist() for own in (here, there))
        assert sorted(ours) == sorted(theirs)
    # The retry has left the night's changes, and each swap the folder's mode.
    assert len(pd.read_parquet(there / "cut/_changes"))
    assert (there / "cut").stat().st_mode & 0o777 == 0o750
    assert (here / "compressed.graph").read_bytes() == (there / "compressed.graph").read_bytes()
    assert page_data(here / "page.html")["tree"] == page_data(there / "page.html")["tree"]
    assert figures_in(done.stdout) == figures_in(capsys.readouterr().out)
    assert sorted(path.name for path in there.iterdir()) == sorted(p.name for p in here.iterdir())


def figures_in(printed):
    def without_times(figures):
        return {key: own for key, own in figures.items() if key not in ("seconds", "runner")}

    listed = "[" + printed.replace("}\n{", "},{") + "]"
    return json.loads(listed, object_hook=without_times, parse_float=lambda x: round(float(x), 9))


@pytest.mark.platform
def test_a_callers_session_on_a_server_that_refuses_settings_and_caching(server, tmp_path):
    EDGES.to_parquet(tmp_path / "edges.parquet")
    options = OPTIONS | {"driver_edges": 100}
    url = f"{server.url}/;user_id=restricted"
    done = server.client("-c", CALLER, url, json.dumps(options), cwd=tmp_path)
    assert (done.returncode, done.stdout) == (0, "noticed\n"), done.stderr
    assert_same_tree(read_result(tmp_path / "out"), build(EDGES, **options))
    said = (server.folder / "server.log").read_text()
    assert "Refused a call of Config" in said
    assert "Refused a call of AnalyzePlan" in said


def test_a_session_is_kept_alive_while_the_driver_works_and_no_longer(server, tmp_path):
    EDGES.to_parquet(tmp_path / "edges.parquet")
    done = server.client("-c", IDLE, server.url, cwd=tmp_path)
    assert (done.stdout, "SESSION_CLOSED" in done.stderr) == ("clustered\n", True), done.stderr
    assert_same_tree(read_result(tmp_path / "out"), build(EDGES))


def test_batches_are_short_where_their_bytes_cannot_be_limited(server, tmp_path):
    done = server.client("-c", BATCHES, server.url, cwd=tmp_path)
    assert (done.returncode, done.stdout.split()) == (0, ["4096", "64"]), done.stderr


def test_the_script_replaces_a_result_on_s3(server, store, tmp_path):
    """The client's key is good for one prefix only."""
    store.client.put_object(Bucket="graphs", Key=f"{SCOPE}e.csv", Body=EDGES.to_csv(index=False))
    command = "cluster", f"s3a://graphs/{SCOPE}e.csv", f"s3a://graphs/{SCOPE}out", "--overwrite"
    variables = store.variables | {"JAVA_HOME": tmp_path, "SPARK_REMOTE": server.url}
    variables["AWS_ACCESS_KEY_ID"] = SCOPED_KEY
    for seed in ("1", "0"):
        done = run(
            CHECKOUT / "spark-submit.sh", *command, "--seed", seed, cwd=tmp_path, **variables
        )
        assert done.returncode == 0, done.stderr
    assert not [key for key in store.download(SCOPE, tmp_path) if "hclust" in key]
    assert_same_tree(read_result(tmp_path / SCOPE / "out"), build(EDGES))


@pytest.mark.parametrize(
    ("output", "remote", "message"),
    [
        ("hdfs://127.0.0.1:1/out", "{url}", "cannot reach hdfs://"),
        ("out", "http://{url}", "is no Spark Connect URL"),
        ("out", "sc://127.0.0.1:{closed}/;token=secret", "No Spark Connect server answers"),
    ],
)
def test_what_cannot_be_reached_is_said_before_any_work(server, tmp_path, output, remote, message):
    EDGES.to_parquet(tmp_path / "edges.parquet")
    remote = remote.format(url=server.url, closed=free_port())
    command = "-m", "hclust", "cluster", "edges.parquet", output, "--remote", remote
    done = server.client(*command, cwd=tmp_path)
    assert (done.returncode, message in done.stderr) == (2, True), done.stderr
    assert not any(word in done.stderr for word in ("Traceback", "secret", "read 129"))
    assert [path.name for path in tmp_path.iterdir()] == ["edges.parquet"]


def test_an_output_that_the_server_does_not_see_is_refused(server, store, tmp_path):
    """The server knows no s3://, which is the client's name for the same bucket."""
    EDGES.to_parquet(tmp_path / "edges.parquet")
    command = "cluster", "edges.parquet", "s3://graphs/unseen/out", "--remote", server.url
    done = server.client("-m", "hclust", *command, cwd=tmp_path, **store.variables)
    assert (done.returncode, "cannot be read by the Spark" in done.stderr) == (2, True), done.stderr
    assert "Contents" not in store.client.list_objects(Bucket="graphs", Prefix="unseen/")
