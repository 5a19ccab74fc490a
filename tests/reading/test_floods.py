"""Inputs that are mostly bad are refused after a part of them, and skipped in little memory."""

import os
import sys

import pandas as pd
import pytest

import hclust
from hclust.errors import InputError
from tests.running import CHECKOUT, run

HEADER = b"src,dst\n1,2\n"
GOOD = b"".join(b"%d,%d\n" % (at, at + 1) for at in range(100_000, 175_000))
FLOODS = {
    "an early open quote": (HEADER + b'"7,8\n', GOOD, "one part .* quotes that do not pair"),
    "a late open quote": (
        HEADER + GOOD * 3 + b'"7,8\n',
        GOOD,
        "one part .* quotes that do not pair",
    ),
    "short bad rows": (HEADER + GOOD, b"x\n" * 500_000, "one part .* expected 2 cells"),
    "long bad rows": (HEADER + GOOD, (b"x" * 499 + b"\n") * 2000, "one part .* expected 2 cells"),
    "open quotes": (HEADER + GOOD, b'"x,y\n' * 200_000, "one part .* quotes that do not pair"),
    "one line": (HEADER + GOOD + b'"', b"x" * 10**6, "has a line of over 32 MiB"),
}
# The runner would refuse a gigabyte under the cap for its size alone, before it read any.
READ = """
import sys
from hclust.cli.main import main
from hclust.local import needs
needs.LEAST_ROW_BYTES = 0
sys.exit(main(sys.argv[1:]))
"""


def flooded(folder, name, megabytes):
    start, block, _ = FLOODS[name]
    with (folder / "e.csv").open("wb") as file:
        file.writelines([start, *[block] * megabytes])
    return folder / "e.csv"


@pytest.mark.parametrize("name", FLOODS)
@pytest.mark.slow
def test_a_flood_is_refused_before_it_is_all_read(backend, tmp_path, name):
    edges = flooded(tmp_path, name, 70 if name == "one line" else 12)
    with pytest.raises(InputError, match=FLOODS[name][2]) as refusal:
        hclust.cluster(edges, tmp_path / "out", task_edges=100_000)
    assert len(str(refusal.value).splitlines()) <= 2
    edges.unlink()
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
@pytest.mark.parametrize("name", ["an early open quote", "short bad rows"])
def test_a_gigabyte_is_refused_within_2_gib_of_address_space(tmp_path, name):
    edges = flooded(tmp_path, name, 1000)
    # Each core's threads reserve address space of their own.
    cores = ",".join(map(str, sorted(os.sched_getaffinity(0))[:2]))
    capped = "taskset", "-c", cores, "prlimit", f"--as={2 * 2**30}", sys.executable, "-c", READ
    done = run(
        *capped, "cluster", edges, "out", "--runner=local", cwd=tmp_path, PYTHONPATH=CHECKOUT
    )
    edges.unlink()
    assert (done.returncode, "cannot be used" in done.stderr) == (2, True), done.stderr


@pytest.mark.slow
def test_a_flood_in_a_typed_table_is_refused_too(backend, tmp_path):
    pd.DataFrame({"src": range(300_000), "dst": 0, "weight": -1.0}).to_parquet(
        tmp_path / "e.parquet"
    )
    with pytest.raises(InputError, match=r"(?s)one part .* negative weight.*ignore weights"):
        hclust.cluster(tmp_path / "e.parquet", tmp_path / "out")


@pytest.mark.slow
def test_a_flood_that_is_skipped_is_kept_whole(backend, tmp_path):
    bad = [f"x{at}" for at in range(120_000)]
    good = b"1,2\n" * 70_000
    (tmp_path / "e.csv").write_bytes(HEADER + good + "\n".join(bad).encode() + b"\n2,3\n")
    with pytest.warns(hclust.InputWarning, match="120,000 of 190,002 rows"):
        result = hclust.cluster(tmp_path / "e.csv", tmp_path / "out", skip_bad_rows=True)
    assert result.manifest["edges"] == 2
    assert sorted(pd.read_parquet(tmp_path / "out/bad-rows")["row"]) == sorted(bad)


def test_a_late_cell_of_many_lines_is_no_flood(backend, tmp_path):
    cell = "x\n" * 60_000
    good = b"1,2\n" * 300_000
    (tmp_path / "e.csv").write_bytes(HEADER + good + f'"{cell}y",2\n'.encode() + good)
    manifest = hclust.cluster(tmp_path / "e.csv", tmp_path / "out").manifest
    assert (manifest["rows"], manifest["nodes"]) == (600_002, 3)
