"""Compile every kernel, so that no timed run pays for it."""

import numpy as np
import pyarrow as pa

import hclust
from hclust.engine.buffers import pack
from hclust.engine.ids import pack_strings
from hclust.spark.message_rows import reassemble, to_batches
from tests import graphs
from tests.engine.on_driver import build
from tests.engine.reordering import reordered

if __name__ == "__main__":
    build(graphs.planted().astype({"src": str, "dst": str}), driver_edges=5, task_edges=500)
    earlier = build(graphs.planted(), method="leiden", driver_edges=50, task_edges=200)
    build(graphs.planted(), method="leiden", previous=earlier, driver_edges=50, task_edges=200)
    hclust.HClust().fit(np.random.default_rng(0).normal(size=(9000, 4)))
    hclust.average(
        graphs.planted(), decisions=pa.table({"id_l": [0], "id_r": [1], "decision": [True]})
    )
    for by in ("llp", build(graphs.planted())):
        reordered(graphs.planted(), by)
    batches = to_batches([pack(0, 0, pack_strings(pa.array(["a"])))], stamp=0)
    # What comes from Spark is read-only, which numba takes for another type.
    reassemble(
        pa.ipc.read_record_batch(own.serialize().to_pybytes(), own.schema) for own in batches
    )
