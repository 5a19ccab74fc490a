"""BVGraph files from a matrix, and their arcs as the WebGraph library reads them."""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from hclust.engine.reorder import encoding as bvgraph
from hclust.kernels.bvgraph import Lists

WEBGRAPH = "it.unimi.dsi:webgraph:3.6.12"


def run_java(jars, source, *arguments):
    command = ["java", "-XX:+UseSerialGC", "-cp", os.pathsep.join(jars), source, *arguments]
    run = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def read_arcs(jars, basename):
    with tempfile.NamedTemporaryFile() as listed:
        run_java(jars, Path(__file__).with_name("ReadArcs.java"), basename, listed.name)
        return pd.read_csv(listed.name, sep=" ", dtype=np.int64)


def lists_of(matrix, positions=None):
    if positions is not None:
        order = np.argsort(positions)
        matrix = matrix[order][:, order]
    matrix = matrix.sorted_indices()
    return Lists(0, matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64))


def bits_per_link(matrix, positions):
    return bvgraph.encode(lists_of(matrix, positions))[0].length / matrix.nnz


def write_matrix(matrix, basename):
    records, offsets = bvgraph.encode(lists_of(matrix))
    Path(f"{basename}.graph").write_bytes(records.data.tobytes())
    Path(f"{basename}.offsets").write_bytes(offsets.data.tobytes())
    text = bvgraph.properties(matrix.shape[0], matrix.nnz, records.length)
    Path(f"{basename}.properties").write_text(text)
