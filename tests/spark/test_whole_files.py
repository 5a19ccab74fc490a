"""Parquet that Arrow decodes on the executors gives what Spark's own reader gives."""

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

import hclust
from hclust.spark.reading import whole_files

pytestmark = [pytest.mark.slow, pytest.mark.core]


@pytest.fixture
def scans(monkeypatch):
    """Whether each table was read as whole files. Small files are, too."""
    found, scan = [], whole_files.scan_of_whole_files
    monkeypatch.setattr(whole_files, "LEAST_BYTES", 0)
    monkeypatch.setattr(
        "hclust.spark.reading.reader.scan_of_whole_files",
        lambda *given: found.append(scan(*given)) or found[-1],
    )
    return found


def write_parts(folder, *tables, **how):
    for number, table in enumerate(tables):
        (part := folder / f"day={number}").mkdir(parents=True)
        parquet.write_table(table, part / "a [1]%20.parquet", row_group_size=300, **how)
    return folder


def edges(seed, **more):
    rng = np.random.default_rng(seed)
    src, dst = (pa.array(end).cast(pa.string()) for end in rng.integers(200, size=(2, 1000)))
    weight = rng.uniform(1, 9, 1000).astype(np.float32)
    return pa.table({"weight": weight, "Src": src.dictionary_encode(), "dst": dst, **more})


def fingerprints(source, folder, **options):
    for runner in "spark", "local":
        result = hclust.cluster(source, folder / runner, runner=runner, **options)
        yield result.manifest["input"]["fingerprint"], result.manifest["rows"]


def test_whole_files_give_the_rows_of_the_local_runner(spark, scans, tmp_path):
    parts = edges(0), edges(1).select([2, 1, 0]), edges(2).drop(["weight"]), edges(3)[:0]
    source = write_parts(tmp_path / "in", *parts, compression="zstd")
    ours, theirs = fingerprints(source, tmp_path, skip_bad_rows=True)
    assert ours == theirs
    assert scans[0]


def test_vectors_are_read_as_whole_files(spark, scans, tmp_path):
    values = np.random.default_rng(0).normal(size=800).astype(np.float32)
    table = pa.table({"id": range(100), "vector": pa.FixedSizeListArray.from_arrays(values, 8)})
    ours, theirs = fingerprints(write_parts(tmp_path / "in", table), tmp_path)
    assert ours == theirs
    assert scans[0]


def test_spark_reads_a_few_columns_of_a_wide_table_itself(spark, scans, tmp_path):
    notes = [np.random.default_rng(row).bytes(40).hex() for row in range(1000)]
    ours, theirs = fingerprints(write_parts(tmp_path / "in", edges(0, note=notes)), tmp_path)
    assert ours == theirs
    assert scans == [None]


def test_a_damaged_page_names_its_file(spark, scans, tmp_path):
    (file,) = write_parts(tmp_path / "in", edges(0)).rglob("*.parquet")
    file.write_bytes(b"PAR1" + bytes(500) + file.read_bytes()[504:])
    with pytest.raises(hclust.InputError, match=r"a \[1\]%20.parquet is damaged"):
        hclust.cluster(tmp_path / "in", tmp_path / "out", runner="spark")
    assert scans[0]
