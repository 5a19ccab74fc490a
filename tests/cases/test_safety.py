"""Night after night, no file of the user's is lost, and no secret or personal datum is spread."""

import json
import os
import resource
import stat
import struct
from pathlib import Path

import duckdb
import pandas as pd
import polars
import pyarrow as pa
import pytest

import hclust
from hclust.errors import InputError
from hclust.local import choice as runners
from hclust.storage.output import Output
from tests.cases import base
from tests.cases.base import NODES, word
from tests.cases.test_ends import TABLES, accounts, with_rows
from tests.cases.test_weights import distance

CARD = "4111111111111111"


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize(
    "stranger",
    [
        "nodes/notes.txt",
        "nodes/part-00007.parquet",
        "nodes/_notes",
        "supergraphs/level=1/old/part-00000.parquet",
        "supergraphs/README",
        "bad-rows/mended.csv",
    ],
)
def test_a_users_file_at_any_depth_is_never_deleted(run, stranger):
    path = run.save("edges.csv", "src,dst\nx\n" + base.lines("{u},{v}"))
    run.cluster(path, words := "--skip-bad-rows", "--min-levels", 1)
    (run.out / stranger).parent.mkdir(exist_ok=True)
    (run.out / stranger).write_text("mine")
    before = contents(run.folder)
    assert f"holds {stranger.partition('/part-00000')[0]}," in run.refusal(path, words)
    assert contents(run.folder) == before


def test_the_markers_of_a_committer_are_ours(run):
    run.cluster(run.save("edges.csv", base.table()))
    run("cut", run.out, cut := run.folder / "cut")
    for marker in "_started_42", "_committed_42", "_committed_vacuum7", "_changes_$folder$":
        (cut / marker).write_text("")
    run("cut", run.out, cut, "--overwrite", "--clusters", 2)
    assert pd.read_parquet(cut)["label"].nunique() == 2


def test_a_run_never_replaces_the_files_that_it_reads(run):
    run.cluster(run.save("edges.csv", base.table()), "--min-levels", 1)
    (run.folder / "links").mkdir()
    level = run.out / "supergraphs/level=1"
    (run.folder / "links/a.parquet").symlink_to(next(level.glob("*.parquet")))
    before = contents(run.folder)
    for source in "{out,x}/supergraphs/level=1", "o[u]t/super*/*", "links", "l*/*.parquet":
        assert "contains the input" in run.refusal(run.folder / source)
    assert contents(run.folder) == before


def test_a_dataframe_is_an_input_too(spark, tmp_path):
    result = hclust.cluster(spark.createDataFrame(base.table()), tmp_path / "a b", min_levels=1)
    with pytest.raises(InputError, match="contains the input"):
        hclust.cluster(result.supergraph_edges(1), tmp_path / "a b", overwrite=True)


@pytest.mark.parametrize("source", ["in", "in/*", "{in,x}"])
def test_an_output_that_the_next_run_would_read_is_refused_on_the_first_night(run, source):
    folder = run.save("in/edges.csv", base.table()).parent
    for words in [folder / "out"], [run.out, "--scratch", folder / "tmp"]:
        assert "lies in the input" in run("cluster", run.folder / source, *words, status=2)
    for _ in range(2):
        run("cluster", folder / "*.csv", folder / "out", "--overwrite")


def acl(user):
    """In the form of Linux's attribute: the owner, that user, the group, the mask and the rest."""
    entries = (1, 7, -1), (2, 5, user), (4, 0, -1), (16, 5, -1), (32, 0, -1)
    return struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)


def access(path):
    found = path.stat()
    attributes = {name: os.getxattr(path, name) for name in os.listxattr(path) if "acl" in name}
    return stat.S_IMODE(found.st_mode), found.st_gid, attributes


@pytest.mark.parametrize("mode", [0o700, 0o2770, None])
def test_overwriting_keeps_the_mode_the_group_and_the_acl(run, mode):
    run.cluster(path := run.save("edges.csv", base.table()))
    os.chown(run.out, -1, 4321 if os.geteuid() == 0 else os.getgroups()[-1])
    if mode:
        run.out.chmod(mode)
    else:
        for name in "access", "default":
            os.setxattr(run.out, f"system.posix_acl_{name}", acl(1234))
    before = access(run.out)
    run.cluster(path)
    assert access(run.out) == before


def test_working_folders_are_no_more_open_than_output(backend, tmp_path):
    (private := tmp_path / "private").mkdir(0o700)
    for path, mode in (private, 0o700), (private / "absent", 0o700), (tmp_path / "open", 0o755):
        with Output(backend.files, str(path), True, str(tmp_path / "scratch")) as output:
            assert access(Path(output.scratch.local))[0] == mode
            assert path != private or access(Path(output.staging.local).parent)[0] == mode


def test_a_page_that_cannot_be_written_leaves_the_old_one(here):
    here.cluster(here.save("edges.csv", base.table()))
    here("report", here.out, page := here.folder / "page.html")
    page.chmod(0o600)
    before, limits = contents(here.folder), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (page.stat().st_size // 2, limits[1]))
    try:
        for tree in here.out, hclust.read_tree(here.out):
            with pytest.raises(InputError, match="Cannot write"):
                hclust.write_report(tree, page)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert contents(here.folder) == before
    here("report", here.out, page, "--clusters", 2)
    assert (page.read_bytes() != before[page], access(page)[0]) == (True, 0o600)


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("1,2,oops", "weight 'oops' is not a finite number (column weight) in edges.csv, line 36"),
        (
            f"1,2,-{CARD}",
            "negative weight '-************1111' (column weight) in edges.csv, line 36",
        ),
        ("1,,0.5", "empty id (column dst) in edges.csv, line 36"),
        ("1,2", "expected 5 cells but found 4 in edges.csv, line 36"),
    ],
)
def test_a_bad_row_is_named_by_its_place_and_its_cell_alone(run, row, said):
    text = (
        "src,dst,weight,name,card\n\n" + base.lines("{u},{v},{w},x,0") + f"{row},Ana Lee,{CARD}\n"
    )
    message = run.refusal(path := run.save("edges.csv", text))
    assert said in message
    run.cluster(path, "--skip-bad-rows")
    manifest = json.dumps(run.manifest)
    assert not any(secret in message + run.said + manifest for secret in ("Ana", CARD))
    assert ("oops" in manifest, "line 36" in run.manifest["warning_details"][0]["example"]) == (
        False,
        True,
    )
    assert pd.read_parquet(run.out / "bad-rows")["row"].tolist() == [f"{row},Ana Lee,{CARD}"]


@pytest.mark.parametrize("note", ["x", '"two\nlines"'])
def test_the_line_of_a_bad_row_is_right_far_into_a_file(run, note):
    good = f"1,2,{note}\n" * (1_800_000 if note == "x" else 900)
    content = f"src,dst,note\n{good},3,x\n".encode()
    place = run.refusal(run.save("edges.csv", content)).partition("edges.csv, line ")[2]
    line, _, byte = place.partition("\n")[0].partition(" after byte ")
    # A split begins after the line in which its first byte lies.
    lines = content[int(byte or 0) :].splitlines()[bool(byte) :]
    assert lines[int(line) - 1] == b",3,x"


@pytest.mark.parametrize("name", TABLES)
def test_no_id_reaches_a_manifest_and_no_card_number_a_log(here, name):
    rows = accounts()[["account", "device"]].set_axis(["src", "dst"], axis=1).replace("0000", CARD)
    rows = with_rows(rows, ("Ana\u200bLee", "d1"), ("AnaLee", "d2")).assign(weight=1.0)
    path = here.save(name, with_rows(rows, ("Bo Ek", "d3", -1.0)))
    for more in ("--accept", "hub"), ("--max-degree", 100):
        here.cluster(path, "--accept", "id-spelling", "--skip-bad-rows", *more)
        assert not any(secret in json.dumps(here.manifest) for secret in ("Ana", "Bo Ek", CARD))
        assert ("*1111" in here.said, CARD in here.said, "Bo Ek" in here.said) == (
            True,
            False,
            False,
        )


def test_the_password_of_a_url_is_in_no_file_and_no_line(run, monkeypatch):
    path, seen = run.save("edges.csv", base.table()), []
    url = f"file://ana:hunter2@localhost{run.folder}"
    # Hadoop takes no such URL, so Spark's turn is on HDFS.
    monkeypatch.setattr(runners, "running_session", lambda: None)
    commit = Output.commit

    def commit_and_look(output, manifest):
        seen.extend(filter(None, contents(run.folder).values()))
        commit(output, manifest)

    monkeypatch.setattr(Output, "commit", commit_and_look)
    for words in (
        ["cluster", path, f"{url}/out", f"--scratch={url}/scratch", "--previous", f"{url}/out"],
        ["cut", f"{url}/out", f"{url}/cut"],
        ["report", f"{url}/out", f"{url}/page.html"],
        ["cluster", f"{url}/absent", run.out],
    ):
        run(*words, status=2 * ("absent" in str(words)))
        seen.append(run.said.encode())
    seen.extend(filter(None, contents(run.folder).values()))
    assert any(b"hclust-scratch" in content for content in seen)
    assert not any(b"hunter2" in content for content in seen)


def test_a_stream_that_breaks_off_is_no_end_of_the_data(tmp_path):
    def batches():
        yield pa.RecordBatch.from_pandas(base.table())
        raise pa.ArrowInvalid("the connection dropped")

    for call in hclust.paris, lambda rows: hclust.cluster(rows, tmp_path / "out"):
        rows = pa.RecordBatchReader.from_batches(next(batches()).schema, batches())
        with pytest.raises(InputError, match="the connection dropped"):
            call(rows)


def test_a_phylip_matrix_may_wrap_its_rows(here):
    rows = ([f"{word(u):10}", *(f"{distance(u, v):.7f}" for v in NODES)] for u in NODES)
    lines = (" ".join(row[at : at + 7]) for row in rows for at in range(0, 16, 7))
    text = "   15\n" + "".join(f"{'' if line[0] == 'n' else '  '}{line}\n" for line in lines)
    for words in (), ("--format", "matrix"):
        here.cluster(here.save("infile", text), "--transform", "complement", *words)
        assert here.groups() == base.groups(word)


@pytest.mark.parametrize(
    ("config", "words", "rule"),
    [
        ("similarity = 0.5\nmax-size = 9", "--clusters 2", {"clusters": 2}),
        ("similarity = 0.5\nmax-size = 9", "--resolution 0.1", {"resolution": 0.1, "max_size": 9}),
        ("clusters = 2", "--similarity 0.5", {"similarity": 0.5}),
    ],
)
def test_a_rule_in_the_config_gives_way_to_a_flag(here, config, words, rule):
    here.cluster(
        here.save("e.csv", base.table()), "--config", here.save("a.toml", config), *words.split()
    )
    assert here.manifest["rule"] == rule


def test_every_output_can_be_read_as_the_manual_says(run):
    edges, cut = run.save("edges.csv", base.table()), run.folder / "cut"
    run.cluster(edges, "--previous", run.out, "--min-levels", 1)
    run("cut", run.out, cut, "--previous", cut)
    run("describe", run.out, run.folder / "described")
    run("assign", cut, run.save("new.csv", "src,dst,weight\n99,1,1\n"), run.folder / "new")
    run("reorder", edges, run.folder / "order", "--result", run.out)
    tables = {"out/nodes": 15, "out/merges": 14, "out/supergraphs/level=1": 3, "out/_changes": 3}
    tables |= {"cut": 15, "cut/_changes": 3, "described/members": 15, "described/clusters": 3}
    for name, rows in (tables | {"new": 1, "order": 15}).items():
        folder, files = run.folder / name, f"{run.folder / name}/*.parquet"
        found = pd.read_parquet(folder), polars.read_parquet(files), duckdb.read_parquet(files).df()
        assert [len(table) for table in found] == [rows] * 3
        if run.manifest["runner"] == "spark":
            assert hclust.load(run.out).spark.read.parquet(files).count() == rows
