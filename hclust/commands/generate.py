"""Write a random graph and its ground truth, drawn by the tasks."""

from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hclust.commands.backend import Backend, announce, output_of
from hclust.engine.messages import Inbox, scatter, step
from hclust.engine.runner import DriverMessages, Partitioning, ResultTable
from hclust.kernels.arrays import Ints
from hclust.methods.random_graphs import generator, sampler, shuffled
from hclust.options.commands import Generate
from hclust.options.models import Model
from hclust.scans import Batches
from hclust.storage.manifests import FolderFormat

GRAPH = FolderFormat("generated graph", "manifest.json", {"model", "seed"}, "edges|truth")
DRAWS_PER_CHUNK = 2**20
CHUNKS_PER_FILE = 4
EDGES = pa.schema({"src": pa.int64(), "dst": pa.int64()})
TRUTH = pa.schema({"id": pa.int64(), "label": pa.int64(), "communities": pa.list_(pa.int64())})


class Chunks(NamedTuple):
    first_position: Ints


def generate(backend: Backend, given: Generate) -> None:
    """The graph depends on the model and the seed, not on the runner."""
    model, seed = given.model, given.seed
    chunk = max(int(DRAWS_PER_CHUNK / max(sampler(model, seed).mean_degree, 1)), 1)
    firsts = np.arange(0, model.nodes, chunk)
    files = np.arange(len(firsts)) // CHUNKS_PER_FILE
    inputs = (DriverMessages.of(scatter(files, Chunks(firsts))),)
    spread = Partitioning(int(files[-1]) + 1, 2 * len(firsts) * DRAWS_PER_CHUNK)
    with output_of(backend, given, GRAPH) as output:
        runner, rows = backend.runner(output.scratch), {}
        for name, schema, drawing in ("edges", EDGES, _edges), ("truth", TRUTH, _truth):
            rows_of = partial(drawing, model, seed, chunk)
            table = ResultTable(name, schema, rows_of, inputs, spread, rows=None, grows=True)
            rows[name] = runner.write(table, output.staging / name)
        manifest = {
            "model": type(model).__name__.lower(),
            "seed": seed,
            "nodes": model.nodes,
            "edges": rows["edges"],
            "options": asdict(model),
        }
        output.commit(manifest)
    announce(given.output, f"{model.nodes:,} nodes, {rows['edges']:,} edges")


def _chunks(model: Model, chunk: int, inbox: Inbox) -> Iterator[Ints]:
    for first in inbox.read(Chunks).first_position.tolist():
        yield np.arange(first, min(first + chunk, model.nodes))


@step(reads=[Chunks])
def _edges(model: Model, seed: int, chunk: int, inbox: Inbox) -> Batches:
    draw = sampler(model, seed).edges
    for positions in _chunks(model, chunk, inbox):
        rng = generator(seed, positions[0])
        ends = shuffled(np.concatenate(draw(rng, positions)), model.nodes, seed).reshape(2, -1)
        ends = np.sort(ends, axis=0)[:, rng.permutation(ends.shape[1])]
        yield pa.record_batch(list(ends), schema=EDGES)


@step(reads=[Chunks])
def _truth(model: Model, seed: int, chunk: int, inbox: Inbox) -> Batches:
    truth = sampler(model, seed).truth
    for positions in _chunks(model, chunk, inbox):
        levels = np.column_stack(truth(positions))
        lists = pa.ListArray.from_arrays(
            np.arange(len(levels) + 1) * levels.shape[1], levels.ravel()
        )
        columns = [shuffled(positions, model.nodes, seed), levels[:, 0], lists]
        yield pa.record_batch(columns, schema=TRUTH)
