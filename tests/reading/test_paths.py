import bz2
import gzip
import logging
from random import Random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from hclust.errors import InputError
from hclust.options.reading import ReadOptions
from hclust.reading.edges import read_input
from hclust.reading.text import lines
from hclust.spark.reading.damage import failure_of_input
from tests.reading.rows import collected, rows_at
from tests.reading.text.dialects import write_graph


def write(path, data):
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(data, dict):
        pq.write_table(pa.table(data), path)
    else:
        path.write_bytes(data.encode() if isinstance(data, str) else data)
    return path


@pytest.fixture
def setting(backend):
    changed = []

    def change(key, value):
        if backend.name == "spark":
            changed.append(key)
            backend.spark.conf.set(key, value)

    yield change
    for key in changed:
        backend.spark.conf.unset(key)


def test_one_graph_in_many_dialects(backend, tmp_path):
    for seed in range(12 if backend.name == "spark" else 200):
        name, data, edges = write_graph(Random(seed))
        found = rows_at(backend, write(tmp_path / str(seed) / name, data))
        assert found == sorted(((*edge, None) for edge in edges), key=repr)


def test_a_header_is_skipped_once_in_each_file_however_it_is_split(
    backend, tmp_path, setting, monkeypatch
):
    monkeypatch.setattr(lines, "RUN_BYTES", 999)
    setting("spark.sql.files.maxPartitionBytes", "3000")
    setting("spark.sql.files.openCostInBytes", "1")
    setting("spark.sql.execution.arrow.maxRecordsPerBatch", "100")
    for day, count in enumerate([1000, 3, 3]):
        write(tmp_path / f"day={day}" / "part.csv", "0,1\n" * (1 + count))
    write(tmp_path / "_SUCCESS", "done")
    assert rows_at(backend, tmp_path, header=True) == [("0", "1", 1.0, None)] * 1006


def test_odd_paths_and_the_file_of_a_bad_row(backend, tmp_path, caplog):
    folder = tmp_path / "my [data] 100%25 {x}"
    write(folder / "a.csv", "src,dst,time\n1,2,5\n")
    write(folder / "b [1] 5%.csv", "src,dst,time\n2,3,5\n3,4,5\n4,5\n")
    with caplog.at_level(logging.INFO, "hclust"):
        found = rows_at(backend, folder)
    assert [row[0] for row in found] == ["1", "2", "3", None]
    assert found[-1][3] == "expected 3 cells but found 2 in b [1] 5%.csv, line 4"
    assert "separator comma, header, integer ids" in caplog.text
    assert "src = src, dst = dst, unweighted" in caplog.text
    assert "unused: time" in caplog.text


def test_a_glob(backend, tmp_path):
    for name, text in {"a.txt": "1 2\n", "b.txt": "2 3\n", "notes.md": "hello"}.items():
        write(tmp_path / name, text)
    assert [row[:2] for row in rows_at(backend, tmp_path / "*.txt")] == [("1", "2"), ("2", "3")]


def test_an_empty_file_has_no_rows(backend, tmp_path):
    assert rows_at(backend, write(tmp_path / "empty.csv", "")) == []


def test_partitioned_parquet_keeps_ids_as_written(backend, tmp_path):
    folder = tmp_path / "a [b] %20"
    write(folder / "src=007" / "0.parquet", {"dst": [1]})
    write(folder / "src=7" / "0.parquet", {"dst": [2], "weight": [0.5]})
    assert rows_at(backend, folder) == [
        ("007", "1", None, "no weight (column weight)"),
        ("7", "2", 0.5, None),
    ]


def test_nodes(backend, tmp_path):
    text = write(tmp_path / "nodes.txt", "007\nNew York\n")
    table = write(tmp_path / "nodes.parquet", {"name": ["x"], "id": [4]})
    of_edges = ReadOptions(src="a", header=True)
    edges = write(tmp_path / "edges.csv", "a,b\n1,2\n")
    found = [
        collected(backend, read_input(backend.reader, edges, own, of_edges).nodes)
        for own in (text, table)
    ]
    assert sorted(found[0]) == [("007", "007", 0.0, None), ("New York", "New York", 0.0, None)]
    assert found[1] == [(4, 4, 0.0, None)]


@pytest.mark.parametrize(
    ("file", "path", "message"),
    [
        ("a.csv", "b.csv", "does not exist"),
        ("a.csv", "*.tsv", "does not exist"),
        ("_a.csv", "_a.csv", "Rename"),
        ("t/src=1/a.csv", "t", "partitioned by src"),
        ("t/_delta_log/0.json", "t", "(?i)Delta"),
    ],
)
def test_refused_paths(backend, tmp_path, file, path, message):
    write(tmp_path / file, "1,2\n")
    with pytest.raises(InputError, match=message):
        rows_at(backend, tmp_path / path)


def test_damage_is_never_ignored(backend, tmp_path, setting):
    setting("spark.sql.files.ignoreCorruptFiles", "true")
    text = "".join(f"{n} {n * n % 99991}\n" for n in range(120_000)).encode()
    archive = write(tmp_path / "cut.txt.gz", gzip.compress(text, 1)[:-5000])
    with pytest.raises(InputError, match="truncated or damaged"):
        rows_at(backend, archive)

    with pytest.raises(InputError, match="truncated"):
        rows_at(backend, write(tmp_path / "cut.txt.bz2", bz2.compress(text)[:-5000]))

    write(tmp_path / "t" / "0.parquet", {"src": [1], "dst": [2]})
    write(tmp_path / "t" / "1.parquet", (tmp_path / "t" / "0.parquet").read_bytes()[:-20])
    with pytest.raises(InputError, match=r"1\.parquet is damaged"):
        rows_at(backend, tmp_path / "t")


def test_other_failures_are_not_blamed_on_the_input():
    assert failure_of_input(RuntimeError("java.lang.OutOfMemoryError")) is None


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("{a,b}?.csv", "12"),
        ("{a1.csv,d/{c,x}3.csv}", "13"),
        ("[!a]*", "23"),
        ("*/*[1-3].csv", "3"),
        ("{d,d/c3.csv}", "3"),
    ],
)
def test_globs_match_as_hadoops_do(backend, tmp_path, pattern, expected):
    for name in ("a1.csv", "b2.csv", "d/c3.csv"):
        write(tmp_path / name, f"{name[-5]},9\n")
    assert "".join(row.src for row in rows_at(backend, tmp_path / pattern)) == expected


def test_files_are_merged_by_their_columns_names(backend, tmp_path):
    write(tmp_path / "0.parquet", {"src": [1], "dst": [2], "tags": [[1]]})
    write(tmp_path / "1.parquet", {"dst": [4], "src": [3]})
    assert [row[:2] for row in rows_at(backend, tmp_path)] == [(1, 2), (3, 4)]
    write(tmp_path / "2.parquet", {"src": ["x"], "dst": [2]})
    with pytest.raises(InputError, match="files differ in type"):
        rows_at(backend, tmp_path)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('{"src": 1, "dst": 2}\n\n{"dst": "x", "src": 3}', [("1", "2", 1), ("3", "x", 1)]),
        (
            '{"v": 2, "u": 1, "w": 1, "m": {"a": 1}}\r\n{"u": 2, "v": 3, "w": 0.5}',
            [(1, 2, 1), (2, 3, 0.5)],
        ),
        ('{"b": "2020-01-01", "a": "2020-01-02"}', [("2020-01-02", "2020-01-01", 1)]),
    ],
)
def test_json_is_typed_as_spark_types_it(backend, tmp_path, text, expected):
    assert [row[:3] for row in rows_at(backend, write(tmp_path / "e.jsonl", text))] == expected


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({}, "src = buyer, dst = seller, unweighted"),
        ({"second": "label"}, "id = buyer, label = seller\n"),
    ],
)
@pytest.mark.parametrize(
    ("name", "data"),
    [("e.csv", "buyer,seller\n1,2\n"), ("e.parquet", {"buyer": [1], "seller": [2]})],
)
def test_the_log_names_each_column_and_its_role(
    backend, tmp_path, caplog, name, data, options, said
):
    caplog.set_level(logging.INFO, "hclust")
    rows_at(backend, write(tmp_path / name, data), **options)
    assert said in caplog.text
