"""What `--runner auto` chooses."""

import gzip
import re

import pyarrow as pa
import pytest

import hclust
from hclust.budgets import Machine
from hclust.cli.parser import build_parser, options_in
from hclust.errors import InputError
from hclust.local import choice as runners
from hclust.local import needs
from hclust.local.choice import SPARK_VARIABLES, choose_runner
from hclust.options.commands import Needs
from tests import graphs
from tests.running import SAMPLE, run_python

ROWS = 400_000


@pytest.fixture(autouse=True)
def no_spark(monkeypatch, caplog):
    monkeypatch.setattr(runners, "running_session", lambda: None)
    for name in SPARK_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    caplog.set_level("INFO", "hclust")


@pytest.mark.parametrize("variable", ["SPARK_HOME", "SPARK_REMOTE", "PYSPARK_SUBMIT_ARGS"])
def test_a_spark_that_is_named_is_used(monkeypatch, caplog, variable):
    assert choose_runner("auto", Needs([SAMPLE], ["out"])) == "local"
    monkeypatch.setenv(variable, "anything")
    assert choose_runner("auto", Needs([SAMPLE], ["out"])) == "spark"
    assert caplog.messages[1:] == [f"Runner: spark, because {variable} is set."]
    assert choose_runner("local", Needs([SAMPLE], ["out"])) == "local"


@pytest.mark.parametrize(
    ("job", "reason"),
    [
        (Needs(["hdfs:///edges"]), "hdfs:///edges is not on this machine's disk"),
        (Needs([SAMPLE], ["s3a://KEY:secret@bucket/out"]), "s3a://bucket/out is not"),
        (Needs([SAMPLE], source="avro"), "--format avro"),
        (Needs([SAMPLE], graphframes=True), "GraphFrames"),
        (Needs(["table"]), "table in Delta format"),
    ],
)
def test_what_needs_spark_gets_it_or_is_refused(tmp_path, monkeypatch, caplog, job, reason):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "table/_delta_log").mkdir(parents=True)
    assert (choose_runner("auto", job), reason in caplog.text) == ("spark", True)
    with pytest.raises(InputError, match=f"(?s){reason}.*--runner spark"):
        choose_runner("local", job)


@pytest.mark.parametrize(
    "name", ["e.parquet", "e.csv", "e.csv.gz", "e.csv.bz2", "e.jsonl", "table"]
)
def test_a_graph_that_may_not_fit_goes_to_spark(tmp_path, monkeypatch, caplog, name):
    edges = source = graphs.path(ROWS + 1)[["src", "dst"]]
    if name != "table":
        source = tmp_path / name
        writers = {
            "e.parquet": edges.to_parquet,
            "e.jsonl": lambda to: edges.to_json(to, orient="records", lines=True),
        }
        writers.get(name, lambda to: edges.to_csv(to, index=False))(source)
    for mib, chosen in (8192, "local"), (600, "spark"):
        monkeypatch.setattr(needs, "this_machine", lambda mib=mib: Machine(mib * 2**20, 2))
        assert choose_runner("auto", Needs([source])) == chosen
    estimate = int(re.search(r"about ([\d,]+) rows may not fit", caplog.text)[1].replace(",", ""))
    assert 0.9 * ROWS <= estimate <= 3 * ROWS


def test_a_graph_that_cannot_fit_is_refused_even_if_asked_for(tmp_path, monkeypatch):
    (tmp_path / "e.gz").write_bytes(gzip.compress(b"1 2\n" * 10**7))
    monkeypatch.setattr(needs, "this_machine", lambda: Machine(2**29, 2))
    with pytest.raises(InputError, match=r"rows do not fit in 0\.5 GiB"):
        choose_runner("local", Needs([tmp_path / "e.gz"]))


def test_a_local_run_loads_no_spark(tmp_path):
    done = run_python("-X", "importtime", "-m", "hclust", "cluster", SAMPLE, "out", cwd=tmp_path)
    assert (done.returncode, "Runner: local" in done.stderr) == (0, True)
    assert not re.search(r"\| +(pyspark|py4j)", done.stderr)


@pytest.mark.parametrize("form", ["pandas", "category", "arrow", "parquet", "digits", "result"])
def test_the_bytes_of_ids_count(tmp_path, monkeypatch, form):
    def source(width):
        edges = graphs.path(20_001)[["src", "dst"]].astype(str)
        # The first rows say nothing of the rest, unless they are all that a reader can see.
        long = slice(0 if form in ("parquet", "digits") else 1500, None)
        edges[long] = edges[long].map(lambda node: node.ljust(width, "7") + node)
        if form == "result":
            return hclust.cluster(edges, tmp_path / str(width), runner="local").path
        if form in ("parquet", "digits"):
            write = edges.to_parquet if form == "parquet" else edges.to_csv
            write(tmp_path / str(width), index=False)
            return tmp_path / str(width)
        return {"category": edges.astype("category"), "arrow": pa.table(edges)}.get(form, edges)

    sources = source(1), source(3000)
    monkeypatch.setattr(needs, "this_machine", lambda: Machine(500 * 2**20, 2))
    assert [choose_runner("auto", Needs([own])) for own in sources] == ["local", "spark"]


def test_the_size_of_the_earlier_result_counts(tmp_path, monkeypatch):
    earlier = hclust.cluster(graphs.path(ROWS), tmp_path / "earlier", runner="local").path
    monkeypatch.setattr(needs, "this_machine", lambda: Machine(500 * 2**20, 2))
    for more, chosen in ([], "local"), (["--previous", earlier], "spark"):
        words = "cluster", str(SAMPLE), str(tmp_path / "out"), "--method=leiden", *more
        parsed = build_parser().parse_args(words)
        assert choose_runner("auto", options_in(parsed)[0].needs) == chosen
