import sys

import pytest

from hclust import budgets as machine
from tests import graphs
from tests.running import run_python

LIMITED = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
from hclust.local.choice import Needs, choose_runner
print(*(choose_runner("auto", Needs([name])) for name in ("small.parquet", "large.parquet")))
"""
VERSION_2 = {"memory.max": "max", "job/memory.max": "1000000", "job/step/cpu.max": "50000 100000"}
VERSION_1 = {
    "memory/job/memory.limit_in_bytes": "1000000",
    "cpu/cpu.cfs_quota_us": "-1",
    "cpu/cpu.cfs_period_us": "100000",
    "cpu,cpuacct/job/cpu.cfs_quota_us": "100000",
    "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
}


@pytest.mark.parametrize(
    ("groups", "files"),
    [("0::/job/step\n", VERSION_2), ("4:memory:/job\n2:cpu,cpuacct:/job\n", VERSION_1)],
)
def test_a_containers_limits_count_as_the_machine(tmp_path, monkeypatch, groups, files):
    for name, text in (files | {"own": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "CGROUP", tmp_path)
    monkeypatch.setattr(machine, "OWN_CGROUPS", tmp_path / "own")
    assert machine.this_machine() == (1_000_000, 1)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_a_limit_on_address_space_sends_a_large_graph_to_spark(tmp_path):
    for name, nodes in ("small", 1000), ("large", 10**6):
        graphs.path(nodes).to_parquet(tmp_path / f"{name}.parquet")
    done = run_python("-c", LIMITED, cwd=tmp_path, OPENBLAS_NUM_THREADS=1)
    assert done.stdout == "local spark\n", done.stderr
