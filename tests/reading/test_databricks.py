"""Folders with the markers of Databricks' commit protocol, laid out as its source describes."""

import json

import pytest

from hclust.errors import InputError
from tests.reading.rows import rows_at
from tests.reading.test_paths import write


def part(folder, transaction, node):
    name = f"part-{node:05}-tid-{transaction}-2dd664f9-d2c4-1-c000.snappy.parquet"
    return write(folder / name, {"src": [node], "dst": [100]}).name


def commit(folder, transaction, added, removed=()):
    write(folder / f"_started_{transaction}", "")
    write(folder / f"_committed_{transaction}", json.dumps({"added": added, "removed": removed}))


@pytest.mark.parametrize("given", ["", "day=1", "*/*.parquet"])
def test_only_what_was_committed_and_not_removed_is_read(backend, tmp_path, caplog, given):
    day = tmp_path / "day=1"
    replaced = part(day, 11, 1)
    commit(day, 11, [replaced])
    commit(day, 22, [part(day, 22, 2)], [replaced])
    # A task's second attempt, a job that died, and one that is writing its marker.
    part(day, 22, 3), part(day, 33, 4), part(day, 44, 5)
    write(day / "_started_33", ""), write(day / "_started_44", ""), write(day / "_committed_44", "")
    # VACUUM takes away the markers of old transactions.
    part(day, 55, 6)
    write(day / "other.parquet", {"src": [7], "dst": [100]})
    assert [row.src for row in rows_at(backend, tmp_path / given)] == [2, 6, 7]
    assert "never committed: 3" in caplog.text


def test_a_damaged_marker_is_named(backend, tmp_path):
    part(tmp_path, 11, 1)
    write(tmp_path / "_committed_11", '{"added": ["par')
    with pytest.raises(InputError, match="_committed_11 is damaged"):
        rows_at(backend, tmp_path)
