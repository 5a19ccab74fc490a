"""Run the engine's steps in this process, as the job does for a graph that fits the driver."""

import json
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from hclust.engine.build import PackedInput, pack_rows
from hclust.engine.pipeline import build_graph, build_tree
from hclust.engine.plan import Plan
from hclust.engine.queries.join import hashed
from hclust.engine.queries.stored_tree import StoredTree
from hclust.engine.runner import DriverMessages, Runner, inboxes_of
from hclust.errors import judge_by, warnings_to
from hclust.options.clustering import ClusterOptions
from hclust.options.rules import NO_RULE
from hclust.reading.checks.labels import listed_table
from hclust.reading.rows import EdgeRows
from hclust.scans import Scan, scan_in_memory


class Built(NamedTuple):
    manifest: dict
    nodes: pd.DataFrame
    merges: pd.DataFrame
    supergraphs: list

    def as_stored(self, plan):
        tables = {"nodes": self.nodes, "merges": self.merges}
        tables |= {f"supergraphs/level={at}": own for at, own in enumerate(self.supergraphs, 1)}

        def scan(name, columns):
            rows = pa.Table.from_pandas(tables[name][list(columns)])
            return Scan([rows[1::2].to_batches(), rows[::2].to_batches()])

        id_type = "long" if self.nodes["id"].dtype == np.int64 else "string"
        return StoredTree(plan, self.manifest | {"id_type": id_type}, scan)

    def write(self, folder):
        self.nodes.to_parquet(folder / "nodes")
        self.merges.to_parquet(folder / "merges")
        (folder / "manifest.json").write_text(
            json.dumps({"format": 1, "options": {}, **self.manifest})
        )


@contextmanager
def accepting_lost_nodes():
    with warnings_to(print):
        judge_by(["lost-nodes"])
        yield


@accepting_lost_nodes()
def build(
    edges,
    runner=None,
    driver_edges=10**9,
    task_edges=10**9,
    chunks=1,
    previous=None,
    rule=NO_RULE,
    **options,
):
    """`edges` is a DataFrame of src, dst and weight."""
    packed = packed_input(edges, chunks)
    plan = plan_of(runner, driver_edges, task_edges, **options)
    manifest, outputs = build_tree(
        plan, build_graph(plan, packed), previous=previous and previous.as_stored(plan), rule=rule
    )
    nodes, merges, *supergraphs = map(rows_in, outputs)
    merges = merges.sort_values("cluster", ignore_index=True)
    return Built(manifest, nodes.sort_values("leaf", ignore_index=True), merges, supergraphs)


def plan_of(runner=None, driver_edges=10**9, task_edges=10**9, **options):
    return Plan(runner or Runner(), ClusterOptions(**options), driver_edges, task_edges)


def packed_input(edges, chunks=1):
    messages = [
        (address, record)
        for address in range(min(chunks, len(edges)))
        for record in _packed(edges.iloc[address::chunks])
    ]
    return PackedInput(DriverMessages.of(messages), len(edges), edges["src"].dtype.kind == "O")


def _packed(edges):
    ids = pa.chunked_array([edges["src"].to_numpy(), edges["dst"].to_numpy()])
    return pack_rows(ids, edges["weight"].to_numpy(np.float64))


def rows_in(output):
    rows = output.rows_of(inboxes_of(output.inputs)).to_pandas()
    assert output.rows in (None, len(rows))
    return rows


def listed(rows, second, valuing=hashed, plan=None):
    """Pairs of an id and its label, key or name, as a reader hands them to a query."""
    ids, values = map(list, zip(*rows, strict=True))
    table = pa.table({"src": ids, "dst": values, "problem": pa.nulls(len(ids), pa.string())})
    scans = EdgeRows([scan_in_memory(table)], "string", True)
    return listed_table(plan or plan_of(), scans, "The table", second, valuing)
