"""The loop of cluster, review, decide and run again, as its users meet it."""

import csv
import json

import numpy as np
import pandas as pd
import pytest

import hclust

PAIRS = """a,b,similarity
ana1,ana2,0.95
ana2,ana3,0.9
ana1,ana3,0.9
ben1,ben2,0.95
ana3,ben1,0.3
cai,cal,0.6
dan,don,0.1
""".replace("a,b,", "source,target,")
HEADER = "id_l,id_r,decision\n"


def together(command, a, b):
    return any({a, b} <= group for group in command.groups())


def test_decisions_hold_on_later_nights_and_are_explained(run):
    pairs, out = run.save("pairs.csv", PAIRS), run.out
    first = run.save(
        "first.csv", HEADER + "ana1,ben2,same\ncai,cal,different\nzoe,cai,same\nx,y,\n"
    )
    second = run.save(
        "second.parquet", pd.DataFrame({"id_l": ["dan"], "id_r": "ben1", "decision": True})
    )
    small = "--driver-edges", 2, "--task-edges", 8, "--previous", out
    run.cluster(pairs, "--decisions", first, "--decisions", second, *small)
    expected = {"same": 2, "different": 1, "absent": 1}
    assert expected.items() <= run.manifest["decisions"].items()
    run.cluster(run.save("next.csv", PAIRS + "zoe,eve,0.01\n"), *small)
    assert {
        frozenset(["ana1", "ana2", "ana3", "ben1", "ben2", "dan"]),
        frozenset(["cai", "zoe"]),
    } < run.groups()
    assert run("explain", out, "ana3", "ben1")["decision"]["id_r"] == "ben2"
    assert run("explain", out, "cal", "zoe")["decision"]["decision"] == "different"
    assert "cannot obey" in run("cut", out, out.with_name("cut"), "--clusters", 11, status=2)
    run(
        "review",
        out,
        queue := run.folder / "queue.parquet",
        "--records",
        run.save("r.csv", "id,n\n" + "".join(f"{i},x\n" for i in set().union(*run.groups()))),
    )
    asked = {frozenset(pair) for pair in pd.read_parquet(queue)[["id_l", "id_r"]].values}
    assert frozenset(["ben1", "ben2"]) in asked
    assert not asked & {frozenset(pair.split()) for pair in ("cai cal", "cai zoe", "ana3 ben1")}


def test_an_empty_table_drops_the_earlier_decisions(here):
    pairs = here.save("pairs.csv", PAIRS)
    here.cluster(
        pairs,
        "--decisions",
        here.save("d.csv", HEADER + "cai,cal,no\ndan,ben1,yes\n"),
        "--previous",
        here.out,
    )
    here("report", here.out, here.folder / "page.html")
    assert here("evaluate", here.out)["clusters"] == len(here.groups())
    assert "is empty" in here.refusal(
        pairs, "--decisions", here.save("d.csv", ""), "--previous", here.out
    )
    here.cluster(pairs, "--decisions", here.save("d.csv", HEADER), "--previous", here.out)
    assert together(here, "cai", "cal")


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("cai,dan,same\ndan,ben1,same\nben1,cai,different", [], "'ben1' = 'dan' = 'cai'"),
        ("cai,cal,same\ncal,cai,different", [], "contradict"),
        ("cai,cai,different", [], "contradict"),
        ("cai,cal,same", ["--method", "leiden"], "--method average"),
        ("cai,cal,perhaps", [], "'perhaps'"),
        ("cai,,same", [], "both its ids"),
        ('cai,"cal,same', [], "cannot be read"),
        ("cai,1.23E+17,same", [], "spreadsheet"),
        ("cai,Zoe\u0308,same", [], "accents"),
        ("cai,7,same", [], "spreadsheet"),
        ("".join(f"p{n},q,same\n" for n in range(10)), [], "None of the 10"),
    ],
)
def test_decisions_that_cannot_be_obeyed_stop_the_run(here, rows, options, message):
    pairs, decisions = (
        here.save("pairs.csv", PAIRS + "007,Zo\u00eb,0.9\n"),
        here.save("d.csv", HEADER + rows),
    )
    assert message in here.refusal(pairs, "--decisions", decisions, *options)


def test_a_fault_in_a_task_is_the_users(run):
    decisions = run.save("d.csv", HEADER + 'cai,"cal,same')
    assert "cannot be read" in run.refusal(run.save("pairs.csv", PAIRS), "--decisions", decisions)


@pytest.mark.parametrize(
    ("sign", "encoding"), [(",", "utf-8-sig"), (";", "cp1252"), ("\t", "utf-16")]
)
def test_a_queue_comes_back_from_a_spreadsheet(here, sign, encoding):
    ids = [
        "007",
        "7",
        "1e5",
        "=1+1",
        "-3",
        "@x",
        "'t Hart",
        "'007",
        "MARCH1",
        "1-2",
        'a"b,c',
        "é",
        "123456789012345678",
        "TRUE",
    ]
    pairs = here.save(
        "pairs.parquet", pd.DataFrame({"src": ids[::2], "dst": ids[1::2], "similarity": 0.9})
    )
    records = here.save(
        "records.parquet", pd.DataFrame({"id": ids, "=name": "+cmd", "size": pd.Timestamp(0)})
    )
    here.cluster(pairs)
    here("review", here.out, queue := here.folder / "queue.csv", "--records", records)
    here("review", here.out, queue, "--records", records)
    header, *rows = csv.reader(queue.read_text("utf-8-sig").splitlines())
    assert header[:7] == ["id_l", "id_r", "together", "similarity", "size_l", "size_r", "decision"]
    assert header[7:] == ["'=name_l", "'=name_r", "record_size_l", "record_size_r"]
    assert not [
        cell for row in rows for cell in row if cell[:1] in tuple("=+-@") or cell in ("007", "1e5")
    ]
    with queue.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=sign).writerows(
            [header, *([*row[:6], "Different "] for row in rows)]
        )
    assert "holds answers" in here("review", here.out, queue, status=2)
    here.cluster(pairs, "--decisions", queue)
    assert len(here.groups()) == len(ids)


def test_the_queue_starts_with_what_moves_most_pairs():
    rows = [(a, b, 1.0) for a in range(12) for b in range(a) if a // 4 == b // 4]
    rows += [(a, b, 0.4) for a in range(4) for b in range(4, 8)] + [(20, 21, 0.7)]
    tree = hclust.average(pd.DataFrame(rows, columns=["src", "dst", "similarity"]))
    queue = tree.review(limit=2)
    assert queue[["together", "size_l", "size_r"]].values.tolist() == [[False, 4, 4], [True, 1, 1]]
    assert queue["similarity"].tolist() == pytest.approx([0.4, 0.7])
    assert {queue["id_l"][0] // 4, queue["id_r"][0] // 4} == {0, 1}


def test_a_record_whose_best_match_is_taken_gets_its_second_best(run, shared):
    run.cluster(
        shared / "cases/defaults/second-best.csv", "--one-per", "prefix", "--similarity", 0.5
    )
    assert run.groups() == {frozenset(["a:1", "b:1", "c:1"]), frozenset(["a:2", "b:2"])}


def test_assign_obeys_the_decisions_of_its_cut_and_its_own(run):
    kept = run.save("d.csv", HEADER + "n1,ana1,different\nn2,dan,same\n")
    run.cluster(run.save("pairs.csv", PAIRS), "--decisions", kept)
    run("cut", run.out, cut := run.folder / "cut")
    today = "source,target,similarity\nn1,ana2,.9\nn1,ben1,.5\n"
    today += "n2,cai,.9\nn3,cai,.9\nn4,cai,.8\nn5,ana1,.1\n"
    more = run.save("e.csv", HEADER + "n3,n4,different\nn5,n3,same\n")
    run("assign", cut, run.save("today.csv", today), run.folder / "new", "--decisions", more)
    old, new = (
        pd.read_parquet(run.folder / name).set_index("id")["label"] for name in ("cut", "new")
    )
    assert new.dropna().to_dict() == {
        "n1": old["ben1"],
        "n2": old["dan"],
        "n3": old["cai"],
        "n5": old["cai"],
    }


@pytest.mark.parametrize("prefix", ["", "r"])
def test_last_nights_labels_with_the_moves_applied_are_tonights(run, prefix):
    rng, cut, tables = np.random.default_rng(0), run.folder / "cut", [{}, {}]
    for night in range(2):
        ends = rng.integers(night * 4, 100 + night * 4, (2, 200))
        pairs = "".join(f"{prefix}{a},{prefix}{b},{rng.random()}\n" for a, b in ends.T)
        run.cluster(
            run.save("pairs.csv", "src,dst,similarity\n" + pairs),
            "--previous",
            run.out,
            "--task-edges",
            150,
        )
        run("cut", run.out, cut, "--similarity", 0.5, "--previous", cut, "--overwrite")
        for table, folder, labels in zip(
            tables, (run.out, cut), (run.out / "nodes", cut), strict=True
        ):
            for move in pd.read_parquet(folder / "_moves", dtype_backend="pyarrow").to_dict(
                "records"
            ):
                assert table.pop(move["id"], None) == move["old_label"] != move["label"]
                table |= {} if move["label"] is None else {move["id"]: move["label"]}
            assert table == pd.read_parquet(labels).set_index("id")["label"].to_dict()
    assert json.loads((cut / "_manifest.json").read_text())["generation"] == 2
